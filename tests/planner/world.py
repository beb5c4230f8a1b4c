"""Small made-up worlds, in metres east and north of one place."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hoverlink.airspace.settings import Limits
from hoverlink.maps.terrain.landscape import Landscape
from hoverlink.maps.terrain.patch import metres_per_deg
from hoverlink.maps.terrain.rasters import wrap
from hoverlink.maps.terrain.settings import Terrain
from hoverlink.planner.rules import Rules
from hoverlink.planner.survey import Survey
from hoverlink.sim.bench.terrain import RADIOS

ORIGIN = 49.5, 11.5


def at(east_m, north_m, alt_msl_m=0.0, origin=ORIGIN):
    per_north, per_east = metres_per_deg(origin[0])
    lat_deg, lon_deg = origin[0] + north_m / per_north, wrap(origin[1] + east_m / per_east)
    return {"lat_deg": lat_deg, "lon_deg": lon_deg, "alt_msl_m": alt_msl_m}


def east_north(point):
    per_north, per_east = metres_per_deg(ORIGIN[0])
    return (point["lon_deg"] - ORIGIN[1]) * per_east, (point["lat_deg"] - ORIGIN[0]) * per_north


LINK = RADIOS | {"controller": at(-1000, 0), "robot": at(1000, 0)}


def flat(east_m, north_m):
    return 100


def ridge(east_m, north_m):
    """150 m high, from north to south, between the ends of `LINK`."""
    return 100 + 150 * np.exp(-((east_m / 250) ** 2))


def rules_of(zones=(), rtl=None, target_error=1e-5, **keys):
    """From the keys of `[terrain]` and `[limits]`."""
    limits = {key: keys.pop(key) for key in list(keys) if hasattr(Limits, key)}
    rules = Rules.of(Terrain(**keys), Limits(**limits), target_error)
    return replace(rules, zones=zones, rtl=rtl)


def survey_of(shape, radius_m=3000, origin=ORIGIN, **rules):
    return Survey(Landscape(shape, *origin, radius_m).ground(), rules_of(**rules))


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
