"""Files that released versions wrote must open whole. A folder of `data/released` is a release."""

import json
import shutil
import zipfile

import msgpack
import numpy as np
import pytest

from hoverlink import Lockstep
from hoverlink.base.legs import between
from hoverlink.cli import main
from hoverlink.navigator import stored
from hoverlink.runtime.config import load_config
from hoverlink.runtime.state_file import unpack_state
from hoverlink_protocol import Invalid
from tests.airspace.judge import box
from tests.flight import resume, target_of
from tests.places import apart_m, at
from tests.planner.judge import REAL_GROUND
from tests.support import DATA, Desk, cli

FIRST = DATA / "released" / "0.1.0"
SECOND = DATA / "released" / "0.2.0"
THIRD = DATA / "released" / "0.3.0"
SAVED_AT = {FIRST: 1614.8, SECOND: 1793.7, THIRD: 3224.4}  # on the clock of the daemon that saved
THIRD_TILE = "N49E011.hgt.zip"  # which its files expect in ../../terrain


def saved_navigator(release):
    data = (release / "state.msgpack").read_bytes()
    return unpack_state(data, msgpack.unpackb(data)["boot_id"])


def resumed(release):
    desk = Desk()
    desk.navigator, desk.now = saved_navigator(release), SAVED_AT[release] + 1
    desk.navigator.resume()
    return desk


def test_the_configuration_gives_its_answer():
    answer = json.loads(cli("solve", FIRST / "config.toml", "--json").stdout)
    assert [answer[k] for k in ("x_m", "m1", "log10_error")] == pytest.approx(
        [146.856, 48, -14.5339], abs=1e-3
    )
    assert load_config(FIRST / "config.toml").mavlink.robot_system_id == 2


@pytest.mark.parametrize("release", [FIRST, SECOND], ids=lambda folder: folder.name)
def test_the_scenario_passes(release):
    result = cli("sim", release / "scenario.toml")
    assert result.returncode == 0, result.stdout


def test_the_recording_replays_to_its_end_and_reports(tmp_path, capsys):
    main(["replay", str(FIRST / "recording.mcap"), "--json"])
    result = json.loads(capsys.readouterr().out)
    assert (result["steps"], result["decisions"], result["recorded"]["rejects"]) == (121, 245, 3)
    assert (result["other_version"], result["made_by"]) == (True, ["hoverlink 0.1.0"])
    assert main(["report", str(FIRST / "recording.mcap"), "--out", str(tmp_path / "a.html")]) == 0


def test_the_saved_state_resumes():
    desk = resumed(FIRST)
    status = desk.status()
    assert (status["state"], status["link"]["power2_w"]) == ("stale", 1.25)
    assert desk.send("link")["hover"]["x_m"] == pytest.approx(138.883, abs=1e-3)


def test_a_snapshot_from_a_later_version_is_named_as_that():
    with pytest.raises(Invalid, match="a later hoverlink made it"):
        stored.restore(stored.snapshot(Desk().navigator) | {"version": 99})


def test_the_configuration_with_terrain_gives_its_answer():
    answer = json.loads(cli("solve", SECOND / "config.toml", "--json").stdout)
    assert (answer["x_m"], answer["m1"]) == (700, 180)
    # 0.2.0 shrank the corridor to x = 0 wherever a file had both [terrain] and [limits].
    pinned = json.loads(cli("solve", SECOND / "config.toml", "--json", "--x-max-m", 0).stdout)
    assert [pinned["m1"], pinned["log10_error"]] == pytest.approx([180, -27.625], abs=1e-3)


def test_the_recording_over_terrain_replays_to_its_end_and_reports(tmp_path, capsys):
    main(["replay", str(SECOND / "recording.mcap"), "--json"])
    result = json.loads(capsys.readouterr().out)
    assert (result["steps"], result["decisions"], result["recorded"]["rejects"]) == (647, 1144, 2)
    assert (result["replayed"]["rejects"], result["made_by"]) == (2, ["hoverlink 0.2.0"])
    assert main(["report", str(SECOND / "recording.mcap"), "--out", str(tmp_path / "a.html")]) == 0


def test_the_saved_state_over_terrain_resumes():
    desk = resumed(SECOND)
    status = desk.status()
    assert (status["link"]["power2_w"], status["counters"]["accepted"]) == (0.08, 360)
    assert desk.last["hover"]["x_m"] == pytest.approx(693.75, abs=0.01)


@pytest.fixture(scope="module")
def third(tmp_path_factory):
    """A copy of 0.3.0's files, beside a made-up tile that is as high as its home was."""
    root = tmp_path_factory.mktemp("site")
    (root / "terrain").mkdir()
    with zipfile.ZipFile(root / "terrain" / THIRD_TILE, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("N49E011.hgt", np.full((1201, 1201), 461, ">i2").tobytes())
    return shutil.copytree(THIRD, root / "flights" / "one")


def test_the_configuration_with_zones_and_a_path_opens_whole(third, capsys):
    config = load_config(third / "config.toml")
    assert (config.terrain.robot_clutter_m, config.aircraft.return_altitude_m) == (10, 40)
    assert (config.battery.reserve_percent, config.battery.when_low) == (25, "return")
    assert (config.mavlink.robot_mission, config.mesh.interface) == (True, "wlan0")
    mission = dict(Lockstep(third / "config.toml").step(0, [("link", {})]))["mission"]
    assert [len(zone["corners"]) for zone in mission["zones"]] == [1, 4]
    assert [point["lat_deg"] for point in mission["path"]] == [49.77, 49.772, 49.7741, 49.776]
    assert main(["plan", str(third / "config.toml"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["grade"] == "good"


def test_the_scenario_with_a_fence_and_a_search_passes(third, capsys):
    assert main(["sim", str(third / "scenario.toml")]) == 0, capsys.readouterr().out


@pytest.mark.long
def test_it_passes_over_its_real_tile_too(tmp_path, capsys):
    if not (REAL_GROUND / THIRD_TILE).exists():
        pytest.skip(f"{THIRD_TILE} is absent; HOVERLINK_TERRAIN_DATA names its folder")
    (tmp_path / "terrain").symlink_to(REAL_GROUND.absolute())
    folder = shutil.copytree(THIRD, tmp_path / "flights" / "one")
    assert main(["sim", str(folder / "scenario.toml")]) == 0, capsys.readouterr().out


def test_the_recording_of_the_third_release_replays_to_its_end_and_reports(tmp_path, capsys):
    main(["replay", str(THIRD / "recording.mcap"), "--json"])
    result = json.loads(capsys.readouterr().out)
    assert (result["steps"], result["decisions"], result["recorded"]["rejects"]) == (610, 1223, 2)
    assert (result["replayed"]["rejects"], result["made_by"]) == (2, ["hoverlink 0.3.0"])
    assert (result["gaps"], result["skipped"]) == (0, 0)
    assert main(["report", str(THIRD / "recording.mcap"), "--out", str(tmp_path / "a.html")]) == 0
    assert "recording.mcap" in (tmp_path / "a.html").read_text()


def test_the_saved_state_with_zones_and_a_path_opens_whole():
    desk = resumed(THIRD)
    status, mission = desk.status(), desk.last["mission"]
    assert (status["link"]["power2_w"], status["counters"]["accepted"]) == (0.08, 203)
    assert status["home"]["alt_msl_m"] == 461.5
    assert (len(mission["path"]), len(mission["zones"])) == (3, 3)
    assert status["battery"]["percent"] == pytest.approx(67.5, abs=1)


def test_the_saved_state_with_zones_and_a_path_flies_on(third):
    daemon, last = resume(saved_navigator(THIRD), third / "config.toml"), {}
    drone = {"lat_deg": 49.7735, "lon_deg": 11.3425, "alt_msl_m": 560.0}
    robot = {"lat_deg": 49.776, "lon_deg": 11.345, "alt_msl_m": 440.0}
    for second in range(1, 41):
        vehicle = {"position": drone, "battery_percent": 67.5 - second / 10}
        inputs = [("vehicle", vehicle), ("link", {"robot": robot})]
        inputs += [("snr", {"hop": hop, "snr_db": 28 + second % 3}) for hop in (1, 2)]
        last |= daemon.step(SAVED_AT[THIRD] + second, inputs)
        if last["hover"]["valid"]:
            goal = last["hover"]["position"]
            drone = between(drone, goal, 9 / max(apart_m(drone, goal), 9))
    status = last["status"]
    assert (status["state"], status["mode"], last["hover"]["valid"]) == ("active", "relay", True)
    assert (status["target_met"], status["link"]["power2_w"]) == (True, 0.08)
    assert status["counters"]["accepted"] >= 203 + 4 * 39
    assert apart_m(drone, target_of(last["hover"])) < 1


def test_a_route_round_zones_that_0_3_recorded_on_flat_ground_is_still_flown():
    link = {"controller": at(0, 0, 100), "robot": at(200, 0, 100)}
    desk, route = Desk(), [at(50, 60, 220), at(130, 0, 220)]
    desk.send("fence", zones=[box(40, -40, 60, 40)])
    assert not desk.send("link", **link)["hover"]["valid"]
    recorded = {"asked_at": desk.now, "edition": 7, "goal": route[-1], "route": route}
    desk.step(survey=recorded | {"further_m": 25.0, "reason": None})
    hover = desk.last["hover"]
    assert (hover["valid"], hover["route"]) == (True, route)


def test_a_snapshot_of_version_4_keeps_its_route_and_its_age():
    saved = msgpack.unpackb((DATA / "snapshot-4.msgpack").read_bytes())
    plan, saved_plan = stored.restore(saved).guidance.plan, saved["guidance"]["plan"]
    assert len(plan.route) > 1
    assert (plan.route, plan.as_of) == (saved_plan["route"], saved_plan["asked_at"])
