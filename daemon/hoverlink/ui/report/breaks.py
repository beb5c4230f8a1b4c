"""When the link was down: by the radios' counts where there are any, or else as predicted."""

from typing import NamedTuple

import numpy as np

from hoverlink.ui.report.series import Array
from hoverlink.ui.report.timeline import Timeline

DOWN_ERROR = 0.1  # the link is down while it loses more of its packets than this
PREDICTION_HOLDS_S = 3.0  # at most


class Breaks(NamedTuple):
    spells: list[tuple[float, float]]  # the start and the length of each
    unknown_s: float  # with neither a count nor a valid prediction


def breaks_of(timeline: Timeline) -> Breaks:
    track, reports = timeline.track, timeline.losses.reports.values()
    counts = [
        (_covered_s(each["t_s"]), each["t_s"], each["lost"] / each["sent"]) for each in reports
    ]
    times_s = [np.array([0, timeline.duration_s]), track["t_s"], track["t_s"] + PREDICTION_HOLDS_S]
    times_s += [np.append(t_s, t_s - covered_s) for covered_s, t_s, _ in counts]
    edges_s = np.unique(np.concatenate(times_s).clip(0, timeline.duration_s))
    middles_s = (edges_s[:-1] + edges_s[1:]) / 2

    # A count tells of the time before it, and a prediction of the time after.
    one, other = (_next_within(*each, middles_s) for each in counts)
    errors = 10 ** track["log10_error"]
    predicted = _next_within(PREDICTION_HOLDS_S, -track["t_s"][::-1], errors[::-1], -middles_s)
    counted = 1 - (1 - one) * (1 - other)
    error = np.where(np.isnan(counted), np.fmax(np.fmax(one, other), predicted), counted)

    turns_s = edges_s[np.flatnonzero(np.diff(error > DOWN_ERROR, prepend=False, append=False))]
    spells = [(start_s, end_s - start_s) for start_s, end_s in turns_s.reshape(-1, 2).tolist()]
    return Breaks(spells, float(np.diff(edges_s) @ np.isnan(error)))


def _covered_s(t_s: Array) -> float:
    """The most that one count can tell of: it says nothing of a silence before it."""
    return 2 * float(np.median(np.diff(t_s))) if len(t_s) > 1 else 1.0


def _next_within(span_s: float, t_s: Array, values: Array, at_s: Array) -> Array:
    """For each time in `at_s`, the first value that follows it within the span, or NaN."""
    following = np.searchsorted(t_s, at_s)
    wait_s = np.append(t_s, np.inf)[following] - at_s
    return np.where(wait_s <= span_s, np.append(values, np.nan)[following], np.nan)
