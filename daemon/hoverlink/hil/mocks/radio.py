"""A radio on the simulated channel."""

import numpy as np

from hoverlink.hil.scenario import Scenario
from hoverlink.hil.world import World
from hoverlink_protocol.fields import Fields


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
