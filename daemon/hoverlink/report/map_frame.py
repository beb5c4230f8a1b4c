"""Where things lie on a map: north up, in kilometres east and north of a place."""

from collections.abc import Iterable

import numpy as np

from hoverlink.base.geodesy import Line
from hoverlink.ground.rasters import Array
from hoverlink_protocol.link import Point

Extent = tuple[float, float, float, float]  # west, east, south and north


def on_map(origin: Point, points: Iterable[Point]) -> tuple[Array, Array]:
    """Each point's kilometres east and north."""
    places = np.array([*map(Line(origin, 0.0).place_of, points)]).reshape(-1, 3) / 1000
    return places[:, 2], places[:, 0]


def extent_of(origin: Point, points: Iterable[Point], shape: float = 1.5) -> Extent:
    """An area that shows these points with room around them, `shape` times as wide as tall."""
    east, north = on_map(origin, points)
    half_km = 0.7 * max(np.ptp(east) / shape, np.ptp(north), 0.3)
    x, y = (east.min() + east.max()) / 2, (north.min() + north.max()) / 2
    return x - shape * half_km, x + shape * half_km, y - half_km, y + half_km
