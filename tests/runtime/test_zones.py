"""The real daemon on flat ground, whose planner's process is started by the first zone."""

import json
from pathlib import Path

from tests.airspace.judge import box
from tests.flight import FLAT, RADIO
from tests.places import at
from tests.support import children, cli, expect


def test_a_fence_brings_a_route_and_its_recording_replays(rig):
    lines = [f"link.{name} = {value}" for name, value in (RADIO | FLAT).items()]
    rig.config.write_text("\n".join([*lines, "timing = { stale_s = 0, vehicle_fresh_s = 60 }"]))
    daemon, inputs, hovers = rig.daemon(), rig.publisher(), rig.subscriber("hover")
    inputs.send("vehicle", position=at(0, 0, 140))
    inputs.send("link", controller=at(0, 0, 100), robot=at(1000, 0, 100))
    assert "route" not in expect(hovers, "hover", valid=True)
    assert not children(daemon.pid)

    inputs.send("fence", zones=[box(195, -300, 205, 60)])
    expect(hovers, "hover", valid=False)
    assert len(expect(hovers, "hover", valid=True)["route"]) > 1
    assert "numpy" not in Path(f"/proc/{daemon.pid}/maps").read_text()
    path = rig.directory / "a.mcap"
    assert cli("record", path, "--duration", 1.5, *rig.flags).returncode == 0
    assert json.loads(cli("replay", path, "--json").stdout)["identical"]
