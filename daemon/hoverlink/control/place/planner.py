"""Chooses the hover target on the line: the optimum, unless it is not worth the flight."""

import math
from collections.abc import Callable

from hoverlink.base.geodesy import Place
from hoverlink.control.estimate.channel import Channel
from hoverlink.control.geometry import GPS_NOISE_M, LEVER
from hoverlink.control.layout import Layout
from hoverlink.control.place import reasons
from hoverlink.control.place.hindsight import Hindsight, Spot
from hoverlink.control.place.plan import Cause, Plan
from hoverlink.control.settings import Hover
from hoverlink.solver import methods
from hoverlink.solver.link import relay_of
from hoverlink.solver.margin import margin_db
from hoverlink.solver.model import Relay
from hoverlink.solver.search import best_split
from hoverlink_protocol.link import Point
from hoverlink_protocol.outputs import Hover as HoverOutput

Optimiser = Callable[[Relay, float, float, methods.Solution | None, int], methods.Solution]

NEAR_LINE_M = 10.0
DB_A_NEPER = 4.343


class Planner:
    """Keeps the plan, and knows why it may need solving again."""

    def __init__(self, channel: Channel, allowance: int) -> None:
        self.channel, self.allowance = channel, allowance
        self.optimise: Optimiser = methods.optimise
        self.plan: Plan | None = None
        self.hindsight = Hindsight()
        self.solves = 0
        self.link_changed = True  # since the last solve
        self.nudged = False  # by the robot, too little to count as that
        self.solved_for = 0.0, 0.0  # the robot's distance and height
        self.estimates_changed = False
        self.unfinished = False  # the budget cut the last solve short
        self.last_good: Point | None = None  # where the drone was when the target was last met
        self.recalled = False  # to there, because the robot is silent

    @property
    def ready(self) -> bool:
        """Whether there is anything to publish, once there is a link."""
        return True

    @property
    def sighted(self) -> bool:
        """Whether the model knows what lies between the drone and the ends."""
        return True

    def robot_moved(self, layout: Layout, settings: Hover) -> None:
        """A step too small to be worth a flight need not be solved before the next review."""
        link, plan = layout.link, self.plan
        self.nudged = True
        if plan and not self.link_changed:
            solved_m, solved_height_m = self.solved_for
            step_m = math.hypot(link.distance_m - solved_m, link.robot_height_m - solved_height_m)
            # No place on the line is nearer to the robot than that above it.
            nearest_m = max(abs(link.altitude_m - link.robot_height_m), 0.1)
            most_gain_db = DB_A_NEPER * link.path_loss_exponent * step_m / nearest_m
            self.link_changed = plan.gain_db + most_gain_db >= settings.min_gain_db

    def solve(
        self, layout: Layout, settings: Hover, now: float, cause: Cause, *, finish: bool = False
    ) -> Plan:
        """Solve, then move or hold."""
        plan, link = self.plan, layout.link
        relay, corridor = (
            self.channel.lasting(link, cautious=True),
            self.hindsight.fenced(*layout.corridor),
        )
        allowance = methods.UNLIMITED if finish else self.allowance
        optimum = self.optimise(relay, *corridor, plan.optimum if plan else None, allowance)
        self.solves += 1
        self.link_changed = self.nudged = self.estimates_changed = False
        self.solved_for = link.distance_m, link.robot_height_m
        self.unfinished = allowance < methods.UNLIMITED and not optimum.proven
        if plan is None:
            plan = self.plan = Plan(optimum, optimum.x_m, link.altitude_m, optimum.m1, 0.0)
            reason = reasons.FIRST
        else:
            plan.optimum = optimum
            reason = self._judge(plan, layout, corridor, relay, settings, now, cause)

        if reason in (reasons.SMALL_GAIN, reasons.BRIEF_GAIN, reasons.RETURNED):
            plan.reason = reason
        else:
            plan.move(optimum.x_m, link.altitude_m, None, reason)
            new = plan.provisional or reason != reasons.AT_OPTIMUM
            plan.provisional = new and self.unfinished
        if plan.x_m == optimum.x_m and not self.channel.measured:
            plan.m1, plan.log10_error = optimum.m1, optimum.log10_error
        else:
            self._assess(plan, layout)
        return plan

    def _assess(self, plan: Plan, layout: Layout) -> None:
        relay = self.channel.lasting(layout.link, cautious=False)
        plan.m1, plan.log10_error = best_split(relay, plan.x_m)

    def _judge(
        self,
        plan: Plan,
        layout: Layout,
        corridor: tuple[float, float],
        relay: Relay,
        settings: Hover,
        now: float,
        cause: Cause,
    ) -> str:
        link, optimum_m = layout.link, plan.optimum.x_m
        if plan.altitude_m != link.altitude_m:
            return reasons.RAISED if layout.raised else reasons.ALTITUDE_CHANGED
        if self.recalled and plan.point:
            return reasons.RETURNED
        if plan.point or not corridor[0] <= plan.x_m <= corridor[1]:
            return reasons.NOT_ALLOWED
        if plan.x_m == optimum_m:
            return reasons.AT_OPTIMUM
        # Out there, GPS noise on the robot would swing the target about more than the move will.
        if abs(plan.x_m) > max(abs(optimum_m), LEVER * link.distance_m) + GPS_NOISE_M:
            return reasons.FAR_BEYOND
        if plan.provisional:
            return reasons.BETTERED
        if settings.min_gain_db == 0:
            return reasons.NO_HOLDING
        target = math.log10(settings.target_error)
        gain_db = margin_db(relay, optimum_m, target) - margin_db(relay, plan.x_m, target)
        return plan.weigh(gain_db, cause, settings, now)

    def target_place(self, plan: Plan, layout: Layout) -> Place:
        if plan.point and layout.line:
            return layout.line.place_of(plan.point)
        return Place(plan.x_m, plan.altitude_m)

    def locate(self, hover: HoverOutput, plan: Plan, layout: Layout) -> None:
        """Add where the target is on the Earth, if that is known."""
        if layout.line:
            hover["position"] = plan.point or layout.line.point_at(plan.x_m, plan.altitude_m)

    def obstacle(self, now: float) -> str | None:
        """Why the target cannot be flown to. On flat ground, it always can."""
        return None

    def doubts(self, now: float) -> list[tuple[str, str]]:
        went_back = "model_wrong", "a move made the link worse; went back"
        return [went_back] if self.hindsight.retreat else []

    def clear_of_ground(self, layout: Layout, place: Place) -> bool:
        """A low drone is in ground clutter, and what it measures says nothing of the target."""
        return place.altitude_m >= layout.link.altitude_m / 2

    def allows(self, layout: Layout, place: Place) -> bool:
        """Whether a place that the drone has been to could serve as a target."""
        low_m, high_m = layout.corridor
        off_m = math.hypot(place.aside_m, place.altitude_m - layout.link.altitude_m)
        return low_m - 2 <= place.x_m <= high_m + 2 and off_m <= NEAR_LINE_M

    def look_back(
        self, plan: Plan, layout: Layout, here: Spot, settings: Hover, now: float
    ) -> None:
        """Note what is measured here, and go back if it was clearly better elsewhere."""
        self.hindsight.note(layout, here, now)
        link, target = layout.link, math.log10(settings.target_error)
        fading_db = self.channel.fading_db(link, cautious=True)

        def margin_at(spot: Spot) -> float | None:
            place, *offsets_db = spot
            if not self.allows(layout, place):
                return None
            relay = relay_of(
                link, offsets_db[0], offsets_db[1], place.altitude_m, place.aside_m, *fading_db
            )
            return margin_db(relay, place.x_m, target)

        arrived = math.dist(here.place, self.target_place(plan, layout)) <= NEAR_LINE_M
        doubt_db = self.channel.doubt_db() if arrived else None
        if doubt_db and (place := self.hindsight.better_place(margin_at, doubt_db, now)):
            self.go_back(plan, layout, place)

    def go_back(self, plan: Plan, layout: Layout, place: Place) -> None:
        x_m = min(max(place.x_m, layout.corridor[0]), layout.corridor[1])
        plan.move(x_m, plan.altitude_m, None, reasons.WENT_BACK)
        self._assess(plan, layout)

    def recall(self, plan: Plan, layout: Layout) -> None:
        """Go back to where the link was last good."""
        if self.last_good and layout.line:
            altitude_m = layout.link.altitude_m
            point = self.last_good | {"alt_msl_m": layout.line.origin["alt_msl_m"] + altitude_m}
            plan.move(layout.line.place_of(point).x_m, altitude_m, point, reasons.RETURNED)
            self._assess(plan, layout)
            self.recalled = True
