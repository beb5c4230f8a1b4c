"""Tells the battery how long the way home is, and how fast the drone really flies."""

import math

from hoverlink.base.legs import climb_m, ground_m, offset_m
from hoverlink.navigator.place.planner import Planner
from hoverlink.navigator.world.battery import Trip
from hoverlink.navigator.world.state import WorldState
from hoverlink.navigator.world.track import TRAIL_S
from hoverlink_protocol.link import Point

LANDED_M = 1.5
CRUISE_M = 30.0  # nearer to its waypoint than this, a drone is braking
ON_COURSE = 0.9  # the cosine of the angle to the waypoint: else the pilot is flying it
LEVEL = 0.4  # of the climb rate: a drone that climbs faster may be waiting for that


def review_battery(world: WorldState, planner: Planner, now: float) -> None:
    battery, settings = world.battery, world.settings
    drone, place, trip = world.drone_point(now), world.drone_place(now), None
    if drone and world.airspace:
        home = world.airspace.home
        range_m, height_m = ground_m(home, drone), abs(climb_m(home, drone))
        landed = height_m < LANDED_M and not any(world.drone.velocity_m_s()[:2])
        trip = Trip(range_m, planner.way_home_m(drone, home), height_m, landed)
        _learn_speed(world, planner, drone, home, now)
    elif place:
        range_m = math.hypot(place.x_m, place.aside_m)
        trip = Trip(range_m, range_m, abs(place.altitude_m), abs(place.altitude_m) < LANDED_M)
    reach_m = battery.reach_m
    battery.review(trip, settings.battery, settings.aircraft, now)
    planner.outdated |= battery.reach_m != reach_m


def _learn_speed(
    world: WorldState, planner: Planner, drone: Point, home: Point, now: float
) -> None:
    """A wind that holds the drone back shows while it flies level towards a far waypoint."""
    battery, layout = world.battery, world.layout
    led = planner.errand.mode != "hold" and not planner.obstacle(now)
    waypoint = planner.position(layout) if layout and led else None
    north_m, east_m, _ = offset_m(drone, waypoint or drone)
    north, east, up = world.drone.velocity_m_s()
    away_m, speed_m_s = math.hypot(north_m, east_m), math.hypot(north, east)
    cruising = (
        away_m > CRUISE_M
        and north * north_m + east * east_m > ON_COURSE * speed_m_s * away_m
        and abs(up) < LEVEL * world.settings.aircraft.climb_m_s
    )
    if not (cruising and waypoint):
        battery.cruising_since = now
    elif now - battery.cruising_since > TRAIL_S + 2:  # its start is no longer in the velocity
        battery.hear_speed(speed_m_s, homeward=ground_m(home, waypoint) < ground_m(home, drone))
