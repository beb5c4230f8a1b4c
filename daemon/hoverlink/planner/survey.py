"""What the daemon and `hoverlink plan` ask of the terrain.

A link is its checked fields, and must have `controller`, `robot` and `frequency_hz`. Its
`altitude_m` is not used. Its corridor, if it has one, bounds a target along the line only.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from hoverlink.channel.budget import Measured
from hoverlink.maps.terrain.account import why_unknown
from hoverlink.maps.terrain.atlas import Atlas
from hoverlink.maps.terrain.ground import Ground
from hoverlink.planner.context import BORDER_M, Impossible, PlanningContext
from hoverlink.planner.route import Flights, check_target, leg_is_safe
from hoverlink.planner.rules import Rules
from hoverlink.planner.search import search
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.link import Point

AS_MODELLED = Measured()
NO_PLACE = "no place on the map keeps the floor, the ceiling, the limits and the way back"
NO_ROUTE = "voids, high ground, zones or the way back bar every route"


class Sightlines(NamedTuple):
    antennas: tuple[Point, Point]  # the controller's and the robot's, on the map's ground
    losses_db: tuple[float, float]  # beyond free space
    unknown_m: tuple[float, float]  # how much of each passes over voids


class Site(NamedTuple):
    position: Point
    height_m: float  # above the ground
    m1: int
    m2: int
    log10_error: float
    margin_db: float
    hops: Sightlines


class Route(NamedTuple):
    points: list[Point]  # after the start, and ending at the target; none if there is a `reason`
    reason: str | None = None


class Siting(NamedTuple):
    site: Site | None
    route: list[Point]
    reason: str | None = None  # why there is no site


class Survey:
    """Keeps the piece of the map in use. `rules` may be replaced at any time.

    Any call may raise `Invalid` for a damaged file. Nothing else is an exception.
    """

    def __init__(self, ground: Ground, rules: Rules) -> None:
        self.ground, self.rules = ground, rules
        self._atlas = Atlas(ground)
        self._scene: PlanningContext | None = None

    def scene(self, link: Fields, *also: Point) -> PlanningContext:
        """The latest one again, if that will do. Raises `Impossible`."""
        if self._scene is None or not _serves(self._scene, self.rules, link, also):
            self._scene = None  # let go of its piece of the map first
            self._scene = PlanningContext(self._atlas, self.rules, link, *also)
        return self._scene

    def assess(self, link: Fields, drone: Point, measured: Measured = AS_MODELLED) -> Site | None:
        """The link through a drone at this point. None if the ground under any is unknown."""
        try:
            return _site(self.scene(link, drone), drone, measured)
        except Impossible:
            return None

    def best(
        self,
        link: Fields,
        start: Point | None = None,
        measured: Measured = AS_MODELLED,
        avoid: Sequence[tuple[Point, float]] = (),
    ) -> Siting:
        """The site of greatest margin that can be flown to, by default from the controller.

        It lies outside each circle to `avoid`: a centre, and a radius in metres over the ground.
        """
        try:
            scene = self.scene(link, start) if start else self.scene(link)
            return _best(scene, start, measured, avoid)
        except Impossible as why:
            return Siting(None, [], self._explained(why, link))

    def _explained(self, why: Impossible, link: Fields) -> str:
        """With the file that is at fault, if an end has no ground."""
        for name in ("controller", "robot"):
            if self.ground.height_m(link[name]["lat_deg"], link[name]["lon_deg"]) is None:
                return f"{why} ({why_unknown(self.ground, link[name])})"
        return str(why)

    def route(self, link: Fields, start: Point, target: Point) -> Route:
        try:
            scene = self.scene(link, start, target)
            waypoints = Flights(scene, scene.waypoint(start)).to(scene.waypoint(target))
        except Impossible as why:
            return Route([], str(why))
        if not waypoints:
            return Route([], NO_ROUTE)
        return Route([*(scene.point(*waypoint) for waypoint in waypoints[:-1]), target])

    def objection(self, link: Fields, target: Point) -> str | None:
        """Why the drone may not hover at this point, or None if it may."""
        try:
            scene = self.scene(link, target)
            check_target(scene, scene.waypoint(target))
        except Impossible as why:
            return str(why)
        return None

    def is_safe(self, link: Fields, start: Point, end: Point) -> bool:
        """Whether the straight line keeps the floor, the zones and the way back.

        A route's leg is safe from within 3 m of it, and so is a climb straight up to the floor.
        """
        try:
            scene = self.scene(link, start, end)
            return leg_is_safe(scene, scene.waypoint(start), scene.waypoint(end))
        except Impossible:
            return False


def _serves(scene: PlanningContext, rules: Rules, link: Fields, points: Sequence[Point]) -> bool:
    if scene.rules != rules or scene.link != link:
        return False
    spots = (scene.waypoint(point)[:2] for point in points)
    return all(scene.mapped.including(x, y, BORDER_M) == scene.mapped for x, y in spots)


def _best(
    scene: PlanningContext,
    start: Point | None,
    measured: Measured,
    avoid: Sequence[tuple[Point, float]],
) -> Siting:
    circles = [(scene.waypoint(centre)[:2], radius_m) for centre, radius_m in avoid]
    origin = scene.waypoint(start) if start else (0.0, 0.0, scene.ground_m("controller", 0.0))
    pockets = origin[:2], scene.home[:2], (scene.distance_m, 0.0)
    hints = [scene.searched.nearest(x, y) for x, y in pockets]

    def avoided(x: float, y: float) -> bool:
        return any(math.dist((x, y), centre) < radius_m for centre, radius_m in circles)

    def cut_off(x: float, y: float) -> bool:
        return avoided(x, y) or not flights.ways.reaches(x, y)

    if not (
        found := search(scene.scores(measured, avoided if avoid else None), scene.searched, hints)
    ):
        raise Impossible(NO_PLACE)
    flights = Flights(scene, origin)
    waypoints = flights.to(scene.settled(*found[1:]))
    if not waypoints and (found := search(scene.scores(measured, cut_off), scene.searched, hints)):
        waypoints = flights.to(scene.settled(*found[1:]))
    if not waypoints:
        raise Impossible(NO_ROUTE)
    route = [scene.point(*waypoint) for waypoint in waypoints]
    return Siting(_site(scene, route[-1], measured), route)


def _site(scene: PlanningContext, drone: Point, measured: Measured) -> Site:
    x, y, z = scene.waypoint(drone)
    one, other = scene.antennas(measured)
    height_m = scene.height_m("drone", x, y, z)
    losses_db = one.loss_db(x, y, z), other.loss_db(x, y, z)
    snrs_db = one.free_snr_db(x, y, z) - losses_db[0], other.free_snr_db(x, y, z) - losses_db[1]
    controller: Point = scene.link["controller"]
    robot: Point = scene.link["robot"]
    antennas: tuple[Point, Point] = (
        {**controller, "alt_msl_m": one.z},
        {**robot, "alt_msl_m": other.z},
    )
    hops = Sightlines(antennas, losses_db, (one.unknown_m, other.unknown_m))
    budget = scene.budget(measured)
    m1, log10_error = budget.split(*snrs_db)
    m2 = budget.link.blocklength - m1
    return Site(drone, height_m, m1, m2, log10_error, budget.margin_db(*snrs_db), hops)
