"""The best flight for a whole path, and the best fixed place, with the margin along it."""

import math
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from hoverlink.base.geodesy import metres_between
from hoverlink.base.legs import between, ground_m
from hoverlink.planner.escort import escort
from hoverlink.planner.survey import MAX_DISTANCE_M
from hoverlink.planner.workspace import Impossible
from hoverlink.ui.plan.drive import Stop, margin_in_corridor_db
from hoverlink.ui.plan.proposal import Proposal
from hoverlink.ui.plan.returns import return_altitude_for
from hoverlink_protocol.link import Point

SAME_M = 0.5  # Two outages whose lengths differ by less than this differ only by rounding.
OTHER_PLACES = 6  # If the fixed place fails, up to this many of the flight's points are tried too.


class Following(NamedTuple):
    """One way to serve a path. The drone is in place before the robot leaves."""

    route: list[Point]  # This leads from the controller to the flight's first point.
    flight: list[tuple[float, Point]]  # The drone is here when the robot is so far along.
    margins_db: list[tuple[Stop, float]]  # Stops on unknown ground are left out.
    return_altitude_m: float | None

    @property
    def points(self) -> list[Point]:
        """The points of the route, and then those of the flight."""
        return [*self.route, *(point for _, point in self.flight[1:])]

    @property
    def worst(self) -> tuple[Stop, float]:
        return min(self.margins_db, key=lambda found: found[1])

    @property
    def short_m(self) -> float:
        """The length of path on which the error target is missed."""
        return sum(
            (end.along_m - start.along_m) * ((start_db < 0) + (end_db < 0)) / 2
            for (start, start_db), (end, end_db) in pairwise(self.margins_db)
            if not _parted(start, end)
        )

    @property
    def length_m(self) -> float:
        return sum(metres_between(start, end) for (_, start), (_, end) in pairwise(self.flight))


class Followed(NamedTuple):
    flight: Following  # This is the fixed place itself if moving gains nothing.
    fixed: Following  # Its flight has a single point.


def follow(proposal: Proposal, stops: list[Stop], speed_m_s: float) -> Followed:
    """Plan the best flight and the best fixed place, and judge both. Raises `Impossible`."""
    ground, controller = proposal.map.ground, proposal.link["controller"]
    known = [
        stop
        for stop in stops
        if ground_m(controller, stop.robot) <= MAX_DISTANCE_M
        and ground.height_m(stop.robot["lat_deg"], stop.robot["lon_deg"]) is not None
    ]
    if len(known) < 2:
        raise Impossible(_off_the_map(controller, stops[0].robot))
    proposal = proposal.but({"link.robot": known[0].robot})

    # The robot is taken to cross each gap in a straight line, where the link is not judged.
    driven_m = [*accumulate((ground_m(a.robot, b.robot) for a, b in pairwise(known)), initial=0.0)]
    gaps_m = [
        span for span, two in zip(pairwise(driven_m), pairwise(known), strict=True) if _parted(*two)
    ]
    line, aircraft = [stop.robot for stop in known], proposal.settings.aircraft
    found = escort(proposal.survey, proposal.link, line, speed_m_s, aircraft, gaps_m)

    def judged(flight: list[tuple[float, Point]]) -> Following:
        at_m, points = [at_m for at_m, _ in flight], [point for _, point in flight]
        route, reason = proposal.survey.route(
            proposal.link, proposal.on_ground(controller), points[0]
        )
        if reason:
            raise Impossible(reason)
        margins_db = []
        for stop, index in zip(known, np.interp(driven_m, at_m, range(len(at_m))), strict=True):
            drone = between(points[int(index)], points[math.ceil(index)], float(index % 1))
            link = proposal.link | {"robot": stop.robot}
            found_db = margin_in_corridor_db(proposal.survey, link, drone)
            if not math.isnan(found_db):
                margins_db.append((stop, found_db))
        if not margins_db:
            raise Impossible(_off_the_map(controller, stops[0].robot))
        along_m = np.interp(at_m, driven_m, [stop.along_m for stop in known]).tolist()
        needed_m = return_altitude_for(proposal, [*route, *points])
        return Following(route, [*zip(along_m, points, strict=True)], margins_db, needed_m)

    flight, fixed = judged(found.flight), judged([(0.0, found.place)])
    if fixed.worst[1] < 0:  # The search hardly tells one place that fails from another.
        passed = [point for _, point in found.flight[:: 1 + len(found.flight) // OTHER_PLACES]]
        others = (judged([(0.0, point)]) for point in passed)
        fixed = max(fixed, *others, key=lambda way: way.worst[1])
    as_good = fixed.worst[1] >= flight.worst[1] and fixed.short_m <= flight.short_m + SAME_M
    return Followed(fixed if as_good else flight, fixed)


def _parted(stop: Stop, following: Stop) -> bool:
    return (following.piece, following.number) != (stop.piece, stop.number + 1)


def _off_the_map(controller: Point, start: Point) -> str:
    if (away_m := ground_m(controller, start)) <= MAX_DISTANCE_M:
        return "the ground under the path is unknown: a void, or off the map"
    return (
        f"the path starts {away_m / 1000:.0f} km from the controller: "
        "its latitudes and longitudes may be swapped, or in some other unit"
    )
