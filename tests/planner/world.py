"""Small made-up worlds, in metres east and north of one place."""

import math
from itertools import pairwise

import numpy as np

from hoverlink.airspace.airspace import Bounds
from hoverlink.airspace.settings import Limits
from hoverlink.maps.terrain.landscape import Landscape
from hoverlink.maps.terrain.patch import metres_per_deg
from hoverlink.maps.terrain.rasters import wrap
from hoverlink.maps.terrain.settings import Terrain
from hoverlink.planner.constraints import Constraints
from hoverlink.planner.survey import Survey
from hoverlink.sim.bench.terrain import RADIOS
from tests.places import ORIGIN, at

LINK = RADIOS | {"controller": at(-1000, 0), "robot": at(1000, 0)}


def flat(east_m, north_m):
    return 100


def ridge(east_m, north_m):
    """150 m high, from north to south, between the ends of `LINK`."""
    return 100 + 150 * np.exp(-((east_m / 250) ** 2))


def constraints_of(zones=(), rtl=None, target_error=1e-5, **keys):
    """From the keys of `[terrain]` and `[limits]`."""
    limits = {key: keys.pop(key) for key in list(keys) if hasattr(Limits, key)}
    terrain, limits = Terrain(**keys), Limits(**limits)
    airspace = limits.home, Bounds.of(limits, terrain), zones, rtl, ()
    return Constraints(*airspace, terrain, limits.min_clearance_m, target_error)


def is_safe(survey, link, start, end):
    space = survey.context(link, start, end).space
    return space.leg_is_safe(space.frame.xyz(start), space.frame.xyz(end))


def survey_of(shape, radius_m=3000, origin=ORIGIN, **rules):
    return Survey(Landscape(shape, *origin, radius_m).ground(), constraints_of(**rules))


def heights_flown(ground, points, east_m=0.0, north_m=0.0):
    """Above the ground, each half metre, for a drone that is off its route by so much."""
    per_north, per_east = metres_per_deg(points[0]["lat_deg"])
    heights = []
    for start, end in pairwise(points):
        north_deg, east_deg = (
            end["lat_deg"] - start["lat_deg"],
            wrap(end["lon_deg"] - start["lon_deg"]),
        )
        share = np.linspace(
            0, 1, 2 + int(2 * math.hypot(north_deg * per_north, east_deg * per_east))
        )
        lats = start["lat_deg"] + north_deg * share + north_m / per_north
        lons = start["lon_deg"] + east_deg * share + east_m / per_east
        altitudes = start["alt_msl_m"] + (end["alt_msl_m"] - start["alt_msl_m"]) * share
        heights.append(altitudes - ground.heights_m(lats, lons))
    return np.concatenate(heights)
