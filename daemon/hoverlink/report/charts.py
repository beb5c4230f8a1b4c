"""A flight's charts. Of the text in messages, only a plain warning code ever goes into one."""

import io
import math
import re
from collections.abc import Callable, Iterator
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hoverlink.report.series import Array
from hoverlink.report.timeline import Timeline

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
PLAIN_CODE = re.compile(r"[\w.-]{1,32}", re.ASCII)
STATES = {"active": GREEN, "stale": ORANGE, "waiting": GREY}
HOP_STATES = {"ok": GREEN, "silent": ORANGE, "dead": RED, "stuck": PURPLE, "unmeasured": GREY}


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
    assert timeline.link
    axes.plot(
        (timeline.link.x_min_m, timeline.link.x_max_m),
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
    _track(axes, timeline, "fixed_x", "at mid-corridor, best split", ORANGE)
    _track(axes, timeline, "fixed_m", "even split, best place", GREY)
    _track(axes, timeline, "log10_error", "hoverlink", BLUE)
    axes.axhline(math.log10(timeline.target_error), color=RED, ls="--", label="target")
    axes.set_ylabel("log10 of the predicted error")


def loss(axes: Axes, timeline: Timeline) -> None:
    t_s, sent, counted, predicted = timeline.losses.windows()
    floor, some = 0.01 / sent.max(), counted > 0
    axes.plot(t_s, np.maximum(predicted, floor), ".-", ms=3, color=BLUE, label="predicted")
    axes.plot(t_s[some], counted[some], "o", ms=5, color=RED, label="counted")
    none = "none lost (drawn at one packet)"
    axes.plot(t_s[~some], 1 / sent[~some], "v", ms=4, mfc="none", color=GREY, label=none)
    axes.set(ylabel="share of packets lost", yscale="log", ylim=(floor / 2, 2))


def reactions(axes: Axes, timeline: Timeline) -> None:
    times_us = timeline.reactions["reaction_us"]
    axes.plot(*_thin(timeline.reactions["t_s"], times_us), ".", ms=3, color=BLUE, label="reaction")
    axes.axhline(float(np.median(times_us)), color=ORANGE, label="median")
    axes.set(ylabel="input read to split sent (µs)", yscale="log")


def states(axes: Axes, timeline: Timeline) -> None:
    end_s, labelled = timeline.duration_s, set()
    rows: list[str] = []

    def bars(spells: list[tuple[float, float]], colour: str, label: str | None = None) -> None:
        label = None if label in labelled else label
        labelled.add(label)
        # The edge keeps a spell visible, however brief.
        axes.broken_barh(spells[:MAX_POINTS], (len(rows) - 0.35, 0.7), color=colour, label=label)

    hops = [(f"hop {hop}", spells, HOP_STATES) for hop, spells in timeline.hop_states.items()]
    for name, spells, colours in [("daemon", timeline.states, STATES), *hops]:
        if held := spells.until(end_s):
            for state in filter(held.__contains__, colours):
                bars(held[state], colours[state], state)
            rows.append(name)
    for code, spans in list(timeline.warnings.until(end_s).items())[:MAX_WARNINGS]:
        bars(spans, RED)
        rows.append(code if PLAIN_CODE.fullmatch(code) else "a warning")
    for name, times_s in (
        ("rejects", _thin(timeline.reject_times["t_s"], timeline.reject_times["t_s"])[0].tolist()),
        ("gaps", [event.t_s for event in timeline.events if event.kind == "gap"]),
    ):
        axes.vlines(times_s, len(rows) - 0.35, len(rows) + 0.35, color="black")
        rows.append(name)
    axes.set_yticks(range(len(rows)), rows)
    axes.set_ylim(len(rows) - 0.5, -0.5)


def draw(timeline: Timeline) -> Iterator[tuple[str, str]]:
    """Yield each chart's title, and its SVG or a paragraph that says why there is none."""
    no_target = "" if len(timeline.track) else "The daemon published no target."
    no_snr = "" if any(map(len, timeline.snr.values())) else "No SNR was measured."
    no_counts = "" if timeline.losses.hops() else "No radio reported its lost packets."
    no_times = "" if len(timeline.reactions) else "None: simulated time, or no input."
    charts: list[tuple[str, Callable[[Axes, Timeline], None], str]] = [
        ("Side view", side_view, no_target),
        ("Position against target", position, no_target),
        ("Split", split, no_target),
        ("SNR against the model", snr, no_snr),
        ("Error against its target and the baselines", error, no_target),
        ("Predicted against counted loss", loss, no_counts),
        ("Reaction times", reactions, no_times),
        ("States and warnings", states, ""),
    ]
    for title, chart, lack in charts:
        if lack:
            yield title, f"<p>{lack}</p>"
            continue
        with mpl.rc_context(STYLE | {"svg.hashsalt": title}):
            figure = Figure(figsize=(9.5, 2.5))
            axes = figure.subplots()
            if chart is not side_view:
                axes.set(xlabel="time (s)", xlim=(0, max(timeline.duration_s, 1)))
            chart(axes, timeline)
            if axes.get_legend_handles_labels()[0]:
                axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=8)
            svg = io.StringIO()
            figure.savefig(
                svg, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
            )
        yield title, svg.getvalue()[svg.getvalue().index("<svg") :]
