"""Leads the drone to a goal that the navigator has chosen, or as near to it as is allowed."""

from contextlib import suppress

import numpy as np

from hoverlink.airspace.airspace import Airspace
from hoverlink.airspace.settings import Aircraft
from hoverlink.base.geodesy import LocalFrame, metres_between
from hoverlink.base.legs import at_altitude, climb_m
from hoverlink.maps.terrain.rasters import Array
from hoverlink.planner import flat_ceilings
from hoverlink.planner.context import corridor_of
from hoverlink.planner.evidence import corrections_in
from hoverlink.planner.home import StandIns, route_near
from hoverlink.planner.link_route import keeping_the_link
from hoverlink.planner.messages import PlanRequest
from hoverlink.planner.route import RouteFollower, no_place_for
from hoverlink.planner.survey import Survey
from hoverlink.planner.workspace import Impossible, Maps, area_about
from hoverlink.solver.link import NODES
from hoverlink_protocol.fields import Invalid
from hoverlink_protocol.link import Point


class GoalPlanner:
    """A route is kept for as long as its goal and its limits stay the same, and it can be flown."""

    def __init__(self, maps: Maps) -> None:
        self._maps, self._follower = maps, RouteFollower()
        self._planned: object = None  # The problem of the latest route, and where that ends.
        self._wanted_msl_m = 0.0  # It would be this high, but for the zones' ceilings.

    def remaining(self, request: PlanRequest, airspace: Airspace, reach_m: float) -> list[Point]:
        """What is left of the route, if it still serves. Raises `Impossible`."""
        drone, route, frame = request["drone"], request["route"], LocalFrame(airspace.home)
        if not route or self._planned != (airspace, reach_m, request["goal"], route[-1]):
            return []
        if drone is None:
            return route
        area = area_about(frame.xy(drone), frame.xy(route[-1]))
        space = self._maps.workspace(airspace, reach_m, area, map(frame.xy, route))
        if space.flat and airspace.ceilings:
            if flat_ceilings.is_descending(airspace, drone, route):
                return route
            if not flat_ceilings.still_fits(airspace, drone, route, self._wanted_msl_m):
                return []
        if space.flat:
            drone = at_altitude(drone, route[0]["alt_msl_m"])
        return self._follower.remaining(space, drone, route)

    def plan(
        self, request: PlanRequest, airspace: Airspace, reach_m: float, survey: Survey | None
    ) -> list[Point]:
        """Raises `Impossible`. A drone that has never reported starts at the controller."""
        start = request["drone"] or request["link"]["controller"]
        goal, mode = request["goal"], request["mode"]
        assert goal
        if mode == "back" and survey:
            route = self._back_over_terrain(request, airspace, reach_m, survey, start, goal)
        elif mode in ("back", "home"):
            route = route_near(self._maps, airspace, reach_m, start, goal)
        else:
            stand_ins = _for_the_link(request, LocalFrame(airspace.home), goal)
            route = route_near(self._maps, airspace, reach_m, start, goal, stand_ins)
        if self._maps.ground is None and airspace.ceilings:
            self._wanted_msl_m = route[-1]["alt_msl_m"]
            _check_clears_robot(request, airspace, route[-1])
            route = flat_ceilings.lowered(airspace, start, route)
        self._planned = airspace, reach_m, goal, route[-1]
        return route

    def _back_over_terrain(
        self,
        request: PlanRequest,
        airspace: Airspace,
        reach_m: float,
        survey: Survey,
        start: Point,
        goal: Point,
    ) -> list[Point]:
        """It clears the robot and avoids radio shadows, as far as the map knows of the link."""
        context, corrections = None, corrections_in(request, "fading_db")
        with suppress(Impossible, Invalid):
            context = survey.context(request["link"], start, goal, corrections=corrections)
            goal = at_altitude(goal, max(goal["alt_msl_m"], context.min_z))
        route = route_near(self._maps, airspace, reach_m, start, goal)
        with suppress(Impossible):
            if context and request["drone"]:
                return keeping_the_link(context, Aircraft(**request["aircraft"]), start, route)
        return route


def _check_clears_robot(request: PlanRequest, airspace: Airspace, end: Point) -> None:
    """A ceiling must not press the drone down onto the robot. Raises `Impossible`."""
    ceiling_m, zone = flat_ceilings.lowest_ceiling(airspace, [end])
    clearance_m = request["constraints"]["min_clearance_m"]
    if zone and clearance_m and request["mode"] != "home":
        least_m = request["link"]["robot"]["alt_msl_m"] + clearance_m
        if ceiling_m < min(least_m, end["alt_msl_m"]):
            raise no_place_for(zone)


def _for_the_link(request: PlanRequest, frame: LocalFrame, goal: Point) -> StandIns:
    """On flat ground the goal balances the hops, so the best stand-in stretches the worse least.

    A search wants only to be near its goal. Either way, a stand-in keeps to the corridor.
    """
    nodes = [request["link"][name] for name in NODES]

    def stretch(places: Array, node: Point) -> Array:
        across_m = np.hypot(*(places - frame.xy(node)).T)
        hop_m = np.hypot(across_m, max(1.0, abs(climb_m(node, goal))))
        return np.asarray(hop_m / max(metres_between(node, goal), 1.0))

    def worst_stretch(places: Array) -> Array:
        return np.asarray(np.max([stretch(places, node) for node in nodes], axis=0))

    corridor = corridor_of(request["link"], *map(frame.xy, nodes))
    return StandIns(None if request["mode"] == "search" else worst_stretch, corridor)
