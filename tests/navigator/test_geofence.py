"""The daemon plans inside the fence's floor, ceiling and radius, and names them when they bind."""

import pytest

from tests.flight import GROUND_M, above_home_m, range_m
from tests.places import at

WEAK = {"ref_gain_db": 70, "fixed_m1": 100}  # Only on a weak link is a limit named.


def test_the_target_keeps_inside_the_radius_until_the_fence_is_off(fly, ground):
    flight = fly(ground, link=WEAK)
    flight.send("fence", zones=[], radius_m=150)
    assert flight.run(8)["valid"]
    assert 80 < range_m(flight.target) <= 150.01
    assert flight.warning("limit_binds") == "the fence's radius holds the drone back"
    flight.send("fence", zones=[])
    flight.run_until(lambda: range_m(flight.target) > 300, 40)


@pytest.mark.parametrize(("floor_m", "ceiling_m"), [(-7, 35), (70, 90)])
def test_the_target_is_moved_between_the_floor_and_the_ceiling(fly, ground, floor_m, ceiling_m):
    flight = fly(ground, link={"altitude_m": 50})
    flight.run(2)
    flight.send("fence", zones=[], floor_m=floor_m, ceiling_m=ceiling_m)
    flight.restore()
    assert flight.run(4)["valid"]
    assert floor_m - 0.01 <= above_home_m(flight.target) <= ceiling_m + 0.01
    assert "input_refused" not in flight.codes


@pytest.mark.parametrize(
    ("fence", "sections"),
    [
        ({"radius_m": 0}, {}),
        ({"radius_m": 100}, {"link": {"x_min_m": 300}}),
        ({"floor_m": 60, "ceiling_m": 50}, {}),
        ({"ceiling_m": 20}, {"limits": {"min_altitude_m": 30}}),
        ({"floor_m": 130}, {"limits": {"max_altitude_m": 120, "home": at(0, 0, GROUND_M)}}),
        ({"ceiling_m": 4}, {}),
        ({"ceiling_m": -10_000}, {}),
        ({"floor_m": 50_000}, {}),
    ],
)
def test_a_fence_that_leaves_no_room_holds_the_drone_and_is_named(fly, ground, fence, sections):
    flight = fly(ground, **sections)
    assert flight.run(2)["valid"]
    flight.send("fence", zones=[], **fence)
    flight.robot.drive((1100, 0), speed_m_s=10)
    hover = flight.run(4)
    assert not hover["valid"]
    assert "the fence" in hover["reason"]
    assert "input_refused" not in flight.codes
    flight.send("fence", zones=[])
    assert flight.run(4)["valid"]
