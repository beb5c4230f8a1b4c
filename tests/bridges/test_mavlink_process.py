"""The bridge and the daemon as real processes, over real lines."""

import json
import math
import os
import pty
import socket
import threading
import tty
from itertools import pairwise
from pathlib import Path

import pytest
import zmq

from hoverlink.base.geodesy import Place
from hoverlink.bridges.mavlink.codec import Codec
from hoverlink.sim.mocks.autopilot import MAKES
from hoverlink_protocol import decode
from tests.bridges.support import EAST, ENDS, autopilot_on
from tests.support import cli, expect, field_file, field_rows, free_port, until

TARGET = Place(130, 120)


def linked_daemon(rig):
    daemon = rig.daemon("timing.stale_s = 0")
    rig.publisher().send("link", **ENDS)
    return daemon


def arrived(field, place=TARGET):
    return until(lambda: math.dist(field.autopilot.airframe.place, place) < 0.1)


def wakeups(pid):
    lines = Path(f"/proc/{pid}/io").read_text().splitlines()
    return int(dict(line.split(": ") for line in lines)["syscr"])


@pytest.mark.parametrize("make", MAKES)
def test_flies_over_udp_and_outlives_the_daemon(rig, make):
    daemon, port = linked_daemon(rig), free_port(socket.SOCK_DGRAM)
    bridge = rig.start("bridge", "mavlink", "--connect", f"udp:127.0.0.1:{port}")
    with socket.socket(type=socket.SOCK_DGRAM) as line:
        line.connect(("127.0.0.1", port))
        with autopilot_on(make, line.fileno()) as field:
            assert arrived(field)
            expect(rig.subscriber("split"), "split", assumes_hover=False, m1=43)
            daemon.kill()
            until(lambda: "holding" in field.autopilot.texts[-1])
            rig.daemon()
            rig.publisher().send("link", **ENDS, x_max_m=125, x_min_m=125)
            assert arrived(field, Place(125, 120))
            assert bridge.stop() == 0


def test_redials_a_tcp_peer_that_closes_without_spinning(rig):
    linked_daemon(rig)
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(20)
        bridge = rig.start(
            "bridge", "mavlink", "--connect", f"tcp:127.0.0.1:{server.getsockname()[1]}"
        )
        first, _ = server.accept()
        reads = wakeups(bridge.pid)
        first.close()
        line, _ = server.accept()
        assert wakeups(bridge.pid) - reads < 200
        with line, autopilot_on("ardupilot", line.fileno()) as field:
            assert arrived(field)


def test_a_serial_port_may_be_unplugged_and_plugged_in_again(rig):
    linked_daemon(rig)
    device = rig.directory / "ttyACM0"
    bridge = rig.start("bridge", "mavlink", "--connect", f"{device},115200")
    bridge.await_log("no MAVLink line")
    with autopilot_on("ardupilot", None) as field:
        for x_m in (125, 130):
            ours, theirs = pty.openpty()
            tty.setraw(theirs)
            os.set_blocking(ours, False)
            device.symlink_to(os.ttyname(theirs))
            rig.publisher().send("link", x_min_m=x_m, x_max_m=x_m)
            field.fd = ours
            assert arrived(field, Place(x_m, 120))
            with field.lock:
                field.fd = None
                device.unlink()
                os.close(ours)
                os.close(theirs)
    assert bridge.stop() == 0


def test_mavsdk_decodes_the_same_target(rig):
    from mavsdk import ComponentType, Configuration, Mavsdk
    from mavsdk.plugins import mavlink_direct_server, telemetry_server

    linked_daemon(rig)
    port, targets = free_port(socket.SOCK_DGRAM), []
    rig.start("bridge", "mavlink", "--connect", f"udpin:127.0.0.1:{port}").await_log("ready")
    sdk = Mavsdk(Configuration.create_with_component_type(ComponentType.AUTOPILOT))
    try:
        sdk.add_any_connection(f"udpout://127.0.0.1:{port}")
        component = sdk.server_component()
        telemetry = telemetry_server.TelemetryServer(component)
        direct = mavlink_direct_server.MavlinkDirectServer(component)
        direct.subscribe_message(
            "SET_POSITION_TARGET_GLOBAL_INT", lambda m, _: targets.append(json.loads(m.fields_json))
        )
        # Its own heartbeat is a generic autopilot's, which the bridge will not steer.
        px4 = {"type": 2, "autopilot": 12, "base_mode": 129, "custom_mode": 0x60000}
        heartbeat = mavlink_direct_server.MavlinkMessage("HEARTBEAT", fields_json=json.dumps(px4))
        here, goal = EAST.point_of(Place(125, 120)), EAST.point_of(TARGET)

        def reached():
            direct.send_message(heartbeat)
            position = telemetry_server.Position(*here.values(), 120)
            telemetry.publish_position(
                position, telemetry_server.VelocityNed(), telemetry_server.Heading(0)
            )
            telemetry.publish_extended_sys_state(
                telemetry_server.VtolState.MC, telemetry_server.LandedState.IN_AIR
            )
            return targets and targets[-1]["lon_int"] == round(goal["lon_deg"] * 1e7)

        until(reached)
    finally:
        sdk.destroy()
    assert targets[-1]["lat_int"] == round(goal["lat_deg"] * 1e7)
    assert [targets[-1][k] for k in ("alt", "type_mask", "coordinate_frame")] == [608, 3576, 5]


@pytest.mark.parametrize(
    ("hop", "signal", "noise"), [(1, "rssi_dbm", "noise"), (2, "remrssi_dbm", "remnoise")]
)
def test_a_real_flight_log_gives_its_positions_and_signal_levels(rig, hop, signal, noise):
    from pymavlink import mavutil

    log = mavutil.mavlink_connection(str(field_file("dronekit_flight.tlog")))
    messages = [m for m in iter(log.recv_msg, None) if m.get_type() != "BAD_DATA"]
    packets = [m.get_msgbuf() for m in messages]
    names = ("rssi", "remrssi", "noise", "remnoise")
    reports = [[getattr(m, n) for n in names] for m in messages if m.get_type() == "RADIO_STATUS"]
    held = {tuple(b) for a, b in pairwise(reports) if a[1::2] == b[1::2]}  # the peer's levels
    Codec(packets.append, 51, 68).out.radio_status_send(250, 250, 0, 3, 3, 0, 0)  # marks the end
    inputs = []
    with zmq.Context() as context, context.socket(zmq.SUB) as daemon:
        daemon.subscribe(b"")
        daemon.bind(rig.input)
        port = free_port()
        rig.start(
            "bridge",
            "mavlink",
            "--connect",
            f"tcpin:127.0.0.1:{port}",
            "--radio-hop",
            hop,
            "--dry-run",
        )
        line = until(lambda: dial(port))
        with line:
            probe = []
            Codec(probe.append, 51, 68).out.radio_status_send(9, 9, 0, 9, 9, 0, 0)
            until(lambda: line.sendall(probe[0]) or daemon.poll(50))  # the bridge has joined
            sender = threading.Thread(target=line.sendall, args=(b"".join(packets),))
            sender.start()
            while not inputs or inputs[-1][1].get("snr_db") != 247 / 1.9:
                assert daemon.poll(20_000)
                inputs.append(decode(daemon.recv_multipart()))
            sender.join()

    levels, position = [], None
    for topic, fields in inputs:
        if topic == "vehicle":
            position = fields["position"]
        elif position and topic == "snr":
            levels.append((position["lat_deg"], position["lon_deg"], fields["snr_db"]))
    rows, remaining = field_rows("a2g_dronekit_sik.csv"), iter(levels)
    assert len(rows) > 300
    rows = [row for row in rows if tuple(int(row[n]) for n in names) not in held]
    assert len(rows) > 200
    for row in rows:  # in order, each among the levels that the bridge gave
        snr_db = float(row[signal]) - (int(row[noise]) / 1.9 - 127)
        expected = float(row["lat"]), float(row["lon"]), pytest.approx(snr_db, abs=0.01)
        assert expected in remaining, row


def dial(port):
    try:
        return socket.create_connection(("127.0.0.1", port))
    except ConnectionError:
        return None


@pytest.mark.parametrize("make", MAKES)
def test_sim_can_fly_the_mock_through_the_bridge(tmp_path, make):
    scenario = tmp_path / "short.toml"
    scenario.write_text("duration_s = 7\ndrone.x_m = 124\nexpect.max_off_target_m = 1")
    result = cli("sim", scenario, "--autopilot", make, "--json")
    assert result.returncode == 0, result.stdout
    assert json.loads(result.stdout)["flown_m"] > 5
