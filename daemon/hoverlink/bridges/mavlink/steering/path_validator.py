"""Checks the target and the next leg against the ground, the zones and the autopilot's RTL.

Reading a map tile can take seconds, but PX4 needs a setpoint twice a second. So the checks may run
on another thread, and the drone is led only along a leg that a recent result has passed.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

from hoverlink.airspace.airspace import LEAST_CLEARANCE_M, Airspace
from hoverlink.airspace.ceilings import Ceilings
from hoverlink.airspace.rtl import CLEARANCE_M, RtlLeg, rtl_from
from hoverlink.base.geodesy import metres_between
from hoverlink.base.legs import between, climb_m, ground_m
from hoverlink.bridges.mavlink.warning import BridgeWarning, above_or_below
from hoverlink.navigator.settings import Settings
from hoverlink_protocol.airspace import Rtl, Zone
from hoverlink_protocol.fields import Fields, Invalid
from hoverlink_protocol.link import Point

if TYPE_CHECKING:
    from hoverlink.airspace.keep_out import KeepOut

Submit = Callable[..., Future[Any]]  # It works like `Executor.submit`.

HOME_ABOVE_MAP_M = 15.0  # GPS error may put home this far above the map's ground.
HOME_BELOW_MAP_M = 25.0  # Home may be farther below it, because a map may show the treetops.
MAP_TOLERANCE_M = 4.0  # The daemon allows for a drone that strays 3 m from its route.
LOOKAHEAD_M = 80.0  # This much of a leg is checked, which is more than the longest leash.
GROUND_STEP_M = 4.0  # The ground under a leg is sampled this often.
SINK_M = 12.0  # A leg down that is this short over the ground counts as straight down.
RTL_STEP_M = 20.0  # The RTL is checked less often along a leg, because each check is slow.
DRONE_MOVED_M = 2.0  # The checks run again when the drone has moved this far.
GOAL_MOVED_M = 1.0  # They also run again when home, the target or the goal has moved this far.
RESULT_VALID_M = 20.0  # Meanwhile the last result serves, within this distance
RESULT_VALID_S = 2.0  # and this time.
MAX_MAP_NOTES = 12  # `health` has room for only so many details.
HOME = "home point"  # This is home's name in the notes on the map.

MAP_SLOW = BridgeWarning("map_slow", "still reading the map or the zones")
TARGET_IN_ZONE = BridgeWarning("keep_out", "target is in a keep-out zone")
ZONE_AHEAD = BridgeWarning("keep_out", "a keep-out zone lies ahead")
GROUND_AHEAD = BridgeWarning("ground_ahead", "ground ahead is too near the drone's path")


def run_now(function: Callable[..., object], *arguments: object) -> Future[Any]:
    """A `Submit` that uses no thread, for simulated time."""
    done: Future[Any] = Future()
    done.set_result(function(*arguments))
    return done


class PathRequest(NamedTuple):
    airspace: Airspace
    rtl_home: Point | None  # Where the autopilot would return to, or None if that is a guess.
    here: Point
    target: Point | None
    goal: Point | None  # The end of the straight leg that is to be flown now.
    stopping_point: Point | None = None  # Where momentum leads, if the leg starts with a turn.

    def same_rules(self, other: "PathRequest") -> bool:
        """Whether the two airspaces are equal apart from their homes."""
        return self.airspace._replace(home=other.airspace.home) == other.airspace

    def matches(self, other: "PathRequest") -> bool:
        """Whether the two are so alike that one result serves for both."""
        return (
            self.same_rules(other)
            and _near(self.airspace.home, other.airspace.home, GOAL_MOVED_M)
            and _near(self.rtl_home, other.rtl_home, GOAL_MOVED_M)
            and _near(self.here, other.here, DRONE_MOVED_M)
            and _near(self.target, other.target, GOAL_MOVED_M)
            and _near(self.goal, other.goal, GOAL_MOVED_M)
            and _near(self.stopping_point, other.stopping_point, DRONE_MOVED_M)
        )


class PathResult(NamedTuple):
    request: PathRequest
    refusal: BridgeWarning | None = None  # Why the target is not allowed.
    hazard: BridgeWarning | None = None  # Why the leg to the goal is not allowed.
    advisory: BridgeWarning | None = None  # The RTL is too low, but the user allows that.
    floor_msl_m: float = -math.inf  # The lowest allowed altitude at the drone's position.
    zone_depth_m: float = 0.0  # How far inside a zone the drone is.
    must_brake: bool = False  # The drone would swing into a zone unless it stops before it turns.


class PathValidator:
    def __init__(self, config: Settings, submit: Submit) -> None:
        self._terrain = _TerrainChecker(config) if config.terrain.files else None
        self._submit = submit
        self._result: PathResult | None = None
        self._job: Future[PathResult] | None = None
        self._submitted_at = self._valid_at = -math.inf
        self._details_job: Future[Fields] | None = None
        self._details: Fields = {}
        self._keep_out: tuple[Sequence[Zone], KeepOut] | None = None

    def last_result(self, here: Point) -> PathResult | None:
        """Return the last result, unless the drone has flown too far since."""
        result = self._result
        return result if result and _near(result.request.here, here, RESULT_VALID_M) else None

    def validate(self, request: PathRequest, now: float) -> PathResult:
        """Return a result without waiting. It may be for an earlier request.

        The drone may be led only to the goal of the result's own request.
        """
        if not (self._terrain or request.airspace.zones or request.airspace.ceilings):
            self._result = PathResult(request)
            return self._result
        self._collect()
        if not (self._job or (self._result and self._result.request.matches(request))):
            self._job, self._submitted_at = self._submit(self._check, request), now
            self._collect()
        result = self.last_result(request.here)
        if result and result.request.matches(request):
            self._valid_at = now
            return result._replace(request=request)
        recent = now - self._valid_at <= RESULT_VALID_S
        if result and recent and result.request.same_rules(request):
            return result
        slow = now - self._submitted_at > RESULT_VALID_S / 2
        return PathResult(request._replace(goal=None), hazard=MAP_SLOW if slow else None)

    def request_map_details(self, places: Mapping[str, Point]) -> bool:
        """Start to describe the map at HOME and other named places. Return False if still busy."""
        if self._details_job:
            return False
        if self._terrain:
            self._details_job = self._submit(self._terrain.details, places)
        return True

    def map_details(self) -> Fields:
        """Return the latest description of the map, for `preflight`."""
        if self._details_job and self._details_job.done():
            self._details, self._details_job = self._details_job.result(), None
        return self._details

    def _collect(self) -> None:
        if self._job and self._job.done():
            self._result, self._job, self._valid_at = self._job.result(), None, self._submitted_at

    def _check(self, request: PathRequest) -> PathResult:
        result = self._terrain.check(request) if self._terrain else PathResult(request)
        if request.airspace.ceilings and not result.refusal:
            result = self._check_ceilings(result)
        return self._check_zones(result) if request.airspace.zones else result

    def _check_ceilings(self, result: PathResult) -> PathResult:
        """A drone that is already too high under a zone may still go straight down."""
        airspace, _, here, target, goal, _ = result.request
        heights = self._terrain.heights_m if self._terrain else None
        ceilings = Ceilings.of(airspace, mapped=heights is not None)

        def is_too_high(start: Point, end: Point) -> bool:
            return bool(ceilings.broken(start, end, heights, LEAST_CLEARANCE_M, MAP_TOLERANCE_M))

        try:
            if target and is_too_high(target, target):
                return result._replace(refusal=TARGET_IN_ZONE)
            sinking = goal and ground_m(here, goal) < SINK_M and climb_m(here, goal) < 0
            if goal and not sinking and is_too_high(here, _ahead(here, goal, LOOKAHEAD_M)):
                return result._replace(hazard=ZONE_AHEAD)
        except Invalid as error:
            return result._replace(hazard=_off_map_warning(error))
        return result

    def _check_zones(self, result: PathResult) -> PathResult:
        airspace, _, here, target, goal, stopping_point = result.request
        keep_out = self._keep_out_of(airspace)
        result = result._replace(zone_depth_m=max(0.0, -keep_out.clearance_m(here)))
        if target and keep_out.clearance_m(target) < LEAST_CLEARANCE_M:
            result = result._replace(refusal=TARGET_IN_ZONE)
        if goal and not keep_out.allows(here, _ahead(here, goal, LOOKAHEAD_M)):
            result = result._replace(hazard=ZONE_AHEAD)
        if goal and stopping_point and not result.zone_depth_m:
            # The turn sweeps the triangle between the old course and the new leg.
            rejoin = _ahead(here, goal, 2 * ground_m(here, stopping_point))
            starts = (between(here, stopping_point, share) for share in (0.25, 0.5, 0.75, 1))
            clear = all(keep_out.allows(start, rejoin) for start in starts)
            result = result._replace(must_brake=not clear)
        return result

    def _keep_out_of(self, airspace: Airspace) -> "KeepOut":
        from hoverlink.airspace.keep_out import KeepOut  # This loads shapely and NumPy.

        if self._keep_out is None or self._keep_out[0] != airspace.zones:
            self._keep_out = airspace.zones, KeepOut.about(airspace.home, airspace.zones)
        return self._keep_out[1]


class _OffMapError(Exception):
    """The map has no height at a place. The message is the name of that place."""


class _TerrainChecker:
    """Reads the same elevation files as the daemon. Only one thread at a time may use it."""

    def __init__(self, config: Settings) -> None:
        from hoverlink.maps.terrain.ground import Ground  # This loads NumPy.

        self._ground: Ground = Ground.of(config.terrain)
        self.heights_m = self._ground.heights_m
        self._allow_low_return = config.aircraft.allow_low_return
        self._height_m = lru_cache(maxsize=1024)(self._ground.height_m)

    def check(self, request: PathRequest) -> PathResult:
        airspace, _, here, target, goal, _ = request
        result = PathResult(request)
        try:
            if target and (refusal := self._target_warning(request, target)):
                return result._replace(refusal=refusal)
            if target and (low_rtl := self._rtl_warning(request, target, "the target")):
                if not self._allow_low_return:
                    return result._replace(refusal=low_rtl)
                result = result._replace(advisory=low_rtl)
        except (_OffMapError, Invalid) as error:
            return result._replace(refusal=_off_map_warning(error))
        try:
            ground_msl_m = here["alt_msl_m"] - self._above_ground_m(here, "drone")
            result = result._replace(floor_msl_m=ground_msl_m + airspace.bounds.min_height_m)
            return result._replace(hazard=self._leg_warning(request, goal) if goal else None)
        except (_OffMapError, Invalid) as error:
            return result._replace(hazard=_off_map_warning(error))

    def details(self, places: Mapping[str, Point]) -> Fields:
        """Describe the map, and the RTL altitude that is needed from as far out as the robot."""
        from hoverlink.maps.terrain.account import describe

        details: Fields = {}
        try:
            for number, (text, warns) in enumerate(describe(self._ground, places)[:MAX_MAP_NOTES]):
                details[f"map_{'warning' if warns else 'note'}_{number}"] = text
            if robot := places.get("robot"):
                needed_m = self._needed_rtl_altitude_m(robot, {"altitude_m": 0}, places[HOME])
                details["return_needed_m"] = needed_m
        except Invalid as error:
            details["map_warning_0"] = str(error)
        return details

    def _target_warning(self, request: PathRequest, target: Point) -> BridgeWarning | None:
        """Check that the map agrees with home's altitude, and allows the target's height."""
        airspace, bounds = request.airspace, request.airspace.bounds
        if request.rtl_home:
            above_m = self._above_ground_m(airspace.home, "home")
            if not -HOME_BELOW_MAP_M <= above_m <= HOME_ABOVE_MAP_M:
                text = f"home is {above_or_below(above_m)} the map: wrong altitude datum?"
                return BridgeWarning("map_mismatch", text)
        above_m = self._above_ground_m(target, "target")
        if bounds.height_breach(above_m, MAP_TOLERANCE_M):
            allowed = f"[terrain] allows {bounds.min_height_m:g} to {bounds.max_height_m:g}"
            text = f"target is {above_or_below(above_m)} the ground: {allowed}"
            return BridgeWarning("outside_limits", text)
        return None

    def _leg_warning(self, request: PathRequest, goal: Point) -> BridgeWarning | None:
        """Check the ground under the start of the leg, and the RTL from points along it.

        A drone that is already too low may still climb, and one whose RTL is already too low may
        still fly away from there.
        """
        here, floor_m = request.here, request.airspace.bounds.min_height_m
        least_m = min(max(1.0, floor_m - MAP_TOLERANCE_M), self._above_ground_m(here, "drone") - 1)
        span_m = min(max(ground_m(here, goal), GROUND_STEP_M), LOOKAHEAD_M)
        for step in range(1, math.ceil(span_m / GROUND_STEP_M) + 1):
            point = _ahead(here, goal, step * GROUND_STEP_M)
            if self._above_ground_m(point, "way ahead") < least_m:
                return GROUND_AHEAD
        if self._allow_low_return:
            return None
        for step in range(1, math.ceil(span_m / RTL_STEP_M) + 1):
            point = _ahead(here, goal, step * RTL_STEP_M)
            if low_rtl := self._rtl_warning(request, point, "the way ahead"):
                return None if self._rtl_warning(request, here, "here") else low_rtl
        return None

    def _rtl_warning(self, request: PathRequest, start: Point, name: str) -> BridgeWarning | None:
        """Check that an RTL from `start` would clear the ground. This is the exact check."""
        rtl, home = request.airspace.rtl, request.rtl_home
        if rtl is None or home is None:
            return None
        clearance_m = self._rtl_from(start, rtl, home).clearance_m
        if clearance_m >= CLEARANCE_M - MAP_TOLERANCE_M:
            return None
        if (needed_m := self._needed_rtl_altitude_m(start, rtl, home)) is None:
            text = f"return from {name} crosses ground that the map lacks"
        else:
            passes = f"from {name} it passes {above_or_below(clearance_m)} the ground"
            text = f"return altitude must be {needed_m} m: {passes}"
        return BridgeWarning("low_return", text)

    def _needed_rtl_altitude_m(self, start: Point, rtl: Rtl, home: Point) -> int | None:
        """Return the RTL altitude that would clear the ground, if no cone or ceiling lowered it."""
        unbounded: Rtl = {"altitude_m": 0, "rally_points": rtl.get("rally_points", [])}
        needed_m = self._rtl_from(start, unbounded, home).needed_m
        return None if needed_m is None else math.ceil(needed_m)

    def _rtl_from(self, start: Point, rtl: Rtl, home: Point) -> RtlLeg:
        return rtl_from(start, rtl, home, self._ground.heights_m)

    def _above_ground_m(self, point: Point, name: str) -> float:
        # Coordinates are rounded to about a metre, so that a hovering drone hits the cache.
        ground_msl_m = self._height_m(round(point["lat_deg"], 5), round(point["lon_deg"], 5))
        if ground_msl_m is None:
            raise _OffMapError(name)
        return point["alt_msl_m"] - ground_msl_m


def _off_map_warning(error: Exception) -> BridgeWarning:
    if isinstance(error, Invalid):
        return BridgeWarning("off_map", f"map unreadable: {error}")
    return BridgeWarning("off_map", f"{error} is off the map, or on a void")


def _ahead(here: Point, goal: Point, by_m: float) -> Point:
    """Return the point that is `by_m` over the ground along the leg, but not past its goal."""
    return between(here, goal, by_m / max(ground_m(here, goal), GROUND_STEP_M))


def _near(one: Point | None, other: Point | None, within_m: float) -> bool:
    return metres_between(one, other) <= within_m if one and other else one == other
