"""What the drone is told when every publisher falls silent at once, its own bridge included."""

import pytest

from tests.airspace.judge import circle
from tests.flight import level
from tests.navigator.test_lost_robot import GOOD, RETURNED, lose_the_robot
from tests.places import east_north


def silence(fly, ground, robot_lost, **options):
    """Returns the flight once its input is stale, which comes before the robot counts as silent."""
    flight = lose_the_robot(fly, ground, robot_lost, **options)
    flight.controller_reporting, flight.drone_reporting, flight.radio = False, False, list
    hover = flight.run(4)
    assert (flight.mode, hover["valid"], hover["reason"]) == ("hold", False, "held: input is stale")
    return flight


def test_by_default_it_holds(fly, ground):
    flight = silence(fly, ground, "hold")
    assert not flight.run(10)["valid"]
    assert flight.mode == "hold"


def test_with_no_map_or_zone_it_goes_back_once_the_robot_counts_as_silent(fly):
    flight = silence(fly, None, "return")
    hover = flight.run(3)
    assert (flight.mode, hover["valid"], hover["reason"]) == ("back", True, RETURNED)
    assert east_north(flight.target) == pytest.approx(GOOD, abs=1)
    assert (flight.status["state"], flight.last["split"]["valid"]) == ("stale", False)


def test_with_no_map_or_zone_it_searches_and_then_goes_back(fly):
    flight = silence(fly, None, "search", search_s=10)
    assert flight.run(3)["valid"]
    assert (flight.mode, flight.status["state"]) == ("search", "stale")
    flight.run_until(lambda: flight.mode == "back", 12)


@pytest.mark.parametrize("robot_lost", ["return", "search"])
@pytest.mark.parametrize(
    ("land", "fence"), [(level, []), (None, [circle(500, 300, 50)])], ids=["a map", "a zone"]
)
def test_it_holds_where_a_route_needs_the_drones_position(fly, land, fence, robot_lost):
    flight = silence(fly, land, robot_lost, fence=fence)
    hover = flight.run(10)
    assert (hover["valid"], hover["reason"]) == (False, "held: no drone position to route from")
    flight.drone_reporting = True
    assert flight.run(3)["valid"]
    assert flight.mode == {"return": "back", "search": "search"}[robot_lost]
