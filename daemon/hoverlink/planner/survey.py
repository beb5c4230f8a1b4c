"""A site survey: the best place for the drone while the nodes stand still, and the link there.

A link is its checked fields, and must have `controller`, `robot` and `frequency_hz`. Its
`altitude_m` is not used. Its corridor, if it has one, bounds a target along the line only.
"""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

from hoverlink.base.geodesy import XY, LocalFrame
from hoverlink.base.legs import at_altitude, ground_m
from hoverlink.channel.map_model import AS_MODELLED, Corrections
from hoverlink.maps.terrain.account import why_unknown
from hoverlink.maps.terrain.ground import Ground
from hoverlink.planner.constraints import Constraints
from hoverlink.planner.context import CONTROLLER, PlanningContext, corridor_of
from hoverlink.planner.route import NO_ROUTE, Router, check_target, no_place_for
from hoverlink.planner.search import search
from hoverlink.planner.workspace import (
    ROUNDING_M,
    Impossible,
    Maps,
    area_about,
    ground_under,
    unknown_ground,
)
from hoverlink.solver.link import NODES
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.link import Point

MAX_DISTANCE_M = 50_000.0  # The ends of a link may be this far apart.
NO_PLACE = "no place on the map keeps the floor, the ceiling, the limits and a safe return"

Circle = tuple[XY, float]  # A centre and a radius.


class Sightlines(NamedTuple):
    """Each list has one entry for each hop."""

    antennas: list[Point]  # They stand on the map's ground.
    losses_db: list[float]  # This is the loss beyond free space.
    unknown_m: list[float]  # This much of the hop passes over voids.


class Site(NamedTuple):
    position: Point
    height_m: float  # This is above the ground.
    m1: int
    m2: int
    log10_error: float
    margin_db: float
    hops: Sightlines


class Route(NamedTuple):
    points: list[Point]  # They follow the start and end at the target.
    reason: str | None = None  # Why there are none.


class Siting(NamedTuple):
    site: Site | None
    route: list[Point]
    reason: str | None = None  # Why there is no site.

    @property
    def margin_db(self) -> float:
        return self.site.margin_db if self.site else -math.inf


class Survey:
    """Any call may raise `Invalid` for a damaged file. Only `context` raises `Impossible`."""

    def __init__(self, ground: Ground, constraints: Constraints) -> None:
        self.ground, self.constraints, self._maps = ground, constraints, Maps(ground)
        self.coarseness = 1

    def under(self, constraints: Constraints) -> "Survey":
        """A survey with other constraints, which shares the ground that this one has read."""
        other = copy.copy(self)
        other.constraints = constraints
        return other

    def coarser(self, coarseness: int) -> "Survey":
        """The same survey, whose searches do about so many times less work."""
        other = copy.copy(self)
        other.coarseness = coarseness
        return other

    def context(
        self, link: Fields, *also: Point, corrections: Corrections = AS_MODELLED
    ) -> PlanningContext:
        """A context whose workspace covers all that is searched, and the points in `also`."""
        constraints, controller = self.constraints, link["controller"]
        if ground_m(controller, link["robot"]) > MAX_DISTANCE_M:
            raise Impossible(f"the ends are over {MAX_DISTANCE_M / 1000:g} km apart")
        if (home := constraints.home) is None:
            if (home_m := ground_under(self.ground, controller)) is None:
                raise unknown_ground("controller")
            home = at_altitude(controller, home_m)
        frame = LocalFrame(home)
        nodes = [frame.xy(link[name]) for name in NODES]
        # The range or the corridor may keep the drone well away from the link.
        points = [*map(frame.xy, also), (0.0, 0.0), corridor_of(link, *nodes).nearest(*nodes[0])]
        airspace = constraints.airspace_about(home)
        space = self._maps.workspace(airspace, constraints.reach_m, area_about(*nodes), points)
        return PlanningContext(space, link, constraints, corrections, self.coarseness)

    def assess(
        self, link: Fields, drone: Point, corrections: Corrections = AS_MODELLED
    ) -> Site | None:
        """The link through a drone at this point. None if the ground under any is unknown."""
        try:
            return _site_at(self.context(link, drone, corrections=corrections), drone)
        except Impossible:
            return None

    def best(
        self,
        link: Fields,
        start: Point | None = None,
        corrections: Corrections = AS_MODELLED,
        avoid: Sequence[Circle] = (),
    ) -> Siting:
        """The site of greatest margin that can be flown to, by default from the controller."""
        try:
            context = self.context(link, *[start] if start else [], corrections=corrections)
            route = _route_to_best(context, start, avoid)
            return Siting(_site_at(context, route[-1]), route)
        except Impossible as why:
            return Siting(None, [], self._explained(why, link))

    def route(self, link: Fields, start: Point, target: Point) -> Route:
        """The route to a target that the airspace allows, whatever the link there."""
        try:
            space = self.context(link, start, target).space
            waypoints = Router(space, space.frame.xyz(start)).to(space.frame.xyz(target))
        except Impossible as why:
            return Route([], str(why))
        if not waypoints:
            return Route([], NO_ROUTE)
        return Route([*(space.frame.point(*waypoint) for waypoint in waypoints[:-1]), target])

    def in_corridor(self, link: Fields, drone: Point) -> Point:
        """The nearest point that the corridor allows, at the same height above the ground."""
        frame = LocalFrame(link["controller"])
        corridor, place = (
            corridor_of(link, *(frame.xy(link[name]) for name in NODES)),
            frame.xy(drone),
        )
        if abs(corridor.excess_m(*place)) <= ROUNDING_M:
            return drone
        moved = frame.point(*corridor.nearest(*place))
        there_m, here_m = ground_under(self.ground, moved), ground_under(self.ground, drone)
        rise_m = 0.0 if there_m is None or here_m is None else there_m - here_m
        return at_altitude(moved, drone["alt_msl_m"] + rise_m)

    def objection(self, link: Fields, target: Point) -> str | None:
        """Why the drone may not hover at this point, or None if it may."""
        try:
            context = self.context(link, target)
            check_target(context.violations(*context.frame.xyz(target)))
        except Impossible as why:
            return str(why)
        return None

    def _explained(self, why: Impossible, link: Fields) -> str:
        """Add the file that is at fault, if a node has no ground."""
        for name in NODES:
            if ground_under(self.ground, link[name]) is None:
                return f"{why} ({why_unknown(self.ground, link[name])})"
        return str(why)


def _site_at(context: PlanningContext, drone: Point) -> Site:
    at, antennas, budget = context.frame.xyz(drone), context.antennas, context.channel.budget
    height_m = context.space.height_m("drone", *at)
    losses_db = [antenna.loss_db(*at) for antenna in antennas]
    hops = Sightlines(
        [at_altitude(context.link[name], one.z) for name, one in zip(NODES, antennas, strict=True)],
        losses_db,
        [antenna.unknown_m for antenna in antennas],
    )
    snrs_db = [antenna.snr_db(*at) for antenna in antennas]
    m1, log10_error = budget.split(*snrs_db)
    m2 = budget.link.blocklength - m1
    return Site(drone, height_m, m1, m2, log10_error, budget.margin_db(*snrs_db), hops)


def _route_to_best(
    context: PlanningContext, start: Point | None, avoid: Sequence[Circle]
) -> list[Point]:
    space, area, controller = context.space, context.search_area, context.nodes[CONTROLLER]
    origin = (*controller, space.ground_m("controller", *controller))
    if start:
        origin = context.frame.xyz(start)
    # A grid can miss a small pocket of airspace, and these are where one is likely to be.
    hints = [area.nearest(*place) for place in (origin[:2], (0.0, 0.0), *context.nodes[1:])]

    def avoided(x: float, y: float) -> bool:
        return any(math.dist((x, y), centre) < radius_m for centre, radius_m in avoid)

    def cut_off(x: float, y: float) -> bool:
        return avoided(x, y) or not router.reaches(x, y)

    found = search(context.objective(avoided if avoid else None), area, hints)
    if not found:
        if space.keep_out and space.keep_out.clearance_m(context.frame.point(*origin)) < 0:
            raise no_place_for(space.nearest_zone(*origin[:2]))
        raise Impossible(NO_PLACE)
    router = Router(space, origin)
    waypoints = router.to(space.settled(*found[1:]))
    if not waypoints and (
        found := search(context.objective(cut_off), area, [*hints, router.start[:2]])
    ):
        waypoints = router.to(space.settled(*found[1:]))
    if not waypoints:
        raise Impossible(NO_ROUTE)
    return [context.frame.point(*waypoint) for waypoint in waypoints]
