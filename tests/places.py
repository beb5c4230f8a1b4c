"""Places for tests: in metres east and north of one origin, or at a bearing from any point."""

import math

from geographiclib.geodesic import Geodesic

WGS84 = Geodesic.WGS84
ORIGIN = 49.5, 11.5  # latitude and longitude, in the middle of an elevation tile

_ECCENTRICITY_SQUARED = WGS84.f * (2 - WGS84.f)
_CURVATURE = 1 - _ECCENTRICITY_SQUARED * math.sin(math.radians(ORIGIN[0])) ** 2
NORTH_M_PER_DEG = math.radians(WGS84.a * (1 - _ECCENTRICITY_SQUARED) / _CURVATURE**1.5)
EAST_M_PER_DEG = math.radians(WGS84.a * math.cos(math.radians(ORIGIN[0])) / _CURVATURE**0.5)


def at(east_m, north_m, alt_msl_m=0.0):
    return {
        "lat_deg": float(ORIGIN[0] + north_m / NORTH_M_PER_DEG),
        "lon_deg": float(ORIGIN[1] + east_m / EAST_M_PER_DEG),
        "alt_msl_m": float(alt_msl_m),
    }


def east_north(point):
    return (
        (point["lon_deg"] - ORIGIN[1]) * EAST_M_PER_DEG,
        (point["lat_deg"] - ORIGIN[0]) * NORTH_M_PER_DEG,
    )


def away(origin, bearing_deg, range_m, up_m=0):
    there = WGS84.Direct(origin["lat_deg"], origin["lon_deg"], bearing_deg, range_m)
    return {
        "lat_deg": there["lat2"],
        "lon_deg": there["lon2"],
        "alt_msl_m": origin["alt_msl_m"] + up_m,
    }


def apart_m(a, b):
    """The distance over the ground."""
    return WGS84.Inverse(a["lat_deg"], a["lon_deg"], b["lat_deg"], b["lon_deg"])["s12"]


def noisy(point, random):
    """As a GPS receiver would report it."""
    east = away(point, 90, random.gauss(0, 1.5))
    return away(east, 0, random.gauss(0, 1.5), up_m=random.gauss(0, 3))
