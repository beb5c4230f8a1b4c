"""One link in a workspace: its nodes, its channel model, its corridor, and what places cost it."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property

from hoverlink.airspace.settings import Aircraft
from hoverlink.base.geodesy import XY, XYZ
from hoverlink.channel.map_model import ChannelModel, Corrections
from hoverlink.channel.terrain_loss import Antenna
from hoverlink.maps.terrain.atlas import Area
from hoverlink.planner import cost
from hoverlink.planner.constraints import Constraints
from hoverlink.planner.costmap import Costmap, Layer
from hoverlink.planner.envelope import Corridor
from hoverlink.planner.route import Router
from hoverlink.planner.search import Objective
from hoverlink.planner.workspace import (
    INSIDE_M,
    ROUNDING_M,
    Impossible,
    Violation,
    Workspace,
    area_about,
    unknown_ground,
)
from hoverlink.solver.link import NODES
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.link import Point

CONTROLLER, ROBOT = range(len(NODES))
STRAIGHT_M = 3.0  # A waypoint this near to the line between its neighbours is left out.

Robots = Sequence[tuple[float, Antenna]]  # Where the robot may be at one time, with the chances.


def corridor_of(link: Fields, controller: XY, robot: XY) -> Corridor:
    low_m, high_m = link.get("x_min_m", -math.inf), link.get("x_max_m", math.inf)
    return Corridor(controller, robot, low_m, high_m)


def flying_s(aircraft: Aircraft, start: XYZ, end: XYZ) -> float:
    level_s = math.dist(start[:2], end[:2]) / aircraft.speed_m_s
    return max(level_s, abs(end[2] - start[2]) / aircraft.climb_m_s)


class PlanningContext:
    """Whatever needs the ground under a node raises `Impossible` if that is unknown.

    `coarseness` thins the work of costmaps and searches. One place is always judged exactly.
    """

    def __init__(
        self,
        space: Workspace,
        link: Fields,
        constraints: Constraints,
        corrections: Corrections,
        coarseness: int,
    ) -> None:
        self.coarseness = coarseness
        self.space, self.frame, self.link, self.constraints = space, space.frame, link, constraints
        self.nodes = [space.frame.xy(link[name]) for name in NODES]
        self.corridor = corridor_of(link, *self.nodes)
        terrain, target_error = constraints.terrain, constraints.target_error
        self.channel = ChannelModel(space.patch, link, terrain, target_error, corrections)
        self.table = self.channel.budget.table
        enough_db = constraints.enough_margin_db
        self.enough_db = math.inf if enough_db is None else enough_db

    def corrected(self, corrections: Corrections) -> "PlanningContext":
        return PlanningContext(
            self.space, self.link, self.constraints, corrections, self.coarseness
        )

    def without_fading(self) -> "PlanningContext":
        """The context for a forecast. `cost.outage` allows for fading, which would count twice."""
        steady = self.corrected([hop._replace(fading_db=0.0) for hop in self.channel.corrections])
        steady.enough_db += steady.table.margin_db(0.0, 0.0) - self.table.margin_db(0.0, 0.0)
        return steady

    @cached_property
    def antennas(self) -> list[Antenna]:
        antennas = []
        for node, name in enumerate(NODES):
            if not (antenna := self.channel.antenna(node, *self.nodes[node])):
                raise unknown_ground(name)
            antennas.append(antenna)
        return antennas

    @cached_property
    def min_z(self) -> float:
        """The least altitude that clears the robot. If no clearance is set, the floor is enough."""
        if (clearance_m := self.constraints.min_clearance_m) == 0:
            return -math.inf
        return self.space.ground_m("robot", *self.nodes[ROBOT]) + clearance_m + INSIDE_M

    @property
    def search_area(self) -> Area:
        in_range = Area(0.0, 0.0, 0.0, 0.0).grown(self.space.range_m)
        return area_about(*self.nodes).nearest_part(in_range)

    def violations(self, x: float, y: float, z: float) -> Iterator[Violation]:
        """The limits of the airspace and of the link that forbid a target at this position."""
        yield from self.space.violations(x, y, z)
        if self.min_z - z > ROUNDING_M:
            key = "limits.min_clearance_m"
            yield Violation(key, f"less than {key} above the robot")
        if abs(excess_m := self.corridor.excess_m(x, y)) > ROUNDING_M:
            key = "link.x_max_m" if excess_m > 0 else "link.x_min_m"
            yield Violation(key, "outside the corridor")

    def objective(self, barred: Callable[[float, float], bool] | None = None) -> Objective:
        envelope = self.space.envelope
        antennas = [antenna.coarser(self.coarseness) for antenna in self.antennas]
        return Objective(envelope, self.corridor, antennas, self.table, self.min_z, barred)

    def hop_margin_db(self, antenna: Antenna, at: XYZ) -> float:
        """One hop's margin by itself, with an even share of the frame."""
        snr_db = antenna.snr_db(*at)
        return self.table.margin_db(snr_db, snr_db)

    def margin_db(self, robot: Antenna, at: XYZ) -> float:
        return self.table.margin_db(self.antennas[CONTROLLER].snr_db(*at), robot.snr_db(*at))

    def hover_cost(self, robots: Robots, at: XYZ) -> Callable[[float], float]:
        """The cost of a second at any position, as a function of a bonus on its margins, in dB."""
        price_db = cost.height_db(self.space.envelope.top(*at[:2]) - at[2])

        def counted_db(margin_db: float) -> float:
            return min(margin_db - price_db, self.enough_db)

        hop1_db = counted_db(self.hop_margin_db(self.antennas[CONTROLLER], at))
        margins_db = [(chance, counted_db(self.margin_db(robot, at))) for chance, robot in robots]
        return lambda bonus_db: (
            cost.control_link(hop1_db + bonus_db)
            + sum(chance * cost.outage(margin_db + bonus_db) for chance, margin_db in margins_db)
        )

    def costmap(
        self,
        places: Iterable[XY],
        border_m: float,
        spacing_m: float,
        drop_m: float,
        drone: XY | None = None,
        reach: float = math.inf,
    ) -> Costmap:
        """A costmap over some places and a border round them, with a cell on the first.

        Given the drone, it has only the cells within `reach` cells of it, and in today's corridor.
        """
        (x, y), *others = places
        columns = [0.0, *((place[0] - x) / spacing_m for place in others)]
        rows = [0.0, *((place[1] - y) / spacing_m for place in others)]
        border = math.ceil(border_m / spacing_m) + 1
        south, west = (math.floor(min(axis)) - border for axis in (rows, columns))
        north, east = (math.ceil(max(axis)) + border for axis in (rows, columns))
        costmap = Costmap(
            self.space.envelope,
            self.antennas[CONTROLLER],
            self.table,
            self.enough_db,
            (x + west * spacing_m, y + south * spacing_m),
            spacing_m,
            (north - south + 1, east - west + 1),
            self.coarseness,
        )
        if drone:
            costmap.centre_on(*drone)
        corridor = self.corridor if drone else corridor_of({}, *self.nodes)
        costmap.open_cells(corridor, self.min_z, drop_m, reach)
        return costmap

    def route_through(self, start: XYZ, stops: Sequence[XYZ]) -> list[Point]:
        """The route by way of each stop, for as far as the airspace allows."""
        waypoints = [start]
        for index, stop in enumerate(stops):
            if index + 1 < len(stops) and _on_the_way(waypoints[-1], stop, stops[index + 1]):
                continue
            try:
                leg = Router(self.space, waypoints[-1]).to(self.space.settled(*stop))
            except Impossible:
                break
            if not leg:
                break
            waypoints += leg
        return [self.frame.point(*waypoint) for waypoint in waypoints[1:]]


def expected_costs(
    costmap: Costmap, robots: Robots, reach: float = math.inf, *, rough: bool = False
) -> Layer:
    """Each cell's cost. A rough layer takes a quarter of the time, and suits a vague forecast."""
    costs = costmap.layer()
    for index, (chance, robot) in enumerate(robots):
        costmap.add_costs(costs, robot, chance, reach, 1 + index % 4 if rough else 0)
    return costs


def _on_the_way(start: XYZ, stop: XYZ, end: XYZ) -> bool:
    before_m, after_m = math.dist(start, stop), math.dist(stop, end)
    share = before_m / max(before_m + after_m, STRAIGHT_M)
    between = [one + share * (other - one) for one, other in zip(start, end, strict=True)]
    return math.dist(between, stop) < STRAIGHT_M
