"""What the autopilot has said of itself, and how far that can be believed."""

import math
from collections import deque
from typing import NamedTuple

from hoverlink.base.geodesy import course, metres_between
from hoverlink.bridges.mavlink.concern import Concern
from hoverlink.bridges.mavlink.line.codec import (
    MavMessage,
    bears_signature,
    mavlink,
    sender_of,
    sound_point,
)
from hoverlink.bridges.mavlink.vehicles.gps import ESTIMATES, GPS_REPORTS, Gps
from hoverlink.bridges.mavlink.vehicles.home import FIRST_SEEN, ON_GROUND, Home
from hoverlink.bridges.mavlink.vehicles.parameters import ARDUPILOT, PX4, WANTED, parameter_in
from hoverlink.bridges.mavlink.vehicles.positions import SHARED_S, Positions
from hoverlink_protocol.link import Point

NAMES = {ARDUPILOT: "ArduCopter", PX4: "PX4"}
# Those that can hover: quad, coaxial, helicopter, hexa, octo, tri, dodeca, deca, any multirotor.
ROTORCRAFT = (2, 3, 4, 13, 14, 15, 29, 35, 43)
GUIDED, OFFBOARD = 4, 6

REPORT_FRESH_S = 3.0  # of a heartbeat or a landed state
POSITION_FRESH_S = 1.5
ANSWER_S = 4.0  # in which a request or its repeat is answered
SEQUENCE_GAP = 8  # of lost messages, past which one may instead be a late copy
BATTERY_FRESH_S = 5.0
IN_FAILSAFE = mavlink.MAV_STATE_CRITICAL, mavlink.MAV_STATE_EMERGENCY
GLITCH = Concern("gps_glitch", "GPS glitch")
NO_LANDED_STATE = Concern("no_landed_state", "autopilot does not say if it is in the air")
WINDOW_S = 1.2


def supported(heartbeat: MavMessage) -> bool:
    return heartbeat.autopilot in NAMES and heartbeat.type in ROTORCRAFT


def is_vehicle(heartbeat: MavMessage) -> bool:
    """Not a ground station or a camera, nor the blank heartbeat of a MAVLink library."""
    blank = heartbeat.autopilot == mavlink.MAV_AUTOPILOT_GENERIC == heartbeat.type
    return not (blank or heartbeat.autopilot == mavlink.MAV_AUTOPILOT_INVALID)


def position_in(message: MavMessage) -> Point | None:
    """The point in a GLOBAL_POSITION_INT, unless the sender has no fix."""
    return sound_point(message.lat, message.lon, message.alt / 1000)


class _Report(NamedTuple):
    at: float
    point: Point
    speed_m_s: float


class Speed:
    def __init__(self) -> None:
        self._reports: deque[_Report] = deque(maxlen=500)

    def note(self, point: Point, speed_m_s: float, now: float) -> None:
        reports = self._reports
        reports.append(_Report(now, point, speed_m_s))
        while len(reports) > 2 and now - reports[1].at >= WINDOW_S:
            reports.popleft()

    @property
    def m_s(self) -> float:
        """The highest reported: a leash that shortened at each dip would make the drone surge."""
        if not self._reports:
            return 0.0
        first, last = self._reports[0], self._reports[-1]
        # Not every sender fills in its velocity.
        seen_m_s = metres_between(first.point, last.point) / max(last.at - first.at, WINDOW_S)
        return max(report.speed_m_s for report in self._reports) or seen_m_s

    @property
    def bearing_deg(self) -> float:
        """In which it has lately moved."""
        reports = self._reports
        return course(reports[0].point, reports[-1].point)[1] if reports else 0.0


class Autopilot:
    def __init__(self, heartbeat: MavMessage, now: float) -> None:
        self.ids, self.make, self.met_at = sender_of(heartbeat), heartbeat.autopilot, now
        self.positions, self.gps, self.home = Positions(), Gps(), Home()
        self.parameters: dict[str, float] = {}
        self.fence_on = self._fence_breached = False  # as SYS_STATUS shows them
        self._battery: tuple[int, float] | None = None  # percent, and when
        self.speed = Speed()
        self.boot_ms: int = 0
        self.answered = False  # it has acknowledged a request, so it hears us
        self.stranger_at = -math.inf  # when another kind of vehicle last used its ids
        self._heartbeat = self._last_heartbeat = heartbeat
        self._heartbeat_at, self._seq = now, heartbeat.get_seq()
        self._landed_state = mavlink.MAV_LANDED_STATE_UNDEFINED
        self._position_at = self._landed_at = -math.inf
        self._begun_at = now - SHARED_S
        self.home.note_armed(self.armed, now)

    def hear(self, message: MavMessage, now: float) -> bool:
        """Returns whether the message gave a new position."""
        kind = message.get_type()
        gap, self._seq = (message.get_seq() - self._seq) % 256, message.get_seq()
        if kind == "GLOBAL_POSITION_INT":
            return self._hear_position(message, now)
        if kind == "HEARTBEAT":
            in_order = gap <= SEQUENCE_GAP and not self.positions.echoing(now)
            self._hear_heartbeat(message, now, in_order)
        elif kind == "EXTENDED_SYS_STATE":
            self._landed_state, self._landed_at = message.landed_state, now
        elif kind in GPS_REPORTS:
            self.gps.hear(message, now)
            if self.armed and (estimate := self.positions.position(now, POSITION_FRESH_S)):
                self.gps.compare(message, estimate, now)
        elif kind == "COMMAND_ACK" and message.command == mavlink.MAV_CMD_SET_MESSAGE_INTERVAL:
            self.answered = True
        elif self.shares_id(now):
            pass  # what follows is kept for long, and may be the other vehicle's
        elif kind == "HOME_POSITION":
            self.home.hear(message)
        elif kind == "FLIGHT_INFORMATION" and self.armed and message.arming_time_utc:
            self.home.note_arming(message.arming_time_utc // 1000, now)  # since boot, in truth
        elif kind in ESTIMATES and self.armed:
            self.gps.hear_estimate(message, now)
        elif kind == "SYS_STATUS" or (kind == "BATTERY_STATUS" and message.id == 0):
            self._hear_status(message, now)
        elif kind == "PARAM_VALUE" and message.param_id in WANTED[self.make]:
            self.parameters |= parameter_in(message)
        return False

    def _hear_status(self, report: MavMessage, now: float) -> None:
        if 0 <= report.battery_remaining <= 100:
            self._battery = report.battery_remaining, now
        if report.get_type() == "SYS_STATUS" and self.make == ARDUPILOT:
            fence = mavlink.MAV_SYS_STATUS_GEOFENCE
            self.fence_on = bool(report.onboard_control_sensors_enabled & fence)
            self._fence_breached = (
                self.fence_on and not report.onboard_control_sensors_health & fence
            )

    def _hear_heartbeat(self, heartbeat: MavMessage, now: float, in_order: bool) -> None:
        if heartbeat.autopilot == self.make and supported(heartbeat):
            # A late copy must not pass for a change of mode, which ends the pilot's override.
            before, self._last_heartbeat = self._last_heartbeat, heartbeat
            if in_order or _mode_of(before) == _mode_of(heartbeat):
                self._heartbeat = heartbeat
                self.home.note_armed(self.armed, now)
            self._heartbeat_at = now
        elif is_vehicle(heartbeat):
            self.stranger_at = now

    def _hear_position(self, report: MavMessage, now: float) -> bool:
        self._position_at, point = now, position_in(report)
        if self._begun_at <= self.stranger_at < now - SHARED_S + 1:
            # The stranger has gone, and what was believed until now may have been its.
            self.positions, self._begun_at = Positions(), now
            self.home = Home() if self.home.source in (FIRST_SEEN, ON_GROUND) else self.home
        if not self.positions.hear(point, report.time_boot_ms, now, idle=not self.armed):
            return False
        self.boot_ms = report.time_boot_ms
        if point is None or self.position(now) is None:
            return False
        self.home.infer(point, report.relative_alt / 1000, on_ground=self.on_ground)
        self.speed.note(point, math.hypot(report.vx, report.vy, report.vz) / 100, now)
        return True

    def lost(self, now: float) -> bool:
        return now - self._heartbeat_at > REPORT_FRESH_S

    def shares_id(self, now: float) -> bool:
        return now - self.stranger_at < SHARED_S or self.positions.contested(now)

    def position(self, now: float) -> Point | None:
        """Where it is, if that is fresh, from a good fix, and surely its own."""
        if self.gps.flaw or self.gps.glitching(now) or self.shares_id(now):
            return None
        return self.positions.position(now, POSITION_FRESH_S)

    def battery_percent(self, now: float) -> int | None:
        percent, at = self._battery or (None, now)
        return percent if now - at <= BATTERY_FRESH_S else None

    def in_failsafe(self, now: float) -> bool:
        """ArduCopter's heartbeat does not count a breach of its fence as one."""
        alarmed = self._heartbeat.system_status in IN_FAILSAFE or self._fence_breached
        return self.armed and alarmed and not self.lost(now)

    def streaming(self, now: float) -> bool:
        return now - min(self._position_at, self._landed_at) <= POSITION_FRESH_S

    def wants_signing(self, now: float) -> bool:
        """Whether it signs its own messages, and seems to ignore ours."""
        deaf = not self.answered and now - self.met_at > ANSWER_S
        return deaf and bears_signature(self._heartbeat) and not self._heartbeat.get_signed()

    def concern(self, now: float) -> Concern | None:
        """Why it cannot be steered by what it reports."""
        if self.lost(now):
            return Concern("no_autopilot", "autopilot has gone silent")
        if self.shares_id(now):
            return Concern("shared_id", f"two vehicles share system id {self.ids[0]}: change one")
        if self.wants_signing(now):
            return Concern("signing", "autopilot uses signing: set mavlink.signing_key_file")
        if flaw := self.gps.doubt(now):
            return Concern("drone_no_fix", f"drone {flaw}")
        if self.position(now):
            unsaid = now - max(self._landed_at, self.met_at) > REPORT_FRESH_S
            return NO_LANDED_STATE if unsaid else None
        if (late_s := self.positions.late_s(now)) > POSITION_FRESH_S:
            return Concern("drone_late", f"drone's reports are {late_s:.0f} s late")
        if self.positions.trail is None and not self.answered and now - self.met_at > ANSWER_S:
            return Concern("signing", "requests ignored: signing on, or a one-way line?")
        return Concern("no_drone_position", "no drone position")

    @property
    def armed(self) -> bool:
        return _mode_of(self._heartbeat)[0]

    @property
    def handed_over(self) -> bool:
        """Whether it is armed, and the pilot has selected the mode that takes targets."""
        armed, mode = _mode_of(self._heartbeat)
        selected = mode == GUIDED if self.make == ARDUPILOT else (mode >> 16) & 0xFF == OFFBOARD
        return armed and selected

    @property
    def on_ground(self) -> bool:
        return bool(self._landed_state == mavlink.MAV_LANDED_STATE_ON_GROUND)

    def in_air(self, now: float) -> bool:
        """Taking off and landing do not count: a target would replace the climb."""
        in_air = self._landed_state == mavlink.MAV_LANDED_STATE_IN_AIR
        return bool(in_air and now - self._landed_at <= REPORT_FRESH_S)


def _mode_of(heartbeat: MavMessage) -> tuple[bool, int]:
    return bool(heartbeat.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED), heartbeat.custom_mode
