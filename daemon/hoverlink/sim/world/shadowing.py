"""The slow, real changes of each hop's level, in standard deviations."""

import math
import random

import numpy as np

from hoverlink.base.geodesy import Place

WAVES = 128


class ShadowingInTime:
    """A Gauss-Markov process, which is the same wherever the drone goes."""

    def __init__(self, seed: int, correlation_s: float) -> None:
        self._random, self._correlation_s = random.Random(f"{seed} channel"), correlation_s
        self._deviations = [self._random.gauss(0, 1) for _ in range(2)]

    def advance(self, elapsed_s: float) -> None:
        kept = math.exp(-elapsed_s / self._correlation_s)
        fresh = math.sqrt(1 - kept * kept)
        self._deviations = [kept * d + self._random.gauss(0, fresh) for d in self._deviations]

    def deviation(self, hop: int, antenna: Place, drone: Place) -> float:
        return self._deviations[hop - 1]


class ShadowingByPlace:
    """A frozen field over the places of a hop's two ends: waiting in a shadow does not lift it.

    It is a sum of waves. Their wave numbers follow Cauchy's law, whose transform is the correlation
    that measurements show: exp(-distance moved / `correlation_m`).
    """

    def __init__(self, seed: int, correlation_m: float) -> None:
        draw = np.random.default_rng([seed, 4])
        scales_m = correlation_m * np.abs(draw.normal(size=(2, WAVES, 1)))
        self._numbers = draw.normal(size=(2, WAVES, 5)) / scales_m
        self._phases = draw.uniform(0, 2 * math.pi, (2, WAVES))

    def advance(self, elapsed_s: float) -> None:
        pass

    def deviation(self, hop: int, antenna: Place, drone: Place) -> float:
        angles = self._numbers[hop - 1] @ (*drone, antenna.x_m, antenna.aside_m)
        return float(np.cos(angles + self._phases[hop - 1]).sum()) * math.sqrt(2 / WAVES)
