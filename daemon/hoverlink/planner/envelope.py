# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The altitudes at which the drone may fly and hover, at each place of a workspace."""

import math
from typing import Any

import cython

from hoverlink.airspace.airspace import KEPT_CLEARANCE_M, PLANNED_CLEARANCE_M
from hoverlink.base.geodesy import XY
from hoverlink.maps.terrain.patch import Patch
from hoverlink.maps.terrain.rasters import Array
from hoverlink.planner.rtl_clearance import RtlClearance

if not cython.compiled:
    from math import isnan, sqrt
else:
    from cython.cimports.libc.math import isnan, sqrt  # type: ignore[no-redef]

STRAY_M = 3.0  # A drone may be this far from its route, in any direction.
REACH_M = 6.0  # This covers the stray and the gaps between the places at which a route is checked.
MIN_ROOM_M = 4.0  # With less room than this above the floor, the ceiling gives way. No zone's does.
NARROW_M = 10.0  # A ceiling this near to the floor leaves no room for straying.
UNDER_CEILING_M = 0.5  # With this to spare, another reading of the map keeps a target legal too.
BOB_M = 1.0  # With this to spare, a drone at the bottom need not climb before it moves on.
PASSING_M = KEPT_CLEARANCE_M + STRAY_M  # A route passes a zone at this distance or more.
HOVERING_M = PLANNED_CLEARANCE_M + 0.1  # A target keeps this distance from a zone.
CLOSED, UNBOUNDED = math.nan, math.inf
# These copies are C variables, which Python cannot import.
STRAY, REACH, PASSING, ROOM = STRAY_M, REACH_M, PASSING_M, MIN_ROOM_M


class Outline:
    """The edges of all that the zones bar, as `KeepOut.edges` gives them."""

    def __init__(self, edges: Array) -> None:
        self.edges: Any = edges.data
        self.count = len(edges)
        self.x = self.y = self.clearance_m = 0.0  # The last answer often settles the next.

    def clear(self, x: float, y: float, wanted_m: float) -> bool:
        moved_m = sqrt((x - self.x) * (x - self.x) + (y - self.y) * (y - self.y))
        if self.clearance_m - moved_m >= wanted_m:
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
        return self.clearance_m >= wanted_m


class ZoneCeiling:
    """One of `Ceilings.all`, for the inner loops."""

    def __init__(self, outline: Outline, height_m: float, above_ground: bool) -> None:
        self.outline, self.height_m, self.above_ground = outline, height_m, above_ground


class Corridor:
    """The link's `x_min_m` and `x_max_m`, measured from the controller towards the robot."""

    def __init__(self, controller: XY, robot: XY, low_m: float, high_m: float) -> None:
        self.x, self.y = controller
        self.low_m, self.high_m = low_m, high_m
        bearing = math.atan2(robot[0] - self.x, robot[1] - self.y)
        self.east, self.north = math.sin(bearing), math.cos(bearing)

    def excess_m(self, x: float, y: float) -> float:
        """How far a place is beyond the far end. Short of the near end, this is negative."""
        along_m = (x - self.x) * self.east + (y - self.y) * self.north
        return along_m - min(max(along_m, self.low_m), self.high_m)

    def nearest(self, x: float, y: float) -> XY:
        excess_m = self.excess_m(x, y)
        return x - excess_m * self.east, y - excess_m * self.north


class AltitudeEnvelope:
    """A floor and a ceiling that follow the ground, between two fixed altitudes, around home.

    Zones close it, or lower its ceiling. The autopilot's RTL raises its floor, and closes it where
    that meets the ceiling.
    Wherever it is asked with `wider_m`, the answer holds for that much more all round.
    """

    def __init__(
        self,
        patch: Patch,
        heights_m: tuple[float, float],
        altitudes_m: tuple[float, float],
        range_m: float,
        outline: Outline | None,
        rtl: RtlClearance | None,
        zone_ceilings: list[ZoneCeiling],
    ) -> None:
        self.zone_ceilings = zone_ceilings
        self.patch, self.outline, self.rtl = patch, outline, rtl
        self.floor_m, self.ceiling_m = heights_m
        self.min_z, self.max_z = altitudes_m
        self.range_m = range_m

    def in_range(self, x: float, y: float) -> bool:
        return x * x + y * y <= self.range_m * self.range_m

    def lowest(self, x: float, y: float, wider_m: float) -> float:
        """The least altitude at which a route may pass here, or NaN if none may."""
        z: float = self.patch.highest(x, y, REACH + wider_m) + self.floor_m + STRAY
        if isnan(z) or z > self.max_z:
            return CLOSED
        if self.outline is not None and not self.outline.clear(x, y, PASSING + wider_m):
            return CLOSED
        z = max(z, self.min_z)
        rtl_z = self._rtl_floor(x, y, wider_m)
        if rtl_z > z and not rtl_z <= self._least_top(x, y, wider_m):
            return CLOSED
        z = max(z, rtl_z)
        return z if self.under_zones(x, y, z + ROOM, HOVERING_M + wider_m) >= z + ROOM else CLOSED

    def top(self, x: float, y: float) -> float:
        """The greatest altitude for a target here. `bottom` says whether there may be one."""
        under_m = min(UNDER_CEILING_M, 0.5 * (self.ceiling_m - self.floor_m))
        z = self.patch.height(x, y) + self.ceiling_m - under_m
        return self.under_zones(x, y, self.max_z if z > self.max_z else z, HOVERING_M)

    def under_zones(self, x: float, y: float, z: float, within_m: float) -> float:
        """Lower an altitude to the ceilings of the zones within a distance of a place."""
        ceiling: ZoneCeiling
        for ceiling in self.zone_ceilings:
            top_z = ceiling.height_m + (self.patch.height(x, y) if ceiling.above_ground else 0.0)
            if top_z < z and not ceiling.outline.clear(x, y, within_m):
                z = top_z
        return z

    def bottom(self, x: float, y: float, top: float) -> float:
        """The least altitude for a target here, or NaN if there is no room for one."""
        if self.outline is not None and not self.outline.clear(x, y, HOVERING_M):
            return CLOSED
        z = self.lowest(x, y, 0.0)
        if z <= top:
            return min(z + BOB_M, top)
        forgiven_m = max(0, NARROW_M - (self.ceiling_m - self.floor_m))
        fits = z <= top + forgiven_m and top >= self.min_z
        return top if fits and top >= self._rtl_floor(x, y, 0.0) else CLOSED

    def hover_z(self, x: float, y: float, min_z: float, drop_m: float) -> float:
        """The allowed altitude that is nearest to `drop_m` under the top, or NaN if none is."""
        top = self.top(x, y)
        if not (top >= min_z and self.in_range(x, y)):
            return CLOSED
        bottom = self.bottom(x, y, top)
        return CLOSED if isnan(bottom) else max(top - drop_m, bottom, min_z)

    def along(self, xs: list[float], ys: list[float]) -> tuple[list[float], list[float]]:
        """Return `lowest` and `top` at each of these places."""
        count = len(xs)
        return (
            [self.lowest(xs[i], ys[i], 0.0) for i in range(count)],
            [self.top(xs[i], ys[i]) for i in range(count)],
        )

    def return_altitude_m(self, x: float, y: float) -> float:
        """The RTL altitude that would open this place. Minus infinity if it is open already."""
        if self.rtl is None or not isnan(self.lowest(x, y, 0.0)):
            return -UNBOUNDED
        return self.rtl.needed_m(x, y, 2 * REACH)

    def _rtl_floor(self, x: float, y: float, wider_m: float) -> float:
        if self.rtl is None:
            return -UNBOUNDED
        return self.rtl.lowest(x, y, REACH + wider_m, False) + STRAY

    def _least_top(self, x: float, y: float, wider_m: float) -> float:
        """The lowest top among nine samples. A route is checked again along its very line."""
        least = self.top(x, y)
        if wider_m > 0:
            for i in range(-1, 2):
                for j in range(-1, 2):
                    least = min(least, self.top(x + i * wider_m, y + j * wider_m))
        return least
