"""The way to a target: up to the floor first, then across, and down only at the end."""

import math
from typing import NamedTuple

from hoverlink.airspace.airspace import Airspace
from hoverlink.base.geodesy import Line, course
from hoverlink.base.legs import at_altitude, ground_m
from hoverlink_protocol.link import Point

INSIDE_M, INSIDE_RANGE_M = 0.3, 1.0  # a target stays this far inside, for the drone's overshoot
SWING_UP_S, SWING_S = 0.5, 1.0
PAST_M = 1.0  # aim past the floor or ceiling by this, since the last of a climb is slow
WANDER_M = 1.0  # by which a drone that holds its height may stray
OVERHEAD_M = 6.0  # a descent starts this near the target, and goes on within twice that
BRAKE_S = 3.0  # but not before the drone has had time to stop
SHARP_DEG, FAST_M_S, BRAKING_M_S2 = 30.0, 3.0, 2.5


def carried_to(here: Point, goal: Point, speed_m_s: float, bearing_deg: float) -> Point | None:
    """How far a drone flies on before it can stop, if the goal asks it for a sharp turn."""
    away_m, wanted_deg = course(here, goal)
    turn_deg = abs(math.remainder(wanted_deg - bearing_deg, 360))
    if speed_m_s < FAST_M_S or turn_deg < SHARP_DEG or away_m < OVERHEAD_M:
        return None
    return Line(here, bearing_deg).point_at(speed_m_s * (SWING_S + speed_m_s / BRAKING_M_S2 / 2), 0)


class Altitudes(NamedTuple):
    """Above the sea."""

    low_m: float
    high_m: float
    leave_m: float  # to be reached before the drone first leaves


class Legs:
    """Places and heights are latched: to follow the drone's own would let it drift."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._left = False
        self._aim_m: float | None = None
        self._leave_m: float | None = None
        self._descend_at = math.inf
        self._column: Point | None = None  # where it climbs or sinks into the limits
        self._level_m: float | None = None  # at which it crosses to a lower target

    def approach(self, airspace: Airspace, target: Point, here: Point, speed_m_s: float) -> Point:
        """A drone that turns as it brakes swings wide, so while it is fast it aims farther in.

        But never farther in than it already is, or it would hunt to and fro. An overshoot does
        not count as being there.
        """
        low_m, high_m = airspace.altitudes_msl_m(INSIDE_M + SWING_UP_S * speed_m_s)
        reached_m = here["alt_msl_m"], here["alt_msl_m"] if self._aim_m is None else self._aim_m
        low_m, high_m = min(low_m, max(reached_m)), max(high_m, min(reached_m))
        self._aim_m = min(max(target["alt_msl_m"], low_m), high_m)
        inside_m = airspace.bounds.range_m - ground_m(airspace.home, here)
        place = airspace.pull_in(target, 0.0, min(INSIDE_RANGE_M + SWING_S * speed_m_s, inside_m))
        return at_altitude(place, self._aim_m)

    def keep_gain(self, here: Point, airspace: Airspace) -> None:
        """A drone that is out of range climbs where it has braked to, and does not turn back."""
        home, range_m = airspace.home, airspace.bounds.range_m
        if self._column and ground_m(home, self._column) > max(range_m, ground_m(home, here)):
            self._column = here

    def goal(
        self, here: Point, target: Point, altitudes: Altitudes, now: float, *, routed: bool
    ) -> Point:
        """The end of the straight leg to fly now."""
        low_m, high_m, leave_m = altitudes
        self._leave_m = leave_m if self._leave_m is None else min(self._leave_m, leave_m)
        low_m = min(low_m if self._left else max(low_m, self._leave_m), high_m)
        if column := self._into_limits(here, low_m, high_m):
            self._level_m = None
            return column
        self._left = True
        near = ground_m(here, target) <= OVERHEAD_M * (2 if now >= self._descend_at else 1)
        self._descend_at = min(self._descend_at, now + BRAKE_S) if near else math.inf
        level_m = here["alt_msl_m"] if self._level_m is None else self._level_m
        level_m = min(max(level_m, low_m), high_m)
        if routed or now >= self._descend_at or target["alt_msl_m"] >= level_m - WANDER_M:
            self._level_m = None
            return target
        self._level_m = level_m
        return at_altitude(target, level_m)

    def _into_limits(self, here: Point, low_m: float, high_m: float) -> Point | None:
        room_m, altitude_m = min(PAST_M, (high_m - low_m) / 2), here["alt_msl_m"]
        allowed_m = WANDER_M if self._left and not self._column else (PAST_M - room_m) / 2
        if low_m - allowed_m <= altitude_m <= high_m + allowed_m:
            self._column = None
            return None
        self._column = self._column or here
        return at_altitude(self._column, low_m + room_m if altitude_m < low_m else high_m - room_m)
