"""A low battery leads the drone to the allowed place nearest to home, with its reserve."""

import cmath
import math

import numpy as np
import pytest

from tests.airspace.judge import box, circle, clearances_m, polygon
from tests.flight import GROUND_M, Battery, above_home_m, range_m, ridge
from tests.places import at
from tests.support import long

RESERVE_PERCENT = 20
RETURN = {"when_low": "return", "reserve_percent": RESERVE_PERCENT}
TARGET_CLEARANCE_M = 10  # from every zone, as docs/airspace.md promises


def on_station(fly, ground, out_m, percent, **options):
    """A drone that hovers halfway to the robot, and will be sent home when its battery is low."""
    start, pack = (out_m, 0, 118 if ground else 40), Battery(percent)
    return fly(ground, start=start, robot=(2 * out_m, 0), pack=pack, battery=RETURN, **options)


def come_home(flight, within_s):
    flight.run_until(lambda: flight.mode == "home" and flight.arrived(), within_s)
    assert flight.hover["reason"] == "moved: home, for the battery"


def land(flight):
    """The pilot descends from where the drone hovers. Returns what is left in the battery."""
    descent_s = flight.heights_m()[-1] / flight.sections["aircraft"]["climb_m_s"]
    flight.pack.drain(descent_s, cruising=False)
    return flight.pack.percent


def nearest_allowed_m(zones):
    """How near to home a target may be, by trying every half metre in every degree."""
    ranges_m = np.arange(0, 150, 0.5)
    places = np.outer(ranges_m, np.exp(1j * np.radians(np.arange(360)))).ravel()
    allowed = clearances_m(zones, np.c_[places.real, places.imag]) >= TARGET_CLEARANCE_M
    return abs(places[allowed]).min()


def turned(bearing, corners, **more):
    """A polygon whose corners are turned about home, by an angle in radians."""
    places = (complex(*corner) * cmath.exp(1j * bearing) for corner in corners)
    return polygon(*((place.real, place.imag) for place in places), **more)


def random_zone_at_home(seed, gap_m):
    """A circle, a block or a fence whose edge is `gap_m` from home. Under 0, it covers home."""
    random = np.random.default_rng(seed)
    bearing, size_m = random.uniform(0, math.tau), random.uniform(45, 90)
    if seed % 3 == 0:
        centre = cmath.rect(gap_m + size_m, bearing)
        return circle(centre.real, centre.imag, size_m)
    if seed % 3 == 1:
        far_m, left_m = gap_m + 2 * size_m, random.uniform(45, 90)
        corners = (gap_m, -size_m), (far_m, -size_m), (far_m, left_m), (gap_m, left_m)
        return turned(bearing, corners)
    corners = (-gap_m, -700), (900, -700), (900, 700), (-gap_m, 700)
    return turned(random.uniform(-1, 1), corners, inclusion=True)


def assert_it_ends_at_the_nearest_allowed_place(flight, zones):
    come_home(flight, 170)
    assert flight.range_m < nearest_allowed_m(zones) + 3
    assert flight.clearances_m().min() > 7
    assert land(flight) >= RESERVE_PERCENT


BESIDE_HOME = {
    "a zone": box(-60, -30, -8, 30),
    "a zone on the way": box(8, -30, 60, 30),
    "a fence": box(-8, -500, 900, 500, inclusion=True),
}


@pytest.mark.parametrize("zone", BESIDE_HOME)
def test_an_edge_8_m_from_home_does_not_keep_the_drone_out(fly, ground, zone):
    flight = on_station(fly, ground, 250, 37, fence=[BESIDE_HOME[zone]])
    assert_it_ends_at_the_nearest_allowed_place(flight, [BESIDE_HOME[zone]])


@pytest.mark.parametrize("seed", [*range(3), *map(long, range(3, 30))])
def test_nor_does_a_random_edge_beside_home(fly, ground, seed):
    zone = random_zone_at_home(seed, gap_m=np.random.default_rng([seed, 1]).uniform(0.5, 9.5))
    flight = on_station(fly, ground, 250, 38, keep_outs={"Barn": zone})
    flight.armed_home = at(0, 0, GROUND_M)
    assert_it_ends_at_the_nearest_allowed_place(flight, [zone])
    assert "home_in_zone" not in flight.warned_at


@pytest.mark.parametrize("seed", [*range(3), *map(long, range(3, 30))])
def test_with_home_inside_a_zone_it_ends_at_the_nearest_allowed_place(fly, ground, seed):
    zone = random_zone_at_home(seed, gap_m=-np.random.default_rng([seed, 1]).uniform(1, 40))
    flight = on_station(fly, ground, 250, 39, keep_outs={"Barn": zone})
    assert_it_ends_at_the_nearest_allowed_place(flight, [zone])


@pytest.mark.parametrize("robot", ["60 km off", "off the map", "silent", "never heard"])
def test_the_way_home_needs_no_robot(fly, ground, robot):
    flight = on_station(fly, ground, 250, 90, fence=[box(120, -40, 130, 40)])
    flight.armed_home, flight.obeying = at(0, 0, GROUND_M), False
    flight.robot.reporting = robot != "never heard"
    flight.run(5)
    if robot == "silent":
        flight.robot.reporting = flight.controller_reporting = False
    elif robot != "never heard":
        flight.robot.place = (60_000 if robot == "60 km off" else 5000), 0
    flight.run(20)
    flight.pack.percent, flight.obeying = 25, True
    come_home(flight, 70)
    assert flight.range_m < 1.5
    assert flight.clearances_m().min() > 7


def test_the_way_home_ignores_the_corridor(fly, ground):
    flight = on_station(fly, ground, 250, 25, link={"x_min_m": 240})
    come_home(flight, 60)
    assert flight.range_m < 1.5


def test_it_crosses_a_ridge_to_get_home(fly):
    options = {"robot": (1200, 0), "link": {"ref_gain_db": 100, "x_min_m": 900}}
    flight = fly(ridge, start=(1000, 0, 60), pack=Battery(25), battery=RETURN, **options)
    flight.run(2)
    flight.robot.reporting = False
    route = flight.run(2)["route"]
    assert flight.mode == "home"
    assert range_m(route[-1]) < 1
    assert max(map(above_home_m, route)) > 175


def test_the_battery_counts_the_way_round_a_zone(fly, ground):
    needed_percent = []
    for fence in ([], [box(195, -300, 205, 300)]):
        flight = on_station(fly, ground, 500, 90, fence=fence)
        flight.run(4)
        needed_percent.append(flight.status["battery"]["needed_percent"])
    assert needed_percent[1] > needed_percent[0] + 3


def assert_it_stays_out_a_while_and_lands_with_its_reserve(flight):
    come_home(flight, 750)
    assert flight.warned_at["battery_low"] > 10
    assert flight.range_m < 1.5
    assert land(flight) >= RESERVE_PERCENT


def test_a_zone_2400_m_long_on_the_way_home_leaves_the_reserve(fly, ground):
    flight = on_station(fly, ground, 900, 80, keep_outs={"Railway": box(440, -1200, 460, 1200)})
    assert_it_stays_out_a_while_and_lands_with_its_reserve(flight)
    assert flight.clearances_m().min() > 7


@pytest.mark.parametrize("seed", [0, *map(long, range(1, 12))])
def test_so_does_a_random_long_zone(fly, ground, seed):
    random = np.random.default_rng(seed)
    out_m, (south_m, north_m) = random.uniform(350, 500), random.uniform(500, 800, 2)
    west_m = random.uniform(0.3, 0.6) * out_m
    corners = (west_m, -south_m), (west_m + 20, -south_m), (west_m + 20, north_m), (west_m, north_m)
    flight = on_station(fly, ground, out_m, 66, fence=[turned(random.uniform(-0.3, 0.3), corners)])
    assert_it_stays_out_a_while_and_lands_with_its_reserve(flight)
    assert flight.clearances_m().min() > 7


@pytest.mark.parametrize("seed", [0, 1, *map(long, range(2, 12))])
def test_a_ridge_on_the_way_home_leaves_the_reserve_for_the_climb_is_counted(fly, seed):
    random = np.random.default_rng(seed)
    crest_m, height_m, width_m = random.uniform((280, 120, 90), (340, 170, 120))

    def shape(east_m, north_m):
        return GROUND_M + height_m * np.exp(-(((east_m - crest_m) / width_m) ** 2))

    flight = fly(
        shape,
        start=(650, 0, 45),
        robot=(900, 0),
        pack=Battery(80),
        battery=RETURN,
        link={"ref_gain_db": 130, "x_min_m": 640},  # so that it works from behind the ridge
        terrain={"max_height_m": 50},
        aircraft={"climb_m_s": random.uniform(1.3, 1.8)},
    )
    assert_it_stays_out_a_while_and_lands_with_its_reserve(flight)
    assert min(flight.heights_m()) >= 20


def test_a_battery_that_was_low_on_the_pad_does_not_lead_a_flying_drone_down(fly):
    flight = fly(None, start=(0, 0, 0), pack=Battery(20, 60), battery=RETURN)
    flight.obeying = False
    flight.run(5)
    assert flight.mode == "home"
    flight.put_drone(400, 0, 40)
    flight.obeying = True
    flight.run(2)
    come_home(flight, 70)
    assert min(flight.heights_m()) > 38


def test_a_drone_whose_position_had_stopped_comes_home_at_its_own_altitude(fly, ground):
    flight = on_station(fly, ground, 250, 40, fence=[box(200, 300, 300, 400)])
    flight.run(20)
    flight.drone_reporting = False
    flight.run(4)
    flight.fence(box(200, 300, 300, 410))
    flight.run_until(lambda: "battery_low" in flight.codes, 150)
    flight.drone_reporting = True
    come_home(flight, 60)
    assert min(flight.heights_m()) > 35


def test_the_way_home_follows_a_home_that_the_autopilot_reports_late(fly, ground):
    flight = on_station(fly, ground, 250, 25)
    flight.run(10)
    flight.run_until(lambda: flight.mode == "home", 20)
    flight.armed_home = at(0, 300, GROUND_M)
    flight.run(2)
    come_home(flight, 70)
    assert flight.here == pytest.approx((0, 300), abs=2)


def test_a_drone_that_is_walled_off_from_home_is_handed_to_the_pilot(fly, ground):
    zones = circle(0, 0, 900, inclusion=True), box(300, -1000, 310, 1000)
    flight = on_station(fly, ground, 400, 25, fence=zones)
    come_home(flight, 40)
    assert flight.here[0] == pytest.approx(320, abs=2)
    assert "no_route_home" in flight.codes
    assert flight.warning("battery_low") == "battery low: bring the drone home"


def test_a_zone_at_the_edge_of_the_range_is_left_inwards(fly, ground):
    flight = on_station(fly, ground, 499, 25, limits={"max_range_m": 500})
    flight.fence(box(470, -300, 510, 300))
    come_home(flight, 90)
    assert flight.range_m < 1.5
    assert max(map(range_m, flight.waypoints())) <= 500


def test_a_reload_is_refused_if_its_zones_and_the_fence_are_too_many_to_route_round(fly):
    flight = fly(None, fence=[box(20 * n, 1000, 20 * n + 5, 1005) for n in range(60)])
    keep_outs = {f"Row {n}": box(20 * n, -1000, 20 * n + 5, -995) for n in range(150)}
    with pytest.raises(ValueError, match="210 zones"):
        flight.reload(keep_outs)
    assert flight.run(3)["valid"]


def test_the_battery_counts_the_way_round_a_zone_though_the_robot_was_never_heard(fly, ground):
    flight = on_station(fly, ground, 400, 60, keep_outs={"Railway": box(190, -600, 210, 600)})
    flight.robot.reporting, flight.armed_home = False, at(0, 0, GROUND_M)
    flight.run(5)
    assert flight.status["state"] == "waiting"
    assert "no_route" not in flight.codes
    come_home(flight, 400)
    assert land(flight) >= RESERVE_PERCENT


def test_the_battery_does_not_keep_the_drone_in_a_zone_whose_exit_is_further_out(fly, ground):
    zone = {"Park": box(500, -150, 900, 150)}
    flight = fly(ground, start=(880, 0, 60), robot=(1200, 0), pack=Battery(50), keep_outs=zone)
    flight.run(25)
    assert flight.clearances_m()[-1] > 7
