"""What a plan's maps show of a whole area: the margins, and the keep-outs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hoverlink.base.geodesy import Line, LocalFrame
from hoverlink.base.legs import at_altitude
from hoverlink.maps.terrain.rasters import Array
from hoverlink.planner.context import CONTROLLER, ROBOT, PlanningContext
from hoverlink.planner.search import Objective
from hoverlink.planner.survey import Survey
from hoverlink_protocol.airspace import Zone
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.link import Point

ROWS = 120  # The grid has this many rows. The time to draw grows with its square.
HEIGHTS = 3  # Each place is tried at the ceiling, at the floor and midway.


class Overview(NamedTuple):
    """Margins in dB, in rows from the south. A place that has none is NaN."""

    east_km: Array  # Both axes are measured from the controller.
    north_km: Array
    drone_db: Array  # The drone is at each place, at its best height there.
    robot_db: Array  # The robot is at each place, and the drone at its site.


def outline(zone: Zone) -> list[Point]:
    """Return a zone's outline as a closed ring."""
    corners = [at_altitude(corner, 0.0) for corner in zone["corners"]]
    if radius_m := zone.get("radius_m"):
        corners = [Line(corners[0], -5.0 * step).point_at(radius_m, 0.0) for step in range(72)]
    return [*corners, corners[0]]


def overview(
    survey: Survey,
    link: Fields,
    drone: Point,
    extent_km: tuple[float, float, float, float],
    progress: Callable[[], object],
) -> Overview:
    """The extent is west, east, south, north. `progress` is called `ROWS` times."""
    west, east, south, north = extent_km
    east_km = np.linspace(west, east, round(ROWS * (east - west) / (north - south)))
    north_km = np.linspace(south, north, ROWS)
    about_controller = LocalFrame(link["controller"])
    corners = [
        about_controller.point(1000 * x, 1000 * y) for x in (west, east) for y in (south, north)
    ]
    context = survey.context(link, drone, *corners)
    objective, robot_at = context.objective(), _robot_margins(context, drone)
    origin_x, origin_y = context.nodes[CONTROLLER]
    xs, margins_db = (origin_x + 1000 * east_km).tolist(), np.empty((2, ROWS, len(east_km)))
    for row, y in enumerate((origin_y + 1000 * north_km).tolist()):
        margins_db[0, row] = [_drone_margin(context, objective, x, y) for x in xs]
        margins_db[1, row] = [robot_at(x, y) for x in xs]
        progress()
    margins_db[np.isinf(margins_db)] = np.nan
    return Overview(east_km, north_km, *margins_db)


def _drone_margin(context: PlanningContext, objective: Objective, x: float, y: float) -> float:
    envelope = context.space.envelope
    best_db, step_m = -np.inf, (envelope.ceiling_m - envelope.floor_m) / (HEIGHTS - 1)
    if not context.corridor.excess_m(x, y):
        for step in range(HEIGHTS):
            best_db = max(best_db, objective.at(x, y, step * step_m, best_db))
    return best_db


def _robot_margins(context: PlanningContext, drone: Point) -> Callable[[float, float], float]:
    at = context.frame.xyz(drone)
    snr1_db = context.antennas[CONTROLLER].snr_db(*at)

    def margin_db(x: float, y: float) -> float:
        robot = context.channel.antenna(ROBOT, x, y)
        return context.table.margin_db(snr1_db, robot.snr_db(*at)) if robot else np.nan

    return margin_db
