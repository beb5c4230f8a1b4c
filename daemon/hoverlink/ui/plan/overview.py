"""What a plan's maps show of a whole area: the margins, and the keep-outs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hoverlink.base.geodesy import Line, Place
from hoverlink.base.legs import at_altitude
from hoverlink.maps.terrain.rasters import Array
from hoverlink.planner.context import PlanningContext
from hoverlink.planner.scores import Scores
from hoverlink.planner.survey import AS_MODELLED, Survey
from hoverlink_protocol.airspace import Zone
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.link import Point

ROWS = 120
HEIGHTS = 3  # tried at each place, from the ceiling to the floor


class Overview(NamedTuple):
    """Margins in dB, in rows from the south. NaN where there is none."""

    east_km: Array  # of the controller
    north_km: Array
    drone_db: Array  # with the drone at each place, at its best height there
    robot_db: Array  # with the robot at each place, and the drone at its site


def outline(zone: Zone) -> list[Point]:
    """A closed ring."""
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
    meridian = Line(link["controller"], 0.0)
    corners = [
        meridian.point_of(Place(1000 * y, 0, 1000 * x))
        for x in (west, east)
        for y in (south, north)
    ]
    scene = survey.scene(link, drone, *corners)
    scores, robot_at = scene.scores(AS_MODELLED), _robot_margins(scene, drone)
    # As complex numbers, north is real and east imaginary; so are along and aside.
    places = 1000 * np.add.outer(north_km, 1j * east_km)
    places *= np.exp(-1j * np.radians(scene.line.bearing_deg))
    margins_db = np.empty((2, *places.shape))
    for row, line in enumerate(places.tolist()):
        margins_db[0, row] = [_drone_margin(scene, scores, at.real, at.imag) for at in line]
        margins_db[1, row] = [robot_at(at.real, at.imag) for at in line]
        progress()
    margins_db[np.isinf(margins_db)] = np.nan
    return Overview(east_km, north_km, *margins_db)


def _drone_margin(scene: PlanningContext, scores: Scores, x: float, y: float) -> float:
    best_db, step_m = -np.inf, (scene.band.ceiling_m - scene.band.floor_m) / (HEIGHTS - 1)
    if scene.corridor[0] <= x <= scene.corridor[1]:
        for step in range(HEIGHTS):
            best_db = max(best_db, scores.at(x, y, step * step_m, best_db))
    return best_db


def _robot_margins(scene: PlanningContext, drone: Point) -> Callable[[float, float], float]:
    budget, at = scene.budget(AS_MODELLED), scene.waypoint(drone)
    controller, _ = scene.antennas(AS_MODELLED)
    snr1_db = controller.free_snr_db(*at) - controller.loss_db(*at)

    def margin_db(x: float, y: float) -> float:
        if np.isnan(scene.patch.height(x, y)):
            return np.nan
        robot = scene.robot_at(x, y, AS_MODELLED)
        return budget.curve.margin_db(snr1_db, robot.free_snr_db(*at) - robot.loss_db(*at))

    return margin_db
