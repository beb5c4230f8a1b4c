"""The route to a given place that loses the link for the least time, and hop 1 above all."""

import math
from collections.abc import Sequence
from itertools import groupby, pairwise

from hoverlink.airspace.settings import Aircraft
from hoverlink.base.geodesy import XYZ
from hoverlink.planner.context import ROBOT, PlanningContext, Robots, expected_costs, flying_s
from hoverlink.planner.cost_to_go import CostToGo
from hoverlink_protocol.link import Point

SAMPLE_M = 30.0  # A route's cost is summed over places this far apart.
WORTH_A_DETOUR_S = 3.0  # A detour has to save this much time without a link.
DELAY_COST = 0.03  # Each second before the drone arrives costs this much.
CELLS_BETWEEN = 16  # The costmap has this many cells from the start to the goal,
FINEST_M = 50.0  # unless they would be closer than this.
LEAST_BORDER_M = 500.0  # A detour may go at least this far to either side.
NOT_THERE = 1e5  # This is the terminal cost of every cell but the goal's.


def keeping_the_link(
    context: PlanningContext, aircraft: Aircraft, drone: Point, direct: list[Point]
) -> list[Point]:
    """The direct route, unless another to the same place is clearly better for the link."""
    context, frame = context.without_fading(), context.frame
    start, robots = frame.xyz(drone), [(1.0, context.antennas[ROBOT])]

    def cost_s(route: Sequence[Point]) -> float:
        return _cost_s(context, robots, aircraft, [start, *map(frame.xyz, route)])

    direct_s, goal = cost_s(direct), frame.xyz(direct[-1])
    if direct_s < WORTH_A_DETOUR_S or not (stops := _stops(context, robots, aircraft, start, goal)):
        return direct
    route = context.route_through(start, [*stops, goal])
    if route and math.dist(frame.xyz(route[-1]), goal) < 1:
        route[-1] = direct[-1]
        if cost_s(route) < direct_s - WORTH_A_DETOUR_S:
            return route
    return direct


def _cost_s(
    context: PlanningContext, robots: Robots, aircraft: Aircraft, waypoints: Sequence[XYZ]
) -> float:
    total_s = 0.0
    for start, end in pairwise(waypoints):
        (x, y, z), (to_x, to_y, to_z) = start, end
        leg_s, count = flying_s(aircraft, start, end), 1 + int(math.dist(start, end) / SAMPLE_M)
        for share in ((sample + 0.5) / count for sample in range(count)):
            at = x + share * (to_x - x), y + share * (to_y - y), z + share * (to_z - z)
            total_s += context.hover_cost(robots, at)(0.0) * leg_s / count
    return total_s


def _stops(
    context: PlanningContext, robots: Robots, aircraft: Aircraft, start: XYZ, goal: XYZ
) -> list[XYZ]:
    """The cells of the best flight, at the ceiling, up to the one before the goal's."""
    apart_m = math.dist(start[:2], goal[:2])
    spacing_m, border_m = max(FINEST_M, apart_m / CELLS_BETWEEN), max(LEAST_BORDER_M, apart_m / 2)
    costmap = context.costmap([goal[:2], start[:2]], border_m, spacing_m, 0.0, start[:2])
    if (last := costmap.cell_at(*goal[:2])) < 0:
        return []
    costs, terminal_costs = expected_costs(costmap, robots), costmap.layer(NOT_THERE)
    for cell in range(costmap.cells):
        costs[cell] += DELAY_COST
    costs[last] = terminal_costs[last] = 0.0
    steps = 2 * (costmap.rows + costmap.columns)
    cost_to_go = CostToGo(costmap, steps, spacing_m / aircraft.speed_m_s, aircraft)
    cost_to_go.end_with(terminal_costs, 1.0)
    for _ in range(steps):
        cost_to_go.step_back(costs, 1.0)
    cells = [cell for cell, _ in groupby(cell for _, cell in cost_to_go.flight(-1))]
    return [costmap.position(cell) for cell in cells[:-1]] if cells[-1:] == [last] else []
