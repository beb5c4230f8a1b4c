"""A radio on the simulated channel."""

import math

import numpy as np

from hoverlink.hil.scenario import Scenario
from hoverlink.hil.world import World
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.outputs import Split


class Radio:
    """Applies `split`, measures the true channel, and counts the packets that it loses."""

    def __init__(self, scenario: Scenario, world: World) -> None:
        self._scenario, self._world = scenario, world
        self._random = np.random.default_rng(scenario.seed)
        self.m1: int | None = None
        self.packets = self.packets_lost = 0
        self.seconds = self.error_seconds = 0.0
        self._now, self._due = 0.0, 0.0 if scenario.rates.snr_hz else math.inf

    def hear(self, split: Split) -> None:
        if split["valid"]:
            self.m1 = split["m1"]

    def next_at(self) -> float:
        return self._due

    def advance(self, now: float) -> list[tuple[str, Fields]]:
        """Send the packets up to `now`, which the world has reached. Returns the reports due."""
        self.carry(now - self._now)
        self._now, hz = now, self._scenario.rates.snr_hz
        if now < self._due:
            return []
        self._due = (math.floor(now * hz + 1e-6) + 1) / hz
        return [("snr", self.measure(hop)) for hop in (1, 2)]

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


def radio_for(scenario: Scenario, world: World) -> Radio:
    return Radio(scenario, world)
