"""The judge of a flight's safety, on flights that are unsafe on purpose and on random ones."""

import json
import math

import pytest

from hoverlink.base.geodesy import Line, Place
from hoverlink.sim.mocks.airframe import Airframe
from tests.sim.random_flights import fly_home_to_a_zone
from tests.sim.scenario_runs import run_scenario, run_without_daemon, values_of
from tests.support import HOME

FRAME = Line(HOME, 0.0)
DRONE = {"x_m": 0, "height_m": 40, "speed_m_s": 10, "acceleration_m_s2": 100}
AUTOPILOTS = [{}, {"make": "ardupilot"}, {"make": "px4"}]
BEHIND_A_RIDGE = {
    "link": {"frequency_hz": 2.4e9},
    "ground": {
        "origin": HOME,
        "hills": {"x_m": 300, "height_m": 70, "width_m": 200, "length_m": 3000},
    },
}


def square(x_m, width_m):
    ends = (x_m, -50), (x_m + width_m, -50), (x_m + width_m, 50), (x_m, 50)
    return {"corners": [{"x_m": x, "aside_m": aside} for x, aside in ends]}


def flown_out(drone=None, duration_s=30, **table):
    """200 m along the x axis, in 20 s."""
    return run_without_daemon(
        Place(200, 40), duration_s=duration_s, drone=DRONE | (drone or {}), **table
    )


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
@pytest.mark.parametrize(("return_altitude_m", "clearance_m"), [(15, -30), (95, 25)])
def test_a_failsafes_return_is_as_low_as_the_judge_foresaw(
    autopilot, return_altitude_m, clearance_m
):
    results = run_without_daemon(
        duration_s=25,
        **BEHIND_A_RIDGE,
        drone=DRONE | {"x_m": 620, "speed_m_s": 20, "return_altitude_m": return_altitude_m},
        autopilot=autopilot,
        faults={"kind": "failsafe", "start_s": 2},
    ).results
    assert results["return_clearance_m"] == pytest.approx(clearance_m, abs=2)
    assert results["clearance_m"] == pytest.approx(results["return_clearance_m"], abs=0.5)


def test_a_return_is_judged_by_the_autopilots_parameters_though_none_is_flown():
    autopilot = {"make": "px4", "parameters": {"RTL_RETURN_ALT": 60}}
    table = BEHIND_A_RIDGE | {"drone": DRONE | {"x_m": 620}, "autopilot": autopilot}
    results = run_without_daemon(duration_s=1, **table).results
    assert (results["return_clearance_m"], results["clearance_m"]) == pytest.approx(
        (-10, 40), abs=2
    )


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
def test_the_pilot_hands_over_again_when_a_failsafe_ends(autopilot):
    flight = run_scenario(
        duration_s=24,
        link={"altitude_m": 40},
        ground={"origin": HOME},
        drone=DRONE | {"x_m": 130},
        autopilot=autopilot,
        faults={"kind": "failsafe", "start_s": 4, "end_s": 8},
    )
    assert flight.results["flown_m"] > 70
    assert flight.results["off_target_m"] < 2


@pytest.mark.parametrize(
    ("zones", "intrusion_m"),
    [
        ({"keep_outs": square(100, 10)}, 5),
        ({"keep_outs": {"corners": {"x_m": 100, "aside_m": 12}, "radius_m": 20}}, 8),
        ({"keep_outs": square(205, 10)}, 0),
        ({"fence": square(-20, 190) | {"inclusion": True}}, 30),
        ({"fence": square(-30, 40)}, 0),  # it starts inside, and leaves by the shortest way
        ({"fence": square(-10, 40)}, 10),  # it goes deeper first
        ({"fence": square(100, 10) | {"start_s": 15}}, 0),  # it has passed by then
    ],
)
def test_an_intrusion_is_as_deep_as_the_drone_went(zones, intrusion_m):
    results = flown_out(ground={"origin": HOME} | zones).results
    assert results["intrusion_m"] == pytest.approx(intrusion_m, abs=0.6)


def test_the_users_own_keep_out_file_is_judged_too(tmp_path):
    centre = FRAME.point_of(Place(100, 0))
    circle = {"type": "Point", "coordinates": [centre["lon_deg"], centre["lat_deg"]]}
    file = tmp_path / "mast.geojson"
    file.write_text(
        json.dumps({"type": "Feature", "geometry": circle, "properties": {"radius_m": 15}})
    )
    flight = flown_out(ground={"origin": HOME}, daemon={"limits": {"keep_out_files": str(file)}})
    assert flight.results["intrusion_m"] == pytest.approx(15, abs=0.6)


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
def test_keep_outs_and_a_fence_that_comes_in_flight_reach_the_daemon(autopilot):
    ground = {
        "origin": HOME,
        "keep_outs": square(-300, 10),
        "fence": square(-200, 10) | {"start_s": 3},
    }
    flight = run_scenario(duration_s=16, ground=ground, autopilot=autopilot)
    first, *_, last = values_of(flight.outputs, "mission", "zones").values()
    assert (len(first), len(last)) == (1, 2)


@pytest.mark.parametrize(
    "ground", [{"origin": HOME}, BEHIND_A_RIDGE["ground"]], ids=["flat", "map"]
)
def test_the_judge_has_the_same_limits_and_zones_as_the_daemon(ground):
    run = run_scenario(
        duration_s=4,
        link={"frequency_hz": 2.4e9},
        ground=ground | {"keep_outs": square(-300, 10), "fence": square(-200, 10) | {"start_s": 2}},
        daemon={"limits": {"max_altitude_m": 150, "max_range_m": 900}},
    )
    airspace = run.mocks.world.airspace
    *_, zones = values_of(run.outputs, "mission", "zones").values()
    *_, home = values_of(run.outputs, "status", "home").values()
    assert (len(zones), list(airspace.zones)) == (2, zones)
    assert airspace.home == pytest.approx(home)
    assert (airspace.bounds.ceiling_m, airspace.bounds.range_m) == (150, 900)


@pytest.mark.parametrize(
    ("limits", "outside_m"),
    [
        ({}, None),
        ({"max_range_m": 150}, 50),
        ({"max_range_m": 150, "home": FRAME.point_of(Place(30, 0))}, 20),
        ({"max_altitude_m": 60, "min_altitude_m": 20}, 0),
    ],
)
def test_the_limits_are_measured_from_the_daemons_home(limits, outside_m):
    results = flown_out(ground={"origin": HOME}, daemon={"limits": limits}).results
    assert results["outside_limits_m"] == pytest.approx(outside_m, abs=0.01)


def test_the_drone_returns_at_the_stated_altitude_though_the_daemon_need_not_check_it():
    aircraft = {"return_altitude_m": 95, "allow_low_return": True}
    vehicle = flown_out(duration_s=1, daemon={"aircraft": aircraft}).mocks.vehicle
    assert [corner.altitude_m for corner in vehicle.rtl_route()] == [95, 95]


@pytest.mark.parametrize(
    ("make", "seed", "mapped"),
    [("ardupilot", 0, False), ("px4", 1, True), ("px4", 20, False)],
)
def test_the_drone_gets_home_with_its_reserve_though_a_zone_lies_beside_home(make, seed, mapped):
    fly_home_to_a_zone(make, seed, mapped=mapped)


def test_the_battery_at_home_is_what_the_flight_left():
    battery = {"battery": {"percent": 80, "endurance_s": 100}}
    results = flown_out(battery, 50, faults={"kind": "failsafe", "start_s": 30}).results
    # 1.2 % a second at 10 m/s, and 1 % in a hover. Home begins 20 m out.
    assert results["battery_at_home_percent"] == pytest.approx(80 - 24 - 10 - 21.6, abs=0.5)
    assert results["battery_if_turned_percent"] == pytest.approx(80 - 24 - 24, abs=0.5)
    assert flown_out(battery).results["battery_at_home_percent"] is None


def test_a_wind_from_home_makes_the_return_cost_more():
    flight = flown_out({"battery": {"endurance_s": 100}}, faults={"kind": "wind", "speed_m_s": 5})
    # Out in 20 s at an airspeed of 5 m/s; back in 40 s at 10.
    assert flight.results["battery_if_turned_percent"] == pytest.approx(100 - 21 - 48, abs=0.7)


@pytest.mark.parametrize(
    ("wind", "velocity"),
    [((-4, 0), (6, 0, 0)), ((4, 0), (10, 0, 0)), ((0, 6), (8, 0, 0)), ((-13, 0), (-3, 0, 0))],
)
def test_the_airframe_keeps_to_its_airspeed(wind, velocity):
    drone = Airframe(Place(0, 40), 10, 5)
    drone.goal, drone.wind = Place(500, 40), wind
    drone.fly(5)
    assert drone.velocity == pytest.approx(velocity)


def test_the_airframe_climbs_no_faster_than_it_may_and_still_flies_straight():
    drone = Airframe(Place(0, 0), 10, 5, climb_m_s=3)
    drone.goal = Place(100, 100)
    drone.fly(5)
    assert drone.velocity == pytest.approx((3, 3, 0))


def test_a_wind_blows_from_its_bearing():
    gale = {"kind": "wind", "speed_m_s": 12, "from_deg": 0}
    flight = run_without_daemon(duration_s=10, ground={"bearing_deg": 90}, drone=DRONE, faults=gale)
    assert flight.mocks.world.drone == pytest.approx((0, 40, 20), abs=0.3)  # southwards


@pytest.mark.parametrize(
    ("fault", "flying", "hovering"),
    [
        ({"kind": "battery_drain", "factor": 2}, 76, 32),
        ({"kind": "battery_sag", "percent": 15}, 73, 66),
        ({"kind": "battery_jump", "percent": -30, "start_s": 25}, 88, 36),
        ({"kind": "battery_silent", "start_s": 25}, 88, None),
    ],
)
def test_a_batterys_fault_shows_in_its_reading(fault, flying, hovering):
    inputs = flown_out({"battery": {"endurance_s": 100}}, faults=fault).inputs
    readings = values_of(inputs, "vehicle", "battery_percent")
    assert (readings[10], readings.get(30)) == (flying, hovering)


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
def test_the_battery_reaches_the_daemon(autopilot):
    drone = {"battery": {"percent": 57, "endurance_s": 9000}}
    flight = run_scenario(duration_s=8, ground={"origin": HOME}, drone=drone, autopilot=autopilot)
    *_, battery = values_of(flight.outputs, "status", "battery").values()
    assert battery["percent"] == pytest.approx(57, abs=1)


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
def test_a_glitch_of_the_drones_gps_moves_the_true_drone_the_other_way(autopilot):
    flight = run_scenario(
        duration_s=24,
        link={"altitude_m": 40, "x_min_m": 100, "x_max_m": 100},
        ground={"origin": HOME},
        drone=DRONE | {"x_m": 100},
        autopilot=autopilot,
        faults={"kind": "drone_glitch", "start_s": 3, "jump_m": 25},
    )
    *_, reported = values_of(flight.inputs, "vehicle", "position").values()
    assert math.dist(FRAME.place_of(reported), Place(100, 40)) < 2
    assert math.dist(flight.mocks.world.drone, Place(100, 40, -25)) < 2
