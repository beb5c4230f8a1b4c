"""What the modes and the navigator ask of a planner, on flat ground or over terrain."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

from hoverlink.airspace.airspace import Airspace
from hoverlink.base.geodesy import Place
from hoverlink.base.legs import ground_m
from hoverlink.channel.estimates import Estimates
from hoverlink.navigator.place import reasons
from hoverlink.navigator.place.hindsight import Hindsight, Spot
from hoverlink.navigator.place.target import Target
from hoverlink.navigator.world.layout import Layout
from hoverlink.navigator.world.state import WorldState
from hoverlink.solver.link import relay_of
from hoverlink.solver.margin import margin_db
from hoverlink_protocol.link import Point
from hoverlink_protocol.outputs import Mode, Optimum, Outlook

ARRIVED_M = 10.0
ERRAND_REASONS = {"back": reasons.RETURNED, "search": reasons.SEARCHING, "home": reasons.GOING_HOME}


class Goal(NamedTuple):
    """What a mode wants. The planner takes the allowed place that is nearest to a goal."""

    mode: Mode = "hold"
    goal: Point | None = None  # for a search: where the link was last good


class Planner(ABC):
    """It keeps the target. Every call that takes a layout takes the present one."""

    ready = True  # there is something to publish, once there is a link
    sighted = True  # the model knows what lies between the drone and the ends
    proven = False  # the optimum behind the target is
    unfinished = False  # it has work to do as soon as no input waits

    def __init__(self, world: WorldState, channel: Estimates) -> None:
        self.world, self.channel = world, channel
        self.errand = Goal()
        self.target: Target | None = None
        self.route: list[Point] = []  # none: straight to the target
        self.blocked: str | None = None  # why there is no way to the target
        self.hindsight = Hindsight()
        self.solves = 0
        self.outdated = True  # by the link, the airspace or the errand
        self.nudged = False  # by the robot, too little to count as that

    @abstractmethod
    def refresh(self, layout: Layout, now: float, *, finish: bool = False) -> None:
        """Take account of what has outdated or nudged it."""

    @abstractmethod
    def robot_shifted(self, layout: Layout) -> None:
        """The robot has reported from within its GPS noise."""

    @abstractmethod
    def airspace_changed(self) -> None: ...

    @abstractmethod
    def review(self, layout: Layout, now: float, *, estimates_changed: bool, free: bool) -> None:
        """Once a second: let the measurements have their say, if the target is `free` to move."""

    @abstractmethod
    def obstacle(self, now: float) -> str | None:
        """Why the drone cannot fly to the target."""

    @abstractmethod
    def optimum(self) -> Optimum | None: ...

    @abstractmethod
    def clear_of_ground(self, layout: Layout, place: Place) -> bool:
        """A low drone is in ground clutter, and what it measures says nothing of the target."""

    @abstractmethod
    def allows(self, layout: Layout, place: Place) -> bool:
        """Whether a place that the drone has been to could serve as a target."""

    @abstractmethod
    def retreat(self, layout: Layout, target: Target, place: Place) -> None:
        """Go back to a place that was measured to be better."""

    @property
    def asks(self) -> bool:
        """Whether it needs the guide's process."""
        return True

    def aim(self, layout: Layout) -> Target | None:
        """The target, as it is to be published."""
        return self.target

    def outlook(self, now: float) -> Outlook | None:
        return None

    def doubts(self, now: float) -> list[tuple[str, str]]:
        doubts = []
        if self.hindsight.retreat:
            doubts.append(("model_wrong", "a move made the link worse; went back"))
        if self._short_of_reach():
            doubts.append(("battery_reach", "battery keeps the drone near home"))
        return doubts

    def _short_of_reach(self) -> bool:
        """The battery bars a part of the way to a robot that is sought, or poorly served."""
        world, layout, target = self.world, self.world.layout, self.target
        if not (layout and target) or world.battery.low:
            return False
        range_m = world.airspace.bounds.range_m if world.airspace else math.inf
        missed = target.log10_error > math.log10(world.settings.hover.target_error)
        needed = missed or self.errand.mode == "search"
        return needed and self.reach_m() < min(range_m, layout.link.distance_m)

    def way_home_m(self, drone: Point, home: Point) -> float:
        return ground_m(drone, home)

    def pursue(self, errand: Goal) -> None:
        if errand.mode in ERRAND_REASONS or self.errand.mode in ERRAND_REASONS:
            self.outdated = True
        self.errand = errand

    def airspace(self) -> Airspace | None:
        """The part of the airspace from which the battery would bring the drone home."""
        airspace, reach_m = self.world.airspace, self.reach_m()
        if airspace is None or reach_m >= airspace.bounds.range_m:
            return airspace
        return airspace._replace(bounds=airspace.bounds._replace(range_m=reach_m))

    def reach_m(self) -> float:
        return math.inf if self.errand.mode == "home" else self.world.battery.reach_m

    def target_place(self, layout: Layout) -> Place | None:
        if (target := self.target) is None:
            return None
        if target.point and layout.line:
            return layout.line.place_of(target.point)
        return Place(target.x_m, target.altitude_m)

    def position(self, layout: Layout) -> Point | None:
        """Where to fly straight to, if that is known on the Earth."""
        if self.route:
            return self.route[0]
        if self.target is None or layout.line is None:
            return None
        return self.target.point or layout.line.point_at(self.target.x_m, self.target.altitude_m)

    def look_back(self, layout: Layout, now: float) -> None:
        """Note what is measured here, and go back if it was clearly better elsewhere."""
        channel, settings, link = self.channel, self.world.settings, layout.link
        drone, aim = self.world.drone_place(now), self.target_place(layout)
        if not (drone and aim and channel.measured and self.clear_of_ground(layout, drone)):
            return
        here = Spot(drone, *channel.offsets_here_db(link, now, settings.timing.snr_fresh_s))
        self.hindsight.note(layout, here, now)
        fading_db = channel.fading_db(link, cautious=True)

        def margin_at(spot: Spot) -> float | None:
            place, offset1_db, offset2_db = spot
            if not self.allows(layout, place):
                return None
            relay = relay_of(
                link, offset1_db, offset2_db, place.altitude_m, place.aside_m, *fading_db
            )
            return margin_db(relay, place.x_m, math.log10(settings.hover.target_error))

        doubt_db = channel.doubt_db() if math.dist(drone, aim) <= ARRIVED_M else None
        better = doubt_db and self.hindsight.better_place(margin_at, doubt_db, now)
        if better and self.target:
            self.retreat(layout, self.target, better)
