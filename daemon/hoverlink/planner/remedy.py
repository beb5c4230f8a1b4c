"""What the way back costs the link, and which return altitude would give that back."""

import copy
import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from hoverlink.channel.budget import Measured
from hoverlink.planner.context import Impossible
from hoverlink.planner.route import CHECK_M, spots
from hoverlink.planner.survey import AS_MODELLED, Siting, Survey
from hoverlink_protocol.airspace import HEIGHT, Rtl
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.link import Point

AMPLE_DB = 6.0  # with this margin, the link is not worth a word to the pilot
WORTHWHILE_DB = 2.0
ROUND_M = 5


class HigherReturn(NamedTuple):
    return_altitude_m: float  # above home
    margin_db: float  # of the best place with it
    gain_db: float  # infinite if there is no place without it


def remedy(
    survey: Survey, link: Fields, start: Point | None = None, measured: Measured = AS_MODELLED
) -> HigherReturn | None:
    """None unless the link is weak, and a higher return would really strengthen it.

    It costs one search for a strong link, and up to three for a weak one.
    """
    if (rtl := survey.rules.rtl) is None:
        return None

    def returning_at(altitude_m: float) -> Siting:
        trial, raised = copy.copy(survey), rtl | Rtl(altitude_m=altitude_m)
        trial.rules = replace(survey.rules, rtl=raised)
        return trial.best(link, start, measured)

    now_db = _margin_db(survey.best(link, start, measured))
    if now_db >= AMPLE_DB:
        return None
    unbound = returning_at(HEIGHT.high)
    if not _margin_db(unbound) > now_db + WORTHWHILE_DB:
        return None
    altitude_m = _needed_m(survey, link, [start or unbound.route[0], *unbound.route])
    if altitude_m is None or altitude_m <= rtl["altitude_m"]:
        return None
    margin_db = _margin_db(returning_at(altitude_m))
    gain_db = margin_db - now_db
    return HigherReturn(altitude_m, margin_db, gain_db) if gain_db > WORTHWHILE_DB else None


def _margin_db(plan: Siting) -> float:
    return plan.site.margin_db if plan.site else -math.inf


def _needed_m(survey: Survey, link: Fields, points: list[Point]) -> float | None:
    """The return altitude that opens the band, all along a route."""
    try:
        scene = survey.scene(link, *points)
        band = scene.band
    except Impossible:
        return None
    legs = pairwise(scene.waypoint(point)[:2] for point in points)
    places = (spot for leg in legs for spot in zip(*spots(*leg, CHECK_M), strict=True))
    needed_m = max(band.return_altitude_m(*spot) for spot in places)
    return ROUND_M * math.ceil(needed_m / ROUND_M) if math.isfinite(needed_m) else None
