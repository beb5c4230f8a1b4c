"""Turns each request of the navigator into a result.

A request with a goal gets the route there, from `goal` and `home`, even if nothing is known
of the link. That covers the modes `home` and `back`, and every mode on flat ground,
where the paper's solver has chosen the goal. Without a goal, `local_planner` chooses the target.
"""

import math
from contextlib import suppress
from dataclasses import replace

from hoverlink.airspace.airspace import KEPT_CLEARANCE_M, PLANNED_CLEARANCE_M, Airspace
from hoverlink.base.geodesy import LocalFrame, metres_between
from hoverlink.base.legs import at_altitude, ground_m
from hoverlink.channel.map_model import budget_of
from hoverlink.channel.model import WEAK_DB
from hoverlink.maps.terrain.ground import Ground
from hoverlink.maps.terrain.settings import Terrain
from hoverlink.planner.binding_limit import Findings, what_binds
from hoverlink.planner.constraints import Constraints
from hoverlink.planner.evidence import corrections_in
from hoverlink.planner.flat_ceilings import lowest_ceiling
from hoverlink.planner.goal import GoalPlanner
from hoverlink.planner.home import route_home, trip_home
from hoverlink.planner.local_planner import LocalPlanner
from hoverlink.planner.messages import (
    Here,
    Option,
    PlanRequest,
    PlanResult,
    TripHome,
    empty_result,
    without_link,
)
from hoverlink.planner.route import RouteFollower
from hoverlink.planner.survey import Route, Survey
from hoverlink.planner.workspace import Impossible, Maps, ground_under
from hoverlink.planner.zones_in_the_way import zone_across_rtl, zone_at, zone_round_home_and
from hoverlink_protocol.fields import Fields, Invalid
from hoverlink_protocol.link import Point

LIMITS_S = (
    10.0  # A weak link is checked this often for a limit that binds, or less on a slow board.
)
STAND_IN_M = 20.0  # A stand-in this near to a zone is put down to that zone.
TRIP_HOME_M = 15.0  # The route home and the RTL are checked again after a move this long.


class PlannerServer:
    def __init__(self, terrain: Terrain, local_planner: type[LocalPlanner] = LocalPlanner) -> None:
        self._make_local = local_planner
        ground = Ground.of(terrain) if terrain.files else None
        self._survey = Survey(ground, Constraints()) if ground else None
        self._maps = Maps(ground)  # Routes to goals have their own, wherever the robot may be.
        self._to_goal, self._follower = GoalPlanner(self._maps), RouteFollower()
        self._local: LocalPlanner | None = None
        self._trip: tuple[Airspace, Point, TripHome] | None = None
        self._rtl: tuple[Airspace, list[Point], str | None] | None = None
        self._findings, self._findings_for = Findings(), (-math.inf, 0)  # The time and generation.

    def plan(self, request: PlanRequest) -> PlanResult:
        result = empty_result(request)
        try:
            self._plan(request, result)
        except Invalid as error:  # A file is damaged. Whatever was found without it still holds.
            result["reason"] = str(error)
        return result

    def _plan(self, request: PlanRequest, result: PlanResult) -> None:
        constraints, drone = Constraints.unpacked(request["constraints"]), request["drone"]
        assert constraints.home
        home = constraints.home
        if request["home_on_ground"] and self._maps.ground:
            result["home_msl_m"] = home_m = ground_under(self._maps.ground, home)
            home = home if home_m is None else at_altitude(home, home_m)
        airspace = constraints.airspace_about(home)
        if (reach_m := constraints.reach_m) < math.inf:
            reach_m = max(reach_m, _reach_to_leave_zones_m(airspace, drone))
        constraints = replace(constraints, home=home, reach_m=reach_m)
        survey = None
        if self._survey and "frequency_hz" in request["link"]:
            survey = self._survey.under(constraints).coarser(request["coarseness"])
        result["home_zone"] = zone_at(airspace, home, 0.0)

        if not result["home_zone"]:
            result["rtl_zone"] = self._rtl_zone(
                airspace, drone, request["target"] or request["goal"]
            )

        route: list[Point] = []
        goal, trapped = request["goal"], drone and zone_round_home_and(airspace, drone)
        if trapped:
            result["reason"], result["replanned"] = f"home and the drone are in {trapped}", True
        elif goal:
            route = self._lead_to_goal(request, result, airspace, reach_m, survey)
        if drone and request["wants_trip_home"]:
            on_the_way = route and request["mode"] == "home"
            result["trip_home"] = (
                trip_home(home, drone, route) if on_the_way else self._trip_home(airspace, drone)
            )
        if survey is None:
            return
        if self._local is None or ground_m(self._local.frame.origin, home):
            self._local = self._make_local(LocalFrame(home))
        self._local.hear(request, survey, corrections_in(request, "cautious_fading_db"))
        if goal is None and not trapped:
            self._relay(request, result, survey, self._local)
        best = result["best"]
        if place := drone or request["target"] or (best and best["route"][-1]):
            result["here"] = _here(survey, request["link"], place)

    def _lead_to_goal(
        self,
        request: PlanRequest,
        result: PlanResult,
        airspace: Airspace,
        reach_m: float,
        survey: Survey | None,
    ) -> list[Point]:
        # A route that has just failed is replaced at once, but a search in vain waits its turn.
        may_replan = request["replan"] or bool(request["drone"] and request["route"])
        try:
            route = self._to_goal.remaining(request, airspace, reach_m)
            result["replanned"] = may_replan and not route
            if result["replanned"]:
                route = self._to_goal.plan(request, airspace, reach_m, survey)
        except Impossible as why:
            result["reason"], result["replanned"] = str(why), True
            return []
        if route:
            option = None
            with suppress(Invalid):  # The route is flown even if the link cannot be judged.
                option = _option(request, survey, route) if survey else None
            result["best" if result["replanned"] else "held"] = option or without_link(route)
            if not self._survey and route[-1] != request["goal"]:
                result["binding_limit"] = zone_at(airspace, route[-1], STAND_IN_M)
                if airspace.ceilings and not result["binding_limit"]:
                    result["binding_limit"] = lowest_ceiling(airspace, route[-1:])[1]
        return route

    def _rtl_zone(self, airspace: Airspace, *places: Point | None) -> str | None:
        """The zone that an RTL from the drone or its target would enter."""
        if airspace.rtl is None or not (airspace.zones or airspace.ceilings):
            return None
        starts, known = [place for place in places if place], self._rtl
        if not (known and known[0] == airspace and _are_near(known[1], starts)):
            heights = self._maps.ground.heights_m if self._maps.ground else None
            zones = (zone_across_rtl(airspace, start, heights) for start in reversed(starts))
            known = self._rtl = airspace, starts, next(filter(None, zones), None)
        return known[2]

    def _trip_home(self, airspace: Airspace, drone: Point) -> TripHome:
        known = self._trip
        if not (known and known[0] == airspace and metres_between(known[1], drone) < TRIP_HOME_M):
            try:
                trip = trip_home(airspace.home, drone, route_home(self._maps, airspace, drone))
            except Impossible as why:
                trip = {"extras_m": None, "reason": str(why)}
            known = self._trip = airspace, drone, trip
        return known[2]

    def _relay(
        self, request: PlanRequest, result: PlanResult, survey: Survey, local: LocalPlanner
    ) -> None:
        """Lead the drone on to its target, and choose a new one when that is due."""
        now, corrections = request["asked_at"], corrections_in(request, "cautious_fading_db")
        held, result["reason"] = self._route_to_target(request, survey)
        result["held"] = _option(request, survey, held)
        if request["replan"] and (local.is_due(request) or not result["held"]):
            route, result["gain_db"], reason = local.choose(request, survey, corrections, held)
            result["best"] = _option(request, survey, route)
            result["reason"] = reason or result["reason"]
            checked_at, generation = self._findings_for
            if result["best"] and result["best"]["margin_db"] >= WEAK_DB:
                self._findings = Findings()
            elif (
                now - checked_at >= LIMITS_S * survey.coarseness
                or generation != request["generation"]
            ):
                self._findings = what_binds(survey, request["link"], request["drone"], corrections)
                self._findings_for = now, request["generation"]
        result["binding_limit"], result["return_altitude_m"] = self._findings
        if local.break_at is not None and request["mode"] == "relay":
            result["break_in_s"] = max(local.break_at - now, 0.0)

    def _route_to_target(self, request: PlanRequest, survey: Survey) -> Route:
        """What is left of the route, or a new one if the drone cannot follow that."""
        link, drone = request["link"], request["drone"]
        target, route = request["target"], request["route"]
        if target is None:
            return Route([])
        if objection := survey.objection(link, target):
            return Route([], objection)
        if drone is None:
            return Route(route)
        with suppress(Impossible):
            space = survey.context(link, drone, target, *route).space
            if route := self._follower.remaining(space, drone, route):
                return Route(route)
        return survey.route(link, drone, target)


def _are_near(before: list[Point], now: list[Point]) -> bool:
    return len(before) == len(now) and all(
        metres_between(*pair) < TRIP_HOME_M for pair in zip(before, now, strict=True)
    )


def _option(request: PlanRequest, survey: Survey, route: list[Point]) -> Option | None:
    """The link at the end of a route. None if there is no route, or the map cannot say."""
    if not route:
        return None
    try:
        usual = corrections_in(request, "fading_db")
        context = survey.context(request["link"], route[-1], corrections=usual)
        snrs_db = [antenna.snr_db(*context.frame.xyz(route[-1])) for antenna in context.antennas]
    except Impossible:
        return None
    m1, log10_error = context.channel.budget.split(*snrs_db)
    cautious_db = [hop["cautious_fading_db"] for hop in request["hops"]]
    budget = budget_of(request["link"], cautious_db, survey.constraints.target_error)
    return {
        "route": route,
        "m1": m1,
        "log10_error": log10_error,
        "margin_db": budget.margin_db(*snrs_db),
    }


def _here(survey: Survey, link: Fields, place: Point) -> Here | None:
    try:
        context = survey.context(link, place)
        (x, y, z), antennas = context.frame.xyz(place), context.antennas
        height_m = z - context.space.ground_m("drone", x, y)
    except Impossible:
        return None
    return {
        "antennas_msl_m": [antenna.z for antenna in antennas],
        "losses_db": [antenna.loss_db(x, y, z) for antenna in antennas],
        "height_m": height_m,
        "over_void": any(antenna.unknown_m for antenna in antennas),
    }


def _reach_to_leave_zones_m(airspace: Airspace, drone: Point | None) -> float:
    """How far from home a drone has to go to get clear. The battery must not keep it in a zone."""
    if not (drone and (keep_out := airspace.keep_out())):
        return 0.0
    way_out = keep_out.way_out(drone) if keep_out.clearance_m(drone) < KEPT_CLEARANCE_M else None
    return ground_m(airspace.home, way_out[-1]) + PLANNED_CLEARANCE_M if way_out else 0.0
