"""The parts of a self-contained HTML page."""

import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from string import Template

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hoverlink.report.charts import STYLE

TEMPLATE = Path(__file__).with_name("page.html")


def document(
    title: str, figures: Mapping[str, object], sections: Iterable[tuple[str, str]], footnote: str
) -> str:
    """A section is its heading and its HTML. All else is plain text."""
    return Template(TEMPLATE.read_text("utf-8")).substitute(
        title=escape(title),
        figures="".join(
            f"<div><dt>{escape(name)}</dt><dd>{escape(str(value))}</dd></div>"
            for name, value in figures.items()
        ),
        sections="\n".join(f"<h2>{escape(heading)}</h2>\n{body}" for heading, body in sections),
        footnote=escape(footnote),
    )


def svg(name: str, height_in: float, draw: Callable[[Axes], None]) -> str:
    """A chart as wide as the page. The name keeps its ids apart from those of other charts."""
    with mpl.rc_context(STYLE | {"svg.hashsalt": name}):
        figure = Figure(figsize=(9.5, height_in))
        axes = figure.subplots()
        draw(axes)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5)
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
