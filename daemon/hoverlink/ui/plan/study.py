"""All that is known of a plan, for its words, its page and its exports."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal, NamedTuple

from hoverlink.airspace.zone_list import ListedZone, zone_cautions, zones_in_force
from hoverlink.base.geodesy import metres_between
from hoverlink.base.legs import ground_m
from hoverlink.maps.shapes.path_file import RobotPath
from hoverlink.maps.terrain.account import Note, describe
from hoverlink.planner.survey import MAX_DISTANCE_M, Siting
from hoverlink.planner.workspace import Impossible
from hoverlink.ui.plan.drive import PlannedDrive, Stop, steps_through, stops_along
from hoverlink.ui.plan.following import Followed, Following, follow
from hoverlink.ui.plan.overview import Overview, overview
from hoverlink.ui.plan.proposal import Proposal
from hoverlink.ui.plan.remedies import Advice, advise, more_power
from hoverlink.ui.plan.returns import return_altitude_for
from hoverlink.ui.report.map_frame import Extent, extent_of
from hoverlink_protocol.link import Point

Grade = Literal["good", "fair", "marginal", "no"]

# The model knows bare ground. Measured links with a low antenna lost 9 dB more over farmland and
# 18 dB more in a city, give or take 10.
OPEN_DB = 10.0  # This margin covers the scatter alone.
FARMLAND_DB = 20.0  # This covers the loss over farmland too,
TOWN_DB = 30.0  # and this the loss among houses or trees.
ROBOT_M_S = 3.0  # A robot is taken to drive this fast if nothing says how fast it does.
LATE_DB = 3.0  # A flight this far under the best place is held back by the rest of the path.


class RobotSpeed(NamedTuple):
    m_s: float
    source: Literal["flag", "mission", "assumed"]


@dataclass
class Study:
    proposal: Proposal
    plan: Siting
    drive: PlannedDrive | None = None  # This is set if the robot has a path.
    followed: Followed | None = None  # This is set if the path can be followed.
    unfollowed: str | None = None  # Otherwise, this says why not.
    # No robot was given: the plan is the path's fixed place, with the robot where that is worst.
    for_the_path: bool = False
    overview: Overview | None = None
    robot_speed: RobotSpeed | None = None  # This is set if the robot has a path.

    @property
    def ends(self) -> list[Point]:
        return [self.proposal.on_ground(self.proposal.link[e]) for e in ("controller", "robot")]

    @property
    def met(self) -> bool:
        site, target_error = self.plan.site, self.proposal.settings.hover.target_error
        return bool(site and site.log10_error <= math.log10(target_error))

    @property
    def wanted_db(self) -> float:
        """The margin that real ground calls for. Clutter that is stated is in the model."""
        terrain = self.proposal.settings.terrain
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
        if self.for_the_path and self.followed:
            return self._advice_on(self.followed.flight)
        if self.grade == "good" or self.for_the_path or not self._is_on_the_map:
            return Advice([], [], [], [])
        return advise(self.proposal, self.plan, self.wanted_db)

    def _advice_on(self, flight: Following) -> Advice:
        """A robot that stands where the flight is worst shows whether the place is at fault."""
        stop, worst_db = flight.worst
        if self.grade_of(worst_db) == "good":
            return Advice([], [], [], [])
        proposal = self.proposal.but({"link.robot": stop.robot})
        standing, power = proposal.best(), more_power(proposal, worst_db, self.wanted_db)
        if standing.site and standing.site.margin_db > worst_db + LATE_DB:
            cause = (
                f"the drone has to serve the rest of the path too: a robot that stood "
                f"{stop.along_m:.0f} m along could have {standing.site.margin_db:+.1f} dB"
            )
            return Advice([], [cause], [power], [])
        advice = advise(proposal, standing, self.wanted_db)
        remedies = [
            remedy._replace(text=f"{remedy.text}, for a robot at that place")
            for remedy in advice.remedies
            if remedy.changes.keys() != power.changes.keys()
        ]
        causes = [f"the place {stop.along_m:.0f} m along the path", *advice.causes]
        return advice._replace(causes=causes, remedies=[*remedies, power])

    @property
    def _is_on_the_map(self) -> bool:
        ground = self.proposal.map.ground
        return all(ground.height_m(end["lat_deg"], end["lon_deg"]) is not None for end in self.ends)

    @cached_property
    def map_notes(self) -> list[Note]:
        controller, robot = self.ends
        return describe(self.proposal.map.ground, {"controller": controller, "robot": robot})

    @cached_property
    def zones(self) -> list[ListedZone]:
        return zones_in_force(self.proposal.airspace, mapped=True)

    @cached_property
    def zone_cautions(self) -> list[str]:
        return [*zone_cautions(self.proposal.airspace, self.proposal.keep_outs.notes, mapped=True)]

    @cached_property
    def return_altitude_m(self) -> float | None:
        return return_altitude_for(self.proposal, self.plan.route) if self.plan.site else None

    @property
    def route_m(self) -> float:
        return sum(metres_between(*leg) for leg in pairwise([self.ends[0], *self.plan.route]))

    @property
    def extent_km(self) -> Extent:
        """The extent of a map about the controller that shows the whole plan."""
        controller, robot = self.ends
        near = [robot] if ground_m(controller, robot) <= MAX_DISTANCE_M else []
        driven = self.drive.places if self.drive else []
        if self.followed:
            driven += [point for way in self.followed for _, point in way.flight]
        return extent_of(controller, [controller, *near, *self.plan.route, *driven], shape=1.0)

    def look_around(self, progress: Callable[[], object]) -> None:
        """Fill in `overview`, unless there is no site or the map would be too large."""
        if site := self.plan.site:
            with suppress(Impossible):
                survey, link = self.proposal.survey, self.proposal.link
                self.overview = overview(survey, link, site.position, self.extent_km, progress)


def study_path(
    proposal: Proposal,
    path: RobotPath,
    speed_m_s: float | None,
    progress: Callable[[list[Stop]], Iterable[Stop]],
) -> Study:
    """Study the link along a robot's path. The proposal needs no robot.

    A speed that is given outranks the path's own.
    """
    speed = RobotSpeed(ROBOT_M_S, "assumed")
    if speed_m_s:
        speed = RobotSpeed(speed_m_s, "flag")
    elif path.speed_m_s:
        speed = RobotSpeed(path.speed_m_s, "mission")
    stops, followed, reason = stops_along(path), None, None
    try:
        followed = follow(proposal, stops, speed.m_s)
    except Impossible as why:
        reason = str(why)
    if not (for_the_path := "robot" not in proposal.link):
        plan = proposal.best()
    elif followed:
        proposal = proposal.but({"link.robot": followed.fixed.worst[0].robot})
        route = followed.fixed.route
        plan = Siting(proposal.survey.assess(proposal.link, route[-1]), route)
    else:
        proposal, plan = proposal.but({"link.robot": stops[0].robot}), Siting(None, [], reason)
    steps = []
    if site := plan.site:
        steps = [*steps_through(proposal.survey, proposal.link, site.position, progress(stops))]
    drive = PlannedDrive(path, steps)
    return Study(proposal, plan, drive, followed, reason, for_the_path, robot_speed=speed)
