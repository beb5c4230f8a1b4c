"""The bridge's logic. It takes and gives MAVLink and the daemon's messages, and does no I/O."""

import math
from collections.abc import Callable

from hoverlink.bridges.mavlink.address import read_key
from hoverlink.bridges.mavlink.codec import Codec, MavMessage, mavlink, sender_of
from hoverlink.bridges.mavlink.outputs import NOT_VALID, DaemonOutputs
from hoverlink.bridges.mavlink.pilot import GroundStation, Notice, PilotNotifier
from hoverlink.bridges.mavlink.radio import RADIO_REPORTS, Radio
from hoverlink.bridges.mavlink.reports import Reporter
from hoverlink.bridges.mavlink.steering.guard import Guard
from hoverlink.bridges.mavlink.steering.path_validator import PathValidator, Submit, run_now
from hoverlink.bridges.mavlink.steering.steering import Steering
from hoverlink.bridges.mavlink.vehicles.autopilot import is_vehicle
from hoverlink.bridges.mavlink.vehicles.discovery import Discovery
from hoverlink.bridges.mavlink.vehicles.robot import Robot
from hoverlink.bridges.mavlink.warning import BridgeWarning
from hoverlink.navigator.settings import Settings
from hoverlink.runtime.config import Mavlink
from hoverlink.runtime.zone_reading import ZoneReader
from hoverlink_protocol.outputs import Output

TICK_S = 0.1  # PX4 is sent a setpoint at each tick.
HEARTBEAT_S = 1.0  # This is MAVLink's usual period.
FIRST_HEARTBEAT_TIMEOUT_S = 3.0  # The bridge warns if it has found no autopilot by then.
NO_HOME = BridgeWarning("no_home", "autopilot has given no home for controller_at_home")


class Bridge:
    """Connects one autopilot to the daemon. Call `tick` every TICK_S.

    `write` sends bytes to the autopilot, and `publish` sends an input to the daemon. `config` holds
    the daemon's settings, from which the bridge takes the airspace and the map. `submit` runs the
    path validator's slow work, and `zone_reader` reads the zone files for a new home. Without them,
    both are done in place.
    """

    def __init__(
        self,
        settings: Mavlink,
        write: Callable[[bytes], None],
        publish: Callable[..., object],
        *,
        dry_run: bool = False,
        config: Settings | None = None,
        submit: Submit = run_now,
        zone_reader: ZoneReader | None = None,
    ) -> None:
        self._settings, self._dry_run = settings, dry_run
        # The bridge never poses as system 255: its heartbeat would mask a lost ground station.
        self._codec = Codec(write, settings.system_id or 1, mavlink.MAV_COMP_ID_ONBOARD_COMPUTER)
        if settings.signing_key_file:
            self._codec.sign_with(read_key(settings.signing_key_file))
        config = config or Settings()
        self._guard = Guard(config, zone_reader or ZoneReader())
        self._validator = PathValidator(config, submit)
        self._climb_m_s = config.aircraft.climb_m_s
        self._outputs = DaemonOutputs(settings.hover_fresh_s)
        self._discovery = Discovery(settings.system_id)
        self._steering: Steering | None = None  # It is None until an autopilot is found.
        self._robot: Robot | None = None
        if robot_id := settings.robot_system_id:
            self._robot = Robot(robot_id, self._codec, publish, read_mission=settings.robot_mission)
        self._radio = Radio(settings, publish) if settings.radio_hop else None
        self._ground_station = GroundStation(self._codec)
        self._notifier = PilotNotifier(self._tell_pilot)
        self._reporter = Reporter(publish, settings, config, dry_run=dry_run)
        self._started_at = math.inf
        self._heartbeat_at = -math.inf

    def from_daemon(self, output: Output, now: float) -> None:
        self._outputs.receive(output, now)

    def from_line(self, data: bytes, now: float) -> None:
        """Take bytes from the MAVLink line, and pass each message to the part that it is for."""
        for message in self._codec.decode(data):
            kind, system = message.get_type(), message.get_srcSystem()
            if kind in RADIO_REPORTS:  # A radio inserts these itself, and cannot sign them.
                if self._radio:
                    self._radio.receive(message, now)
                continue
            trusted = self._codec.trusts(message)
            vehicle = kind == "HEARTBEAT" and is_vehicle(message)
            if vehicle:
                self._discovery.note_signature(system, now, trusted=trusted)
            elif kind == "HEARTBEAT" and message.type == mavlink.MAV_TYPE_GCS:
                self._reporter.ground_station_at = now
            if not trusted:
                continue
            if self._robot and system == self._robot.system_id:
                self._robot.receive(message, now)
            elif vehicle and (autopilot := self._discovery.receive(message, now)):
                self._codec.out.srcSystem = system
                self._steering = Steering(
                    autopilot,
                    self._codec,
                    self._guard,
                    self._validator,
                    speed_m_s=self._settings.speed_m_s,
                    climb_m_s=self._climb_m_s,
                    dry_run=self._dry_run,
                )
            elif self._steering and self._steering.autopilot.ids == sender_of(message):
                self._from_autopilot(self._steering, message, now)
        if self._steering:
            self._steering.leader.flush(now)

    def _from_autopilot(self, steering: Steering, message: MavMessage, now: float) -> None:
        autopilot = steering.autopilot
        was_handed_over = autopilot.handed_over
        if steering.receive(message, now):
            self._reporter.send_vehicle(autopilot, self._outputs, now)
        if was_handed_over and not autopilot.handed_over:
            # Tick at once, or a mode that is left and reselected between ticks would be missed.
            self.tick(now)

    def tick(self, now: float) -> None:
        """Steer the drone, and then report to the daemon and the pilot."""
        steering, outputs, reporter = self._steering, self._outputs, self._reporter
        self._started_at = min(self._started_at, now)
        if now - self._heartbeat_at >= HEARTBEAT_S:
            self._heartbeat_at = now
            kind, active = mavlink.MAV_TYPE_ONBOARD_CONTROLLER, mavlink.MAV_STATE_ACTIVE
            self._codec.out.heartbeat_send(kind, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, active)
            if steering and not self._dry_run:
                self._ground_station.send_figures(outputs.status(now), steering.autopilot.boot_ms)
        if steering:
            self._guard.follow_home(steering.autopilot.home.point, now)
            steering.tick(outputs, now)
        if self._robot:
            self._robot.tick(now, drone_found=steering is not None)
        if steering and self._settings.controller_at_home:
            reporter.send_home_as_controller(steering, outputs, now)
        if steering and not steering.starting:
            reporter.send_fence(steering, outputs, now)
        if self._robot:
            reporter.send_list("path", "points", self._robot.path, outputs, now)
        warnings = self._warnings(now)
        reporter.send_health(warnings, steering, outputs, now)
        self._notifier.update(warnings, steering, outputs.status(now), now)

    def _warnings(self, now: float) -> list[BridgeWarning]:
        """Return the bridge's own warnings, with each code once."""
        steering, robot, discovery = self._steering, self._robot, self._discovery
        listened_s = now - self._started_at
        found: list[BridgeWarning | None] = []
        if robot:
            found.append(discovery.signing_warning(robot.system_id, now))
            found.append(robot.warning(now, listened_s, drone_found=steering is not None))
        if steering:
            found += [discovery.signing_warning(discovery.system_id, now), *steering.warnings]
            lacks_home = not (steering.starting or steering.autopilot.home.known)
            found.append(NO_HOME if lacks_home and self._settings.controller_at_home else None)
            found.append(self._reporter.controller_moved)
        elif listened_s >= FIRST_HEARTBEAT_TIMEOUT_S:
            found.append(discovery.not_found_warning(now))
        if self._radio:
            found.append(self._radio.warning(now, listened_s))
        # The daemon itself lists the reason why a hover is not valid.
        return list({w.code: w for w in found if w and w.code != NOT_VALID}.values())

    def stop(self, now: float) -> None:
        """Halt a drone that is still flying to the bridge's target."""
        if (steering := self._steering) and steering.leader.engaged:
            steering.halt(now)
            if not steering.fault:
                self._tell_pilot(Notice("holding, bridge stopped", is_warning=True))

    def _tell_pilot(self, notice: Notice) -> None:
        if not self._dry_run:
            self._ground_station.send_text(notice)
