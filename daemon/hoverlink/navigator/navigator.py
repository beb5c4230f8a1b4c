"""The navigator: folds inputs in with `receive`, and says what to publish with `decide`.

It believes a message, estimates the hops, chooses a mode, has the planner place the drone, and
publishes. The daemon, a simulation, a replay and `Lockstep` all drive this one class.
"""

from collections.abc import Iterator, Sequence
from typing import cast

from hoverlink.airspace.airspace import Airspace
from hoverlink.base.geodesy import Place
from hoverlink.channel.estimates import Estimates
from hoverlink.channel.quality import Quality
from hoverlink.navigator.endurance import review_battery
from hoverlink.navigator.modes import Modes
from hoverlink.navigator.outbox import Outbox
from hoverlink.navigator.place.flat import FlatPlanner, Optimiser
from hoverlink.navigator.place.over_terrain import TerrainPlanner
from hoverlink.navigator.place.target import Target
from hoverlink.navigator.rhythm import NEVER, REVIEW_S, Rhythm
from hoverlink.navigator.settings import NOTHING_LOADED, Loaded, Settings
from hoverlink.navigator.split import EPOCH_LEAP, Splitter
from hoverlink.navigator.status import status_of
from hoverlink.navigator.world.layout import Layout
from hoverlink.navigator.world.state import WorldState
from hoverlink.planner.detour_messages import Detour
from hoverlink.planner.messages import PlanRequest, PlanResult
from hoverlink.solver.margin import margin_at_split, margin_db
from hoverlink.solver.methods import UNLIMITED
from hoverlink_protocol.fields import Fields, Invalid
from hoverlink_protocol.inputs import VERSION, check_input, seq_of
from hoverlink_protocol.outputs import Hover, Output, Split, State
from hoverlink_protocol.wire import decode_input

AT_CONTROLLER = Place(0.0, 0.0)


class Navigator:
    """`allowance` is the solver's budget, in evaluations. Times are on any monotonic clock."""

    def __init__(
        self, settings: Settings, allowance: int = UNLIMITED, loaded: Loaded = NOTHING_LOADED
    ) -> None:
        self.allowance = allowance
        self.world = WorldState(settings, loaded)
        self.channel, self.quality, self.splitter = Estimates(), Quality(), Splitter()
        self.planner: FlatPlanner | TerrainPlanner = (
            TerrainPlanner(self.world, self.channel)
            if settings.terrain.files
            else FlatPlanner(self.world, self.channel, allowance)
        )
        self.outbox, self.rhythm = Outbox(), Rhythm()
        self.modes = Modes(self.world, self.rhythm, self.planner)
        self._received = self._accepted = False  # since the last `decide`

    @property
    def settings(self) -> Settings:
        return self.world.settings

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

    def decide(self, now: float, *, repeat: bool = False) -> Iterator[Output]:
        """Yield what is due, the most urgent first. Publish each before asking for the next.

        `repeat` asks for everything again, for a subscriber that has just joined.
        """
        rhythm, planner, world = self.rhythm, self.planner, self.world
        idle, news, timing = not self._received, self._accepted, world.settings.timing
        self._received = self._accepted = False
        layout = world.layout if planner.ready and rhythm.heard_at is not None else None
        state: State = "waiting"
        if layout:
            state = "stale" if rhythm.stale(timing, now) else "active"
        joined, repeat, rhythm.state = repeat, repeat or state != rhythm.state, state

        review_due = now >= rhythm.reviewed_at + REVIEW_S
        if world.battery.readings and (review_due or world.battery.shown is None):
            review_battery(world, planner, now)
        if layout:
            if idle and planner.unfinished:
                self._refresh(layout, now, finish=True)
                news = True
            if news or repeat or now >= rhythm.published_at + timing.repeat_s:
                yield from self._publish(layout, now)
            if review_due and self._review(layout, now):
                yield from self._publish(layout, now)
        if review_due:
            rhythm.reviewed_at = now if layout or world.battery.readings else NEVER
        if joined or rhythm.status_at == NEVER:
            self.outbox.mission = (), ()  # as far as a new subscriber knows
            self.outbox.note_mission(world)
        if replies := self.outbox.replies:
            self.outbox.replies = []
            yield from replies
        if repeat or now >= rhythm.status_due(timing) or (news and self._newly_missed()):
            if layout and state == "active":
                self._judge_quality(layout, now)
            rhythm.status_at, rhythm.status_outdated = now, False
            yield "status", status_of(self, self._place(layout, now) if layout else None, now)

    def time_to_tick(self, now: float) -> float:
        """How long until `decide` has something to do without more input."""
        if self.planner.unfinished and self.rhythm.state != "waiting":
            return 0.0
        return max(0.0, self.rhythm.next_due(self.world.settings.timing) - now)

    @property
    def needs_planner(self) -> bool:
        """Whether there is a map or a zone, for which the planner's process has to run."""
        return self.planner.asks

    def use_solver(self, optimise: Optimiser) -> None:
        """Call the paper's solver through this function, so that the daemon can time it."""
        if isinstance(self.planner, FlatPlanner):
            self.planner.optimise = optimise

    def plan_request(self, now: float) -> PlanRequest | None:
        """What to ask of the terrain, or of the zones. Asking changes nothing."""
        planner, layout = self.planner, self.world.layout
        if layout and layout.line:
            return cast(PlanRequest | None, planner.question(layout.line, now))
        return None

    def receive_plan(self, answer: PlanResult, now: float) -> None:
        world, planner = self.world, self.planner
        if isinstance(planner, FlatPlanner):
            if world.layout:
                self._accepted |= planner.hear(cast(Detour, answer), world.layout)
        else:
            self.splitter.basis = None
            here = answer["here"]
            world.stand_on_map(here["antennas_msl_m"] if here else (), answer.get("home_msl_m"))
            if (layout := world.layout) and layout.line:
                planner.hear(answer, layout, layout.line, now)
                self._accepted = True

    def reconfigure(
        self, settings: Settings, allowance: int, loaded: Loaded = NOTHING_LOADED
    ) -> None:
        """Change settings in flight. Raises `Invalid` if the link in force would break them."""
        world = self.world
        before = world.layout, world.airspace
        world.reconfigure(settings, loaded)
        self._follow_beliefs(*before)
        self.outbox.note_mission(world)
        self.allowance = allowance
        if isinstance(self.planner, FlatPlanner):
            self.planner.allowance = allowance
        self.rhythm.published_at = NEVER

    def resume(self) -> None:
        """Note that the restored state is from before a crash, and may lag what was published."""
        self.rhythm.resumed = True
        self.splitter.epoch += EPOCH_LEAP

    def _apply(self, topic: str, fields: Fields, now: float) -> None:
        world = self.world
        if topic == "vehicle":
            world.hear_vehicle(fields, now)
            return
        if topic in ("snr", "packets"):
            self.splitter.basis = None
            if self.planner.ready and world.layout:
                self._measure(world.layout, topic, fields, now)
            self.rhythm.hear(now)
            return
        before = world.layout, world.airspace
        if topic == "link":
            world.hear_link(fields, now)
            self.rhythm.hear(now)
        elif topic == "health":
            world.hear_health(fields, now)
        elif topic == "path":
            world.hear_path(fields)
            self.outbox.note_mission(world)
        else:
            world.hear_fence(fields)
            self.outbox.note_mission(world)
        self._follow_beliefs(*before)

    def _follow_beliefs(self, before: Layout | None, airspace: Airspace | None) -> None:
        """Tell the other parts what has changed, given how it was."""
        world, planner, layout = self.world, self.planner, self.world.layout
        if world.airspace is not airspace:
            planner.airspace_changed()
        if layout is before:
            return
        if before and layout and layout.line and layout.line is before.line:
            planner.robot_shifted(layout)
            return
        planner.outdated, self.splitter.basis = True, None
        if before and layout:
            self.splitter.restated |= layout.link.robot == before.link.robot
            self.channel.remodel(before.link, layout.link)

    def _measure(self, layout: Layout, topic: str, fields: Fields, now: float) -> None:
        channel, link, split = self.channel, layout.link, self.splitter
        hop, fresh_s = channel.hops[fields["hop"] - 1], self.world.settings.timing.snr_fresh_s
        if not channel.measured:  # from now on the hover point allows for fading
            channel.measured = self.planner.outdated = True
        reported = self.world.drone_place(now)
        place = reported or self._place(layout, now)
        symbols = split.m1 if hop.number == 1 else split.m2
        if topic == "snr":
            # A drone that has gone quiet may be anywhere.
            located = reported is not None or self.world.vehicle is None
            learn = located and self.planner.clear_of_ground(layout, place)
            hop.hear_level(link, place, fields["snr_db"], fields.get("at_least", False), learn, now)
            if hop.counts_packets:
                offset_db, _ = hop.measured(link, now, fresh_s)
                hop.note_symbols(hop.snr_db(link, place, offset_db), symbols)
        elif fields["sent"]:
            symbols = symbols if split.epoch else link.blocklength // 2
            sent, lost, target = fields["sent"], fields["lost"], self.settings.hover.target_error
            hop.hear_packets(link, place, symbols, sent, lost, target, now, fresh_s)

    def _publish(self, layout: Layout, now: float) -> Iterator[Output]:
        """The split first: where the drone's place is known, it waits for nothing else."""
        planner, rhythm = self.planner, self.rhythm
        rhythm.published_at = now
        active, outdated = rhythm.state == "active", planner.outdated
        if (reported := self.world.drone_place(now)) is None:
            self.modes.choose(now)
            if planner.outdated or planner.nudged:
                self._refresh(layout, now)
        stands = reported is not None and self.splitter.stands(layout.link, reported, now)
        if not stands and (active or outdated or not self.splitter.epoch):
            self._resplit(layout, reported, now)
        yield "split", self._split(active)

        if reported is not None:
            self.modes.choose(now)
            if planner.outdated:
                self._refresh(layout, now)
        yield "hover", self._hover(layout, now)

    def _review(self, layout: Layout, now: float) -> bool:
        """Let the measurements have their say on the target. Returns whether it has news."""
        planner, target = self.planner, self.planner.target
        moves, changed = target and target.moves, self.modes.choose(now)
        if planner.outdated or planner.nudged:  # or its gain would be put down to the measurements
            self._refresh(layout, now)
        window_s, fresh_s = self.settings.hover.window_s, self.settings.timing.snr_fresh_s
        estimates_changed = self.channel.review(layout.link, now, window_s, fresh_s)
        doubted = self.world.robot_silent_s(now) or planner.obstacle(now)
        free, solves = self.modes.mode == "relay" and not doubted, planner.solves
        planner.review(layout, now, estimates_changed=estimates_changed, free=free)
        self.rhythm.status_outdated |= changed or planner.solves != solves
        return changed or moves != (target and target.moves)

    def _refresh(self, layout: Layout, now: float, *, finish: bool = False) -> None:
        self.rhythm.status_outdated = True
        if layout.line:
            self.world.believe_configured_ends(now)
        self.planner.refresh(layout, now, finish=finish)

    def _place(self, layout: Layout, now: float) -> Place:
        """Where the drone is: as it reports, or else on its target, or else yet to leave."""
        if reported := self.world.drone_place(now):
            return reported
        if self.planner.target is None and self.planner.outdated:
            self._refresh(layout, now)
        return self.planner.target_place(layout) or AT_CONTROLLER

    def _resplit(self, layout: Layout, reported: Place | None, now: float) -> None:
        splitter, link, settings = self.splitter, layout.link, self.world.settings
        target, splitter.basis = self.planner.target, None
        if reported or self.channel.measured or settings.terrain.files or target is None:
            place = reported or self._place(layout, now)
            relay, certain = self.channel.present(link, place, now, settings.timing.snr_fresh_s)
            splitter.choose(relay, place.x_m, certain, settings.hover.target_error, now)
            if self.channel.dead:
                splitter.log10_error = 0.0
            elif reported and not certain:
                splitter.note_basis(link, reported, now)
        else:  # nothing but the model is known
            splitter.adopt(target.m1, link.blocklength - target.m1, target.log10_error, now)
        splitter.assumed, splitter.restated = reported is None, False

    def _newly_missed(self) -> bool:
        """Whether the last status said "met", and the split now misses. That does not wait."""
        channel, rhythm = self.channel, self.rhythm
        if self.quality.missed_at >= rhythm.status_at or rhythm.state != "active":
            return False
        wanted = channel.log10_allowed(self.settings.hover.target_error)
        return channel.measured and self.splitter.log10_error > wanted

    def _judge_quality(self, layout: Layout, now: float) -> None:
        settings, splitter, place = self.settings, self.splitter, self._place(layout, now)
        fresh_s, target = settings.timing.snr_fresh_s, settings.hover.target_error
        wanted = self.channel.log10_allowed(target)
        relay, _ = self.channel.present(layout.link, place, now, fresh_s)
        margin = margin_db(relay, place.x_m, wanted)
        if margin >= 0 and splitter.log10_error > wanted:  # by the split that is being held
            margin = margin_at_split(relay, place.x_m, splitter.m1, wanted)
        heard = self.channel.heard(now, fresh_s) and self.planner.sighted
        self.quality.update(margin, now, sound=heard and self.channel.floor_error() < target)
        robot = self.world.robot
        good = heard and margin >= 0 and robot.reports and robot.age_s(now) < fresh_s
        if good and layout.line and self.planner.allows(layout, place):
            self.modes.last_good = layout.line.point_of(place)

    def _split(self, valid: bool) -> Split:
        split, outbox = self.splitter, self.outbox
        return {
            "v": VERSION,
            "seq": outbox.next_seq("split"),
            "input_seq": outbox.input_seq,
            "valid": valid,
            "m1": split.m1,
            "m2": split.m2,
            "log10_error": self.channel.with_floor(split.log10_error),
            "epoch": split.epoch,
            "assumes_hover": split.assumed,
        }

    def _hover(self, layout: Layout, now: float) -> Hover:
        """With no target yet, it tells of the drone's own place, and is not valid."""
        planner, splitter = self.planner, self.splitter
        hold = self.modes.doubt or planner.obstacle(now)
        if (target := planner.aim(layout)) is None:
            x_m, altitude_m, _ = self._place(layout, now)
            target = Target(x_m, altitude_m, m1=splitter.m1, log10_error=splitter.log10_error)
        hover: Hover = {
            "v": VERSION,
            "seq": self.outbox.next_seq("hover"),
            "input_seq": self.outbox.input_seq,
            "valid": hold is None,
            "x_m": target.x_m,
            "altitude_m": target.altitude_m,
            "m1": target.m1,
            "m2": layout.link.blocklength - target.m1,
            "log10_error": self.channel.with_floor(target.log10_error),
            "proven": planner.proven,
            "reason": hold or target.reason,
        }
        if position := planner.position(layout):
            hover["position"] = position
        if planner.route:
            hover["route"] = planner.route
        return hover
