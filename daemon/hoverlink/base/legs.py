"""Straight legs between points."""

import math

from hoverlink.base.geodesy import Line, course
from hoverlink_protocol.link import Coordinates, Point


def ground_m(start: Coordinates, end: Coordinates) -> float:
    return course(start, end)[0]


def climb_m(start: Point, end: Point) -> float:
    return end["alt_msl_m"] - start["alt_msl_m"]


def offset_m(start: Point, end: Point) -> tuple[float, float, float]:
    """North, east and up."""
    span_m, bearing_deg = course(start, end)
    angle = math.radians(bearing_deg)
    return span_m * math.cos(angle), span_m * math.sin(angle), climb_m(start, end)


def between(start: Point, end: Point, share: float) -> Point:
    """The point `share` of the way from `start`, but never past `end`."""
    if share >= 1:
        return end
    span_m, bearing_deg = course(start, end)
    return Line(start, bearing_deg).point_at(share * span_m, share * climb_m(start, end))


def off_leg_m(start: Point, end: Point, point: Point) -> float:
    """How far a point is from the nearest place on a leg."""
    leg, offset = offset_m(start, end), offset_m(start, point)
    along = sum(a * b for a, b in zip(leg, offset, strict=True))
    share = min(max(along / max(math.hypot(*leg) ** 2, 1e-9), 0.0), 1.0)
    return math.dist(offset, [share * metres for metres in leg])


def at_altitude(point: Coordinates, alt_msl_m: float) -> Point:
    return {"lat_deg": point["lat_deg"], "lon_deg": point["lon_deg"], "alt_msl_m": alt_msl_m}
