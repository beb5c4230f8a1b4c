"""A scene as the look-ahead sees it.

A scene's plane turns with the line to the robot. Places here are those of `whereabouts`, which do
not, so that a grid keeps its cells from one plan to the next.
"""

import cmath
import math
from array import array
from collections.abc import Iterable, Sequence

from hoverlink.airspace.settings import Aircraft
from hoverlink.base.geodesy import course
from hoverlink.channel.budget import Measured
from hoverlink.channel.terrain_loss import Antenna
from hoverlink.maps.terrain.atlas import Area
from hoverlink.planner.context import Impossible, PlanningContext, Waypoint
from hoverlink.planner.costmap import Costmap, Figures
from hoverlink.planner.route import Flights
from hoverlink_protocol.link import Coordinates, Point

Robots = Sequence[tuple[float, Antenna]]  # where the robot may be at one time, and the chances

STRAIGHT_M = 3.0  # a waypoint this near to the line between its neighbours is left out


def place_of(controller: Coordinates, point: Coordinates) -> complex:
    range_m, bearing_deg = course(controller, point)
    return cmath.rect(range_m, math.radians(bearing_deg))


def flying_s(aircraft: Aircraft, start: Waypoint, end: Waypoint) -> float:
    level_s = math.dist(start[:2], end[:2]) / aircraft.speed_m_s
    return max(level_s, abs(end[2] - start[2]) / aircraft.climb_m_s)


def figures(sky: Costmap, value: float = 0.0) -> Figures:
    return array("d", [value]) * sky.cells


class Vantage:
    """Raises `Impossible` if the controller is off the map."""

    def __init__(self, scene: PlanningContext, measured: Measured) -> None:
        self.scene = scene
        # The risk of fading is in `chance_down`, and would count twice.
        self.measured = measured._replace(scatter1_db=0.0, scatter2_db=0.0, wide_share=0.0)
        self._north = cmath.rect(1.0, -math.radians(scene.line.bearing_deg))
        self._controller, _ = scene.antennas(self.measured)
        self._curve = scene.budget(self.measured).curve
        self._min_z = scene.over_robot_z
        self._area = scene.mapped.nearest_part(Area(*scene.corridor, -math.inf, math.inf))
        self.probe = self.grid(0j, 1.0, (1, 1))  # for single places

    def spot(self, place: complex) -> tuple[float, float]:
        turned = place * self._north
        return turned.real, turned.imag

    def place(self, x: float, y: float) -> complex:
        return complex(x, y) / self._north

    def turn_to(self, other: "Vantage") -> tuple[float, float]:
        """This scene's x axis, in another's plane."""
        return other.spot(self.place(1.0, 0.0))

    def robot(self, place: complex, weaker_db: float = 0.0) -> Antenna | None:
        """None over a void."""
        measured = self.measured
        if weaker_db:
            measured = measured._replace(offset2_db=measured.offset2_db - weaker_db)
        try:
            return self.scene.robot_at(*self.spot(place), measured)
        except Impossible:
            return None

    def grid(self, corner: complex, spacing_m: float, shape: tuple[int, int]) -> Costmap:
        """Rows run north from the corner, and columns east. All its cells are still closed."""
        row_step = self.spot(spacing_m)
        return Costmap(
            self.scene.band, self._controller, self._curve, self.spot(corner), row_step, shape
        )

    def open(self, sky: Costmap, drop_m: float, reach: float = math.inf) -> Costmap:
        sky.open_cells(self._area, self._min_z, drop_m, reach)
        return sky

    def around(self, places: Iterable[complex], border_m: float, spacing_m: float) -> Costmap:
        """A grid over these places, with a cell on the first."""
        first, *others = places
        steps = [0j, *((place - first) / spacing_m for place in others)]
        border = math.ceil(border_m / spacing_m) + 1
        south, west = (math.floor(min(axis)) - border for axis in _axes(steps))
        north, east = (math.ceil(max(axis)) + border for axis in _axes(steps))
        corner = first + spacing_m * complex(south, west)
        return self.grid(corner, spacing_m, (north - south + 1, east - west + 1))

    def altitude(self, x: float, y: float, drop_m: float) -> float:
        return self.probe.altitude(x, y, self._min_z, drop_m)

    def risks(
        self, sky: Costmap, robots: Robots, reach: float = math.inf, *, rough: bool = False
    ) -> Figures:
        """`rough` ones cost a quarter as much, and will do where the robot's place is vague."""
        risks = figures(sky)
        for index, (chance, robot) in enumerate(robots):
            sky.add_risks(risks, robot, chance, reach, 1 + index % 4 if rough else 0)
        return risks

    def risk(self, robots: Robots, at: Waypoint) -> float:
        return sum(chance * self.probe.risk_at(robot, *at) for chance, robot in robots)

    def margin_db(self, robot: Antenna, at: Waypoint) -> float:
        return self.probe.through_db(self.probe.snr1_db(*at), robot, *at)

    def route(self, start: Waypoint, stops: Sequence[Waypoint]) -> list[Point]:
        """By way of each stop, as far as the airspace allows."""
        waypoints = [start]
        for index, stop in enumerate(stops):
            if index + 1 < len(stops) and _on_the_way(waypoints[-1], stop, stops[index + 1]):
                continue
            try:
                leg = Flights(self.scene, waypoints[-1]).to(self.scene.settled(*stop))
            except Impossible:
                break
            if not leg:
                break
            waypoints += leg
        return [self.scene.point(*waypoint) for waypoint in waypoints[1:]]


def _axes(places: Sequence[complex]) -> tuple[list[float], list[float]]:
    return [place.real for place in places], [place.imag for place in places]


def _on_the_way(start: Waypoint, stop: Waypoint, end: Waypoint) -> bool:
    before_m, after_m = math.dist(start, stop), math.dist(stop, end)
    share = before_m / max(before_m + after_m, STRAIGHT_M)
    between = [one + share * (other - one) for one, other in zip(start, end, strict=True)]
    return math.dist(between, stop) < STRAIGHT_M
