"""The parts of a self-contained HTML page."""

import io
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from string import Template

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hoverlink.ui.report.charts import STYLE

TEMPLATE = Path(__file__).with_name("page.html")
WIDTH_IN = 5.4  # At this width, a point is about a pixel on a phone.
LEGEND_LETTERS = 60  # A row of the legend holds about this many letters.


def document(
    title: str, figures: Mapping[str, object], sections: Iterable[tuple[str, str]], footnote: str
) -> str:
    """Return a page. A section is a heading and its HTML; all other arguments are escaped."""
    return Template(TEMPLATE.read_text("utf-8")).substitute(
        title=escape(title),
        figures="".join(
            f"<div><dt>{escape(name)}</dt><dd>{escape(str(value))}</dd></div>"
            for name, value in figures.items()
        ),
        sections="\n".join(
            f"<section><h2>{escape(heading)}</h2>\n{body}</section>" for heading, body in sections
        ),
        footnote=escape(footnote),
    )


def svg(name: str, height_in: float, draw: Callable[[Axes], None]) -> str:
    """Return a chart as SVG, sized for a phone. A map takes its height from its shape.

    `name` keeps the SVG's ids distinct from those of other charts on the page.
    """
    with mpl.rc_context(STYLE | {"font.size": 11, "svg.hashsalt": name}):
        figure = Figure()
        axes = figure.subplots()
        draw(axes)
        if axes.get_aspect() == 1:
            # This leaves room for the labels and any colour bar.
            beside_in = 0.8 * len(figure.axes)
            height_in = 0.6 + (WIDTH_IN - beside_in) * min(axes.get_data_ratio(), 1.5)
            figure.set_layout_engine("compressed")
        else:
            height_in = max(height_in, 0.6 + 0.2 * len(axes.get_yticks()))
        if labels := axes.get_legend_handles_labels()[1]:
            columns = max(1, LEGEND_LETTERS // (max(map(len, labels)) + 6))
            figure.legend(
                loc="outside upper left", ncols=columns, columnspacing=1, handlelength=1.5
            )
            height_in += 0.24 * math.ceil(len(labels) / columns)
        figure.set_size_inches(WIDTH_IN, height_in)
        text = io.StringIO()
        no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(text, format="svg", metadata=no_metadata)
    return text.getvalue()[text.getvalue().index("<svg") :]


def table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def cell(value: object) -> str:
        return f"<td>{escape(f'{value:.4g}' if isinstance(value, float) else str(value))}</td>"

    head = "".join(f"<th>{name}</th>" for name in heads)
    body = "\n".join(f"<tr>{''.join(map(cell, row))}</tr>" for row in rows)
    return f"<table><tr>{head}</tr>\n{body}</table>"
