"""Exhaustive search. It shares no code with the default method, so each checks the other."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import log_ndtr

from hoverlink.solver.link import Link

POSITIONS = 1001
ZOOMS = 8  # each narrows the grid tenfold around a split's best position
SPLITS_AT_ONCE = 128  # bounds the memory, to a few megabytes


def log_error(link: Link, x_m: ArrayLike, m1: ArrayLike) -> NDArray[np.float64]:
    """ln(ε1 + (1 − ε1) ε2), broadcast over positions and splits."""
    x, m = np.asarray(x_m, float), np.asarray(m1, float)
    f1 = _f(link, link.power1_w, x, link.altitude_m, m)
    height_m = link.altitude_m - link.robot_height_m
    f2 = _f(link, link.power2_w, link.distance_m - x, height_m, link.blocklength - m)
    return np.asarray(np.logaddexp(log_ndtr(-f1), log_ndtr(f1) + log_ndtr(-f2)))


def _f(
    link: Link,
    power_w: float,
    along_m: NDArray[np.float64],
    height_m: float,
    m: NDArray[np.float64],
) -> NDArray[np.float64]:
    gain = power_w * 10 ** ((link.ref_gain_db - link.margin_db) / 10)
    snr = gain / (max(height_m**2, 0.01) + along_m**2) ** (link.path_loss_exponent / 2)
    capacity = np.log1p(snr)
    surplus = m * capacity - link.packet_bits * np.log(2)
    return np.asarray(surplus / np.sqrt(-m * np.expm1(-2 * capacity)))


def exhaustive(link: Link) -> tuple[float, int]:
    """Try every split against a grid of positions; return the best x and m1."""
    best = (np.inf, link.x_min_m, 1)
    for first in range(1, link.blocklength, SPLITS_AT_ONCE):
        m1 = np.arange(first, min(first + SPLITS_AT_ONCE, link.blocklength))[:, None]
        grid = np.linspace(link.x_min_m, link.x_max_m, POSITIONS)[None, :]
        spacing = (link.x_max_m - link.x_min_m) / (POSITIONS - 1)
        for _ in range(ZOOMS + 1):
            errors = log_error(link, grid, m1)
            x = np.take_along_axis(grid, errors.argmin(axis=1, keepdims=True), axis=1)
            grid = np.clip(x + spacing * np.linspace(-1, 1, 21), link.x_min_m, link.x_max_m)
            spacing /= 10
        row = errors.min(axis=1).argmin()
        best = min(best, (errors[row].min(), float(x[row, 0]), int(m1[row, 0])))
    return best[1], best[2]
