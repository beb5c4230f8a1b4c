"""Flies a real autopilot's simulator. It arms and takes off, so never point it at an aircraft.

HOVERLINK_SIMULATOR=tcp:127.0.0.1:5760 pytest tests/bridges/test_simulator.py -s
"""

import math
import os
import queue
import select
import socket
import threading
import time
from contextlib import suppress

import pytest

from hoverlink.base.geodesy import Line, Place, metres_between
from hoverlink.bridges.mavlink.codec import Codec, mavlink, point_from
from hoverlink.bridges.mavlink.port import Port
from tests.support import expect, until

ADDRESS = os.environ.get("HOVERLINK_SIMULATOR")
pytestmark = pytest.mark.skipif(not ADDRESS, reason="HOVERLINK_SIMULATOR names no simulator")

ARM, TAKE_OFF, SET_MODE = 400, 22, 176


class Pilot:
    """A ground station that shares the simulator's one port with the bridge."""

    def __init__(self):
        self.muted = False  # the bridge hears no positions
        self.latest, self.texts, self._outbox = {}, [], queue.SimpleQueue()
        self._codec, self._from_bridge = Codec(self._outbox.put, 255, 190), Codec(None, 0, 0)
        self._tap = socket.socket(type=socket.SOCK_DGRAM)
        self._tap.bind(("127.0.0.1", 0))
        self.bridge_address = f"udpout:127.0.0.1:{self._tap.getsockname()[1]}"
        threading.Thread(target=self._route, daemon=True).start()
        self.px4 = until(lambda: self.latest.get("HEARTBEAT"), 60).autopilot == 12

    def _route(self):
        port, bridge, beat_at = Port(ADDRESS, 57600), None, 0
        while True:
            now = time.monotonic()
            port.maintain(now)
            ready = select.select([self._tap, *filter(None, [port.fileno()])], [], [], 0.02)[0]
            if self._tap in ready:
                data, bridge = self._tap.recvfrom(65536)
                port.write(data)
                self.texts += [m.text for m in self._from_bridge.decode(data) if hasattr(m, "text")]
            if port.fileno() in ready:
                data = port.read(now)
                for message in self._codec.decode(data):
                    if message.get_srcComponent() == 1:
                        self.latest[message.get_type()] = message
                    if bridge and not (self.muted and message.get_type() == "GLOBAL_POSITION_INT"):
                        with suppress(OSError):
                            self._tap.sendto(message.get_msgbuf(), bridge)
            if now > beat_at:
                beat_at = now + 1
                self._codec.out.heartbeat_send(mavlink.MAV_TYPE_GCS, 8, 0, 0, 0)
            while not self._outbox.empty():
                port.write(self._outbox.get())

    def command(self, command, *parameters):
        """Repeat until it is accepted: a simulator refuses much until its estimator has settled."""

        def accepted():
            self.latest.pop("COMMAND_ACK", None)
            self._codec.out.command_long_send(
                1, 1, command, 0, *parameters, *[0] * (7 - len(parameters))
            )
            for _ in range(100):
                time.sleep(0.01)
                ack = self.latest.get("COMMAND_ACK")
                if ack and (ack.command, ack.result) == (command, 0):
                    return True
            return False

        until(accepted, 120)

    def hand_over(self):
        self.command(SET_MODE, 1, 6 if self.px4 else 4)

    def take_back(self):
        self.command(SET_MODE, 1, *((4, 3) if self.px4 else (17,)))  # Hold; BRAKE needs no sticks

    def position(self):
        message = self.latest["GLOBAL_POSITION_INT"]
        return point_from(message.lat, message.lon, message.alt / 1000)

    def speed_m_s(self):
        message = self.latest["GLOBAL_POSITION_INT"]
        return math.hypot(message.vx, message.vy, message.vz) / 100

    def comes_to_rest(self):
        """Where it is once it has stayed within a metre for five seconds."""
        rest = [self.position(), time.monotonic()]

        def resting():
            if metres_between(rest[0], self.position()) > 1:
                rest[:] = self.position(), time.monotonic()
            return time.monotonic() - rest[1] > 5

        until(resting, 120)
        return self.position()


def test_a_whole_flight(rig):
    pilot = Pilot()
    daemon = rig.daemon("timing.stale_s = 0\nlimits.max_speed_m_s = 1000\nhover.min_gain_db = 0")
    rig.start("bridge", "mavlink", "--connect", pilot.bridge_address).await_log("autopilot found")
    inputs, outputs = rig.publisher(), rig.subscriber("hover", "split")

    pilot.take_back() if pilot.px4 else pilot.hand_over()
    pilot.command(ARM, 1)
    ground = Line(pilot.position(), 45)

    def robot_at(x_m, aside_m):
        robot = ground.point_of(Place(x_m, 0, aside_m))
        seq = inputs.send("link", controller=ground.origin, robot=robot, altitude_m=30, x_max_m=400)
        return expect(outputs, "hover", input_seq=seq)["position"]

    def arrives_at(target):
        until(lambda: metres_between(pilot.position(), target) < 2, 180)
        off_m = metres_between(pilot.comes_to_rest(), target)
        print(f"at rest {off_m:.2f} m from the target")
        return off_m < 2

    target = robot_at(120, 0)
    nan, top_m = math.nan, ground.origin["alt_msl_m"] + 15
    pilot.command(TAKE_OFF, *((nan, 0, 0, nan, nan, nan, top_m) if pilot.px4 else (0,) * 6 + (15,)))
    until(lambda: pilot.position()["alt_msl_m"] > top_m - 3, 60)
    assert metres_between(pilot.position(), ground.point_at(0, 12)) < 3, "the climb was disturbed"
    pilot.hand_over()
    assert arrives_at(target)
    expect(outputs, "split", assumes_hover=False)
    assert arrives_at(robot_at(150, 60))

    target = robot_at(-150, 200)
    until(lambda: pilot.speed_m_s() > 3, 30)
    pilot.take_back()
    taken_at = pilot.position()
    rest = pilot.comes_to_rest()
    print(f"stopped {metres_between(rest, taken_at):.1f} m after the change of mode")
    assert metres_between(rest, taken_at) < 15
    assert pilot.texts[-1] == "hoverlink: pilot has control"

    pilot.hand_over()
    until(lambda: pilot.speed_m_s() > 3, 30)
    pilot.muted, muted_at = True, pilot.position()
    rest = pilot.comes_to_rest()
    print(f"held {metres_between(rest, muted_at):.1f} m after position reports stopped")
    assert metres_between(rest, muted_at) < 30 < metres_between(rest, target)

    pilot.muted = False
    until(lambda: pilot.speed_m_s() > 3, 30)
    daemon.kill()
    killed_at = pilot.position()
    rest = pilot.comes_to_rest()
    print(f"held {metres_between(rest, killed_at):.1f} m after the daemon was killed", pilot.texts)
    assert metres_between(rest, killed_at) < 30 < metres_between(rest, target)
    assert pilot.texts[-1] == "hoverlink: holding, no word from the daemon"
    assert pilot.latest["HEARTBEAT"].custom_mode == (0x60000 if pilot.px4 else 4)
