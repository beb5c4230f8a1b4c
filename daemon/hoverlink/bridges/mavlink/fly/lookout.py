"""The bridge's own look at the ground, in the same elevation files as the daemon's."""

import math
from functools import lru_cache

from hoverlink.airspace.airspace import Bounds
from hoverlink.base.legs import between, ground_m
from hoverlink.bridges.mavlink.concern import Concern, above_or_below
from hoverlink.ground.settings import Terrain
from hoverlink_protocol.fields import Invalid
from hoverlink_protocol.link import Point

# By which home may be above the map, and under it: the map may show the tops of trees.
OVER_MAP_M, UNDER_MAP_M = 15.0, 25.0
SLACK_M = 4.0  # the daemon allows for a drone that strays 3 m from its route
AHEAD_M, STEP_M = 80.0, 4.0  # farther than the longest leash


class Lookout:
    def __init__(self, terrain: Terrain, bounds: Bounds) -> None:
        from hoverlink.ground.ground import Ground  # which brings NumPy

        self._bounds, self._height_m = bounds, lru_cache(maxsize=1024)(Ground.of(terrain).height_m)
        self._unreadable: Concern | None = None

    def clearance_m(self, point: Point) -> float | None:
        """The height above the ground, if the map knows it."""
        try:  # to about a metre, so that a drone that hovers asks the map nothing new
            ground_msl_m = self._height_m(round(point["lat_deg"], 5), round(point["lon_deg"], 5))
        except Invalid as error:
            self._unreadable = Concern("off_map", f"map unreadable: {error}")
            return None
        return None if ground_msl_m is None else point["alt_msl_m"] - ground_msl_m

    def floor_msl_m(self, point: Point) -> float:
        clearance_m = self.clearance_m(point)
        if clearance_m is None:
            return -math.inf
        return point["alt_msl_m"] - clearance_m + self._bounds.min_height_m

    def judge(self, home: Point | None, target: Point) -> Concern | None:
        """Why the map cannot be trusted, or forbids the target."""
        if home:
            if (clearance_m := self.clearance_m(home)) is None:
                return self._off_map("home")
            if not -UNDER_MAP_M <= clearance_m <= OVER_MAP_M:
                text = f"home is {above_or_below(clearance_m)} the map: wrong altitude datum?"
                return Concern("map_mismatch", text)
        if (clearance_m := self.clearance_m(target)) is None:
            return self._off_map("target")
        low_m, high_m = self._bounds.min_height_m, self._bounds.max_height_m
        if self._bounds.height_breach(clearance_m, SLACK_M):
            allowed = f"[terrain] allows {low_m:g} to {high_m:g}"
            text = f"target is {above_or_below(clearance_m)} the ground: {allowed}"
            return Concern("outside_limits", text)
        return None

    def way_ahead(self, here: Point, goal: Point) -> Concern | None:
        """Why the next stretch of the straight line is unsafe. A low drone may still climb."""
        if (now_m := self.clearance_m(here)) is None:
            return self._off_map("drone")
        least_m = min(max(1.0, self._bounds.min_height_m - SLACK_M), now_m - 1)
        span_m = max(ground_m(here, goal), STEP_M)
        for step in range(1, math.ceil(min(span_m, AHEAD_M) / STEP_M) + 1):
            clearance_m = self.clearance_m(between(here, goal, step * STEP_M / span_m))
            if clearance_m is None:
                return self._off_map("way ahead")
            if clearance_m < least_m:
                return Concern("ground_ahead", "ground ahead is too near the drone's path")
        return None

    def _off_map(self, what: str) -> Concern:
        return self._unreadable or Concern("off_map", f"{what} is off the map, or on a void")
