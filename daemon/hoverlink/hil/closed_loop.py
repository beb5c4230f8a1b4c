"""Mock parts around the daemon: a link publisher, a vehicle and a radio, with faults between."""

import math
from collections.abc import Collection
from typing import TYPE_CHECKING

from hoverlink.hil.faults import Faults, FaultyNetwork
from hoverlink.hil.mocks.airframe import Airframe
from hoverlink.hil.mocks.radio import radio_for
from hoverlink.hil.scenario import Scenario
from hoverlink.hil.world import World
from hoverlink.solver.link import merge
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.outputs import Output

if TYPE_CHECKING:
    from hoverlink.hil.bridged_flight import BridgedFlight

PARTS = ("link", "vehicle", "radio")
PHYSICS_HZ = 10.0


class Mocks:
    """Closes the loop. Parts named in `real` are left to the real thing, and only watched."""

    def __init__(self, scenario: Scenario, real: Collection[str] = ()) -> None:
        self._scenario, self._real = scenario, real
        self.world = World(scenario)
        self.radio = radio_for(scenario, self.world)
        drone, height_m = scenario.drone, scenario.autopilot.handover_height_m
        if height_m is not None:
            self.world.drone = self.world.drone._replace(altitude_m=height_m)
        self.airframe = Airframe(self.world.drone, drone.speed_m_s, drone.acceleration_m_s2)
        self._network = FaultyNetwork(scenario.faults, scenario.seed)
        self._faults = Faults(scenario.faults, scenario.seed)
        self.flight = self._bridged() if scenario.autopilot.make and "vehicle" not in real else None
        rates = scenario.rates
        self._hz = {"link": rates.link_hz, "vehicle": rates.vehicle_hz}
        self._hz = {part: hz for part, hz in self._hz.items() if part not in real}
        self._hz["physics"] = PHYSICS_HZ
        # A link at 0 Hz is still stated once.
        self._due = {part: 0.0 for part, hz in self._hz.items() if hz or part == "link"}
        self._goal: object = None  # as the last valid hover named it
        self.outside_limits_m: float | None = None  # of a flight through the MAVLink bridge
        self._located = False  # a real vehicle has reported

    def _bridged(self) -> "BridgedFlight":
        from hoverlink.hil.bridged_flight import BridgedFlight  # it needs an extra

        parts = self._scenario, self.world, self.airframe, self._faults
        return BridgedFlight(*parts, self._network.send)

    def next_at(self) -> float:
        radio_at = math.inf if "radio" in self._real else self.radio.next_at()
        return min(*self._due.values(), radio_at, self._network.next_at())

    def hear(self, output: Output) -> None:
        if self.flight:
            self.flight.hear(output)
        match output:
            case "split", split:
                self.radio.hear(split)
            case "hover", _ if self.flight:
                pass  # the bridge leads the drone
            case "hover", hover if hover["valid"]:
                goal = hover["x_m"], hover["altitude_m"], hover.get("position")
                if goal != self._goal:
                    self.airframe.goal, self._goal = self.world.place_in(hover), goal
            case "hover", _ if self._goal:  # stop, as the MAVLink bridge has a real drone do
                self.airframe.goal, self._goal = self.airframe.place, None
            case "status", status if "link" in self._real and not status["missing"]:
                self.world.follow_link(status["link"])

    def watch_vehicle(self, report: Fields) -> None:
        """Follow a real vehicle by what it tells the daemon."""
        if "vehicle" in self._real:
            before, self.world.drone = self.world.drone, self.world.place_in(report)
            if self._located:
                self.airframe.flown_m += math.dist(before, self.world.drone)
            self._located = True

    def advance(self, now: float) -> list[list[bytes]]:
        """Move the world on to `now`, and return the messages that reach the daemon by then."""
        world, elapsed_s = self.world, now - self.world.now
        world.advance(now)
        if "vehicle" not in self._real:
            if self.flight is None:
                self.airframe.fly(elapsed_s)
            elif now >= self._due["physics"]:
                self.flight.tick(now)
                self.outside_limits_m = self.flight.outside_limits_m
            world.drone = self.airframe.place
        for part, due in self._due.items():
            if now >= due:
                hz = self._hz[part]
                self._due[part] = (math.floor(now * hz + 1e-6) + 1) / hz if hz else math.inf
                for topic, fields in self._reports(part):
                    self._network.send(topic, fields, now)
        if "radio" not in self._real:
            for topic, fields in self.radio.advance(now):
                if not (self.flight and self.flight.takes(topic, fields)):
                    self._network.send(topic, fields, now)
        return self._network.deliver(now)

    def _reports(self, part: str) -> list[tuple[str, Fields]]:
        world, ground = self.world, self.world.ground
        if part == "link":
            return [("link", self._link())]
        if part == "vehicle" and self.flight is None:
            if ground:
                return [("vehicle", {"position": ground.point_of(world.drone)})]
            return [("vehicle", {"x_m": world.drone.x_m, "altitude_m": world.drone.altitude_m})]
        return []

    def _link(self) -> Fields:
        world, ground = self.world, self.world.ground
        if ground is None:
            return merge(self._scenario.link, {"distance_m": world.link.distance_m})
        ends = {"controller": ground.origin, "robot": ground.point_of(world.robot)}
        reported = {end: self._faults.reported(end, at, world.now) for end, at in ends.items()}
        link, bridge = merge(self._scenario.link, reported), self._scenario.autopilot.bridge
        if self.flight and bridge.controller_at_home:
            del link["controller"]
        if self.flight and bridge.robot_system_id:
            del link["robot"]
        return link
