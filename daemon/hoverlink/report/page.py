"""A flight as one self-contained HTML page."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from html import escape

import numpy as np
from matplotlib.axes import Axes

from hoverlink.report import charts
from hoverlink.report.document import document, svg, table
from hoverlink.report.fit import Undetermined, fit_flight
from hoverlink.report.timeline import MAX_EVENTS, Timeline
from hoverlink.report.views import NO_TARGET, views

Chart = Callable[[Axes, Timeline], None]

FOOTNOTE = (
    "Errors are hoverlink's predictions; only counted loss comes from the radios. The baselines "
    "are scored on the same estimate of the channel as the split, and are assumed to be at their "
    "own best point already."
)


def render(
    timeline: Timeline, title: str, checks: Sequence[tuple[str, object, object, bool]] = ()
) -> str:
    sections = [*views(timeline), *_charts(timeline), ("The channel, as measured", _fit(timeline))]
    if checks:
        rows = [("pass" if passed else "FAIL", *check) for *check, passed in checks]
        sections.append(("Expectations", table(("", "expectation", "expected", "measured"), rows)))
    events = table(("time (s)", "event", ""), [(f"{e.t_s:.1f}", *e[1:]) for e in timeline.events])
    if any(timeline.counts[event.kind] > MAX_EVENTS for event in timeline.events):
        events += f"<p>Only the first {MAX_EVENTS} events of each kind are listed.</p>"
    sections.append(("Events", events))
    return document(title, _figures(timeline), sections, FOOTNOTE)


def _charts(timeline: Timeline) -> Iterator[tuple[str, str]]:
    """Each chart over time, or a paragraph that says why there is none."""
    no_target = "" if len(timeline.track) else NO_TARGET
    no_snr = "" if any(map(len, timeline.snr.values())) else "No SNR was measured."
    no_counts = "" if timeline.losses.hops() else "No radio reported its lost packets."
    no_times = "" if len(timeline.reactions) else "None: simulated time, or no input."

    def draw(chart: Chart, axes: Axes) -> None:
        charts.time_axis(axes, timeline)
        chart(axes, timeline)

    for title, chart, lack in (
        ("Predicted against counted loss", charts.loss, no_counts),
        ("States and warnings", charts.states, ""),
        ("Position against target", charts.position, no_target),
        ("Split", charts.split, no_target),
        ("SNR against the model", charts.snr, no_snr),
        ("Error against its target and the baselines", charts.error, no_target),
        ("Reaction times", charts.reactions, no_times),
    ):
        yield title, f"<p>{lack}</p>" if lack else svg(title, 2.5, partial(draw, chart))


def _figures(timeline: Timeline) -> dict[str, object]:
    figures: dict[str, object] = {
        "duration": f"{timeline.duration_s:.0f} s",
        "inputs": timeline.counts["input"],
        "target moves": max(0, timeline.counts["target"] - 1),
        "warnings": timeline.counts["warning"],
        "rejects": timeline.counts["reject"],
        "gaps in the record": timeline.counts["gap"],
    }
    if len(timeline.track):
        held_s = np.diff(timeline.track["t_s"], append=timeline.duration_s + 1e-3)
        figures["error target met"] = f"{np.average(timeline.track['met'], weights=held_s):.0%}"
    if hops := timeline.losses.hops():
        _, sent, counted, predicted = timeline.losses.windows()
        where = "" if len(hops) == 2 else f" on hop {hops[0]}"
        counts = f"{sent @ counted:,.0f} of {sent.sum():,.0f} (predicted: {sent @ predicted:,.1f})"
        figures[f"packets lost{where}"] = counts
    if len(timeline.reactions):
        median_us, p99_us = np.percentile(timeline.reactions["reaction_us"], [50, 99])
        figures["reaction, median and p99"] = f"{median_us:.0f} µs, {p99_us:.0f} µs"
    return figures


def _fit(timeline: Timeline) -> str:
    try:
        lines = fit_flight(timeline)
    except Undetermined as why:
        return f"<p>This flight cannot determine the channel: {escape(str(why))}.</p>"
    return f"<p>To paste into the configuration:</p><pre>{escape(lines)}</pre>"
