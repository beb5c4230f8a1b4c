"""The space that `[limits]` allow: a cylinder about the autopilot's home."""

import math
from dataclasses import dataclass

from hoverlink.airspace.settings import Limits
from hoverlink.base.legs import at_altitude, between, ground_m
from hoverlink.bridges.mavlink.concern import Concern, above_or_below, length
from hoverlink_protocol.link import Point

DEFAULT_FLOOR_M, DEFAULT_RANGE_M = 10.0, 10_000.0
INSIDE_M, INSIDE_RANGE_M = 0.3, 1.0  # a target stays this far inside, for the drone's overshoot
SWING_UP_S, SWING_S = 0.4, 1.0


@dataclass(frozen=True)
class Envelope:
    home: Point
    floor_m: float  # above home
    ceiling_m: float
    range_m: float

    @classmethod
    def of(cls, limits: Limits, home: Point, *, mapped: bool = False) -> "Envelope":
        """With a map, the floor above the ground takes the place of the default one."""
        floor_m, ceiling_m = limits.min_altitude_m, limits.max_altitude_m
        ceiling_m = math.inf if ceiling_m is None else ceiling_m
        if floor_m is None:
            floor_m = -math.inf if mapped else min(DEFAULT_FLOOR_M, ceiling_m)
        return cls(home, floor_m, ceiling_m, limits.max_range_m or DEFAULT_RANGE_M)

    def height_m(self, point: Point) -> float:
        return point["alt_msl_m"] - self.home["alt_msl_m"]

    def outside_m(self, point: Point) -> float:
        height_m, beyond_m = self.height_m(point), ground_m(self.home, point) - self.range_m
        return max(0.0, self.floor_m - height_m, height_m - self.ceiling_m, beyond_m)

    def breach(self, point: Point, slack_m: float, range_slack_m: float) -> Concern | None:
        """Which limit the point is past by more than the slack."""
        height_m, range_m = self.height_m(point), ground_m(self.home, point)
        if range_m > self.range_m + range_slack_m:
            where, limit = f"{length(range_m)} from", f"max_range_m is {self.range_m:g}"
        elif height_m < self.floor_m - slack_m:
            where, limit = above_or_below(height_m), f"min_altitude_m is {self.floor_m:g}"
        elif height_m > self.ceiling_m + slack_m:
            where, limit = above_or_below(height_m), f"max_altitude_m is {self.ceiling_m:g}"
        else:
            return None
        return Concern("outside_limits", f"target is {where} home: limits.{limit}")

    def altitudes_msl_m(self) -> tuple[float, float]:
        """The lowest and the highest at which a target may be."""
        base_m, inside_m = (
            self.home["alt_msl_m"],
            min(INSIDE_M, (self.ceiling_m - self.floor_m) / 2),
        )
        return base_m + self.floor_m + inside_m, base_m + self.ceiling_m - inside_m

    def pull_in(self, point: Point) -> Point:
        return self._within(point, *self.altitudes_msl_m(), self.range_m - INSIDE_RANGE_M)

    def approach(self, target: Point, here: Point, speed_m_s: float) -> Point:
        """A drone that turns as it brakes swings wide, so while it is fast it aims farther in.

        But never farther in than it already is, or it would hunt to and fro.
        """
        low_m, high_m = self.altitudes_msl_m()
        swing_m, altitude_m = min(SWING_UP_S * speed_m_s, (high_m - low_m) / 2), here["alt_msl_m"]
        reach_m = self.range_m - INSIDE_RANGE_M - SWING_S * speed_m_s
        return self._within(
            target,
            min(low_m + swing_m, altitude_m),
            max(high_m - swing_m, altitude_m),
            max(reach_m, ground_m(self.home, here)),
        )

    def _within(self, point: Point, low_m: float, high_m: float, reach_m: float) -> Point:
        range_m = ground_m(self.home, point)
        place = between(self.home, point, reach_m / range_m) if range_m > reach_m else point
        return at_altitude(place, min(max(point["alt_msl_m"], low_m), high_m))
