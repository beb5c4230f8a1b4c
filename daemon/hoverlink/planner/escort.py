"""For the desk: the best flight for a whole path, and the best fixed place."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from hoverlink.airspace.settings import Aircraft
from hoverlink.channel.budget import Measured
from hoverlink.channel.terrain_loss import Antenna
from hoverlink.planner.context import Impossible, Waypoint
from hoverlink.planner.costmap import Costmap
from hoverlink.planner.global_plan import GlobalPlan
from hoverlink.planner.motion import RobotPath
from hoverlink.planner.route import Flights
from hoverlink.planner.scores import worth_db
from hoverlink.planner.survey import NO_PLACE, NO_ROUTE, Survey
from hoverlink.planner.vantage import Vantage, figures, flying_s, place_of
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.link import Coordinates, Point

POLISH = 4  # times as fine as the journey's grid, around its best fixed place
SPARE_DB = 4.0


class Escort(NamedTuple):
    # Where the drone is when the robot is so far along; it flies straight from each to the next.
    flight: list[tuple[float, Point]]
    place: Point  # the fixed one whose worst margin is greatest


def escort(
    survey: Survey,
    link: Fields,
    path: Sequence[Coordinates],
    speed_m_s: float,
    aircraft: Aircraft,
    gaps_m: Sequence[tuple[float, float]] = (),
) -> Escort:
    """The drone is in place before the robot leaves. Raises `Impossible`.

    The link needs no robot, and its corridor is not used: that would turn as the robot drives.
    The fixed place need not serve the gaps, which are stretches of the path.
    """
    controller, bounds = link["controller"], survey.rules.bounds
    link = {name: value for name, value in link.items() if name not in ("x_min_m", "x_max_m")}
    link["robot"] = controller
    itinerary = RobotPath([place_of(controller, point) for point in path])
    whole_m, tried = (0.0, itinerary.length_m), []

    def journey_at(drop_m: float, weaker_db: float = 0.0) -> GlobalPlan:
        measured = Measured(-weaker_db, -weaker_db)
        return GlobalPlan(survey, link, measured, itinerary, whole_m, speed_m_s, aircraft, drop_m)

    for share in (0.0, 0.5, 1.0):
        journey = journey_at(drop_m := share * (bounds.max_height_m - bounds.min_height_m))
        steps = [
            step
            for step in range(journey.timetable.steps)
            if not any(start < journey.along_m(step + 0.5) < end for start, end in gaps_m)
        ]
        ends = map(journey.vantage.robot, (itinerary.places[0], itinerary.places[-1]))
        robots = [robot for robot in (*map(journey.robot, steps), *ends) if robot]
        margin_db, place = _best_place(journey.vantage, journey.sky, robots, drop_m)
        point = journey.vantage.scene.point(*place)
        tried.append((worth_db(margin_db, drop_m), margin_db, drop_m, point))
        if tried[-1][0] < tried[0][0] or worth_db(math.inf, 1.0) < tried[0][0]:
            break
    _, margin_db, drop_m, point = max(tried, key=lambda found: found[0])
    # A flight is chosen by its risk. With less to spare, the worst margin is what decides that.
    journey = journey_at(drop_m, min(max(margin_db - SPARE_DB, 0.0), 200.0))
    journey.work(journey.timetable.steps)
    return Escort(_flight(journey, aircraft), point)


def _best_place(
    vantage: Vantage, sky: Costmap, robots: Sequence[Antenna], drop_m: float
) -> tuple[float, Waypoint]:
    def best_of(sky: Costmap) -> tuple[float, Waypoint]:
        worst_db = figures(sky, math.inf)
        for robot in robots:
            sky.lower_margins(worst_db, robot)
        cell = _reachable(vantage, sky, [-margin_db for margin_db in worst_db])
        return worst_db[cell], vantage.scene.settled(sky.x(cell), sky.y(cell), sky.z(cell))

    near = vantage.place(*best_of(sky)[1][:2])
    finer = vantage.around([near], sky.spacing_m, sky.spacing_m / POLISH)
    return best_of(vantage.open(finer, drop_m))


def _reachable(vantage: Vantage, sky: Costmap, costs: Sequence[float]) -> int:
    """The cell of least cost that can be flown to from the controller."""
    scene = vantage.scene
    cells = [cell for cell in range(sky.cells) if not math.isnan(sky.z(cell))]
    if not cells:
        raise Impossible(NO_PLACE)
    flights = Flights(scene, (0.0, 0.0, scene.ground_m("controller", 0.0)))
    for rank, cell in enumerate(sorted(cells, key=lambda cell: costs[cell])):
        x, y, z = sky.x(cell), sky.y(cell), sky.z(cell)
        if (rank == 0 or flights.ways.reaches(x, y)) and flights.to(scene.settled(x, y, z)):
            return cell
    raise Impossible(NO_ROUTE)


def _flight(journey: GlobalPlan, aircraft: Aircraft) -> list[tuple[float, Point]]:
    vantage, sky, timetable = journey.vantage, journey.sky, journey.timetable
    scene = vantage.scene
    first = _reachable(vantage, sky, [timetable.least_cost(cell, 0) for cell in range(sky.cells)])
    at = scene.settled(sky.x(first), sky.y(first), sky.z(first))
    flight, before = [(0.0, scene.point(*at))], first
    for step, cell in timetable.flight_from(first, 0.0)[1:]:
        leg = [at]
        if cell != before:
            leg = Flights(scene, at).to(scene.settled(sky.x(cell), sky.y(cell), sky.z(cell)))
        if not leg:  # it waits there to the end, and the margins show what that costs
            break
        # A leg that bends takes longer than was planned, and the next wait makes that up.
        along_m = flight[-1][0]
        for start, end in pairwise([at, *leg]):
            along_m += journey.speed_m_s * flying_s(aircraft, start, end)
            flight.append((along_m, scene.point(*end)))
        flight[-1] = max(along_m, journey.along_m(step)), flight[-1][1]
        at, before = leg[-1], cell
    return flight
