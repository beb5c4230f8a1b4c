"""Fits the link's gain and exponent to a flight's measurements."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from hoverlink.report.timeline import Array, Timeline

FEWEST = 30
LEAST_SPAN_DB = 0.5  # of the range, within a hop: 12 %
MOST_EXPONENT_ERROR = 0.25


class Fit(NamedTuple):
    exponent: float
    exponent_error: float  # one standard error
    gains_db: dict[int, float]  # by hop
    scatter_db: float


class Undetermined(Exception):
    """The flight cannot determine the channel. The text says why."""


def fit_flight(timeline: Timeline) -> Fit:
    hops = {}
    for hop, series in timeline.snr.items():
        located = series["located"] > 0
        if located.sum() >= FEWEST:
            hops[hop] = series["range_db"][located], series["gain_db"][located]
    return fit_channel(hops)


def fit_channel(hops: dict[int, tuple[Array, Array]]) -> Fit:
    """Fit gain − exponent × range to each hop's (range in dB, SNR for 1 W), with one exponent."""
    if not hops:
        raise Undetermined(f"it has fewer than {FEWEST} measurements with the drone's position")
    # Each hop has a gain of its own, so only a change of range within a hop tells the exponent.
    if max(np.ptp(range_db) for range_db, _ in hops.values()) < LEAST_SPAN_DB:
        raise Undetermined("the range of each hop hardly changed")
    ranges = np.concatenate([range_db - range_db.mean() for range_db, _ in hops.values()])
    gains = np.concatenate([gain_db for _, gain_db in hops.values()])
    which = np.concatenate([np.full(len(r), i) for i, (r, _) in enumerate(hops.values())])

    def misfit(p: Array) -> Array:
        return np.asarray(gains - (p[1:][which] - p[0] * ranges))

    start = [2.0, *(np.median(gain_db) for _, gain_db in hops.values())]
    best = least_squares(misfit, start, loss="soft_l1", f_scale=3.0).x
    residuals = misfit(best)
    low, high = np.percentile(residuals, [15.87, 84.13])
    scatter_db = float(high - low) / 2
    error = scatter_db * math.sqrt(_correlation_length(residuals) / float(ranges @ ranges))
    if error > MOST_EXPONENT_ERROR or not 1 <= best[0] <= 6:
        found = f"the exponent comes to {best[0]:.2f} ± {error:.2f}"
        raise Undetermined(f"with {scatter_db:.1f} dB of scatter, {found}")
    at_1_m = [
        float(level + best[0] * r.mean())
        for level, (r, _) in zip(best[1:], hops.values(), strict=True)
    ]
    return Fit(float(best[0]), error, dict(zip(hops, at_1_m, strict=True)), scatter_db)


def _correlation_length(residuals: Array) -> float:
    """How many samples count as one. Shadowing makes neighbours alike."""
    centred = residuals - residuals.mean()
    spectrum = np.abs(np.fft.rfft(centred, 2 * len(centred))) ** 2
    covariance = np.fft.irfft(spectrum)[: len(centred)]
    if covariance[0] <= 0:
        return 1.0
    return float(2 * covariance[: np.argmax(covariance <= 0)].sum() / covariance[0] - 1)


def config_lines(fit: Fit) -> str:
    lines = [
        "[link]",
        f"ref_gain_db = {np.mean(list(fit.gains_db.values())):.1f}",
        f"path_loss_exponent = {fit.exponent:.2f}  # ± {fit.exponent_error:.2f}",
        f"# scatter: {fit.scatter_db:.1f} dB",
    ]
    if len(fit.gains_db) == 2:
        gain1_db, gain2_db = fit.gains_db.values()
        lines.append(f"# each hop's own gain: {gain1_db:.1f} dB and {gain2_db:.1f} dB")
    return "\n".join(lines)
