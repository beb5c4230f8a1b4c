"""Keep-out zones and the autopilot's fence, in flight.

Unless a test says otherwise, the robot is 1 km to the east, so the best place is 500 m out.
"""

import math
import subprocess
import sys

import numpy as np
import pytest

from tests.airspace.judge import box, circle, length_m, random_zone
from tests.flight import FLAT, RADIO, above_home_m, range_m
from tests.places import at, east_north
from tests.support import ROOT, Desk

WALL = box(195, -300, 205, 60)
MIDDLE = 500, 0
WEAK = {"ref_gain_db": 70, "fixed_m1": 100}  # so that every dB is worth a flight


def test_zones_that_are_out_of_the_way_change_nothing(fly, ground):
    plain, zoned = fly(ground), fly(ground, fence=[circle(300, 300, 50)])
    hovers = [flight.run(2) for flight in (plain, zoned)]
    assert ("route" in hovers[1]) == ("route" in hovers[0])
    assert hovers[1]["x_m"] == pytest.approx(hovers[0]["x_m"], abs=1e-3)
    for key in ("valid", "position", "m1", "log10_error"):
        assert hovers[1][key] == hovers[0][key]


@pytest.mark.parametrize(
    "zone", [WALL, box(150, -300, 250, 60), circle(250, -5, 100)], ids=["wall", "block", "circle"]
)
def test_the_drone_goes_round_a_zone_across_its_way(fly, ground, zone):
    flight = fly(ground, fence=[zone])
    route = flight.run(2)["route"]
    assert east_north(route[-1]) == pytest.approx(MIDDLE, abs=1)
    if not flight.mapped:
        assert {above_home_m(point) for point in route} == {40}
    flight.run_until(flight.arrived, 110)
    assert len(flight.run(2).get("route", ())) <= flight.mapped
    assert flight.here == pytest.approx(MIDDLE, abs=1)
    assert flight.clearances_m().min() > 7
    assert length_m(flight.track) < 570


def test_a_zone_from_a_file_counts_as_one_from_the_fence_does(fly, ground):
    flight = fly(ground, keep_outs={"Mast": WALL}, fence=[circle(350, 40, 30)])
    flight.run_until(flight.arrived, 120)
    assert flight.here == pytest.approx(MIDDLE, abs=1)
    assert flight.clearances_m().min() > 7


def test_a_target_in_a_zone_is_replaced_by_the_place_that_costs_the_link_least(fly, ground):
    flight = fly(ground, fence=[circle(500, -10, 100)])
    flight.run_until(flight.arrived, 110)
    hover, (east_m, north_m) = flight.run(2), flight.here
    if flight.mapped:  # the best place is 510 m from both ends, and this is within 1.5 dB of that
        assert max(math.dist(flight.here, end) for end in ((0, 0), (1000, 0))) < 605
    else:
        assert abs(east_m - 500) < 15
        assert 99 < north_m < 102
    assert flight.clearances_m().min() > 7
    assert hover["x_m"] == pytest.approx(east_m, abs=0.5)
    assert hover["log10_error"] == pytest.approx(flight.last["split"]["log10_error"], rel=0.05)
    assert flight.run(5)["position"] == hover["position"]


def test_the_replacement_keeps_to_the_corridor(fly, ground):
    flight = fly(ground, fence=[circle(500, 0, 100)], link={"x_min_m": 450, "x_max_m": 450})
    hover = flight.run(2)
    assert hover["valid"]
    assert hover["x_m"] == pytest.approx(450, abs=0.2)


def test_the_replacement_keeps_to_the_range(fly, ground):
    flight = fly(ground, fence=[circle(400, 0, 100)], limits={"max_range_m": 350})
    flight.run_until(flight.arrived, 80)
    assert 325 < flight.range_m <= 350
    assert flight.clearances_m().min() > 7


def test_a_route_takes_the_long_way_round_if_the_short_one_is_out_of_range(fly, ground):
    wall, limits = box(300, -300, 310, 450), {"max_range_m": 520}
    flight = fly(ground, fence=[wall], start=(200, 400, 40), limits=limits)
    route = flight.run(2)["route"]
    assert min(east_north(point)[1] for point in route) < -300
    assert max(map(range_m, route)) <= 520


def test_a_target_that_is_walled_off_is_replaced_by_one_on_this_side(fly, ground):
    flight = fly(ground, fence=[circle(0, 0, 900, inclusion=True), box(300, -1000, 310, 1000)])
    flight.run_until(flight.arrived, 70)
    assert flight.here[0] == pytest.approx(289.5, abs=15 if flight.mapped else 1)


def test_the_drone_stays_inside_the_fence_when_the_robot_drives_out_of_it(fly, ground):
    flight = fly(
        ground, fence=[box(-100, -100, 250, 150, inclusion=True)], robot=(300, 0), link=WEAK
    )
    flight.robot.drive((900, 0), (900, 600), speed_m_s=15)
    flight.run(110)
    assert flight.hover["valid"]
    assert flight.here[0] > 150
    assert flight.clearances_m().min() > 7


def test_a_drone_that_is_handed_over_inside_leaves_by_the_shortest_way(fly, ground):
    flight = fly(ground, fence=[box(100, -300, 400, 200)], start=(130, 0, 40))
    assert east_north(flight.run(2)["position"]) == pytest.approx((90, 0), abs=1)
    flight.run_until(flight.arrived, 150)
    clearances = flight.clearances_m()
    assert (clearances[np.argmax(clearances > 0) :] > 0).all()
    assert flight.here == pytest.approx(MIDDLE, abs=1)


def test_a_new_fence_voids_the_route_until_it_has_been_planned_again(fly, ground):
    flight = fly(ground)
    flight.run(5)
    flight.delay_planner(0.5)
    assert not flight.fence(WALL)["hover"]["valid"]
    assert len(flight.run(2)["route"]) > 1
    assert flight.fence(WALL)["hover"]["valid"]  # the same fence again is no news
    flight.fence()
    hover = flight.run(2)
    assert hover["valid"]
    assert max(abs(east_north(point)[1]) for point in hover.get("route", [flight.target])) < 20


def test_a_zone_that_a_reload_adds_is_kept_clear_of(fly, ground):
    flight = fly(ground)
    flight.run(15)
    flight.reload(keep_outs={"Crane": WALL})
    flight.run_until(lambda: flight.here[0] > 250, 60)
    assert flight.clearances_m().min() > 7


def test_with_nowhere_to_hover_it_holds_and_says_so(fly, ground):
    flight = fly(ground, fence=[circle(0, 0, 8, inclusion=True)])
    hover = flight.run(3)
    assert not hover["valid"]
    assert "no place" in hover["reason"]
    assert "no_route" in flight.codes


def test_a_link_that_is_not_on_the_earth_cannot_be_kept_out_of_zones():
    desk = Desk(link=RADIO | FLAT | {"distance_m": 1000})
    desk.send("fence", zones=[WALL])
    hover = desk.send("link", distance_m=900)["hover"]
    assert not hover["valid"]
    assert "as points" in hover["reason"]


def test_a_snapshot_on_the_way_carries_on_exactly(fly, ground):
    unbroken, restored = (fly(ground, fence=[WALL, circle(500, 0, 50)]) for _ in range(2))
    unbroken.run(10)
    restored.run(5)
    restored.restore()
    assert restored.run(5)["valid"]
    assert restored.outputs == unbroken.outputs


@pytest.mark.parametrize("seed", range(2))
def test_among_random_zones_the_drone_follows_a_robot_and_keeps_clear(fly, ground, seed):
    random = np.random.default_rng(seed)
    centres = (random.uniform((200, -200), (700, 400)) for _ in range(6))
    flight = fly(ground, fence=[random_zone(random, *centre, 110) for centre in centres], link=WEAK)
    flight.robot.drive((1000, 450), speed_m_s=5)
    assert flight.run(100)["valid"]
    assert flight.here[0] > 350
    assert flight.clearances_m().min() > 5


def test_the_navigator_loads_no_geometry_even_with_zones():
    ends = {"controller": at(0, 0, 100), "robot": at(900, 0, 100)}
    script = f"""
import sys
from hoverlink.navigator.navigator import Navigator
from hoverlink.navigator.settings import Settings
from hoverlink_protocol import encode
navigator = Navigator(Settings())
navigator.receive(encode("fence", {{"zones": [{WALL}]}}), 0)
navigator.receive(encode("link", {RADIO | FLAT | ends}), 0)
outputs = dict(navigator.decide(0))
assert outputs["mission"]["zones"] and not outputs["hover"]["valid"]
assert not {{"numpy", "shapely"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=ROOT)
