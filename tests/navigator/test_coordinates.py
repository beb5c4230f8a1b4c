"""Points, limits and GPS glitches."""

import math
import random
from itertools import pairwise

import pytest

from hoverlink.solver.link import PAPER
from tests.places import apart_m, away
from tests.support import HOME, NO_ENDS, Desk, linked


@pytest.mark.parametrize(
    ("lat_deg", "lon_deg", "bearing_deg"),
    [
        (47, 8, 30),
        (-35, 149, 200),
        (-16, 179.9995, 90),
        (64, -179.9995, 280),
        (89.9995, 5, 0),
        (0, -70, 180),
    ],
)
@pytest.mark.parametrize("distance_m", [200, 40_000])
def test_position_lies_on_the_geodesic(lat_deg, lon_deg, bearing_deg, distance_m):
    controller = {"lat_deg": lat_deg, "lon_deg": lon_deg, "alt_msl_m": 30}
    robot = away(controller, bearing_deg, distance_m, up_m=-20)
    corridor = {"x_min_m": 0.4 * distance_m, "x_max_m": 0.7 * distance_m}
    hover = Desk().send("link", controller=controller, robot=robot, **corridor)["hover"]
    assert apart_m(hover["position"], away(controller, bearing_deg, hover["x_m"])) < 0.001
    assert hover["position"]["alt_msl_m"] == 150
    assert -180 <= hover["position"]["lon_deg"] <= 180


def test_a_robot_on_a_hill_shortens_the_second_hop():
    level, raised = linked(), linked(away(HOME, 90, 200, up_m=60))
    assert level.last["hover"]["m1"] == 43
    assert raised.last["hover"]["log10_error"] < level.last["hover"]["log10_error"] - 3


def test_a_robot_at_the_controller_keeps_the_last_bearing():
    desk = linked()
    for robot in (HOME, away(HOME, 200, 2), away(HOME, 330, 1)):
        desk.now += 10
        hover = desk.send("link", robot=robot)["hover"]
        assert apart_m(hover["position"], away(HOME, 90, 30)) < 0.001


def test_a_drone_off_the_line_gets_the_split_for_its_true_ranges():
    drone = away(away(HOME, 90, 80), 0, 50, up_m=100)
    split = linked().send("vehicle", position=drone)["split"]
    same_ranges = Desk()
    same_ranges.send("link")
    expected = same_ranges.send("vehicle", x_m=80, altitude_m=math.hypot(100, 50))["split"]
    assert split["m1"] == expected["m1"]
    assert split["log10_error"] == pytest.approx(expected["log10_error"], abs=1e-4)


def test_points_and_a_distance_displace_each_other():
    desk = linked()
    assert "distance_m" not in desk.last["status"]["link"]
    assert "position" not in desk.send("link", distance_m=250)["hover"]
    assert desk.send("link", robot=away(HOME, 90, 200))["status"]["missing"] == ["controller"]


LIMITS = {"min_altitude_m": 50, "max_altitude_m": 130, "max_range_m": 100, "min_clearance_m": 40}


@pytest.mark.parametrize(
    ("update", "limit"),
    [
        ({"altitude_m": 131}, "max_altitude_m"),
        ({"altitude_m": 49}, "min_altitude_m"),
        ({"controller": away(HOME, 0, 0, up_m=15)}, "max_altitude_m"),
        ({"robot": away(HOME, 90, 200, up_m=95)}, "min_clearance_m"),
        ({"x_min_m": 101}, "max_range_m"),
        ({"controller": away(HOME, 0, 150)}, "max_range_m"),
    ],
)
def test_an_update_that_needs_a_limit_broken_is_refused_and_the_target_stands(update, limit):
    desk = linked(limits=LIMITS, timing={"stale_s": 0})
    before = desk.last["hover"]["position"]
    desk.now += 100
    assert limit in desk.refusal("link", **update)
    assert desk.last["hover"]["position"] == before


def test_range_cuts_the_corridor_short_from_the_configured_home():
    assert 95 < linked(limits=LIMITS).last["hover"]["x_m"] <= 100
    home = away(HOME, 0, 80)
    hover = linked(limits=LIMITS | {"home": home}).last["hover"]
    assert 55 < hover["x_m"] <= 60.001
    assert apart_m(hover["position"], home) <= 100


def test_no_fix_is_never_believed_and_never_becomes_home():
    desk, nowhere = Desk(link=NO_ENDS), {"lat_deg": 0, "lon_deg": 0, "alt_msl_m": 0}
    for _ in range(20):
        desk.now += 1
        assert "GPS glitch" in desk.refusal("link", controller=nowhere)
    assert "GPS glitch" in desk.refusal("vehicle", position=nowhere)
    assert desk.status()["home"] is None


@pytest.mark.parametrize("ends", [["robot"], ["controller", "robot"]])
def test_a_jump_is_refused_until_it_has_persisted(ends):
    desk = linked()
    jumped = {"controller": away(HOME, 0, 5000), "robot": away(HOME, 2, 5000)}
    refused = []
    for _ in range(8):
        desk.now += 1
        refused.append("reject" in desk.send("link", **{end: jumped[end] for end in ends}))
    assert refused == [True] * 5 + [False] * 3
    assert "jumped" in desk.last["reject"]["reason"]


def test_glitches_that_scatter_or_are_interrupted_do_not_persist():
    desk = linked()
    for second in range(20):
        desk.now += 1
        assert "jumped" in desk.refusal("link", robot=away(HOME, 100 * second, 9000))
    for _ in range(20):
        desk.now += 1
        assert "reject" not in desk.send("link", robot=away(HOME, 90, 200))
        assert "jumped" in desk.refusal("link", robot=away(HOME, 0, 9000))


def test_a_position_that_persists_is_still_held_to_the_limits():
    desk = linked(limits=LIMITS)
    for _ in range(8):
        desk.now += 1
        reason = desk.refusal("link", controller=away(HOME, 0, 5000))
    assert "max_range_m" in reason


@pytest.mark.parametrize(("x_min_m", "parked_m"), [(0, 0), (0, 6), (30, 0), (30, 6), (30, 12)])
def test_gps_noise_on_a_robot_parked_near_the_controller_is_not_magnified(x_min_m, parked_m):
    desk, noise = linked(link=PAPER | {"x_min_m": x_min_m}), random.Random(1)
    positions = []
    for second in range(160):
        desk.now += 1
        true = away(HOME, 90, max(parked_m, 200 - 2 * second))
        robot = away(true, noise.uniform(0, 360), noise.uniform(0, 1.5))
        positions.append(desk.send("link", robot=robot)["hover"]["position"])
    assert max(apart_m(a, b) for a, b in pairwise(positions[110:])) < 8
    if x_min_m:
        assert positions[110] == positions[-1]


def test_configured_points_are_judged_like_reported_ones():
    desk = Desk(link=NO_ENDS | {"controller": HOME})
    desk.send("link", robot=away(HOME, 90, 200))
    desk.now += 1
    assert "jumped" in desk.refusal("link", controller=away(HOME, 0, 5000))


def test_a_drop_in_altitude_that_no_robot_could_make_is_a_glitch():
    desk = linked()
    desk.now += 1
    assert "jumped 75 m" in desk.refusal("link", controller=away(HOME, 0, 0, up_m=-75))


def test_a_configured_controller_returns_when_the_robot_is_a_point_again():
    desk = Desk(link=NO_ENDS | {"controller": HOME})
    assert "position" not in desk.send("link", distance_m=250)["hover"]
    assert "position" in desk.send("link", robot=away(HOME, 90, 200))["hover"]
