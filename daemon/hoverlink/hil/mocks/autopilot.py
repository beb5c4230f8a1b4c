"""A mock ArduCopter or PX4 that speaks MAVLink, with the quirks seen in their simulators."""

import math
from collections.abc import Callable

from hoverlink.base.geodesy import Line, Place
from hoverlink.bridges.mavlink.codec import (
    VELOCITY_ONLY,
    Codec,
    MavMessage,
    degrees_e7,
    mavlink,
    point_from,
)
from hoverlink.hil.mocks.airframe import Airframe

POSITION, ECHO, LANDED_STATE = 33, 87, 245  # message ids
ON_GROUND, IN_AIR, TAKING_OFF = 1, 2, 3
REPOSITION, SET_INTERVAL = 192, 511
ACCEPTED, DENIED, UNSUPPORTED, FAILED = 0, 2, 3, 4
RELATIVE_FRAMES = (3, 6)


class MockAutopilot:
    """What the two makes share. `arm`, `take_off` and `select` are the pilot's controls."""

    MAKE: int
    STEERED: int  # the mode that takes targets
    HOLD: int
    RTL: int
    STREAMS: dict[int, float]  # the periods, in seconds, of what it sends unasked

    def __init__(
        self, write: Callable[[bytes], None], ground: Line, airframe: Airframe, system: int = 1
    ) -> None:
        self.ground, self.airframe, self.system = ground, airframe, system
        self.vehicle_type = mavlink.MAV_TYPE_QUADROTOR
        self.fence_m = math.inf  # a circle around the origin
        self.received: list[MavMessage] = []
        self.tilt_deg = 0.0  # the most that a step in the target has caused
        self._codec = Codec(write, system, mavlink.MAV_COMP_ID_AUTOPILOT1)
        self._ground_station = Codec(write, 255, mavlink.MAV_COMP_ID_MISSIONPLANNER)
        self._radio = Codec(write, 51, mavlink.MAV_COMP_ID_TELEMETRY_RADIO)
        self.now = 0.0
        self.reboot()

    def reboot(self) -> None:
        self.armed, self.mode, self.landed_state = False, self.HOLD, ON_GROUND
        self.target: Place | None = None
        self.ground_station_at = -math.inf  # what the ground-station failsafe goes by
        self._booted_at, self._beat_at = self.now, -math.inf
        self._periods, self._due = dict(self.STREAMS), dict.fromkeys(self.STREAMS, 0.0)
        self.airframe.goal = self.airframe.place

    def arm(self, *, airborne: bool = False) -> None:
        self.armed, self.landed_state = True, IN_AIR if airborne else ON_GROUND

    def take_off(self, altitude_m: float) -> None:
        self.landed_state = TAKING_OFF
        self.airframe.goal = self.airframe.place._replace(altitude_m=altitude_m)

    def select(self, mode: int) -> bool:
        place = self.airframe.place
        self.mode, self.target, self._beat_at = mode, None, -math.inf
        self.airframe.goal = Place(0.0, place.altitude_m) if mode == self.RTL else place
        return True

    def radio_status(self, rssi: int, remrssi: int, noise: int, remnoise: int) -> None:
        """A RADIO_STATUS arrives on another of its links. Only PX4 passes it on."""

    @property
    def texts(self) -> list[str]:
        """What it has passed on to the ground station."""
        return [m.text for m in self.received if m.get_type() == "STATUSTEXT"]

    def feed(self, data: bytes) -> None:
        for message in self._codec.decode(data):
            self.received.append(message)
            del self.received[:-10_000]
            kind = message.get_type()
            if kind == "HEARTBEAT" and message.get_srcSystem() == 255:
                self.ground_station_at = self.now
            elif getattr(message, "target_system", None) not in (0, self.system):
                continue
            elif kind == "SET_POSITION_TARGET_GLOBAL_INT":
                self._take_target(message)
            elif kind == "COMMAND_INT" and message.command == REPOSITION:
                self._codec.out.command_ack_send(REPOSITION, self._reposition(message))
            elif kind == "COMMAND_LONG" and message.command == SET_INTERVAL:
                stream = int(message.param1)
                self._periods[stream], self._due[stream] = message.param2 / 1e6, 0.0
                self._codec.out.command_ack_send(SET_INTERVAL, ACCEPTED)

    def tick(self, now: float) -> None:
        elapsed_s, self.now = now - self.now, now
        self._watch_over()
        if self.armed and self.landed_state != ON_GROUND:
            self.airframe.fly(elapsed_s)
        if self.landed_state == TAKING_OFF and self.airframe.place == self.airframe.goal:
            self.landed_state = IN_AIR
        if now - self._beat_at >= 1:
            self._beat_at = now
            self._ground_station.out.heartbeat_send(mavlink.MAV_TYPE_GCS, 8, 0, 0, 0)  # forwarded
            base_mode = 1 | (mavlink.MAV_MODE_FLAG_SAFETY_ARMED if self.armed else 0)
            self._codec.out.heartbeat_send(self.vehicle_type, self.MAKE, base_mode, self.mode, 4)
        for stream, period_s in self._periods.items():
            if now >= self._due[stream]:
                self._due[stream] = now + period_s - 1e-6
                self._send_stream(stream)

    def _send_stream(self, stream: int) -> None:
        out, boot_ms = self._codec.out, round((self.now - self._booted_at) * 1000)
        if stream == POSITION:
            point = self.ground.point_of(self.airframe.place)
            heights_mm = (
                round(point["alt_msl_m"] * 1e3),
                round(self.airframe.place.altitude_m * 1e3),
            )
            out.global_position_int_send(boot_ms, *degrees_e7(point), *heights_mm, 0, 0, 0, 0)
        elif stream == LANDED_STATE:
            out.extended_sys_state_send(0, self.landed_state)
        elif stream == ECHO:
            self._echo(boot_ms)
        else:
            out.attitude_send(boot_ms, 0, 0, 0, 0, 0, 0)

    def _place(self, lat_e7: int, lon_e7: int, alt_m: float, *, relative: bool) -> Place:
        alt_msl_m = alt_m + (self.ground.origin["alt_msl_m"] if relative else 0)
        return self.ground.place_of(point_from(lat_e7, lon_e7, alt_msl_m))

    def _fenced_out(self, place: Place) -> bool:
        return math.hypot(place.x_m, place.aside_m) > self.fence_m

    def _go(self, place: Place, full_tilt_deg: float) -> None:
        step_m = math.dist(place, self.target or self.airframe.place)
        self.tilt_deg = max(self.tilt_deg, full_tilt_deg * min(1.0, step_m / 100))
        self.target = self.airframe.goal = place

    def _take_target(self, message: MavMessage) -> None:
        raise NotImplementedError

    def _reposition(self, message: MavMessage) -> int:
        raise NotImplementedError

    def _watch_over(self) -> None:
        """Failsafes."""

    def _echo(self, boot_ms: int) -> None:
        """Only ArduCopter echoes its target."""


class MockArduCopter(MockAutopilot):
    MAKE, STEERED, HOLD, RTL = mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA, 4, 5, 6
    STREAMS: dict[int, float] = {}  # noqa: RUF012

    def _take_target(self, message: MavMessage) -> None:
        if math.isnan(message.alt):
            raise FloatingPointError("a NaN altitude crashes ArduCopter's simulator")
        if message.type_mask == VELOCITY_ONLY:  # of velocities, the mock knows only zero
            if self.mode == self.STEERED:
                self.target, self.airframe.goal = None, self.airframe.place
            return
        relative = message.coordinate_frame in RELATIVE_FRAMES
        place = self._place(message.lat_int, message.lon_int, message.alt, relative=relative)
        if self.mode != self.STEERED or self._fenced_out(place):
            return  # silently
        if self.landed_state == TAKING_OFF:  # the target replaces the climb
            self.landed_state = IN_AIR
        if place == self.target:  # as with GUID_OPTIONS=64, a resent target restarts the flight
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

    def _echo(self, boot_ms: int) -> None:
        if self.target:
            point = self.ground.point_of(self.target)
            lat_e7, lon_e7 = degrees_e7(point)
            echo = lat_e7 + 1, lon_e7 - 2, point["alt_msl_m"] - 0.01  # not bit for bit
            self._codec.out.position_target_global_int_send(boot_ms, 0, 65016, *echo, *[0] * 8)


class MockPx4(MockAutopilot):
    MAKE, STEERED, HOLD, RTL = mavlink.MAV_AUTOPILOT_PX4, 0x00060000, 0x03040000, 0x05040000
    # Unasked: position, landed state, and enough else (sent as ATTITUDE) for about 450 a second.
    STREAMS = {POSITION: 0.02, LANDED_STATE: 0.2} | dict.fromkeys(range(1000, 1008), 0.02)
    STREAM_GAP_S = 0.5
    OFFBOARD_LOSS_S = 1.0

    def reboot(self) -> None:
        super().reboot()
        self._targets_at = [-math.inf, -math.inf]  # the last two
        self.failsafe = False

    def select(self, mode: int) -> bool:
        if mode == self.STEERED and not self._streamed():
            return False
        self.failsafe = False
        return super().select(mode)

    def radio_status(self, rssi: int, remrssi: int, noise: int, remnoise: int) -> None:
        self._radio.out.radio_status_send(rssi, remrssi, 100, noise, remnoise, 0, 0)

    def _streamed(self) -> bool:
        before, last = self._targets_at
        return max(last - before, self.now - last) < self.STREAM_GAP_S

    def _take_target(self, message: MavMessage) -> None:
        if message.coordinate_frame not in (5, 6):
            return  # frames 0 and 3 do not count as a stream, so the failsafe follows
        self._targets_at = [self._targets_at[1], self.now]
        if self.mode == self.STEERED and self.landed_state != TAKING_OFF:  # fence or no fence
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
        if self.mode == self.STEERED and self._fenced_out(self.airframe.place):
            self.select(self.HOLD)
        elif self.mode == self.STEERED and self.now - self._targets_at[1] > self.OFFBOARD_LOSS_S:
            self.select(self.HOLD)
            self.failsafe = True
        elif self.failsafe and self._streamed():
            self.select(self.STEERED)  # by itself


MAKES = {"ardupilot": MockArduCopter, "px4": MockPx4}
