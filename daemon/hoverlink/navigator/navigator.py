"""The navigator takes inputs in with `receive`, and says what to publish with `decide`.

It updates the world state and the hops' estimates, chooses a mode, has guidance place the drone,
and publishes. The daemon, a simulation, a replay and `Lockstep` all drive this one class.
"""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, ClassVar

from hoverlink.airspace.airspace import Airspace
from hoverlink.base.geodesy import Place
from hoverlink.base.state import PART
from hoverlink.base.state import State as Saved
from hoverlink.channel.estimates import Estimates
from hoverlink.channel.quality import Quality
from hoverlink.navigator import reasons
from hoverlink.navigator.flat import Optimiser
from hoverlink.navigator.guidance import Guidance
from hoverlink.navigator.modes import Modes
from hoverlink.navigator.outbox import NEVER, REVIEW_S, Outbox, Schedule
from hoverlink.navigator.settings import NOTHING_LOADED, Loaded, Settings
from hoverlink.navigator.split import Splitter
from hoverlink.navigator.status import status_of
from hoverlink.navigator.world.battery import Control
from hoverlink.navigator.world.layout import Layout
from hoverlink.navigator.world.state import WorldState
from hoverlink.navigator.world.trip import Trip
from hoverlink.solver.margin import margin_at_split, margin_db
from hoverlink.solver.methods import UNLIMITED
from hoverlink_protocol.fields import Fields, Invalid
from hoverlink_protocol.inputs import VERSION, check_input, seq_of
from hoverlink_protocol.outputs import Hover, Output, Split, State
from hoverlink_protocol.wire import decode_input

if TYPE_CHECKING:
    from hoverlink.planner.messages import PlanRequest, PlanResult

AT_CONTROLLER = Place(0.0, 0.0)


class Navigator:
    """`allowance` is the solver's budget, in evaluations. Times are on any monotonic clock."""

    STATE: ClassVar[Saved] = dict.fromkeys(
        ("world", "channel", "quality", "splitter", "guidance", "modes", "outbox", "schedule"), PART
    )

    def __init__(
        self, settings: Settings, allowance: int = UNLIMITED, loaded: Loaded = NOTHING_LOADED
    ) -> None:
        self.world = WorldState(settings, loaded)
        self.channel, self.quality, self.splitter = Estimates(), Quality(), Splitter()
        self.guidance = Guidance(self.world, self.channel, allowance)
        self.outbox, self.schedule = Outbox(), Schedule()
        self.modes = Modes(self.world, self.schedule, self.guidance)
        self._received = self._accepted = False  # Each is since the last `decide`.

    @property
    def allowance(self) -> int:
        return self.guidance.solver.allowance

    @property
    def settings(self) -> Settings:
        return self.world.settings

    def receive(self, frames: Sequence[bytes], now: float) -> None:
        """Apply one message whole, or refuse it whole."""
        self._received = self.schedule.status_outdated = True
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
        schedule, guidance, world = self.schedule, self.guidance, self.world
        idle, news, timing = not self._received, self._accepted, world.settings.timing
        self._received = self._accepted = False
        layout = world.layout if guidance.ready and schedule.heard_at is not None else None
        state: State = "waiting"
        if layout:
            state = "stale" if schedule.stale(timing, now) else "active"
        joined, repeat = repeat, repeat or state != schedule.state
        schedule.state = state

        review_due = now >= schedule.reviewed_at + REVIEW_S
        if world.battery.readings and (review_due or world.battery.shown is None):
            self._review_battery(now)
        if layout:
            if idle and guidance.solver.unfinished:
                self._refresh(layout, now, finish=True)
                news = True
            if news or repeat or now >= schedule.published_at + timing.repeat_s:
                yield from self._publish(layout, now)
            if review_due and self._review(layout, now):
                yield from self._publish(layout, now)
        elif (world.battery.low or self.modes.mode == "home") and (review_due or news or repeat):
            yield from self._lead_home_without_link(now)
        if review_due:
            schedule.reviewed_at = now if layout or world.battery.readings else NEVER
        if joined or schedule.status_at == NEVER:
            self.outbox.repeat_mission(world)
        if self.outbox.replies:
            yield from self.outbox.take_replies()
        if repeat or now >= schedule.status_due(timing) or (news and self._newly_missed()):
            if layout and state == "active":
                self._judge_quality(layout, now)
            schedule.status_at, schedule.status_outdated = now, False
            yield "status", status_of(self, self._place(layout, now) if layout else None, now)

    def time_to_tick(self, now: float) -> float:
        """How long until `decide` has something to do without more input."""
        if self.guidance.solver.unfinished and self.schedule.state != "waiting":
            return 0.0
        return max(0.0, self.schedule.next_due(self.world.settings.timing) - now)

    @property
    def needs_planner(self) -> bool:
        """Whether there is a map or a zone, for which the planner's process has to run."""
        return self.world.needs_planner

    def use_solver(self, optimise: Optimiser) -> None:
        """Call the paper's solver through this function, so that the daemon can time it."""
        self.guidance.solver.optimise = optimise

    def plan_request(self, now: float) -> "PlanRequest | None":
        """What to ask of the planner, if anything. Asking changes nothing."""
        if not self.needs_planner:
            return None
        from hoverlink.navigator.request import plan_request

        return plan_request(self.guidance, now)

    def receive_plan(self, result: "PlanResult", now: float) -> None:
        world, guidance, here = self.world, self.guidance, result["here"]
        if not world.needs_planner:  # The last zone has gone since the request.
            return
        world.stand_on_map(here["antennas_msl_m"] if here else (), result["home_msl_m"])
        if (layout := world.flight_layout()) and layout.line:
            before = guidance.plan.route, guidance.why_cannot_fly(now)
            guidance.receive(result, layout, layout.line, now)
            if guidance.mapped:  # The loss at the drone's position has changed.
                self.splitter.invalidate()
            self._accepted |= guidance.mapped or before != (
                guidance.plan.route,
                guidance.why_cannot_fly(now),
            )

    def reconfigure(
        self, settings: Settings, allowance: int, loaded: Loaded = NOTHING_LOADED
    ) -> None:
        """Change settings in flight. Raises `Invalid` if the link in force would break them."""
        world = self.world
        before = world.layout, world.airspace
        world.reconfigure(settings, loaded)
        self._follow_world(*before)
        self.outbox.note_mission(world)
        self.guidance.solver.allowance = allowance
        self.schedule.published_at = NEVER

    def resume(self) -> None:
        """Note that the restored state is from before a crash, and may lag what was published."""
        self.schedule.resumed = True
        self.splitter.skip_epochs()

    def _apply(self, topic: str, fields: Fields, now: float) -> None:
        world = self.world
        if topic == "vehicle":
            world.hear_vehicle(fields, now)
            return
        if topic in ("snr", "packets"):
            self.splitter.invalidate()
            if self.guidance.ready and world.layout:
                self._measure(world.layout, topic, fields, now)
            self.schedule.hear(now)
            return
        before = world.layout, world.airspace
        if topic == "link":
            world.hear_link(fields, now)
            self.schedule.hear(now)
        elif topic == "health":
            world.hear_health(fields, now)
        elif topic == "path":
            world.hear_path(fields)
            self.outbox.note_mission(world)
        else:
            world.hear_fence(fields)
            self.outbox.note_mission(world)
        self._follow_world(*before)

    def _follow_world(self, before: Layout | None, airspace: Airspace | None) -> None:
        """Tell the other parts what has changed, given how it was."""
        world, guidance, layout = self.world, self.guidance, self.world.layout
        if world.airspace is not airspace:
            guidance.airspace_changed()
        if layout is before:
            return
        if before and layout and layout.line and layout.line is before.line:
            guidance.robot_shifted(layout)
            return
        guidance.mark_outdated()
        self.splitter.invalidate(
            restated=bool(before and layout and layout.link.robot == before.link.robot)
        )
        if before and layout:
            self.channel.remodel(before.link, layout.link)

    def _measure(self, layout: Layout, topic: str, fields: Fields, now: float) -> None:
        channel, link, split = self.channel, layout.link, self.splitter
        hop, fresh_s = channel.hops[fields["hop"] - 1], self.world.settings.timing.snr_fresh_s
        if not channel.measured:  # From now on the target allows for fading.
            channel.measured = True
            self.guidance.mark_outdated()
        reported = self.world.drone_place(now)
        place = reported or self._place(layout, now)
        symbols = split.m1 if hop.number == 1 else split.m2
        if topic == "snr":
            # A drone that has gone quiet may be anywhere.
            located = reported is not None or self.world.vehicle is None
            learn = located and self.guidance.clear_of_ground(layout, place)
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
        guidance, schedule = self.guidance, self.schedule
        schedule.published_at = now
        active, outdated = schedule.state == "active", guidance.outdated
        if (reported := self.world.drone_place(now)) is None:
            self.modes.choose(now)
            if guidance.outdated or guidance.solver.robot_shifted:
                self._refresh(layout, now)
        stands = reported is not None and self.splitter.stands(layout.link, reported, now)
        if not stands and (active or outdated or not self.splitter.epoch):
            self._resplit(layout, reported, now)
        yield "split", self._split(active)

        if reported is not None:
            self.modes.choose(now)
            if guidance.outdated:
                self._refresh(layout, now)
        yield "hover", self._hover(layout, now)

    def _lead_home_without_link(self, now: float) -> Iterator[Output]:
        """A low battery does not wait for the link. Only `hover` is published."""
        was_home = self.modes.mode == "home"  # If that ends, one last hover says to hold.
        self.schedule.status_outdated |= self.modes.choose(now)
        if (was_home or self.modes.mode == "home") and (layout := self.world.flight_layout()):
            if self.guidance.outdated and self.modes.mode == "home":
                self._refresh(layout, now, finish=True)
            yield "hover", self._hover(layout, now)

    def _review(self, layout: Layout, now: float) -> bool:
        """Let the measurements have their say on the target. Returns whether it has news."""
        guidance, target = self.guidance, self.guidance.target
        moves, changed = target and target.moves, self.modes.choose(now)
        # A change of the link is solved first, or its gain would be put down to the measurements.
        if guidance.outdated or guidance.solver.robot_shifted:
            self._refresh(layout, now)
        window_s, fresh_s = self.settings.hover.window_s, self.settings.timing.snr_fresh_s
        estimates_changed = self.channel.review(layout.link, now, window_s, fresh_s)
        in_doubt = self.world.robot_silent_s(now) or guidance.why_cannot_fly(now)
        may_move, solves = self.modes.mode == "relay" and not in_doubt, guidance.solves
        guidance.review(layout, now, estimates_changed=estimates_changed, may_move=may_move)
        self.schedule.status_outdated |= changed or guidance.solves != solves
        return changed or moves != (target and target.moves)

    def _refresh(self, layout: Layout, now: float, *, finish: bool = False) -> None:
        self.schedule.status_outdated = True
        if layout.line:
            self.world.trust_configured_nodes(now)
        self.guidance.refresh(layout, now, finish=finish)

    def _place(self, layout: Layout, now: float) -> Place:
        """Where the drone is: as it reports, or else on its target, or else yet to leave."""
        if reported := self.world.drone_place(now):
            return reported
        if self.guidance.target is None and self.guidance.outdated:
            self._refresh(layout, now)
        return self.guidance.target_place(layout) or AT_CONTROLLER

    def _resplit(self, layout: Layout, reported: Place | None, now: float) -> None:
        target = self.guidance.target
        if reported or self.channel.measured or self.guidance.mapped or target is None:
            place = reported or self._place(layout, now)
            self.splitter.choose_at(
                layout.link, self.channel, place, reported is not None, self.world.settings, now
            )
        else:
            self.splitter.take_from(target, layout.link, now)

    def _review_battery(self, now: float) -> None:
        world, guidance, battery = self.world, self.guidance, self.world.battery
        drone, reach_m = world.drone_point(now), battery.reach_m
        aircraft, control = world.settings.aircraft, Control.among(world.sources.fresh(now))
        if drone and world.airspace:
            home, velocity = world.airspace.home, world.drone.velocity_m_s()
            battery.measure(Trip.between(drone, home, guidance.plan.home_extras_m))
            leading = guidance.goal.mode != "hold" and not guidance.why_cannot_fly(now)
            layout = world.flight_layout() if leading and control.handed_over else None
            waypoint = guidance.position(layout) if layout else None
            cruise_m_s = control.cruise_for(aircraft)
            battery.wind.learn(drone, home, velocity, waypoint, aircraft, cruise_m_s, now)
        elif place := world.drone_place(now):
            battery.measure(Trip.on_line(place))
        battery.review(world.settings.battery, aircraft, control, now)
        if battery.reach_m != reach_m:
            guidance.mark_outdated()

    def _newly_missed(self) -> bool:
        """Whether the last status said "met", and the split now misses. That does not wait."""
        channel, schedule = self.channel, self.schedule
        if self.quality.missed_at >= schedule.status_at or schedule.state != "active":
            return False
        wanted = channel.log10_allowed(self.settings.hover.target_error)
        return channel.measured and self.splitter.log10_error > wanted

    def _judge_quality(self, layout: Layout, now: float) -> None:
        settings, splitter, place = self.settings, self.splitter, self._place(layout, now)
        fresh_s, target = settings.timing.snr_fresh_s, settings.hover.target_error
        wanted = self.channel.log10_allowed(target)
        relay, _ = self.channel.present(layout.link, place, now, fresh_s)
        margin = margin_db(relay, place.x_m, wanted)
        if margin >= 0 and splitter.log10_error > wanted:  # The split that is being held misses.
            margin = margin_at_split(relay, place.x_m, splitter.m1, wanted)
        heard = self.channel.heard(now, fresh_s) and self.guidance.terrain_loss_known
        self.quality.update(margin, now, sound=heard and self.channel.floor_error() < target)
        if heard and margin >= 0:
            self.modes.note_good_link(place, now)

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
        guidance, splitter, target = self.guidance, self.splitter, self.guidance.target
        hold = self.modes.hold_reason or guidance.why_cannot_fly(now)
        if target:
            x_m, altitude_m, m1, log10_error = (
                target.x_m,
                target.altitude_m,
                target.m1,
                target.log10_error,
            )
            if stand_in := guidance.stand_in(layout):
                x_m, altitude_m, _ = stand_in
        else:
            (x_m, altitude_m, _), m1, log10_error = (
                self._place(layout, now),
                splitter.m1,
                splitter.log10_error,
            )
        solution, route = guidance.solver.solution, guidance.plan.route
        hover: Hover = {
            "v": VERSION,
            "seq": self.outbox.next_seq("hover"),
            "input_seq": self.outbox.input_seq,
            "valid": hold is None,
            "x_m": x_m,
            "altitude_m": altitude_m,
            "m1": m1,
            "m2": layout.link.blocklength - m1,
            "log10_error": self.channel.with_floor(log10_error),
            "proven": solution is not None and solution.proven,
            "reason": hold or (target.reason if target else reasons.FIRST),
        }
        if position := guidance.position(layout):
            hover["position"] = position
        if route and (guidance.mapped or len(route) > 1):
            hover["route"] = route
        return hover
