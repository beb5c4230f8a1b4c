"""Judges a flight's safety: ground clearance, limits, zones and the battery's reserve.

The limits and zones are those of `World.airspace`, which is built as the daemon's is. The distances
to them are computed here, so an error in the daemon's geometry cannot hide itself.
"""

import math
from itertools import pairwise

from hoverlink.airspace.airspace import Bounds
from hoverlink.base.geodesy import Line, Place
from hoverlink.base.legs import at_altitude
from hoverlink.sim.mocks.vehicle import MockBattery, Vehicle
from hoverlink.sim.scenario import Scenario
from hoverlink.sim.world import World
from hoverlink_protocol.airspace import Zone

BRIDGE_FLOOR_M = 10.0  # The MAVLink bridge uses this if there is neither a floor nor a map.
BRIDGE_RANGE_M = 10_000.0  # It uses this if there is no `max_range_m`.
RETURN_STEP_M = 2.0  # The RTL's ground clearance is checked each time the drone has moved this far.
AT_HOME_M = 20.0  # The drone counts as home within this horizontal distance.
FLYING_OUT_M_S = 0.5  # It counts as outbound while its distance from home grows faster than this.


class Excess:
    """Tracks the worst violation of a limit. A drone that starts past it may only come back."""

    def __init__(self) -> None:
        self._least_m, self.worst_m = math.inf, 0.0

    def add(self, past_m: float) -> None:
        self._least_m = min(self._least_m, max(past_m, 0.0))
        self.worst_m = max(self.worst_m, past_m - self._least_m)


class ZoneWatch:
    def __init__(self, zone: Zone, frame: Line) -> None:
        self.excess, self._zone = Excess(), zone
        self._corners = [frame.place_of(at_altitude(c, 0.0))[::2] for c in zone["corners"]]
        self._radius_m, self._inclusion = zone.get("radius_m"), zone.get("inclusion", False)
        self._reach_m = max(math.dist(self._corners[0], corner) for corner in self._corners)

    def depth_m(self, place: Place, heights_m: dict[str, float]) -> float:
        """How far into the barred space a place is, given its height above each datum."""
        inside_m = self._inside_m(place.x_m, place.aside_m)
        if "floor_m" in self._zone:
            return min(inside_m, heights_m[self._zone["datum"]] - self._zone["floor_m"])
        return -inside_m if self._inclusion else inside_m

    def _inside_m(self, x: float, y: float) -> float:
        """Return the distance to the zone's edge, which is negative outside."""
        from_first_m = math.dist((x, y), self._corners[0])
        if self._radius_m is not None:
            return self._radius_m - from_first_m
        if from_first_m > self._reach_m and not self._inclusion:
            return -math.inf  # The distance outside a keep-out does not matter.
        inside, nearest_m = False, math.inf
        for (x0, y0), (x1, y1) in pairwise([*self._corners, self._corners[0]]):
            dx, dy = x1 - x0, y1 - y0
            share = min(max(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy or 1), 0), 1)
            nearest_m = min(nearest_m, math.hypot(x0 + share * dx - x, y0 + share * dy - y))
            if (y0 > y) != (y1 > y) and x < x0 + dx * (y - y0) / dy:
                inside = not inside
        return nearest_m if inside else -nearest_m


class Safety:
    """The safety figures of a flight. Each is None for as long as it does not apply."""

    def __init__(self, scenario: Scenario, world: World, vehicle: Vehicle | None) -> None:
        self._world, self._vehicle = world, vehicle
        airspace, frame = world.airspace, world.frame
        stated_home = scenario.daemon.limits.home is not None
        self._home = frame.place_of(airspace.home) if frame and stated_home else world.home
        self._bounds = airspace.bounds
        if scenario.autopilot.make:
            self._bounds = _with_bridge_defaults(airspace.bounds, mapped=world.ground is not None)
        self._outside = Excess()
        self._zones: dict[int, ZoneWatch] = {}  # The key is the zone's `id`.
        self.intrusion_m = (
            0.0 if airspace.zones or airspace.ceilings or scenario.ground.fence else None
        )
        self._tried_return_at: Place | None = None
        self._away = False
        self.clearance_m: float | None = None
        self.return_clearance_m: float | None = None
        self.outside_limits_m: float | None = None
        self.battery_at_home_percent: float | None = None
        self.battery_if_turned_percent: float | None = None

    def watch(self) -> None:
        world, drone, vehicle = self._world, self._world.drone, self._vehicle
        self._watch_limits(drone)
        if world.frame:
            self._watch_zones(drone, world.frame)
        tried_at = self._tried_return_at
        if (
            world.ground
            and vehicle
            and (not tried_at or math.dist(drone, tried_at) > RETURN_STEP_M)
        ):
            self._tried_return_at = drone
            clearance_m = world.ground.clearance_m(*vehicle.rtl_route())
            self.return_clearance_m = _least(self.return_clearance_m, clearance_m)
        if vehicle and vehicle.battery:
            self._watch_battery(vehicle.battery, drone, vehicle.airframe.velocity)

    def _watch_limits(self, drone: Place) -> None:
        bounds, above_home_m = self._bounds, drone.altitude_m - self._home.altitude_m
        past_m = max(
            bounds.floor_m - above_home_m,
            above_home_m - bounds.ceiling_m,
            math.dist(drone[::2], self._home[::2]) - bounds.range_m,
        )
        if ground := self._world.ground:
            height_m = drone.altitude_m - ground.level_m(drone.x_m, drone.aside_m)
            self.clearance_m = _least(self.clearance_m, height_m)
            past_m = max(past_m, bounds.min_height_m - height_m)
        if math.isfinite(past_m):  # It is infinite if there are no limits.
            self._outside.add(past_m)
            self.outside_limits_m = self._outside.worst_m

    def _watch_zones(self, drone: Place, frame: Line) -> None:
        airspace, ground = self._world.airspace, self._world.ground
        level_m = ground.level_m(drone.x_m, drone.aside_m) if ground else self._home.altitude_m
        sea_m = -frame.origin["alt_msl_m"]
        heights_m = {"ground": drone.altitude_m - level_m, "sea": drone.altitude_m - sea_m}
        watched = []
        for zone in (*airspace.zones, *airspace.ceilings):
            if (watch := self._zones.get(id(zone))) is None:
                watch = self._zones[id(zone)] = ZoneWatch(zone, frame)
            watched.append((watch, watch.depth_m(drone, heights_m), zone.get("united")))
        for watch, depth_m, united in watched:
            if united:  # Being inside any one of these will do.
                depth_m = min(other_m for _, other_m, joined in watched if joined)
            watch.excess.add(depth_m)
            self.intrusion_m = max(self.intrusion_m or 0.0, watch.excess.worst_m)

    def _watch_battery(self, battery: MockBattery, drone: Place, velocity: list[float]) -> None:
        home = self._world.home
        along, aside = drone.x_m - home.x_m, drone.aside_m - home.aside_m
        away_m = math.hypot(along, aside)
        was_away, self._away = self._away, away_m > AT_HOME_M
        if self._away:
            self.battery_at_home_percent = None
        elif was_away:
            self.battery_at_home_percent = battery.percent
        if self._away and (velocity[0] * along + velocity[2] * aside) / away_m > FLYING_OUT_M_S:
            left = battery.left_at(home)
            self.battery_if_turned_percent = _least(self.battery_if_turned_percent, left)


def _with_bridge_defaults(bounds: Bounds, *, mapped: bool) -> Bounds:
    """Add the floor and the range that the MAVLink bridge keeps to if the user sets none."""
    if math.isinf(bounds.floor_m) and not mapped:
        bounds = bounds._replace(floor_m=min(BRIDGE_FLOOR_M, bounds.ceiling_m))
    return bounds._replace(range_m=BRIDGE_RANGE_M) if math.isinf(bounds.range_m) else bounds


def _least(so_far: float | None, value: float) -> float:
    return value if so_far is None else min(so_far, value)
