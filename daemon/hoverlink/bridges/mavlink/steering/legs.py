"""Splits the flight to a waypoint into straight legs: climb to the floor, cross, then descend."""

import math
from typing import NamedTuple

from hoverlink.airspace.airspace import Airspace
from hoverlink.base.geodesy import Line, course
from hoverlink.base.legs import at_altitude, ground_m
from hoverlink_protocol.link import Point

ALTITUDE_INSET_M = 0.3  # A waypoint stays this far inside the floor and ceiling, for overshoot.
RANGE_INSET_M = 1.0  # It stays this far inside the range.
VERTICAL_OVERSHOOT_S = 0.5  # A moving drone may overshoot in altitude by this times its speed.
HORIZONTAL_OVERSHOOT_S = 1.0  # It may overshoot over the ground by this times its speed.
AIM_PAST_M = 1.0  # A climb to the floor aims this much higher, because its last metre is slow.
ALTITUDE_NOISE_M = 1.0  # A drone that holds its altitude may stray this far.
OVERHEAD_M = 6.0  # A descent starts this near the waypoint, and continues within twice that.
BRAKE_S = 3.0  # The drone is given this long to stop before it descends.
SHARP_TURN_DEG = 30.0  # A gentler turn does not swing wide.
FAST_M_S = 3.0  # A slower drone does not swing wide.
BRAKING_M_S2 = 2.5  # This is ArduCopter's default horizontal acceleration.


def stopping_point(here: Point, goal: Point, speed_m_s: float, bearing_deg: float) -> Point | None:
    """Return where momentum would carry the drone, or None if the goal needs no sharp turn."""
    away_m, wanted_deg = course(here, goal)
    turn_deg = abs(math.remainder(wanted_deg - bearing_deg, 360))
    if speed_m_s < FAST_M_S or turn_deg < SHARP_TURN_DEG or away_m < OVERHEAD_M:
        return None
    stopping_m = speed_m_s * (HORIZONTAL_OVERSHOOT_S + speed_m_s / BRAKING_M_S2 / 2)
    return Line(here, bearing_deg).point_at(stopping_m, 0)


class Altitudes(NamedTuple):
    floor_msl_m: float
    ceiling_msl_m: float
    departure_msl_m: float  # The drone climbs to this before it first moves off.


class Legs:
    """Positions and altitudes are latched, because following the drone's own would let it drift."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._departed = False
        self._aim_msl_m: float | None = None
        self._departure_msl_m: float | None = None
        self._descend_at = math.inf
        self._vertical_at: Point | None = None  # Where it climbs or descends into the limits.
        self._cruise_msl_m: float | None = None  # The altitude at which it crosses to a lower goal.

    def inset(self, airspace: Airspace, waypoint: Point, here: Point, speed_m_s: float) -> Point:
        """Move a waypoint farther inside the limits while the drone is fast enough to overshoot.

        It is never moved farther in than the drone already is, or the drone would oscillate. An
        altitude that the drone has only overshot to does not count as reached.
        """
        low_m, high_m = airspace.altitudes_msl_m(
            ALTITUDE_INSET_M + VERTICAL_OVERSHOOT_S * speed_m_s
        )
        altitude_m = here["alt_msl_m"]
        reached_m = altitude_m, altitude_m if self._aim_msl_m is None else self._aim_msl_m
        low_m, high_m = min(low_m, max(reached_m)), max(high_m, min(reached_m))
        self._aim_msl_m = min(max(waypoint["alt_msl_m"], low_m), high_m)
        inside_m = airspace.bounds.range_m - ground_m(airspace.home, here)
        range_inset_m = min(RANGE_INSET_M + HORIZONTAL_OVERSHOOT_S * speed_m_s, inside_m)
        return at_altitude(airspace.pull_in(waypoint, 0.0, range_inset_m), self._aim_msl_m)

    def keep_progress_into_range(self, here: Point, airspace: Airspace) -> None:
        """Let a drone that is out of range climb where it has braked to, if that is nearer home."""
        home, range_m = airspace.home, airspace.bounds.range_m
        latched = self._vertical_at
        if latched and ground_m(home, latched) > max(range_m, ground_m(home, here)):
            self._vertical_at = here

    def goal(
        self, here: Point, waypoint: Point, altitudes: Altitudes, now: float, *, direct: bool
    ) -> Point:
        """Return the end of the straight leg to fly now. A `direct` leg may slope downwards."""
        low_m, high_m, departure_m = altitudes
        if self._departure_msl_m is None or departure_m < self._departure_msl_m:
            self._departure_msl_m = departure_m
        low_m = min(low_m if self._departed else max(low_m, self._departure_msl_m), high_m)
        if vertical_goal := self._vertical_goal(here, low_m, high_m):
            self._cruise_msl_m = None
            return vertical_goal
        self._departed = True
        overhead = ground_m(here, waypoint) <= OVERHEAD_M * (2 if now >= self._descend_at else 1)
        self._descend_at = min(self._descend_at, now + BRAKE_S) if overhead else math.inf
        cruise_m = here["alt_msl_m"] if self._cruise_msl_m is None else self._cruise_msl_m
        cruise_m = min(max(cruise_m, low_m), high_m)
        needs_descent = waypoint["alt_msl_m"] < cruise_m - ALTITUDE_NOISE_M
        if direct or now >= self._descend_at or not needs_descent:
            self._cruise_msl_m = None
            return waypoint
        self._cruise_msl_m = cruise_m
        return at_altitude(waypoint, cruise_m)

    def _vertical_goal(self, here: Point, low_m: float, high_m: float) -> Point | None:
        """Return the point straight above or below, if the drone is outside these altitudes."""
        past_m, altitude_m = min(AIM_PAST_M, (high_m - low_m) / 2), here["alt_msl_m"]
        cruising = self._departed and not self._vertical_at
        tolerance_m = ALTITUDE_NOISE_M if cruising else (AIM_PAST_M - past_m) / 2
        if low_m - tolerance_m <= altitude_m <= high_m + tolerance_m:
            self._vertical_at = None
            return None
        self._vertical_at = self._vertical_at or here
        aim_m = low_m + past_m if altitude_m < low_m else high_m - past_m
        return at_altitude(self._vertical_at, aim_m)
