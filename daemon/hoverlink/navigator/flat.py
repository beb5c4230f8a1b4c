"""The target on flat ground: the paper's optimum on the line, unless it is not worth the flight.

It takes no account of zones. Where there are any, the planner finds the route to this target, or to
a place that stands in for it.
"""

import math
from collections.abc import Callable
from typing import ClassVar

from hoverlink.base.geodesy import Place
from hoverlink.base.legs import at_altitude, ground_m
from hoverlink.base.state import ENDLESS, FINITE, FLAG, SYMBOLS, Maybe, Row, State, Words
from hoverlink.channel.estimates import Estimates
from hoverlink.channel.model import DB_A_NEPER, WEAK_DB, WORTH_NAMING_DB, power_db
from hoverlink.navigator import reasons
from hoverlink.navigator.residuals import ResidualMap
from hoverlink.navigator.target import Cause, Goal, Target
from hoverlink.navigator.world.layout import GPS_NOISE_M, LEVER, FlatLayout, within_range
from hoverlink.navigator.world.state import WorldState
from hoverlink.solver import methods
from hoverlink.solver.link import relay_of
from hoverlink.solver.margin import hop_needs_db, margin_db
from hoverlink.solver.methods import Solution
from hoverlink.solver.model import Relay
from hoverlink.solver.search import best_split
from hoverlink_protocol.link import ALONG, Point

Optimiser = Callable[[Relay, float, float, Solution | None, int], Solution]
Interval = tuple[float, float]  # The least and the greatest x_m.

LOST_SHARE = 0.8  # A search goes no further again than this share of where it lost hop 1.
AT_EDGE_M = 0.5  # An optimum this near to the corridor's end may be held back by it.


class FlatSolver:
    """`allowance` is the solver's budget, in evaluations."""

    STATE: ClassVar[State] = {
        "solution": Maybe(Row(ALONG, SYMBOLS, SYMBOLS, FINITE, FINITE, FLAG, make=Solution)),
        "solved_for": Row(FINITE, FINITE),
        "unfinished": FLAG,
        "provisional": FLAG,
        "robot_shifted": FLAG,
        "estimates_changed": FLAG,
        "hop1_reach_m": ENDLESS,
        "blocked": Maybe(Words()),
        "binding_limit": Maybe(Words()),
    }

    def __init__(
        self, world: WorldState, channel: Estimates, residuals: ResidualMap, allowance: int
    ) -> None:
        self._world, self._channel, self._residuals = world, channel, residuals
        self.allowance = allowance
        self.optimise: Optimiser = methods.optimise
        self.solution: Solution | None = None
        self.solved_for = 0.0, 0.0  # The robot had this distance and height.
        self.unfinished = False  # The solve was cut short, and goes on as soon as no input waits.
        self.provisional = False  # The target came from such a solve.
        self.robot_shifted = self.estimates_changed = False  # Each is since the last solve.
        self.hop1_reach_m = math.inf  # The present search has found hop 1 to reach this far.
        self.blocked: str | None = None  # Why the target may not be flown to.
        self.binding_limit: str | None = None

    def is_worth_solving(self, layout: FlatLayout, target: Target | None) -> bool:
        """Take a small step of the robot. If it cannot be worth a flight, its solve can wait."""
        link, (solved_m, solved_height_m), self.robot_shifted = layout.link, self.solved_for, True
        if target is None:
            return False
        step_m = math.hypot(link.distance_m - solved_m, link.robot_height_m - solved_height_m)
        # No place on the line is nearer to the robot than the one above it.
        nearest_m = max(abs(link.altitude_m - link.robot_height_m), 0.1)
        gain_db = DB_A_NEPER * link.path_loss_exponent * step_m / nearest_m
        return target.gain_db + gain_db >= self._world.settings.hover.min_gain_db

    def hear_estimates(self, changed: bool, target: Target) -> bool:
        """Returns whether a solve is called for: the estimates are new, or a gain is dwelling."""
        self.estimates_changed |= changed
        return self.estimates_changed or target.worthwhile_since is not None

    def forget_search(self) -> None:
        self.hop1_reach_m = math.inf

    def solve(
        self,
        layout: FlatLayout,
        goal: Goal,
        target: Target | None,
        reach_m: float,
        now: float,
        cause: Cause,
        finish: bool,
    ) -> Target:
        """Run the solver, and return the target, which has been moved if that is worth it."""
        link, reachable = layout.link, self._reachable(layout, reach_m)
        relay = self._channel.lasting(link, cautious=True)
        corridor = self._residuals.without_bad_side(*reachable or layout.corridor)
        allowance = methods.UNLIMITED if finish else self.allowance
        best = self.solution = self.optimise(relay, *corridor, self.solution, allowance)
        self.robot_shifted = self.estimates_changed = False
        self.solved_for = link.distance_m, link.robot_height_m
        self.unfinished = allowance < methods.UNLIMITED and not best.proven
        self.blocked = None if reachable else reasons.NO_REACH
        if self._world.misfit:
            self.blocked = f"held: {self._world.misfit}"

        if target is None:
            target, self.provisional = Target(best.x_m, link.altitude_m), self.unfinished
        elif goal.mode not in reasons.GOAL_MODES:
            reason = self._why_barred(layout, target, corridor, reach_m)
            reason = reason or self._judge(layout, target, best.x_m, relay, now, cause)
            if reason in reasons.TARGET_KEPT:
                target.stay(reason)
                self.provisional = self.provisional and self.unfinished
            else:
                target.move(best.x_m, link.altitude_m, None, reason)
                self.provisional = self.unfinished
        if goal.mode in reasons.GOAL_MODES:
            self._aim_at_goal(layout, goal, target, corridor, reach_m, now)
        elif layout.line and not target.point and self._has_enough(layout, target):
            # On the line it would swing round with the robot, so it is fixed to the ground.
            target.point = layout.line.point_at(target.x_m, target.altitude_m)
        return target

    def assess(self, layout: FlatLayout, target: Target, stand_in: Place | None) -> None:
        """Give the target the best split where the drone will be, and its error."""
        best, place = self.solution, stand_in or target.place(layout.line)
        if best and place == (best.x_m, layout.link.altitude_m, 0) and not self._channel.measured:
            target.m1, target.log10_error = best.m1, best.log10_error
        else:
            relay = self._relay_at(layout, place, cautious=False)
            target.m1, target.log10_error = best_split(relay, place.x_m)

    def retreat(self, layout: FlatLayout, target: Target, place: Place, reach_m: float) -> None:
        """Go back to a place that was measured to be better."""
        low_m, high_m = self._reachable(layout, reach_m) or layout.corridor
        target.move(min(max(place.x_m, low_m), high_m), target.altitude_m, None, reasons.WENT_BACK)
        self.assess(layout, target, None)

    def find_binding_limit(
        self, layout: FlatLayout, stand_in: Place | None, zone: str | None
    ) -> None:
        """Name what costs a weak link its margin: the zone by a stand-in, or a corridor's end."""
        link, (low_m, high_m), self.binding_limit = layout.link, layout.corridor, None
        if self.solution is None:
            return
        best = Place(self.solution.x_m, link.altitude_m)
        at_edge = min(best.x_m - low_m, high_m - best.x_m) < AT_EDGE_M
        if (
            not (stand_in or at_edge)
            or (now_db := self._margin_db(layout, stand_in or best)) >= WEAK_DB
        ):
            return
        if stand_in and self._margin_db(layout, best) > now_db + WORTH_NAMING_DB:
            self.binding_limit = zone
        elif at_edge:
            relay = self._channel.lasting(link, cautious=True)
            free_m = methods.optimise(relay, 0.0, link.distance_m, prove=False).x_m
            if self._margin_db(layout, Place(free_m, link.altitude_m)) > now_db + WORTH_NAMING_DB:
                if free_m > high_m:
                    self.binding_limit = (
                        "link.x_max_m" if high_m == link.x_max_m else "limits.max_range_m"
                    )
                elif free_m < low_m:
                    self.binding_limit = (
                        "link.x_min_m" if low_m == link.x_min_m else "limits.max_range_m"
                    )

    def _why_barred(
        self, layout: FlatLayout, target: Target, corridor: Interval, reach_m: float
    ) -> str | None:
        """Why the target cannot be kept, whatever the link is like there."""
        airspace, (x_m, altitude_m, _) = self._world.airspace, target.place(layout.line)
        if target.reason in reasons.GOAL_MODES.values():  # That mode is over.
            return reasons.LINK_CHANGED
        if abs(altitude_m - layout.link.altitude_m) > (1e-6 if target.point else 0):
            return reasons.RAISED if layout.raised else reasons.ALTITUDE_CHANGED
        if target.point:
            if not (layout.line and airspace) or airspace.breach(target.point, 1e-6):
                return reasons.NOT_ALLOWED
            if ground_m(airspace.home, target.point) > reach_m:
                return reasons.OUT_OF_REACH
        slack_m = 1e-3 if target.point else 0.0  # A point is converted twice on its way here.
        if corridor[0] - slack_m <= x_m <= corridor[1] + slack_m:
            return None
        low_m, high_m = self._reachable(layout, reach_m) or layout.corridor
        by_battery = layout.corridor[0] <= x_m <= layout.corridor[1] and not low_m <= x_m <= high_m
        return reasons.OUT_OF_REACH if by_battery else reasons.NOT_ALLOWED

    def _judge(
        self,
        layout: FlatLayout,
        target: Target,
        best_m: float,
        relay: Relay,
        now: float,
        cause: Cause,
    ) -> str:
        """The reason to move from an allowed target to the optimum, or to hold."""
        settings, on_line = self._world.settings.hover, target.point is None
        if on_line and target.x_m == best_m:
            return reasons.AT_OPTIMUM
        # Out there, GPS noise on the robot would swing the target about more than the move will.
        if (
            on_line
            and abs(target.x_m) > max(abs(best_m), LEVER * layout.link.distance_m) + GPS_NOISE_M
        ):
            return reasons.FAR_BEYOND
        if self.provisional:
            return reasons.BETTERED
        if self._has_enough(layout, target):
            return reasons.ENOUGH
        if settings.min_gain_db == 0:  # This spares working out the margins.
            return reasons.NO_HOLDING
        wanted = math.log10(settings.target_error)
        held_db = (
            margin_db(relay, target.x_m, wanted)
            if on_line
            else self._margin_db(layout, target.place(layout.line))
        )
        return target.weigh(margin_db(relay, best_m, wanted) - held_db, cause, settings, now)

    def _has_enough(self, layout: FlatLayout, target: Target) -> bool:
        enough_db = self._world.settings.hover.enough_margin_db
        return (
            enough_db is not None
            and self._margin_db(layout, target.place(layout.line)) >= enough_db
        )

    def _aim_at_goal(
        self,
        layout: FlatLayout,
        goal: Goal,
        target: Target,
        corridor: Interval,
        reach_m: float,
        now: float,
    ) -> None:
        line, airspace, (low_m, high_m) = layout.line, self._world.airspace, corridor
        x_m, altitude_m, reason = 0.0, layout.link.altitude_m, reasons.GOAL_MODES[goal.mode]
        point: Point | None = None
        if goal.mode == "search":
            x_m = min(max(self._closest_to_robot_m(layout, target, now), low_m), high_m)
            if target.reason == reason and abs(x_m - target.x_m) < GPS_NOISE_M:
                x_m = min(max(target.x_m, low_m), high_m)
        elif (point := goal.point) and line and airspace:
            if (
                goal.mode == "back"
            ):  # The way home is flown level, whatever the link does meanwhile.
                point = at_altitude(point, line.origin["alt_msl_m"] + altitude_m)
            point = airspace.within(reach_m).pull_in(point)
            x_m, altitude_m, _ = line.place_of(point)
        else:
            point = None
        if goal.mode == "home":
            self.blocked = None
        if (target.reason, target.point or target.x_m) != (reason, point or x_m):
            target.move(x_m, altitude_m, point, reason)
        target.x_m, target.altitude_m = x_m, altitude_m

    def _closest_to_robot_m(self, layout: FlatLayout, target: Target, now: float) -> float:
        """How near to the robot's last position the drone can go, and still keep hop 1."""
        link, hop, settings = layout.link, self._channel.hops[0], self._world.settings
        if hop.state(now, settings.timing.snr_fresh_s) in ("dead", "silent"):
            drone = self._world.drone_place(now)
            self.hop1_reach_m = min(self.hop1_reach_m, LOST_SHARE * abs((drone or target).x_m))
            return 0.0
        needs_db = hop_needs_db(
            self._channel.fading_db(link, cautious=True)[0],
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

    def _reachable(self, layout: FlatLayout, reach_m: float) -> Interval | None:
        home = self._world.airspace.home if self._world.airspace else None
        return within_range(layout.corridor, layout.line, home, reach_m)

    def _relay_at(self, layout: FlatLayout, place: Place, *, cautious: bool) -> Relay:
        """The long-run error model, for this place's altitude and distance from the line."""
        up_db, down_db = (hop.lasting_db() for hop in self._channel.hops)
        up_fading_db, down_fading_db = self._channel.fading_db(layout.link, cautious=cautious)
        return relay_of(layout.link, up_db, down_db, *place[1:], up_fading_db, down_fading_db)

    def _margin_db(self, layout: FlatLayout, place: Place) -> float:
        wanted = math.log10(self._world.settings.hover.target_error)
        return margin_db(self._relay_at(layout, place, cautious=True), place.x_m, wanted)
