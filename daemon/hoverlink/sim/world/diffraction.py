"""What a profile of the ground costs a hop, written apart from the planner so as to judge that.

Each method takes places along the hop, and how far the ground at each stands above the straight
line between the antennas. ν is such a height in units of the first Fresnel zone's radius over √2.
"""

import math

import numpy as np

from hoverlink.maps.terrain.rasters import Array

CLEAR = -0.78  # a lower ν costs nothing


def bullington_db(along_m: Array, above_m: Array, distance_m: float, wavelength_m: float) -> float:
    """One edge, where the steepest rays from both ends meet: ITU-R P.526, section 4.5.1."""
    if above_m.max() > 0:
        slopes = (above_m / along_m).max() * (above_m / (distance_m - along_m)).max()
        nu = math.sqrt(2 * distance_m * slopes / wavelength_m)
    else:
        nu = _nus(along_m, above_m, distance_m, wavelength_m).max()
    edge_db = _edge_db(nu)
    return edge_db + (1 - math.exp(-edge_db / 6)) * (10 + 0.02 * distance_m / 1000)


def cautious_db(along_m: Array, above_m: Array, distance_m: float, wavelength_m: float) -> float:
    """As the planner fears: the ground rises by a further 1 in 100 from the antenna, up to 10 m."""
    return bullington_db(along_m, above_m + np.minimum(along_m / 100, 10), distance_m, wavelength_m)


def deygout_db(along_m: Array, above_m: Array, distance_m: float, wavelength_m: float) -> float:
    """Three edges: the worst, and the worst on each side of it.

    The sides count for less as the main edge sinks, so the loss has no step where it clears.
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
    return 6.9 + 20 * math.log10(math.hypot(nu - 0.1, 1) + nu - 0.1) if nu > CLEAR else 0.0
