"""The projection and hillshading of maps, which are north up and in km from an origin."""

from collections.abc import Iterable

import numpy as np

from hoverlink.base.geodesy import Line, Place
from hoverlink.maps.terrain.rasters import Array, wrap
from hoverlink_protocol.link import Point

Extent = tuple[float, float, float, float]  # The order is west, east, south, north.

# This points east, north and up to a sun in the north-west, 45° high.
SUN = np.array([-0.5, 0.5, 0.5**0.5])


def on_map(origin: Point, points: Iterable[Point]) -> tuple[Array, Array]:
    """Return the points' kilometres east and north of the origin."""
    places = np.array([*map(Line(origin, 0.0).place_of, points)]).reshape(-1, 3) / 1000
    return places[:, 2], places[:, 0]


def extent_of(origin: Point, points: Iterable[Point], shape: float = 1.5) -> Extent:
    """Return an area that shows these points with a border, `shape` times as wide as tall."""
    east, north = on_map(origin, points)
    half_km = 0.7 * max(np.ptp(east) / shape, np.ptp(north), 0.3)
    x, y = (east.min() + east.max()) / 2, (north.min() + north.max()) / 2
    return x - shape * half_km, x + shape * half_km, y - half_km, y + half_km


def degrees_of(origin: Point, xs_km: Array, ys_km: Array) -> tuple[Array, Array]:
    """Return each pixel's latitude and longitude, interpolated from nine exact places."""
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


def lit(heights_m: Array, step_m: float) -> Array:
    """Return each pixel's illumination, from −1 to 1. Rows run from the north.

    At least one height must be known, and unknown ground stays NaN. Gentle slopes are exaggerated
    so that any relief shows.
    """
    unknown = np.isnan(heights_m)
    southward, eastward = np.gradient(np.where(unknown, np.nanmean(heights_m), heights_m), step_m)
    up = max(2.5 * np.percentile(np.hypot(southward, eastward), 90), 0.1)
    normals = np.dstack([-eastward, southward, np.full(unknown.shape, up)])
    return np.where(unknown, np.nan, normals @ SUN / np.linalg.norm(normals, axis=2))
