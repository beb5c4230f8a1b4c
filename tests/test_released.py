"""Files that released versions wrote must open whole. A folder of `data/released` is a release."""

import json

import msgpack
import pytest

from hoverlink.cli import main
from hoverlink.navigator import stored
from hoverlink.runtime.config import load_config
from hoverlink.runtime.state_file import unpack_state
from hoverlink_protocol import Invalid
from tests.support import DATA, Desk, cli

FIRST = DATA / "released" / "0.1.0"
SECOND = DATA / "released" / "0.2.0"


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
    data = (FIRST / "state.msgpack").read_bytes()
    desk = Desk()
    desk.navigator = unpack_state(data, msgpack.unpackb(data)["boot_id"])
    desk.navigator.resume()
    desk.now = desk.navigator.rhythm.status_at + 1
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
    data = (SECOND / "state.msgpack").read_bytes()
    desk = Desk()
    desk.navigator = unpack_state(data, msgpack.unpackb(data)["boot_id"])
    desk.navigator.resume()
    desk.now = desk.navigator.rhythm.status_at + 1
    status = desk.status()
    assert (status["link"]["power2_w"], status["counters"]["accepted"]) == (0.08, 360)
    assert desk.last["hover"]["x_m"] == pytest.approx(693.75, abs=0.01)
