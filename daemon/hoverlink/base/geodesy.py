"""Between points on the Earth and distances along a line."""

import math
from typing import NamedTuple

from hoverlink.base.ellipsoid import direct, inverse
from hoverlink_protocol.link import Coordinates, Point


class Place(NamedTuple):
    x_m: float  # along the line
    altitude_m: float  # above the controller
    aside_m: float = 0.0  # to the right of the line


class Line:
    """The geodesic from the controller through the robot."""

    def __init__(self, origin: Point, bearing_deg: float) -> None:
        self.origin = origin
        self.bearing_deg = bearing_deg

    def point_at(self, x_m: float, altitude_m: float) -> Point:
        origin = self.origin
        lat_deg, lon_deg = direct(origin["lat_deg"], origin["lon_deg"], self.bearing_deg, x_m)
        return {
            "lat_deg": lat_deg,
            "lon_deg": lon_deg,
            "alt_msl_m": origin["alt_msl_m"] + altitude_m,
        }

    def point_of(self, place: Place) -> Point:
        """The inverse of `place_of`."""
        turn_deg = math.degrees(math.atan2(place.aside_m, place.x_m))
        spoke = Line(self.origin, self.bearing_deg + turn_deg)
        return spoke.point_at(math.hypot(place.x_m, place.aside_m), place.altitude_m)

    def place_of(self, point: Point) -> Place:
        """Exact in range from the controller; other distances come out a little long, if at all."""
        altitude_m = point["alt_msl_m"] - self.origin["alt_msl_m"]
        if point == self.origin:
            return Place(0.0, altitude_m)
        range_m, bearing_deg = course(self.origin, point)
        angle = math.radians(bearing_deg - self.bearing_deg)
        return Place(range_m * math.cos(angle), altitude_m, range_m * math.sin(angle))


def metres_between(start: Point, end: Point) -> float:
    if start == end:
        return 0.0
    return math.hypot(course(start, end)[0], end["alt_msl_m"] - start["alt_msl_m"])


def course(start: Coordinates, end: Coordinates) -> tuple[float, float]:
    """The ground distance in metres from one point to another, and the bearing in degrees."""
    return inverse(start["lat_deg"], start["lon_deg"], end["lat_deg"], end["lon_deg"])
