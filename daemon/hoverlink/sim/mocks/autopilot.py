"""A mock ArduCopter and a mock PX4, with the quirks seen in their simulators."""

import math
from collections.abc import Sequence

from hoverlink.base.geodesy import Place
from hoverlink.bridges.mavlink.line.codec import (
    IGNORE_VELOCITY,
    POSITION_ONLY,
    VELOCITY_ONLY,
    MavMessage,
    degrees_e7,
    mavlink,
)
from hoverlink.sim.mocks.flight_controller import (
    ACCEPTED,
    CHATTER,
    DENIED,
    ECHO,
    EKF,
    ESTIMATOR,
    FAILED,
    IN_AIR,
    LANDED_STATE,
    POSITION,
    RELATIVE_FRAMES,
    TAKING_OFF,
    UNSUPPORTED,
)
from hoverlink.sim.mocks.flight_controller import MockAutopilot as MockAutopilot
from hoverlink_protocol.airspace import Zone

IGNORE_POSITION_XY, WAYPOINT_PLANNER = 16, 64  # in GUID_OPTIONS
CEILING, POLYGONS = 1, 4  # in FENCE_TYPE


class MockArduCopter(MockAutopilot):
    """Of velocities in a target, it knows only zero."""

    MAKE, STEERED, HOLD, RTL = mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA, 4, 5, 6
    ESTIMATE = EKF
    STREAMS: dict[int, float] = {}  # noqa: RUF012
    PARAMETERS = {  # noqa: RUF012
        "GUID_OPTIONS": 0,
        "FENCE_ENABLE": 0,
        "FENCE_TYPE": 7,
        "FENCE_RADIUS": 300.0,
        "FENCE_ALT_MAX": 100.0,
        "FENCE_ACTION": 1,
        "FENCE_MARGIN": 2.0,
        "RTL_ALT_M": 15.0,
        "RTL_CLIMB_MIN_M": 0.0,
        "RTL_CONE_SLOPE": 3.0,
        "RTL_ALT_TYPE": 0,
        "RALLY_INCL_HOME": 1,
        "FS_THR_ENABLE": 1,
        "BATT_FS_LOW_ACT": 0,
        "BATT_LOW_VOLT": 10.5,
        "BATT_LOW_MAH": 0.0,
        "WP_SPD": 10.0,
        "WP_SPD_UP": 2.5,
    }
    _unechoed: object = None  # the last target that came with a velocity

    def upload_fence(self, zones: Sequence[Zone]) -> None:
        super().upload_fence(zones)
        self.set_parameter("FENCE_TYPE", self._fences() | POLYGONS)
        self.set_parameter("FENCE_ENABLE", 1)

    def _fences(self) -> int:
        return int(self.parameters["FENCE_TYPE"]) if self.parameters["FENCE_ENABLE"] else 0

    def _keeps_to_zones(self) -> bool:
        return bool(self._fences() & POLYGONS)

    def _return_altitude_m(self, end: Place, away_m: float) -> float:
        """It has no terrain data. With RTL_ALT among its parameters, it is older than 4.7."""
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
            height_m = min(height_m, values["FENCE_ALT_MAX"] - values["FENCE_MARGIN"])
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
            return  # silently
        if self.landed_state == TAKING_OFF:  # the target replaces the climb
            self.landed_state = IN_AIR
        options = int(self.parameters.get("GUID_OPTIONS", 0))
        if not message.type_mask & IGNORE_VELOCITY:
            if options & IGNORE_POSITION_XY:
                place = self.airframe.place._replace(altitude_m=place.altitude_m)
            self._unechoed = place
        elif options & WAYPOINT_PLANNER:  # which starts afresh at each target
            self.airframe.velocity = [0.0, 0.0, 0.0]
        self._go(place, full_tilt_deg=30)

    def _reposition(self, message: MavMessage) -> int:
        if message.param2:  # even out of RTL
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
            if self.mode == self.STEERED:  # the mock has no local frame, so it gives only the mask
                out.position_target_local_ned_send(
                    boot_ms, 1, POSITION_ONLY if bare else 3072, *[0] * 11
                )
        elif bare:
            point = self.ground.point_of(bare)
            lat_e7, lon_e7 = degrees_e7(point)
            echo = lat_e7 + 1, lon_e7 - 2, point["alt_msl_m"] - 0.01  # not bit for bit
            out.position_target_global_int_send(boot_ms, 0, 65016, *echo, *[0] * 8)


class MockPx4(MockAutopilot):
    MAKE, STEERED, HOLD, RTL = mavlink.MAV_AUTOPILOT_PX4, 0x00060000, 0x03040000, 0x05040000
    ESTIMATE = ESTIMATOR
    # Unasked: position, landed state, and enough else (sent as ATTITUDE) for about 450 a second.
    STREAMS = {POSITION: 0.02, LANDED_STATE: 0.2} | dict.fromkeys(range(CHATTER, CHATTER + 8), 0.02)
    PARAMETERS = {  # noqa: RUF012
        "GF_ACTION": 2,
        "GF_MAX_HOR_DIST": 0.0,
        "GF_MAX_VER_DIST": 0.0,
        "COM_OBL_RC_ACT": 5,
        "COM_OF_LOSS_T": 1.0,
        "COM_RC_OVERRIDE": 3,
        "MAV_0_FORWARD": 1,
        "MAV_1_FORWARD": 1,
        "MAV_2_FORWARD": 0,
        "RTL_RETURN_ALT": 30.0,
        "RTL_TYPE": 0,
        "RTL_MIN_DIST": 10.0,
        "RTL_CONE_ANG": 45,
        "NAV_RCL_ACT": 2,
        "COM_RCL_EXCEPT": 0,
        "COM_LOW_BAT_ACT": 0,
        "MPC_XY_VEL_MAX": 12.0,
        "MPC_Z_VEL_MAX_UP": 3.0,
    }
    STREAM_GAP_S = 0.5
    OFFBOARD_LOSS_S = 1.0
    _breached = False

    def reboot(self) -> None:
        super().reboot()
        self._targets_at = [-math.inf, -math.inf]  # the last two

    def select(self, mode: int) -> bool:
        if mode == self.STEERED and not self._streamed():
            return False
        # As with a pilot who overrides its failsafe, a breach that stands does not trip it again.
        self._breached = mode == self.STEERED and self._fenced_out(self.airframe.place)
        return super().select(mode)

    def _keeps_to_zones(self) -> bool:
        return self.parameters["GF_ACTION"] > 1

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
            return  # frames 0 and 3 do not count as a stream, so the failsafe follows
        self._targets_at = [self._targets_at[1], self.now]
        if message.type_mask == VELOCITY_ONLY:
            if self.mode == self.STEERED and self.target:
                self.target = None
                self.airframe.brake()
        elif self.mode == self.STEERED and self.landed_state != TAKING_OFF:  # fence or no fence
            relative = message.coordinate_frame in RELATIVE_FRAMES
            place = self._place(message.lat_int, message.lon_int, message.alt, relative=relative)
            self._go(place, full_tilt_deg=48)

    def _reposition(self, message: MavMessage) -> int:
        if message.param2:  # even out of RTL
            self.select(self.HOLD)
        if self.mode == self.HOLD:  # whatever the frame, the altitude is taken as above the sea
            self._go(self._place(message.x, message.y, message.z, relative=False), full_tilt_deg=48)
        return ACCEPTED if message.param2 else UNSUPPORTED

    def _watch_over(self) -> None:
        before, self._breached = self._breached, self._fenced_out(self.airframe.place)
        if self.mode == self.STEERED and self._breached and not before:
            self.select(self.HOLD)
            self.airframe.goal = self.airframe.place
        elif self.mode == self.STEERED and self.now - self._targets_at[1] > self.OFFBOARD_LOSS_S:
            self.select(self.HOLD)
            self.failsafe = True
        elif self.failsafe and self.mode == self.HOLD and self._streamed():
            self.select(self.STEERED)  # by itself


MAKES = {"ardupilot": MockArduCopter, "px4": MockPx4}
