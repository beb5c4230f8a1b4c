"""Answers the navigator's questions in flight, and leads the drone from waypoint to waypoint."""

import math
from dataclasses import replace

from hoverlink.base.geodesy import metres_between
from hoverlink.base.legs import at_altitude
from hoverlink.ground.ground import Ground
from hoverlink.ground.settings import Terrain
from hoverlink.planner.messages import Answer, Option, Question, no_answer
from hoverlink.planner.scene import Impossible
from hoverlink.planner.survey import Channel, Route, Rules, Survey
from hoverlink_protocol.fields import Invalid
from hoverlink_protocol.link import Point

REACHED_M = 5.0
STRAYED_M = 10.0  # further from its waypoint than it has been: the pilot has flown it elsewhere


class Guide:
    def __init__(self, terrain: Terrain) -> None:
        self._survey = Survey(Ground.of(terrain), Rules())
        self._nearest: tuple[Point | None, float] = None, math.inf  # to the present waypoint

    def answer(self, question: Question) -> Answer:
        try:
            return self._answer(question)
        except Invalid as error:  # a damaged file
            return no_answer(question, str(error))

    def _answer(self, question: Question) -> Answer:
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
        if question["search"] and goal and question["mode"] in ("back", "home"):
            route, answer["reason"] = self._to_goal(question, goal, answer["held"])
            answer["best"] = self._option(question, route)
        elif question["search"]:
            channel = _channel(question["offsets_db"], question["cautious_fading_db"])
            _, route, reason = survey.best(link, drone, channel, question["avoid"])
            answer["best"], answer["reason"] = (
                self._option(question, route),
                reason or answer["reason"],
            )
        place = drone or target or (answer["best"] and answer["best"]["route"][-1])
        if place and (site := survey.assess(link, place)):
            answer["here"] = {
                "antennas_msl_m": [antenna["alt_msl_m"] for antenna in site.hops.antennas],
                "losses_db": list(site.hops.losses_db),
                "height_m": site.height_m,
                "over_void": any(site.hops.unknown_m),
            }
        return answer

    def _to_goal(self, question: Question, goal: Point, held: Option | None) -> Route:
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
        return survey.route(link, question["drone"] or question["target"] or goal, goal)

    def _onward(self, question: Question, target: Point) -> Route:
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

    def _option(self, question: Question, route: list[Point]) -> Option | None:
        if not route:
            return None
        site, cautious = (
            self._survey.assess(
                question["link"], route[-1], _channel(question["offsets_db"], fading_db)
            )
            for fading_db in (question["fading_db"], question["cautious_fading_db"])
        )
        if site is None or cautious is None:  # the robot is off the map
            linkless: Option = {"route": route, "m1": 1, "log10_error": 0.0, "margin_db": -300.0}
            return linkless if question["mode"] in ("back", "home") else None
        return {
            "route": route,
            "m1": site.m1,
            "log10_error": site.log10_error,
            "margin_db": cautious.margin_db,
        }


def _channel(offsets_db: list[float], fading_db: list[float]) -> Channel:
    return Channel(offsets_db[0], offsets_db[1], fading_db[0], fading_db[1])
