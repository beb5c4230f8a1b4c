"""The way to a target: up to the floor first, then across, and down only at the end."""

import math

from hoverlink.bridges.mavlink.envelope import Envelope
from hoverlink.bridges.mavlink.legs import at_altitude, ground_m
from hoverlink_protocol.link import Point

PAST_M = 1.0  # aim past the floor or ceiling by this, since the last of a climb is slow
WANDER_M = 1.0  # by which a drone that holds its height may stray
ROUTE_WANDER_M = 4.0
OVERHEAD_M = 6.0  # a descent starts this near the target, and goes on within twice that
BRAKE_S = 3.0  # but not before the drone has had time to stop


class Path:
    """Places and heights are latched: to follow the drone's own would let it drift."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._begun = False
        self._descend_at = math.inf
        self._column: Point | None = None  # where it climbs or sinks into the limits
        self._level_msl_m: float | None = None  # at which it crosses to a lower target

    def goal(
        self,
        here: Point,
        target: Point,
        envelope: Envelope,
        clear_msl_m: float,
        now: float,
        *,
        routed: bool,
    ) -> Point:
        """The end of the straight leg to fly now. `clear_msl_m` is above what stands near."""
        low_m, high_m = envelope.altitudes_msl_m()
        # The ground under a route is uneven, and the route itself is known to clear it.
        clear_msl_m -= ROUTE_WANDER_M if routed and not self._column else 0.0
        low_m = min(max(low_m, clear_msl_m), high_m)
        if column := self._into_limits(here, low_m, high_m):
            self._level_msl_m = None
            return column
        near = ground_m(here, target) <= OVERHEAD_M * (2 if now >= self._descend_at else 1)
        self._descend_at = min(self._descend_at, now + BRAKE_S) if near else math.inf
        if self._level_msl_m is None:
            self._level_msl_m = min(max(here["alt_msl_m"], low_m), high_m)
        if routed or now >= self._descend_at or target["alt_msl_m"] >= self._level_msl_m - WANDER_M:
            self._level_msl_m = None
            return target
        return at_altitude(target, min(max(self._level_msl_m, low_m), high_m))

    def _into_limits(self, here: Point, low_m: float, high_m: float) -> Point | None:
        room_m = min(PAST_M, (high_m - low_m) / 2)
        allowed_m = WANDER_M if self._begun and not self._column else (PAST_M - room_m) / 2
        self._begun, altitude_m = True, here["alt_msl_m"]
        if low_m - allowed_m <= altitude_m <= high_m + allowed_m:
            self._column = None
            return None
        self._column = self._column or here
        return at_altitude(self._column, low_m + room_m if altitude_m < low_m else high_m - room_m)
