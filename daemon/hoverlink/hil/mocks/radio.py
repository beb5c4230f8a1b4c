"""A radio that loses packets at the rate that theory gives for the true channel."""

import math

import numpy as np

from hoverlink.base.geodesy import Place
from hoverlink.hil.radio_part import Radio
from hoverlink.hil.scenario import Scenario
from hoverlink.hil.world import World


class MockRadio(Radio):
    """Applies each split at once, and needs exactly the link's `margin_db`."""

    def __init__(self, scenario: Scenario, world: World) -> None:
        super().__init__(scenario, world)
        # Apart, so that the packet rate has no bearing on the noise of the measurements.
        self._noise = np.random.default_rng(scenario.seed)
        self._luck = np.random.default_rng([scenario.seed, 1])
        self._lost = {1: 0, 2: 0}
        self._now = self._seconds = self._error_seconds = 0.0

    def _measure_db(self, hop: int) -> float:
        noise_db = self._noise.normal(0, self._scenario.channel.noise_db)
        return self._world.snr_db(hop, self._world.drone) + noise_db

    def _counts(self, hop: int) -> tuple[int, int]:
        return self.score.packets, self._lost[hop]

    def _carry(self, now: float) -> None:
        duration_s, self._now = now - self._now, now
        if self._split is None or not duration_s:
            return
        world, draw = self._world, self._luck.binomial
        error1, error2 = self._errors(world.drone, self._split["m1"])
        self._seconds += duration_s
        self._error_seconds += _either(error1, error2) * duration_s
        self.score.mean_error = self._error_seconds / self._seconds

        count = int(self._seconds * self._scenario.rates.packet_hz) - self.score.packets
        lost1 = int(draw(count, error1))
        lost2 = int(draw(count - lost1, error2))
        self._lost[1] += lost1
        self._lost[2] += lost2 + int(draw(lost1, error2))  # what the drone sends in their place
        without = _either(*self._errors(world.unaided_place(), world.unaided_m1()))
        self._count(count, lost1 + lost2, int(draw(count, without)))

    def _errors(self, place: Place, m1: int) -> list[float]:
        world, link = self._world, self._world.link
        errors = []
        for hop, symbols in ((1, m1), (2, link.blocklength - m1)):
            snr_db = world.snr_db(hop, place) - link.margin_db
            data = symbols - link.overhead_symbols
            errors.append(_either(hop_error(snr_db, data, link.packet_bits), world.jammed(hop)))
        return errors


def hop_error(snr_db: float, symbols: int, bits: int) -> float:
    """The normal approximation, written apart from the solver's so that it can judge that."""
    if symbols < 1:
        return 1.0
    nats = math.log1p(10 ** (min(max(snr_db, -300), 300) / 10))
    dispersion = -math.expm1(-2 * nats)
    surplus = (symbols * nats - bits * math.log(2)) / math.sqrt(symbols * dispersion)
    return math.erfc(surplus / math.sqrt(2)) / 2


def _either(first: float, second: float) -> float:
    return first + (1 - first) * second


def radio_for(scenario: Scenario, world: World) -> Radio:
    if scenario.radio.kind == "modem":
        from hoverlink.hil.modem.air import ModemRadio  # it needs an extra

        return ModemRadio(scenario, world)
    return MockRadio(scenario, world)
