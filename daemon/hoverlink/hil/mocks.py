"""Mock parts around the daemon: a link publisher, a vehicle and a radio, with faults between."""

import math
from collections.abc import Collection

import numpy as np

from hoverlink.hil.airframe import Airframe
from hoverlink.hil.faults import FaultyNetwork
from hoverlink.hil.scenario import Scenario
from hoverlink.hil.world import World
from hoverlink.solver.link import merge
from hoverlink_protocol.fields import Fields

PARTS = ("link", "vehicle", "radio")
PHYSICS_HZ = 10.0


class Radio:
    """Applies `split`, measures the true channel, and counts the packets that it loses."""

    def __init__(self, scenario: Scenario, world: World) -> None:
        self._scenario, self._world = scenario, world
        self._random = np.random.default_rng(scenario.seed)
        self.m1: int | None = None
        self.packets = self.packets_lost = 0
        self.seconds = self.error_seconds = 0.0

    def measure(self, hop: int) -> Fields:
        noise_db = self._random.normal(0, self._scenario.channel.noise_db)
        return {"hop": hop, "snr_db": self._world.snr_db(hop) + noise_db}

    def carry(self, duration_s: float) -> None:
        """Send the packets of the last `duration_s`, on the split in force."""
        if self.m1 is None:
            return
        place = self._world.drone_on_line()
        m1 = min(self.m1, self._world.link.blocklength - 1)
        error = min(1.0, 10 ** self._world.relay(place).log10_error(place.x_m, m1))
        self.seconds += duration_s
        self.error_seconds += error * duration_s
        count = int(self.seconds * self._scenario.rates.packet_hz) - self.packets
        self.packets += count
        self.packets_lost += int(self._random.binomial(count, error))


class Mocks:
    """Closes the loop. Parts named in `real` are left to the real thing, and only watched."""

    def __init__(self, scenario: Scenario, real: Collection[str] = ()) -> None:
        self._scenario, self._real = scenario, real
        self.world = World(scenario)
        self.radio = Radio(scenario, self.world)
        drone = scenario.drone
        self.airframe = Airframe(self.world.drone, drone.speed_m_s, drone.acceleration_m_s2)
        self._network = FaultyNetwork(scenario)
        rates = scenario.rates
        self._hz = {"link": rates.link_hz, "vehicle": rates.vehicle_hz, "radio": rates.snr_hz}
        self._hz = {part: hz for part, hz in self._hz.items() if part not in real}
        self._hz["physics"] = PHYSICS_HZ
        # A link at 0 Hz is still stated once.
        self._due = {part: 0.0 for part, hz in self._hz.items() if hz or part == "link"}
        self._hover: Fields = {}
        self._located = False  # a real vehicle has reported

    def next_at(self) -> float:
        return min(*self._due.values(), self._network.next_at())

    def hear(self, topic: str, fields: Fields) -> None:
        """Take one of the daemon's outputs, or a real vehicle's report."""
        if topic == "split" and fields["valid"]:
            self.radio.m1 = fields["m1"]
        elif topic == "hover":
            if not fields["valid"]:
                if self._hover:  # stop where it is, as the MAVLink bridge has a real one do
                    self.airframe.goal, self._hover = self.airframe.place, {}
            elif (place := _where(fields)) != self._hover:
                self.airframe.goal, self._hover = self.world.place_in(fields), place
        elif topic == "vehicle" and "vehicle" in self._real:
            before, self.world.drone = self.world.drone, self.world.place_in(fields)
            if self._located:
                self.airframe.flown_m += math.dist(before, self.world.drone)
            self._located = True
        elif topic == "status" and "link" in self._real and not fields["missing"]:
            self.world.follow_link(fields["link"])

    def advance(self, now: float) -> list[list[bytes]]:
        """Move the world on to `now`, and return the messages that reach the daemon by then."""
        world, elapsed_s = self.world, now - self.world.now
        world.advance(now)
        if "vehicle" not in self._real:
            self.airframe.fly(elapsed_s)
            world.drone = self.airframe.place
        if "radio" not in self._real:
            self.radio.carry(elapsed_s)
        for part, due in self._due.items():
            if now >= due:
                hz = self._hz[part]
                self._due[part] = (math.floor(now * hz + 1e-6) + 1) / hz if hz else math.inf
                for topic, fields in self._reports(part):
                    self._network.send(topic, fields, now)
        return self._network.deliver(now)

    def _reports(self, part: str) -> list[tuple[str, Fields]]:
        world, ground = self.world, self.world.ground
        if part == "link":
            ends: Fields = {"distance_m": world.link.distance_m}
            if ground:
                ends = {"controller": ground.origin, "robot": ground.point_of(world.robot)}
            return [("link", merge(self._scenario.link, ends))]
        if part == "vehicle":
            if ground:
                return [("vehicle", {"position": ground.point_of(world.drone)})]
            return [("vehicle", {"x_m": world.drone.x_m, "altitude_m": world.drone.altitude_m})]
        if part == "radio":
            return [("snr", self.radio.measure(hop)) for hop in (1, 2)]
        return []


def _where(hover: Fields) -> Fields:
    return {name: hover.get(name) for name in ("x_m", "altitude_m", "position")}
