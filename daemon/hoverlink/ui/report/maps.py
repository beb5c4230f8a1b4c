"""Draws shaded relief maps with Matplotlib."""

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes

from hoverlink.maps.terrain.ground import Ground
from hoverlink.ui.report.map_frame import Extent, degrees_of, lit, on_map
from hoverlink_protocol.link import Point

__all__ = ["HALO", "on_map", "shaded_map"]

PIXELS = 480  # The longer side has this many pixels.
UNKNOWN = "#d9c8ec"
# This outline keeps marks readable on a map.
HALO = [patheffects.withStroke(linewidth=3, foreground="white")]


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
