"""What only a map brings: heights above the ground, routes over hills, and the ground's loss."""

import numpy as np
import pytest

from hoverlink.maps.terrain.landscape import hills
from hoverlink_protocol import Invalid
from tests.flight import GROUND_M, above_home_m, level, range_m, ridge
from tests.places import at, east_north
from tests.support import Desk

STRONG = {"ref_gain_db": 100}
BEHIND_THE_RIDGE = {"robot": (1200, 0), "link": STRONG}


def lowest_once_up_m(flight):
    heights_m = flight.heights_m()
    return min(heights_m[next(i for i, height_m in enumerate(heights_m) if height_m >= 20) :])


def test_it_climbs_first_follows_the_ground_and_ends_where_it_sees_both_ends(fly):
    flight = fly(ridge, start=(0, 0, 3), **BEHIND_THE_RIDGE)
    flight.ends_altitude_error_m = -500  # the ends stand on the map, whatever they report
    first, target = flight.run(1), flight.target
    assert range_m(first["position"]) < 1
    assert (first["reason"], first["proven"]) == ("first target", False)
    flight.run(1)
    assert flight.status["target_met"] is False
    flight.run_until(flight.arrived, 170)
    assert 400 < flight.run(5)["x_m"] < 800
    assert flight.here == pytest.approx(east_north(target), abs=0.5)
    assert lowest_once_up_m(flight) >= 20
    assert flight.heights_m()[-1] <= 120
    assert (flight.status["target_met"], flight.codes) == (True, [])


@pytest.mark.parametrize("seed", range(3))
def test_the_flown_path_keeps_the_floor_while_the_robot_drives(fly, seed):
    flight = fly(hills(seed, 150), start=(0, 0, 3), robot=(500, 0), link=STRONG, speed_m_s=10)
    flight.robot.drive((1300, -400), speed_m_s=7.5)
    flight.run(120)
    assert flight.status["counters"]["moves"] >= 1
    assert lowest_once_up_m(flight) >= 20


def test_measurements_correct_the_map_and_move_the_drone_only_once_they_last(fly):
    flight = fly(level, start=(600, 0, 100), **BEHIND_THE_RIDGE)
    before_m = flight.run(30)["x_m"]
    flight.radio = lambda: [
        ("snr", {"hop": hop, "snr_db": flight.free_space_snr_db(hop) - loss_db})
        for hop, loss_db in ((1, 0), (2, 15))
    ]
    assert flight.run(15)["x_m"] == pytest.approx(before_m, abs=60)
    assert flight.run(30)["x_m"] > before_m + 100


def test_with_the_robot_off_the_map_it_holds_and_says_why(fly):
    flight = fly(lambda east_m, _: np.where(east_m > 1000, np.nan, GROUND_M), **BEHIND_THE_RIDGE)
    hover = flight.run(3)
    assert (hover["valid"], "position" in hover) == (False, False)
    assert "robot" in hover["reason"]
    assert "no_route" in flight.codes
    assert flight.status["target_met"] is False


def test_a_drone_that_the_pilot_has_flown_elsewhere_gets_a_route_from_there(fly):
    flight = fly(ridge, start=(0, 0, 30), **BEHIND_THE_RIDGE)
    flight.run(10)
    flight.put_drone(1100, -200, 30)
    flight.run_until(flight.arrived, 160)
    assert lowest_once_up_m(flight) >= 20


def test_the_limits_are_measured_from_the_ground_at_home(fly):
    flight = fly(ridge, limits={"max_range_m": 300, "max_altitude_m": 90}, **BEHIND_THE_RIDGE)
    flight.ends_altitude_error_m = -500
    route = flight.run(2)["route"]
    assert max(map(range_m, route)) <= 300
    assert max(map(above_home_m, route)) <= 90.5


def test_with_home_under_the_map_it_flies_under_the_ceiling_as_measured_from_home(fly):
    flight = fly(ridge, limits={"max_altitude_m": 120}, **BEHIND_THE_RIDGE)
    flight.armed_home = at(0, 0, GROUND_M - 3)
    hover = flight.run(3)
    assert hover["valid"]
    assert 110 < max(map(above_home_m, hover["route"])) <= 117


def test_it_waits_for_points_and_a_frequency_but_needs_no_altitude_or_corridor():
    desk = Desk(link={"distance_m": 200, "packet_bits": 100}, terrain={"files": ["a.hgt"]})
    assert desk.status()["missing"][:4] == ["controller", "robot", "frequency_hz", "blocklength"]


def test_a_reload_cannot_take_the_map_away(fly):
    flight = fly(level)
    with pytest.raises(Invalid, match="switched on or off"):
        flight.reload(terrain={"files": None})


def test_the_same_calls_give_the_same_outputs_even_through_a_snapshot(fly):
    unbroken, restored = (fly(ridge, **BEHIND_THE_RIDGE) for _ in range(2))
    unbroken.run(20)
    restored.run(15)
    restored.restore()
    assert restored.run(5)["valid"]
    assert restored.outputs == unbroken.outputs


def test_a_route_from_before_the_drone_reported_is_not_flown(fly):
    flight = fly(ridge, start=(400, 0, 100), **BEHIND_THE_RIDGE)
    flight.drone_reporting = flight.obeying = False
    flight.run(2)
    assert "no_vehicle" in flight.codes
    flight.outputs.clear()
    flight.send("vehicle", position=flight.drone)
    flight.drone_reporting = True
    assert flight.run(2)["valid"]
    assert min(east_north(point)[0] for point in flight.waypoints()) > 390


def test_a_late_plan_does_not_lead_back_through_the_ridge(fly):
    flight = fly(ridge, **BEHIND_THE_RIDGE)
    flight.run(2)
    flight.delay_planner(40)
    flight.run(4)
    flight.put_drone(1100, 0, 40)
    flight.delay_planner(0)
    flight.obeying = False
    flight.outputs.clear()
    flight.run(30)
    assert not flight.waypoints()
    assert flight.run(10)["valid"]
    for hover in flight.published("hover"):
        assert not hover["valid"] or east_north(hover["position"])[0] > 600


def test_a_hop_that_the_ground_has_cut_is_regained(fly):
    flight = fly(ridge, start=(0, 0, 100), robot=(200, 0), link=STRONG, limits={"max_jump_m": 2000})
    assert flight.run(20)["x_m"] < 300
    flight.radio = lambda: [("packets", {"hop": 2, "sent": 100, "lost": 100})] * 2
    flight.run(1)
    flight.robot.place = 1200, 0
    assert flight.run(3)["x_m"] > 400
