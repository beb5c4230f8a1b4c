"""Answers the navigator's questions in flight, and leads the drone from waypoint to waypoint."""

import math
from dataclasses import replace
from typing import Literal

from hoverlink.airspace.settings import Aircraft
from hoverlink.base.geodesy import metres_between
from hoverlink.base.legs import at_altitude
from hoverlink.channel.budget import Measured
from hoverlink.maps.terrain.ground import Ground
from hoverlink.maps.terrain.settings import Terrain
from hoverlink.planner.context import Impossible
from hoverlink.planner.local_planner import LocalPlanner
from hoverlink.planner.messages import Here, Option, PlanRequest, PlanResult, no_answer
from hoverlink.planner.remedy import HigherReturn, remedy
from hoverlink.planner.rules import Rules
from hoverlink.planner.survey import AS_MODELLED, Route, Survey
from hoverlink.planner.vantage import Vantage
from hoverlink.planner.way import minding_the_link
from hoverlink_protocol.fields import Fields, Invalid
from hoverlink_protocol.link import Point

REACHED_M = 5.0
STRAYED_M = 10.0  # further from its waypoint than it has been: the pilot has flown it elsewhere
REPLAN_S, REMEDY_S = 2.9, 20.0
REST_S = 15.0  # for which the robot must have stood, to count as a still end
SAFER = 0.02  # in the chance of a break: with still ends, this much is worth a flight at once
SPARE_SHARE, MOST_SPARED_DB = 0.1, 0.9  # of the margin: a smaller gain is not worth any flight


class PlannerServer:
    def __init__(self, terrain: Terrain) -> None:
        self._survey = Survey(Ground.of(terrain), Rules())
        self._nearest: tuple[Point | None, float] = None, math.inf  # to the present waypoint
        self._adviser = LocalPlanner(self._survey)
        self._chosen_at = -math.inf
        self._break_foreseen = False
        self._break_at: float | None = None
        self._remedy: HigherReturn | None = None
        self._remedy_for = -math.inf, 0  # the time and the edition

    def answer(self, question: PlanRequest) -> PlanResult:
        try:
            return self._answer(question)
        except Invalid as error:  # a damaged file
            return no_answer(question, str(error))

    def _answer(self, question: PlanRequest) -> PlanResult:
        survey, rules = self._survey, Rules.unpacked(question["rules"])
        if question["mode"] == "home":  # the link no longer has a say in where the drone may be
            link = {k: v for k, v in question["link"].items() if k not in ("x_min_m", "x_max_m")}
            question, rules = {**question, "link": link}, replace(rules, min_clearance_m=0.0)
        survey.rules, link, drone = rules, question["link"], question["drone"]
        answer, target, goal = no_answer(question, None), question["target"], question["goal"]
        if rules.grounded and (home := rules.home):
            answer["home_msl_m"] = survey.ground.height_m(home["lat_deg"], home["lon_deg"])
        if target:
            route, answer["reason"] = self._onward(question, target)
            answer["held"] = self._option(question, route)
        measured, now = _measured(question, "cautious_fading_db"), question["asked_at"]
        self._adviser.hear(question, measured)
        if question["search"] and goal and question["mode"] in ("back", "home"):
            route, answer["reason"] = self._to_goal(question, goal, answer["held"])
            answer["best"], self._break_at = self._option(question, route), None
        elif question["search"] and (self._due(question) or not answer["held"]):
            (route, reason), answer["urgent"] = self._choose(question, measured, answer["held"])
            answer["best"], answer["reason"] = (
                self._option(question, route),
                reason or answer["reason"],
            )
            self._chosen_at = now
            at, edition = self._remedy_for
            if now - at >= REMEDY_S or edition != question["edition"]:
                self._remedy = remedy(survey, link, drone, measured)
                self._remedy_for = now, question["edition"]
        if self._break_at is not None and question["mode"] == "relay":
            answer["break_in_s"] = max(self._break_at - now, 0.0)
        if self._remedy:
            answer["return_altitude_m"] = self._remedy.return_altitude_m
        place = drone or target or (answer["best"] and answer["best"]["route"][-1])
        answer["here"] = self._here(link, place) if place else None
        return answer

    def _due(self, question: PlanRequest) -> bool:
        late = question["asked_at"] - self._chosen_at >= REPLAN_S
        return late or question["drone"] is None or self._adviser.restated(question)

    def _choose(
        self, question: PlanRequest, measured: Measured, held: Option | None
    ) -> tuple[Route, bool]:
        """Where to go, and whether that is urgent."""
        robot, drone, now = self._adviser.whereabouts, question["drone"], question["asked_at"]
        try:
            counsel = drone and self._adviser.advise(question, drone, measured)
        except Impossible:  # the search for a place will say why
            counsel = None
        foreseen, self._break_foreseen, self._break_at = self._break_foreseen, False, None
        if not (drone and counsel):
            return self._best_place(question, measured), False
        vantage, stops, soon, break_in_s = counsel
        start = vantage.scene.waypoint(drone)
        self._break_foreseen = break_in_s is not None
        if foreseen and break_in_s is not None:  # one plan alone may rest on a swerve
            self._break_at = now + break_in_s
        if len(stops) > 1 and math.dist(start, stops[0]) < REACHED_M:
            del stops[0]

        def risk(route: list[Point]) -> float:
            return vantage.risk(soon, vantage.scene.waypoint(route[-1])) if route else math.inf

        def flight() -> tuple[Route, bool]:
            if route := vantage.route(start, stops):
                return Route(route), True
            return self._best_place(question, measured), False

        under_way = now - robot.moving_at < REST_S or robot.along_m is not None
        if under_way or question["mode"] == "search":
            return flight()
        # With still ends the best place is found more finely. But it often lies at the very edge
        # of a shadow, so it has to be about as safe as the flight from the robot's next move.
        kept = held["route"] if held else []
        place, flight_risk = self._best_place(question, measured), vantage.risk(soon, stops[-1])
        least_risk = min(flight_risk, risk(kept))
        urgent = bool(kept) and flight_risk < risk(kept) - SAFER
        if held and not urgent and (better := self._option(question, place.points)):
            gain_db = better["margin_db"] - held["margin_db"]
            if gain_db < min(SPARE_SHARE * held["margin_db"], MOST_SPARED_DB):
                return Route(kept), False
        if risk(place.points) <= least_risk + SAFER / 2:
            return self._minded(question, place, vantage), urgent
        return flight() if urgent or not kept else (Route(kept), False)

    def _best_place(self, question: PlanRequest, measured: Measured) -> Route:
        link, drone = question["link"], question["drone"]
        return Route(*self._survey.best(link, drone, measured, question["avoid"])[1:])

    def _minded(self, question: PlanRequest, route: Route, vantage: Vantage) -> Route:
        """To the same place, by a way that keeps the link."""
        drone, robot = question["drone"], vantage.robot(self._adviser.whereabouts.place)
        if not (drone and robot and route.points):
            return route
        aircraft, start = Aircraft(**question["aircraft"]), vantage.scene.waypoint(drone)
        return Route(minding_the_link(vantage, [(1.0, robot)], aircraft, start, route.points))

    def _to_goal(self, question: PlanRequest, goal: Point, held: Option | None) -> Route:
        """The way to the allowed place that is nearest to a goal."""
        survey, link = self._survey, question["link"]
        try:
            scene = survey.scene(link, goal)
            goal = scene.airspace.pull_in(goal, range_inside_m=1.0)
            x, y, z = scene.waypoint(goal)
            scene.ground_m("target", x, y)
            top = scene.band.top(x, y)
            bottom = scene.band.bottom(x, y, top)
            z = top if math.isnan(bottom) else min(max(z, bottom, scene.over_robot_z), top)
            goal = at_altitude(goal, scene.settled(x, y, z)[2])
        except Impossible as why:
            return Route([], str(why))
        if held and metres_between(held["route"][-1], goal) < REACHED_M:
            return Route(held["route"])
        start = question["drone"] or question["target"] or goal
        route = survey.route(link, start, goal)
        if question["mode"] == "home":  # the battery's reserve counts on the direct way
            return route
        try:
            vantage = Vantage(survey.scene(link, start, goal), _measured(question, "fading_db"))
        except Impossible:  # the robot is off the map
            return route
        return self._minded(question, route, vantage)

    def _onward(self, question: PlanRequest, target: Point) -> Route:
        """What is left of the route, or a new one if the drone cannot follow that."""
        survey, link = self._survey, question["link"]
        drone, route = question["drone"], question["route"]
        if objection := survey.objection(link, target):
            return Route([], objection)
        if drone is None:
            return Route(route)
        while (
            len(route) > 1
            and metres_between(drone, route[0]) < REACHED_M
            and survey.is_safe(link, drone, route[1])
        ):
            route = route[1:]
        onward = route and survey.is_safe(link, drone, route[0])
        if onward and not self._strayed(drone, route[0]):
            return Route(route)
        self._nearest = None, math.inf
        return survey.route(link, drone, target)

    def _strayed(self, drone: Point, waypoint: Point) -> bool:
        away_m = metres_between(drone, waypoint)
        nearest_m = min(away_m, self._nearest[1]) if self._nearest[0] == waypoint else away_m
        self._nearest = waypoint, nearest_m
        return away_m > nearest_m + STRAYED_M

    def _option(self, question: PlanRequest, route: list[Point]) -> Option | None:
        if not route:
            return None
        usual = _measured(question, "fading_db")
        try:
            scene = self._survey.scene(question["link"], route[-1])
            at = scene.waypoint(route[-1])
            snrs_db = [end.free_snr_db(*at) - end.loss_db(*at) for end in scene.antennas(usual)]
        except Impossible:  # the robot is off the map
            linkless: Option = {"route": route, "m1": 1, "log10_error": 0.0, "margin_db": -300.0}
            return linkless if question["mode"] in ("back", "home") else None
        m1, log10_error = scene.budget(usual).split(*snrs_db)
        margin_db = scene.budget(_measured(question, "cautious_fading_db")).margin_db(*snrs_db)
        return {"route": route, "m1": m1, "log10_error": log10_error, "margin_db": margin_db}

    def _here(self, link: Fields, place: Point) -> Here | None:
        try:
            scene = self._survey.scene(link, place)
            x, y, z = scene.waypoint(place)
            ends, height_m = scene.antennas(AS_MODELLED), z - scene.ground_m("drone", x, y)
        except Impossible:
            return None
        return {
            "antennas_msl_m": [end.z for end in ends],
            "losses_db": [end.loss_db(x, y, z) for end in ends],
            "height_m": height_m,
            "over_void": any(end.unknown_m for end in ends),
        }


def _measured(
    question: PlanRequest, fading: Literal["fading_db", "cautious_fading_db"]
) -> Measured:
    offset1_db, offset2_db = question["offsets_db"]
    scatter1_db, scatter2_db = question[fading]
    return Measured(offset1_db, offset2_db, scatter1_db, scatter2_db, 0.0, *question["loss_scales"])
