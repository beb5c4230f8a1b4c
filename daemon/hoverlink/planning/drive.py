"""How the link would fare as the robot follows a path."""

import math
from collections.abc import Iterable, Iterator
from itertools import groupby, pairwise
from typing import Literal, NamedTuple

from hoverlink.base.geodesy import Line, course
from hoverlink.planner.survey import Survey
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.link import Point

# The link holds through the planned site; only if the drone moves; nowhere; or the map cannot say.
Verdict = Literal["holds", "must_move", "fails", "unknown"]

APART_M = 20.0
MAX_STEPS = 2000  # a longer path is tried at wider steps


class Step(NamedTuple):
    along_m: float
    robot: Point
    margin_db: float  # through the planned site; NaN if unknown
    verdict: Verdict


class Stretch(NamedTuple):
    verdict: Verdict
    steps: list[Step]  # each but the last stretch ends with the first step of the next


def places_along(path: list[Point]) -> list[tuple[float, Point]]:
    """Evenly spaced, from end to end, each with its distance along the path."""
    legs = [(start, *course(start, end)) for start, end in pairwise(path)]
    length_m = sum(leg_m for _, leg_m, _ in legs)
    apart_m = max(APART_M, length_m / MAX_STEPS)
    places: list[tuple[float, Point]] = []
    start_m = 0.0
    for start, leg_m, bearing_deg in legs:
        while (along_m := len(places) * apart_m) < start_m + leg_m:
            places.append((along_m, Line(start, bearing_deg).point_at(along_m - start_m, 0.0)))
        start_m += leg_m
    return [*places, (length_m, path[-1])]


def drive(
    survey: Survey, link: Fields, drone: Point, places: Iterable[tuple[float, Point]]
) -> Iterator[Step]:
    other = drone  # the latest site that served: trying it first spares most searches
    for along_m, robot in places:
        moved = link | {"robot": robot}
        verdict: Verdict = "holds"
        margin_db = _margin_db(survey, moved, drone)
        if math.isnan(margin_db):
            verdict = "unknown"
        elif margin_db < 0:
            verdict = "must_move"
            if not _margin_db(survey, moved, other) >= 0 or survey.objection(moved, other):
                site = survey.best(moved).site
                if site and site.margin_db >= 0:
                    other = site.position
                else:
                    verdict = "fails"
        yield Step(along_m, robot, margin_db, verdict)


def stretches(steps: list[Step]) -> list[Stretch]:
    runs = [Stretch(verdict, list(run)) for verdict, run in groupby(steps, lambda s: s.verdict)]
    for run, following in pairwise(runs):
        run.steps.append(following.steps[0])
    return runs


def _margin_db(survey: Survey, link: Fields, drone: Point) -> float:
    site = survey.assess(link, drone)
    return site.margin_db if site else math.nan
