"""What the link's fields alone predict for a hop, at a place beside the line."""

import math

from hoverlink.base.geodesy import Place
from hoverlink.solver.link import Span

DB_A_NEPER = 4.343
WEAK_DB = 6.0  # With less margin than this, the pilot is told of a limit that binds,
WORTH_NAMING_DB = 2.0  # if lifting it would gain this much.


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
