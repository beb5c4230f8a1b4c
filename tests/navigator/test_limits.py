"""The corridor, the range and the ceiling in flight, and the warnings that name what binds."""

import json

import numpy as np
import pytest

from hoverlink.cli import main
from tests.airspace.judge import box, circle
from tests.flight import Battery, above_home_m, level, range_m, ridge
from tests.places import at, east_north
from tests.support import long

WEAK = {"ref_gain_db": 70, "fixed_m1": 100}  # about 3 dB of margin, halfway to a robot 1 km away


@pytest.mark.parametrize("seed", [0, *map(long, range(1, 12))])
def test_the_drone_keeps_to_the_limits_wherever_the_robot_drives(fly, ground, seed):
    random = np.random.default_rng(seed)
    reach_m, ceiling_m = random.uniform(150, 300), random.uniform(45, 100)
    limits = {"max_range_m": reach_m, "min_altitude_m": 30, "max_altitude_m": ceiling_m}
    flight = fly(ground, robot=(300, 0), link=WEAK, limits=limits)
    flight.robot.drive((1000, 0), *random.uniform(-1500, 1500, (3, 2)), speed_m_s=15)
    flight.run(100)
    for point in flight.waypoints():
        assert range_m(point) <= reach_m + 0.01
        assert 30 <= above_home_m(point) <= ceiling_m
    cell_m = 64 if ground else 30  # With a map, a driving robot is followed on a grid.
    assert reach_m - cell_m < max(map(range_m, flight.track)) < reach_m + 1


def test_the_target_keeps_to_the_corridor_until_that_is_deleted_from_the_file(fly, ground):
    flight = fly(ground, link={"x_min_m": 900})
    assert flight.run(2)["x_m"] >= 900
    flight.reload(link={})
    assert flight.run(3)["x_m"] < 800
    assert flight.status["link"].get("x_min_m") == (None if flight.mapped else 0)


def test_a_reload_that_shortens_the_range_brings_the_drone_inside_it(fly, ground):
    flight = fly(ground, start=(500, 0, 40))
    flight.run(5)
    flight.reload(limits={"max_range_m": 400})
    flight.outputs.clear()
    flight.run(45)
    assert flight.hover["valid"]
    assert flight.range_m <= 400
    valid = [hover for hover in flight.published("hover") if hover["valid"]]
    assert max(hover["x_m"] for hover in valid) <= 400


def test_a_reload_that_lowers_the_ceiling_voids_the_route_at_once(fly, ground):
    flight = fly(ground, link={"altitude_m": 110})
    flight.run(3)
    assert above_home_m(flight.target) > 100
    flight.reload(link={"altitude_m": 60}, limits={"max_altitude_m": 70})
    flight.outputs.clear()
    assert flight.run(2)["valid"]
    assert max(map(above_home_m, flight.waypoints())) <= 70


def test_a_ceiling_that_is_lowered_under_a_ridge_voids_the_route_over_it(fly):
    flight = fly(ridge, robot=(1200, 0), link={"ref_gain_db": 100})
    assert max(map(above_home_m, flight.run(3)["route"])) > 180
    flight.reload(limits={"max_altitude_m": 130})
    flight.outputs.clear()
    assert flight.run(2)["valid"]
    assert max(map(above_home_m, flight.waypoints())) <= 130


def covering_home(seed):
    """A range, and a zone that covers all of it."""
    if seed is None:
        return 800, box(-3000, -3000, 3000, 3000)
    random = np.random.default_rng(seed)
    reach_m = random.uniform(200, 800)
    west_m, south_m, east_m, north_m = reach_m + random.uniform(5, 600, 4)
    if seed % 2:
        return reach_m, box(-west_m, -south_m, east_m, north_m)
    return reach_m, circle(*random.uniform(-100, 100, 2), east_m + 150)


@pytest.mark.parametrize("seed", [None, 0, 1, *map(long, range(2, 12))])
@pytest.mark.parametrize("percent", [90, 15], ids=["relaying", "going home"])
def test_the_way_out_of_a_zone_never_leads_past_the_range(fly, ground, seed, percent):
    reach_m, zone = covering_home(seed)
    options = {"pack": Battery(percent), "battery": {"when_low": "return"}}
    flight = fly(ground, keep_outs={"Shelf": zone}, limits={"max_range_m": reach_m}, **options)
    flight.run(8)
    assert max(map(range_m, flight.waypoints()), default=0) <= reach_m
    assert flight.hover["valid"] or "no_route" in flight.codes


@pytest.mark.parametrize("size_m", [3000, 50])
def test_a_zone_that_covers_home_is_named_for_as_long_as_it_does(fly, ground, size_m):
    others = {"Pond": circle(300, 300, 40)}
    keep_outs = others | {"Shelf": box(-size_m, -size_m, size_m, size_m)}
    flight = fly(ground, keep_outs=keep_outs, limits={"max_range_m": 800})
    flight.run(4)
    assert "Shelf" in flight.warning("home_in_zone")
    assert "Pond" not in flight.warning("home_in_zone")
    flight.reload(keep_outs=others)
    flight.run(4)
    assert "home_in_zone" not in flight.codes


# By the name that the warning must give: where the drone ends up, and what holds it there. Each
# costs the link about 5 dB.
BINDING = {
    "x_max_m": (100, {"link": WEAK | {"x_max_m": 100}}),
    "x_min_m": (900, {"link": WEAK | {"x_min_m": 900}}),
    "max_range_m": (100, {"link": WEAK, "limits": {"max_range_m": 100}}),
    "Airfield": (100, {"link": WEAK, "keep_outs": {"Airfield": box(110, -2000, 2000, 2000)}}),
}


@pytest.mark.parametrize("name", BINDING)
def test_a_limit_that_costs_a_weak_link_is_named_until_it_is_lifted(fly, ground, name):
    east_m, options = BINDING[name]
    flight = fly(ground, start=(east_m, 0, 40), **options)
    flight.run(30)
    assert flight.status["margin_db"] < 0
    assert [key for key in BINDING if key in flight.warning("limit_binds")] == [name]
    flight.reload(keep_outs={}, link=WEAK, limits={})
    flight.run_until(lambda: "limit_binds" not in flight.codes, 30)


def test_so_is_a_ceiling_that_keeps_the_drone_behind_a_ridge(fly):
    flight = fly(ridge, start=(300, 0, 80), robot=(1200, 0), limits={"max_altitude_m": 90})
    flight.run(30)
    assert flight.status["margin_db"] < 0
    assert "max_altitude_m" in flight.warning("limit_binds")


@pytest.mark.parametrize(
    "link",
    [WEAK | {"x_max_m": 470}, WEAK | {"x_max_m": 100, "ref_gain_db": 110}],
    ids=["it costs half a dB", "the link is strong"],
)
def test_a_limit_that_does_no_harm_is_not_named(fly, ground, link):
    flight = fly(ground, start=(link["x_max_m"], 0, 40), link=link)
    assert flight.run(30)["valid"]
    assert "limit_binds" not in flight.warned_at


def test_plan_keeps_to_the_corridor_along_a_path_as_the_daemon_does(fly, tmp_path, capsys):
    link = {"ref_gain_db": 95, "x_min_m": 0, "x_max_m": 200, "controller": at(0, 0, 100)}
    flight = fly(ridge, start=(200, 0, 110), robot=(1200, 0), link=link)
    path = tmp_path / "road.csv"
    path.write_text("".join("{lat_deg},{lon_deg}\n".format(**at(x, 0)) for x in (300, 1200)))
    assert main(["plan", str(flight.config), "--path", str(path), "--json"]) == 0
    planned = json.loads(capsys.readouterr().out)
    for proposal in (planned["flight"], planned["fixed_place"]):
        assert max(east_north(point)[0] for point in proposal["points"]) <= 201

    flight.run(20)  # with the robot at the road's end
    assert planned["flight"]["margin_db"] <= flight.status["margin_db"] + 3
    assert planned["flight"]["grade"] == "no"


def test_plan_does_not_approve_a_corridor_that_lies_out_of_range(fly, tmp_path, capsys):
    link = {"ref_gain_db": 110, "x_min_m": 600, "x_max_m": 700, "controller": at(0, 0, 100)}
    config = fly(level, link=link, limits={"max_range_m": 500}).config
    points = (at(east_m, 0) for east_m in (900, 1200))
    path = tmp_path / "road.csv"
    path.write_text("lat,lon\n" + "".join(f"{p['lat_deg']},{p['lon_deg']}\n" for p in points))
    main(["plan", str(config), "--path", str(path), "--json"])
    assert json.loads(capsys.readouterr().out)["flight"]["grade"] == "no"
