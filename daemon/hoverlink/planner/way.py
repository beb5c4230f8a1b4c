"""The way to a given place that loses the link for the least time, and hop 1 above all."""

import math
from collections.abc import Sequence
from itertools import groupby, pairwise

from hoverlink.airspace.settings import Aircraft
from hoverlink.planner.context import Waypoint
from hoverlink.planner.cost_to_go import CostToGo
from hoverlink.planner.vantage import Robots, Vantage, figures, flying_s
from hoverlink_protocol.link import Point

SAMPLE_M = 30.0
WORTH_A_DETOUR_S = 3.0  # without a link
HURRY = 0.03  # the cost of a second on the way
CELLS_BETWEEN, FINEST_M, LEAST_BORDER_M = 16, 50.0, 500.0
NOT_THERE = 1e5


def minding_the_link(
    vantage: Vantage, robots: Robots, aircraft: Aircraft, start: Waypoint, direct: list[Point]
) -> list[Point]:
    """The direct route, unless another to the same place is clearly better."""
    scene = vantage.scene

    def cost_s(route: Sequence[Point]) -> float:
        return _down_s(vantage, robots, aircraft, [start, *map(scene.waypoint, route)])

    direct_s, goal = cost_s(direct), scene.waypoint(direct[-1])
    if direct_s < WORTH_A_DETOUR_S or not (stops := _stops(vantage, robots, aircraft, start, goal)):
        return direct
    route = vantage.route(start, [*stops, goal])
    if route and math.dist(scene.waypoint(route[-1]), goal) < 1:
        route[-1] = direct[-1]
        if cost_s(route) < direct_s - WORTH_A_DETOUR_S:
            return route
    return direct


def _down_s(
    vantage: Vantage, robots: Robots, aircraft: Aircraft, waypoints: Sequence[Waypoint]
) -> float:
    total_s = 0.0
    for start, end in pairwise(waypoints):
        (x, y, z), (to_x, to_y, to_z) = start, end
        leg_s, count = flying_s(aircraft, start, end), 1 + int(math.dist(start, end) / SAMPLE_M)
        for share in ((sample + 0.5) / count for sample in range(count)):
            at = x + share * (to_x - x), y + share * (to_y - y), z + share * (to_z - z)
            total_s += vantage.risk(robots, at) * leg_s / count
    return total_s


def _stops(
    vantage: Vantage, robots: Robots, aircraft: Aircraft, start: Waypoint, goal: Waypoint
) -> list[Waypoint]:
    """At the ceiling, and short of the goal."""
    apart_m = math.dist(start[:2], goal[:2])
    spacing_m = max(FINEST_M, apart_m / CELLS_BETWEEN)
    ends = [vantage.place(*goal[:2]), vantage.place(*start[:2])]
    sky = vantage.around(ends, max(LEAST_BORDER_M, apart_m / 2), spacing_m)
    sky.centre_on(*start[:2])
    vantage.open(sky, 0.0)
    last = min(range(sky.cells), key=lambda cell: math.dist((sky.x(cell), sky.y(cell)), goal[:2]))
    risks, ending = vantage.risks(sky, robots), figures(sky, NOT_THERE)
    for cell in range(sky.cells):
        risks[cell] += HURRY
    risks[last] = ending[last] = 0.0
    steps, step_s = 2 * (sky.rows + sky.columns), spacing_m / aircraft.speed_m_s
    timetable = CostToGo(sky, steps, step_s, aircraft.speed_m_s, aircraft.climb_m_s)
    timetable.end_with(ending, 1.0)
    for _ in range(steps):
        timetable.step_back(risks, 1.0)
    cells = [cell for cell, _ in groupby(cell for _, cell in timetable.flight(-1))]
    if cells[-1:] != [last]:
        return []
    return [(sky.x(cell), sky.y(cell), sky.z(cell)) for cell in cells[:-1]]
