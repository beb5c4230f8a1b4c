"""On flat ground: the place that stands in for a target inside a zone, and the way round to it."""

import math
from collections.abc import Sequence
from itertools import islice, pairwise

import numpy as np

from hoverlink.airspace.airspace import KEPT_CLEARANCE_M, LEAST_CLEARANCE_M, PLANNED_CLEARANCE_M
from hoverlink.airspace.keep_out import KeepOut
from hoverlink.base.geodesy import Line, Place
from hoverlink.base.legs import at_altitude, climb_m, ground_m
from hoverlink.planner.detour_messages import Detour, DetourQuestion
from hoverlink_protocol.airspace import Zone
from hoverlink_protocol.link import Coordinates, Point

CUT_M = 8.0  # from a zone: a corner is cut as soon as the leg past it is this clear
AS_GOOD = 1.02  # a hop that is this much longer loses 0.2 dB, which is not worth a longer flight
TRIES = 50  # a place that was moved into the corridor may have lost its berth
NO_PLACE = "keep-out zones leave no place to hover"
NO_ROUTE = "keep-out zones bar every route"


def detour(question: DetourQuestion) -> Detour:
    start, home = question["start"], question["home"]
    keep_out = KeepOut.about(home, question["zones"])
    place = _place(keep_out, question)
    route = _route(keep_out, question, place) if place else []
    if (
        not route and keep_out.clearance_m(start) < LEAST_CLEARANCE_M
    ):  # it must at least not stay there
        route = keep_out.way_out(at_altitude(start, question["goal"]["alt_msl_m"])) or []
    homeward = keep_out.nearest_clear(home)
    way_home = keep_out.route(start, homeward) if homeward else None
    return {
        "asked_at": question["asked_at"],
        "goal": question["goal"],
        "edition": question["edition"],
        "route": route,
        "further_m": max(0.0, _length_m([start, *(way_home or ())]) - ground_m(start, home)),
        "reason": None if route else NO_ROUTE if place else NO_PLACE,
    }


def _place(keep_out: KeepOut, question: DetourQuestion) -> Point | None:
    """The goal if the drone can get there, or else the best place to which it can."""
    start, goal, line = question["start"], question["goal"], Line(*question["line"])
    home, range_m, kept = question["home"], question["range_m"], question["place"]
    if keep_out.joins(start, goal):
        return goal
    if kept and ground_m(home, kept) <= range_m and keep_out.joins(start, kept):
        return kept
    spots = keep_out.rim(start, line, goal)
    along_m = spots[:, 0].copy()
    spots[:, 0] = along_m.clip(*question["corridor"] or (-math.inf, math.inf))
    in_range = np.hypot(*(spots - line.place_of(home)[::2]).T) <= range_m
    if not len(spots := spots[in_range & (np.abs(spots[:, 0] - along_m) <= PLANNED_CLEARANCE_M)]):
        return None

    def metres_to(point: Point) -> np.ndarray:
        across_m = np.hypot(*(spots - line.place_of(point)[::2]).T)
        return np.asarray(np.hypot(across_m, max(1.0, abs(climb_m(point, goal)))))

    # The goal balances the hops, so the best stand-in stretches the worse of them least.
    costs = metres_to(goal)
    if ends := question["ends"]:
        lengths_m = [math.hypot(ground_m(end, goal), climb_m(end, goal), 1.0) for end in ends]
        costs = np.max([metres_to(end) / m for end, m in zip(ends, lengths_m, strict=True)], axis=0)
    order = np.lexsort((metres_to(start), costs.clip(min=AS_GOOD * costs.min())))
    places = (line.point_of(Place(x_m, 0.0, aside_m)) for x_m, aside_m in spots[order].tolist())
    found = next((place for place in islice(places, TRIES) if keep_out.joins(start, place)), None)
    return found and at_altitude(found, goal["alt_msl_m"])


def _route(keep_out: KeepOut, question: DetourQuestion, place: Point) -> list[Point]:
    """Level, and within the range."""
    start = at_altitude(question["start"], place["alt_msl_m"])
    home, range_m = question["home"], question["range_m"]
    route = keep_out.route(start, place) or []
    if any(ground_m(home, corner) > range_m for corner in route[:-1]):
        route = (
            KeepOut(home, _with_range(question["zones"], home, range_m)).route(start, place) or []
        )
    if keep_out.clearance_m(start) >= KEPT_CLEARANCE_M:
        while len(route) > 1 and keep_out.allows(start, route[1], CUT_M):
            del route[0]
    return route


def _with_range(zones: Sequence[Zone], home: Point, range_m: float) -> list[Zone]:
    """The range needs no berth."""
    return [
        *zones,
        {"corners": [home], "radius_m": range_m + PLANNED_CLEARANCE_M + 1, "inclusion": True},
    ]


def _length_m(points: Sequence[Coordinates]) -> float:
    return sum(ground_m(*leg) for leg in pairwise(points))
