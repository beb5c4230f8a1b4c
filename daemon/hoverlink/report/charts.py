"""A flight's charts. No text from a message ever goes into one."""

import io
import math
from collections.abc import Callable, Iterator
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hoverlink.report.timeline import Array, Timeline

BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#7f7f7f"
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


def _thin(t_s: Array, values: Array) -> tuple[Array, Array]:
    """Keep each stretch's lowest and highest value, so that no spike is lost."""
    if len(values) <= MAX_POINTS:
        return t_s, values
    keep = []
    for stretch in np.array_split(np.arange(len(values)), MAX_POINTS // 2):
        keep += [stretch[np.argmin(values[stretch])], stretch[np.argmax(values[stretch])]]
    kept = np.unique(keep)
    return t_s[kept], values[kept]


def _track(
    axes: Axes, timeline: Timeline, name: str, label: str, colour: str, style: str = "-"
) -> None:
    t_s, values = _thin(timeline.track["t_s"], timeline.track[name])
    axes.plot(t_s, values, style, color=colour, label=label, drawstyle="steps-post")


def side_view(axes: Axes, timeline: Timeline) -> None:
    track, every = timeline.track, max(1, len(timeline.track) // MAX_POINTS)
    x_m, altitude_m = track["x_m"], track["altitude_m"]
    target = track["target_x_m"][-1], track["target_altitude_m"][-1]
    robot = track["robot_x_m"][-1], track["robot_height_m"][-1]
    corridor = track["x_min_m"][-1], track["x_max_m"][-1]
    axes.plot(
        corridor,
        [target[1]] * 2,
        color=GREEN,
        lw=12,
        alpha=0.2,
        solid_capstyle="butt",
        label="corridor",
    )
    drone = target
    if len(known := np.flatnonzero(~np.isnan(x_m))):
        drone = x_m[known[-1]], altitude_m[known[-1]]
        axes.plot(x_m[::every], altitude_m[::every], color=BLUE, lw=2.5)
        axes.plot(*drone, "X", color=BLUE, ms=10, label="drone and its path")
    axes.plot(*target, "o", mfc="none", color=ORANGE, ms=15, mew=1.5, label="target")
    axes.plot((0, drone[0], robot[0]), (0, drone[1], robot[1]), ":", color=GREY, label="hops")
    axes.plot(0, 0, "^", color="black", ms=9, label="controller")
    axes.plot(track["robot_x_m"][::every], track["robot_height_m"][::every], color=RED, alpha=0.5)
    axes.plot(*robot, "s", color=RED, ms=8, label="robot and its path")
    axes.margins(0.05, 0.15)
    axes.set(xlabel="distance from the controller (m)", ylabel="height (m)")


def position(axes: Axes, timeline: Timeline) -> None:
    _track(axes, timeline, "optimum_x_m", "optimum", GREY, ":")
    _track(axes, timeline, "target_x_m", "target", ORANGE)
    _track(axes, timeline, "x_m", "drone", BLUE)
    axes.set_ylabel("x (m)")


def split(axes: Axes, timeline: Timeline) -> None:
    _track(axes, timeline, "m1", "m1, controller to drone", BLUE)
    _track(axes, timeline, "m2", "m2, drone to robot", ORANGE)
    axes.set_ylabel("symbols")


def snr(axes: Axes, timeline: Timeline) -> None:
    for hop, colour in ((1, BLUE), (2, ORANGE)):
        series = timeline.snr[hop]
        measured = _thin(series["t_s"], series["snr_db"])
        axes.plot(*measured, color=colour, lw=0.7, alpha=0.45, label=f"hop {hop}, measured")
        model = _thin(series["t_s"], series["model_db"])
        axes.plot(*model, "--", color=colour, lw=1.8, label=f"hop {hop}, model")
    axes.set_ylabel("SNR (dB)")


def error(axes: Axes, timeline: Timeline) -> None:
    _track(axes, timeline, "fixed_x", "fixed-x", ORANGE)
    _track(axes, timeline, "fixed_m", "fixed-m", GREY)
    _track(axes, timeline, "log10_error", "hoverlink", BLUE)
    axes.axhline(math.log10(timeline.target_error), color=RED, ls="--", label="target")
    axes.set_ylabel("log10 of the predicted error")


def reactions(axes: Axes, timeline: Timeline) -> None:
    times_us = timeline.reactions["reaction_us"]
    axes.plot(*_thin(timeline.reactions["t_s"], times_us), ".", ms=3, color=BLUE, label="reaction")
    axes.axhline(float(np.median(times_us)), color=ORANGE, label="median")
    axes.set(ylabel="input read to split sent (µs)", yscale="log")


def states(axes: Axes, timeline: Timeline) -> None:
    rows = {"waiting": GREY, "stale": ORANGE, "active": GREEN, "reject": RED, "gap": "black"}
    ends = [t_s for t_s, _ in timeline.states[1:]] + [timeline.duration_s]
    marks = {
        "reject": _thin(timeline.reject_times["t_s"], timeline.reject_times["t_s"])[0].tolist(),
        "gap": [event.t_s for event in timeline.events if event.kind == "gap"],
    }
    for row, (name, colour) in enumerate(rows.items()):
        if name in marks:
            axes.vlines(marks[name], row - 0.35, row + 0.35, color=colour)
        else:
            periods = zip(timeline.states, ends, strict=False)
            spans = [(start, end - start) for (start, state), end in periods if state == name]
            axes.broken_barh(spans, (row - 0.35, 0.7), color=colour)
    axes.set_yticks(range(len(rows)), list(rows))
    axes.set_ylim(-0.5, len(rows) - 0.5)


def draw(timeline: Timeline) -> Iterator[tuple[str, str]]:
    """Yield each chart's title, and its SVG or a paragraph that says why there is none."""
    no_target = "" if len(timeline.track) else "The daemon published no target."
    no_snr = "" if any(map(len, timeline.snr.values())) else "No SNR was measured."
    no_times = "" if len(timeline.reactions) else "None: simulated time, or no input."
    charts: list[tuple[str, Callable[[Axes, Timeline], None], str]] = [
        ("Side view", side_view, no_target),
        ("Position against target", position, no_target),
        ("Split", split, no_target),
        ("SNR against the model", snr, no_snr),
        ("Error against its target and the baselines", error, no_target),
        ("Reaction times", reactions, no_times),
        ("States and rejects", states, ""),
    ]
    for title, chart, lack in charts:
        if lack:
            yield title, f"<p>{lack}</p>"
            continue
        with mpl.rc_context(STYLE | {"svg.hashsalt": title}):
            figure = Figure(figsize=(9.5, 1.7 if chart is states else 2.5))
            axes = figure.subplots()
            if chart is not side_view:
                axes.set(xlabel="time (s)", xlim=(0, max(timeline.duration_s, 1)))
            chart(axes, timeline)
            if chart is not states:
                axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=6)
            svg = io.StringIO()
            figure.savefig(
                svg, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
            )
        yield title, svg.getvalue()[svg.getvalue().index("<svg") :]
