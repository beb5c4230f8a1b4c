"""A flight's charts. The only text from a message that they show is a plain warning code."""

import math
import re
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hoverlink.ui.report.series import Array
from hoverlink.ui.report.timeline import Timeline, breaks_of
from hoverlink.ui.report.words import LOG10_LEAST_ERROR

BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#7f7f7f"
PURPLE = "#cc79a7"
STYLE: dict[Any, Any] = {
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "figure.constrained_layout.use": True,
    "font.size": 9,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "svg.fonttype": "none",
}
MAX_POINTS = 1500
MAX_WARNINGS = 12
SILENCE_S = 3.0
LOWEST_DB = -20.0  # A lower margin is just as dead, and would flatten the rest of the chart.
PLAIN_CODE = re.compile(r"[\w.-]{1,32}", re.ASCII)
STATES = {"active": GREEN, "stale": ORANGE, "waiting": GREY}
MODES = {"relay": BLUE, "hold": "#b9b9b9", "back": "#56b4e9", "search": "#f0e442", "home": "black"}
HOP_STATES = {"ok": GREEN, "silent": ORANGE, "dead": RED, "stuck": PURPLE, "unmeasured": GREY}


def thin(t_s: Array, values: Array) -> tuple[Array, Array]:
    """Thin a series, keeping each stretch's lowest and highest value so that no spike is lost."""
    if len(values) <= MAX_POINTS:
        return t_s, values
    keep = []
    for stretch in np.array_split(np.arange(len(values)), MAX_POINTS // 2):
        keep += [stretch[np.argmin(values[stretch])], stretch[np.argmax(values[stretch])]]
    kept = np.unique(keep)
    return t_s[kept], values[kept]


def _with_gaps(t_s: Array, values: Array, heard_s: Array) -> tuple[Array, Array]:
    """Break a line wherever nothing was heard for a while."""
    silences_s = heard_s[:-1][np.diff(heard_s) > SILENCE_S]
    at = np.searchsorted(t_s, silences_s, side="right")
    return np.insert(t_s, at, silences_s), np.insert(values, at, np.nan)


def time_axis(axes: Axes, timeline: Timeline) -> None:
    axes.set(xlabel="time (s)", xlim=(0, max(timeline.duration_s, 1)))


def _track(
    axes: Axes,
    timeline: Timeline,
    name: str,
    label: str,
    colour: str,
    least: float = -math.inf,
    **style: Any,
) -> None:
    heard_s = timeline.track["t_s"]
    t_s, values = _with_gaps(*thin(heard_s, np.maximum(timeline.track[name], least)), heard_s)
    if not np.isnan(values).all():
        axes.plot(t_s, values, color=colour, label=label, drawstyle="steps-post", **style)


def margin(axes: Axes, timeline: Timeline) -> None:
    _track(axes, timeline, "margin_db", "link", "black", LOWEST_DB, zorder=3)
    for hop, colour in ((1, BLUE), (2, ORANGE)):
        _track(
            axes, timeline, f"margin{hop}_db", f"hop {hop}", colour, LOWEST_DB, lw=0.7, alpha=0.6
        )
    axes.axhline(0, color=RED, ls="--", lw=1)
    if intervals := breaks_of(timeline).intervals[:MAX_POINTS]:
        whole_height = axes.get_xaxis_transform()
        axes.broken_barh(
            intervals, (0, 1), transform=whole_height, color=RED, alpha=0.25, label="down"
        )
    axes.set_ylabel("margin (dB)")


def position(axes: Axes, timeline: Timeline) -> None:
    _track(axes, timeline, "optimum_x_m", "optimum", GREY, ls=":")
    _track(axes, timeline, "target_x_m", "hover target", ORANGE)
    _track(axes, timeline, "x_m", "drone", BLUE)
    axes.set_ylabel("from the controller (m)")


def split(axes: Axes, timeline: Timeline) -> None:
    _track(axes, timeline, "m1", "m1, controller to drone", BLUE)
    _track(axes, timeline, "m2", "m2, drone to robot", ORANGE)
    axes.set_ylabel("symbols")


def snr(axes: Axes, timeline: Timeline) -> None:
    for hop, colour in ((1, BLUE), (2, ORANGE)):
        series = timeline.snr[hop]
        measured = _with_gaps(*thin(series["t_s"], series["snr_db"]), series["t_s"])
        axes.plot(*measured, color=colour, lw=0.7, alpha=0.45, label=f"hop {hop}, measured")
        model = _with_gaps(*thin(series["t_s"], series["model_db"]), series["t_s"])
        axes.plot(*model, "--", color=colour, lw=1.8, label=f"hop {hop}, model")
    axes.set_ylabel("SNR (dB)")


def error(axes: Axes, timeline: Timeline) -> None:
    target = math.log10(timeline.target_error)
    least = min(LOG10_LEAST_ERROR, math.floor(target) - 1)
    _track(axes, timeline, "fixed_x", "mid-corridor, best split", ORANGE, least)
    _track(axes, timeline, "fixed_m", "even split, best place", GREY, least)
    _track(axes, timeline, "log10_error", "hoverlink", BLUE, least)
    axes.axhline(target, color=RED, ls="--", label="error target")
    powers = range(least, 1, math.ceil(-least / 4))
    axes.set_yticks(powers, [f"≤ 1e{least}", *(f"1e{n}" if n else "1" for n in powers[1:])])
    axes.set(ylabel="predicted error", ylim=(1.04 * least, -0.04 * least))


def loss(axes: Axes, timeline: Timeline) -> None:
    t_s, sent, counted, predicted = timeline.losses.windows()
    floor, some = 0.01 / sent.max(), counted > 0
    axes.plot(t_s, np.maximum(predicted, floor), ".-", clip_on=False, color=BLUE, label="predicted")
    axes.plot(t_s[some], counted[some], "o", ms=5, color=RED, label="counted")
    none = "none lost"
    axes.plot(t_s[~some], 1 / sent[~some], "o", ms=4, mfc="none", color=GREY, label=none)
    axes.set(ylabel="share of packets lost", yscale="log", ylim=(floor, 2))


def reactions(axes: Axes, timeline: Timeline) -> None:
    times_us = timeline.reactions["reaction_us"]
    axes.plot(*thin(timeline.reactions["t_s"], times_us), ".", ms=3, color=BLUE, label="reaction")
    axes.axhline(float(np.median(times_us)), color=ORANGE, label="median")
    axes.set(ylabel="input to split (µs)", yscale="log")


def states(axes: Axes, timeline: Timeline) -> None:
    end_s, labelled = timeline.duration_s, set()
    rows: list[str] = []

    def bars(intervals: list[tuple[float, float]], colour: str, label: str | None = None) -> None:
        label = None if label in labelled else label
        labelled.add(label)
        # The bar's outline keeps even a very brief interval visible.
        axes.broken_barh(intervals[:MAX_POINTS], (len(rows) - 0.35, 0.7), color=colour, label=label)

    hops = [(f"hop {hop}", intervals, HOP_STATES) for hop, intervals in timeline.hop_states.items()]
    for name, intervals, colours in [
        ("mode", timeline.modes, MODES),
        ("daemon", timeline.states, STATES),
        *hops,
    ]:
        if held := intervals.until(end_s):
            for state in filter(held.__contains__, colours):
                bars(held[state], colours[state], state)
            rows.append(name)
    for code, spans in list(timeline.warnings.until(end_s).items())[:MAX_WARNINGS]:
        bars(spans, RED)
        rows.append(code if PLAIN_CODE.fullmatch(code) else "a warning")
    for name, times_s in (
        ("rejects", thin(timeline.reject_times["t_s"], timeline.reject_times["t_s"])[0].tolist()),
        ("gaps", [event.t_s for event in timeline.events if event.kind == "gap"]),
    ):
        axes.vlines(times_s, len(rows) - 0.35, len(rows) + 0.35, color="black")
        rows.append(name)
    axes.set_yticks(range(len(rows)), rows)
    axes.set_ylim(len(rows) - 0.5, -0.5)
