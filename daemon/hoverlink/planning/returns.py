"""What the autopilot's own return needs, from every point of a flight."""

import math
from itertools import pairwise

from hoverlink.airspace.way_back import CLEARANCE_M, return_from
from hoverlink.base.legs import between, ground_m
from hoverlink.planner.band import STRAY_M
from hoverlink.planning.question import Question
from hoverlink_protocol.link import Point

APART_M, MOST_PLACES = 20.0, 100  # from which a return is tried, besides the flight's corners


def return_altitude_m(question: Question, flight: list[Point]) -> int | None:
    """The least, above home: 0 if a level return clears the ground. None over unknown ground."""
    needed_m, home, heights = 0.0, question.home, question.map.ground.heights_m
    for point in _places(flight):
        level = return_from(point, {"altitude_m": 0}, home, heights)
        if level.needed_m is None:
            return None
        if level.clearance_m < CLEARANCE_M + STRAY_M:
            needed_m = max(needed_m, level.needed_m + STRAY_M)
    return math.ceil(needed_m)


def returns_through_zone(question: Question, flight: list[Point]) -> bool:
    if not (zones := question.survey.rules.zones):
        return False
    from hoverlink.airspace.keep_out import KeepOut

    keep_out = KeepOut.about(question.home, zones)
    return not all(keep_out.allows(point, question.home) for point in _places(flight))


def _places(flight: list[Point]) -> list[Point]:
    legs = [(*leg, ground_m(*leg)) for leg in pairwise(flight)]
    apart_m = max(APART_M, sum(leg_m for *_, leg_m in legs) / MOST_PLACES)
    return flight[-1:] + [
        between(start, end, step / steps)
        for start, end, leg_m in legs
        for steps in [math.ceil(leg_m / apart_m)]
        for step in range(steps)
    ]
