"""The bridge's own look at what lies ahead: the ground, the zones, and the autopilot's return.

Reading a tile can take seconds, and PX4 must hear from us twice in each. So the lookout may work on
another thread, and the drone is led only where an answer that is still good allows.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

from hoverlink.airspace.airspace import LEAST_CLEARANCE_M, Airspace
from hoverlink.airspace.rtl import CLEARANCE_M, Return, return_from
from hoverlink.base.geodesy import metres_between
from hoverlink.base.legs import between, ground_m
from hoverlink.bridges.mavlink.concern import Concern, above_or_below
from hoverlink.navigator.settings import Settings
from hoverlink_protocol.airspace import Rtl, Zone
from hoverlink_protocol.fields import Fields, Invalid
from hoverlink_protocol.link import Point

if TYPE_CHECKING:
    from hoverlink.airspace.keep_out import KeepOut

Submit = Callable[..., Future[Any]]  # as an executor's

# By which home may be above the map, and under it: the map may show the tops of trees.
OVER_MAP_M, UNDER_MAP_M = 15.0, 25.0
SLACK_M = 4.0  # the daemon allows for a drone that strays 3 m from its route
AHEAD_M, STEP_M, RETURN_STEP_M = 80.0, 4.0, 20.0  # farther than the longest leash
MOVED_M, GOAL_MOVED_M = 2.0, 1.0  # after which it looks again
OUTRUN_M, PATIENCE_S = 20.0, 2.0  # for which the last answer serves meanwhile
MOST_NOTES = 12
HOME = "home point"  # its name among the ends
SLOW = Concern("map_slow", "still reading the map or the zones")


def at_once(function: Callable[..., object], *arguments: object) -> Future[Any]:
    """A `Submit` for simulated time."""
    done: Future[Any] = Future()
    done.set_result(function(*arguments))
    return done


class Passage(NamedTuple):
    airspace: Airspace
    returns_to: Point | None  # None where home's place is a guess
    here: Point
    target: Point | None
    goal: Point | None  # the end of the straight leg that is to be flown now
    carried_to: Point | None = None  # by its speed, if that leg begins with a sharp turn

    def covers(self, other: "Passage") -> bool:
        return (
            self.airspace[1:] == other.airspace[1:]
            and _near(self.airspace.home, other.airspace.home, GOAL_MOVED_M)
            and _near(self.returns_to, other.returns_to, GOAL_MOVED_M)
            and _near(self.here, other.here, MOVED_M)
            and _near(self.target, other.target, GOAL_MOVED_M)
            and _near(self.goal, other.goal, GOAL_MOVED_M)
            and _near(self.carried_to, other.carried_to, MOVED_M)
        )


class Sight(NamedTuple):
    passage: Passage
    refusal: Concern | None = None  # of the target
    danger: Concern | None = None  # on the way to the goal
    remark: Concern | None = None  # a low return that the user allows
    floor_msl_m: float = -math.inf  # under the drone
    inside_m: float = 0.0  # how deep in a zone it is
    swings: bool = False  # into a zone, unless it stops before it turns


class PathValidator:
    def __init__(self, settings: Settings, submit: Submit) -> None:
        self._map = _Map(settings) if settings.terrain.files else None
        self._submit = submit
        self._sight: Sight | None = None
        self._job: Future[Sight] | None = None
        self._asked_at = self._good_at = -math.inf
        self._account: Future[Fields] | None = None
        self._facts: Fields = {}
        self._keep_out: tuple[Sequence[Zone], KeepOut] | None = None

    def last_sight(self, here: Point) -> Sight | None:
        """The last answer, unless the drone has outrun it."""
        sight = self._sight
        return sight if sight and _near(sight.passage.here, here, OUTRUN_M) else None

    def look(self, passage: Passage, now: float) -> Sight:
        """Lead the drone only to the goal in the answer's own passage, which may be older."""
        if not (self._map or passage.airspace.zones):
            self._sight = Sight(passage)
            return self._sight
        self._collect()
        if not (self._job or (self._sight and self._sight.passage.covers(passage))):
            self._job, self._asked_at = self._submit(self._see, passage), now
            self._collect()
        sight = self.last_sight(passage.here)
        if sight and sight.passage.covers(passage):
            self._good_at = now
            return sight._replace(passage=passage)
        lately = now - self._good_at <= PATIENCE_S
        if sight and lately and sight.passage.airspace[1:] == passage.airspace[1:]:
            return sight
        slow = now - self._asked_at > PATIENCE_S / 2
        return Sight(passage._replace(goal=None), danger=SLOW if slow else None)

    def survey(self, ends: Mapping[str, Point]) -> bool:
        """Begin to work out `facts`, for HOME and any other ends. False while it is still busy."""
        if self._account:
            return False
        if self._map:
            self._account = self._submit(self._map.account, ends)
        return True

    def facts(self) -> Fields:
        """For `preflight`."""
        if self._account and self._account.done():
            self._facts, self._account = self._account.result(), None
        return self._facts

    def _collect(self) -> None:
        if self._job and self._job.done():
            self._sight, self._job, self._good_at = self._job.result(), None, self._asked_at

    def _see(self, passage: Passage) -> Sight:
        airspace, _, here, target, goal, carried_to = passage
        sight = Sight(passage)
        if self._map:
            sight = self._map.see(passage)
        if airspace.zones:
            keep_out = self._zones(airspace)
            sight = sight._replace(inside_m=max(0.0, -keep_out.clearance_m(here)))
            if target and keep_out.clearance_m(target) < LEAST_CLEARANCE_M:
                sight = sight._replace(refusal=Concern("keep_out", "target is in a keep-out zone"))
            if goal and not keep_out.allows(here, _ahead(here, goal, AHEAD_M)):
                sight = sight._replace(danger=Concern("keep_out", "a keep-out zone lies ahead"))
            if goal and carried_to and not sight.inside_m:
                # The turn sweeps the triangle between the old way and the new.
                rejoins = _ahead(here, goal, 2 * ground_m(here, carried_to))
                starts = (between(here, carried_to, share) for share in (0.25, 0.5, 0.75, 1))
                sight = sight._replace(swings=not all(keep_out.allows(s, rejoins) for s in starts))
        return sight

    def _zones(self, airspace: Airspace) -> "KeepOut":
        from hoverlink.airspace.keep_out import KeepOut  # which brings shapely and NumPy

        if self._keep_out is None or self._keep_out[0] != airspace.zones:
            self._keep_out = airspace.zones, KeepOut.about(airspace.home, airspace.zones)
        return self._keep_out[1]


class _UnknownError(Exception):
    """Names a place at which the map has no height."""


class _Map:
    """The same elevation files as the daemon's. Only one thread at a time may use it."""

    def __init__(self, settings: Settings) -> None:
        from hoverlink.maps.terrain.ground import Ground  # which brings NumPy

        self._ground: Ground = Ground.of(settings.terrain)
        self._allow_low_return = settings.aircraft.allow_low_return
        self._height_m = lru_cache(maxsize=1024)(self._ground.height_m)

    def see(self, passage: Passage) -> Sight:
        airspace, _, here, target, goal, _ = passage
        sight = Sight(passage)
        try:
            if target and (refusal := self._judge(passage, target)):
                return sight._replace(refusal=refusal)
            if target and (low := self._low_return(passage, target, "the target")):
                if not self._allow_low_return:
                    return sight._replace(refusal=low)
                sight = sight._replace(remark=low)
        except (_UnknownError, Invalid) as error:
            return sight._replace(refusal=_off_map(error))
        try:
            ground_msl_m = here["alt_msl_m"] - self._clearance_m(here, "drone")
            sight = sight._replace(floor_msl_m=ground_msl_m + airspace.bounds.min_height_m)
            return sight._replace(danger=self._way_ahead(passage, goal) if goal else None)
        except (_UnknownError, Invalid) as error:
            return sight._replace(danger=_off_map(error))

    def account(self, ends: Mapping[str, Point]) -> Fields:
        from hoverlink.maps.terrain.account import describe

        facts: Fields = {}
        try:
            for number, (text, warns) in enumerate(describe(self._ground, ends)[:MOST_NOTES]):
                facts[f"map_{'warning' if warns else 'note'}_{number}"] = text
            if robot := ends.get("robot"):
                facts["return_needed_m"] = self._needed_m(robot, {"altitude_m": 0}, ends[HOME])
        except Invalid as error:
            facts["map_warning_0"] = str(error)
        return facts

    def _judge(self, passage: Passage, target: Point) -> Concern | None:
        """Why the map cannot be trusted, or forbids the target."""
        airspace, bounds = passage.airspace, passage.airspace.bounds
        if passage.returns_to:
            above_m = self._clearance_m(airspace.home, "home")
            if not -UNDER_MAP_M <= above_m <= OVER_MAP_M:
                text = f"home is {above_or_below(above_m)} the map: wrong altitude datum?"
                return Concern("map_mismatch", text)
        if bounds.height_breach(above_m := self._clearance_m(target, "target"), SLACK_M):
            allowed = f"[terrain] allows {bounds.min_height_m:g} to {bounds.max_height_m:g}"
            text = f"target is {above_or_below(above_m)} the ground: {allowed}"
            return Concern("outside_limits", text)
        return None

    def _way_ahead(self, passage: Passage, goal: Point) -> Concern | None:
        """A low drone may still climb, and one whose return is already low may still leave."""
        here, floor_m = passage.here, passage.airspace.bounds.min_height_m
        least_m = min(max(1.0, floor_m - SLACK_M), self._clearance_m(here, "drone") - 1)
        span_m = min(max(ground_m(here, goal), STEP_M), AHEAD_M)
        for step in range(1, math.ceil(span_m / STEP_M) + 1):
            if self._clearance_m(_ahead(here, goal, step * STEP_M), "way ahead") < least_m:
                return Concern("ground_ahead", "ground ahead is too near the drone's path")
        if self._allow_low_return:
            return None
        for step in range(1, math.ceil(span_m / RETURN_STEP_M) + 1):
            point = _ahead(here, goal, step * RETURN_STEP_M)
            if low := self._low_return(passage, point, "the way ahead"):
                return None if self._low_return(passage, here, "here") else low
        return None

    def _low_return(self, passage: Passage, start: Point, name: str) -> Concern | None:
        rtl, home = passage.airspace.rtl, passage.returns_to
        if rtl is None or home is None:
            return None
        clearance_m = self._return(start, rtl, home).clearance_m
        if clearance_m >= CLEARANCE_M - SLACK_M:
            return None
        if (needed_m := self._needed_m(start, rtl, home)) is None:
            return Concern("low_return", f"return from {name} crosses ground that the map lacks")
        passes = f"from {name} it passes {above_or_below(clearance_m)} the ground"
        return Concern("low_return", f"return altitude must be {needed_m} m: {passes}")

    def _needed_m(self, start: Point, rtl: Rtl, home: Point) -> int | None:
        """The return altitude that would do if no cone or ceiling cut it."""
        free: Rtl = {"altitude_m": 0, "rally_points": rtl.get("rally_points", [])}
        needed_m = self._return(start, free, home).needed_m
        return None if needed_m is None else math.ceil(needed_m)

    def _return(self, start: Point, rtl: Rtl, home: Point) -> Return:
        return return_from(start, rtl, home, self._ground.heights_m)

    def _clearance_m(self, point: Point, name: str) -> float:
        # To about a metre, so that a drone that hovers asks the map nothing new.
        ground_msl_m = self._height_m(round(point["lat_deg"], 5), round(point["lon_deg"], 5))
        if ground_msl_m is None:
            raise _UnknownError(name)
        return point["alt_msl_m"] - ground_msl_m


def _off_map(error: Exception) -> Concern:
    if isinstance(error, Invalid):
        return Concern("off_map", f"map unreadable: {error}")
    return Concern("off_map", f"{error} is off the map, or on a void")


def _ahead(here: Point, goal: Point, by_m: float) -> Point:
    return between(here, goal, by_m / max(ground_m(here, goal), STEP_M))


def _near(one: Point | None, other: Point | None, within_m: float) -> bool:
    return metres_between(one, other) <= within_m if one and other else one == other
