"""The daemon on the caller's clock, and through it the faults that only terrain shows."""

import math
import subprocess
import sys

import pytest

import hoverlink
from hoverlink.base.geodesy import Place
from hoverlink.base.legs import at_altitude
from hoverlink.runtime.config import load_config
from hoverlink.sim.mocks.airframe import Airframe
from tests.navigator.test_over_terrain import EAST, ORIGIN, RADIO, land, ridge


def configure(folder, text="", **link):
    lines = [f"link.{name} = {value}" for name, value in link.items()]
    (folder / "a.toml").write_text("\n".join([*lines, text]))
    return folder / "a.toml"


@pytest.fixture
def flat(tmp_path):
    return hoverlink.Lockstep(str(configure(tmp_path, **hoverlink.solver.link.PAPER)))


def test_it_gives_all_that_was_published_since_the_last_call(flat):
    first = flat.step(12.5, [("link", {"seq": 4})])
    assert [topic for topic, _ in first] == ["split", "hover", "status"]
    assert (first[0][1]["m1"], first[0][1]["input_seq"]) == (43, 4)
    hovers = [fields for topic, fields in flat.step(17.6, []) if topic == "hover"]
    assert [hover["seq"] for hover in hovers] == list(range(2, 12))
    assert [hover["valid"] for hover in hovers] == [True] * 5 + [False] * 5


def test_a_wrong_input_is_rejected_and_a_time_that_goes_back_is_an_error(flat):
    assert "hop is 3" in dict(flat.step(1, [("snr", {"hop": 3, "snr_db": 9})]))["reject"]["reason"]
    for now in (0.5, math.nan, math.inf):
        with pytest.raises(ValueError, match="never go back"):
            flat.step(now, [])
    with pytest.raises(ValueError, match=r"\(topic, fields\) pairs"):
        flat.step(2, {"snr": {"hop": 1, "snr_db": 9}})


def test_the_caller_may_change_what_it_was_given(flat):
    dict(flat.step(0, [("link", {})]))["status"]["link"].clear()
    assert dict(flat.step(0.5, [("link", {})]))["status"]["link"]["packet_bits"] == 100


def test_a_file_that_is_missing_is_named(tmp_path):
    with pytest.raises(ValueError, match=r"zones\.kml"):
        hoverlink.Lockstep(configure(tmp_path, 'limits.keep_out_files = ["zones.kml"]'))


def test_it_opens_no_socket_and_starts_no_thread_or_process(tmp_path):
    code = f"""
import os, hoverlink
before = os.listdir("/proc/self/fd")
daemon = hoverlink.Lockstep({str(configure(tmp_path))!r})
daemon.step(0, [("link", {{}})])
assert (os.listdir("/proc/self/fd"), len(os.listdir("/proc/self/task"))) == (before, 1)
"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.fixture(scope="module")
def tiles(tmp_path_factory):
    return land(ridge).write(tmp_path_factory.mktemp("ridge"))[0].parent


class Flight:
    def __init__(self, tiles, folder, text="", home_m=500, **link):
        self._write = lambda text, **link: configure(
            folder, f'terrain.files = "{tiles}"\n{text}', **RADIO | link
        )
        self.daemon = hoverlink.Lockstep(self._write(text, **link))
        self.stepper, self.ground = self.daemon._stepper, land(ridge).ground()
        self.drone, self.home = Airframe(Place(0, 530), 10, 4), at_altitude(ORIGIN, home_m)
        self.now, self.robot, self.vehicle, self.outputs = 0.0, Place(1200, 0), {}, []
        self.bob_m = 0.0

    def reload(self, text="", **link):
        self.stepper.navigator.reconfigure(load_config(self._write(text, **link)), 1000)

    def run(self, seconds, obey=True):
        for _ in range(seconds):
            self.now += 1
            x_m, z_m, aside_m = self.drone.place
            position = EAST.point_of(Place(x_m, z_m + self.bob_m, aside_m))
            inputs = [("vehicle", {"position": position, **self.vehicle})]
            inputs += [("health", {"source": "mavlink", "home": self.home, "armed": True})]
            if self.robot:
                inputs += [("link", {"controller": ORIGIN, "robot": EAST.point_of(self.robot)})]
            self.outputs += self.daemon.step(self.now, inputs)
            hover = self.last("hover")
            valid = obey and hover and hover["valid"]
            self.drone.goal = EAST.place_of(hover["position"]) if valid else self.drone.place
            self.drone.fly(1)
        assert all("position" in h for t, h in self.outputs if t == "hover" and h["valid"])
        return self.last("hover")

    def last(self, topic):
        return next((fields for name, fields in reversed(self.outputs) if name == topic), None)


def test_the_same_calls_give_the_same_outputs(tiles, tmp_path):
    one, other = Flight(tiles, tmp_path), Flight(tiles, tmp_path)
    assert one.run(1)["valid"]
    one.run(9), other.run(10)
    assert one.outputs == other.outputs


def test_with_home_under_the_map_it_flies_under_the_ceiling_as_measured_from_home(tiles, tmp_path):
    flight = Flight(tiles, tmp_path, "limits.max_altitude_m = 120", home_m=497)
    hover = flight.run(3)
    assert hover["valid"]
    assert 610 < max(point["alt_msl_m"] for point in hover["route"]) <= 617


def test_it_goes_back_to_a_place_that_was_just_over_the_ceiling(tiles, tmp_path):
    flight = Flight(tiles, tmp_path, 'hover.robot_lost = "return"')
    flight.drone.place = EAST.place_of(flight.run(1)["route"][-1])
    flight.drone.place = EAST.place_of(flight.run(3, obey=False)["route"][-1])
    flight.bob_m, good = 1.2, flight.drone.place
    flight.run(3, obey=False)
    flight.robot = None
    flight.run(6, obey=False)
    flight.drone.place = Place(200, 600)
    hover = flight.run(3)
    assert (hover["valid"], flight.last("status")["mode"]) == (True, "back")
    assert math.dist(EAST.place_of(hover["route"][-1]), good) < 2


def test_an_answer_is_as_old_as_its_question(tiles, tmp_path):
    flight = Flight(tiles, tmp_path)
    flight.run(2)
    flight.stepper.planner_delay_s = 40
    flight.run(4)
    flight.drone.place, flight.outputs = Place(1100, 540), []
    flight.stepper.planner_delay_s = 0
    flight.run(40, obey=False)
    hovers = [hover for topic, hover in flight.outputs if topic == "hover"]
    assert not any(hover["valid"] for hover in hovers[:60])
    assert hovers[-1]["valid"]
    for hover in hovers:  # none leads back through the ridge, whose crest is at 660 m
        assert not hover["valid"] or EAST.place_of(hover["position"]).x_m > 600


def test_a_reload_that_lowers_the_ceiling_voids_the_route_at_once(tiles, tmp_path):
    flight = Flight(tiles, tmp_path)
    assert max(point["alt_msl_m"] for point in flight.run(3)["route"]) > 680
    flight.reload("limits.max_altitude_m = 130")
    flight.outputs = []
    assert flight.run(2)["valid"]
    routes = [hover["route"] for topic, hover in flight.outputs if hover.get("route")]
    assert max(point["alt_msl_m"] for route in routes for point in route) <= 630


def test_a_corridor_that_is_deleted_from_the_file_is_gone(tiles, tmp_path):
    flight = Flight(tiles, tmp_path, x_min_m=900)
    assert flight.run(2)["x_m"] >= 900
    flight.reload()
    assert flight.run(3)["x_m"] < 800
    assert "x_min_m" not in flight.last("status")["link"]


def test_a_low_battery_leads_it_home_over_the_ridge_whatever_the_corridor(tiles, tmp_path):
    flight = Flight(tiles, tmp_path, 'battery.when_low = "return"', x_min_m=900)
    flight.drone.place = Place(1000, 560)
    flight.run(2)
    flight.vehicle, flight.robot = {"battery_percent": 25}, None
    route = [flight.drone.place, *map(EAST.place_of, flight.run(2)["route"])]
    assert flight.last("status")["mode"] == "home"
    assert math.hypot(route[-1].x_m, route[-1].aside_m) < 1
    assert max(place.altitude_m for place in route) > 675
