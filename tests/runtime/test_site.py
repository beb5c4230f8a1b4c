"""Zone files that give zones only for a site, while home is unknown, changes, or is resumed."""

import json
import signal

import numpy as np
import pytest

from hoverlink.navigator import stored
from hoverlink.runtime.config import load_config
from hoverlink.runtime.lockstep import Stepper
from hoverlink.runtime.recording.replay import Replay
from hoverlink.runtime.zone_reading import RETRY_S
from hoverlink_protocol.wire import encode
from tests.airspace.judge import box, circle, clearances_m
from tests.flight import FLAT, RADIO, geojson, toml
from tests.places import apart_m, at
from tests.runtime.zone_files import ELSEWHERE_M, banded, collection, country, home_circle
from tests.support import DEADLINE_S, children, cli, expect, until

SOUTH, NORTH = 0, ELSEWHERE_M


def configure(folder, text, **limits):
    (folder / "zones").write_text(text)
    sections = {
        "link": RADIO | FLAT,
        "timing": {"stale_s": 0, "vehicle_fresh_s": 600, "robot_fresh_s": 600},
        "limits": {"keep_out_files": ["zones"], "max_range_m": 1500, "max_jump_m": 1e6} | limits,
    }
    (path := folder / "hoverlink.toml").write_text(toml(sections))
    return path


def arrive(north_m):
    """The inputs of a drone that has been carried to a site."""
    home = at(0, north_m, 100)
    return [
        ("health", {"source": "mavlink", "home": home, "armed": False}),
        ("vehicle", {"position": at(0, north_m, 140)}),
        ("link", {"controller": home, "robot": at(1000, north_m, 100)}),
    ]


def names(mission):
    return [zone["name"] for zone in mission["zones"]]


class Stepped:
    def __init__(self, path):
        self.stepper, self.steps, self.now = Stepper(load_config(path)), [], 0.0

    def run(self, inputs=(), seconds=2.0):
        self.steps += self.stepper.advance(self.now, [encode(*pair) for pair in inputs])
        self.now += seconds
        self.steps += self.stepper.advance(self.now, [])
        return dict(output for step in self.steps for output in step.outputs)

    def replays(self):
        list((replay := Replay()).run(self.steps))
        return replay.difference is None and replay.steps == len(self.steps)


def warning(last):
    return {one["code"]: one["text"] for one in last["status"]["warnings"]}.get("zones_unread")


def test_each_home_gets_its_own_zones_and_the_steps_replay(tmp_path):
    daemon = Stepped(configure(tmp_path, country()))
    assert "need a home" in daemon.stepper.navigator.world.zones_unread
    for north_m, name in ((SOUTH, "South wall"), (NORTH, "North wall")):
        first = len(daemon.steps)
        last = daemon.run(arrive(north_m))
        assert not dict(daemon.steps[first].outputs)["hover"]["valid"]
        assert names(last["mission"]) == [name]
        assert last["hover"]["valid"]
        assert len(last["hover"]["route"]) > 1
    assert daemon.replays()


def test_a_file_that_cannot_be_read_again_holds_the_drone_until_it_can(tmp_path):
    daemon = Stepped(configure(tmp_path, country()))
    daemon.run(arrive(SOUTH))
    (tmp_path / "zones").unlink()
    last = daemon.run(arrive(NORTH))
    assert (last["hover"]["valid"], last["mission"]["zones"]) == (False, [])
    assert "cannot be read" in warning(last)
    assert str(tmp_path / "zones") in last["mission"]["notes"][0]
    restored = stored.restore(stored.snapshot(daemon.stepper.navigator))
    assert restored.world.zones_unread == warning(last)

    (tmp_path / "zones").write_text(country())
    daemon.run(seconds=RETRY_S)
    last = daemon.run(arrive(NORTH))
    assert (last["hover"]["valid"], warning(last)) == (True, None)
    assert daemon.replays()


def test_a_circle_about_home_moves_with_home(tmp_path):
    daemon = Stepped(configure(tmp_path, home_circle(150)))
    for north_m in (0, 60):
        hover = daemon.run(arrive(north_m))["hover"]
        assert hover["valid"]
        assert 130 < apart_m(hover["position"], at(0, north_m)) < 150


def test_a_small_file_is_not_read_again(tmp_path):
    daemon = Stepped(configure(tmp_path, geojson({"Mast": circle(300, 200, 20)})))
    (tmp_path / "zones").unlink()
    for north_m in (SOUTH, NORTH):
        last = daemon.run(arrive(north_m))
        assert (last["hover"]["valid"], names(last["mission"])) == (True, ["Mast"])


def test_the_range_ends_where_the_zones_are_no_longer_known(fly, tmp_path):
    """A forest of masts is more than one flight may have, so only the nearer ones are read."""
    masts = {f"Mast {n}": circle(400 + 20 * (n // 20), 20 * (n % 20) - 200, 4) for n in range(400)}
    (path := tmp_path / "masts.geojson").write_text(geojson(masts))
    flight = fly(robot=(3000, 0), limits={"keep_out_files": [str(path)], "max_range_m": 2000})
    flight.run(5)
    known = set(names(flight.last["mission"]))
    unknown = [zone for name, zone in masts.items() if name not in known]
    nearest_m = clearances_m(unknown, np.zeros((1, 2))).min()
    assert flight.last["mission"]["notes"]
    assert 300 < apart_m(flight.target, at(0, 0)) < nearest_m
    assert flight._daemon._stepper.navigator.world.airspace.bounds.range_m <= nearest_m


@pytest.mark.parametrize("heights", [True, False])
def test_heights_are_read_unless_switched_off_and_with_no_map_that_is_said(tmp_path, heights):
    shelf = collection(banded("Shelf", box(100, -300, 300, 300), 90))
    mission = Stepped(configure(tmp_path, shelf, zone_heights=heights)).run(arrive(0))["mission"]
    assert mission["zones"][0].get("floor_m") == (90 if heights else None)
    assert any("from home's ground" in note for note in mission["notes"]) == heights


def test_the_daemon_reads_only_the_zones_again_and_keeps_its_site(rig):
    config = configure(rig.directory, country())
    text = f'process.state_file = "{rig.directory}/state"\n{config.read_text()}'
    config.write_text(text)
    daemon, inputs, outputs = rig.daemon(), rig.publisher(), rig.subscriber("mission", "hover")
    recorder = rig.start("record", recording := rig.directory / "a.mcap")
    until(lambda: recording.exists() and recording.stat().st_size)
    assert not children(daemon.pid)

    config.write_text("half an edit")
    for topic, fields in arrive(NORTH):
        inputs.send(topic, **fields)
    assert names(expect(outputs, "mission")) == ["North wall"]
    assert len(expect(outputs, "hover", valid=True)["route"]) > 1

    config.write_text(text)
    (rig.directory / "zones").write_text(country(Mast=circle(300, NORTH + 300, 20)))
    assert cli("reload", "--pid", daemon.pid).returncode == 0
    assert sorted(names(expect(outputs, "mission"))) == ["Mast", "North wall"]
    expect(outputs, "hover", valid=True)
    recorder.popen.send_signal(signal.SIGTERM)
    recorder.popen.wait(DEADLINE_S)
    assert json.loads(cli("replay", recording, "--json").stdout)["identical"]

    daemon.kill()
    rig.daemon().await_log("resumed saved state")
    outputs = rig.subscriber("hover")
    rig.publisher().send("link", **arrive(NORTH)[-1][1])
    assert len(expect(outputs, "hover", valid=True)["route"]) > 1
