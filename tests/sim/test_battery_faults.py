"""The bench's false readings, winds and descent, and whole flights that meet them."""

import pytest

from hoverlink.base.geodesy import Place
from hoverlink.sim.closed_loop import Mocks
from hoverlink.sim.mocks.airframe import Airframe
from hoverlink.sim.runner import fly_simulated
from hoverlink.sim.scenario import parse_scenario
from tests.support import HOME, long

TAILWIND = {"kind": "wind", "speed_m_s": 5}


def mocks_of(fault, make=None, estimates_wind=False, **drone):
    drone = {"x_m": 0, "speed_m_s": 10, "battery": {"percent": 70, "endurance_s": 600}} | drone
    table = {
        "duration_s": 600,
        "link": {"altitude_m": 40, "x_min_m": 0, "x_max_m": 3000, "ref_gain_db": 90},
        "ground": {"origin": HOME},
        "robot": {"path": [{"t_s": 0, "x_m": 3000}]},
        "drone": drone,
        "rates": {"snr_hz": 0, "vehicle_hz": 1},
        "faults": [fault],
        "daemon": {"battery": {"when_low": "return"}, "aircraft": {"speed_m_s": 10}},
    }
    if make:
        table["autopilot"] = {"make": make, "armed_s": 5, "estimates_wind": estimates_wind}
    scenario = parse_scenario(table)
    return scenario, Mocks(scenario)


@pytest.mark.parametrize(
    ("in_wind", "wind_m_s", "speed_m_s"),
    [
        ("carried", 4, 14),
        ("carried", -4, 6),
        ("holds", 4, 10),
        ("holds", -8, 10),
        ("holds", -13, 7),
    ],
)
def test_a_wind_carries_the_drone_or_is_held_against(in_wind, wind_m_s, speed_m_s):
    drone = Airframe(Place(0, 40), 10, 5)
    drone.goal, drone.wind, drone.in_wind = Place(500, 40), (wind_m_s, 0), in_wind
    drone.fly(5)
    assert drone.velocity == pytest.approx((speed_m_s, 0, 0))


@pytest.mark.parametrize(("goal_m", "rate_m_s"), [(0, -1.5), (200, 3)])
def test_it_descends_at_a_rate_of_its_own(goal_m, rate_m_s):
    drone = Airframe(Place(0, 100), 10, 5, climb_m_s=3)
    drone.goal, drone.descent_m_s = Place(0, goal_m), 1.5
    drone.fly(5)
    assert drone.velocity[1] == pytest.approx(rate_m_s)


@pytest.mark.parametrize(
    ("fault", "error"),
    [
        ({"kind": "battery_stuck", "start_s": 6}, 5),
        ({"kind": "battery_part_used"}, 30),
        ({"kind": "battery_load_sag", "percent": 20}, -19),
    ],
)
def test_a_false_reading_departs_from_the_true_level(fault, error):
    scenario, mocks = mocks_of(fault)
    next(step for step in fly_simulated(scenario, mocks) if mocks.world.now >= 32)
    battery = mocks.vehicle.battery
    assert battery.reading() - battery.percent == pytest.approx(error, abs=1)


@pytest.mark.parametrize(
    ("fault", "options"),
    [
        (TAILWIND, {"in_wind": "carried"}),
        long(TAILWIND, {"in_wind": "holds", "make": "px4", "estimates_wind": True}),
        long(TAILWIND, {"in_wind": "slowed", "make": "ardupilot", "estimates_wind": True}),
        long({"kind": "battery_stuck", "start_s": 60}, {"make": "ardupilot"}),
        long({"kind": "battery_part_used"}, {"make": "ardupilot"}),
        long({"kind": "battery_load_sag", "percent": 15}, {"make": "px4"}),
        long({"kind": "battery_second_pack", "percent": 30}, {"make": "ardupilot"}),
    ],
)
def test_it_goes_out_and_is_home_with_its_true_reserve(fault, options):
    scenario, mocks = mocks_of(fault, **options)
    furthest_m = 0.0
    for _ in fly_simulated(scenario, mocks):
        furthest_m = max(furthest_m, mocks.world.drone.x_m)
        if furthest_m > 100 and mocks.safety.battery_at_home_percent is not None:
            break
    assert 20 <= mocks.safety.battery_at_home_percent <= 50
