"""The drone's next two minutes, as the flight of least expected cost for where the robot may go.

A fine plan ends in a longer one, whose cost-to-go is its terminal cost. That is the global plan
while the robot follows its path, and otherwise a plan on a coarser grid.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from hoverlink.airspace.settings import Aircraft
from hoverlink.base.geodesy import XY, XYZ
from hoverlink.planner.context import PlanningContext, Robots, expected_costs
from hoverlink.planner.cost_to_go import CostToGo, reach_at
from hoverlink.planner.costmap import Costmap, Layer
from hoverlink.planner.survey import Circle

STEP_S = 8.0  # The cells of a fine plan are as far apart as the drone flies in this time,
LEAST_SPACING_M = 16.0  # but no closer than this.
COARSER = 3  # A coarse plan's cells and steps are this many times as large.
# The steps within one span share one forecast of the robot. The later ones are vaguer.
SPANS = (0, 1), (1, 2), (2, 3), (3, 5), (5, 7), (7, 10), (10, 14)
PATH_SPANS = SPANS[:5]  # Along a path, the global plan takes over sooner.
ROUGH_FROM_STEP = 5
DISCOUNT = 0.9  # Off a path, each step counts this much less than the one before.
AFTER_STEPS = 5  # With no longer plan, the last step's cost is taken to last for this many more.


class LongerPlan(NamedTuple):
    cost_to_go: CostToGo
    begun_at: float


class Flight(NamedTuple):
    # Each stop comes with the seconds until the drone is there, and is repeated while it waits.
    stops: list[tuple[float, XYZ]]

    def until_it_waits(self) -> list[XYZ]:
        stops = [self.stops[0][1]]
        for _, stop in self.stops[1:]:
            if stop == stops[-1]:
                break
            stops.append(stop)
        return stops

    def at(self, start: XYZ, after_s: float) -> XYZ:
        left_s = 0.0
        for due_s, stop in self.stops:
            if due_s > after_s:
                share = (after_s - left_s) / (due_s - left_s)
                x, y, z = (a + share * (b - a) for a, b in zip(start, stop, strict=True))
                return x, y, z
            left_s, start = due_s, stop
        return start


def cell_spacing_m(aircraft: Aircraft) -> float:
    return max(STEP_S * aircraft.speed_m_s, LEAST_SPACING_M)


class Lookahead(NamedTuple):
    """One planning problem, which can be solved on grids of several sizes."""

    context: PlanningContext
    aircraft: Aircraft
    now: float
    drone: XYZ
    waypoint: XY | None  # The drone is already flying to this.
    drop_m: float  # It flies this far under the ceiling.
    robots_in: Callable[[float], Robots]  # Where the robot may be after so many seconds.
    blind_spots: Sequence[Circle]

    def coarse_plan(self) -> LongerPlan:
        """A plan that sees further, and so keeps the drone out of dead ends."""
        return self._solve(COARSER, SPANS, DISCOUNT, None)[1]

    def flight(self, longer: LongerPlan, *, on_path: bool) -> Flight | None:
        """None if the grid has no open cell near the drone."""
        spans, discount = (PATH_SPANS, 1.0) if on_path else (SPANS, DISCOUNT)
        return self._solve(1, spans, discount, longer)[0]

    def _solve(
        self,
        scale: int,
        spans: Sequence[tuple[int, int]],
        discount: float,
        longer: LongerPlan | None,
    ) -> tuple[Flight | None, LongerPlan]:
        steps, spacing_m = spans[-1][1], scale * cell_spacing_m(self.aircraft)
        step_s, costmap = spacing_m / self.aircraft.speed_m_s, self._costmap(steps, spacing_m)
        costs: list[Layer] = []
        for first, end in spans:
            robots, rough = (
                self.robots_in(step_s * (first + end) / 2),
                scale == 1 and first >= ROUGH_FROM_STEP,
            )
            costs += [expected_costs(costmap, robots, reach_at(end - 1), rough=rough)] * (
                end - first
            )

        cost_to_go = CostToGo(costmap, steps, step_s, self.aircraft)
        if longer:
            then = max(self.now + steps * step_s - longer.begun_at, 0.0) / longer.cost_to_go.step_s
            cost_to_go.end_with(
                longer.cost_to_go.layer_for(costmap, then), discount ** (steps - then)
            )
        else:
            cost_to_go.end_with(costs[-1], AFTER_STEPS * step_s * discount**steps)
        for step in reversed(range(steps)):
            cost_to_go.step_back(costs[step], discount**step)

        plan = LongerPlan(cost_to_go, self.now)
        if not (cells := cost_to_go.flight(self._bound_for(costmap))):
            return None, plan
        stops = [(step * step_s, costmap.position(cell)) for step, cell in cells]
        return Flight(stops), plan

    def _costmap(self, steps: int, spacing_m: float) -> Costmap:
        """Its cells lie on a lattice through home, so they stay put from one plan to the next."""
        x, y = (2 * spacing_m * round(metres / (2 * spacing_m)) for metres in self.drone[:2])
        border_m, reach = (steps + 2) * spacing_m, reach_at(steps - 1)
        costmap = self.context.costmap(
            [(x, y)], border_m, spacing_m, self.drop_m, self.drone[:2], reach
        )
        for centre, radius_m in self.blind_spots:
            costmap.mark_blind_spot(*centre, radius_m)
        return costmap

    def _bound_for(self, costmap: Costmap) -> int:
        """The next cell along the present route, or -1."""
        if self.waypoint is None:
            return -1
        (x, y, _), (to_x, to_y) = self.drone, self.waypoint
        share = min(1.0, 0.75 * costmap.spacing_m / max(math.dist((x, y), self.waypoint), 1e-9))
        return int(costmap.cell_at(x + share * (to_x - x), y + share * (to_y - y)))
