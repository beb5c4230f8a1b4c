"""Keeps a route on flat ground under the zones' ceilings.

Such a route is level. So all of it is lowered to the lowest ceiling that it passes, and it is
planned again once that is behind it. A drone that is too high first goes straight down.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from hoverlink.airspace.airspace import PLANNED_CLEARANCE_M, Airspace, zone_label
from hoverlink.airspace.ceilings import Ceilings
from hoverlink.base.legs import at_altitude, ground_m
from hoverlink.planner.envelope import STRAY_M
from hoverlink.planner.route import STRAYED_M
from hoverlink_protocol.link import Point

LEVEL_M = 0.7  # A descent has ended when the drone is this near to the route's altitude.


def lowest_ceiling(airspace: Airspace, track: Sequence[Point]) -> tuple[float, str | None]:
    """The altitude that a track has to keep under, and the label of the zone that sets it."""
    ceilings = Ceilings.of(airspace, mapped=False)
    found = [
        (one.height_m, zone_label(one.area.nearest_zone(end)))
        for start, end in pairwise([track[0], *track])
        for one in ceilings.over(start, end, PLANNED_CLEARANCE_M)
    ]
    return min(found) if found else (math.inf, None)


def lowered(airspace: Airspace, start: Point, route: list[Point]) -> list[Point]:
    ceiling_m, _ = lowest_ceiling(airspace, [start, *route])
    if start["alt_msl_m"] > ceiling_m + LEVEL_M:
        route = [start, *route]
    altitude_m = min(route[-1]["alt_msl_m"], ceiling_m)
    return [at_altitude(point, altitude_m) for point in route]


def is_descending(airspace: Airspace, drone: Point, route: list[Point]) -> bool:
    """Whether the drone is still on its way down to the start of a lowered route."""
    ceiling_m, _ = lowest_ceiling(airspace, [drone, *route])
    return drone["alt_msl_m"] > ceiling_m + LEVEL_M and ground_m(drone, route[0]) < STRAYED_M


def still_fits(airspace: Airspace, drone: Point, route: list[Point], wanted_msl_m: float) -> bool:
    """Whether the drone is low enough for the rest of a route, and that is not needlessly low."""
    ceiling_m, _ = lowest_ceiling(airspace, [drone, *route])
    is_low_enough = drone["alt_msl_m"] <= ceiling_m + STRAY_M
    return is_low_enough and abs(route[-1]["alt_msl_m"] - min(wanted_msl_m, ceiling_m)) < LEVEL_M
