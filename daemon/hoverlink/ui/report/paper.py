"""Reproduces the paper's results: its comparison of methods, and Figures 2 to 4."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hoverlink import Link, Solution, solve
from hoverlink.solver.exhaustive import log_error
from hoverlink.solver.link import PAPER, relay_of
from hoverlink.solver.methods import METHODS
from hoverlink.solver.paper import iterate

ALTITUDES_M = (100, 110, 120, 130, 140)


def paper_link(altitude_m: float = 120) -> Link:
    return Link(**PAPER | {"altitude_m": altitude_m})


def comparison() -> dict[int, dict[str, Solution]]:
    return {h: {method: solve(paper_link(h), method) for method in METHODS} for h in ALTITUDES_M}


def g_curves() -> list[NDArray[np.float64]]:
    """Return x, then g = ln ε and its first two derivatives, for an even split."""
    x_m = np.linspace(0, 200, 4001)
    g = log_error(paper_link(), x_m, 50)
    slope = np.gradient(g, x_m, edge_order=2)
    return [x_m, g, slope, np.gradient(slope, x_m, edge_order=2)]


def roots(x: NDArray[np.float64], y: NDArray[np.float64]) -> list[float]:
    crossings = np.flatnonzero(y[:-1] * y[1:] < 0)
    return [float(x[i] + (x[i + 1] - x[i]) * y[i] / (y[i] - y[i + 1])) for i in crossings]


def draw_figures(directory: Path, table: dict[int, dict[str, Solution]]) -> list[Path]:
    import matplotlib as mpl
    from matplotlib.figure import Figure

    from hoverlink.ui.report.charts import GREY, STYLE

    with mpl.rc_context(STYLE):
        figures = {name: Figure(figsize=(6, 4.5)) for name in ("figure2", "figure3", "figure4")}

        x_m, *curves = g_curves()
        panels = figures["figure2"].subplots(3, sharex=True)
        panels[0].set_title("g = ln ε along the line, with m1 = m2 = 50")
        for axes, curve, label in zip(panels, curves, ("g", "g′", "g″"), strict=True):
            axes.plot(x_m, curve)
            axes.set_ylabel(label)
            for root_m in roots(x_m, curve):
                axes.plot(root_m, 0, "o", color=GREY, ms=4)
                axes.annotate(f"{root_m:.1f} m", (root_m, 0), (3, -11), textcoords="offset points")
            axes.margins(y=0.2)
        panels[-1].set_xlabel("x (m)")

        axes = figures["figure3"].subplots()
        for altitude_m in ALTITUDES_M:
            link = paper_link(altitude_m)
            errors = [10 ** relay_of(link).log10_error(*at) for at in iterate(link, 0, 3, 10)]
            axes.semilogy(range(1, 11), errors, "o-", ms=4, label=f"H = {altitude_m} m")
        axes.set(title="Convergence of Algorithm 3", xlabel="iteration", ylabel="decoding error")
        figures["figure3"].legend(loc="outside lower center", ncols=5)

        axes = figures["figure4"].subplots()
        for method, marker in zip(METHODS, "o+vx^s", strict=True):
            errors = [10 ** table[h][method].log10_error for h in ALTITUDES_M]
            axes.semilogy(ALTITUDES_M, errors, f"{marker}-", mfc="none", ms=8, label=method)
        axes.set(title="Comparison of methods", xlabel="H (m)", ylabel="decoding error")
        axes.legend()

        directory.mkdir(parents=True, exist_ok=True)
        for name, figure in figures.items():
            figure.savefig(directory / f"{name}.png", dpi=150)
    return [directory / f"{name}.png" for name in figures]
