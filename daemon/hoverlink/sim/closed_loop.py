"""Closes the loop around the daemon with a mock link publisher, vehicle and radio."""

import math
from array import array
from collections.abc import Collection
from typing import TYPE_CHECKING

from hoverlink.base.geodesy import Line, Place
from hoverlink.maps.shapes.path_file import simplified
from hoverlink.sim.faults import FaultyNetwork
from hoverlink.sim.judge.safety import Safety
from hoverlink.sim.mocks.radio import MockRadio, Radio
from hoverlink.sim.mocks.vehicle import PlainVehicle
from hoverlink.sim.scenario import Scenario
from hoverlink.sim.world import World
from hoverlink.solver.link import merge
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.link import Coordinates
from hoverlink_protocol.outputs import Output

if TYPE_CHECKING:
    from hoverlink.sim.mocks.bridged_flight import BridgedFlight

PARTS = ("link", "vehicle", "radio")
PHYSICS_HZ = 10.0  # The autopilot runs, and safety is judged, at this rate.
HEALTH_HZ = 1.0  # A vehicle without an autopilot reports its home at this rate.
MARGIN_HZ = 1.0  # The true margin is sampled at this rate.


def radio_for(scenario: Scenario, world: World) -> Radio:
    if scenario.radio.kind == "modem":
        from hoverlink.sim.modem.air import ModemRadio  # It needs the `modem` extra.

        return ModemRadio(scenario, world)
    return MockRadio(scenario, world)


class Mocks:
    """All the mocks of a run. Parts named in `real` are not simulated, only observed."""

    def __init__(self, scenario: Scenario, real: Collection[str] = ()) -> None:
        self.scenario, self._real = scenario, real
        self.world = World(scenario)
        self.radio = radio_for(scenario, self.world)
        self._network = FaultyNetwork(scenario.faults, scenario.seed)
        self._hz = {"link": scenario.rates.link_hz} if "link" not in real else {}
        self.flight = self._bridged() if scenario.autopilot.make and "vehicle" not in real else None
        self._plain = None
        if not (self.flight or "vehicle" in real):
            self._plain = PlainVehicle(scenario, self.world, self._network.send)
            self._hz |= {"vehicle": scenario.rates.vehicle_hz, "health": HEALTH_HZ}
        self.vehicle = self.flight or self._plain
        self.safety = Safety(scenario, self.world, self.vehicle)
        self.margins_db = array("d")  # These are the true margins, from the first split on.
        self._hz |= {"physics": PHYSICS_HZ, "margin": MARGIN_HZ}
        # A link with a rate of 0 Hz is still sent once.
        self._due = {part: 0.0 for part, hz in self._hz.items() if hz or part == "link"}
        self._link_sent = False  # The first link always arrives, as it would before take-off.
        self._real_flown_m: float | None = None  # It is None until a real vehicle has reported.

    def _bridged(self) -> "BridgedFlight":
        # It needs the `mavlink` extra.
        from hoverlink.sim.mocks.bridged_flight import BridgedFlight

        return BridgedFlight(
            self.scenario, self.world, self._network.send, lambda: self.radio.gets_through(2)
        )

    @property
    def flown_m(self) -> float:
        return self.vehicle.airframe.flown_m if self.vehicle else self._real_flown_m or 0.0

    @property
    def over(self) -> bool:
        """Whether the run should end early, because the robot has arrived or given up."""
        drive = self.world.drive
        return self.scenario.until_arrived and drive is not None and drive.over

    def next_at(self) -> float:
        radio_at = math.inf if "radio" in self._real else self.radio.next_at()
        return min(*self._due.values(), radio_at, self._network.next_at())

    def hear(self, output: Output) -> None:
        if self.vehicle:
            self.vehicle.hear(output)
        match output:
            case "split", split:
                self.radio.hear(split)
            case "status", status if "link" in self._real and not status["missing"]:
                self.world.follow_link(status["link"])

    def watch_vehicle(self, report: Fields) -> None:
        """Track a real vehicle by the reports that it sends to the daemon."""
        if not self.vehicle:
            before, self.world.drone = self.world.drone, self.world.place_in(report)
            flown_m = self._real_flown_m
            self._real_flown_m = (
                0.0 if flown_m is None else flown_m + math.dist(before, self.world.drone)
            )
            self.safety.watch()

    def advance(self, now: float) -> list[list[bytes]]:
        """Move the world on to `now`, and return the messages that reach the daemon by then."""
        world, elapsed_s = self.world, now - self.world.now
        due = [part for part, at in self._due.items() if now >= at]
        world.advance(now, link_down=self.radio.score.breaks.down)
        if self.vehicle:
            self.vehicle.advance(elapsed_s, tick="physics" in due)
        for part in due:
            hz = self._hz[part]
            self._due[part] = (math.floor(now * hz + 1e-6) + 1) / hz if hz else math.inf
            if part == "link":
                self._publish_link()
            elif part == "vehicle" and self._plain:
                self._plain.report()
            elif part == "health" and self._plain:
                self._plain.report_health()
            elif part == "physics" and self.vehicle:
                self.safety.watch()
            elif part == "margin" and self.radio.score.packets:
                self.margins_db.append(
                    self.radio.margin_db(self.scenario.daemon.hover.target_error)
                )
        if "radio" not in self._real:
            for topic, fields in self.radio.advance(now):
                if not (self.flight and self.flight.takes(topic, fields)):
                    self._network.send(topic, fields, now)
        return self._network.deliver(now)

    def _publish_link(self) -> None:
        """Send the link. The robot's position must cross hop 2, and the other fields hop 1."""
        world, frame, first = self.world, self.world.frame, not self._link_sent
        self._link_sent = True
        if frame is None:
            link = merge(self.scenario.link, {"distance_m": world.link.distance_m})
        else:
            ends = {"controller": frame.origin, "robot": frame.point_of(world.robot)}
            reported = {end: world.faults.reported(end, at, world.now) for end, at in ends.items()}
            link, bridge = merge(self.scenario.link, reported), self.scenario.autopilot.bridge
            if self.flight and bridge.controller_at_home:
                del link["controller"]
            if self.flight and bridge.robot_system_id:
                del link["robot"]
        if not first:
            heard = {hop: self.radio.gets_through(hop) for hop in (1, 2)}
            link = {
                k: v for k, v in link.items() if heard[2 if k in ("robot", "distance_m") else 1]
            }
        if link:
            self._network.send("link", link, world.now)
        if first and frame and self.scenario.robot.tells_path:
            self._network.send("path", self._path(frame), world.now)

    def _path(self, frame: Line) -> Fields:
        robot = self.scenario.robot
        points = (frame.point_of(Place(at.x_m, 0.0, at.aside_m)) for at in robot.path)
        road = [Coordinates(lat_deg=at["lat_deg"], lon_deg=at["lon_deg"]) for at in points]
        path: Fields = {"points": simplified(road)[0]}
        return path | {"speed_m_s": robot.speed_m_s} if robot.speed_m_s else path
