"""The real daemon with its planner in a second process."""

import json
import os
import signal
from pathlib import Path

from tests.flight import GROUND_M, RADIO, landscape, ridge
from tests.places import at
from tests.support import children, cli, expect, until


def start(rig):
    landscape(ridge).write(rig.directory)
    lines = [f"link.{name} = {value}" for name, value in (RADIO | {"ref_gain_db": 100}).items()]
    timing = "timing = { stale_s = 0, vehicle_fresh_s = 60 }"
    rig.config.write_text("\n".join([*lines, 'terrain.files = "."', timing]))
    daemon, inputs = rig.daemon(), rig.publisher()
    inputs.send("vehicle", position=at(0, 0, GROUND_M + 30))
    inputs.send("link", controller=at(0, 0), robot=at(1200, 0))
    return daemon


def planner_of(daemon):
    [planner] = children(daemon.pid)
    return planner


def test_a_route_is_published_and_its_recording_replays_without_the_map(rig):
    daemon, path = start(rig), rig.directory / "a.mcap"
    assert 400 < expect(rig.subscriber("hover"), "hover", valid=True)["x_m"] < 800
    assert "numpy" not in Path(f"/proc/{daemon.pid}/maps").read_text()
    assert cli("record", path, "--duration", 1.5, *rig.flags).returncode == 0
    planner = planner_of(daemon)
    assert daemon.stop() == 0
    assert not Path(f"/proc/{planner}").exists()
    assert json.loads(cli("replay", path, "--replan", "--json").stdout)["replanned"] > 0
    next(rig.directory.glob("*.hgt")).unlink()
    assert json.loads(cli("replay", path, "--json").stdout)["identical"]


def test_a_planner_that_stalls_holds_the_drone_but_not_the_split_and_a_dead_one_is_replaced(rig):
    daemon = start(rig)
    outputs = rig.subscriber("hover", "split")
    expect(outputs, "hover", valid=True)
    os.kill(planner := planner_of(daemon), signal.SIGSTOP)
    assert "does not answer" in expect(outputs, "hover", valid=False)["reason"]
    assert expect(outputs, "split", input_seq=rig.publisher().send("link", seq=77))["valid"]
    os.kill(planner, signal.SIGKILL)
    expect(outputs, "hover", valid=True)
    assert until(lambda: planner_of(daemon)) != planner


def test_a_damaged_tile_stops_the_start_and_is_named(rig):
    (rig.directory / "N47E008.hgt").write_bytes(bytes(100))
    rig.config.write_text('terrain.files = "N47E008.hgt"')
    result = cli("run", "--config", rig.config, *rig.flags)
    assert result.returncode == 2
    assert "N47E008.hgt" in result.stderr
