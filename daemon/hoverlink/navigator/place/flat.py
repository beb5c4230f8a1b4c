"""The target on flat ground: the paper's optimum on the line, unless it is not worth the flight.

The target takes no account of zones. Where there are any, the drone flies only what `Detours` has
been told: a route to the target, or to a place that stands in for it.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import cast

from hoverlink.base.geodesy import Line, Place
from hoverlink.base.legs import at_altitude, ground_m
from hoverlink.channel.estimates import Estimates
from hoverlink.channel.model import DB_A_NEPER, power_db
from hoverlink.navigator.place import reasons
from hoverlink.navigator.place.detours import Detours
from hoverlink.navigator.place.planner import ARRIVED_M, ERRAND_REASONS, Goal, Planner
from hoverlink.navigator.place.target import Cause, Target
from hoverlink.navigator.world.layout import GPS_NOISE_M, LEVER, FlatLayout, Layout, within_range
from hoverlink.navigator.world.state import ENDS, WorldState
from hoverlink.planner.detour_messages import Detour, DetourQuestion
from hoverlink.solver import methods
from hoverlink.solver.link import relay_of
from hoverlink.solver.margin import hop_needs_db, margin_db
from hoverlink.solver.model import Relay
from hoverlink.solver.search import best_split
from hoverlink_protocol.link import Point
from hoverlink_protocol.outputs import Optimum

Optimiser = Callable[[Relay, float, float, methods.Solution | None, int], methods.Solution]

LOST_SHARE = 0.8  # of the distance at which hop 1 was lost: a search goes no further again


class FlatPlanner(Planner):
    """`allowance` is the solver's budget, in evaluations."""

    def __init__(self, world: WorldState, channel: Estimates, allowance: int) -> None:
        super().__init__(world, channel)
        self.allowance = allowance
        self.optimise: Optimiser = methods.optimise
        self.solution: methods.Solution | None = None
        self.solved_for = 0.0, 0.0  # the robot's distance and height
        self.provisional = False  # the target came from a solve that was cut short
        self.estimates_changed = False
        self.hop1_reach_m = math.inf  # as this search has found it
        self.detours = Detours()

    @property
    def asks(self) -> bool:
        return bool(self.world.loaded.keep_outs or self.world.fence)

    def refresh(self, layout: Layout, now: float, *, finish: bool = False) -> None:
        self._solve(cast(FlatLayout, layout), now, "link", finish=finish)

    def robot_shifted(self, layout: Layout) -> None:
        """A step too small to be worth a flight need not be solved before the next review."""
        link, self.nudged = cast(FlatLayout, layout).link, True
        if self.target and not self.outdated:
            solved_m, solved_height_m = self.solved_for
            step_m = math.hypot(link.distance_m - solved_m, link.robot_height_m - solved_height_m)
            # No place on the line is nearer to the robot than that above it.
            nearest_m = max(abs(link.altitude_m - link.robot_height_m), 0.1)
            gain_db = DB_A_NEPER * link.path_loss_exponent * step_m / nearest_m
            self.outdated = self.target.gain_db + gain_db >= self.world.settings.hover.min_gain_db

    def airspace_changed(self) -> None:
        self.outdated, self.route = True, []
        self.detours.void()

    def pursue(self, errand: Goal) -> None:
        if errand.mode in ERRAND_REASONS:  # the old route is not where this mode goes
            self.airspace_changed()
        super().pursue(errand)
        self.hop1_reach_m = math.inf

    def review(self, layout: Layout, now: float, *, estimates_changed: bool, free: bool) -> None:
        self.estimates_changed |= estimates_changed
        if self.errand.mode == "search":
            self.refresh(layout, now, finish=True)
        if not (free and (target := self.target)):
            return
        moves = target.moves
        self.look_back(layout, now)
        on_trial = target.worthwhile_since is not None
        if self.channel.dead:  # it measures nothing that could say where to go
            target.worthwhile_since = None
        elif target.moves == moves and (self.estimates_changed or on_trial):
            self._solve(cast(FlatLayout, layout), now, "measurements", finish=True)

    def question(self, line: Line, now: float) -> DetourQuestion | None:
        world, target, detours = self.world, self.target, self.detours
        layout, drone = cast(FlatLayout, world.layout), world.drone_place(now)
        lost = drone is None and world.vehicle is not None
        if not (self.asks and target and (airspace := self.airspace())) or lost:
            return None
        goal, mode = target.point or line.point_at(target.x_m, target.altitude_m), self.errand.mode
        low_m, high_m = layout.corridor
        if mode == "search":  # the goal is as far out as hop 1 reaches
            high_m = max(low_m, target.x_m)
        return {
            "asked_at": now,
            "edition": detours.edition,
            "zones": airspace.zones,
            "home": airspace.home,
            "range_m": airspace.bounds.range_m,
            "line": (line.origin, line.bearing_deg),
            "start": line.point_of(drone) if drone else line.origin,
            "goal": goal,
            "place": detours.stand_in if goal == detours.goal else None,
            "corridor": None if mode in ("back", "home") else (low_m, high_m),
            "ends": [] if mode in ERRAND_REASONS else [world.fields[name] for name in ENDS],
        }

    def hear(self, answer: Detour, layout: Layout) -> bool:
        """Returns whether it has news."""
        detours = self.detours
        route, stand_in, reason = detours.route, detours.stand_in, detours.reason
        detours.hear(answer)
        self.route = detours.route if len(detours.route) > 1 else []
        if self.target and detours.stand_in != stand_in:
            self._assess(cast(FlatLayout, layout), self.target)
        return (route, reason) != (detours.route, detours.reason)

    def aim(self, layout: Layout) -> Target | None:
        if not (self.target and self.detours.route and layout.line):
            return self.target
        x_m, altitude_m, _ = layout.line.place_of(self.detours.route[-1])
        return replace(self.target, x_m=x_m, altitude_m=altitude_m)

    def target_place(self, layout: Layout) -> Place | None:
        if layout.line and (stand_in := self.detours.stand_in):
            return layout.line.place_of(stand_in)
        return super().target_place(layout)

    def position(self, layout: Layout) -> Point | None:
        if self.asks:
            return self.detours.route[0] if self.detours.route else None
        return super().position(layout)

    def way_home_m(self, drone: Point, home: Point) -> float:
        return ground_m(drone, home) + (self.detours.further_m if self.asks else 0.0)

    def obstacle(self, now: float) -> str | None:
        if self.blocked or not self.asks:
            return self.blocked
        cause = self._no_route(now)
        return cause and f"held: {cause}"

    def doubts(self, now: float) -> list[tuple[str, str]]:
        doubts, world = super().doubts(now), self.world
        if not (self.asks and self.target):
            return doubts
        if cause := self._no_route(now):
            doubts.append(("no_route", cause))
        if self.route and world.vehicle is None:
            doubts.append(("no_vehicle", "the route needs the drone's position"))
        return doubts

    def _no_route(self, now: float) -> str | None:
        world = self.world
        if not (world.layout and world.layout.line):
            return "zones need the controller and robot as points"
        if world.vehicle is not None and world.drone_place(now) is None:
            return "no drone position to route from"
        return self.detours.no_route(now)

    def optimum(self) -> Optimum | None:
        if not (self.solution and self.target):
            return None
        return cast(Optimum, self.solution._asdict() | {"gain_db": self.target.gain_db})

    def clear_of_ground(self, layout: Layout, place: Place) -> bool:
        return place.altitude_m >= cast(FlatLayout, layout).link.altitude_m / 2

    def allows(self, layout: Layout, place: Place) -> bool:
        flat = cast(FlatLayout, layout)
        low_m, high_m = flat.corridor
        off_m = math.hypot(place.aside_m, place.altitude_m - flat.link.altitude_m)
        return low_m - 2 <= place.x_m <= high_m + 2 and off_m <= ARRIVED_M

    def retreat(self, layout: Layout, target: Target, place: Place) -> None:
        flat = cast(FlatLayout, layout)
        low_m, high_m = self._reachable(flat) or flat.corridor
        target.move(min(max(place.x_m, low_m), high_m), target.altitude_m, None, reasons.WENT_BACK)
        self._assess(flat, target)

    def _reachable(self, layout: FlatLayout) -> tuple[float, float] | None:
        home = self.world.airspace.home if self.world.airspace else None
        return within_range(layout.corridor, layout.line, home, self.reach_m())

    def _solve(self, layout: FlatLayout, now: float, cause: Cause, *, finish: bool) -> None:
        link, reachable = layout.link, self._reachable(layout)
        relay = self.channel.lasting(link, cautious=True)
        corridor = self.hindsight.fenced(*reachable or layout.corridor)
        allowance = methods.UNLIMITED if finish else self.allowance
        best = self.solution = self.optimise(relay, *corridor, self.solution, allowance)
        self.solves += 1
        self.outdated = self.nudged = self.estimates_changed = False
        self.solved_for = link.distance_m, link.robot_height_m
        self.proven = best.proven
        self.unfinished = allowance < methods.UNLIMITED and not best.proven
        self.blocked = None if reachable else reasons.NO_REACH
        if self.world.misfit:
            self.blocked = f"held: {self.world.misfit}"

        if (target := self.target) is None:
            target = self.target = Target(best.x_m, link.altitude_m)
            self.provisional = self.unfinished
        elif self.errand.mode not in ERRAND_REASONS:
            reason = self._judge(layout, target, best.x_m, corridor, relay, now, cause)
            if reason in reasons.HOLDING:
                target.stay(reason)
                self.provisional = self.provisional and self.unfinished
            else:
                target.move(best.x_m, link.altitude_m, None, reason)
                self.provisional = self.unfinished
        if self.errand.mode in ERRAND_REASONS:
            self._run_errand(layout, target, corridor, now)
        if target.x_m == best.x_m and not (self.channel.measured or self.detours.stand_in):
            target.m1, target.log10_error = best.m1, best.log10_error
        else:
            self._assess(layout, target)

    def _judge(
        self,
        layout: FlatLayout,
        target: Target,
        best_m: float,
        corridor: tuple[float, float],
        relay: Relay,
        now: float,
        cause: Cause,
    ) -> str:
        link, settings = layout.link, self.world.settings.hover
        if target.reason in ERRAND_REASONS.values():  # the errand is over
            return reasons.LINK_CHANGED
        if target.altitude_m != link.altitude_m:
            return reasons.RAISED if layout.raised else reasons.ALTITUDE_CHANGED
        if target.point or not corridor[0] <= target.x_m <= corridor[1]:
            return self._why_barred(layout, target.x_m)
        if target.x_m == best_m:
            return reasons.AT_OPTIMUM
        # Out there, GPS noise on the robot would swing the target about more than the move will.
        if abs(target.x_m) > max(abs(best_m), LEVER * link.distance_m) + GPS_NOISE_M:
            return reasons.FAR_BEYOND
        if self.provisional:
            return reasons.BETTERED
        if settings.min_gain_db == 0:  # spare it the margins
            return reasons.NO_HOLDING
        wanted = math.log10(settings.target_error)
        gain_db = margin_db(relay, best_m, wanted) - margin_db(relay, target.x_m, wanted)
        return target.weigh(gain_db, cause, settings, now)

    def _why_barred(self, layout: FlatLayout, x_m: float) -> str:
        low_m, high_m = self._reachable(layout) or layout.corridor
        by_battery = layout.corridor[0] <= x_m <= layout.corridor[1] and not low_m <= x_m <= high_m
        return reasons.OUT_OF_REACH if by_battery else reasons.NOT_ALLOWED

    def _run_errand(
        self, layout: FlatLayout, target: Target, corridor: tuple[float, float], now: float
    ) -> None:
        (mode, goal), line, airspace = self.errand, layout.line, self.airspace()
        x_m, altitude_m, reason = 0.0, layout.link.altitude_m, ERRAND_REASONS[mode]
        point: Point | None = None
        if mode == "search":
            x_m = min(max(self._closest_m(layout, target, now), corridor[0]), corridor[1])
            if target.reason == reason and abs(x_m - target.x_m) < GPS_NOISE_M:
                x_m = min(max(target.x_m, corridor[0]), corridor[1])
        elif goal and line and airspace:
            if mode == "back":  # the way home is flown level, whatever the link does meanwhile
                goal = at_altitude(goal, line.origin["alt_msl_m"] + altitude_m)
            point = airspace.pull_in(goal)
            x_m, altitude_m, _ = line.place_of(point)
        if mode == "home":
            self.blocked = None
        if (target.reason, target.point or target.x_m) != (reason, point or x_m):
            target.move(x_m, altitude_m, point, reason)
        target.x_m, target.altitude_m = x_m, altitude_m

    def _closest_m(self, layout: FlatLayout, target: Target, now: float) -> float:
        """How near to the robot's last place the drone can go, and keep hop 1."""
        link, hop, settings = layout.link, self.channel.hops[0], self.world.settings
        if hop.state(now, settings.timing.snr_fresh_s) in ("dead", "silent"):
            drone = self.world.drone_place(now)
            self.hop1_reach_m = min(self.hop1_reach_m, LOST_SHARE * abs((drone or target).x_m))
            return 0.0
        needs_db = hop_needs_db(
            self.channel.fading_db(link, cautious=True)[0],
            link.packet_bits,
            link.blocklength // 2 - link.overhead_symbols,
            math.log10(settings.hover.target_error),
        )
        at_1_m_db = power_db(link, 1) + link.ref_gain_db - link.margin_db + hop.lasting_db()
        slant_m: float = 10 ** min(9.0, (at_1_m_db - needs_db) / (10 * link.path_loss_exponent))
        reach_m = math.sqrt(max(0.0, slant_m**2 - link.altitude_m**2))
        # A link that is too weak everywhere is no reason to turn away from the robot.
        reach_m = max(reach_m, self.solution.x_m if self.solution else 0.0)
        return min(link.distance_m, reach_m, self.hop1_reach_m)

    def _assess(self, layout: FlatLayout, target: Target) -> None:
        channel, link, x_m = self.channel, layout.link, target.x_m
        if layout.line and (stand_in := self.detours.stand_in):
            x_m, altitude_m, aside_m = layout.line.place_of(stand_in)
            one, other = (hop.lasting_db() for hop in channel.hops)
            fading_db = channel.fading_db(link, cautious=False)
            relay = relay_of(link, one, other, altitude_m, aside_m, *fading_db)
        else:
            relay = channel.lasting(link, cautious=False)
        target.m1, target.log10_error = best_split(relay, x_m)
