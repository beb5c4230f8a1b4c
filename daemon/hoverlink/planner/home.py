"""The route home, and to any other fixed goal. It needs no robot, no link and no optimiser.

The route ends at the goal if that is allowed and can be reached, and otherwise at the nearest
place that is. The battery's reserve is counted on this same route.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hoverlink.airspace.airspace import Airspace
from hoverlink.base.geodesy import XYZ, LocalFrame
from hoverlink.base.legs import at_altitude, climb_m, ground_m
from hoverlink.maps.terrain.rasters import Array
from hoverlink.planner.envelope import Corridor
from hoverlink.planner.messages import TripHome
from hoverlink.planner.route import NO_ROUTE, Router
from hoverlink.planner.workspace import (
    INSIDE_M,
    MAX_BEYOND_M,
    Impossible,
    Maps,
    Workspace,
    area_about,
)
from hoverlink_protocol.link import Point

AS_GOOD = 1.02  # Among stand-ins within this ratio of the best, the nearest to the drone is taken.
RING_RATIO = 1.12  # Stand-ins are tried on rings about the goal, each this much wider,
RING_PLACES = 48  # with this many on each ring.
MOST_ROUTES = 8  # This many stand-ins are routed to before the search gives up.
NEAR_HOME_M = 100.0  # The pilot is told if the route home ends further away than this.
SHORT = "zones, high ground or limits end it short"
NO_PLACE = "the limits and the zones leave no place to hover"


class StandIns(NamedTuple):
    """How to choose a place that stands in for a goal. By default it is the nearest one."""

    ranking: Callable[[Array], Array] | None = None  # From rows of x and y to how bad each is.
    corridor: Corridor | None = None


NEAREST = StandIns()


def route_home(maps: Maps, airspace: Airspace, drone: Point) -> list[Point]:
    """The route to above home, at the drone's own altitude if that is allowed there."""
    return route_near(
        maps, airspace, math.inf, drone, at_altitude(airspace.home, drone["alt_msl_m"])
    )


def trip_home(home: Point, drone: Point, route: Sequence[Point]) -> TripHome:
    """Measure a route home, with the pilot's landing after it, against the direct way."""
    legs = list(pairwise([drone, *route, home]))
    length_m = sum(ground_m(*leg) for leg in legs)
    vertical_m = sum(abs(climb_m(*leg)) for leg in legs)
    return {
        "extras_m": (
            max(0.0, length_m - ground_m(drone, home)),
            max(0.0, vertical_m - abs(climb_m(drone, home))),
        ),
        "reason": SHORT if ground_m(route[-1], home) > NEAR_HOME_M else None,
    }


def route_near(
    maps: Maps,
    airspace: Airspace,
    reach_m: float,
    start: Point,
    goal: Point,
    stand_ins: StandIns = NEAREST,
) -> list[Point]:
    """The route to a goal, or to the best stand-in for it. Raises `Impossible`."""
    frame = LocalFrame(airspace.home)
    corners = _corners_round_zones(airspace, start, goal)
    area = area_about(frame.xy(start), frame.xy(goal))
    space = maps.workspace(airspace, reach_m, area, map(frame.xy, corners))
    goal = _within_limits(space, goal)
    if space.flat:  # The drone climbs as it goes, since nothing is known to be in the way.
        start = at_altitude(start, goal["alt_msl_m"])
    router, wanted = Router(space, frame.xyz(start)), frame.xyz(goal)

    waypoints = []
    if target := _hover_at(space, *wanted):
        waypoints = router.to(target)
        if not (waypoints or space.flat):  # The way round high ground may lie further afield.
            wider = maps.workspace(airspace, reach_m, area.grown(MAX_BEYOND_M))
            waypoints = Router(wider, frame.xyz(start)).to(target)
    waypoints = waypoints or _to_stand_in(space, router, wanted, stand_ins)
    route = [frame.point(*waypoint) for waypoint in waypoints]
    return [*route[:-1], goal] if waypoints[-1] == wanted else route


def _corners_round_zones(airspace: Airspace, start: Point, goal: Point) -> list[Point]:
    """The corners of the way round the zones, all of which the workspace has to cover."""
    if not (keep_out := airspace.keep_out()):
        return []
    end = keep_out.nearest_clear(goal)
    return (keep_out.route(start, end) if end else None) or []


def _within_limits(space: Workspace, goal: Point) -> Point:
    airspace, inside_m = space.airspace, 0.0 if space.flat else INSIDE_M
    in_reach = airspace.within(space.range_m)
    if in_reach.breach(goal, -inside_m, 1e-3) is None:
        return goal
    return in_reach.pull_in(goal, inside_m, inside_m)


def _hover_at(space: Workspace, x: float, y: float, z: float) -> XYZ | None:
    """The allowed position at a place that is nearest to an altitude, if any is allowed."""
    top = space.envelope.top(x, y)
    if not space.flat:
        z = space.envelope.hover_z(x, y, -math.inf, max(top - z, 0.0))
    if math.isnan(z):
        return None
    target = space.settled(x, y, z)
    return None if any(space.violations(*target)) else target


def _to_stand_in(space: Workspace, router: Router, goal: XYZ, rule: StandIns) -> list[XYZ]:
    failures = 0
    for x, y in _candidates(space, router, goal, rule):
        # Once a route has failed, it pays to find out what can be reached at all.
        ruled_out = failures and not router.reaches(x, y)
        if ruled_out or not (target := _hover_at(space, x, y, goal[2])):
            continue
        if waypoints := router.to(target):
            return waypoints
        if (failures := failures + 1) == MOST_ROUTES:
            break
    raise Impossible(NO_ROUTE if failures else NO_PLACE)


def _candidates(
    space: Workspace, router: Router, goal: XYZ, rule: StandIns
) -> Iterator[tuple[float, float]]:
    """Places that may stand in for the goal, the best first: along the zones, and on rings."""
    frame, start, centre = space.frame, router.start, np.array(goal[:2])
    rings = math.ceil(math.log(math.dist(start[:2], goal[:2]) + MAX_BEYOND_M, RING_RATIO))
    angles = np.linspace(0, math.tau, RING_PLACES, endpoint=False)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    found = [np.array([start[:2]]), *(centre + RING_RATIO**n * directions for n in range(rings))]
    if space.keep_out:
        found.append(space.keep_out.rim(frame.point(*start), frame, frame.point(*goal)))
    places = np.vstack(found)
    if rule.corridor:
        places = np.array([rule.corridor.nearest(x, y) for x, y in places.tolist()])
    places = places[np.hypot(*places.T) <= space.range_m]
    places = places[[not math.isnan(space.envelope.lowest(x, y, 0.0)) for x, y in places.tolist()]]
    if len(places):
        ranks = rule.ranking(places) if rule.ranking else np.hypot(*(places - centre).T)
        flights_m = np.hypot(*(places - start[:2]).T)
        order = np.lexsort((flights_m, ranks.clip(min=AS_GOOD * ranks.min())))
        yield from ((x, y) for x, y in places[order].tolist())
    if router.way_out:  # With nowhere better to go, the drone must at least leave where it is.
        yield start[:2]
