"""A flight as one self-contained HTML page."""

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from string import Template

import numpy as np

from hoverlink.report.charts import draw
from hoverlink.report.fit import Undetermined, fit_flight
from hoverlink.report.timeline import MAX_EVENTS, Timeline

TEMPLATE = Path(__file__).with_name("page.html")


def render(
    timeline: Timeline, title: str, checks: Sequence[tuple[str, object, object, bool]] = ()
) -> str:
    sections = [*draw(timeline), ("The channel, as measured", _fit(timeline))]
    if checks:
        rows = [("pass" if passed else "FAIL", *check) for *check, passed in checks]
        sections.append(("Expectations", _table(("", "expectation", "expected", "measured"), rows)))
    events = _table(("time (s)", "event", ""), [(f"{e.t_s:.1f}", *e[1:]) for e in timeline.events])
    if any(timeline.counts[event.kind] > MAX_EVENTS for event in timeline.events):
        events += f"<p>Only the first {MAX_EVENTS} events of each kind are listed.</p>"
    sections.append(("Events", events))
    return Template(TEMPLATE.read_text("utf-8")).substitute(
        title=escape(title),
        figures="".join(
            f"<div><dt>{k}</dt><dd>{v}</dd></div>" for k, v in _figures(timeline).items()
        ),
        sections="\n".join(f"<h2>{heading}</h2>\n{body}" for heading, body in sections),
    )


def _figures(timeline: Timeline) -> dict[str, object]:
    figures: dict[str, object] = {
        "duration": f"{timeline.duration_s:.0f} s",
        "inputs": timeline.counts["input"],
        "target moves": max(0, timeline.counts["target"] - 1),
        "warnings": timeline.counts["warning"],
        "rejects": timeline.counts["reject"],
        "gaps in the record": timeline.counts["gap"],
    }
    errors = timeline.track["log10_error"]
    if len(valid := errors[~np.isnan(errors)]):
        figures["error target met"] = f"{np.mean(valid <= np.log10(timeline.target_error)):.0%}"
    if hops := timeline.losses.hops():
        _, sent, counted, predicted = timeline.losses.windows()
        where = "" if len(hops) == 2 else f" on hop {hops[0]}"
        figures[f"packets lost{where}"] = f"{sent @ counted:,.0f} of {sent.sum():,.0f}"
        figures["predicted"] = f"{sent @ predicted:,.1f}"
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


def _table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def cell(value: object) -> str:
        return f"<td>{escape(f'{value:.4g}' if isinstance(value, float) else str(value))}</td>"

    head = "".join(f"<th>{name}</th>" for name in heads)
    body = "\n".join(f"<tr>{''.join(map(cell, row))}</tr>" for row in rows)
    return f"<table><tr>{head}</tr>\n{body}</table>"
