"""What the drone does when the robot falls silent: it holds, goes back, or searches."""

import math

import pytest

from tests.airspace.judge import circle
from tests.flight import above_home_m, level, range_m, ridge
from tests.places import east_north

GOOD = 500, 0  # where the drone was while the link was last good
RETURNED = "moved: back to where the link was last good"


def lose_the_robot(fly, ground, robot_lost, search_s=300, **options):
    """The drone hovers on its target with a good link. Then the robot and hop 2 fall silent."""
    hover = {"robot_lost": robot_lost, "search_s": search_s}
    flight = fly(ground, start=(*GOOD, 118 if ground else 40), hover=hover, **options)

    def levels():
        hops = (1, 2) if flight.robot.reporting else (1,)
        return [("snr", {"hop": hop, "snr_db": flight.free_space_snr_db(hop)}) for hop in hops]

    flight.radio = levels
    flight.run(8)
    assert (flight.mode, flight.status["target_met"]) == ("relay", True)
    flight.robot.reporting = False
    return flight


def carry_away(flight, east_m, north_m):
    """The pilot flies elsewhere, once the link is no longer good."""
    flight.run(5)
    flight.put_drone(east_m, north_m, flight.heights_m()[-1])


def test_by_default_it_holds_until_the_robot_is_heard_again(fly, ground):
    flight = lose_the_robot(fly, ground, "hold")
    hover = flight.run(8)
    assert (hover["valid"], hover["reason"]) == (False, "held: the robot is silent")
    assert "robot_silent" in flight.codes
    assert flight.last["split"]["valid"]
    flight.robot.reporting = True
    assert flight.run(2)["valid"]


@pytest.mark.parametrize("event", [None, "reload", "restart"])
def test_it_goes_back_though_all_input_has_stopped_and_does_not_forget_the_way(fly, ground, event):
    flight = lose_the_robot(fly, ground, "return")
    flight.controller_reporting, flight.radio = False, list
    carry_away(flight, 400, 100)
    assert (flight.mode, flight.hover["reason"]) == ("hold", "held: input is stale")
    for _ in range(2):  # before it has turned back, and after
        if event:
            getattr(flight, event)()
        hover = flight.run(4)
        assert (flight.mode, hover["valid"], hover["reason"]) == ("back", True, RETURNED)
    flight.run_until(flight.arrived, 30)
    assert flight.here == pytest.approx(GOOD, abs=1)
    assert (flight.status["state"], flight.last["split"]["valid"]) == ("stale", False)


def test_a_restarted_daemon_that_hears_nothing_sends_the_drone_nowhere(fly, ground):
    flight = lose_the_robot(fly, ground, "return")
    flight.controller_reporting, flight.drone_reporting, flight.radio = False, False, list
    flight.restart()
    assert not flight.run(10)["valid"]
    assert flight.mode == "hold"


def test_a_search_closes_in_on_the_robots_last_place_and_ends_when_it_is_heard(fly, ground):
    flight = lose_the_robot(fly, ground, "search")
    hover = flight.run(30)
    assert (flight.mode, hover["valid"]) == ("search", True)
    assert hover["reason"] == "moved: searching for the robot"
    assert GOOD[0] + 100 < flight.here[0] <= 1000
    flight.robot.reporting = True
    assert flight.run(3)["valid"]
    assert flight.mode == "relay"


def test_a_search_keeps_to_the_range(fly, ground):
    flight = lose_the_robot(fly, ground, "search", limits={"max_range_m": 600})
    flight.run(40)
    assert flight.mode == "search"
    assert flight.range_m > GOOD[0] + 20
    assert max(map(range_m, flight.waypoints())) <= 600.01


def test_a_search_and_the_way_back_keep_clear_of_a_zone(fly, ground):
    flight = lose_the_robot(fly, ground, "search", search_s=40, fence=[circle(900, 0, 250)])
    flight.run(38)
    assert flight.mode == "search"
    assert 600 < flight.here[0] <= 1000
    flight.run_until(lambda: flight.mode == "back" and flight.arrived(), 70)
    assert "search_failed" in flight.codes
    assert flight.here == pytest.approx(GOOD, abs=2)
    assert flight.clearances_m().min() > 7


def test_it_goes_back_to_a_place_that_was_just_over_the_ceiling(fly):
    link = {"ref_gain_db": 100}
    flight = fly(ridge, robot=(1200, 0), link=link, hover={"robot_lost": "return"})
    flight.obeying = False
    for seconds in (1, 3):
        flight.run(seconds)
        flight.put_drone_at(flight.target)
    flight.drone_altitude_error_m, good = 1.2, flight.drone
    flight.run(3)
    flight.robot.reporting = False
    flight.run(6)
    flight.put_drone(200, 0, 100)
    flight.run(3)
    assert flight.mode == "back"
    assert east_north(flight.target) == pytest.approx(east_north(good), abs=1)
    assert above_home_m(flight.target) == pytest.approx(above_home_m(good), abs=1.5)


# Each change bars the last good place, and comes with the nearest place that it leaves.
BARRED = {
    "a shorter range": ({"limits": {"max_range_m": 400}}, (400, 0)),
    "a range that the drone is beyond": ({"limits": {"max_range_m": 250}}, (250, 0)),
    "a zone": ({"keep_outs": {"Crane": circle(520, 0, 60)}}, (450, 0)),
    "a fence": ({"keep_outs": {"Field": circle(0, 0, 430, inclusion=True)}}, (420, 0)),
}


@pytest.mark.parametrize("change", BARRED)
def test_back_goes_as_near_as_it_may(fly, ground, change):
    sections, nearest = BARRED[change]
    flight = lose_the_robot(fly, ground, "return")
    carry_away(flight, 300, 100)
    flight.reload(**sections)
    flight.run_until(lambda: flight.mode == "back" and flight.arrived(), 40)
    assert math.dist(flight.here, GOOD) == pytest.approx(math.dist(nearest, GOOD) + 1, abs=2)
    assert flight.clearances_m().min() > 7


def test_back_stays_under_a_ceiling_that_was_lowered(fly):
    flight = lose_the_robot(fly, level, "return")
    carry_away(flight, 400, 100)
    flight.reload(limits={"max_altitude_m": 80})
    flight.run_until(lambda: flight.mode == "back" and flight.arrived(), 60)
    assert flight.here == pytest.approx(GOOD, abs=2)
    assert 75 < above_home_m(flight.target) <= 80


@pytest.mark.parametrize("reach_m", [100, 300])
def test_back_comes_down_from_a_ridge_that_a_reload_has_put_out_of_range(fly, reach_m):
    options = {"link": {"ref_gain_db": 110}, "hover": {"robot_lost": "return"}}
    flight = fly(ridge, start=(520, 0, 100), robot=(1100, 0), **options)
    flight.obeying = False
    flight.run(8)
    flight.robot.reporting = False
    flight.run(8)
    flight.obeying = True
    flight.reload(limits={"max_range_m": reach_m})
    flight.run_until(lambda: flight.mode == "back" and flight.arrived(), 120)
    assert flight.here == pytest.approx((reach_m - 1, 0), abs=2)
    assert min(flight.heights_m()) >= 20


# When every publisher falls silent at once, the drone's own bridge included


def silence(fly, ground, robot_lost, **options):
    """Returns the flight once its input is stale, which comes before the robot counts as silent."""
    flight = lose_the_robot(fly, ground, robot_lost, **options)
    flight.controller_reporting, flight.drone_reporting, flight.radio = False, False, list
    hover = flight.run(4)
    assert (flight.mode, hover["valid"], hover["reason"]) == ("hold", False, "held: input is stale")
    return flight


def test_when_all_input_stops_by_default_it_holds(fly, ground):
    flight = silence(fly, ground, "hold")
    assert not flight.run(10)["valid"]
    assert flight.mode == "hold"


def test_when_all_input_stops_with_no_map_or_zone_it_goes_back_once_the_robot_counts_as_silent(fly):
    flight = silence(fly, None, "return")
    hover = flight.run(3)
    assert (flight.mode, hover["valid"], hover["reason"]) == ("back", True, RETURNED)
    assert east_north(flight.target) == pytest.approx(GOOD, abs=1)
    assert (flight.status["state"], flight.last["split"]["valid"]) == ("stale", False)


def test_when_all_input_stops_with_no_map_or_zone_it_searches_and_then_goes_back(fly):
    flight = silence(fly, None, "search", search_s=10)
    assert flight.run(3)["valid"]
    assert (flight.mode, flight.status["state"]) == ("search", "stale")
    flight.run_until(lambda: flight.mode == "back", 12)


@pytest.mark.parametrize("robot_lost", ["return", "search"])
@pytest.mark.parametrize(
    ("land", "fence"), [(level, []), (None, [circle(500, 300, 50)])], ids=["a map", "a zone"]
)
def test_when_all_input_stops_it_holds_where_a_route_needs_the_drones_position(
    fly, land, fence, robot_lost
):
    flight = silence(fly, land, robot_lost, fence=fence)
    hover = flight.run(10)
    assert (hover["valid"], hover["reason"]) == (False, "held: no drone position to route from")
    flight.drone_reporting = True
    assert flight.run(3)["valid"]
    assert flight.mode == {"return": "back", "search": "search"}[robot_lost]
