"""What the daemon and `hoverlink plan` ask of the terrain.

A link is its checked fields, and must have `controller`, `robot` and `frequency_hz`. Its
`altitude_m` is not used. Its corridor, if it has one, bounds a target along the line only.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from hoverlink.terrain.atlas import Atlas
from hoverlink.terrain.budget import Channel
from hoverlink.terrain.ground import Ground
from hoverlink.terrain.route import Waypoint, fly, keeps_floor
from hoverlink.terrain.scene import Impossible, Rules, Scene
from hoverlink.terrain.search import search
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.link import Point

if TYPE_CHECKING:
    from hoverlink.terrain.detour import Ways

__all__ = ["Channel", "Hops", "Plan", "Route", "Rules", "Site", "Survey"]

AS_MODELLED = Channel()
ROUNDING_M = 0.04  # less than `scene.INSIDE_M`
NO_PLACE = "no place on the map is between the floor and the ceiling, and inside the limits"
NO_ROUTE = "voids, or ground too high for the limits, bar every route"


class Hops(NamedTuple):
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
    hops: Hops


class Route(NamedTuple):
    points: list[Point]  # after the start, and ending at the target; none if there is a `reason`
    reason: str | None = None


class Plan(NamedTuple):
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

    def scene(self, link: Fields, *also: Point) -> Scene:
        """For drawing. Raises `Impossible`."""
        return Scene(self._atlas, self.rules, link, *also)

    def assess(self, link: Fields, drone: Point, channel: Channel = AS_MODELLED) -> Site | None:
        """The link through a drone at this point. None if the ground under any is unknown."""
        try:
            return _site(self.scene(link, drone), drone, channel)
        except Impossible:
            return None

    def best(
        self,
        link: Fields,
        start: Point | None = None,
        channel: Channel = AS_MODELLED,
        avoid: Sequence[tuple[Point, float]] = (),
    ) -> Plan:
        """The site of greatest margin that can be flown to, by default from the controller.

        It lies outside each circle to `avoid`: a centre, and a radius in metres over the ground.
        """
        try:
            scene = self.scene(link, start) if start else self.scene(link)
            return self._best(scene, start, channel, avoid)
        except Impossible as why:
            return Plan(None, [], str(why))

    def route(self, link: Fields, start: Point, target: Point) -> Route:
        try:
            scene = self.scene(link, start, target)
            origin, end = scene.waypoint(start), scene.waypoint(target)
            _check_target(scene, end)
            _check_start(scene, origin)
            waypoints = _straight(scene, origin, end) or _round(
                scene, _ways(scene, origin), origin, end
            )
        except Impossible as why:
            return Route([], str(why))
        if not waypoints:
            return Route([], NO_ROUTE)
        return Route([*(scene.point(*waypoint) for waypoint in waypoints[:-1]), target])

    def objection(self, link: Fields, target: Point) -> str | None:
        """Why the drone may not hover at this point, or None if it may."""
        try:
            scene = self.scene(link, target)
            _check_target(scene, scene.waypoint(target))
        except Impossible as why:
            return str(why)
        return None

    def is_safe(self, link: Fields, start: Point, end: Point) -> bool:
        """Whether the straight line keeps the floor, over known ground.

        A route's leg is safe from within 3 m of it, and so is a climb straight up to the floor.
        """
        try:
            scene = self.scene(link, start, end)
            return keeps_floor(scene.airspace, scene.waypoint(start), scene.waypoint(end))
        except Impossible:
            return False

    def _best(
        self,
        scene: Scene,
        start: Point | None,
        channel: Channel,
        avoid: Sequence[tuple[Point, float]],
    ) -> Plan:
        circles = [(scene.waypoint(centre)[:2], radius_m) for centre, radius_m in avoid]
        ways: Ways | None = None

        def barred(x: float, y: float) -> bool:
            near = any(math.dist((x, y), centre) < radius_m for centre, radius_m in circles)
            return near or not (ways is None or ways.reaches(x, y))

        scores, area = scene.scores(channel, barred if circles else None), scene.searched
        origin = scene.waypoint(start) if start else (0.0, 0.0, scene.ground_m("controller", 0.0))
        hints = [area.nearest(x, y) for x, y in (origin[:2], scene.home[:2], (scene.distance_m, 0))]
        if not (found := search(scores, area, hints)):
            raise Impossible(NO_PLACE)
        _check_start(scene, origin)
        if not (waypoints := _straight(scene, origin, found[1:])):
            ways = _ways(scene, origin)
            waypoints = _round(scene, ways, origin, found[1:])
            if not waypoints and (found := search(scene.scores(channel, barred), area, hints)):
                end = found[1:]
                waypoints = _straight(scene, origin, end) or _round(scene, ways, origin, end)
        if not waypoints:
            raise Impossible(NO_ROUTE)
        route = [scene.point(*waypoint) for waypoint in waypoints]
        return Plan(_site(scene, route[-1], channel), route)


def _site(scene: Scene, drone: Point, channel: Channel) -> Site:
    x, y, z = scene.waypoint(drone)
    one, other = scene.antennas(channel)
    height_m = z - scene.ground_m("drone", x, y)
    losses_db = one.loss_db(x, y, z), other.loss_db(x, y, z)
    snrs_db = one.free_snr_db(x, y, z) - losses_db[0], other.free_snr_db(x, y, z) - losses_db[1]
    controller: Point = scene.link["controller"]
    robot: Point = scene.link["robot"]
    antennas: tuple[Point, Point] = (
        {**controller, "alt_msl_m": one.z},
        {**robot, "alt_msl_m": other.z},
    )
    hops = Hops(antennas, losses_db, (one.unknown_m, other.unknown_m))
    budget = scene.budget(channel)
    m1, log10_error = budget.split(*snrs_db)
    m2 = budget.link.blocklength - m1
    return Site(drone, height_m, m1, m2, log10_error, budget.margin_db(*snrs_db), hops)


def _check_target(scene: Scene, target: Waypoint) -> None:
    (x, y, z), airspace, (x_min, x_max) = target, scene.airspace, scene.corridor
    height_m = z - scene.ground_m("target", x, y)
    for excess_m, fault in (
        (airspace.floor_m - height_m, "under the floor, terrain.min_height_m"),
        (height_m - airspace.ceiling_m, "over the ceiling, terrain.max_height_m"),
        (airspace.min_z - z, "under limits.min_altitude_m"),
        (z - airspace.max_z, "over limits.max_altitude_m"),
        (math.dist((x, y), scene.home[:2]) - scene.range_m, "beyond limits.max_range_m"),
        (scene.over_robot_z - z, "less than limits.min_clearance_m above the robot"),
        (max(x_min - x, x - x_max), "outside the corridor"),
    ):
        if excess_m > ROUNDING_M:
            raise Impossible(f"the target is {fault}")


def _check_start(scene: Scene, start: Waypoint) -> None:
    x, y, _ = start
    scene.ground_m("drone", x, y)
    if math.isnan(scene.airspace.lowest(x, y, 0.0)):
        raise Impossible("the drone is beside a void, or ground too high for limits.max_altitude_m")


def _straight(scene: Scene, start: Waypoint, end: Waypoint) -> list[Waypoint]:
    return _in_range(scene, fly(scene.airspace, [start[:2], end[:2]], start[2], end[2]))


def _ways(scene: Scene, start: Waypoint) -> "Ways":
    from hoverlink.terrain.detour import Ways  # SciPy is slow to import, and seldom needed

    return Ways(scene.airspace, scene.mapped, start[:2])


def _round(scene: Scene, ways: "Ways", start: Waypoint, end: Waypoint) -> list[Waypoint]:
    track = ways.track(end[:2])
    return _in_range(scene, fly(scene.airspace, track, start[2], end[2])) if track else []


def _in_range(scene: Scene, waypoints: list[Waypoint]) -> list[Waypoint]:
    """A drone that is out of range may come back, but no waypoint is put out there."""
    furthest_m = max((math.dist(point[:2], scene.home[:2]) for point in waypoints), default=0.0)
    return waypoints if furthest_m <= scene.range_m + ROUNDING_M else []
