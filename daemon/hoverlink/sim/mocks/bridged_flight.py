"""The real MAVLink bridge in the closed loop, between a mock autopilot, a rover and a SiK radio."""

import math
from collections.abc import Callable
from dataclasses import replace

from structlog.testing import capture_logs

from hoverlink.base.geodesy import Line, Place
from hoverlink.bridges.mavlink.address import read_key
from hoverlink.bridges.mavlink.bridge import Bridge
from hoverlink.bridges.mavlink.codec import Codec
from hoverlink.bridges.mavlink.radio import MAX_LEVEL, SIK_STEPS_PER_DB
from hoverlink.sim.faults import FaultyLine
from hoverlink.sim.mocks.autopilot import IN_AIR, MAKES
from hoverlink.sim.mocks.battery_monitor import CAPACITY_MAH, MockPack
from hoverlink.sim.mocks.rover import MockRover
from hoverlink.sim.mocks.vehicle import MockBattery, Send, Vehicle
from hoverlink.sim.scenario import Scenario
from hoverlink.sim.world import World
from hoverlink_protocol.airspace import Zone
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.link import Point
from hoverlink_protocol.outputs import Output

NOISE_LEVEL = 40  # This is in the steps of a SiK radio's RSSI scale.
DRIFT_M_S = 3.0  # A robot's reported position drifts this fast while it has no fix.
WRAP_AFTER_S = 5.0
WIND_SEEN = 0.85  # The autopilot's estimate is this share of the true wind.
RETURN_ALTITUDE = {"ardupilot": "RTL_ALT_M", "px4": "RTL_RETURN_ALT"}


class BridgedFlight(Vehicle):
    """A drone led by the real bridge. Its pilot hands over as soon as it is in the air."""

    def __init__(
        self, scenario: Scenario, world: World, send: Send, robot_heard: Callable[[], bool]
    ) -> None:
        super().__init__(scenario, world, send)
        setup, frame = scenario.autopilot, world.frame
        if not (setup.make and frame):
            raise ValueError("the scenario has no autopilot")
        self._frame, self._faults, self._robot_heard = frame, world.faults, robot_heard
        self._line = FaultyLine(world.faults)
        self._settings = settings = replace(setup.bridge, speed_m_s=self.airframe.speed_m_s)
        system = settings.system_id or 1
        self.autopilot = MAKES[setup.make](self._writer("drone"), frame, self.airframe, system)
        self.autopilot.home = world.home
        parameters = self.autopilot.parameters
        if self._return_altitude_m is not None:
            parameters[RETURN_ALTITUDE[setup.make]] = self._return_altitude_m
        if "WP_SPD" in parameters:
            parameters["WP_SPD"] = self.airframe.speed_m_s
        # Keep integers as integers, because PX4 encodes them differently.
        for name, value in setup.parameters.items():
            whole = isinstance(parameters.get(name, value), int)
            parameters[name] = round(value) if whole else float(value)
        self.autopilot.hush()
        self._standing = setup.armed_s > 0
        self._start = self.airframe.place
        if self._standing:
            self.airframe.place = self.airframe.goal = world.drone = world.home
        else:
            self.autopilot.arm(airborne=True)
        robot_id = settings.robot_system_id
        self._rover = MockRover(self._writer("robot"), robot_id) if robot_id else None
        self._twin = MockRover(self._writer("twin"), system, streaming=True)
        radio_ids = settings.radio_system_id, settings.radio_component_id
        self._sik = Codec(self._writer("radio"), *radio_ids).out
        self._other_radio = Codec(self._writer("radio"), system, 68).out
        self._set_up_vehicles()
        self._bridge: Bridge | None = None
        self._commands: list[bytes] = []
        self._handed_over = False

    def _writer(self, sender: str) -> Callable[[bytes], None]:
        def write(frame: bytes) -> None:
            if sender != "robot" or self._robot_heard():
                self._line.send(sender, frame, self._world.now)

        return write

    def _set_up_vehicles(self) -> None:
        key_file = self._settings.signing_key_file
        if key_file or any(fault.kind == "signing" for fault in self._faults.all):
            self.autopilot.require_signing(read_key(key_file) if key_file else bytes(range(32)))
        for fault in self._faults.all:
            vehicle = self.autopilot if fault.vehicle == "drone" else self._rover
            if fault.kind == "clock_wrap" and vehicle:
                vehicle.clock_offset_ms = -round((fault.start_s or WRAP_AFTER_S) * 1000)

    def hear(self, output: Output) -> None:
        if self._bridge and not self._faults.has("daemon_cut", self._world.now):
            self._bridge.from_daemon(output, self._world.now)

    def takes(self, topic: str, fields: Fields) -> bool:
        """Send a report for the SiK radio's hop as RADIO_STATUS. Return False for the other hop."""
        if fields.get("hop") != self._settings.radio_hop:
            return False
        if topic == "snr":
            level = min(max(round(NOISE_LEVEL + fields["snr_db"] * SIK_STEPS_PER_DB), 1), MAX_LEVEL)
            remote = level
            if self._faults.has("peer_lost", self._world.now):  # The local level then freezes.
                level, remote = NOISE_LEVEL, 0
            self._sik.radio_status_send(level, remote, 100, NOISE_LEVEL, NOISE_LEVEL, 0, 0)
            # This make sends a link quality in place of a level.
            if self._faults.has("other_radio", self._world.now):
                self._other_radio.radio_status_send(254, 60, 100, 9, 0, 0, 0)
        return True

    def rtl_route(self) -> list[Place]:
        if self.autopilot.landed_state != IN_AIR:  # The take-off is the pilot's, and is not judged.
            return [self._start, self._start]
        return self.autopilot.rtl_route()

    def _move_home(self, home: Place) -> None:
        self.autopilot.home = home

    def _upload(self, fence: list[Zone]) -> None:
        self.autopilot.upload_fence(fence)

    def _glitch(self, error: Place) -> None:
        self.autopilot.glitch(error)

    def _fail(self, cause: str | None) -> None:
        if cause:
            self.autopilot.fail(cause)
        self._handed_over = bool(cause)

    def _fly(self, elapsed_s: float, *, tick: bool) -> None:
        if not tick:
            return
        autopilot, faults, now = self.autopilot, self._faults, self._world.now
        if self._standing and now >= self._scenario.autopilot.armed_s:
            self._standing = False
            autopilot.arm()
            autopilot.take_off(self._start.altitude_m)
        if not self._handed_over and autopilot.landed_state == IN_AIR:
            self._handed_over = autopilot.select(autopilot.STEERED)
        if self.battery:
            self.battery.flying = not self._standing
            autopilot.battery.packs = self._packs(self.battery, now)
        if self._scenario.autopilot.estimates_wind:
            turn = math.radians(self._frame.bearing_deg)
            wind = (
                WIND_SEEN * complex(*self.airframe.wind) * complex(math.cos(turn), math.sin(turn))
            )
            autopilot.battery.wind_m_s = wind.real, wind.imag
        autopilot.fix_type = 1 if faults.has("no_fix", now, "drone") else 3
        autopilot.tick(now)
        robot = self._frame.point_of(self._world.robot)
        if self._rover:
            self._rover.fix_type = 1 if faults.has("no_fix", now, "robot") else 3
            self._rover.tick(faults.reported("robot", self._drifted(robot, now), now), now)
        if faults.has("shared_id", now):
            self._twin.tick(robot, now)
        self._run_bridge(self._line.deliver(now), now)
        commands = b"" if faults.has("line_cut", now) else b"".join(self._commands)
        self._commands.clear()
        autopilot.feed(commands)
        if self._rover:
            self._rover.feed(commands)

    def _packs(self, battery: MockBattery, now: float) -> list[MockPack]:
        """ArduPilot counts the current from start-up, where PX4 goes by the voltage."""
        counts = self._scenario.autopilot.make == "ardupilot"
        reading, current_a = battery.reading(counts=counts), battery.rate * CAPACITY_MAH * 0.036
        senses = not (counts and self._faults.has("battery_stuck", now))
        weaker = MockPack(reading, battery.percent, current_a, senses)
        if (second := self._faults.latest("battery_second_pack", now)) is None:
            return [weaker]
        fuller = None if reading is None else reading + second.percent
        true_percent = min(battery.percent + second.percent, 100.0)
        return [replace(weaker, percent=fuller, true_percent=true_percent), weaker]

    def _drifted(self, point: Point, now: float) -> Point:
        lost_s = sum(now - fault.start_s for fault in self._faults.active("no_fix", now, "robot"))
        return Line(point, 0.0).point_at(DRIFT_M_S * lost_s, 0.0) if lost_s else point

    def _run_bridge(self, data: bytes, now: float) -> None:
        if self._faults.has("bridge_killed", now):
            self._bridge = None
            return
        self._bridge = self._bridge or Bridge(
            self._settings, self._commands.append, self._publish, config=self._scenario.daemon
        )
        with capture_logs():  # Keep the bridge's log out of the simulator's output.
            self._bridge.from_line(data, now)
            self._bridge.tick(now)

    def _publish(self, topic: str, /, **fields: object) -> None:
        if not self._faults.has("daemon_cut", self._world.now):
            self._send(topic, fields, self._world.now)
