"""Exhaustive search. It shares no code with the default method, so each checks the other."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import log_ndtr

from hoverlink.solver.link import Link

SPLITS_AT_ONCE = 128  # This keeps the memory to a few megabytes.
# These are the quadrature's nodes, in widths of the integrand's peak.
NODES = np.linspace(-7, 7, 29)

Array = NDArray[np.float64]


def log_error(link: Link, x_m: ArrayLike, m1: ArrayLike) -> Array:
    """Return ln(ε1 + (1 − ε1) ε2), broadcast over positions and splits."""
    x, m = np.asarray(x_m, float), np.asarray(m1, float)
    snr1 = _snr(link, link.power1_w, x, link.altitude_m)
    snr2 = _snr(link, link.power2_w, link.distance_m - x, link.altitude_m - link.robot_height_m)
    lost1, passed1 = _hop(link, snr1, m, link.scatter1_db)
    lost2, _ = _hop(link, snr2, link.blocklength - m, link.scatter2_db)
    return np.asarray(np.logaddexp(lost1, passed1 + lost2))


def _snr(link: Link, power_w: float, along_m: Array, height_m: float) -> Array:
    gain = power_w * 10 ** ((link.ref_gain_db - link.margin_db) / 10)
    return np.asarray(gain / (max(height_m**2, 0.01) + along_m**2) ** (link.path_loss_exponent / 2))


def _hop(link: Link, snr: Array, symbols: Array, scatter_db: float) -> tuple[Array, Array]:
    """Return a hop's ln ε and ln(1 − ε)."""
    m, nats = symbols - link.overhead_symbols, link.packet_bits * np.log(2)
    if scatter_db < 1e-6:  # A smaller scatter is lost in rounding.
        f = _f(np.log1p(snr), m, nats)
        return log_ndtr(-f), log_ndtr(f)
    return _mean(np.log(snr), scatter_db * np.log(10) / 10, m, nats)


def _f(capacity: Array, m: Array, nats: float) -> Array:
    return np.asarray((m * capacity - nats) / np.sqrt(-m * np.expm1(-2 * capacity)))


def _mean(centre: Array, sigma: float, m: Array, nats: float) -> tuple[Array, Array]:
    """Return `_hop`'s values for a normal y = ln SNR, by the trapezoid rule about the peak."""

    def f_and_slope(y: Array) -> tuple[Array, Array]:
        capacity = np.logaddexp(0, y)
        dispersion, f = -np.expm1(-2 * capacity), _f(capacity, m, nats)
        by_capacity = np.sqrt(m / dispersion) - f * (1 - dispersion) / dispersion
        return f, by_capacity * -np.expm1(-capacity)

    threshold = nats / m + np.log(-np.expm1(-nats / m))
    low, high = np.minimum(centre, threshold), np.maximum(centre, threshold)
    for _ in range(int(np.log2(1 + np.max((high - low) * (np.sqrt(m) + 1 / sigma)))) + 3):
        peak = (low + high) / 2
        f, slope = f_and_slope(peak)
        past = peak - centre + sigma**2 * f * slope > 0
        low, high = np.where(past, low, peak), np.where(past, peak, high)
    width = sigma / np.hypot(1, sigma * slope)

    # Only the rarer outcome is integrated. If the scatter is the wider of the two, that is done
    # by parts, so that the integrand has no sharp edge.
    side, by_parts = np.where(centre > threshold, 1, -1), sigma * slope > 1
    rare = np.full(peak.shape, -np.inf)
    for node in NODES:
        y = peak + node * width
        (f, slope), z = f_and_slope(y), (centre - y) / sigma
        density = np.where(by_parts, np.log(slope) - f * f / 2, -np.log(sigma) - z * z / 2)
        rare = np.logaddexp(rare, density + log_ndtr(-side * np.where(by_parts, z, f)))
    rare = np.minimum(rare + np.log(width * (NODES[1] - NODES[0]) / np.sqrt(2 * np.pi)), -1e-9)
    common = np.log1p(-np.exp(rare))
    return np.where(side > 0, rare, common), np.where(side > 0, common, rare)


def exhaustive(link: Link) -> tuple[float, int]:
    """Try every allowed split against a grid of positions; return the best x and m1."""
    # Each zoom narrows the grid tenfold around a split's best position.
    positions, zooms = (61, 4) if link.scatter1_db or link.scatter2_db else (1001, 8)
    best = (np.inf, link.x_min_m, link.splits[0])
    for first in range(0, len(link.splits), SPLITS_AT_ONCE):
        m1 = np.array(link.splits[first : first + SPLITS_AT_ONCE])[:, None]
        grid = np.linspace(link.x_min_m, link.x_max_m, positions)[None, :]
        spacing = (link.x_max_m - link.x_min_m) / (positions - 1)
        for _ in range(zooms + 1):
            errors = log_error(link, grid, m1)
            x = np.take_along_axis(grid, errors.argmin(axis=1, keepdims=True), axis=1)
            grid = np.clip(x + spacing * np.linspace(-1, 1, 21), link.x_min_m, link.x_max_m)
            spacing /= 10
        row = errors.min(axis=1).argmin()
        best = min(best, (errors[row].min(), float(x[row, 0]), int(m1[row, 0])))
    return best[1], best[2]
