"""Geodesics on WGS 84: in the local east-north-up frame nearby, and by GeographicLib beyond.

Every position of a flight passes through here, and GeographicLib's Python is too slow for that.
Within NEAR_M the two agree to a centimetre.
"""

from typing import Any

import cython

if not cython.compiled:
    from math import atan2, cos, remainder, sin, sqrt
else:
    from cython.cimports.libc.math import atan2, cos, remainder, sin, sqrt  # type: ignore[no-redef]

RADIUS_M = 6378137.0  # at the equator
E2 = 0.0066943799901413165  # the eccentricity, squared
RADIAN = 0.017453292519943295  # in a degree
NEAR_M = 50_000.0


def inverse(
    lat1_deg: float, lon1_deg: float, lat2_deg: float, lon2_deg: float
) -> tuple[float, float]:
    """The distance over the ground in metres, and the bearing at the start in degrees."""
    sin1, cos1 = sin(lat1_deg * RADIAN), cos(lat1_deg * RADIAN)
    sin2, cos2 = sin(lat2_deg * RADIAN), cos(lat2_deg * RADIAN)
    normal1, normal2 = RADIUS_M / sqrt(1 - E2 * sin1 * sin1), RADIUS_M / sqrt(1 - E2 * sin2 * sin2)
    turn = (lon2_deg - lon1_deg) * RADIAN
    # The chord: outwards from the Earth's axis at the start's meridian, east, and along the axis.
    out, east = normal2 * cos2 * cos(turn) - normal1 * cos1, normal2 * cos2 * sin(turn)
    axial = (1 - E2) * (normal2 * sin2 - normal1 * sin1)
    chord = sqrt(out * out + east * east + axial * axial)
    if chord > NEAR_M:
        line = _far().Inverse(lat1_deg, lon1_deg, lat2_deg, lon2_deg)
        return line["s12"], line["azi1"]
    arc = chord * (1 + chord * chord / (24 * RADIUS_M * RADIUS_M))
    return arc, atan2(east, cos1 * axial - sin1 * out) / RADIAN


def direct(
    lat_deg: float, lon_deg: float, bearing_deg: float, distance_m: float
) -> tuple[float, float]:
    """The latitude and longitude that lie `distance_m` away on a bearing."""
    if distance_m == 0:
        return lat_deg, lon_deg
    if abs(distance_m) > NEAR_M:
        there = _far().Direct(lat_deg, lon_deg, bearing_deg, distance_m)
        return there["lat2"], there["lon2"]
    sin1, cos1 = sin(lat_deg * RADIAN), cos(lat_deg * RADIAN)
    to_east, to_north = sin(bearing_deg * RADIAN), cos(bearing_deg * RADIAN)
    normal = RADIUS_M / sqrt(1 - E2 * sin1 * sin1)
    radius = normal / (1 + E2 / (1 - E2) * cos1 * cos1 * to_north * to_north)  # along the bearing
    level, half = radius * sin(distance_m / radius), sin(0.5 * distance_m / radius)
    east, north, drop = level * to_east, level * to_north, 2 * radius * half * half
    out = (normal - drop) * cos1 - north * sin1
    axial = (normal * (1 - E2) - drop) * sin1 + north * cos1
    lat2_deg = atan2(axial, (1 - E2) * sqrt(out * out + east * east)) / RADIAN
    return lat2_deg, remainder(lon_deg + atan2(east, out) / RADIAN, 360)


def _far() -> Any:
    from geographiclib.geodesic import Geodesic

    return Geodesic.WGS84
