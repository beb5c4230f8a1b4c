"""Nothing that can take long happens in the daemon's loop."""

import signal
import sys

import pytest
import zmq

from hoverlink.runtime.sockets import MAX_DISCARDS
from tests.flight import FLAT, GROUND_M, RADIO, landscape, level, toml
from tests.places import ORIGIN, away
from tests.runtime import largest
from tests.support import cli, expect, free_port, long

HOME = {"lat_deg": ORIGIN[0], "lon_deg": ORIGIN[1], "alt_msl_m": GROUND_M}

# This runs the command that follows it, and notes what its loop does once it is ready.
AUDITED = """
import os, runpy, sys, threading

notes = os.open(sys.argv[1], os.O_WRONLY | os.O_CREAT)
sys.argv, loop, watching = sys.argv[4:], threading.get_ident(), False
SLOW = ("open", "import", "os.listdir", "os.scandir", "os.rename", "time.sleep", "subprocess.Popen")

def audit(event, arguments):
    if watching and event in SLOW and threading.get_ident() == loop:
        os.write(notes, f"{event} {arguments[0]}\\n".encode())

def send(self, text):
    global watching
    if text in ("READY=1", "STOPPING=1"):
        watching = text == "READY=1"
        os.write(notes, f"{text}\\n".encode())

from hoverlink.runtime.service import Notifier
Notifier.send = send
sys.addaudithook(audit)
runpy.run_module("hoverlink", run_name="__main__")
"""


@pytest.mark.parametrize("mapped", [False, long(True)], ids=["flat", "map"])
def test_the_loop_opens_no_file_and_imports_nothing(rig, mapped):
    robot, peer = away(HOME, 90, 900), f"tcp://127.0.0.1:{free_port()}"
    sections = {
        "link": RADIO | {"controller": HOME, "robot": robot} | ({} if mapped else FLAT),
        "timing": {"stale_s": 0, "vehicle_fresh_s": 60},
        "sockets": {"connect": peer},
    }
    if mapped:
        sections["terrain"] = {"files": list(map(str, landscape(level).write(rig.directory)))}
    else:  # A state file imports what snapshots need at the start, so one case goes without.
        sections["process"] = {"state_file": "state"}
    rig.config.write_text(toml(sections))
    notes = rig.directory / "notes"
    daemon = rig.daemon(prefix=[sys.executable, "-c", AUDITED, notes])
    inputs, outputs = rig.publisher(), rig.subscriber("hover", "mission", "reject")

    with zmq.Context() as context, context.socket(zmq.XPUB) as publisher:
        publisher.bind(peer)
        assert publisher.poll(20_000)
        publisher.send_multipart([b"lnik", b"\x80"])
        expect(outputs, "reject", reason=lambda reason: "did you mean" in reason)
    inputs.send("link", robot=away(HOME, 90, 500_000))
    inputs.send("vehicle", position=HOME | {"alt_msl_m": GROUND_M + 40}, battery_percent=90)
    inputs.send("snr", hop=1, snr_db=20)
    inputs.send("packets", hop=2, sent=100, lost=1)
    trace = rig.subscriber("trace")
    inputs.send("path", points=largest.path(HOME))
    inputs.send("fence", zones=largest.fence(HOME))
    expect(trace, "trace", survey=bool)

    rig.config.write_text("[broken")
    assert cli("reload", "--pid", daemon.pid).returncode == 1
    rig.config.write_text(toml(sections | largest.write_files(rig.directory, HOME, 2000)))
    daemon.popen.send_signal(signal.SIGHUP)
    mission = expect(outputs, "mission", zones=lambda zones: len(zones) == 200)
    assert len(mission["path"]) == 400
    reloaded_at = expect(trace, "trace", snapshot=bool)["now"]
    expect(trace, "trace", survey=lambda result: result and result["asked_at"] > reloaded_at)
    assert daemon.stop() == 0
    assert notes.read_text().splitlines() == ["READY=1", "STOPPING=1"]


def test_a_message_of_very_many_frames_is_dropped_over_several_turns(rig):
    rig.daemon("timing.stale_s = 0")
    trace = rig.subscriber("trace")
    with zmq.Context() as context, context.socket(zmq.XPUB) as publisher:
        publisher.connect(rig.input)
        assert publisher.poll(20_000)
        publisher.send_multipart([b"link", *[b"\x80"] * 5 * MAX_DISCARDS])
        publisher.send_multipart([b"link", b"\x80"])
        first, second = (expect(trace, "trace", inputs=bool) for _ in range(2))
    assert "more than 2 frames" in dict(first["outputs"])["reject"]["reason"]
    assert second["inputs"] == [[b"link", b"\x80"]]
    assert second["seq"] - first["seq"] >= 4
