"""Zones on flat ground, with a drone that flies straight at `hover.position`."""

import math
import subprocess
import sys

import msgpack
import numpy as np
import pytest

from hoverlink.base.geodesy import Line, Place
from hoverlink.navigator import stored
from hoverlink.navigator.trace import take_step
from hoverlink.planner.detour import detour
from hoverlink.sim.mocks.airframe import Airframe
from hoverlink_protocol import encode
from tests.airspace.judge import box, circle, clearances_m, length_m, places_along, random_zone
from tests.planner.world import at, east_north
from tests.support import ROOT, Desk

HOME = at(0, 0, 100)
NORTH = Line(HOME, 0)
LINK = {"ref_gain_db": 85, "power1_w": 0.1, "power2_w": 0.1, "packet_bits": 100}
LINK |= {"blocklength": 200, "altitude_m": 40, "x_min_m": 0, "x_max_m": 2000}
WALL = box(195, -300, 205, 60)


class Flight:
    """The robot is 1 km to the east, so the target is 500 m out."""

    def __init__(self, *zones, start=(0, 0), link=None, **sections):
        self.desk = Desk(link=LINK | (link or {}), **sections)
        self.drone = Airframe(Place(start[1], 40, start[0]), 10, 4)
        self.robot, self.answering, self.vehicle = at(1000, 0, 100), True, {}
        self.heard = ()
        self.flown = [NORTH.point_of(self.drone.place)]
        self.fence(*zones)

    def fence(self, *zones):
        self.zones = zones
        return self.desk.send("fence", zones=list(zones))

    def run(self, seconds):
        desk = self.desk
        for _ in range(seconds):
            desk.now += 1
            question = self.answering and desk.navigator.plan_request(desk.now)
            inputs = [encode("vehicle", {"position": self.flown[-1]} | self.vehicle)]
            if self.robot:
                inputs.append(encode("link", {"controller": HOME, "robot": self.robot}))
            inputs += [encode("snr", {"hop": hop, "snr_db": 21.0}) for hop in self.heard]
            desk.step(*inputs, survey=question and detour(msgpack.unpackb(msgpack.packb(question))))
            hover = desk.last["hover"]
            self.drone.goal = (
                NORTH.place_of(hover["position"]) if hover["valid"] else self.drone.place
            )
            self.drone.fly(1.0)
            self.flown.append(NORTH.point_of(self.drone.place))
        return hover

    @property
    def here(self):
        return east_north(self.flown[-1])

    def clearances_m(self):
        return clearances_m(self.zones, places_along(self.flown))

    def codes(self):
        return [warning["code"] for warning in self.desk.status()["warnings"]]


def test_zones_that_are_out_of_the_way_change_nothing():
    plain, zoned = Flight(), Flight(circle(300, 300, 50))
    hovers = [flight.run(2) for flight in (plain, zoned)]
    assert "route" not in hovers[1]
    assert hovers[1]["x_m"] == pytest.approx(hovers[0]["x_m"], abs=1e-3)
    for key in ("valid", "position", "m1", "log10_error"):
        assert hovers[1][key] == hovers[0][key]
    assert plain.desk.navigator.plan_request(2.0) is None


@pytest.mark.parametrize("zone", [WALL, box(150, -300, 250, 60), circle(250, -5, 100)])
def test_the_drone_goes_round_a_zone_across_its_way(zone):
    flight = Flight(zone)
    hover = flight.run(2)
    assert hover["position"] == hover["route"][0]
    assert east_north(hover["route"][-1]) == pytest.approx((500, 0), abs=1)
    assert {point["alt_msl_m"] for point in hover["route"]} == {140}
    assert "route" not in flight.run(70)
    assert flight.here == pytest.approx((500, 0), abs=1)
    assert flight.clearances_m().min() > 7
    assert length_m(flight.flown) < 570


def test_a_target_in_a_zone_is_replaced_by_the_place_that_costs_the_link_least():
    flight = Flight(circle(500, -10, 100))
    hover = flight.run(80)
    east_m, north_m = flight.here
    assert abs(east_m - 500) < 15
    assert 99 < north_m < 102
    assert hover["x_m"] == pytest.approx(east_m, abs=0.5)
    assert hover["log10_error"] == pytest.approx(flight.desk.last["split"]["log10_error"], rel=0.05)
    assert flight.run(5)["position"] == hover["position"]


def test_a_stand_in_keeps_to_the_corridor_and_the_range():
    narrow = Flight(circle(500, 0, 100), link={"x_min_m": 450, "x_max_m": 450})
    assert narrow.run(2)["x_m"] == pytest.approx(450, abs=0.2)
    near = Flight(circle(400, 0, 100), limits={"max_range_m": 350})
    near.run(60)
    assert 325 < math.hypot(*near.here) <= 350
    assert near.clearances_m().min() > 7


def test_a_route_takes_the_long_way_round_if_the_short_one_is_out_of_range():
    flight = Flight(box(300, -300, 310, 450), start=(200, 400), limits={"max_range_m": 520})
    assert min(east_north(point)[1] for point in flight.run(2)["route"]) < -300


def test_a_target_that_is_walled_off_is_replaced_by_one_on_this_side():
    flight = Flight(circle(0, 0, 900, inclusion=True), box(300, -1000, 310, 1000))
    flight.run(45)
    assert flight.here[0] == pytest.approx(289.5, abs=1)


def test_a_drone_that_is_handed_over_inside_leaves_by_the_shortest_way():
    flight = Flight(box(100, -300, 400, 200), start=(130, 0))
    assert east_north(flight.run(2)["position"]) == pytest.approx((90, 0), abs=1)
    flight.run(110)
    clearances = flight.clearances_m()
    assert (clearances[np.argmax(clearances > 0) :] > 0).all()
    assert flight.here == pytest.approx((500, 0), abs=1)


def test_a_new_fence_voids_the_way_until_it_has_been_looked_at():
    flight = Flight()
    flight.run(5)
    hover = flight.fence(WALL)["hover"]
    assert (hover["valid"], hover["reason"]) == (False, "held: looking for a route")
    assert "route" in flight.run(1)
    assert flight.fence(WALL)["hover"]["valid"]
    assert flight.fence()["hover"]["valid"]
    assert "route" not in flight.run(1)


def test_without_answers_the_drone_holds_and_the_split_goes_on():
    flight = Flight(WALL)
    flight.run(2)
    flight.answering = False
    assert not flight.run(4)["valid"]
    assert flight.desk.last["split"]["valid"]
    assert "no_route" in flight.codes()


def test_with_nowhere_to_hover_it_holds_and_says_so():
    flight = Flight(circle(0, 0, 8, inclusion=True))
    assert "leave no place" in flight.run(2)["reason"]


def test_a_link_that_is_not_on_the_earth_cannot_be_kept_out_of_zones():
    desk = Desk(link=LINK | {"distance_m": 1000})
    desk.send("fence", zones=[WALL])
    hover = desk.send("link", distance_m=900)["hover"]
    assert not hover["valid"]
    assert "as points" in hover["reason"]


def test_the_way_home_goes_round_and_the_battery_counts_it():
    needed = []
    for zones in ((), (box(195, -300, 205, 300), circle(0, 5, 20))):
        flight = Flight(*zones, start=(500, 0), battery={"when_low": "return"})
        flight.vehicle = {"battery_percent": 90}
        flight.run(3)
        needed.append(flight.desk.status()["battery"]["needed_percent"])
    assert needed[1] > needed[0] + 3
    flight.vehicle = {"battery_percent": 15}
    flight.run(130)
    assert flight.desk.status()["mode"] == "home"
    assert 24 < math.hypot(*flight.here) < 28
    assert flight.clearances_m().min() > 7


def test_a_search_and_the_way_back_keep_clear_too():
    flight = Flight(
        circle(900, 0, 250), start=(500, 0), hover={"robot_lost": "search", "search_s": 40}
    )
    flight.heard = 1, 2
    flight.run(8)
    flight.robot, flight.heard = None, (1,)
    flight.run(35)
    assert flight.desk.status()["mode"] == "search"
    assert 650 < flight.here[0] <= 1000
    flight.run(60)
    assert flight.desk.status()["mode"] == "back"
    assert flight.here == pytest.approx((500, 0), abs=2)
    assert flight.clearances_m().min() > 7


def test_a_snapshot_carries_on_along_the_route():
    flight = Flight(WALL, circle(500, 0, 50))
    flight.run(5)
    twin = stored.restore(msgpack.unpackb(msgpack.packb(stored.snapshot(flight.desk.navigator))))
    now = flight.desk.now
    assert msgpack.packb(twin.plan_request(now)) == msgpack.packb(
        flight.desk.navigator.plan_request(now)
    )
    assert (
        dict(take_step(twin, now, [], True))["hover"]
        == dict(flight.desk.step(repeat=True))["hover"]
    )


@pytest.mark.parametrize("seed", range(2))
def test_among_random_zones_the_drone_follows_a_robot_and_keeps_clear(seed):
    random = np.random.default_rng(seed)
    flight = Flight(
        *(random_zone(random, *random.uniform((200, -200), (700, 400)), 110) for _ in range(6))
    )
    for second in range(90):
        flight.robot = at(1000, 5 * second, 100)
        hover = flight.run(1)
    assert hover["valid"]
    assert flight.here[0] > 350
    assert flight.clearances_m().min() > 5


def test_the_navigator_loads_no_geometry_even_with_zones():
    script = f"""
import sys
from hoverlink.navigator.navigator import Navigator
from hoverlink.navigator.settings import Settings
from hoverlink_protocol import encode
navigator = Navigator(Settings())
navigator.receive(encode("fence", {{"zones": [{WALL}]}}), 0)
navigator.receive(encode("link", {LINK | {"controller": HOME, "robot": at(900, 0, 100)}}), 0)
list(navigator.decide(0))
assert navigator.plan_request(0)["zones"] and not {{"numpy", "shapely"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=ROOT)
