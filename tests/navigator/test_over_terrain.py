"""The controller with a real guide over made-up ground, and a drone that flies straight at
`hover.position`, as a client that knows nothing of routes does."""

import math

import msgpack
import numpy as np
import pytest

from hoverlink.base.geodesy import Line, Place
from hoverlink.maps.terrain.landscape import Landscape, hills
from hoverlink.maps.terrain.settings import Terrain
from hoverlink.navigator import stored
from hoverlink.navigator.place import reasons
from hoverlink.navigator.trace import take_step
from hoverlink.planner.server import PlannerServer
from hoverlink.sim.mocks.airframe import Airframe
from hoverlink_protocol import Invalid, encode
from tests.support import Desk

ORIGIN = {"lat_deg": 47.4, "lon_deg": 8.5, "alt_msl_m": 0.0}
EAST = Line(ORIGIN, 90)
RADIO = {"frequency_hz": 9e8, "ref_gain_db": 100, "power1_w": 0.1, "power2_w": 0.1}
RADIO |= {"packet_bits": 100, "blocklength": 200}


def ridge(east_m, north_m):
    return 500 + 160 * np.exp(-(((east_m - 600) / 150) ** 2))


def land(shape):
    return Landscape(shape, ORIGIN["lat_deg"], ORIGIN["lon_deg"], 4000, 3)


class Flight:
    def __init__(self, folder, shape=ridge, robot_m=1200, height_m=3, **sections):
        files = [str(path) for path in land(shape).write(folder)]
        self.guide, self.ground = PlannerServer(Terrain(tuple(files))), land(shape).ground()
        self.desk = Desk(link=RADIO, terrain={"files": files}, **sections)
        self.robot, self.reporting, self.answering = Place(robot_m, 0), True, True
        self.drone = Airframe(Place(0, self.ground_m(Place(0, 0)) + height_m), 10, 4)
        self.extra, self.heights = lambda: [], []

    def ground_m(self, place):
        point = EAST.point_of(place)
        return self.ground.height_m(point["lat_deg"], point["lon_deg"])

    def run(self, seconds):
        desk = self.desk
        for _ in range(round(seconds * 2)):
            desk.now += 0.5
            question = self.answering and desk.navigator.plan_request(desk.now)
            # The ends' altitudes are 500 m out, and must not matter.
            inputs = [encode("link", {"controller": ORIGIN, "robot": EAST.point_of(self.robot)})]
            inputs += [
                encode("vehicle", {"position": EAST.point_of(self.drone.place)})
            ] * self.reporting
            desk.step(
                *inputs, *self.extra(), survey=self.guide.answer(question) if question else None
            )
            if (hover := desk.last.get("hover")) and hover["valid"]:
                assert hover["position"] == hover["route"][0]
                self.drone.goal = EAST.place_of(hover["position"])
            else:
                self.drone.goal = self.drone.place
            self.drone.fly(0.5)
            self.heights.append(self.drone.place.altitude_m - self.ground_m(self.drone.place))
        return desk.last.get("hover")

    def lowest_once_up_m(self):
        return min(self.heights[next(i for i, h in enumerate(self.heights) if h >= 20) :])

    def codes(self):
        return [warning["code"] for warning in self.desk.status()["warnings"]]


def test_it_climbs_first_follows_the_ground_and_ends_where_it_sees_both_ends(tmp_path):
    flight = Flight(tmp_path)
    first = flight.run(1)
    assert math.hypot(*EAST.place_of(first["position"])[::2]) < 1
    assert (first["reason"], first["proven"]) == (reasons.FIRST, False)
    assert flight.desk.status()["target_met"] is False
    hover = flight.run(120)
    assert math.dist(flight.drone.place, EAST.place_of(first["route"][-1])) < 0.5
    assert 400 < hover["x_m"] < 800
    assert flight.lowest_once_up_m() >= 20
    assert flight.heights[-1] <= 120
    assert (flight.desk.status()["target_met"], flight.codes()) == (True, [])


@pytest.mark.parametrize("seed", range(3))
def test_the_flown_path_keeps_the_floor_while_the_robot_drives(tmp_path, seed):
    flight = Flight(tmp_path, hills(seed, 150), robot_m=500)
    for step in range(40):
        flight.robot = Place(500 + 20 * step, 0, 10 * step)
        flight.run(3)
    assert flight.desk.status()["counters"]["moves"] >= 1
    assert flight.lowest_once_up_m() >= 20


def test_measurements_correct_the_map_and_move_the_drone_only_once_they_last(tmp_path):
    flight = Flight(tmp_path, lambda east_m, _: 500 + 0 * east_m, height_m=100)
    before_m = flight.run(80)["x_m"]

    def levels():
        hops = flight.desk.status()["hops"]
        model = [hop["snr_db"] - hop["offset_now_db"] for hop in hops]
        return [encode("snr", {"hop": n, "snr_db": model[n - 1] - 15 * (n == 2)}) for n in (1, 2)]

    flight.extra = levels
    assert flight.run(15)["x_m"] == pytest.approx(before_m, abs=60)
    assert flight.run(30)["x_m"] > before_m + 100


def test_with_no_place_on_the_map_it_holds_and_says_why(tmp_path):
    flight = Flight(tmp_path, lambda east_m, north_m: np.where(east_m > 1000, np.nan, 500.0))
    hover = flight.run(3)
    assert (hover["valid"], "position" in hover) == (False, False)
    assert "robot" in hover["reason"]
    assert "no_route" in flight.codes()
    assert flight.desk.status()["target_met"] is False


@pytest.mark.parametrize(
    ("part", "why"), [("reporting", "no drone position"), ("answering", "not answer")]
)
def test_without_the_drones_position_or_the_guide_it_holds(tmp_path, part, why):
    flight = Flight(tmp_path)
    flight.run(20)
    setattr(flight, part, False)
    hover = flight.run(4)
    assert not hover["valid"]
    assert why in hover["reason"]
    setattr(flight, part, True)
    assert flight.run(2)["valid"]


def test_a_drone_that_the_pilot_has_flown_elsewhere_gets_a_route_from_there(tmp_path):
    flight = Flight(tmp_path, height_m=30)
    flight.run(10)
    flight.drone.place = Place(1100, flight.ground_m(Place(1100, 0)) + 30, 200)
    flight.run(0.5)
    flight.heights.clear()
    hover = flight.run(120)
    assert flight.lowest_once_up_m() >= 20
    assert math.dist(flight.drone.place, EAST.place_of(hover["route"][-1])) < 0.5


def test_the_limits_are_measured_from_the_ground_at_home(tmp_path):
    hover = Flight(tmp_path, limits={"max_range_m": 300, "max_altitude_m": 90}).run(2)
    for place in map(EAST.place_of, hover["route"]):
        assert math.hypot(place.x_m, place.aside_m) <= 300
        assert place.altitude_m <= 590.5


def test_it_waits_for_points_and_a_frequency_but_needs_no_altitude_or_corridor():
    desk = Desk(link={"distance_m": 200, "packet_bits": 100}, terrain={"files": ["a.hgt"]})
    assert desk.status()["missing"][:4] == ["controller", "robot", "frequency_hz", "blocklength"]
    with pytest.raises(Invalid, match="switched on or off"):
        desk.navigator.reconfigure(Desk().navigator.settings, 100)


def test_a_snapshot_on_the_way_carries_on_exactly(tmp_path):
    flight = Flight(tmp_path)
    flight.run(15)
    controller, now = flight.desk.navigator, flight.desk.now + 1
    twin = stored.restore(msgpack.unpackb(msgpack.packb(stored.snapshot(controller))))
    assert twin.plan_request(now) == controller.plan_request(now)
    answer = flight.guide.answer(twin.plan_request(now))
    assert take_step(twin, now, [], True, answer) == take_step(controller, now, [], True, answer)


def test_a_route_from_before_the_drone_reported_is_not_flown(tmp_path):
    flight = Flight(tmp_path)
    flight.reporting, start = False, Place(400, flight.ground_m(Place(400, 0)) + 100)
    flight.run(2)
    assert "no_vehicle" in flight.codes()
    flight.drone.place, flight.reporting = start, True
    assert not flight.run(0.5)["valid"]
    assert EAST.place_of(flight.run(0.5)["position"]).x_m > 390


def test_a_hop_that_the_ground_has_cut_is_regained(tmp_path):
    flight = Flight(tmp_path, robot_m=200, height_m=100, limits={"max_jump_m": 2000})
    assert flight.run(20)["x_m"] < 300
    flight.extra = lambda: [encode("packets", {"hop": 2, "sent": 100, "lost": 100})]
    flight.run(1)
    flight.robot = Place(1200, 0)
    assert flight.run(3)["x_m"] > 400
