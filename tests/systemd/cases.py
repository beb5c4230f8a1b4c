"""The real work of each shipped unit.

A case is a generator. It sets up the unit's peers and configuration and yields once, the unit is
started, and the case judges its work and yields again. Then the unit is killed, and the case judges
the work of the process that systemd starts in its place.
"""

import json
import math
import os
import pty
import socket
import struct
import subprocess
import tty
from contextlib import suppress

import numpy as np
import pytest
import zmq
import zmq.auth
from mcap.reader import make_reader

from hoverlink.base.geodesy import Place
from hoverlink.bridges.mesh.meter import RadioError
from hoverlink.bridges.mesh.nl80211 import Nl80211
from hoverlink.navigator.trace import Step
from hoverlink.runtime.recording.mcap_file import is_finished, read_recording
from hoverlink.solver.link import PAPER
from hoverlink_protocol import Invalid, Keys, Publisher, Subscriber
from tests.bridges.mock_doodle import PASSWORD, ROBOT_MAC
from tests.bridges.support import CONTROLLER_MAC, ENDS, antenna, autopilot_on, rx, write_keep_out
from tests.flight import toml
from tests.maps.terrain.geotiffs import grid_about, write
from tests.places import apart_m, away
from tests.support import DEADLINE_S, HOME, expect, free_port, memory_kb, until
from tests.ui.view.served import ask

SLOW_S = 60  # for work that begins with loading GDAL, on a busy machine
BASE = {
    "link": PAPER | {"frequency_hz": 9e8},
    "timing": {"stale_s": 0, "robot_fresh_s": 0, "vehicle_fresh_s": 600},
}


class Site:
    """A manager whose daemon is running, with clients of that daemon and the units' files."""

    def __init__(self, manager, inputs, outputs, fixture):
        self.manager, self.inputs, self.outputs, self.fixture = manager, inputs, outputs, fixture
        self.folder = manager.config.parent

    def configure(self, **sections):
        """The daemon has read the file already, so it is spared a map that a client is given."""
        self.manager.config.write_text(toml(BASE | sections))

    def terrain(self):
        """Level ground in a projected GeoTIFF, which takes GDAL and PROJ to read."""
        grid = grid_about(HOME["lat_deg"], HOME["lon_deg"], "EPSG:32632", 30)
        heights = np.full((101, 101), HOME["alt_msl_m"], "float32")
        write(self.folder / "map.tif", heights, "EPSG:32632", grid, compress="deflate")
        return {"files": ["map.tif"], "unit": "m", "max_height_m": 150}

    def limits(self):
        """A zone to the north of the hops."""
        corners = [away(away(HOME, 0, 300), bearing_deg, 50) for bearing_deg in (0, 120, 240)]
        write_keep_out(self.folder / "zone.geojson", corners)
        return {"keep_out_files": ["zone.geojson"], "max_range_m": 600}

    def measured(self, hop, snr_db):
        """Whether the daemon's next status has this hop at about this level."""
        state = expect(self.outputs, "status")["hops"][hop - 1]
        return state["state"] == "ok" and state["snr_db"] == pytest.approx(snr_db, abs=1)


def daemon(site):
    """Over terrain and round a zone, on TCP with keys, and with all that [process] can ask for."""
    for name in ("drone", "ground"):
        zmq.auth.create_certificates(site.folder, name)
    keys = Keys(site.folder / "ground.key_secret", site.folder / "drone.key")
    tcp, cpu = f"tcp://127.0.0.1:{free_port()}", min(os.sched_getaffinity(0))
    real_time = subprocess.run(["chrt", "1", "true"]).returncode == 0  # A cgroup may forbid it.
    site.configure(
        terrain=site.terrain(),
        limits=site.limits(),
        sockets={"output": ["ipc:///run/hoverlink/output", tcp]},
        security={"key_file": "drone.key_secret", "allowed_key_files": ["ground.key"]},
        process={"priority": 1, "cpus": [cpu], "lock_memory": True},
    )
    for robot in (ENDS["robot"], away(HOME, 90, 210)):
        yield
        with (
            Publisher(site.manager.input, wait_s=SLOW_S) as inputs,
            Subscriber("hover", endpoint=tcp, keys=keys) as outputs,
        ):
            inputs.send("vehicle", position=away(HOME, 0, 0, up_m=40))
            inputs.send("link", controller=HOME, robot=robot)
            hover = expect(outputs, "hover", SLOW_S, valid=True)
        assert 30 <= apart_m(hover["route"][-1], HOME) <= 131
        pid = site.manager.daemon_pid()
        assert os.sched_getaffinity(pid) == {cpu}
        assert os.sched_getscheduler(pid) == (os.SCHED_FIFO if real_time else os.SCHED_OTHER)
        assert memory_kb(pid, "VmLck") > 0
    assert site.manager.systemctl("reload", "hoverlink").returncode == 0
    assert "failed" not in (site.folder / "hoverlink.log").read_text()


def mavlink(site):
    """On a serial port. The bridge leads the drone only where its map and zones allow."""
    ours, theirs = pty.openpty()
    with open(ours), open(theirs), autopilot_on("ardupilot", None) as field:
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        field.fd = ours
        line = {"connect": f"{os.ttyname(theirs)},115200"}
        site.configure(mavlink=line, terrain=site.terrain(), limits=site.limits())
        for x_m in (122, 124):
            yield
            site.inputs.send("link", **ENDS, x_min_m=x_m, x_max_m=x_m)
            target = Place(x_m, 120)
            until(lambda at=target: math.dist(field.autopilot.airframe.place, at) < 0.5, SLOW_S)


def gnuradio(site):
    ends = {name: f"tcp://127.0.0.1:{free_port()}" for name in ("hop2", "split")}
    site.configure(gnuradio=ends)
    with zmq.Context() as context:
        for snr_db in (4.0, 9.0):
            yield
            with context.socket(zmq.PUB) as probe, context.socket(zmq.SUB) as flowgraph:
                probe.linger = 0
                probe.bind(ends["hop2"])
                flowgraph.subscribe(b"")
                flowgraph.connect(ends["split"])
                level = struct.pack(">Bd", 4, snr_db)
                until(lambda db=snr_db, pmt=level, to=probe: to.send(pmt) or site.measured(2, db))
                assert flowgraph.poll(DEADLINE_S * 1000)
                assert b"m1" in flowgraph.recv()


def wfb_ng(site):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(DEADLINE_S)
        site.configure(wfb_ng={"connect": f"127.0.0.1:{server.getsockname()[1]}"})
        for snr_db in (12, 7):
            yield
            with server.accept()[0] as line:
                report = rx(antenna(snr=snr_db))
                until(lambda db=snr_db, data=report: line.sendall(data) or site.measured(1, db))


def mesh(site):
    """First through nl80211, as far as a machine with no radio goes, and then over TLS."""
    neighbours = {"controller_mac": CONTROLLER_MAC, "robot_mac": ROBOT_MAC}
    site.configure(mesh=neighbours | {"interface": "lo"})
    with pytest.raises(RadioError) as outside_the_sandbox:
        Nl80211("lo").read(0)
    answer = str(outside_the_sandbox.value)
    yield
    expect(site.outputs, "status", warnings=lambda found: answer in [w["text"] for w in found])
    doodle = site.fixture("radio")
    (site.folder / "password").write_text(PASSWORD)
    login = {"password_file": "password", "certificate_sha256": doodle.sha256}
    site.configure(mesh=neighbours | login | {"doodle": doodle.address})
    yield
    until(lambda: site.measured(1, 10.5) and site.measured(2, 8.5))


def record(site):
    """It prunes an old flight, records, and finishes the file that the kill cut off."""
    folder = site.folder / "lib" / "hoverlink"
    folder.mkdir(parents=True)
    with (old := folder / "flight_0001.mcap").open("wb") as file:
        file.truncate(10**9)  # It is sparse, and fills the unit's quota.

    def recorded(path, altitude_m):
        site.inputs.send("link", altitude_m=altitude_m)
        with suppress(OSError, Invalid):  # The file may not have been begun.
            steps = [item for item in read_recording(path) if isinstance(item, Step)]
            hovers = [hover for step in steps for topic, hover in step.outputs if topic == "hover"]
            return any(hover.get("altitude_m") == altitude_m for hover in hovers)

    def finished(path):
        with path.open("rb") as file:
            if not is_finished(file):
                return False
            file.seek(0)
            return make_reader(file).get_summary().statistics.message_count > 0

    cut_off = folder / "flight_0002.mcap"
    yield
    until(lambda: recorded(cut_off, 100))
    assert not old.exists()
    assert not finished(cut_off)
    yield
    until(lambda: recorded(folder / "flight_0003.mcap", 110))
    until(lambda: finished(cut_off))


def view(site):
    """It serves the page, and paints the relief and the reach from the map."""
    listen, secret = f"127.0.0.1:{free_port()}", "a secret of some length"
    (site.folder / "secret").write_text(secret)
    site.configure(terrain=site.terrain(), view={"listen": listen, "secret_file": "secret"})

    def get(path):
        return ask(f"http://{listen}/", path, Authorization=f"Bearer {secret}")

    def painted():
        site.inputs.send("link", **ENDS)
        expect(site.outputs, "status")
        with suppress(ConnectionError):
            layers = json.loads(get("/now").body)["layers"]
            images = [get(f"/layer/{name}").body for name in ("relief", "reach") if name in layers]
            return sum(b"image/png" in image for image in images) == 2

    for _ in range(2):
        yield
        until(painted, SLOW_S)
        assert b"<html" in get("/").body


CASES = {
    "hoverlink": daemon,
    "hoverlink-gnuradio": gnuradio,
    "hoverlink-mavlink": mavlink,
    "hoverlink-mesh": mesh,
    "hoverlink-record": record,
    "hoverlink-view": view,
    "hoverlink-wfb-ng": wfb_ng,
}
