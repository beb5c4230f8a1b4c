"""A mock ground robot that runs ArduPilot, or PX4."""

import math
from collections.abc import Callable

from hoverlink.bridges.mavlink.codec import Codec, degrees_e7, mavlink
from hoverlink.sim.mocks.autopilot import GPS, POSITION, SET_INTERVAL
from hoverlink.sim.mocks.lists import MISSION, TRANSFER, Item, Lists, Px4Lists
from hoverlink_protocol.link import Point

ASKED_FOR = (SET_INTERVAL, POSITION), (SET_INTERVAL, GPS)
UPTIME_S = 600.0  # The rover was switched on this long before the run.


class MockRover:
    """It sends only heartbeats until it is asked for more, unless it starts `streaming`."""

    def __init__(
        self,
        write: Callable[[bytes], None],
        system: int,
        *,
        streaming: bool = False,
        px4_version: tuple[int, int] | None = None,
    ) -> None:
        self.system, self._codec = system, Codec(write, system, mavlink.MAV_COMP_ID_AUTOPILOT1)
        self.fix_type = mavlink.GPS_FIX_TYPE_3D_FIX
        self.clock_offset_ms = round(UPTIME_S * 1000)
        self.mission: list[Item] = []  # On ArduPilot, home comes first.
        self.mode = 0
        self._make, self._lists = (
            mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA,
            Lists(self._codec, self._items),
        )
        if px4_version:
            has_ids = px4_version >= (1, 16)
            self._make = mavlink.MAV_AUTOPILOT_PX4
            self._lists = Px4Lists(self._codec, self._items, self._store, lambda: has_ids)
        self._now = 0.0
        self._periods = {0: 1.0} | ({POSITION: 0.2, GPS: 0.5} if streaming else {})
        self._due: dict[int, float] = {}

    def feed(self, data: bytes) -> None:
        for message in self._codec.decode(data):
            kind = message.get_type()
            if getattr(message, "target_system", None) != self.system:
                continue
            if kind in TRANSFER:
                self._lists.receive(message, self._now)
            elif kind == "COMMAND_LONG" and (message.command, message.param1) in ASKED_FOR:
                self._periods[int(message.param1)] = message.param2 / 1e6

    def _items(self, kind: int) -> list[Item]:
        return self.mission if kind == MISSION else []

    def _store(self, kind: int, items: list[Item]) -> None:
        if kind == MISSION:
            self.mission = items

    def tick(self, point: Point, now: float) -> None:
        self._now = now
        self._lists.tick(now)
        out, boot_ms = self._codec.out, (round(now * 1000) + self.clock_offset_ms) % 2**32
        for stream, period_s in self._periods.items():
            if now < self._due.get(stream, -math.inf):
                continue
            self._due[stream] = now + period_s - 1e-6
            place = *degrees_e7(point), round(point["alt_msl_m"] * 1000)
            if stream == POSITION:
                out.global_position_int_send(boot_ms, *place, 0, 0, 0, 0, 0)
            elif stream == GPS:
                out.gps_raw_int_send(boot_ms * 1000, self.fix_type, *place, 120, 200, 0, 0, 10)
            else:
                out.heartbeat_send(mavlink.MAV_TYPE_GROUND_ROVER, self._make, 129, self.mode, 4)
