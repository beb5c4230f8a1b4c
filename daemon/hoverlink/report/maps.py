"""Shaded maps, north up, in kilometres east and north of a place."""

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.colors import LightSource

from hoverlink.base.geodesy import Line, Place
from hoverlink.ground.ground import Ground
from hoverlink.ground.rasters import Array, wrap
from hoverlink.report.map_frame import Extent, extent_of, on_map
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
    heights = np.ma.masked_invalid(ground.heights_m(*_degrees(origin, xs, ys)))
    axes.set(aspect="equal", facecolor=UNKNOWN, xlabel="km east", ylabel="km north")
    axes.grid(False)
    if heights.count():
        step_m = 1000 * step_km
        slopes = np.gradient(heights.filled(heights.mean()), step_m)
        steep = np.percentile(np.hypot(*slopes), 90)
        normals = np.dstack([-slopes[1], slopes[0], np.full(heights.shape, max(2.5 * steep, 0.1))])
        light = normals @ LightSource(315, 45).direction / np.linalg.norm(normals, axis=2)
        shade = np.ma.array(light, mask=heights.mask)
        axes.imshow(shade, "gray", vmin=-0.5, vmax=1, extent=extent, interpolation="none")
        if np.ptp(heights.compressed()) >= 1:
            lines = axes.contour(
                xs[::3], ys[::3], heights[::3, ::3], 7, colors="#444", linewidths=0.35, alpha=0.7
            )
            axes.clabel(lines, fmt="%g m", fontsize=6)
    axes.set(xlim=(west, east), ylim=(south, north))


def _degrees(origin: Point, xs_km: Array, ys_km: Array) -> tuple[Array, Array]:
    """The latitude and longitude of each pixel: exact at nine places, and quadratic between."""
    line = Line(origin, 0.0)
    at_x, at_y = (np.linspace(km[0], km[-1], 3) for km in (xs_km, ys_km))
    points = [line.point_of(Place(1000 * y, 0.0, 1000 * x)) for y in at_y for x in at_x]
    across, down = (
        np.vander(km, 3) @ np.linalg.inv(np.vander(at, 3))
        for km, at in ((xs_km, at_x), (ys_km, at_y))
    )
    lats = np.reshape([point["lat_deg"] for point in points], (3, 3))
    turns = np.reshape([wrap(point["lon_deg"] - origin["lon_deg"]) for point in points], (3, 3))
    return down @ lats @ across.T, origin["lon_deg"] + down @ turns @ across.T
