"""Flights in a scene: which targets are allowed, and the way to them."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

from hoverlink.planner.route import Spot, Waypoint, fly
from hoverlink.planner.scene import Impossible, Scene

if TYPE_CHECKING:
    from hoverlink.planner.detour import Ways

ROUNDING_M = 0.04  # less than `scene.INSIDE_M`


def check_target(scene: Scene, target: Waypoint) -> None:
    (x, y, z), band, (x_min, x_max) = target, scene.band, scene.corridor
    height_m = scene.height_m("target", x, y, z)
    for excess_m, fault in (
        (band.floor_m - height_m, "under the floor, terrain.min_height_m"),
        (height_m - band.ceiling_m, "over the ceiling, terrain.max_height_m"),
        (band.min_z - z, "under limits.min_altitude_m"),
        (z - band.max_z, "over limits.max_altitude_m"),
        (math.dist((x, y), scene.home[:2]) - scene.range_m, "beyond limits.max_range_m"),
        (scene.over_robot_z - z, "less than limits.min_clearance_m above the robot"),
        (max(x_min - x, x - x_max), "outside the corridor"),
    ):
        if excess_m > ROUNDING_M:
            raise Impossible(f"the target is {fault}")


class Flights:
    """Those from one start."""

    def __init__(self, scene: Scene, start: Waypoint) -> None:
        self._scene, self._start, self._start_z = scene, start[:2], start[2]
        scene.ground_m("drone", *self._start)
        if math.isnan(scene.band.lowest(*self._start, 0.0)):
            raise Impossible("the drone is beside a void, or ground too high for the limits")

    @cached_property
    def ways(self) -> "Ways":
        from hoverlink.planner.detour import Ways  # SciPy is slow to import, and seldom needed

        return Ways(self._scene.band, self._scene.mapped, self._start)

    def to(self, target: Waypoint) -> list[Waypoint]:
        """Straight over the ground if that can be, else by a detour; else there are none."""
        check_target(self._scene, target)
        if waypoints := self._along([self._start, target[:2]], target[2]):
            return waypoints
        track = self.ways.track(target[:2])
        return self._along(track, target[2]) if track else []

    def _along(self, track: list[Spot], end_z: float) -> list[Waypoint]:
        scene = self._scene
        waypoints = fly(scene.band, track, self._start_z, end_z)
        # A drone that is out of range may come back, but no waypoint is put out there.
        furthest_m = max((math.dist(at[:2], scene.home[:2]) for at in waypoints), default=0.0)
        return waypoints if furthest_m <= scene.range_m + ROUNDING_M else []
