"""Between points on the Earth and distances along the drone's line."""

import math
from functools import cached_property
from typing import NamedTuple

from geographiclib.geodesic import Geodesic
from geographiclib.geodesicline import GeodesicLine

from hoverlink.solver.link import Link, course
from hoverlink_protocol.fields import Fields

GPS_NOISE_M = 5.0
LEVER = 2.0  # the most by which a target beyond the robot may magnify that noise


class Place(NamedTuple):
    x_m: float  # along the line
    altitude_m: float  # above the controller
    aside_m: float = 0.0  # to the right of the line


class Line:
    """The geodesic from the controller through the robot."""

    def __init__(self, origin: Fields, bearing_deg: float) -> None:
        self.origin = origin
        self.bearing_deg = bearing_deg

    @cached_property
    def _geodesic(self) -> GeodesicLine:
        return Geodesic.WGS84.Line(self.origin["lat_deg"], self.origin["lon_deg"], self.bearing_deg)

    def point_at(self, x_m: float, altitude_m: float) -> Fields:
        there = self._geodesic.Position(x_m)
        return {
            "lat_deg": there["lat2"],
            "lon_deg": there["lon2"],
            "alt_msl_m": self.origin["alt_msl_m"] + altitude_m,
        }

    def point_of(self, place: Place) -> Fields:
        """The inverse of `place_of`."""
        turn_deg = math.degrees(math.atan2(place.aside_m, place.x_m))
        spoke = Line(self.origin, self.bearing_deg + turn_deg)
        return spoke.point_at(math.hypot(place.x_m, place.aside_m), place.altitude_m)

    def place_of(self, point: Fields) -> Place:
        """Exact in range from the controller; other distances come out a little long, if at all."""
        altitude_m = point["alt_msl_m"] - self.origin["alt_msl_m"]
        if point == self.origin:
            return Place(0.0, altitude_m)
        range_m, bearing_deg = course(self.origin, point)
        angle = math.radians(bearing_deg - self.bearing_deg)
        return Place(range_m * math.cos(angle), altitude_m, range_m * math.sin(angle))


def line_of(link: Link, last_bearing_deg: float | None) -> Line | None:
    """The link's line, if its ends are points.

    A robot at the controller gives no direction, and one near it a noisy one. A drone that its
    corridor holds far out would circle with that noise, so the last bearing stays while it fits.
    """
    if link.controller is None:
        return None
    if last_bearing_deg is None:
        return Line(link.controller, link.bearing_deg if link.distance_m else 0.0)
    turn_deg = abs(math.remainder(link.bearing_deg - last_bearing_deg, 360))
    off_line_m = link.distance_m * math.sin(math.radians(min(turn_deg, 90)))
    held_out = max(link.x_min_m, -link.x_max_m) > LEVER * link.distance_m
    fits = off_line_m < GPS_NOISE_M if held_out else link.distance_m < 0.01
    return Line(link.controller, last_bearing_deg if fits else link.bearing_deg)


def metres_between(start: Fields, end: Fields) -> float:
    if start == end:
        return 0.0
    return math.hypot(course(start, end)[0], end["alt_msl_m"] - start["alt_msl_m"])


def slant_range_db(link: Link, hop: int, place: Place) -> float:
    """From the drone to a hop's ground end, in dB over 1 m."""
    x_m, height_m, aside_m = place
    if hop == 2:
        x_m, height_m = link.distance_m - x_m, height_m - link.robot_height_m
    offset_m = max(0.1, math.hypot(height_m, aside_m))  # the same floor as in the model
    return 10 * math.log10(math.hypot(x_m, offset_m))


def model_snr_db(link: Link, hop: int, place: Place) -> float:
    """What the link's fields alone predict for a hop."""
    range_db = slant_range_db(link, hop, place)
    return power_db(link, hop) + link.ref_gain_db - link.path_loss_exponent * range_db


def power_db(link: Link, hop: int) -> float:
    return 10 * math.log10(link.power1_w if hop == 1 else link.power2_w)
