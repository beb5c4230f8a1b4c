"""Fits the link's gain, exponent and scatter to a flight's measurements."""

import math
import statistics
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from hoverlink.solver.link import Span
from hoverlink.ui.report.series import Array
from hoverlink.ui.report.timeline import Timeline
from hoverlink_protocol.fields import Invalid
from hoverlink_protocol.link import EXPONENT, LINK

MIN_SAMPLES = 30  # A hop needs this many measurements to be fitted.
MIN_SPAN_DB = 0.5  # A hop's range must vary by this much, which is 12 %, to show the exponent.
MAX_EXPONENT_ERROR = 0.25  # With a larger standard error, the link's own exponent is kept.
UNEQUAL_DB = 1.0  # Hops whose gains differ by this much get their own powers.


class Fit(NamedTuple):
    exponent: float
    exponent_note: str  # This gives its standard error, or why the link's own was kept.
    gains_db: dict[int, float]  # The key is the hop.
    scatters_db: dict[int, float]


Samples = dict[int, tuple[Array, Array]]  # Each hop has its ranges in dB, and its SNRs for 1 W.


class Undetermined(Exception):
    """The flight cannot determine something. The text says why."""


def fit_flight(timeline: Timeline) -> str:
    """Return the fitted values as lines of a configuration file."""
    hops = {}
    for hop, series in timeline.snr.items():
        usable = series["usable"] > 0
        if usable.sum() >= MIN_SAMPLES:
            hops[hop] = series["range_db"][usable], series["gain_db"][usable]
    if not (hops and timeline.link):
        raise Undetermined(
            f"it has fewer than {MIN_SAMPLES} measurements with the drone's position"
        )
    return _config_lines(fit_channel(hops, timeline.link.path_loss_exponent), timeline.link)


def fit_channel(hops: Samples, stated_exponent: float) -> Fit:
    """Fit gain − exponent × range to the samples, with one exponent and a gain for each hop."""
    try:
        exponent, error = _fit_exponent(hops)
        note = f"± {error:.2f}"
    except Undetermined as why:
        exponent, note = stated_exponent, f"as it was: {why}"
    at_1_m = {hop: gain_db + exponent * range_db for hop, (range_db, gain_db) in hops.items()}
    gains_db = {hop: float(np.median(values)) for hop, values in at_1_m.items()}
    return Fit(exponent, note, gains_db, {hop: _spread(values) for hop, values in at_1_m.items()})


def _fit_exponent(hops: Samples) -> tuple[float, float]:
    """Return the exponent, rounded to the two decimals that are printed, and its standard error."""
    # Each hop has a gain of its own, so only a change of range within a hop tells the exponent.
    if max(np.ptp(range_db) for range_db, _ in hops.values()) < MIN_SPAN_DB:
        raise Undetermined("the range of each hop hardly changed")
    ranges = np.concatenate([range_db - range_db.mean() for range_db, _ in hops.values()])
    gains = np.concatenate([gain_db for _, gain_db in hops.values()])
    which = np.concatenate([np.full(len(r), i) for i, (r, _) in enumerate(hops.values())])

    def misfit(p: Array) -> Array:
        return np.asarray(gains - (p[1:][which] - p[0] * ranges))

    start = [2.0, *(np.median(gain_db) for _, gain_db in hops.values())]
    best = least_squares(misfit, start, loss="soft_l1", f_scale=3.0).x
    exponent, residuals = round(float(best[0]), 2), misfit(best)
    error = _spread(residuals) * math.sqrt(_correlation_length(residuals) / float(ranges @ ranges))
    if error > MAX_EXPONENT_ERROR or not EXPONENT.low <= exponent <= EXPONENT.high:
        raise Undetermined(f"under this scatter it comes to {exponent:.2f} ± {error:.2f}")
    return exponent, error


def _spread(values: Array) -> float:
    """Return a standard deviation that is robust to outliers."""
    low, high = np.percentile(values, [15.87, 84.13])
    return float(high - low) / 2


def _correlation_length(residuals: Array) -> float:
    """Return how many samples count as one independent sample, given the shadowing."""
    centred = residuals - residuals.mean()
    spectrum = np.abs(np.fft.rfft(centred, 2 * len(centred))) ** 2
    covariance = np.fft.irfft(spectrum)[: len(centred)]
    if covariance[0] <= 0:
        return 1.0
    return float(2 * covariance[: np.argmax(covariance <= 0)].sum() / covariance[0] - 1)


def _config_lines(fit: Fit, link: Span) -> str:
    gain_db = statistics.mean(fit.gains_db.values())
    rows = [
        ("ref_gain_db", round(gain_db, 1), ""),
        ("path_loss_exponent", fit.exponent, fit.exponent_note),
        *((f"scatter{hop}_db", round(db, 1), "") for hop, db in fit.scatters_db.items()),
    ]
    # The link has one gain for both hops, so their difference goes into the powers.
    if max(fit.gains_db.values()) - min(fit.gains_db.values()) >= UNEQUAL_DB:
        for hop, power_w in ((1, link.power1_w), (2, link.power2_w)):
            own_db = fit.gains_db[hop] - gain_db
            effective_w = float(f"{power_w * 10 ** (own_db / 10):.3g}")
            note = f"in effect: {power_w:g} W, and {own_db:+.1f} dB for this hop alone"
            rows.append((f"power{hop}_w", effective_w, note))
    try:
        LINK.check("", {name: value for name, value, _ in rows})
    except Invalid as error:
        raise Undetermined(f"its fitted {error}") from None
    lines = [f"{name} = {value}{f'  # {note}' if note else ''}" for name, value, note in rows]
    return "\n".join(["[link]", *lines])
