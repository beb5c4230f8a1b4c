"""The simulator's own radio propagation: diffraction over the ground, and shadowing.

It shares no code with the daemon's channel model, so that it can expose that model's errors.

Each diffraction method takes distances along the hop, and the height of the ground at each above
the straight line between the antennas. ν is the Fresnel-Kirchhoff parameter: such a height, times
√2, over the radius of the first Fresnel zone.
"""

import math
import random

import numpy as np

from hoverlink.base.geodesy import Place
from hoverlink.maps.terrain.rasters import Array

CLEAR_NU = -0.78  # An edge with a lower ν causes no loss.

WAVES = 128  # A shadowing field is a sum of this many waves, which makes it nearly Gaussian.


def bullington_db(along_m: Array, above_m: Array, distance_m: float, wavelength_m: float) -> float:
    """Return Bullington's loss, of one equivalent edge (ITU-R P.526, section 4.5.1)."""
    if above_m.max() > 0:
        slopes = (above_m / along_m).max() * (above_m / (distance_m - along_m)).max()
        nu = math.sqrt(2 * distance_m * slopes / wavelength_m)
    else:
        nu = _nus(along_m, above_m, distance_m, wavelength_m).max()
    edge_db = _edge_db(nu)
    return edge_db + (1 - math.exp(-edge_db / 6)) * (10 + 0.02 * distance_m / 1000)


def cautious_db(along_m: Array, above_m: Array, distance_m: float, wavelength_m: float) -> float:
    """Return Bullington's loss with the ground raised as the planner assumes it may be.

    The ground is raised by 1 % of the distance from the antenna, and by at most 10 m.
    """
    return bullington_db(along_m, above_m + np.minimum(along_m / 100, 10), distance_m, wavelength_m)


def deygout_db(along_m: Array, above_m: Array, distance_m: float, wavelength_m: float) -> float:
    """Return Deygout's loss, of the main edge and the worst edge on each side of it.

    The side edges count for less as the main edge sinks, so the loss is continuous where it clears.
    """
    nus = _nus(along_m, above_m, distance_m, wavelength_m)
    main = int(nus.argmax())
    main_db, sides_db = _edge_db(nus[main]), 0.0
    for from_end_m, side_m, length_m in (
        (along_m[:main], above_m[:main], along_m[main]),
        (distance_m - along_m[main + 1 :], above_m[main + 1 :], distance_m - along_m[main]),
    ):
        if len(side_m):
            over_ray_m = side_m - above_m[main] * from_end_m / length_m
            sides_db += _edge_db(_nus(from_end_m, over_ray_m, length_m, wavelength_m).max())
    return main_db + (1 - math.exp(-main_db / 6)) * sides_db


METHODS = {"cautious": cautious_db, "bullington": bullington_db, "deygout": deygout_db}


def _nus(along_m: Array, above_m: Array, distance_m: float, wavelength_m: float) -> Array:
    return above_m * np.sqrt(2 * distance_m / wavelength_m / (along_m * (distance_m - along_m)))


def _edge_db(nu: float) -> float:
    return 6.9 + 20 * math.log10(math.hypot(nu - 0.1, 1) + nu - 0.1) if nu > CLEAR_NU else 0.0


class ShadowingInTime:
    """Shadowing as a Gauss-Markov process in time, which is the same wherever the drone goes."""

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
    """Shadowing as a fixed random field over both ends' positions, so that waiting lifts no shadow.

    The field is a sum of waves with Cauchy-distributed wave numbers. That gives the correlation
    which measurements show: exp(-distance moved / `correlation_m`).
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
