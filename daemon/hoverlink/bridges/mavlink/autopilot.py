"""What the autopilot has said of itself."""

import math

from hoverlink.bridges.mavlink.codec import MavMessage, mavlink, point_from
from hoverlink.control.glitch import check_fix
from hoverlink_protocol.fields import Invalid
from hoverlink_protocol.link import POINT, Point

ARDUPILOT, PX4 = mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA, mavlink.MAV_AUTOPILOT_PX4
NAMES = {ARDUPILOT: "ArduCopter", PX4: "PX4"}
# Those that can hover: quad, coaxial, helicopter, hexa, octo, tri, dodeca, deca, any multirotor.
ROTORCRAFT = (2, 3, 4, 13, 14, 15, 29, 35, 43)
GUIDED, OFFBOARD = 4, 6

REPORT_FRESH_S = 3.0  # of a heartbeat or a landed state
POSITION_FRESH_S = 1.5


def supported(heartbeat: MavMessage) -> bool:
    return heartbeat.autopilot in NAMES and heartbeat.type in ROTORCRAFT


def position_in(message: MavMessage) -> Point | None:
    """The point in a GLOBAL_POSITION_INT, unless the sender has no fix."""
    point = point_from(message.lat, message.lon, message.alt / 1000)
    try:
        POINT.check("position", point)
        check_fix("position", point)
    except Invalid:
        return None
    return point


class Autopilot:
    def __init__(self, heartbeat: MavMessage, now: float) -> None:
        self.ids = heartbeat.get_srcSystem(), heartbeat.get_srcComponent()
        self.make = heartbeat.autopilot
        self.boot_ms: int = 0
        self._heartbeat, self._heartbeat_at = heartbeat, now
        self._position: Point | None = None
        self._in_air = False
        self._position_at = self._landed_at = -math.inf

    def hear(self, message: MavMessage, now: float) -> None:
        kind = message.get_type()
        if kind == "HEARTBEAT" and message.autopilot == self.make and supported(message):
            self._heartbeat, self._heartbeat_at = message, now
        elif kind == "EXTENDED_SYS_STATE":
            self._in_air = message.landed_state == mavlink.MAV_LANDED_STATE_IN_AIR
            self._landed_at = now
        elif kind == "GLOBAL_POSITION_INT":
            self._position, self._position_at = position_in(message), now
            self.boot_ms = message.time_boot_ms

    def rebooted(self, message: MavMessage) -> bool:
        position = message.get_type() == "GLOBAL_POSITION_INT"
        return bool(position and message.time_boot_ms < self.boot_ms - 1000)  # not just reordered

    def lost(self, now: float) -> bool:
        return now - self._heartbeat_at > REPORT_FRESH_S

    def position(self, now: float) -> Point | None:
        return self._position if now - self._position_at <= POSITION_FRESH_S else None

    def streaming(self, now: float) -> bool:
        return now - min(self._position_at, self._landed_at) <= POSITION_FRESH_S

    @property
    def handed_over(self) -> bool:
        """Whether it is armed, and the pilot has selected the mode that takes targets."""
        base_mode, mode = self._heartbeat.base_mode, self._heartbeat.custom_mode
        selected = mode == GUIDED if self.make == ARDUPILOT else (mode >> 16) & 0xFF == OFFBOARD
        return bool(selected and base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)

    def in_air(self, now: float) -> bool:
        """Taking off and landing do not count: a target would replace the climb."""
        return self._in_air and now - self._landed_at <= REPORT_FRESH_S
