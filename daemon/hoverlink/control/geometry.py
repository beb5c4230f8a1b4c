"""Where the drone's line runs, and what the link's model predicts along it."""

import math

from hoverlink.base.geodesy import Line, Place, course
from hoverlink.solver.link import Span
from hoverlink_protocol.link import Point

DB_A_NEPER = 4.343
GPS_NOISE_M = 5.0
LEVER = 2.0  # the most by which a target beyond the robot may magnify that noise


def line_of(link: Span, last_bearing_deg: float | None, aim: Point | None = None) -> Line | None:
    """The link's line, if its ends are points. `aim` is the robot's steadied position.

    A robot at the controller gives no direction, and one near it a noisy one. A drone that its
    corridor holds far out would circle with that noise, so the last bearing stays while it fits.
    """
    if link.controller is None or link.robot is None:
        return None
    distance_m, bearing_deg = course(link.controller, aim or link.robot)
    if last_bearing_deg is None:
        return Line(link.controller, bearing_deg if distance_m else 0.0)
    fits = distance_m < 0.01
    if max(link.fields.get("x_min_m", 0), -link.fields.get("x_max_m", 0)) > LEVER * distance_m:
        turn_deg = abs(math.remainder(bearing_deg - last_bearing_deg, 360))
        fits = distance_m * math.sin(math.radians(min(turn_deg, 90))) < GPS_NOISE_M
    return Line(link.controller, last_bearing_deg if fits else bearing_deg)


def slant_range_db(link: Span, hop: int, place: Place) -> float:
    """From the drone to a hop's ground end, in dB over 1 m."""
    x_m, height_m, aside_m = place
    if hop == 2:
        x_m, height_m = link.distance_m - x_m, height_m - link.robot_height_m
    offset_m = max(0.1, math.hypot(height_m, aside_m))  # the same floor as in the model
    return 10 * math.log10(math.hypot(x_m, offset_m))


def model_snr_db(link: Span, hop: int, place: Place) -> float:
    """What the link's fields alone predict for a hop."""
    range_db = slant_range_db(link, hop, place)
    return power_db(link, hop) + link.ref_gain_db - link.path_loss_exponent * range_db


def power_db(link: Span, hop: int) -> float:
    return 10 * math.log10(link.power1_w if hop == 1 else link.power2_w)
