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

FEWEST = 30
LEAST_SPAN_DB = 0.5  # of the range, within a hop: 12 %
MOST_EXPONENT_ERROR = 0.25
UNEQUAL_DB = 1.0  # between the hops' gains


class Fit(NamedTuple):
    exponent: float
    exponent_note: str  # its standard error, or why the link's own was kept
    gains_db: dict[int, float]  # by hop
    scatters_db: dict[int, float]


Samples = dict[int, tuple[Array, Array]]  # by hop: the range in dB, and the SNR for 1 W


class Undetermined(Exception):
    """The flight cannot determine something. The text says why."""


def fit_flight(timeline: Timeline) -> str:
    """The fitted values, as lines of a configuration."""
    hops = {}
    for hop, series in timeline.snr.items():
        sound = series["sound"] > 0
        if sound.sum() >= FEWEST:
            hops[hop] = series["range_db"][sound], series["gain_db"][sound]
    if not (hops and timeline.link):
        raise Undetermined(f"it has fewer than {FEWEST} measurements with the drone's position")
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
    """The exponent, to the two decimals that are printed, and its standard error."""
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
    exponent, residuals = round(float(best[0]), 2), misfit(best)
    error = _spread(residuals) * math.sqrt(_correlation_length(residuals) / float(ranges @ ranges))
    if error > MOST_EXPONENT_ERROR or not EXPONENT.low <= exponent <= EXPONENT.high:
        raise Undetermined(f"under this scatter it comes to {exponent:.2f} ± {error:.2f}")
    return exponent, error


def _spread(values: Array) -> float:
    """A standard deviation that wild samples do not move."""
    low, high = np.percentile(values, [15.87, 84.13])
    return float(high - low) / 2


def _correlation_length(residuals: Array) -> float:
    """How many samples count as one. Shadowing makes neighbours alike."""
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
