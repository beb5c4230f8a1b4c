# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""Where the drone may fly and hover. Places are a patch's, and altitudes are above the sea."""

import math
from typing import Any

import cython

from hoverlink.airspace.airspace import KEPT_CLEARANCE_M, PLANNED_CLEARANCE_M
from hoverlink.maps.terrain.patch import Patch
from hoverlink.maps.terrain.rasters import Array
from hoverlink.planner.rtl_clearance import RtlClearance

if not cython.compiled:
    from math import isnan, sqrt
else:
    from cython.cimports.libc.math import isnan, sqrt  # type: ignore[no-redef]

STRAY_M = 3.0  # how far from its route a drone may be, in any direction
REACH_M = 6.0  # the stray, and the gaps between the places at which a route is checked
NARROW_M = 10.0  # a ceiling this near to the floor leaves no room for a stray
UNDER_CEILING_M = 0.5  # so that a map read in another way does not put a target above it
BOB_M = 1.0  # so that a drone that hovers at the bottom need not climb before it moves on
PASSING_M, HOVERING_M = KEPT_CLEARANCE_M + STRAY_M, PLANNED_CLEARANCE_M + 0.1  # from a zone
CLOSED, UNBOUNDED = math.nan, math.inf
STRAY, REACH = STRAY_M, REACH_M  # the same for C, whose names other modules cannot import


class Outline:
    """The edges of all that the zones bar, as `KeepOut.edges` gives them."""

    def __init__(self, edges: Array) -> None:
        self.edges: Any = edges.data
        self.count = len(edges)
        self.x = self.y = self.clearance_m = 0.0  # as last measured, which often settles the next

    def clear(self, x: float, y: float, berth_m: float) -> bool:
        moved_m = sqrt((x - self.x) * (x - self.x) + (y - self.y) * (y - self.y))
        if self.clearance_m - moved_m >= berth_m:
            return True
        least: float = UNBOUNDED
        inside: cython.bint = False
        for i in range(self.count):
            x1: float = self.edges[i, 0] - x
            y1: float = self.edges[i, 1] - y
            x2: float = self.edges[i, 2] - x
            y2: float = self.edges[i, 3] - y
            dx, dy, turn = x2 - x1, y2 - y1, x1 * y2 - x2 * y1
            if (y1 > 0) != (y2 > 0) and (turn > 0) == (dy > 0):
                inside = not inside
            least = min(least, x1 * x1 + y1 * y1)
            if x1 * dx + y1 * dy < 0 < x2 * dx + y2 * dy:
                least = min(least, turn * turn / (dx * dx + dy * dy))
        self.x, self.y, self.clearance_m = x, y, -sqrt(least) if inside else sqrt(least)
        return self.clearance_m >= berth_m


class AltitudeEnvelope:
    """A floor and a ceiling that follow the ground, between two fixed altitudes, around home.

    Zones close it. The autopilot's return raises its floor, and closes it at the ceiling.
    """

    def __init__(
        self,
        patch: Patch,
        heights_m: tuple[float, float],
        altitudes_m: tuple[float, float],
        home: tuple[float, float],
        range_m: float,
        outline: Outline | None,
        returns: RtlClearance | None,
    ) -> None:
        self.patch, self.outline, self.returns = patch, outline, returns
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
        if isnan(z) or z > self.max_z:
            return CLOSED
        if self.outline is not None and not self.outline.clear(x, y, PASSING_M + wider_m):
            return CLOSED
        z = max(z, self.min_z)
        returning_z = self._returning(x, y, wider_m)
        if returning_z <= z:
            return z
        return returning_z if returning_z <= self._least_top(x, y, wider_m) else CLOSED

    def top(self, x: float, y: float) -> float:
        """The greatest altitude for a target here. `bottom` says whether there may be one."""
        under_m = min(UNDER_CEILING_M, 0.5 * (self.ceiling_m - self.floor_m))
        z = self.patch.height(x, y) + self.ceiling_m - under_m
        return self.max_z if z > self.max_z else z

    def bottom(self, x: float, y: float, top: float) -> float:
        """The least altitude for a target here, or NaN if there is no room for one."""
        if self.outline is not None and not self.outline.clear(x, y, HOVERING_M):
            return CLOSED
        z = self.lowest(x, y, 0.0)
        if z <= top:
            return min(z + BOB_M, top)
        forgiven_m = max(0, NARROW_M - (self.ceiling_m - self.floor_m))
        fits = z <= top + forgiven_m and top >= self.min_z
        return top if fits and top >= self._returning(x, y, 0.0) else CLOSED

    def along(self, xs: list[float], ys: list[float]) -> tuple[list[float], list[float]]:
        """At each of these places: `lowest`, and `top`."""
        count = len(xs)
        return (
            [self.lowest(xs[i], ys[i], 0.0) for i in range(count)],
            [self.top(xs[i], ys[i]) for i in range(count)],
        )

    def return_altitude_m(self, x: float, y: float) -> float:
        """The one that would keep the band open here. Minus infinity if it is open already."""
        if self.returns is None or not isnan(self.lowest(x, y, 0.0)):
            return -UNBOUNDED
        return self.returns.needed_m(x, y, 2 * REACH)

    def _returning(self, x: float, y: float, wider_m: float) -> float:
        if self.returns is None:
            return -UNBOUNDED
        return self.returns.lowest(x, y, REACH + wider_m, False) + STRAY

    def _least_top(self, x: float, y: float, wider_m: float) -> float:
        """As far as nine places tell. A route is checked again, with no width."""
        least = self.top(x, y)
        if wider_m > 0:
            for i in range(-1, 2):
                for j in range(-1, 2):
                    least = min(least, self.top(x + i * wider_m, y + j * wider_m))
        return least
