"""The controller: folds inputs in with `receive`, and says what to publish with `decide`.

A message passes four stages: `Beliefs` believe it, the `Channel` estimates from it, the `Planner`
and the `Splitter` place the drone and split the frame, and the `Outbox` publishes.
"""

import math
from collections.abc import Iterator, Sequence

from hoverlink.base.geodesy import Place
from hoverlink.control.beliefs import Beliefs
from hoverlink.control.estimate.channel import Channel
from hoverlink.control.estimate.quality import Quality
from hoverlink.control.layout import Layout
from hoverlink.control.outbox import Outbox
from hoverlink.control.place import reasons
from hoverlink.control.place.hindsight import Spot
from hoverlink.control.place.over_terrain import TerrainPlanner
from hoverlink.control.place.plan import Cause, Plan
from hoverlink.control.place.planner import Planner
from hoverlink.control.place.split import EPOCH_LEAP, Splitter
from hoverlink.control.rhythm import NEVER, REVIEW_S, Rhythm
from hoverlink.control.settings import Settings
from hoverlink.control.status import status_of
from hoverlink.solver.margin import margin_at_split, margin_db
from hoverlink.solver.methods import UNLIMITED
from hoverlink.terrain.messages import Answer, Question
from hoverlink_protocol.fields import Fields, Invalid
from hoverlink_protocol.inputs import VERSION, check_input, seq_of
from hoverlink_protocol.outputs import Hover, Output, Split, Status
from hoverlink_protocol.wire import decode_input


class Controller:
    """`allowance` is the solver's budget, in evaluations. Times are on any monotonic clock."""

    def __init__(self, settings: Settings, allowance: int = UNLIMITED) -> None:
        self.beliefs = Beliefs.configured(settings)
        self.channel = Channel()
        self.planner = Planner(self.channel, allowance)
        if settings.terrain.files:
            self.planner = TerrainPlanner(self.channel, allowance, self.beliefs)
        self.splitter = Splitter()
        self.quality = Quality()
        self.outbox = Outbox()
        self.rhythm = Rhythm()
        self._received = self._accepted = self._stated = False  # since the last `decide`

    @property
    def settings(self) -> Settings:
        return self.beliefs.settings

    def receive(self, frames: Sequence[bytes], now: float) -> None:
        """Apply one message whole, or refuse it whole."""
        self._received = self.rhythm.status_outdated = True
        fields: Fields = {}
        reason = None
        try:
            topic, fields = decode_input(frames)
            self._apply(topic, check_input(topic, fields), now)
        except Invalid as error:
            reason = str(error)
            self.outbox.reject(seq_of(fields), reason, now)
        else:
            self._accepted = True
            self.outbox.accept(seq_of(fields))
        if fields.get("ack") is True:
            self.outbox.acknowledge(seq_of(fields), reason)

    def _apply(self, topic: str, fields: Fields, now: float) -> None:
        beliefs, layout = self.beliefs, self.beliefs.layout
        if topic == "vehicle":
            beliefs.hear_vehicle(fields, now)
        elif topic == "health":
            beliefs.sources.hear(fields, now)
        else:
            if topic == "link":
                beliefs.hear_link(fields, now)
                if beliefs.layout is not layout:
                    self._link_changed(layout)
            elif layout and self.planner.ready:
                self._measure(layout, topic, fields, now)
            self.rhythm.hear(now)

    def _link_changed(self, before: Layout | None) -> None:
        self.planner.link_changed = True
        if before and (layout := self.beliefs.layout):
            self._stated = self._stated or layout.link.robot == before.link.robot
            self.channel.remodel(before.link, layout.link)

    def _measure(self, layout: Layout, topic: str, fields: Fields, now: float) -> None:
        channel, link, split = self.channel, layout.link, self.splitter
        hop, fresh_s = channel.hops[fields["hop"] - 1], self.settings.timing.snr_fresh_s
        if not channel.measured:  # from now on the hover point allows for fading
            channel.measured = self.planner.link_changed = True
        place = self._place(layout, now)
        symbols = split.m1 if hop.number == 1 else split.m2
        if topic == "snr":
            snr_db, at_least = fields["snr_db"], fields.get("at_least", False)
            learn = self._telling(layout, place, now)
            hop.hear_level(link, place, snr_db, now, at_least=at_least, learn=learn)
            if hop.counts.heard_at is not None:
                offset_db, _ = hop.measured(link, now, fresh_s)
                hop.note_symbols(hop.snr_db(link, place, offset_db), symbols)
        elif fields["sent"]:
            symbols = symbols if split.epoch else link.blocklength // 2
            hop.hear_packets(link, place, symbols, fields["sent"], fields["lost"], now, fresh_s)
            self.planner.estimates_changed = True

    def _telling(self, layout: Layout, place: Place, now: float) -> bool:
        """Whether to learn from a measurement. A drone that has gone quiet may be anywhere."""
        located = self.beliefs.vehicle is None or self.beliefs.drone(now) is not None
        return located and self.planner.clear_of_ground(layout, place)

    def question(self, now: float) -> Question | None:
        """What to ask the terrain's guide. Asking changes nothing."""
        planner, layout = self.planner, self.beliefs.layout
        if not (isinstance(planner, TerrainPlanner) and layout and layout.line):
            return None
        doubted = (
            self.channel.dead or self.beliefs.robot_silent(now) or self.beliefs.conflicts.names(now)
        )
        return planner.question(
            layout, layout.line, now, search=self.rhythm.state == "active" and not doubted
        )

    def hear_guide(self, answer: Answer, now: float) -> None:
        if answer["here"]:
            self.beliefs.stand_antennas(answer["here"]["antennas_msl_m"])
        planner, layout = self.planner, self.beliefs.layout
        if isinstance(planner, TerrainPlanner) and layout and layout.line:
            planner.hear(answer, self._plan(layout, now), layout, layout.line, now)
            self._accepted = True

    def decide(self, now: float, *, repeat: bool = False) -> Iterator[Output]:
        """Yield what is due, the most urgent first. Publish each before asking for the next.

        `repeat` asks for everything again, for a subscriber that has just joined.
        """
        rhythm, timing, layout = self.rhythm, self.settings.timing, self.beliefs.layout
        idle, news = not self._received, self._accepted
        self._received = self._accepted = False
        state = rhythm.state_with_link(timing, now) if layout and self.planner.ready else "waiting"
        repeat = repeat or state != rhythm.state
        rhythm.state = state

        if layout and state != "waiting":
            if idle and self.planner.unfinished:
                self._solve(layout, now, "link", finish=True)
                news = True
            if news or repeat or now >= rhythm.published_at + timing.repeat_s:
                yield from self._publish(layout, now)
            if now >= rhythm.reviewed_at + REVIEW_S and self._review(layout, now):
                yield from self._publish(layout, now)
        if replies := self.outbox.replies:
            self.outbox.replies = []
            yield from replies
        if repeat or now >= rhythm.status_due(timing):
            yield "status", self._status(layout, now)

    def time_to_tick(self, now: float) -> float:
        """How long until `decide` has something to do without more input."""
        if self.planner.unfinished and self.rhythm.state != "waiting":
            return 0.0
        return max(0.0, self.rhythm.next_due(self.settings.timing) - now)

    def _publish(self, layout: Layout, now: float) -> Iterator[Output]:
        self.rhythm.published_at = now
        active, changed = self.rhythm.state == "active", self.planner.link_changed
        reported = self.beliefs.drone(now)
        if changed and reported is None:  # the split needs the hover point
            self._solve(layout, now, "link")
        if active or changed or not self.splitter.epoch:
            self._resplit(layout, reported, now)
        yield "split", self._split(active)

        if changed and reported is not None:
            self._solve(layout, now, "link")
        plan = self._plan(layout, now)
        if hold := self._hold(plan, layout, now):
            plan.worthwhile_since = None  # a gain cannot be said to have lasted through a doubt
        yield "hover", self._hover(layout, plan, hold)

    def _hold(self, plan: Plan, layout: Layout, now: float) -> str | None:
        """Why the drone should stay where it is, if it should."""
        planner, settings = self.planner, self.settings
        if self.rhythm.state != "active":
            return reasons.STALE
        if self.beliefs.conflicts.names(now):
            return reasons.CONFLICT
        if obstacle := planner.obstacle(now):
            return f"held: {obstacle}"
        if self.beliefs.robot_silent(now):
            if settings.hover.robot_lost == "return" and not planner.recalled:
                planner.recall(plan, layout)
            # Whoever switched staleness off has said that silence is no reason to stop.
            return (
                reasons.ROBOT_SILENT if settings.timing.stale_s and not planner.recalled else None
            )
        if planner.recalled:
            planner.recalled = False
            self._solve(layout, now, "link")
        return None

    def _plan(self, layout: Layout, now: float) -> Plan:
        return self.planner.plan or self._solve(layout, now, "link")

    def _place(self, layout: Layout, now: float) -> Place:
        """Where the drone is: as it reports, or else on its target."""
        if place := self.beliefs.drone(now):
            return place
        return self.planner.target_place(self._plan(layout, now), layout)

    def _solve(self, layout: Layout, now: float, cause: Cause, *, finish: bool = False) -> Plan:
        self.rhythm.status_outdated = True
        if layout.line:
            self.beliefs.believe_ends(now)
        return self.planner.solve(layout, self.settings.hover, now, cause, finish=finish)

    def _review(self, layout: Layout, now: float) -> bool:
        """Let the measurements have their say on the target. Returns whether it moved."""
        channel, planner, plan = self.channel, self.planner, self._plan(layout, now)
        self.rhythm.reviewed_at, moves = now, plan.moves
        planner.estimates_changed |= channel.review(layout.link, self.settings, now)
        if self._hold(plan, layout, now) or self.beliefs.robot_silent(now):
            return plan.moves != moves
        place, fresh_s = self.beliefs.drone(now), self.settings.timing.snr_fresh_s
        if place and channel.measured and self._telling(layout, place, now):
            here = Spot(place, *channel.offsets_here_db(layout.link, now, fresh_s))
            planner.look_back(plan, layout, here, self.settings.hover, now)
        on_trial = plan.worthwhile_since is not None
        if channel.dead:  # it measures nothing that could say where to go
            plan.worthwhile_since = None
        elif plan.moves == moves and (planner.estimates_changed or on_trial):
            self._solve(layout, now, "measurements", finish=True)  # no input waits on it
        return plan.moves != moves

    def _resplit(self, layout: Layout, reported: Place | None, now: float) -> None:
        splitter, link, settings = self.splitter, layout.link, self.settings
        if reported or self.channel.measured or settings.terrain.files:
            place = reported or self._place(layout, now)
            relay, certain = self.channel.present(link, place, now, settings.timing.snr_fresh_s)
            target = math.log10(settings.hover.target_error)
            splitter.choose(relay, place.x_m, target, now, certain=certain, stated=self._stated)
            if self.channel.dead:
                splitter.log10_error = 0.0
        else:  # nothing but the model is known
            plan = self._plan(layout, now)
            splitter.adopt(plan.m1, link.blocklength - plan.m1, plan.log10_error, now)
        splitter.assumed, self._stated = reported is None, False

    def _split(self, valid: bool) -> Split:
        split = self.splitter
        return {
            "v": VERSION,
            "seq": self.outbox.next_seq("split"),
            "input_seq": self.outbox.input_seq,
            "valid": valid,
            "m1": split.m1,
            "m2": split.m2,
            "log10_error": split.log10_error,
            "epoch": split.epoch,
            "assumes_hover": split.assumed,
        }

    def _hover(self, layout: Layout, plan: Plan, hold: str | None) -> Hover:
        hover: Hover = {
            "v": VERSION,
            "seq": self.outbox.next_seq("hover"),
            "input_seq": self.outbox.input_seq,
            "valid": hold is None,
            "x_m": plan.x_m,
            "altitude_m": plan.altitude_m,
            "m1": plan.m1,
            "m2": layout.link.blocklength - plan.m1,
            "log10_error": plan.log10_error,
            "proven": plan.optimum.proven,
            "reason": hold or plan.reason,
        }
        self.planner.locate(hover, plan, layout)
        return hover

    def _status(self, layout: Layout | None, now: float) -> Status:
        place = None
        if layout and self.rhythm.state != "waiting":
            place = self._place(layout, now)
            if self.rhythm.state == "active":
                self._judge_quality(layout, place, now)
        self.rhythm.status_at, self.rhythm.status_outdated = now, False
        return status_of(self, place, now)

    def _judge_quality(self, layout: Layout, place: Place, now: float) -> None:
        fresh_s, target = (
            self.settings.timing.snr_fresh_s,
            math.log10(self.settings.hover.target_error),
        )
        relay, _ = self.channel.present(layout.link, place, now, fresh_s)
        margin = margin_db(relay, place.x_m, target)
        if margin >= 0 and self.splitter.log10_error > target:  # by the split that is being held
            margin = margin_at_split(relay, place.x_m, self.splitter.m1, target)
        heard = self.channel.heard(now, fresh_s) and self.planner.sighted
        self.quality.update(margin, now, heard=heard)
        good = heard and margin >= 0 and now - self.beliefs.robot_reports.at < fresh_s
        if good and layout.line and self.planner.allows(layout, place):
            self.planner.last_good = layout.line.point_of(place)

    def reconfigure(self, settings: Settings, allowance: int) -> None:
        """Change settings in flight. Raises `Invalid` if the link in force would break them."""
        before = self.beliefs.layout
        self.beliefs.reconfigure(settings)
        self._link_changed(before)
        self.planner.allowance = allowance
        self.planner.last_good, self.planner.recalled = None, False  # the limits may have changed
        self.rhythm.published_at = NEVER

    def resume(self) -> None:
        """Note that the restored state is from before a crash, and may lag what was published."""
        self.rhythm.resumed = True
        self.splitter.epoch += EPOCH_LEAP
