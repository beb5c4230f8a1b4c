"""Shaded maps, north up, in kilometres east and north of a place."""

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes

from hoverlink.maps.terrain.ground import Ground
from hoverlink.ui.report.map_frame import Extent, degrees_of, extent_of, lit, on_map
from hoverlink_protocol.link import Point

__all__ = ["HALO", "extent_of", "on_map", "shaded_map"]

PIXELS = 480  # along the longer side
UNKNOWN = "#d9c8ec"
HALO = [patheffects.withStroke(linewidth=3, foreground="white")]  # for what is drawn on a map


def shaded_map(axes: Axes, ground: Ground, origin: Point, extent: Extent) -> None:
    """Draw the relief, lit from the north-west, with contours. Unknown ground is lilac.

    In SVG the relief is an inline picture, so the page's policy needs `img-src data:`.
    """
    west, east, south, north = extent
    step_km = max(east - west, north - south) / PIXELS
    xs = np.linspace(west, east, max(2, round((east - west) / step_km)))
    ys = np.linspace(north, south, max(2, round((north - south) / step_km)))
    heights = np.ma.masked_invalid(ground.heights_m(*degrees_of(origin, xs, ys)))
    axes.set(aspect="equal", facecolor=UNKNOWN, xlabel="km east", ylabel="km north")
    axes.grid(False)
    if heights.count():
        shade = np.ma.masked_invalid(lit(heights.filled(np.nan), 1000 * step_km))
        axes.imshow(shade, "gray", vmin=-0.5, vmax=1, extent=extent, interpolation="none")
        if np.ptp(heights.compressed()) >= 1:
            lines = axes.contour(
                xs[::3], ys[::3], heights[::3, ::3], 7, colors="#444", linewidths=0.35, alpha=0.7
            )
            axes.clabel(lines, fmt="%g m", fontsize=8)
    axes.set(xlim=(west, east), ylim=(south, north))
