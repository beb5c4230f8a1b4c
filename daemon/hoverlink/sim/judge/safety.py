"""How near a flight came to harm: the ground, the limits, the zones, and an empty battery."""

import math
from itertools import pairwise

from hoverlink.base.geodesy import Line, Place
from hoverlink.base.legs import at_altitude
from hoverlink.maps.shapes.keep_out_file import read_keep_outs
from hoverlink.sim.mocks.vehicle import MockBattery, Vehicle
from hoverlink.sim.scenario import Scenario
from hoverlink.sim.scenario.schema import Span
from hoverlink.sim.world import World
from hoverlink_protocol.airspace import Zone

# What the MAVLink bridge keeps to when the limits say nothing. The floor is for want of a map.
BRIDGE_FLOOR_M, BRIDGE_RANGE_M = 10.0, 10_000.0
RETURN_STEP_M = 2.0  # of flight, between the returns that are tried
AT_HOME_M = 20.0
FLYING_OUT_M_S = 0.5


class Excess:
    """How far past a limit. A drone that starts past it may only come nearer."""

    def __init__(self) -> None:
        self._least_m, self.worst_m = math.inf, 0.0

    def add(self, past_m: float) -> None:
        self._least_m = min(self._least_m, max(past_m, 0.0))
        self.worst_m = max(self.worst_m, past_m - self._least_m)


class ZoneWatch:
    def __init__(self, zone: Zone, frame: Line, span: Span) -> None:
        self.span, self.excess = span, Excess()
        self._corners = [frame.place_of(at_altitude(c, 0.0))[::2] for c in zone["corners"]]
        self._radius_m, self._inclusion = zone.get("radius_m"), zone.get("inclusion", False)
        self._reach_m = max(math.dist(self._corners[0], corner) for corner in self._corners)

    def watch(self, place: Place) -> None:
        inside_m = self._inside_m(place.x_m, place.aside_m)
        self.excess.add(-inside_m if self._inclusion else inside_m)

    def _inside_m(self, x: float, y: float) -> float:
        """The distance to the edge, which is negative outside."""
        from_first_m = math.dist((x, y), self._corners[0])
        if self._radius_m is not None:
            return self._radius_m - from_first_m
        if from_first_m > self._reach_m and not self._inclusion:
            return -math.inf  # how far outside a keep-out is of no account
        inside, nearest_m = False, math.inf
        for (x0, y0), (x1, y1) in pairwise([*self._corners, self._corners[0]]):
            dx, dy = x1 - x0, y1 - y0
            share = min(max(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy or 1), 0), 1)
            nearest_m = min(nearest_m, math.hypot(x0 + share * dx - x, y0 + share * dy - y))
            if (y0 > y) != (y1 > y) and x < x0 + dx * (y - y0) / dy:
                inside = not inside
        return nearest_m if inside else -nearest_m


class Safety:
    """A figure is None while the flight has given no occasion for it."""

    def __init__(self, scenario: Scenario, world: World, vehicle: Vehicle | None) -> None:
        self._world, self._vehicle, self._settings = world, vehicle, scenario.daemon
        limits, frame = scenario.daemon.limits, world.frame
        self._home = frame.place_of(limits.home) if frame and limits.home else world.home
        self._floor_m, self._range_m = limits.min_altitude_m, limits.max_range_m
        if scenario.autopilot.make:
            self._range_m = self._range_m or BRIDGE_RANGE_M
            if self._floor_m is None and not world.ground:
                self._floor_m = BRIDGE_FLOOR_M
        self._outside = Excess()
        self._zones: list[ZoneWatch] = []
        if frame:
            zones = [(zone, Span()) for zone in read_keep_outs(limits.keep_out_files)]
            zones += [(zone.zone(frame), zone) for zone in scenario.ground.fence]
            self._zones = [ZoneWatch(zone, frame, span) for zone, span in zones]
        self._tried_return_at: Place | None = None
        self._away = False
        self.clearance_m: float | None = None
        self.return_clearance_m: float | None = None
        self.outside_limits_m: float | None = None
        self.battery_at_home_percent: float | None = None
        self.battery_if_turned_percent: float | None = None

    @property
    def intrusion_m(self) -> float | None:
        return max((zone.excess.worst_m for zone in self._zones), default=None)

    def watch(self) -> None:
        world, drone, vehicle = self._world, self._world.drone, self._vehicle
        self._watch_limits(drone)
        for zone in self._zones:
            if zone.span.covers(world.now):
                zone.watch(drone)
        tried_at = self._tried_return_at
        if (
            world.ground
            and vehicle
            and (not tried_at or math.dist(drone, tried_at) > RETURN_STEP_M)
        ):
            self._tried_return_at = drone
            clearance_m = world.ground.clearance_m(*vehicle.way_home())
            self.return_clearance_m = _least(self.return_clearance_m, clearance_m)
        if vehicle and vehicle.battery:
            self._watch_battery(vehicle.battery, drone, vehicle.airframe.velocity)

    def _watch_limits(self, drone: Place) -> None:
        home, ceiling_m, past_m = self._home, self._settings.limits.max_altitude_m, []
        if self._floor_m is not None:
            past_m.append(home.altitude_m + self._floor_m - drone.altitude_m)
        if ceiling_m is not None:
            past_m.append(drone.altitude_m - home.altitude_m - ceiling_m)
        if self._range_m is not None:
            past_m.append(math.dist(drone[::2], home[::2]) - self._range_m)
        if ground := self._world.ground:
            height_m = drone.altitude_m - ground.level_m(drone.x_m, drone.aside_m)
            self.clearance_m = _least(self.clearance_m, height_m)
            past_m.append(self._settings.terrain.min_height_m - height_m)
        if past_m:
            self._outside.add(max(past_m))
            self.outside_limits_m = self._outside.worst_m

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


def _least(so_far: float | None, value: float) -> float:
    return value if so_far is None else min(so_far, value)
