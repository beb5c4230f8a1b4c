"""Where the drone may fly and hover. Places are a patch's, and altitudes are above the sea."""

import math

import cython

from hoverlink.ground.patch import Patch

if not cython.compiled:
    from math import isnan
else:
    from cython.cimports.libc.math import isnan  # type: ignore[no-redef]

STRAY_M = 3.0  # how far from its route a drone may be, in any direction
REACH_M = 6.0  # the stray, and the gaps between the places at which a route is checked
NARROW_M = 10.0  # a ceiling this near to the floor leaves no room for a stray
UNDER_CEILING_M = 0.5  # so that a map read in another way does not put a target above it
BOB_M = 1.0  # so that a drone that hovers at the bottom need not climb before it moves on
CLOSED = math.nan
STRAY, REACH = STRAY_M, REACH_M  # the same for C, whose names other modules cannot import


class Band:
    """A floor and a ceiling that follow the ground, between two fixed altitudes, around home."""

    def __init__(
        self,
        patch: Patch,
        heights_m: tuple[float, float],
        altitudes_m: tuple[float, float],
        home: tuple[float, float],
        range_m: float,
    ) -> None:
        self.patch = patch
        self.floor_m, self.ceiling_m = heights_m
        self.min_z, self.max_z = altitudes_m
        self.home_x, self.home_y = home
        self.range_m = range_m

    def in_range(self, x: float, y: float) -> bool:
        x, y = x - self.home_x, y - self.home_y
        return x * x + y * y <= self.range_m * self.range_m

    def lowest(self, x: float, y: float, wider_m: float) -> float:
        """The least altitude at which a route may pass here, or NaN if none may."""
        z: float = self.patch.highest(x, y, REACH + wider_m) + self.floor_m + STRAY
        return CLOSED if isnan(z) or z > self.max_z else max(z, self.min_z)

    def top(self, x: float, y: float) -> float:
        """The greatest altitude for a target here. `bottom` says whether there may be one."""
        under_m = min(UNDER_CEILING_M, 0.5 * (self.ceiling_m - self.floor_m))
        z = self.patch.height(x, y) + self.ceiling_m - under_m
        return self.max_z if z > self.max_z else z

    def bottom(self, x: float, y: float, top: float) -> float:
        """The least altitude for a target here, or NaN if there is no room for one."""
        z = self.lowest(x, y, 0.0)
        if z <= top:
            return min(z + BOB_M, top)
        forgiven_m = max(0, NARROW_M - (self.ceiling_m - self.floor_m))
        return top if z <= top + forgiven_m and top >= self.min_z else CLOSED

    def along(self, xs: list[float], ys: list[float]) -> tuple[list[float], list[float]]:
        """At each of these places: `lowest`, and `top`."""
        count = len(xs)
        return (
            [self.lowest(xs[i], ys[i], 0.0) for i in range(count)],
            [self.top(xs[i], ys[i]) for i in range(count)],
        )
