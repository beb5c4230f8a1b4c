"""Helpers that several of the bridges' test modules share."""

import json
import struct
from contextlib import closing

import msgpack

from hoverlink.base.geodesy import Line, Place
from hoverlink.sim.mocks.airframe import Airframe
from hoverlink.sim.mocks.autopilot_thread import AutopilotThread, hand_over
from hoverlink_protocol import Subscriber
from tests.support import HOME

EAST = Line(HOME, 90)
ENDS = {"controller": HOME, "robot": EAST.point_of(Place(200, 0))}
CONTROLLER_MAC = "00:30:1a:00:00:01"


def bridged(rig):
    """Takes the daemon's place, to receive what a bridge sends."""
    inputs = Subscriber("", endpoint=f"{rig.input}-unused")
    inputs.socket.bind(rig.input)
    return inputs


def has(code):
    return lambda warnings: code in [warning["code"] for warning in warnings]


def autopilot_on(make, fd):
    """Run a mock autopilot in real time on a file descriptor."""
    field = AutopilotThread(make, EAST, Airframe(Place(120, 120), 10, 10), fd)
    field.pilot = hand_over
    return closing(field)


def write_keep_out(path, corners):
    ring = [[corner["lon_deg"], corner["lat_deg"]] for corner in corners]
    path.write_text(json.dumps({"type": "Polygon", "coordinates": [[*ring, ring[0]]]}))


def station(mac, **changes):
    """One neighbour in a Doodle Labs radio's link log."""
    counts = {"tx_packets": 200, "tx_retries": 60, "tx_failed": 1, "pl_ratio": 23.1}
    return {"mac": mac, "inactive": 20, "rssi": -70} | counts | changes


def link_log(localtime, *stations, noise="-95.5"):
    return json.dumps({"sysinfo": {"localtime": localtime}, "noise": noise, "sta_stats": stations})


NAMES = ["pkt_recv", "rssi_min", "rssi_avg", "rssi_max", "snr_min", "snr_avg", "snr_max"]


def antenna(packets=150, rssi=-70, snr=20):
    return (
        packets,
        rssi - 2,
        rssi,
        rssi + 2,
        *((0, 0, 0) if snr is None else (snr - 2, snr, snr + 2)),
    )


def rx(*antennas, form="msgpack", stream="video rx", **counts):
    """One report as wfb-ng frames it."""
    counts = {"dec_err": 0, "fec_rec": 0, "lost": 0, "out": 100 if antennas else 0} | counts
    fields = {"type": "rx", "id": stream, "packets": {k: (n, n + 9000) for k, n in counts.items()}}
    if form == "msgpack":
        fields["rx_ant_stats"] = {((5825, 1, 20), i): row for i, row in enumerate(antennas)}
        body = msgpack.packb(fields)
        return struct.pack(">I", len(body)) + body
    if form == "json":
        fields["rx_ant_stats"] = [dict(zip(NAMES, row, strict=True)) for row in antennas]
    else:
        fields["packets"]["dec_ok"] = fields["packets"].pop("out")
        fields["rssi"] = {str(i): row[:4] for i, row in enumerate(antennas)}
    return json.dumps(fields).encode() + b"\n"
