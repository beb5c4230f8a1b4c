"""The bridge's decisions: MAVLink and the daemon's messages in, both out, with the time given."""

import math
from collections.abc import Callable
from typing import cast

import structlog

from hoverlink.bridges.mavlink.autopilot import (
    ARDUPILOT,
    NAMES,
    Autopilot,
    position_in,
    supported,
)
from hoverlink.bridges.mavlink.codec import (
    POSITION_ONLY,
    VELOCITY_ONLY,
    Codec,
    MavMessage,
    degrees_e7,
    mavlink,
    point_from,
)
from hoverlink.bridges.mavlink.guidance import Guided, Offboard
from hoverlink.bridges.mavlink.notices import Notices
from hoverlink.bridges.mavlink.sik import snr_db
from hoverlink.config.mavlink import Mavlink
from hoverlink_protocol.fields import Invalid
from hoverlink_protocol.link import POINT, Point
from hoverlink_protocol.outputs import Output

log = structlog.get_logger()

TICK_S = 0.1
REQUEST_S = 2.0
STREAM_US = 200_000
ECHO_US = 100_000  # quick, so that a target from the pilot is seen before ours replaces it
NO_POSITION = "no coordinates in the link"


class Bridge:
    """Call `tick` every TICK_S. `write` takes MAVLink bytes, and `publish` the daemon's inputs."""

    def __init__(
        self,
        settings: Mavlink,
        write: Callable[[bytes], None],
        publish: Callable[..., object],
        *,
        dry_run: bool = False,
    ) -> None:
        self._settings, self._publish, self._dry_run = settings, publish, dry_run
        # Never system 255, whose heartbeat would mask the loss of the real ground station.
        self._codec = Codec(write, settings.system_id or 1, mavlink.MAV_COMP_ID_ONBOARD_COMPUTER)
        self._notices = Notices(self._tell_pilot)
        self._autopilot: Autopilot | None = None
        self._guidance: Guided | Offboard | None = None
        self._vehicle_id = settings.system_id
        self._ignored: set[int] = set()
        self._hover: Point | None = None
        self._hover_valid = False
        self._hover_at = self._beat_at = self._requested_at = self._logged_at = -math.inf
        self._now = 0.0

    def from_daemon(self, output: Output, now: float) -> None:
        match output:
            case "hover", hover:
                self._hover_valid, self._hover_at = hover.get("valid") is True, now
                try:  # NaN in a target can crash an autopilot
                    self._hover = cast(Point, POINT.check("position", hover.get("position")))
                except Invalid:
                    self._hover = None
            case "status", status if status.get("alarm"):
                self._notices.set("link", "link misses its error target", warning=True)
            case "status", _ if "link" in self._notices:
                self._notices.set("link", "link meets its error target")

    def from_line(self, data: bytes, now: float) -> None:
        for message in self._codec.decode(data):
            kind, system = message.get_type(), message.get_srcSystem()
            if kind == "RADIO_STATUS":
                hop = self._settings.radio_hop
                if hop and (level := snr_db(message, hop)) is not None:
                    self._publish("snr", hop=hop, snr_db=level)
            elif system == self._settings.robot_system_id:
                if kind == "GLOBAL_POSITION_INT" and (point := position_in(message)):
                    self._publish("link", robot=point)
            elif self._autopilot and self._autopilot.ids == (system, message.get_srcComponent()):
                self._hear_autopilot(self._autopilot, message, now)
            elif kind == "HEARTBEAT" and message.autopilot != mavlink.MAV_AUTOPILOT_INVALID:
                self._meet(message, now)

    def _meet(self, heartbeat: MavMessage, now: float) -> None:
        system = heartbeat.get_srcSystem()
        ours = self._vehicle_id in (None, system) and self._autopilot is None
        if ours and supported(heartbeat):
            self._autopilot = Autopilot(heartbeat, now)
            # For good: a drone that falls silent must not be mistaken for the next one heard.
            self._vehicle_id = self._codec.out.srcSystem = system
            self._requested_at = -math.inf
            if heartbeat.autopilot != ARDUPILOT:
                self._guidance = Offboard(self._command, self._settings.speed_m_s)
            elif not isinstance(self._guidance, Guided):  # which remembers a flight to stop
                self._guidance = Guided(self._command, expect_echo=not self._dry_run)
            log.info("autopilot found", make=NAMES[heartbeat.autopilot], system_id=system)
        elif system not in self._ignored:
            self._ignored.add(system)
            why = "unsupported autopilot or vehicle type" if ours else "another vehicle"
            log.warning(
                f"{why}: it gets no commands",
                system_id=system,
                autopilot=heartbeat.autopilot,
                vehicle_type=heartbeat.type,
            )

    def _hear_autopilot(self, autopilot: Autopilot, message: MavMessage, now: float) -> None:
        if autopilot.rebooted(message):
            log.warning("autopilot rebooted")
            self._autopilot = self._guidance = None
            return
        was_ours = autopilot.handed_over
        autopilot.hear(message, now)
        kind = message.get_type()
        if kind == "GLOBAL_POSITION_INT" and (point := autopilot.position(now)):
            self._publish("vehicle", position=point)
        elif kind == "POSITION_TARGET_GLOBAL_INT" and self._guidance:
            if not message.type_mask & 7:  # it holds a position
                echo = point_from(message.lat_int, message.lon_int, message.alt)
                self._guidance.echoed(echo, self._hover)
        elif was_ours and not autopilot.handed_over:
            self.tick(now)  # or a mode that is left and reselected between ticks would be missed

    def tick(self, now: float) -> None:
        self._now = now
        if now - self._beat_at >= 1:
            self._beat_at = now
            kind, active = mavlink.MAV_TYPE_ONBOARD_CONTROLLER, mavlink.MAV_STATE_ACTIVE
            self._codec.out.heartbeat_send(kind, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, active)
        autopilot, guidance = self._autopilot, self._guidance
        if autopilot is None or guidance is None:
            return
        if autopilot.lost(now):
            log.warning("autopilot lost")
            self._autopilot = None
            return
        # A lost echo looks like a refusal, so a fault is a reason to ask again too.
        wanting = self._requested_at == -math.inf or guidance.fault or not autopilot.streaming(now)
        if wanting and now - self._requested_at >= REQUEST_S:
            self._request_streams(autopilot, now)

        target, lack = self._target(autopilot, now)
        # A link without coordinates can only end a flight that has begun. PX4 gets no stream.
        if lack != NO_POSITION or guidance.engaged:
            guidance.steer(autopilot, target, now)
        self._report(autopilot, guidance, lack, now)

    def stop(self, now: float) -> None:
        """Halt a drone that is still flying to our target."""
        if self._autopilot and self._guidance and self._guidance.engaged:
            self._guidance.steer(self._autopilot, None, now)
            if self._guidance.holding:
                self._tell_pilot("hoverlink: holding, bridge stopped", True)

    def _target(self, autopilot: Autopilot, now: float) -> tuple[Point | None, str | None]:
        """Where to go, or why there is nowhere."""
        if now - self._hover_at > self._settings.hover_fresh_s:
            return None, "no word from the daemon"
        if self._hover is None:
            return None, NO_POSITION
        if not self._hover_valid:
            return None, "link data is stale"
        if autopilot.position(now) is None:
            return None, "no drone position"
        return self._hover, None

    def _report(
        self, autopilot: Autopilot, guidance: Guided | Offboard, lack: str | None, now: float
    ) -> None:
        notices = self._notices
        if not autopilot.handed_over:
            if lack == NO_POSITION:
                notices.set("steering", lack, warning=True)
            elif "steering" in notices:
                notices.set("steering", "pilot has control")
        elif guidance.fault:
            notices.set("steering", guidance.fault, warning=True)
        elif lack:  # "holding" only if it was we who stopped it
            doing = "holding" if guidance.holding else "idle"
            notices.set("steering", f"{doing}, {lack}", warning=True)
        elif autopilot.in_air(now):
            notices.set("steering", "steering to the hover point")
        elif "steering" in notices:
            notices.set("steering", "not steering, not in the air")
        notices.flush(now)

    def _request_streams(self, autopilot: Autopilot, now: float) -> None:
        self._requested_at = now
        streams = {
            mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: STREAM_US,
            mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: STREAM_US,
        }
        if autopilot.make == ARDUPILOT:
            streams[mavlink.MAVLINK_MSG_ID_POSITION_TARGET_GLOBAL_INT] = ECHO_US
        for stream, period_us in streams.items():
            command = mavlink.MAV_CMD_SET_MESSAGE_INTERVAL
            self._codec.out.command_long_send(
                *autopilot.ids, command, 0, stream, period_us, 0, 0, 0, 0, 0
            )

    def _command(self, point: Point | None) -> None:
        assert self._autopilot
        if not self._dry_run:
            self._codec.out.set_position_target_global_int_send(
                self._autopilot.boot_ms,
                *self._autopilot.ids,
                mavlink.MAV_FRAME_GLOBAL_INT,  # above mean sea level, and PX4 takes no other such
                POSITION_ONLY if point else VELOCITY_ONLY,
                *((*degrees_e7(point), point["alt_msl_m"]) if point else (0, 0, 0)),
                *[0] * 8,
            )
        elif self._autopilot.make == ARDUPILOT or self._now - self._logged_at >= 1:
            self._logged_at = self._now
            log.info("dry run: would send target", **point or {"velocity_m_s": 0})

    def _tell_pilot(self, text: str, warning: bool) -> None:
        if not self._dry_run:
            severity = mavlink.MAV_SEVERITY_WARNING if warning else mavlink.MAV_SEVERITY_NOTICE
            self._codec.out.statustext_send(severity, text.encode())
