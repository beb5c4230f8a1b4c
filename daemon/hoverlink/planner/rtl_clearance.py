# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""How low the drone may be, for the autopilot's RTL to clear the ground from there.

`airspace.rtl` judges one point. This answers for a whole patch, in the inner loops, and errs
on the high side.
"""

import math
from typing import Any

import cython
import numpy as np

from hoverlink.airspace.rtl import CLEARANCE_M, Landing
from hoverlink.maps.terrain.patch import Patch

if not cython.compiled:
    from math import asin, atan2, ceil, cos, floor, isnan, sin, sqrt
else:
    from cython.cimports.libc.math import (  # type: ignore[no-redef]
        asin,
        atan2,
        ceil,
        cos,
        floor,
        isnan,
        sin,
        sqrt,
    )

RINGS = 400  # A fan has this many steps of distance,
RAYS = 2500  # and this many of bearing, which makes its outermost cells square.
FINEST_M = 8.0  # No ring is narrower than this.
STEP_M = 3.0  # The exact check samples the ground at this spacing.
CLEAR_M, UNBOUNDED, TURN = CLEARANCE_M, math.inf, math.tau


class CrestFan:
    """The highest ground on the way to one landing, by bearing and distance from it.

    Each ray is followed outwards only as far as it has been asked about. Unknown ground is
    infinitely high.
    """

    def __init__(
        self, patch: Patch, landing: Landing, site: tuple[float, float], radius_m: float
    ) -> None:
        self.patch = patch
        self.x, self.y = site
        self.least_z, self.climb_m = landing.least_msl_m, landing.climb_m
        self.base_z, self.cone_slope = landing.base_msl_m, landing.cone_slope
        self.ceiling_z = landing.ceiling_msl_m
        self.ring_m = max(FINEST_M, radius_m / RINGS)
        self.laid = False

    def away_m(self, x: float, y: float) -> float:
        return sqrt((x - self.x) * (x - self.x) + (y - self.y) * (y - self.y))

    def crest(self, x: float, y: float, reach_m: float) -> float:
        """The highest ground on the way from anywhere within reach of a place."""
        away_m = self.away_m(x, y)
        if not away_m + reach_m < RINGS * self.ring_m:
            return UNBOUNDED
        if not self.laid:
            self.crests: Any = np.empty((RAYS, RINGS), np.float32).data
            self.followed: Any = np.zeros(RAYS, np.intc).data
            self.laid = True
        ring: cython.int = cython.cast(cython.int, (away_m + reach_m) / self.ring_m)
        middle: float = atan2(y - self.y, x - self.x) / TURN + 1
        half: float = asin(reach_m / away_m) / TURN if away_m > reach_m else 0.5
        first: cython.int = cython.cast(cython.int, floor((middle - half) * RAYS))
        last: cython.int = cython.cast(cython.int, floor((middle + half) * RAYS))
        highest: float = -UNBOUNDED
        for ray in range(first, last + 1):
            highest = max(highest, self.along(ray % RAYS, ring))
        return highest

    def along(self, ray: cython.int, ring: cython.int) -> float:
        known: cython.int = self.followed[ray]
        if known <= ring:
            highest: float = self.crests[ray, known - 1] if known else -UNBOUNDED
            to_x, to_y = cos((ray + 0.5) * TURN / RAYS), sin((ray + 0.5) * TURN / RAYS)
            for at in range(known, ring + 1):
                out_m, squat = (at + 0.5) * self.ring_m, (at + 1) * TURN / RAYS
                reach_m = 0.5 * self.ring_m * sqrt(1 + squat * squat)
                height = self.patch.highest(self.x + out_m * to_x, self.y + out_m * to_y, reach_m)
                highest = UNBOUNDED if isnan(height) else max(highest, height)
                self.crests[ray, at] = highest
            self.followed[ray] = ring + 1
        crest: float = self.crests[ray, ring]
        return crest

    def exact_crest(self, x: float, y: float) -> float:
        """The same from the place itself. This is slower than `crest`, and never higher."""
        steps: cython.int = cython.cast(cython.int, ceil(self.away_m(x, y) / STEP_M)) + 1
        highest: float = -UNBOUNDED
        for step in range(steps + 1):
            share: float = step / cython.cast(float, steps)
            at_x, at_y = x + share * (self.x - x), y + share * (self.y - y)
            height = self.patch.highest(at_x, at_y, 0.5 * STEP_M)
            highest = UNBOUNDED if isnan(height) else max(highest, height)
        return highest

    def lowest(self, crest: float, away_m: float) -> float:
        """The least altitude from which `Landing.altitude_msl_m` clears a crest."""
        needed_z = crest + CLEAR_M
        if needed_z > self.ceiling_z:
            return needed_z
        in_cone = self.cone_slope > 0 and self.base_z + self.cone_slope * away_m < needed_z
        return needed_z - self.climb_m if in_cone or self.least_z < needed_z else -UNBOUNDED


class RtlClearance:
    """The first fan is home's, and the others are those of the rally points."""

    def __init__(self, patch: Patch, fans: list[CrestFan]) -> None:
        self.patch, self.fans = patch, fans

    def lowest(self, x: float, y: float, reach_m: float, exact: cython.bint) -> float:
        """The least altitude within reach of a place. Infinite if a return crosses a void.

        The climb starts there, so that too is to be clear of the ground.
        """
        z: float = self.patch.highest(x, y, reach_m) + CLEAR_M
        if isnan(z):
            return UNBOUNDED
        fan: CrestFan
        for fan in self._taken(x, y, reach_m):
            crest = fan.exact_crest(x, y) if exact else fan.crest(x, y, reach_m)
            z = max(z, fan.lowest(crest, fan.away_m(x, y) - reach_m))
        return z

    def needed_m(self, x: float, y: float, reach_m: float) -> float:
        """The return altitude that clears the ground, however low the drone starts."""
        fan: CrestFan
        needed_m: float = -UNBOUNDED
        for fan in self._taken(x, y, reach_m):
            needed_m = max(needed_m, fan.crest(x, y, reach_m) + CLEAR_M - fan.base_z)
        return needed_m

    def clear_from(self, x: float, y: float, z: float) -> bool:
        """Whether RTL is safe from a position. The coarse fans may say yes, but never no."""
        return z >= self.lowest(x, y, 0.0, False) or z >= self.lowest(x, y, 0.0, True)

    def _taken(self, x: float, y: float, reach_m: float) -> list[CrestFan]:
        """Home's fan, and that of each rally point that is the nearest from within reach."""
        if len(self.fans) == 1:
            return self.fans
        fan: CrestFan
        nearest_m: float = UNBOUNDED
        for fan in self.fans:
            nearest_m = min(nearest_m, fan.away_m(x, y))
        taken = self.fans[:1]
        for fan in self.fans[1:]:
            if fan.away_m(x, y) <= nearest_m + 2 * reach_m:
                taken.append(fan)
        return taken
