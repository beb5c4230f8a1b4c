"""Helpers that several of the bridges' test modules share."""

import json
from contextlib import closing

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
