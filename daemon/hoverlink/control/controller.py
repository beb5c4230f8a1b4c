"""The controller: folds inputs in with `receive`, and says what to publish with `decide`.

A message passes four stages: `Beliefs` believe it, the `Channel` estimates from it, the `Planner`
and the `Splitter` place the drone and split the frame, and the `Outbox` publishes.
"""

import math
from collections.abc import Iterator, Sequence

from hoverlink.base.geodesy import Place
from hoverlink.control.beliefs import Beliefs
from hoverlink.control.channel import Channel, sample_of
from hoverlink.control.layout import Layout
from hoverlink.control.outbox import Outbox
from hoverlink.control.planner import STALE, Cause, Plan, Planner
from hoverlink.control.quality import Quality
from hoverlink.control.rhythm import NEVER, REVIEW_S, Rhythm
from hoverlink.control.settings import Settings
from hoverlink.control.sources import Sources
from hoverlink.control.split import EPOCH_LEAP, Splitter
from hoverlink.solver.link import missing
from hoverlink.solver.margin import margin_db
from hoverlink.solver.methods import UNLIMITED
from hoverlink.solver.model import Relay
from hoverlink.solver.search import best_split
from hoverlink_protocol.fields import Fields, Invalid
from hoverlink_protocol.inputs import VERSION, check_input, seq_of
from hoverlink_protocol.outputs import Hover, Output, Split, Status
from hoverlink_protocol.wire import decode_input


class Controller:
    """`allowance` is the solver's budget, in evaluations. Times are on any monotonic clock."""

    def __init__(self, settings: Settings, allowance: int = UNLIMITED) -> None:
        self.beliefs = Beliefs.configured(settings)
        self.sources = Sources()
        self.channel = Channel()
        self.planner = Planner(allowance)
        self.splitter = Splitter()
        self.quality = Quality()
        self.outbox = Outbox()
        self.rhythm = Rhythm()
        self._received = self._accepted = False  # since the last `decide`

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
            return
        if topic == "health":
            self.sources.hear(fields, now)
            return
        if topic == "link":
            if beliefs.hear_link(fields, now):
                self._link_changed(layout)
        elif layout and topic == "snr":
            self._measure(layout, fields["hop"], fields["snr_db"], now)
        self.rhythm.hear(now)

    def _link_changed(self, before: Layout | None) -> None:
        self.planner.link_changed = True
        if before and (layout := self.beliefs.layout):
            self.channel.remodel(before.link, layout.link)

    def _measure(self, layout: Layout, hop: int, snr_db: float, now: float) -> None:
        place = self._place(layout, now)
        # A drone that has gone quiet may be anywhere, and one near the ground is in its clutter.
        located = self.beliefs.vehicle is None or self.beliefs.drone(now) is not None
        learn = located and place.altitude_m >= layout.link.altitude_m / 2
        sample = sample_of(layout.link, hop, snr_db, place, now)
        self.channel.hops[hop - 1].measure(sample, learn=learn)

    def decide(self, now: float, *, repeat: bool = False) -> Iterator[Output]:
        """Yield what is due, the most urgent first. Publish each before asking for the next.

        `repeat` asks for everything again, for a subscriber that has just joined.
        """
        rhythm, timing, layout = self.rhythm, self.settings.timing, self.beliefs.layout
        idle, news = not self._received, self._accepted
        self._received = self._accepted = False
        state = rhythm.state_with_link(timing, now) if layout else "waiting"
        repeat = repeat or state != rhythm.state
        rhythm.state = state

        if layout and state != "waiting":
            if idle and (cause := self.planner.unfinished):
                self._solve(layout, now, cause, finish=True)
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
        valid, changed = self.rhythm.state == "active", self.planner.link_changed
        reported = self.beliefs.drone(now)
        if changed and reported is None:  # the split needs the hover point
            self._solve(layout, now, "link")
        if valid or changed:
            self._resplit(layout, reported, now)
        yield "split", self._split(valid)
        if changed and reported is not None:
            self._solve(layout, now, "link")
        plan = self._plan(layout, now)
        if not valid:  # a gain cannot be said to have lasted through a silence
            plan.worthwhile_since = None
        yield "hover", self._hover(layout, plan, valid)

    def _plan(self, layout: Layout, now: float) -> Plan:
        return self.planner.plan or self._solve(layout, now, "link")

    def _place(self, layout: Layout, now: float) -> Place:
        """Where the drone is: as it reports, or else on its target."""
        plan = self._plan(layout, now)
        return self.beliefs.drone(now) or Place(plan.x_m, plan.altitude_m)

    def _present(self, layout: Layout, place: Place, now: float) -> Relay:
        return self.channel.present(layout.link, place, now - self.settings.timing.snr_fresh_s)

    def _solve(self, layout: Layout, now: float, cause: Cause, *, finish: bool = False) -> Plan:
        self.rhythm.status_outdated = True
        if layout.line:
            self.beliefs.believe_ends(now)
        relay = self.channel.lasting(layout.link)
        return self.planner.solve(layout, relay, self.settings.hover, now, cause, finish=finish)

    def _review(self, layout: Layout, now: float) -> bool:
        """Let the measurements have their say on the target. Returns whether it moved."""
        planner, plan = self.planner, self._plan(layout, now)
        self.rhythm.reviewed_at, moves = now, plan.moves
        oldest = now - self.settings.hover.window_s
        planner.estimates_changed |= self.channel.review(layout.link, oldest)
        on_trial = plan.worthwhile_since is not None
        if self.rhythm.state == "active" and (planner.estimates_changed or on_trial):
            self._solve(layout, now, "measurements")
        return plan.moves != moves

    def _resplit(self, layout: Layout, reported: Place | None, now: float) -> None:
        if reported or self.channel.measured:
            place = reported or self._place(layout, now)
            m1, log10_error = best_split(self._present(layout, place, now), place.x_m)
        else:  # nothing but the model is known
            plan = self._plan(layout, now)
            m1, log10_error = plan.m1, plan.log10_error
        self.splitter.adopt(m1, layout.link.blocklength - m1, log10_error)
        self.splitter.assumed = reported is None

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

    def _hover(self, layout: Layout, plan: Plan, valid: bool) -> Hover:
        hover: Hover = {
            "v": VERSION,
            "seq": self.outbox.next_seq("hover"),
            "input_seq": self.outbox.input_seq,
            "valid": valid,
            "x_m": plan.x_m,
            "altitude_m": plan.altitude_m,
            "m1": plan.m1,
            "m2": layout.link.blocklength - plan.m1,
            "log10_error": plan.log10_error,
            "proven": plan.optimum.proven,
            "reason": plan.reason if valid else STALE,
        }
        if layout.line:
            hover["position"] = layout.line.point_at(plan.x_m, plan.altitude_m)
        return hover

    def _status(self, layout: Layout | None, now: float) -> Status:
        rhythm, outbox, quality = self.rhythm, self.outbox, self.quality
        target_error = self.settings.hover.target_error
        if layout and rhythm.state == "active":
            place = self._place(layout, now)
            relay = self._present(layout, place, now)
            quality.update(margin_db(relay, place.x_m, math.log10(target_error)), now)
        rhythm.status_at, rhythm.status_outdated = now, False
        plan = self.planner.plan if layout else None
        margin = quality.margin_db if plan else None
        return {
            "v": VERSION,
            "seq": outbox.next_seq("status"),
            "input_seq": outbox.input_seq,
            "state": rhythm.state,
            "missing": missing(self.beliefs.fields),
            "link": self.beliefs.fields,
            "counters": {
                "accepted": outbox.accepted,
                "rejected": outbox.rejected,
                "unreported": outbox.unreported,
                "solves": self.planner.solves,
                "moves": self.planner.plan.moves if self.planner.plan else 0,
            },
            "proven": plan is not None and plan.optimum.proven,
            "optimum": plan.shown() if plan else None,
            "hops": [hop.shown(now) for hop in self.channel.hops],
            "target_error": target_error,
            "target_met": None if margin is None else margin >= 0,
            "margin_db": margin,
            "alarm": quality.alarm,
            "warnings": self.sources.doubts(now),
            "sources": self.sources.details(now),
        }

    def reconfigure(self, settings: Settings, allowance: int) -> None:
        """Change settings in flight. Raises `Invalid` if the link in force would break them."""
        before = self.beliefs.layout
        self.beliefs.reconfigure(settings)
        self._link_changed(before)
        self.planner.allowance = allowance
        self.rhythm.published_at = NEVER

    def resume(self) -> None:
        """Note that the restored state is from before a crash, and may lag what was published."""
        self.rhythm.resumed = True
        self.splitter.epoch += EPOCH_LEAP
