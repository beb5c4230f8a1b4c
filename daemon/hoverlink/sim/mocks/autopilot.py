"""A mock ArduCopter and a mock PX4, with the quirks that their own simulators show."""

import math
import struct
from collections.abc import Callable, Sequence
from itertools import pairwise

from hoverlink.base.geodesy import Line, Place
from hoverlink.base.legs import at_altitude
from hoverlink.bridges.mavlink.codec import (
    IGNORE_VELOCITY,
    POSITION_ONLY,
    VELOCITY_ONLY,
    Codec,
    MavMessage,
    degrees_e7,
    mavlink,
    point_from,
)
from hoverlink.sim.mocks.airframe import Airframe, moved
from hoverlink.sim.mocks.battery_monitor import BatteryMonitor
from hoverlink.sim.mocks.checked_parameters import CHECKED_PARAMETERS
from hoverlink.sim.mocks.lists import FENCE, RALLY, TRANSFER, Item, Lists, Px4Lists
from hoverlink_protocol.airspace import Zone

GPS = mavlink.MAVLINK_MSG_ID_GPS_RAW_INT
POSITION = mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT
LOCAL_ECHO = mavlink.MAVLINK_MSG_ID_POSITION_TARGET_LOCAL_NED
ECHO = mavlink.MAVLINK_MSG_ID_POSITION_TARGET_GLOBAL_INT
HOME = mavlink.MAVLINK_MSG_ID_HOME_POSITION
LANDED_STATE = mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE
SYSTEM = mavlink.MAVLINK_MSG_ID_SYS_STATUS
EKF = mavlink.MAVLINK_MSG_ID_EKF_STATUS_REPORT
ESTIMATOR = mavlink.MAVLINK_MSG_ID_ESTIMATOR_STATUS
FLIGHT = mavlink.MAVLINK_MSG_ID_FLIGHT_INFORMATION
VERSION = mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION
ON_GROUND = mavlink.MAV_LANDED_STATE_ON_GROUND
IN_AIR = mavlink.MAV_LANDED_STATE_IN_AIR
TAKING_OFF = mavlink.MAV_LANDED_STATE_TAKEOFF
CHATTER = 1000  # Stream ids from here on stand for all the messages that the bridge ignores.
REPOSITION = mavlink.MAV_CMD_DO_REPOSITION
SET_INTERVAL = mavlink.MAV_CMD_SET_MESSAGE_INTERVAL
REQUEST = mavlink.MAV_CMD_REQUEST_MESSAGE
ACCEPTED: int = mavlink.MAV_RESULT_ACCEPTED
DENIED: int = mavlink.MAV_RESULT_DENIED
UNSUPPORTED: int = mavlink.MAV_RESULT_UNSUPPORTED
FAILED: int = mavlink.MAV_RESULT_FAILED
RELATIVE_FRAMES = mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT, mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT
HOME_CIRCLE = 5005  # This item of a fence is an inclusion circle about home.
GLITCH_S = 10.0  # The estimator flags a GPS jump for this long.
ORIGIN = Place(0.0, 0.0)

# These are bits of ArduCopter's GUID_OPTIONS.
IGNORE_POSITION_XY = 16
WAYPOINT_PLANNER = 64
# These are bits of its FENCE_TYPE.
CEILING = 1
CIRCLE = 2
POLYGONS = 4
FLOOR = 8
UNION = 2  # This bit of its FENCE_OPTIONS unites the inclusion zones.


class MockAutopilot:
    """What the two makes share: the pilot's controls, and the reports that both send.

    `arm`, `take_off` and `select` are the pilot's controls. Places are in `ground`'s frame.
    """

    MAKE: int
    STEERED: int  # This mode accepts targets: GUIDED or OFFBOARD.
    HOLD: int
    RTL: int
    ESTIMATE: int  # This message carries the estimator's status.
    STREAMS: dict[int, float]  # It streams these unasked, with these periods in seconds.
    PARAMETERS: dict[str, float]
    version: tuple[int, int]  # Set this to have an earlier release's behaviour.

    def __init__(
        self, write: Callable[[bytes], None], ground: Line, airframe: Airframe, system: int = 1
    ) -> None:
        self.ground, self.airframe, self.system = ground, airframe, system
        self.vehicle_type = mavlink.MAV_TYPE_QUADROTOR
        self.parameters = self.PARAMETERS | CHECKED_PARAMETERS[self.MAKE]
        self.home = ORIGIN  # Arming does not move it, as if a ground station had set it.
        self.rally_points: list[Place] = []
        self.fence: list[Zone] = []
        self.other_fence_items: list[Item] = []  # These are no zones, such as HOME_CIRCLE.
        self.fence_m = math.inf  # This is the radius of a fence that it enforces but never reports.
        self.battery = BatteryMonitor(self.MAKE, self.parameters)
        # The error is that of its position estimate.
        self._error, self._glitch_until = ORIGIN, -math.inf
        self.fix_type = mavlink.GPS_FIX_TYPE_3D_FIX
        self.clock_offset_ms = 0
        self.received: list[MavMessage] = []
        self.tilt_deg = 0.0  # This is the largest tilt that a step in the target has caused.
        self._codec = Codec(write, system, mavlink.MAV_COMP_ID_AUTOPILOT1)
        self._ground_station = Codec(write, 255, mavlink.MAV_COMP_ID_MISSIONPLANNER)
        self._radio = Codec(write, 51, mavlink.MAV_COMP_ID_TELEMETRY_RADIO)
        self.now = 0.0
        self.reboot()

    def reboot(self) -> None:
        self.armed, self.mode, self.landed_state = False, self.HOLD, ON_GROUND
        self.target: Place | None = None
        self.failsafe, self._armed_at = False, 0.0
        self._corners: list[Place] = []  # These are the RTL's waypoints after the current one.
        self.ground_station_at = -math.inf  # The ground-station failsafe uses this time.
        self._booted_at, self._beat_at = self.now, -math.inf
        self._periods = self.STREAMS | self.battery.streams
        self._due = dict.fromkeys(self._periods, 0.0)
        self._lists = Lists(self._codec, self._items)
        self.airframe.goal = self.airframe.place

    def arm(self, *, airborne: bool = False) -> None:
        self._armed_at = self._armed_at if self.armed else self.now
        self.armed, self.landed_state = True, IN_AIR if airborne else ON_GROUND

    def disarm(self) -> None:
        self.armed, self.landed_state = False, ON_GROUND
        self.select(self.HOLD)

    def take_off(self, altitude_m: float) -> None:
        self.landed_state = TAKING_OFF
        self.airframe.goal = self.airframe.place._replace(altitude_m=altitude_m)

    def select(self, mode: int) -> bool:
        self.mode, self.target, self._beat_at = mode, None, -math.inf
        self.failsafe, self._corners = False, []
        self.airframe.brake()
        if mode == self.RTL:
            self.airframe.goal, *self._corners = self.rtl_route()
        return True

    def fail(self, cause: str) -> None:
        """Trigger the "rc" or "battery" failsafe, which starts an RTL."""
        self.select(self.RTL)
        self.failsafe = True
        self._codec.out.statustext_send(mavlink.MAV_SEVERITY_CRITICAL, f"{cause} failsafe".encode())

    def rtl_route(self) -> list[Place]:
        """Return the waypoints of an RTL begun now: the top of its climb, and above its end."""
        here = self.airframe.place
        end = self._return_place(here)
        altitude_m = max(here.altitude_m, self._return_altitude_m(end, _apart_m(here, end)))
        return [here._replace(altitude_m=altitude_m), end._replace(altitude_m=altitude_m)]

    def set_parameter(self, name: str, value: float) -> None:
        """Set a parameter as a ground station would. The new value is broadcast."""
        self.parameters[name] = value
        self._send_parameter(name)

    def upload_fence(self, zones: Sequence[Zone]) -> None:
        """Upload a geofence and enable it, as a ground station would."""
        self.fence = list(zones)

    def glitch(self, error: Place) -> None:
        """Offset the position estimate from the true position by `error`."""
        self.airframe.goal = moved(moved(self.airframe.goal, self._error), error, -1)
        self._error, self._glitch_until = error, self.now + GLITCH_S

    def hush(self) -> None:
        """Stop the streams whose only purpose is to load the line."""
        self._periods = {stream: s for stream, s in self._periods.items() if stream < CHATTER}

    def require_signing(self, key: bytes) -> None:
        self._codec.sign_with(key)

    def radio_status(self, rssi: int, remrssi: int, noise: int, remnoise: int) -> None:
        """Take a RADIO_STATUS from another of its links. Only PX4 can forward it."""

    @property
    def texts(self) -> list[str]:
        """The STATUSTEXTs that it has forwarded to the ground station, with chunks joined."""
        texts: list[str] = []
        for message in self.received:
            if message.get_type() == "STATUSTEXT":
                texts.append((texts.pop() if message.chunk_seq and texts else "") + message.text)
        return texts

    def feed(self, data: bytes) -> None:
        for message in filter(self._codec.trusts, self._codec.decode(data)):
            self.received.append(message)
            del self.received[:-10_000]
            kind = message.get_type()
            if kind == "HEARTBEAT" and message.get_srcSystem() == 255:
                self.ground_station_at = self.now
            elif kind == "TIMESYNC" and not message.tc1:
                self._codec.out.timesync_send(1 + round(self.now * 1e9), message.ts1)
            elif getattr(message, "target_system", None) not in (0, self.system):
                continue
            elif kind == "SET_POSITION_TARGET_GLOBAL_INT":
                self._take_target(message)
            elif kind == "COMMAND_INT" and message.command == REPOSITION:
                self._codec.out.command_ack_send(REPOSITION, self._reposition(message))
            elif kind == "COMMAND_LONG" and message.command in (SET_INTERVAL, REQUEST):
                self._take_request(message)
            elif kind == "PARAM_REQUEST_READ" and message.param_id in self.parameters:
                self._send_parameter(message.param_id)
            elif kind in TRANSFER:
                self._lists.receive(message, self.now)

    def _items(self, kind: int) -> list[Item]:
        if kind == RALLY:
            return [
                Item(5100, self.ground.point_of(place), 0, place.altitude_m - self.home.altitude_m)
                for place in self.rally_points
            ]
        if kind != FENCE:
            return []
        return self.other_fence_items + [
            Item(
                (5004 if "radius_m" in zone else 5002) - zone.get("inclusion", False),
                corner,
                zone.get("radius_m", len(zone["corners"])),
            )
            for zone in self.fence
            for corner in zone["corners"]
        ]

    def _take_request(self, command: MavMessage) -> None:
        stream = int(command.param1)
        known = stream in (GPS, POSITION, LOCAL_ECHO, ECHO, HOME, LANDED_STATE)
        known |= stream in (SYSTEM, FLIGHT, VERSION, self.ESTIMATE, *self.battery.offered)
        if self.MAKE == mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA and self.version < (4, 6):
            known &= stream != FLIGHT
            if not known:
                text = f"No ap_message for mavlink id ({stream})"
                self._codec.out.statustext_send(mavlink.MAV_SEVERITY_INFO, text.encode())
        self._codec.out.command_ack_send(command.command, ACCEPTED if known else DENIED)
        if known and command.command == REQUEST:
            self._send_stream(stream)
        elif known:
            self._periods[stream], self._due[stream] = command.param2 / 1e6, 0.0

    def _send_parameter(self, name: str) -> None:
        value, kind = self.parameters[name], mavlink.MAV_PARAM_TYPE_REAL32
        if isinstance(value, int):
            kind = mavlink.MAV_PARAM_TYPE_INT32
            if self.MAKE == mavlink.MAV_AUTOPILOT_PX4:  # PX4 sends an integer's bytes as a float.
                (value,) = struct.unpack("<f", struct.pack("<i", value))
        self._codec.out.param_value_send(name.encode(), value, kind, len(self.parameters), 0xFFFF)

    def tick(self, now: float) -> None:
        elapsed_s, self.now = now - self.now, now
        self._check_failsafes()
        self._lists.tick(now)
        if self.armed and self.landed_state != ON_GROUND:
            self.airframe.fly(elapsed_s)
        if self._corners and math.dist(self.airframe.place, self.airframe.goal) < 1:
            self.airframe.goal = self._corners.pop(0)
        if self.landed_state == TAKING_OFF and self.airframe.place == self.airframe.goal:
            self._finish_take_off()
        if now - self._beat_at >= 1:
            self._beat_at = now
            # The ground station's heartbeat is forwarded too.
            self._ground_station.out.heartbeat_send(mavlink.MAV_TYPE_GCS, 8, 0, 0, 0)
            base_mode = 1 | (mavlink.MAV_MODE_FLAG_SAFETY_ARMED if self.armed else 0)
            state = mavlink.MAV_STATE_CRITICAL if self.failsafe else mavlink.MAV_STATE_ACTIVE
            self._codec.out.heartbeat_send(
                self.vehicle_type, self.MAKE, base_mode, self.mode, state
            )
        for stream, period_s in self._periods.items():
            if now >= self._due[stream]:
                self._due[stream] = now + period_s - 1e-6
                self._send_stream(stream)

    def _finish_take_off(self) -> None:
        self.landed_state = IN_AIR

    def _send_stream(self, stream: int) -> None:
        out = self._codec.out
        boot_ms = (round((self.now - self._booted_at) * 1000) + self.clock_offset_ms) % 2**32
        if stream == POSITION:
            place = moved(self.airframe.place, self._error)
            above_home_m = place.altitude_m - self.home.altitude_m
            point = self.ground.point_of(place)
            heights_mm = round(point["alt_msl_m"] * 1e3), round(above_home_m * 1e3)
            velocity_cm_s = (round(100 * part) for part in self._velocity_ned_m_s())
            out.global_position_int_send(
                boot_ms, *degrees_e7(point), *heights_mm, *velocity_cm_s, 0
            )
        elif stream == LANDED_STATE:
            out.extended_sys_state_send(0, self.landed_state)
        elif stream == GPS:
            out.gps_raw_int_send(boot_ms * 1000, self.fix_type, 0, 0, 0, 120, 200, 0, 0, 10)
        elif stream == HOME:
            home = self.ground.point_of(self.home)
            altitude_mm = round(home["alt_msl_m"] * 1e3)
            out.home_position_send(*degrees_e7(home), altitude_mm, 0, 0, 0, [1, 0, 0, 0], 0, 0, 0)
        elif stream == SYSTEM:
            out.sys_status_send(*self._sensors(), 0, *self.battery.summary(), *[0] * 6)
        elif stream == VERSION:
            number = self.version[0] << 24 | self.version[1] << 16
            out.autopilot_version_send(0, number, 0, 0, 0, *[[0] * 8] * 3, 0, 0, 0)
        elif stream in self.battery.offered:
            self.battery.send(self._codec, stream)
        elif stream == FLIGHT:
            armed_us = round((self._armed_at - self._booted_at + 1) * 1e6) if self.armed else 0
            out.flight_information_send(boot_ms, armed_us, 0, 0)
        elif stream == EKF:
            out.ekf_status_report_send(0x8000 if self.now < self._glitch_until else 0, *[0] * 5)
        elif stream == ESTIMATOR:
            ratio = 5.0 if self.now < self._glitch_until else 0.1
            out.estimator_status_send(boot_ms * 1000, 0, 0, ratio, *[0] * 6)
        elif stream in (ECHO, LOCAL_ECHO):
            self._echo(stream, boot_ms)
        else:
            out.attitude_send(boot_ms, 0, 0, 0, 0, 0, 0)

    def _velocity_ned_m_s(self) -> tuple[float, float, float]:
        along, up, aside = self.airframe.velocity
        angle = math.radians(self.ground.bearing_deg)
        cos, sin = math.cos(angle), math.sin(angle)
        return along * cos - aside * sin, along * sin + aside * cos, -up

    def _place(self, lat_e7: int, lon_e7: int, alt_m: float, *, relative: bool) -> Place:
        alt_msl_m = alt_m + (self.ground.point_of(self.home)["alt_msl_m"] if relative else 0)
        return self.ground.place_of(point_from(lat_e7, lon_e7, alt_msl_m))

    def _fenced_out(self, place: Place) -> bool:
        return self._breaches(place) or math.hypot(place.x_m, place.aside_m) > self.fence_m

    def _barred_by_zones(self, place: Place, *, united: bool) -> bool:
        if any(self._within(zone, place) for zone in self.fence if not zone.get("inclusion")):
            return True
        inside = [self._within(zone, place) for zone in self.fence if zone.get("inclusion")]
        circles = [item for item in self.other_fence_items if item.command == HOME_CIRCLE]
        inside += [_apart_m(self.home, place) <= circle.param1 for circle in circles]
        return bool(inside) and not (any(inside) if united else all(inside))

    def _within(self, zone: Zone, place: Place) -> bool:
        corners = [self.ground.place_of(at_altitude(corner, 0.0)) for corner in zone["corners"]]
        if "radius_m" in zone:
            return _apart_m(corners[0], place) < zone["radius_m"]
        x, _, y = place
        crossings = sum(
            (y1 > y) != (y2 > y) and x < x1 + (y - y1) * (x2 - x1) / (y2 - y1)
            for (x1, _, y1), (x2, _, y2) in pairwise([*corners, corners[0]])
        )
        return crossings % 2 == 1

    def _go(self, place: Place, full_tilt_deg: float) -> None:
        step_m = math.dist(place, self.target or self.airframe.place)
        self.tilt_deg = max(self.tilt_deg, full_tilt_deg * min(1.0, step_m / 100))
        self.target, self.airframe.goal = place, moved(place, self._error, -1)

    def _sensors(self) -> tuple[int, int, int]:
        """Return SYS_STATUS's masks of what is present, enabled and healthy."""
        return 0, 0, 0

    def _breaches(self, place: Place) -> bool:
        """Whether a place is outside the fence that is now in force."""
        raise NotImplementedError

    def _return_place(self, here: Place) -> Place:
        raise NotImplementedError

    def _return_altitude_m(self, end: Place, away_m: float) -> float:
        raise NotImplementedError

    def _take_target(self, message: MavMessage) -> None:
        raise NotImplementedError

    def _reposition(self, message: MavMessage) -> int:
        raise NotImplementedError

    def _check_failsafes(self) -> None:
        """Check the failsafes."""

    def _echo(self, stream: int, boot_ms: int) -> None:
        """Report the current target. Only ArduCopter does."""


def _apart_m(one: Place, other: Place) -> float:
    return math.hypot(one.x_m - other.x_m, one.aside_m - other.aside_m)


class MockArduCopter(MockAutopilot):
    """ArduCopter in GUIDED. It treats any velocity in a target as zero."""

    MAKE, STEERED, HOLD, RTL = mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA, 4, 5, 6
    ESTIMATE = EKF
    STREAMS: dict[int, float] = {}  # noqa: RUF012
    PARAMETERS = {  # noqa: RUF012
        "GUID_OPTIONS": 0,
        "FENCE_ENABLE": 0,
        "FENCE_TYPE": 7,
        "FENCE_RADIUS": 300.0,
        "FENCE_ALT_MAX": 100.0,
        "FENCE_ALT_MIN": -10.0,
        "FENCE_MARGIN": 2.0,
        "FENCE_AUTOENABLE": 0,
        "FENCE_OPTIONS": 0,
        "RTL_ALT_M": 15.0,
        "RTL_CLIMB_MIN_M": 0.0,
        "RTL_CONE_SLOPE": 3.0,
        "RTL_ALT_TYPE": 0,
        "RALLY_INCL_HOME": 1,
        "RALLY_LIMIT_KM": 0.3,
    }
    version = 4, 7
    _unechoed: object = None  # This is the last target that came with a velocity.

    def upload_fence(self, zones: Sequence[Zone]) -> None:
        super().upload_fence(zones)
        self.set_parameter("FENCE_TYPE", self._fences() | POLYGONS)
        self.set_parameter("FENCE_ENABLE", 1)

    def reboot(self) -> None:
        super().reboot()
        self._switched: bool | None = None  # Until a switch is used, FENCE_ENABLE decides.
        self._above_floor = False  # The floor comes into force once the drone has risen above it.

    def switch_fence(self, on: bool) -> None:
        """Do as an RC switch or DO_FENCE_ENABLE does. Only before 4.6 does FENCE_ENABLE follow."""
        if self.version < (4, 6):
            self.parameters["FENCE_ENABLE"] = int(on)
        else:
            self._switched = on

    def set_parameter(self, name: str, value: float) -> None:
        if name in ("FENCE_ENABLE", "FENCE_AUTOENABLE") and value != self.parameters.get(name):
            self._switched = None
        super().set_parameter(name, value)

    def arm(self, *, airborne: bool = False) -> None:
        if self.parameters.get("FENCE_AUTOENABLE") == 3 and not self.armed:
            self.switch_fence(True)
        super().arm(airborne=airborne)

    def disarm(self) -> None:
        if self.parameters.get("FENCE_AUTOENABLE") in (1, 3):
            self.switch_fence(False)
        self._above_floor = False
        super().disarm()

    def _finish_take_off(self) -> None:
        if self.parameters.get("FENCE_AUTOENABLE") in (1, 2):
            self.switch_fence(True)
        super()._finish_take_off()

    def _fences(self) -> int:
        on = self.parameters.get("FENCE_ENABLE") if self._switched is None else self._switched
        return int(self.parameters["FENCE_TYPE"]) if on else 0

    def _sensors(self) -> tuple[int, int, int]:
        """A fence that only reports is not shown as enabled."""
        has_zones, bit = self.fence or self.other_fence_items, mavlink.MAV_SYS_STATUS_GEOFENCE
        present = int(self.parameters.get("FENCE_TYPE", 0)) & ~(0 if has_zones else POLYGONS)
        enabled = present & self._fences() and self.parameters.get("FENCE_ACTION") != 0
        breached = self.armed and self._breaches(self.airframe.place)
        return bit * bool(present), bit * bool(enabled), bit * (not breached)

    def _fence_altitude_m(self, name: str) -> float:
        """Return FENCE_ALT_MAX or FENCE_ALT_MIN as a place's altitude. The ground is level."""
        if self.parameters.get(f"{name}_TP") == 0:
            return self.parameters[name] - self.ground.origin["alt_msl_m"]
        return self.parameters[name] + self.home.altitude_m

    def _check_failsafes(self) -> None:
        if self.armed and self._fences() & FLOOR:
            safe_m = self._fence_altitude_m("FENCE_ALT_MIN") + self.parameters["FENCE_MARGIN"]
            self._above_floor |= self.airframe.place.altitude_m >= safe_m

    def _breaches(self, place: Place) -> bool:
        fences, altitude_m = self._fences() & ~(0 if self._above_floor else FLOOR), place.altitude_m
        united = bool(int(self.parameters.get("FENCE_OPTIONS", 0)) & UNION)
        return bool(
            (fences & CEILING and altitude_m > self._fence_altitude_m("FENCE_ALT_MAX"))
            or (fences & FLOOR and altitude_m < self._fence_altitude_m("FENCE_ALT_MIN"))
            or (fences & CIRCLE and _apart_m(self.home, place) > self.parameters["FENCE_RADIUS"])
            or (fences & POLYGONS and self._barred_by_zones(place, united=united))
        )

    def _return_place(self, here: Place) -> Place:
        """It takes the nearest rally point inside the fence, unless that is beyond the limit."""
        reach_m = 1000 * self.parameters["RALLY_LIMIT_KM"] or math.inf
        places = [self.home] if self.parameters["RALLY_INCL_HOME"] else []
        places += [
            place
            for place in self.rally_points
            if _apart_m(here, place) <= reach_m and not self._breaches(place)
        ]
        return min(places, key=lambda place: _apart_m(here, place), default=self.home)

    def _return_altitude_m(self, end: Place, away_m: float) -> float:
        """Return the RTL's altitude. Before 4.7 the parameter was RTL_ALT, in centimetres."""
        values, home_m = self.parameters, self.home.altitude_m
        if "RTL_ALT" in values:
            least_m, climb_m = values["RTL_ALT"] / 100, values.get("RTL_CLIMB_MIN", 0) / 100
        else:
            least_m, climb_m = values["RTL_ALT_M"], values["RTL_CLIMB_MIN_M"]
        climbed_m = self.airframe.place.altitude_m - home_m + climb_m
        height_m = max(end.altitude_m - home_m, least_m, climbed_m)
        if values["RTL_CONE_SLOPE"] >= 0.5:
            height_m = min(height_m, max(away_m * values["RTL_CONE_SLOPE"], climbed_m))
        if self._fences() & CEILING:
            ceiling_m = self._fence_altitude_m("FENCE_ALT_MAX") - home_m
            height_m = min(height_m, ceiling_m - values["FENCE_MARGIN"])
        return home_m + height_m

    def _take_target(self, message: MavMessage) -> None:
        if math.isnan(message.alt):
            raise FloatingPointError("a NaN altitude crashes ArduCopter's simulator")
        if message.type_mask == VELOCITY_ONLY:
            if self.mode == self.STEERED:
                self.target = None
                self.airframe.brake()
            return
        relative = message.coordinate_frame in RELATIVE_FRAMES
        place = self._place(message.lat_int, message.lon_int, message.alt, relative=relative)
        if self.mode != self.STEERED or self._fenced_out(place):
            return  # ArduCopter does not say that it refused the target.
        if self.landed_state == TAKING_OFF:  # The target replaces the take-off's climb.
            self.landed_state = IN_AIR
        options = int(self.parameters.get("GUID_OPTIONS", 0))
        if not message.type_mask & IGNORE_VELOCITY:
            if options & IGNORE_POSITION_XY:
                place = self.airframe.place._replace(altitude_m=place.altitude_m)
            self._unechoed = place
        elif options & WAYPOINT_PLANNER:  # This planner restarts from rest at each target.
            self.airframe.velocity = [0.0, 0.0, 0.0]
        self._go(place, full_tilt_deg=30)

    def _reposition(self, message: MavMessage) -> int:
        if message.param2:  # This changes the mode, even from RTL.
            self.select(self.STEERED)
        if self.mode != self.STEERED:
            return DENIED
        relative = message.frame in RELATIVE_FRAMES
        place = self._place(message.x, message.y, message.z, relative=relative)
        if self._fenced_out(place):
            return FAILED
        self._go(place, full_tilt_deg=30)
        return ACCEPTED

    def _echo(self, stream: int, boot_ms: int) -> None:
        out, bare = self._codec.out, self.target is not self._unechoed and self.target
        if stream != ECHO:
            if self.mode == self.STEERED:  # The mock has no local frame, so it sends only the mask.
                out.position_target_local_ned_send(
                    boot_ms, 1, POSITION_ONLY if bare else 3072, *[0] * 11
                )
        elif bare:
            point = self.ground.point_of(bare)
            lat_e7, lon_e7 = degrees_e7(point)
            # The real echo is not exact either.
            echo = lat_e7 + 1, lon_e7 - 2, point["alt_msl_m"] - 0.01
            out.position_target_global_int_send(boot_ms, 0, 65016, *echo, *[0] * 8)


class MockPx4(MockAutopilot):
    MAKE, STEERED, HOLD, RTL = mavlink.MAV_AUTOPILOT_PX4, 0x00060000, 0x03040000, 0x05040000
    ESTIMATE = ESTIMATOR
    # PX4 streams about 450 messages a second unasked. ATTITUDE stands in for most of them.
    STREAMS = {POSITION: 0.02, LANDED_STATE: 0.2} | dict.fromkeys(range(CHATTER, CHATTER + 8), 0.02)
    PARAMETERS = {  # noqa: RUF012
        "GF_ACTION": 2,
        "GF_MAX_HOR_DIST": 0.0,
        "GF_MAX_VER_DIST": 0.0,
        "RTL_RETURN_ALT": 30.0,
        "RTL_TYPE": 0,
        "RTL_MIN_DIST": 10.0,
        "RTL_CONE_ANG": 45,
    }
    STREAM_GAP_S = 0.5
    OFFBOARD_LOSS_S = 1.0
    version = 1, 16
    _breached = False

    def reboot(self) -> None:
        super().reboot()
        self._targets_at = [-math.inf, -math.inf]  # These are the times of the last two targets.
        self._lists = Px4Lists(
            self._codec, self._items, self._store, lambda: self.version >= (1, 16)
        )

    def _items(self, kind: int) -> list[Item]:
        if kind != RALLY:
            return super()._items(kind)
        # These are given above the sea, so that their id does not change when home moves.
        points = map(self.ground.point_of, self.rally_points)
        return [Item(5100, at, 0, at["alt_msl_m"], mavlink.MAV_FRAME_GLOBAL) for at in points]

    def _store(self, kind: int, items: list[Item]) -> None:
        """Take an upload of rally points or of a fence."""
        if kind == RALLY:
            home_m = self.ground.point_of(self.home)["alt_msl_m"]
            points = [
                at_altitude(item.place, item.height_m + home_m * (item.frame in RELATIVE_FRAMES))
                for item in items
            ]
            self.rally_points = [self.ground.place_of(point) for point in points]
        elif kind == FENCE:
            self.fence = []
            while items:
                command, param1 = items[0].command, items[0].param1
                size = int(param1) if command in (5001, 5002) else 1
                zone: Zone = {"corners": [item.place for item in items[:size]]}
                if size == 1:
                    zone["radius_m"] = param1
                if command in (5001, 5003):
                    zone["inclusion"] = True
                self.fence.append(zone)
                items = items[size:]

    def select(self, mode: int) -> bool:
        if mode == self.STEERED and not self._streamed():
            return False
        # If the pilot hands over during a fence breach, that breach does not trip the failsafe
        # again.
        self._breached = mode == self.STEERED and self._fenced_out(self.airframe.place)
        return super().select(mode)

    def _breaches(self, place: Place) -> bool:
        values = self.parameters
        return values.get("GF_ACTION", 0) > 1 and (
            0 < values["GF_MAX_HOR_DIST"] <= _apart_m(self.home, place)
            or 0 < values["GF_MAX_VER_DIST"] <= place.altitude_m - self.home.altitude_m
            or self._barred_by_zones(place, united=self.version < (1, 15))
        )

    def _return_place(self, here: Place) -> Place:
        """The fence has no say. A rally point must be 10 m from home, and nearer by 2 m."""
        best = self.home
        for place in self.rally_points:
            if _apart_m(self.home, place) > 10 and _apart_m(here, place) + 2 < _apart_m(here, best):
                best = place
        return best

    def _return_altitude_m(self, end: Place, away_m: float) -> float:
        values, height_m = self.parameters, self.parameters["RTL_RETURN_ALT"]
        if values["RTL_CONE_ANG"] and away_m <= values["RTL_MIN_DIST"]:
            height_m = min(height_m, away_m / math.tan(math.radians(values["RTL_CONE_ANG"])))
        return end.altitude_m + height_m

    def radio_status(self, rssi: int, remrssi: int, noise: int, remnoise: int) -> None:
        if self.parameters.get("MAV_0_FORWARD"):
            self._radio.out.radio_status_send(rssi, remrssi, 100, noise, remnoise, 0, 0)

    def _streamed(self) -> bool:
        before, last = self._targets_at
        return max(last - before, self.now - last) < self.STREAM_GAP_S

    def _take_target(self, message: MavMessage) -> None:
        if message.coordinate_frame not in (5, 6):
            return  # Frames 0 and 3 do not count as a stream, so the failsafe will trip.
        self._targets_at = [self._targets_at[1], self.now]
        if message.type_mask == VELOCITY_ONLY:
            if self.mode == self.STEERED and self.target:
                self.target = None
                self.airframe.brake()
        # PX4 accepts a target even if it is outside the fence.
        elif self.mode == self.STEERED and self.landed_state != TAKING_OFF:
            relative = message.coordinate_frame in RELATIVE_FRAMES
            place = self._place(message.lat_int, message.lon_int, message.alt, relative=relative)
            self._go(place, full_tilt_deg=48)

    def _reposition(self, message: MavMessage) -> int:
        if message.param2:  # This changes the mode, even from RTL.
            self.select(self.HOLD)
        if self.mode == self.HOLD:  # PX4 takes the altitude as above sea level in any frame.
            self._go(self._place(message.x, message.y, message.z, relative=False), full_tilt_deg=48)
        return ACCEPTED if message.param2 else UNSUPPORTED

    def _check_failsafes(self) -> None:
        before, self._breached = self._breached, self._fenced_out(self.airframe.place)
        if self.mode == self.STEERED and self._breached and not before:
            self.select(self.HOLD)
            self.airframe.goal = self.airframe.place
        elif self.mode == self.STEERED and self.now - self._targets_at[1] > self.OFFBOARD_LOSS_S:
            self.select(self.HOLD)
            self.failsafe = True
        elif self.failsafe and self.mode == self.HOLD and self._streamed():
            self.select(self.STEERED)  # PX4 resumes OFFBOARD by itself when targets return.


MAKES = {"ardupilot": MockArduCopter, "px4": MockPx4}
