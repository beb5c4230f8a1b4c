"""On a slow board the planner works more coarsely, and the drone flies on."""

import math

import pytest

from tests.airspace.judge import box
from tests.flight import Battery, level, ridge

WALL = box(200, -100, 260, 100)
BEHIND_THE_RIDGE = {"robot": (1200, 0), "link": {"ref_gain_db": 95}}


def held_share(flight):
    hovers = flight.published("hover")
    return sum(not hover["valid"] for hover in hovers) / len(hovers)


def test_a_board_that_is_too_slow_plans_coarsely_and_does_not_hold(fly):
    quick, slow = fly(ridge, **BEHIND_THE_RIDGE), fly(ridge, **BEHIND_THE_RIDGE)
    requests = slow.slow_board(choosing_s=8)
    for flight in (quick, slow):
        flight.robot.drive((1200, 400), speed_m_s=2)
        flight.run(30)
        flight.outputs.clear()
        flight.run(120)
    assert held_share(slow) == 0
    assert {request["coarseness"] for request in requests if request["asked_at"] > 30} <= {4, 8, 16}
    assert slow.status["margin_db"] > quick.status["margin_db"] - 3


def test_the_planning_is_fine_again_once_the_board_has_time(fly):
    flight = fly(level)
    flight.delay_planner(2.5)
    flight.run(20)
    requests = flight.slow_board(choosing_s=0.1)
    flight.run(220)
    assert (requests[0]["coarseness"], requests[-1]["coarseness"]) == (32, 1)


def test_a_quick_board_never_plans_coarsely(fly):
    flight = fly(level)
    requests = flight.slow_board(choosing_s=0.9)
    flight.run(60)
    assert {request["coarseness"] for request in requests} == {1}


def test_the_first_plan_for_a_very_long_link_is_coarse(fly):
    flight = fly(level, robot=(30_000, 0))
    requests = flight.slow_board(choosing_s=0.1)
    flight.run(2)
    assert requests[0]["coarseness"] == 4


def test_a_restart_remembers_how_slow_the_board_is(fly):
    flight = fly(level)
    flight.delay_planner(2.5)
    flight.run(20)
    flight.restart()
    requests = flight.slow_board(choosing_s=0.1)
    flight.run(1)
    assert requests[0]["coarseness"] == 32


@pytest.mark.parametrize("delay_s", [2, 5])
def test_a_planner_that_is_always_late_still_leads_home_round_a_zone(fly, ground, delay_s):
    pack, low = Battery(22, minutes=60), {"when_low": "return"}
    flight = fly(ground, start=(450, 0, 60), fence=[WALL], pack=pack, battery=low)
    flight.delay_planner(delay_s)
    flight.run_until(lambda: math.hypot(*flight.here) < 5, 250)
    assert flight.clearances_m().min() > 5


def test_a_late_plan_is_not_flown_by_a_drone_that_has_left_its_course(fly, ground):
    flight = fly(ground, start=(0, 150, 40), fence=[WALL])
    flight.obeying = False
    flight.run(5)
    flight.delay_planner(8)
    flight.run(2)
    flight.put_drone(180, 0, 40)
    flight.run(3)
    flight.outputs.clear()
    flight.run(9)
    assert not flight.waypoints()
    assert flight.run(4)["valid"]
