"""All that is known of a plan, for its page and its exports."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise

from hoverlink.base.geodesy import course, metres_between
from hoverlink.planner.scene import MAX_DISTANCE_M, Impossible
from hoverlink.planner.survey import Plan, Survey
from hoverlink.planning.drive import Step, Stretch, stretches
from hoverlink.planning.overview import Overview, overview
from hoverlink.report.map_frame import Extent, extent_of
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.link import Point

VERDICTS = {
    "holds": "the link holds",
    "must_move": "the drone must move",
    "fails": "the link fails",
    "unknown": "the map cannot say",
}


@dataclass
class Study:
    survey: Survey
    link: Fields
    plan: Plan
    steps: list[Step] = field(default_factory=list)  # of the robot's path
    overview: Overview | None = None

    @property
    def ends(self) -> list[Point]:
        """On the map's ground, if it is known."""
        ends: list[Point] = [self.link["controller"].copy(), self.link["robot"].copy()]
        for end in ends:
            if (
                height_m := self.survey.ground.height_m(end["lat_deg"], end["lon_deg"])
            ) is not None:
                end["alt_msl_m"] = height_m
        return ends

    @property
    def met(self) -> bool:
        site = self.plan.site
        return bool(site and site.log10_error <= math.log10(self.survey.rules.target_error))

    @property
    def stretches(self) -> list[Stretch]:
        return stretches(self.steps)

    @property
    def verdict(self) -> str:
        if not (site := self.plan.site):
            return f"No place to hover: {self.plan.reason}."
        if self.met:
            return f"The ends can be joined, with a margin of {max(site.margin_db, 0):.1f} dB."
        return f"The ends cannot be joined: the best place is {abs(site.margin_db):.1f} dB short."

    @property
    def cautions(self) -> list[str]:
        hops = enumerate(self.plan.site.hops.unknown_m if self.plan.site else (), 1)
        return [
            f"Hop {hop} crosses {unknown_m:.0f} m of unknown ground, so its loss is a guess."
            for hop, unknown_m in hops
            if unknown_m
        ]

    @property
    def route_m(self) -> float:
        return sum(metres_between(*leg) for leg in pairwise([self.ends[0], *self.plan.route]))

    @property
    def extent_km(self) -> Extent:
        """Of a map about the controller that shows the whole plan."""
        robots = [step.robot for step in self.steps if step.verdict != "unknown"]
        controller, robot = self.link["controller"], self.link["robot"]
        near = [robot] if course(controller, robot)[0] <= MAX_DISTANCE_M else []
        return extent_of(controller, [controller, *near, *self.plan.route, *robots])

    def look_around(self, progress: Callable[[], object]) -> None:
        """Fill in `overview`, unless there is no site or the map would be too large."""
        if site := self.plan.site:
            with suppress(Impossible):
                self.overview = overview(
                    self.survey, self.link, site.position, self.extent_km, progress
                )
