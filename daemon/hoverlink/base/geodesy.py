"""Conversions between points on the Earth and metres: in a local frame, or along a line."""

import math
from typing import NamedTuple

from hoverlink.base.ellipsoid import direct, inverse
from hoverlink_protocol.link import Coordinates, Point

LONGEST_DEGREE_M = 111_700.0  # No degree of latitude or longitude is longer.

XY = tuple[float, float]  # Metres east and north of a frame's origin.
XYZ = tuple[float, float, float]  # The same, with the altitude above the sea.


class LocalFrame:
    """East, north and up about a fixed origin. Range and bearing from the origin are exact."""

    axes = (1.0, 0.0), (0.0, 1.0)  # Where x and y point, each as east and north.

    def __init__(self, origin: Coordinates) -> None:
        self.origin = origin

    def xy(self, point: Coordinates) -> XY:
        range_m, bearing_deg = course(self.origin, point)
        bearing = math.radians(bearing_deg)
        return range_m * math.sin(bearing), range_m * math.cos(bearing)

    def xyz(self, point: Point) -> XYZ:
        return *self.xy(point), point["alt_msl_m"]

    def point(self, x: float, y: float, z: float = 0.0) -> Point:
        origin, bearing_deg = self.origin, math.degrees(math.atan2(x, y))
        lat, lon = direct(origin["lat_deg"], origin["lon_deg"], bearing_deg, math.hypot(x, y))
        return {"lat_deg": lat, "lon_deg": lon, "alt_msl_m": z}


class Place(NamedTuple):
    """A position relative to the line from the controller to the robot, as the paper has it."""

    x_m: float  # along the line
    altitude_m: float  # above the controller
    aside_m: float = 0.0  # to the right of the line


class Line:
    """The geodesic from the controller through the robot."""

    def __init__(self, origin: Point, bearing_deg: float) -> None:
        self.origin = origin
        self.bearing_deg = bearing_deg

    @property
    def axes(self) -> tuple[XY, XY]:
        """The directions along the line and to its right, each as east and north."""
        bearing = math.radians(self.bearing_deg)
        return (math.sin(bearing), math.cos(bearing)), (math.cos(bearing), -math.sin(bearing))

    def point(self, along_m: float, aside_m: float) -> Point:
        return self.point_of(Place(along_m, 0.0, aside_m))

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


def at_most_m(one: Point, other: Point) -> float:
    """An upper bound on `metres_between`, which spares most reports the exact figure."""
    degrees = abs(one["lat_deg"] - other["lat_deg"]) + abs(one["lon_deg"] - other["lon_deg"])
    return LONGEST_DEGREE_M * degrees + abs(one["alt_msl_m"] - other["alt_msl_m"])


def course(start: Coordinates, end: Coordinates) -> tuple[float, float]:
    """The ground distance in metres from one point to another, and the bearing in degrees."""
    return inverse(start["lat_deg"], start["lon_deg"], end["lat_deg"], end["lon_deg"])
