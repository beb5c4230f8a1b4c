"""A flight as one self-contained HTML page."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from html import escape

import numpy as np
from matplotlib.axes import Axes

from hoverlink.ui.report import charts
from hoverlink.ui.report.document import document, svg, table
from hoverlink.ui.report.fit import Undetermined, fit_flight
from hoverlink.ui.report.timeline import MAX_EVENTS, Timeline, breaks_of
from hoverlink.ui.report.views import NO_TARGET, views

Chart = Callable[[Axes, Timeline], None]

CHARTS_BEFORE_MAP = 2  # This many charts come before the map.
FOOTNOTE = (
    "The margin is how many dB both hops could lose before the error target is missed. The link "
    "is down while it loses over a tenth of its packets: as the radios counted, or else as "
    "predicted. Margins and errors are hoverlink's estimates. A packet may be counted as lost on "
    "both hops, so their counts do not add up."
)


def render(
    timeline: Timeline, title: str, checks: Sequence[tuple[str, object, object, bool]] = ()
) -> str:
    drawn = [*_charts(timeline)]
    sections = [*drawn[:CHARTS_BEFORE_MAP], *views(timeline), *drawn[CHARTS_BEFORE_MAP:]]
    sections.append(("The channel, as measured", _fit(timeline)))
    if checks:
        rows = [("pass" if passed else "FAIL", *check) for *check, passed in checks]
        sections.append(("Expectations", table(("", "expectation", "expected", "measured"), rows)))
    intervals = [(f"{a:.1f}", f"{b:.1f}") for a, b in breaks_of(timeline).intervals[:MAX_EVENTS]]
    if intervals:
        sections.append(("Breaks", table(("from (s)", "for (s)"), intervals)))
    events = table(("time (s)", "event", ""), [(f"{e.t_s:.1f}", *e[1:]) for e in timeline.events])
    if any(timeline.counts[event.kind] > MAX_EVENTS for event in timeline.events):
        events += f"<p>Only the first {MAX_EVENTS} events of each kind are listed.</p>"
    sections.append(("Events", events))
    return document(title, figures_of(timeline), sections, FOOTNOTE)


def _charts(timeline: Timeline) -> Iterator[tuple[str, str]]:
    """Yield each time chart's title and its SVG, or a paragraph that says why there is none."""
    no_target = "" if len(timeline.track) else NO_TARGET
    no_snr = "" if any(map(len, timeline.snr.values())) else "No SNR was measured."
    no_counts = "" if timeline.losses.hops() else "No radio reported its lost packets."
    no_times = "" if len(timeline.reactions) else "None: simulated time, or no input."

    def draw(chart: Chart, axes: Axes) -> None:
        charts.time_axis(axes, timeline)
        chart(axes, timeline)

    for title, chart, lack in (
        ("Margin and breaks", charts.margin, no_target),
        ("Mode, states and warnings", charts.states, ""),
        ("Predicted against counted loss", charts.loss, no_counts),
        ("The drone along the line", charts.position, no_target),
        ("Split", charts.split, no_target),
        ("SNR against the model", charts.snr, no_snr),
        ("Predicted error", charts.error, no_target),
        ("Reaction times", charts.reactions, no_times),
    ):
        yield title, f"<p>{lack}</p>" if lack else svg(title, 2.5, partial(draw, chart))


def figures_of(timeline: Timeline) -> dict[str, object]:
    figures: dict[str, object] = {"duration": f"{timeline.duration_s:.0f} s"}
    if len(track := timeline.track):
        figures["link down"] = _down(timeline)
        held_s = np.diff(track["t_s"], append=timeline.duration_s) + 1e-9
        if (known := ~np.isnan(track["margin_db"])).any():
            order = np.argsort(track["margin_db"])[: known.sum()]  # NaN sorts last.
            margins_db, lasted_s = track["margin_db"][order], held_s[order].cumsum()
            median_db = margins_db[np.searchsorted(lasted_s, lasted_s[-1] / 2)]
            figures["margin, median and least"] = f"{median_db:+.1f} dB, {margins_db[0]:+.1f} dB"
        met = np.average(track["met"], weights=held_s)
        figures[f"error target of {timeline.target_error:g}"] = (
            f"met {int(100 * met + 1e-6)} % of the time"
        )
    for hop in timeline.losses.hops():
        sent, lost = (timeline.losses.reports[hop][name].sum() for name in ("sent", "lost"))
        figures[f"packets lost on hop {hop}"] = f"{lost:,.0f} of {sent:,.0f}"
    figures |= {
        "moves of the hover target": max(0, timeline.counts["target"] - 1),
        "warnings": timeline.counts["warning"],
        "inputs refused": f"{timeline.counts['reject']:,} of {timeline.counts['input']:,}",
        "gaps in the record": timeline.counts["gap"],
    }
    if len(timeline.reactions):
        median_us, p99_us = np.percentile(timeline.reactions["reaction_us"], [50, 99])
        figures["reaction, median and p99"] = f"{median_us:.0f} µs, {p99_us:.0f} µs"
    return figures


def _down(timeline: Timeline) -> str:
    intervals, unknown_s = breaks_of(timeline)
    match [length_s for _, length_s in intervals]:
        case []:
            text = "never"
        case [length_s]:
            text = f"{length_s:.1f} s, in one break"
        case lengths_s:
            longest = f"the longest of {max(lengths_s):.1f} s"
            text = f"{sum(lengths_s):.1f} s, in {len(intervals)} breaks, {longest}"
    if len(timeline.losses.hops()) < 2:
        text += ", as predicted"
    return f"{text}; unknown for {unknown_s:.0f} s" if unknown_s >= 1 else text


def _fit(timeline: Timeline) -> str:
    try:
        lines = fit_flight(timeline)
    except Undetermined as why:
        return f"<p>This flight cannot determine the channel: {escape(str(why))}.</p>"
    return f"<p>To paste into the configuration:</p><pre>{escape(lines)}</pre>"
