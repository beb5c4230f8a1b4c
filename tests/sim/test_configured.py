"""`hoverlink sim --config`: the user's file stands in for the scenario's defaults."""

import json
import math

import pytest

from hoverlink.cli import main
from hoverlink.runtime.config import load_config
from hoverlink.sim.scenario import load_scenario
from hoverlink.sim.world import World
from hoverlink.solver.link import PAPER

# The paper's blocklength has no room for this split, and its altitude is above this ceiling.
RADIO = """
[link]
ref_gain_db = 102
power1_w = 0.1
power2_w = 0.1
packet_bits = 256
blocklength = 1500
fixed_m1 = 750
altitude_m = 60
x_min_m = 0
x_max_m = 700
"""
ENDS = """
controller = { lat_deg = 49.612, lon_deg = 11.427, alt_msl_m = 450 }
robot = { lat_deg = 49.612, lon_deg = 11.4353, alt_msl_m = 455 }
"""
APART_M = 600
LIMITS = "limits = { min_altitude_m = 20, max_altitude_m = 100 }\n"
ELSEWHERE = "ground.origin = { lat_deg = 47.3, lon_deg = 8.5, alt_msl_m = 400 }"


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)

    def write(scenario, config):
        (tmp_path / "mine.toml").write_text(f"duration_s = 3\n{scenario}")
        (tmp_path / "hoverlink.toml").write_text(config)
        return str(tmp_path / "mine.toml"), tmp_path / "hoverlink.toml"

    return write


@pytest.fixture
def load(files):
    def loaded(scenario, config, **options):
        (name, path), notes = files(scenario, config), []
        return load_scenario(name, load_config(path), note=notes.append, **options), notes

    return loaded


@pytest.mark.parametrize(
    ("scenario", "place"),
    [("", f"distance_m = {APART_M}"), ("", ENDS), (ELSEWHERE, ENDS)],
    ids=["a distance", "ends", "another site"],
)
def test_a_scenario_with_no_link_flies_the_files(files, capsys, scenario, place):
    name, config = files(scenario, LIMITS + RADIO + place)
    assert main(["sim", name, "--config", str(config), "--json"]) == 0
    results = json.loads(capsys.readouterr().out)
    assert (results["rejects"], results["warnings"], results["breaks"]) == (0, [], 0)
    assert results["target_x_m"] == pytest.approx(APART_M / 2, abs=5)  # The hops are alike.


@pytest.mark.parametrize("attached", [False, True])
def test_the_scenario_wins_over_the_file_and_the_file_over_the_paper(load, attached):
    config = "link = { power1_w = 0.1, power2_w = 0.2, altitude_m = 60, x_min_m = 5, x_max_m = 9 }"
    scenario, notes = load("link.power1_w = 7", config, attached=attached)
    assert scenario.link == PAPER | {
        **{"power1_w": 7, "power2_w": 0.2},
        **{"altitude_m": 60, "x_min_m": 5, "x_max_m": 9},
    }
    assert notes == [
        "the scenario's [link] replaces the configuration's power1_w",
        "neither file gives the link's packet_bits, blocklength, ref_gain_db, "
        "so the paper's are used",
    ]
    assert bool(scenario.daemon.link) != attached


def test_the_files_ends_place_the_controller_and_the_robot(load):
    scenario, notes = load("", RADIO + ENDS)
    world, link = World(scenario), scenario.daemon.link
    assert (scenario.ground.origin, notes) == (link["controller"], [])
    assert world.frame.point_of(world.robot) == pytest.approx(link["robot"], abs=1e-6)


def test_a_path_runs_from_the_files_controller_towards_its_robot(load):
    scenario, _ = load("robot.path = { t_s = 0, x_m = 300 }", RADIO + ENDS)
    assert scenario.ground.bearing_deg == pytest.approx(90, abs=0.1)
    assert math.dist(World(scenario).robot, (300, 0, 0)) == 0


def test_the_files_home_is_the_origin_if_it_has_no_controller(load):
    scenario, _ = load("", ELSEWHERE.replace("ground.origin", "limits.home"))
    assert scenario.ground.origin == {"lat_deg": 47.3, "lon_deg": 8.5, "alt_msl_m": 400}


def test_the_drone_and_the_bridge_are_the_files_unless_the_scenario_says_otherwise(load):
    scenario, _ = load(
        f"{ELSEWHERE}\ndrone.climb_m_s = 1\nautopilot = {{ make = 'px4', bridge.radio_hop = 2 }}",
        "aircraft = { speed_m_s = 12, climb_m_s = 4 }\n"
        "mavlink = { radio_hop = 1, robot_system_id = 7, connect = '/dev/ttyAMA0' }",
    )
    drone, bridge = scenario.drone, scenario.autopilot.bridge
    assert (drone.speed_m_s, drone.climb_m_s) == (12, 1)
    assert (bridge.radio_hop, bridge.robot_system_id, bridge.connect) == (2, 7, None)


def test_another_site_and_hills_in_place_of_the_map_are_named(load, tmp_path):
    (tmp_path / "tiles").mkdir()
    hills = f"{ELSEWHERE}\nground.hills = {{ x_m = 300, height_m = 20, width_m = 100 }}"
    _, notes = load(hills, "terrain.files = 'tiles'" + RADIO + "frequency_hz = 915e6" + ENDS)
    assert notes == [
        "the scenario's ground.origin replaces the configuration's link.controller",
        "the scenario's ground.hills replace the configuration's terrain.files",
    ]


def test_rejects_are_reported_with_their_reason_without_verbose(files, capsys):
    name, config = files("link.altitude_m = 110", LIMITS + RADIO + ENDS)
    main(["sim", name, "--config", str(config)])
    said = capsys.readouterr()
    assert "The daemon refused 4 of its inputs:\n  altitude_m 110 " in said.out
    assert said.out.count("limits.max_altitude_m") == 1
    assert said.err == "note: the scenario's [link] replaces the configuration's altitude_m\n"
