"""How the link would fare as the robot follows a path."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Literal, NamedTuple

from hoverlink.base.legs import at_altitude, between, ground_m
from hoverlink.maps.shapes.path_file import RobotPath
from hoverlink.planner.survey import Survey
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.link import Point

Verdict = Literal["holds", "must_move", "fails", "unknown"]
VERDICTS = {
    "holds": "the link holds",
    "must_move": "the drone must move",
    "fails": "the link fails",
    "unknown": "the map cannot say",
}

APART_M = 20.0  # The link is tried this often, which is finer than the usual elevation tiles.
NO_PLACE_DB = -99.0  # This stands for the margin where the drone may hover nowhere.
MAX_STOPS = 2000  # A longer path is tried at wider steps, to bound the time.


class Stop(NamedTuple):
    """A place of the path at which the link is tried."""

    number: int
    piece: int
    along_m: float  # The gaps between pieces do not count.
    robot: Point


class Milestone(NamedTuple):
    """A stop, with the link that it has."""

    number: int
    piece: int
    along_m: float
    robot: Point
    margin_db: float  # This is with the drone at the planned site. It is NaN if unknown.
    verdict: Verdict


class Stretch(NamedTuple):
    verdict: Verdict
    # The last step is also the next stretch's first, if that is on the same piece.
    steps: list[Milestone]


@dataclass
class PlannedDrive:
    path: RobotPath
    steps: list[Milestone]  # This is empty if there is no site.

    @property
    def places(self) -> list[Point]:
        """The robot's places that a map has to show."""
        return [step.robot for step in self.steps if step.verdict != "unknown"]

    @property
    def stretches(self) -> list[Stretch]:
        runs = groupby(self.steps, lambda step: (step.piece, step.verdict))
        stretches = [Stretch(verdict, list(run)) for (_, verdict), run in runs]
        for (_, steps), (_, following) in pairwise(stretches):
            if steps[-1].piece == following[0].piece:
                steps.append(following[0])
        return stretches


def stops_along(path: RobotPath) -> list[Stop]:
    """Return evenly spaced stops, which include both ends of each piece."""
    apart_m = max(APART_M, path.length_m / MAX_STOPS)
    stops: list[Stop] = []
    start_m = 0.0
    for number, piece in enumerate(path.pieces):
        next_m = start_m
        for start, end in pairwise(at_altitude(point, 0.0) for point in piece):
            leg_m = ground_m(start, end)
            while next_m < start_m + leg_m:
                stops.append(
                    Stop(
                        len(stops), number, next_m, between(start, end, (next_m - start_m) / leg_m)
                    )
                )
                next_m += apart_m
            start_m += leg_m
        stops.append(Stop(len(stops), number, start_m, end))
    return stops


def steps_through(
    survey: Survey, link: Fields, drone: Point, stops: Iterable[Stop]
) -> Iterator[Milestone]:
    other = drone  # Trying the last site that served spares most searches.
    for stop in stops:
        moved = link | {"robot": stop.robot}
        verdict: Verdict = "holds"
        found_db = margin_in_corridor_db(survey, moved, drone)
        if math.isnan(found_db):
            verdict = "unknown"
        elif found_db < 0:
            verdict = "must_move"
            if not margin_db(survey, moved, other) >= 0 or survey.objection(moved, other):
                site = survey.best(moved).site
                if site and site.margin_db >= 0:
                    other = site.position
                else:
                    verdict = "fails"
        yield Milestone(*stop, found_db, verdict)


def margin_db(survey: Survey, link: Fields, drone: Point) -> float:
    site = survey.assess(link, drone)
    return site.margin_db if site else math.nan


def margin_in_corridor_db(survey: Survey, link: Fields, drone: Point) -> float:
    """The margin once the drone has been drawn into the corridor, as the daemon would draw it."""
    moved = survey.in_corridor(link, drone)
    found_db = margin_db(survey, link, moved)
    if moved is not drone and survey.objection(link, moved):  # Another limit bars that place.
        return min(found_db, max(survey.best(link).margin_db, NO_PLACE_DB))
    return found_db
