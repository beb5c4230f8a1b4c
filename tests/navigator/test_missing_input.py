"""The drone stops when the link's data, its own position or the planner's results stop."""

import pytest

from tests.airspace.judge import box

WALL = box(195, -300, 205, 60)  # with a zone, even a flight without a map needs the planner


def assert_it_stays(flight, seconds=5):
    flight.run(3)  # to brake
    stopped = flight.here
    assert not flight.run(seconds)["valid"]
    assert flight.here == pytest.approx(stopped, abs=1)


@pytest.mark.parametrize("fence", [[], [WALL]], ids=["open", "a zone"])
def test_stale_input_holds_the_drone_until_it_is_fresh_again(fly, ground, fence):
    flight = fly(ground, fence=fence)
    assert flight.run(10)["valid"]
    flight.controller_reporting = flight.robot.reporting = False
    hover = flight.run(4)
    assert (hover["valid"], hover["reason"]) == (False, "held: input is stale")
    assert (flight.status["state"], flight.mode) == ("stale", "hold")
    assert not flight.last["split"]["valid"]
    assert_it_stays(flight)
    flight.controller_reporting = flight.robot.reporting = True
    assert flight.run(2)["valid"]


def test_without_the_drones_position_no_route_is_flown(fly, ground):
    flight = fly(ground, fence=[WALL])
    assert flight.run(10)["valid"]
    flight.drone_reporting = False
    hover = flight.run(5)
    assert not hover["valid"]
    assert "no drone position" in hover["reason"]
    assert "vehicle_silent" in flight.codes
    assert_it_stays(flight)
    flight.drone_reporting = True
    assert flight.run(2)["valid"]


def test_while_the_planner_does_not_answer_the_drone_holds_and_the_split_goes_on(fly, ground):
    flight = fly(ground, fence=[WALL])
    assert flight.run(5)["valid"]
    flight.delay_planner(20)
    hover = flight.run(5)
    assert not hover["valid"]
    assert "not answer" in hover["reason"]
    assert flight.last["split"]["valid"]
    assert "no_route" in flight.codes
    assert_it_stays(flight)
    flight.delay_planner(0)
    assert flight.run(12)["valid"]


def test_a_planner_that_takes_most_of_a_second_still_leads_round_a_zone(fly, ground):
    flight = fly(ground, fence=[WALL])
    flight.delay_planner(0.9)
    flight.run_until(flight.arrived, 120)
    assert flight.here == pytest.approx((500, 0), abs=1)
    assert flight.clearances_m().min() > 7


def test_without_a_map_or_a_zone_nothing_waits_for_the_planner(fly):
    flight = fly()
    flight.delay_planner(1000)
    flight.run_until(flight.arrived, 70)
    assert all(hover["valid"] and hover["proven"] for hover in flight.published("hover"))
