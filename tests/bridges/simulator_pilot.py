"""The pilot of a real autopilot's simulator."""

import math
import queue
import select
import socket
import struct
import threading
import time
from contextlib import suppress

from hoverlink.base.geodesy import metres_between
from hoverlink.bridges.mavlink.codec import Codec, degrees_e7, mavlink, point_from
from hoverlink.bridges.mavlink.port import Port
from hoverlink.sim.mocks.lists import FENCE, Item
from tests.support import until

ARM, TAKE_OFF, SET_MODE, REPOSITION, SET_INTERVAL = 400, 22, 176, 192, 511
SET_HOME, FENCE_ENABLE, EXCLUSION = 179, 207, 5002


class Pilot:
    """A ground station that shares the simulator's one port with the bridge."""

    def __init__(self, address):
        self._address, self.path, self.targets = address, [], 0
        self.muted = False  # the bridge hears no positions
        self.silent = False  # the autopilot hears no ground station
        self._upload = FENCE, []
        self.list_requests = 0  # of the bridge's
        self.autopilot_texts = []
        self.latest, self.texts, self._outbox = {}, [], queue.SimpleQueue()
        self._codec, self._from_bridge = Codec(self._outbox.put, 255, 190), Codec(None, 0, 0)
        self._tap = socket.socket(type=socket.SOCK_DGRAM)
        self._tap.bind(("127.0.0.1", 0))
        self.bridge_address = f"udpout:127.0.0.1:{self._tap.getsockname()[1]}"
        threading.Thread(target=self._route, daemon=True).start()
        self.px4 = until(lambda: self.latest.get("HEARTBEAT"), 60).autopilot == 12
        self.command(SET_INTERVAL, 33, 200_000)
        until(lambda: self.path and self.path[-1]["lat_deg"], 120)  # it has booted, and has a fix

    def _route(self):
        port, bridge, beat_at = Port(self._address, 57600), None, 0
        while True:
            now = time.monotonic()
            port.maintain(now)
            ready = select.select([self._tap, *filter(None, [port.fileno()])], [], [], 0.02)[0]
            if self._tap in ready:
                data, bridge = self._tap.recvfrom(65536)
                port.write(data)
                for message in self._from_bridge.decode(data):
                    self.targets += message.get_type() == "SET_POSITION_TARGET_GLOBAL_INT"
                    self.list_requests += message.get_type() == "MISSION_REQUEST_LIST"
                    if message.get_type() == "STATUSTEXT":
                        start = self.texts.pop() if message.chunk_seq else ""
                        self.texts.append(start + message.text)
            if port.fileno() in ready:
                data = port.read(now)
                for message in self._codec.decode(data):
                    if message.get_srcComponent() == 1:
                        self.latest[message.get_type()] = message
                        if message.get_type() == "COMMAND_ACK":
                            self.latest[message.command] = message.result
                        if message.get_type() == "PARAM_VALUE":
                            self.latest[message.param_id] = message.param_value
                        if message.get_type() == "GLOBAL_POSITION_INT":
                            self.path.append(self.position())
                        if message.get_type() in ("MISSION_REQUEST", "MISSION_REQUEST_INT"):
                            self._send_item(message.seq)
                        if message.get_type() == "STATUSTEXT":
                            self.autopilot_texts.append(message.text)
                        if message.get_type() == "MISSION_ACK" and message.target_system == 255:
                            self.latest["upload"] = message.type
                    if bridge and not (self.muted and message.get_type() == "GLOBAL_POSITION_INT"):
                        with suppress(OSError):
                            self._tap.sendto(message.get_msgbuf(), bridge)
            if now > beat_at and not self.silent:
                beat_at = now + 1
                self._codec.out.heartbeat_send(mavlink.MAV_TYPE_GCS, 8, 0, 0, 0)
            while not self._outbox.empty():
                port.write(self._outbox.get())

    def command(self, command, *parameters):
        """Repeat until it is accepted: a simulator refuses much until its estimator has settled."""

        def accepted():
            self.latest.pop(command, None)
            self._codec.out.command_long_send(
                1, 1, command, 0, *parameters, *[0] * (7 - len(parameters))
            )
            for _ in range(100):
                time.sleep(0.01)
                if self.latest.get(command) == 0:
                    return True
            return False

        until(accepted, 120)

    def set(self, name, value):
        """Set a parameter. PX4 takes an integer's bytes, so there the type has to be right."""
        whole = self.px4 and isinstance(value, int)
        (value,) = struct.unpack("<f", struct.pack("<i" if whole else "<f", value))

        def confirmed():
            self._codec.out.param_set_send(1, 1, name.encode(), value, 6 if whole else 9)
            time.sleep(0.05)
            return self.latest.get(name) == value

        until(confirmed)

    def fence(self, radius_m):
        """A circle about home, or with 0, none."""
        if radius_m or self.px4:
            self.set("GF_MAX_HOR_DIST" if self.px4 else "FENCE_RADIUS", float(radius_m))
        if not self.px4:
            self.set("FENCE_ENABLE", int(radius_m > 0))

    def exclude(self, corners):
        """Upload a fence of one polygon to keep out of, or with no corners, clear it."""
        items = [Item(EXCLUSION, corner, len(corners)) for corner in corners]
        until(lambda: self.upload(FENCE, items) == 0)  # PX4 refuses it while the bridge is reading

    def upload(self, kind, items):
        """Try once, and return the MAV_MISSION_RESULT."""
        self._upload = kind, items
        self.latest.pop("upload", None)
        self._codec.out.mission_count_send(1, 1, len(items), kind)
        until(lambda: "upload" in self.latest)
        return self.latest["upload"]

    def _send_item(self, number):
        kind, items = self._upload
        command, place, param1, height_m, frame = items[number]
        item = number, frame, command, 0, 0, param1, 0, 0, 0, *degrees_e7(place), height_m, kind
        self._codec.out.mission_item_int_send(1, 1, *item)

    def set_home(self, point):
        self.latest.pop(SET_HOME, None)
        place = *degrees_e7(point), point["alt_msl_m"]
        self._codec.out.command_int_send(1, 1, 0, SET_HOME, 0, 0, 0, 0, 0, 0, *place)
        until(lambda: self.latest.get(SET_HOME) == 0)

    def lose_the_pilot(self, lost):
        """ArduCopter loses its RC. PX4's simulator has none, so it loses its ground station."""
        if self.px4:
            self.set("NAV_DLL_ACT", 2 if lost else 0)
            self.silent = lost
        else:
            self.set("SIM_RC_FAIL", int(lost))

    def armed(self):
        return self.latest["HEARTBEAT"].base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED

    def land(self):
        if self.armed():
            self.command(SET_MODE, 1, *((4, 6) if self.px4 else (9,)))
            until(lambda: not self.armed(), 180)

    def arm(self):
        """Returns the place, which is now home."""
        self.take_back() if self.px4 else self.hand_over()
        self.command(ARM, 1)
        until(self.armed)
        self.home = self.position()
        return self.home

    def take_off(self, height_m):
        nan, top_m = math.nan, self.home["alt_msl_m"] + height_m
        px4 = nan, 0, 0, nan, nan, nan, top_m
        self.command(TAKE_OFF, *(px4 if self.px4 else (0,) * 6 + (height_m,)))
        until(lambda: self.position()["alt_msl_m"] > top_m - height_m / 5, 60)

    def fly_here(self, point):
        """As a click on the ground station's map does."""
        place = *degrees_e7(point), point["alt_msl_m"]
        self._codec.out.command_int_send(1, 1, 0, REPOSITION, 0, 0, -1, 1, 0, math.nan, *place)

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
