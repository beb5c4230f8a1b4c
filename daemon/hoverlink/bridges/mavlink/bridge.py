"""The bridge's decisions: MAVLink and the daemon's messages in, both out, with the time given."""

import math
from collections.abc import Callable

from hoverlink.bridges.mavlink.concern import Concern
from hoverlink.bridges.mavlink.fly.guard import Guard
from hoverlink.bridges.mavlink.fly.lookout import PathValidator, Submit, at_once
from hoverlink.bridges.mavlink.fly.steering import Steering
from hoverlink.bridges.mavlink.line.codec import Codec, MavMessage, mavlink, sender_of
from hoverlink.bridges.mavlink.line.signing import read_key
from hoverlink.bridges.mavlink.orders import NOT_VALID, Orders
from hoverlink.bridges.mavlink.pilot.briefing import Briefing
from hoverlink.bridges.mavlink.pilot.notices import Notice, Screen
from hoverlink.bridges.mavlink.radio import RADIO_REPORTS, Radio
from hoverlink.bridges.mavlink.reports import Reports
from hoverlink.bridges.mavlink.vehicles.autopilot import is_vehicle
from hoverlink.bridges.mavlink.vehicles.robot import Robot
from hoverlink.bridges.mavlink.vehicles.roster import Roster
from hoverlink.navigator.settings import Settings
from hoverlink.runtime.config import Mavlink
from hoverlink_protocol.outputs import Output

TICK_S = 0.1
PATIENCE_S = 3.0  # for a first heartbeat
NO_HOME = Concern("no_home", "autopilot has given no home for controller_at_home")


class Bridge:
    """Call `tick` every TICK_S. `write` takes MAVLink bytes, and `publish` the daemon's inputs.

    Of `control`, the guard uses the airspace. The lookout's slow work goes to `submit`.
    """

    def __init__(
        self,
        settings: Mavlink,
        write: Callable[[bytes], None],
        publish: Callable[..., object],
        *,
        dry_run: bool = False,
        control: Settings | None = None,
        submit: Submit = at_once,
    ) -> None:
        self._settings, self._dry_run = settings, dry_run
        # Never system 255, whose heartbeat would mask the loss of the real ground station.
        self._codec = Codec(write, settings.system_id or 1, mavlink.MAV_COMP_ID_ONBOARD_COMPUTER)
        if settings.signing_key_file:
            self._codec.sign_with(read_key(settings.signing_key_file))
        control = control or Settings()
        self._guard = Guard(control)
        self._lookout = PathValidator(control, submit)
        self._speeds_m_s = settings.speed_m_s, control.aircraft.climb_m_s
        self._orders, self._roster = Orders(settings.hover_fresh_s), Roster(settings.system_id)
        self._steering: Steering | None = None
        self._robot: Robot | None = None
        if robot_id := settings.robot_system_id:
            self._robot = Robot(robot_id, self._codec, publish, read_mission=settings.robot_mission)
        self._radio = Radio(settings, publish) if settings.radio_hop else None
        self._screen, self._briefing = Screen(self._codec), Briefing(self._tell_pilot)
        self._reports = Reports(publish, settings, control, dry_run=dry_run)
        self._started_at, self._beat_at = math.inf, -math.inf

    def from_daemon(self, output: Output, now: float) -> None:
        self._orders.hear(output, now)

    def from_line(self, data: bytes, now: float) -> None:
        for message in self._codec.decode(data):
            kind, system = message.get_type(), message.get_srcSystem()
            if kind in RADIO_REPORTS:  # a radio slips it into the stream, and has no key
                if self._radio:
                    self._radio.hear(message, now)
                continue
            trusted = self._codec.trusts(message)
            vehicle = kind == "HEARTBEAT" and is_vehicle(message)
            if vehicle:
                self._roster.note_signature(system, now, trusted=trusted)
            elif kind == "HEARTBEAT" and message.type == mavlink.MAV_TYPE_GCS:
                self._reports.ground_station_at = now
            if not trusted:
                continue
            if self._robot and system == self._robot.system_id:
                self._robot.hear(message, now)
            elif vehicle and (autopilot := self._roster.meet(message, now)):
                self._codec.out.srcSystem = system
                parts = autopilot, self._codec, self._guard, self._lookout, self._speeds_m_s
                self._steering = Steering(*parts, dry_run=self._dry_run)
            elif self._steering and self._steering.autopilot.ids == sender_of(message):
                self._hear_autopilot(self._steering, message, now)
        if self._steering:
            self._steering.leader.caught_up(now)

    def _hear_autopilot(self, steering: Steering, message: MavMessage, now: float) -> None:
        autopilot = steering.autopilot
        was_ours = autopilot.handed_over
        if steering.hear(message, now):
            self._reports.vehicle(autopilot, self._orders, now)
        if was_ours and not autopilot.handed_over:
            self.tick(now)  # or a mode that is left and reselected between ticks would be missed

    def tick(self, now: float) -> None:
        steering, orders = self._steering, self._orders
        self._started_at = min(self._started_at, now)
        if now - self._beat_at >= 1:
            self._beat_at = now
            kind, active = mavlink.MAV_TYPE_ONBOARD_CONTROLLER, mavlink.MAV_STATE_ACTIVE
            self._codec.out.heartbeat_send(kind, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, active)
            if steering and not self._dry_run:
                self._screen.show_figures(orders.status(now), steering.autopilot.boot_ms)
        if steering:
            steering.tick(orders, now)
        if self._robot:
            self._robot.tick(now, drone_found=steering is not None)
        if steering and self._settings.controller_at_home:
            self._reports.controller(steering, orders, now)
        if steering and not steering.starting:
            self._reports.repeat("fence", "zones", steering.failsafes.zones, orders, now)
        if self._robot:
            self._reports.repeat("path", "points", self._robot.path, orders, now)
        concerns = self._concerns(now)
        self._reports.health(concerns, steering, orders, now)
        self._briefing.update(concerns, steering, orders.status(now), now)

    def _concerns(self, now: float) -> list[Concern]:
        """All that the bridge itself doubts, once each."""
        steering, robot, listened_s = self._steering, self._robot, now - self._started_at
        found: list[Concern | None] = []
        if robot:
            found.append(self._roster.locked_out(robot.system_id, now))
            found.append(robot.concern(now, listened_s, drone_found=steering is not None))
        if steering:
            found += [self._roster.locked_out(self._roster.system_id, now), *steering.concerns]
            homeless = not (steering.starting or steering.autopilot.home.known)
            found.append(NO_HOME if homeless and self._settings.controller_at_home else None)
            found.append(self._reports.controller_moved)
        elif listened_s >= PATIENCE_S:
            found.append(self._roster.absence(now))
        if self._radio:
            found.append(self._radio.concern(now, listened_s))
        # Why a hover is not valid is the daemon's own to list.
        return list({c.code: c for c in found if c and c.code != NOT_VALID}.values())

    def stop(self, now: float) -> None:
        """Halt a drone that is still flying to our target."""
        if (steering := self._steering) and steering.leader.engaged:
            steering.halt(now)
            if not steering.fault:
                self._tell_pilot(Notice("holding, bridge stopped", True))

    def _tell_pilot(self, notice: Notice) -> None:
        if not self._dry_run:
            self._screen.send(notice)
