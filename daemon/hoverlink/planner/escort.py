"""For `hoverlink plan --path`: the best flight for a whole path, and the best fixed place."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from hoverlink.airspace.settings import Aircraft
from hoverlink.base.geodesy import XY, XYZ
from hoverlink.channel.map_model import AS_MODELLED
from hoverlink.planner.context import CONTROLLER, PlanningContext, flying_s
from hoverlink.planner.cost import worth_db
from hoverlink.planner.costmap import Costmap
from hoverlink.planner.global_plan import GlobalPlan
from hoverlink.planner.motion import Path
from hoverlink.planner.route import NO_ROUTE, Router
from hoverlink.planner.survey import NO_PLACE, Survey
from hoverlink.planner.workspace import Impossible
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.link import Coordinates, Point

POLISH = 4  # The best fixed place is refined on a grid that is this many times as fine.
SPARE_DB = 4.0  # The flight is planned as if the fixed place had no more margin than this.


class Escort(NamedTuple):
    # Where the drone is when the robot is so far along. It flies straight from each to the next.
    flight: list[tuple[float, Point]]
    place: Point  # The fixed place whose worst margin is greatest.


def escort(
    survey: Survey,
    link: Fields,
    points: Sequence[Coordinates],
    speed_m_s: float,
    aircraft: Aircraft,
    gaps_m: Sequence[tuple[float, float]] = (),
) -> Escort:
    """The drone is in place before the robot leaves. Raises `Impossible`.

    The link needs no robot. The fixed place need not serve the gaps, which are stretches of the
    path.
    """
    link, bounds = link | {"robot": link["controller"]}, survey.constraints.bounds
    path = Path([*map(survey.context(link).frame.xy, points)])
    whole_m, tried = (0.0, path.length_m), []

    def plan_at(drop_m: float, weaker_db: float = 0.0) -> GlobalPlan:
        corrections = [hop._replace(offset_db=-weaker_db) for hop in AS_MODELLED]
        return GlobalPlan(survey, link, corrections, path, whole_m, speed_m_s, aircraft, drop_m)

    for share in (0.0, 0.5, 1.0):
        plan = plan_at(drop_m := share * (bounds.max_height_m - bounds.min_height_m))
        places = [
            plan.place(step)
            for step in range(plan.cost_to_go.steps)
            if not any(start < plan.along_m(step + 0.5) < end for start, end in gaps_m)
        ]
        margin_db, place = _best_place(plan, [*places, path.places[0], path.places[-1]], drop_m)
        point = plan.context.frame.point(*place)
        tried.append((worth_db(margin_db, drop_m), margin_db, drop_m, point))
        if tried[-1][0] < tried[0][0] or worth_db(math.inf, 1.0) < tried[0][0]:
            break
    _, margin_db, drop_m, point = max(tried, key=lambda found: found[0])
    # A flight is chosen by its outage. With little to spare, the worst margin decides that.
    plan = plan_at(drop_m, min(max(margin_db - SPARE_DB, 0.0), 200.0))
    plan.work(plan.cost_to_go.steps)
    return Escort(_flight(plan, aircraft), point)


def _best_place(plan: GlobalPlan, robot_places: Sequence[XY], drop_m: float) -> tuple[float, XYZ]:
    context, spacing_m = plan.context, plan.costmap.spacing_m

    def best_of(costmap: Costmap) -> tuple[float, XYZ]:
        worst_db = costmap.layer(math.inf)
        for place in robot_places:
            if robot := plan.robot_at(place):
                costmap.lower_margins(worst_db, robot, plan.corridor_for(place))
        cell = _cheapest_reachable(context, costmap, [-margin_db for margin_db in worst_db])
        return worst_db[cell], context.space.settled(*costmap.position(cell))

    near = best_of(plan.costmap)[1][:2]
    return best_of(context.costmap([near], spacing_m, spacing_m / POLISH, drop_m))


def _cheapest_reachable(context: PlanningContext, costmap: Costmap, costs: Sequence[float]) -> int:
    """The cell of least cost that can be flown to from the controller."""
    space, controller = context.space, context.nodes[CONTROLLER]
    cells = [cell for cell in range(costmap.cells) if not math.isnan(costmap.position(cell)[2])]
    if not cells:
        raise Impossible(NO_PLACE)
    router = Router(space, (*controller, space.ground_m("controller", *controller)))
    for rank, cell in enumerate(sorted(cells, key=lambda cell: costs[cell])):
        x, y, z = costmap.position(cell)
        if (rank == 0 or router.reaches(x, y)) and router.to(space.settled(x, y, z)):
            return cell
    raise Impossible(NO_ROUTE)


def _flight(plan: GlobalPlan, aircraft: Aircraft) -> list[tuple[float, Point]]:
    space, costmap, cost_to_go = plan.context.space, plan.costmap, plan.cost_to_go
    costs = [cost_to_go.least_cost(cell, 0) for cell in range(costmap.cells)]
    first = _cheapest_reachable(plan.context, costmap, costs)
    at = space.settled(*costmap.position(first))
    flight, before = [(0.0, space.frame.point(*at))], first
    for step, cell in cost_to_go.flight_from(first, 0.0)[1:]:
        leg = (
            Router(space, at).to(space.settled(*costmap.position(cell))) if cell != before else [at]
        )
        if not leg:  # The drone waits there to the end, and the margins show what that costs.
            break
        # A leg that bends takes longer than was planned, and the next wait makes that up.
        along_m = flight[-1][0]
        for start, end in pairwise([at, *leg]):
            along_m += plan.speed_m_s * flying_s(aircraft, start, end)
            flight.append((along_m, space.frame.point(*end)))
        flight[-1] = max(along_m, plan.along_m(step)), flight[-1][1]
        at, before = leg[-1], cell
    return flight
