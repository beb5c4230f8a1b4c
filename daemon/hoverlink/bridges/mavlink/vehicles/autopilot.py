"""The state of the drone's autopilot, and the requests that keep its reports coming."""

import math
import struct
from collections import deque
from typing import NamedTuple

from hoverlink.base.geodesy import course, metres_between
from hoverlink.bridges.mavlink.codec import (
    Codec,
    MavMessage,
    has_signature,
    mavlink,
    sender_of,
    valid_point,
)
from hoverlink.bridges.mavlink.vehicles import battery
from hoverlink.bridges.mavlink.vehicles.checked_parameters import PARAMETERS as CHECKED_PARAMETERS
from hoverlink.bridges.mavlink.vehicles.gps import ESTIMATOR_REPORTS, GPS_REPORTS, Gps
from hoverlink.bridges.mavlink.vehicles.home import FIRST_SEEN, ON_GROUND, REPORTED, Home
from hoverlink.bridges.mavlink.vehicles.positions import SHARED_ID_S, PositionFilter
from hoverlink.bridges.mavlink.vehicles.round_trip import RoundTrip
from hoverlink.bridges.mavlink.vehicles.streams import Streams
from hoverlink.bridges.mavlink.warning import BridgeWarning
from hoverlink_protocol.link import Point

ARDUPILOT = mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA
PX4 = mavlink.MAV_AUTOPILOT_PX4
NAMES = {ARDUPILOT: "ArduCopter", PX4: "PX4"}
# These MAV_TYPEs can hover: quad, coaxial, helicopter, hexa, octo, tri, dodeca, deca, multirotor.
ROTORCRAFT = (2, 3, 4, 13, 14, 15, 29, 35, 43)
GUIDED = 4  # This is ArduCopter's custom mode.
OFFBOARD = 6  # This is PX4's main mode.
FAILSAFE_STATES = mavlink.MAV_STATE_CRITICAL, mavlink.MAV_STATE_EMERGENCY

REPORT_FRESH_S = 3.0  # A heartbeat or a landed state counts for this long.
POSITION_FRESH_S = 1.5  # The drone is not steered by an older position.
ACK_TIMEOUT_S = 4.0  # A request or its repeat is acknowledged within this time.
MAX_SEQUENCE_GAP = 8  # After a larger gap in the sequence numbers, a message may be a late copy.
VELOCITY_WINDOW_S = 1.2  # This spans the time between two of ArduCopter's setpoints.
MODE_DOUBTS = 2  # One heartbeat out of order may follow a loss, and the next then confirms it.
MODE_UNCLEAR = BridgeWarning("mode_unclear", "flight mode unclear: reports come twice, once late")
NO_LANDED_STATE = BridgeWarning("no_landed_state", "autopilot does not say if it is in the air")

RETRY_S = 2.0  # Requests are repeated this often while something is missing.
MAX_TRIES = 3  # After these, a missing parameter is taken not to exist in this firmware.
REFRESH_S = 15.0  # The pilot may edit a parameter, and a ground station may change a stream's rate.
READS_PER_TICK = 2  # Parameters are read a few at a time, to spare a slow line.

# These parameters are read, and never written. Those that steering needs come first. Before
# version 4.7, ArduCopter had other names for some, with values in centimetres.
STEERING_PARAMETERS = {
    ARDUPILOT: (
        *("GUID_OPTIONS", "FENCE_ENABLE", "FENCE_TYPE", "FENCE_RADIUS", "FENCE_ALT_MAX"),
        *("FENCE_ALT_MAX_TP", "FENCE_MARGIN", "RTL_CONE_SLOPE", "RALLY_INCL_HOME"),
        *("RTL_ALT_M", "RTL_ALT", "RTL_CLIMB_MIN_M", "RTL_CLIMB_MIN", "RTL_ALT_TYPE"),
        *("FENCE_ACTION", "FENCE_AUTOENABLE", "FENCE_OPTIONS"),
        *("FENCE_ALT_MIN", "FENCE_ALT_MIN_TP", "FENCE_MARGIN_XY"),
    ),
    PX4: (
        *("GF_ACTION", "GF_MAX_HOR_DIST", "GF_MAX_VER_DIST"),
        *("RTL_MIN_DIST", "RTL_CONE_ANG", "RTL_TYPE", "RTL_RETURN_ALT"),
    ),
}
PARAMETERS = {
    make: tuple(dict.fromkeys((*names, *battery.PARAMETERS[make], *CHECKED_PARAMETERS[make])))
    for make, names in STEERING_PARAMETERS.items()
}
STREAM_PERIODS_S = {
    mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: 0.2,
    mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: 0.2,
    mavlink.MAVLINK_MSG_ID_GPS_RAW_INT: 0.5,
    mavlink.MAVLINK_MSG_ID_GPS2_RAW: 0.5,
    mavlink.MAVLINK_MSG_ID_HOME_POSITION: 1.0,
    mavlink.MAVLINK_MSG_ID_SYS_STATUS: 1.0,
    mavlink.MAVLINK_MSG_ID_FLIGHT_INFORMATION: 2.0,
}
STREAM_PERIODS_BY_MAKE_S = {
    ARDUPILOT: {
        # The echo is fast, so that a ground station's target is seen before ours replaces it.
        mavlink.MAVLINK_MSG_ID_POSITION_TARGET_GLOBAL_INT: 0.1,
        mavlink.MAVLINK_MSG_ID_POSITION_TARGET_LOCAL_NED: 0.2,
        mavlink.MAVLINK_MSG_ID_EKF_STATUS_REPORT: 1.0,
    },
    PX4: {mavlink.MAVLINK_MSG_ID_ESTIMATOR_STATUS: 1.0},
}


def is_supported(heartbeat: MavMessage) -> bool:
    return heartbeat.autopilot in NAMES and heartbeat.type in ROTORCRAFT


def is_vehicle(heartbeat: MavMessage) -> bool:
    """Return False for a ground station, a camera, or a MAVLink library's blank heartbeat."""
    blank = heartbeat.autopilot == mavlink.MAV_AUTOPILOT_GENERIC == heartbeat.type
    return not (blank or heartbeat.autopilot == mavlink.MAV_AUTOPILOT_INVALID)


def position_in(message: MavMessage) -> Point | None:
    """Return the point in a GLOBAL_POSITION_INT, or None if the sender has no fix."""
    return valid_point(message.lat, message.lon, message.alt / 1000)


class _Sample(NamedTuple):
    at: float
    point: Point
    speed_m_s: float


class Velocity:
    """The drone's speed and course over the last VELOCITY_WINDOW_S."""

    def __init__(self) -> None:
        self._samples: deque[_Sample] = deque(maxlen=500)

    def add(self, point: Point, speed_m_s: float, now: float) -> None:
        samples = self._samples
        samples.append(_Sample(now, point, speed_m_s))
        while len(samples) > 2 and now - samples[1].at >= VELOCITY_WINDOW_S:
            samples.popleft()

    @property
    def speed_m_s(self) -> float:
        """The highest speed reported. A leash that shortened at each dip would cause surges."""
        if not self._samples:
            return 0.0
        first, last = self._samples[0], self._samples[-1]
        # Not every sender fills in its velocity, so the change of position is the fallback.
        elapsed_s = max(last.at - first.at, VELOCITY_WINDOW_S)
        observed_m_s = metres_between(first.point, last.point) / elapsed_s
        return max(sample.speed_m_s for sample in self._samples) or observed_m_s

    @property
    def bearing_deg(self) -> float:
        samples = self._samples
        return course(samples[0].point, samples[-1].point)[1] if samples else 0.0


class Autopilot:
    """Keeps what the autopilot has reported. Stale or ambiguous reports count as missing."""

    def __init__(self, heartbeat: MavMessage, now: float) -> None:
        self.ids, self.make, self.found_at = sender_of(heartbeat), heartbeat.autopilot, now
        self.positions, self.gps, self.home = PositionFilter(), Gps(), Home()
        self.velocity, self.round_trip = Velocity(), RoundTrip()
        self.parameters: dict[str, float] = {}
        self.streams = Streams()
        self.version: tuple[int, int] | None = None  # Only PX4 is asked for its firmware's.
        self.fence_on: bool | None = None  # ArduCopter shows this in SYS_STATUS, if it has a fence.
        self._fence_breached = False
        self.boot_ms: int = 0
        self.acknowledged = False  # It has acknowledged a request, so it hears the bridge.
        self.other_vehicle_at = -math.inf  # When another kind of vehicle last used these ids.
        self.batteries = battery.Batteries(self.make, self.parameters)
        self._heartbeat = heartbeat  # The last one that was accepted.
        self._last_heartbeat = heartbeat  # The last one that arrived.
        self._mode_doubts = 0  # How many heartbeats since the accepted one have contradicted it.
        self._heartbeat_at, self._seq = now, heartbeat.get_seq()
        self._landed_state = mavlink.MAV_LANDED_STATE_UNDEFINED
        self._position_at = self._landed_state_at = -math.inf
        self._tracked_since = now - SHARED_ID_S
        self.home.note_armed(self.armed, now)

    def receive(self, message: MavMessage, now: float) -> bool:
        """Take a message from the autopilot. Return whether it gave a new position."""
        kind = message.get_type()
        gap, self._seq = (message.get_seq() - self._seq) % 256, message.get_seq()
        self.streams.receive(message)
        if kind == "GLOBAL_POSITION_INT":
            return self._receive_position(message, now)
        if kind == "HEARTBEAT":
            in_order = gap <= MAX_SEQUENCE_GAP and not self.positions.has_late_copies(now)
            self._receive_heartbeat(message, now, in_order=in_order)
        elif kind == "EXTENDED_SYS_STATE":
            self._landed_state, self._landed_state_at = message.landed_state, now
        elif kind in GPS_REPORTS:
            self.gps.receive(message, now)
            if self.armed and (estimate := self.positions.position(now, POSITION_FRESH_S)):
                self.gps.compare_with_estimate(message, estimate, now)
        elif kind == "COMMAND_ACK" and message.command == mavlink.MAV_CMD_SET_MESSAGE_INTERVAL:
            self.acknowledged = True
        elif self.shares_id(now):
            pass  # The values below are kept for long, and might be the other vehicle's.
        elif kind == "TIMESYNC":
            self.round_trip.receive(message, now)
        elif kind == "AUTOPILOT_VERSION" and (number := message.flight_sw_version):
            self.version = number >> 24, number >> 16 & 0xFF
        elif kind == "HOME_POSITION":
            self.home.receive(message)
        elif kind == "FLIGHT_INFORMATION" and self.armed and message.arming_time_utc:
            # Despite its name, this field counts from boot.
            self.home.note_arming_time(message.arming_time_utc // 1000, now)
        elif kind in ESTIMATOR_REPORTS and self.armed:
            self.gps.receive_estimator_status(message, now)
        elif kind in battery.REPORTS:
            self._receive_status(message, now)
        elif kind == "PARAM_VALUE" and message.param_id in PARAMETERS[self.make]:
            self._receive_parameter(message)
        return False

    def _receive_parameter(self, report: MavMessage) -> None:
        before = self.parameters.get("FENCE_ENABLE")
        self.parameters |= _parameter_in(report)
        if before not in (None, self.parameters.get("FENCE_ENABLE")):
            self.fence_on = None  # The last SYS_STATUS is now out of date.

    def _receive_status(self, report: MavMessage, now: float) -> None:
        self.batteries.receive(report, now, in_air=self.in_air(now))
        if report.get_type() == "SYS_STATUS" and self.make == ARDUPILOT:
            fence = mavlink.MAV_SYS_STATUS_GEOFENCE
            healthy = report.onboard_control_sensors_health & fence
            enabled = bool(report.onboard_control_sensors_enabled & fence)
            present = enabled or report.onboard_control_sensors_present & fence
            self.fence_on = enabled if present else None
            self._fence_breached = enabled and not healthy

    def _receive_heartbeat(self, heartbeat: MavMessage, now: float, *, in_order: bool) -> None:
        if heartbeat.autopilot == self.make and is_supported(heartbeat):
            # A late copy must not pass for a change of mode, which would end a ground station's
            # override. So a heartbeat that is out of order counts only if it repeats the last.
            before, self._last_heartbeat = self._last_heartbeat, heartbeat
            if in_order or _mode_of(before) == _mode_of(heartbeat):
                arming = _mode_of(heartbeat)[0] and not self.armed
                if arming and self.parameters.get("FENCE_AUTOENABLE"):
                    self.fence_on = None  # Arming may have turned it on since the last SYS_STATUS.
                self._heartbeat, self._mode_doubts = heartbeat, 0
                self.home.note_armed(self.armed, now)
            elif _mode_of(heartbeat) != _mode_of(self._heartbeat):
                self._mode_doubts += 1
            self._heartbeat_at = now
        elif is_vehicle(heartbeat):
            self.other_vehicle_at = now

    def _receive_position(self, report: MavMessage, now: float) -> bool:
        self._position_at, point = now, position_in(report)
        if self._tracked_since <= self.other_vehicle_at < now - SHARED_ID_S + 1:
            # The other vehicle has gone. The positions so far may have been its, so start afresh.
            self.positions, self._tracked_since = PositionFilter(), now
            self.home = Home() if self.home.source in (FIRST_SEEN, ON_GROUND) else self.home
        if not self.positions.receive(point, report.time_boot_ms, now, disarmed=not self.armed):
            return False
        self.boot_ms = report.time_boot_ms
        if point is None or self.position(now) is None:
            return False
        self.home.infer(point, report.relative_alt / 1000, on_ground=self.on_ground)
        self.velocity.add(point, math.hypot(report.vx, report.vy, report.vz) / 100, now)
        return True

    def lost(self, now: float) -> bool:
        return now - self._heartbeat_at > REPORT_FRESH_S

    def shares_id(self, now: float) -> bool:
        return now - self.other_vehicle_at < SHARED_ID_S or self.positions.has_two_senders(now)

    def position(self, now: float) -> Point | None:
        """Return the position if it is fresh, from a good fix, and certainly this vehicle's."""
        if self.gps.fix_problem or self.gps.glitching(now) or self.shares_id(now):
            return None
        return self.positions.position(now, POSITION_FRESH_S - self.round_trip.queue_s)

    def in_failsafe(self, now: float) -> bool:
        """A fence breach counts too, although ArduCopter's heartbeat does not show it."""
        failsafe = self._heartbeat.system_status in FAILSAFE_STATES or self._fence_breached
        return self.armed and failsafe and not self.lost(now)

    def streaming(self, now: float) -> bool:
        """Whether both the position and the landed state are arriving."""
        return now - min(self._position_at, self._landed_state_at) <= POSITION_FRESH_S

    def warning(self, now: float) -> BridgeWarning | None:
        """Return the reason why its reports are not good enough to steer by, if there is one."""
        if self.lost(now):
            return BridgeWarning("no_autopilot", "autopilot has gone silent")
        if self.shares_id(now):
            text = f"two vehicles share system id {self.ids[0]}: change one"
            return BridgeWarning("shared_id", text)
        ignores_us = not self.acknowledged and now - self.found_at > ACK_TIMEOUT_S
        if ignores_us and has_signature(self._heartbeat) and not self._heartbeat.get_signed():
            return BridgeWarning("signing", "autopilot uses signing: set mavlink.signing_key_file")
        if problem := self.gps.problem(now):
            return BridgeWarning("drone_no_fix", f"drone {problem}")
        if self.position(now):
            unreported = now - max(self._landed_state_at, self.found_at) > REPORT_FRESH_S
            return NO_LANDED_STATE if unreported else None
        if (late_s := self.positions.late_s(now) + self.round_trip.queue_s) > POSITION_FRESH_S:
            return BridgeWarning("drone_late", f"drone's reports are {late_s:.0f} s late")
        if self.positions.track is None and ignores_us:
            return BridgeWarning("signing", "requests ignored: signing on, or a one-way line?")
        return BridgeWarning("no_drone_position", "no drone position")

    @property
    def mode_unclear(self) -> bool:
        """Whether heartbeats alternate between two modes. The last agreed mode then stands."""
        return self._mode_doubts >= MODE_DOUBTS

    @property
    def armed(self) -> bool:
        return _mode_of(self._heartbeat)[0]

    @property
    def handed_over(self) -> bool:
        """Whether it is armed, and the pilot has selected the mode that takes setpoints."""
        armed, mode = _mode_of(self._heartbeat)
        selected = mode == GUIDED if self.make == ARDUPILOT else (mode >> 16) & 0xFF == OFFBOARD
        return armed and selected

    @property
    def on_ground(self) -> bool:
        return bool(self._landed_state == mavlink.MAV_LANDED_STATE_ON_GROUND)

    def in_air(self, now: float) -> bool:
        """Take-off and landing do not count, because a setpoint would interrupt them."""
        in_air = self._landed_state == mavlink.MAV_LANDED_STATE_IN_AIR
        return bool(in_air and now - self._landed_state_at <= REPORT_FRESH_S)


class Requests:
    """Asks the autopilot for its streams, its home and its parameters."""

    def __init__(self, codec: Codec, autopilot: Autopilot) -> None:
        self._codec, self._autopilot = codec, autopilot
        self._requested_at = -math.inf
        self._tries = 0
        self._was_armed = autopilot.armed
        self._to_read: list[str] = []

    def tick(self, now: float) -> None:
        autopilot, codec = self._autopilot, self._codec
        names, lacks_home = PARAMETERS[autopilot.make], autopilot.home.source != REPORTED
        autopilot.round_trip.ask(codec, now)  # It goes first, so its answer precedes the streams.
        if autopilot.armed and not self._was_armed:  # Arming sets a new home.
            codec.request_message(autopilot.ids, mavlink.MAVLINK_MSG_ID_HOME_POSITION)
        self._was_armed = autopilot.armed
        lacks_version = autopilot.make == PX4 and autopilot.version is None
        incomplete = lacks_home or lacks_version or len(autopilot.parameters) < len(names)
        urgent = not autopilot.streaming(now) or (incomplete and self._tries < MAX_TRIES)
        if now - self._requested_at >= (RETRY_S if urgent else REFRESH_S):
            self._requested_at, self._tries = now, self._tries + 1
            streams = STREAM_PERIODS_S | STREAM_PERIODS_BY_MAKE_S[autopilot.make]
            streams |= battery.STREAM_PERIODS_S[autopilot.make]
            autopilot.streams.request(codec, autopilot.ids, streams)
            if lacks_version:
                codec.request_message(autopilot.ids, mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION)
            if lacks_home:
                codec.request_message(autopilot.ids, mavlink.MAVLINK_MSG_ID_HOME_POSITION)
            known = autopilot.parameters if urgent else ()
            self._to_read = [name for name in names if name not in known]
        for name in self._to_read[:READS_PER_TICK]:
            codec.out.param_request_read_send(*autopilot.ids, name.encode(), -1)
        del self._to_read[:READS_PER_TICK]


def _mode_of(heartbeat: MavMessage) -> tuple[bool, int]:
    """Return whether the vehicle is armed, and its custom mode."""
    return bool(heartbeat.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED), heartbeat.custom_mode


def _parameter_in(report: MavMessage) -> dict[str, float]:
    """Return a PARAM_VALUE's name and value, or nothing if the value is not finite."""
    value: float = report.param_value
    # ArduPilot casts an integer to a float. PX4 sends its bytes, which read as a tiny float.
    if report.param_type < mavlink.MAV_PARAM_TYPE_REAL32 and not abs(value) >= 1:
        (value,) = struct.unpack("<i", struct.pack("<f", value))
    return {report.param_id: value} if math.isfinite(value) else {}
