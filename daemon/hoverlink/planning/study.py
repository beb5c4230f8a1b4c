"""All that is known of a plan, for its words, its page and its exports."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal

from hoverlink.base.geodesy import metres_between
from hoverlink.base.legs import ground_m
from hoverlink.ground.account import Note, describe
from hoverlink.planner.scene import MAX_DISTANCE_M, Impossible
from hoverlink.planner.survey import Plan
from hoverlink.planning.drive import Drive
from hoverlink.planning.overview import Overview, overview
from hoverlink.planning.question import Question
from hoverlink.planning.remedies import Advice, advise
from hoverlink.planning.returns import return_altitude_m
from hoverlink.report.map_frame import Extent, extent_of
from hoverlink_protocol.link import Point

Grade = Literal["good", "fair", "marginal", "no"]

# The model knows bare ground. Measured links with a low antenna lost 9 dB more over farmland and
# 18 dB more in a city, give or take 10.
OPEN_DB, FARMLAND_DB, TOWN_DB = 10.0, 20.0, 30.0


@dataclass
class Study:
    question: Question
    plan: Plan
    drive: Drive | None = None  # if the robot has a path
    overview: Overview | None = None

    @property
    def ends(self) -> list[Point]:
        return [self.question.on_ground(self.question.link[e]) for e in ("controller", "robot")]

    @property
    def met(self) -> bool:
        site, target_error = self.plan.site, self.question.settings.hover.target_error
        return bool(site and site.log10_error <= math.log10(target_error))

    @property
    def wanted_db(self) -> float:
        """The margin that real ground calls for. Clutter that is stated is in the model."""
        terrain = self.question.settings.terrain
        return OPEN_DB if terrain.controller_clutter_m or terrain.robot_clutter_m else FARMLAND_DB

    @property
    def grade(self) -> Grade:
        site = self.plan.site
        return self.grade_of(max(site.margin_db, 0)) if site and self.met else "no"

    def grade_of(self, margin_db: float) -> Grade:
        if margin_db >= self.wanted_db:
            return "good"
        return "fair" if margin_db >= OPEN_DB else "marginal" if margin_db >= 0 else "no"

    @cached_property
    def advice(self) -> Advice:
        if self.grade == "good" or not self._is_on_the_map:
            return Advice([], [], [], [])
        return advise(self.question, self.plan, self.wanted_db)

    @property
    def _is_on_the_map(self) -> bool:
        ground = self.question.map.ground
        return all(ground.height_m(end["lat_deg"], end["lon_deg"]) is not None for end in self.ends)

    @cached_property
    def map_notes(self) -> list[Note]:
        controller, robot = self.ends
        return describe(self.question.map.ground, {"controller": controller, "robot": robot})

    @cached_property
    def return_altitude_m(self) -> float | None:
        """What the route needs. One that was stated is enough, since the route was laid for it."""
        needed_m = return_altitude_m(self.question, self.plan.route) if self.plan.site else None
        stated_m = self.question.settings.aircraft.return_altitude_m
        return needed_m if needed_m is None or stated_m is None else min(needed_m, stated_m)

    @property
    def route_m(self) -> float:
        return sum(metres_between(*leg) for leg in pairwise([self.ends[0], *self.plan.route]))

    @property
    def extent_km(self) -> Extent:
        """Of a map about the controller that shows the whole plan."""
        controller, robot = self.ends
        near = [robot] if ground_m(controller, robot) <= MAX_DISTANCE_M else []
        driven = self.drive.places if self.drive else []
        return extent_of(controller, [controller, *near, *self.plan.route, *driven])

    def look_around(self, progress: Callable[[], object]) -> None:
        """Fill in `overview`, unless there is no site or the map would be too large."""
        if site := self.plan.site:
            with suppress(Impossible):
                survey, link = self.question.survey, self.question.link
                self.overview = overview(survey, link, site.position, self.extent_km, progress)
