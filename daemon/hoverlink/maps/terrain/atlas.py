"""Cuts patches out of the ground, and keeps the latest."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from hoverlink.base.geodesy import Line, LocalFrame
from hoverlink.maps.terrain.ground import Ground
from hoverlink.maps.terrain.patch import Patch
from hoverlink.maps.terrain.rasters import METRES_PER_DEG, Array, Box, Lattice, Raster, wrap

MAX_SAMPLES = 4_000_000  # in a patch, as the files have them
MAX_RESAMPLED = 1_000_000
FINEST_M = 9.0
SPARE = 0.1  # of a patch's size, on each side, so that a robot may drive for a while
AT_ONCE = 100_000  # samples, which bounds the memory for cutting


class Area(NamedTuple):
    """A rectangle in a frame, in metres."""

    x_min: float
    x_max: float
    y_min: float
    y_max: float

    def including(self, x: float, y: float, reach: float) -> "Area":
        return Area(
            min(self.x_min, x - reach),
            max(self.x_max, x + reach),
            min(self.y_min, y - reach),
            max(self.y_max, y + reach),
        )

    @property
    def corners(self) -> list[tuple[float, float]]:
        return [(x, y) for x in self[:2] for y in self[2:]]

    def grown(self, by_m: float) -> "Area":
        return Area(self.x_min - by_m, self.x_max + by_m, self.y_min - by_m, self.y_max + by_m)

    def nearest(self, x: float, y: float) -> tuple[float, float]:
        return min(max(x, self.x_min), self.x_max), min(max(y, self.y_min), self.y_max)

    def nearest_part(self, other: "Area") -> "Area":
        """What lies within `other`; if nothing does, the nearest edge of `other`."""
        x_min, y_min = other.nearest(self.x_min, self.y_min)
        x_max, y_max = other.nearest(self.x_max, self.y_max)
        return Area(x_min, x_max, y_min, y_max)

    def box(self, frame: LocalFrame | Line) -> Box:
        corners = [frame.point(x, y) for x, y in self.corners]
        origin_deg = frame.origin["lon_deg"]
        lats = [corner["lat_deg"] for corner in corners]
        lons = [origin_deg + wrap(corner["lon_deg"] - origin_deg) for corner in corners]
        return Box(min(lats), min(lons), max(lats), max(lons))


class _Cut(NamedTuple):
    box: Box
    lattice: Lattice  # as it was chosen
    corner: Lattice  # the same, from the first sample of `layers`
    layers: Array


class Atlas:
    def __init__(self, ground: Ground) -> None:
        self.ground = ground
        self._cut: _Cut | None = None

    def patch(self, frame: LocalFrame | Line, area: Area) -> Patch:
        box = _grown(area.box(frame), 0.02)  # the area's sides bow a little on the globe
        rasters = self.ground.rasters_in(box)
        own = _own_lattice(rasters, box)
        lattice = own or _new_lattice(rasters, box)
        cut = self._cut
        if not (cut and cut.lattice == lattice and _holds(cut.box, box)):
            self._cut = None  # let go of it first
            self._cut = cut = self._cut_out(_grown(box, SPARE), lattice, resampled=not own)
        return Patch(cut.layers, cut.corner, frame)

    def _cut_out(self, box: Box, lattice: Lattice, resampled: bool) -> _Cut:
        lats = _steps(box.south_deg, box.north_deg, lattice.lat_deg, lattice.lat_step_deg)
        lons = _steps(box.west_deg, box.east_deg, lattice.lon_deg, lattice.lon_step_deg)
        reaches_m: list[float | None] = [None]
        if resampled:
            reaches_m.append(lattice.lat_step_deg * METRES_PER_DEG)
        elif any(a.box.shared_with(b.box) for a, b in combinations(self.ground.rasters_in(box), 2)):
            reaches_m.append(0.0)  # for the higher of files that nearly agree
        layers = np.empty((len(reaches_m), len(lats), len(lons)))
        for rows in np.array_split(np.arange(len(lats)), 1 + layers[0].size // AT_ONCE):
            for layer, reach_m in zip(layers, reaches_m, strict=True):
                layer[rows] = self.ground.heights_m(lats[rows, None], lons, reach_m)
        if resampled:  # an edge may lie between samples, so each takes its neighbours' heights
            for tops in (layers[1], layers[1].T):
                tops[1:-1] = np.maximum(tops[1:-1], np.maximum(tops[:-2], tops[2:]))
        corner = lattice._replace(lat_deg=float(lats[0]), lon_deg=float(lons[0]))
        return _Cut(box, lattice, corner, layers)


def level_patch() -> Patch:
    """Level ground at the height of the sea, as one cell that reaches 10,000 km each way."""
    frame = LocalFrame({"lat_deg": 0.0, "lon_deg": 0.0})
    return Patch(np.zeros((1, 2, 2)), Lattice(-90.0, -90.0, 180.0, 180.0), frame)


def _own_lattice(rasters: list[Raster], box: Box) -> Lattice | None:
    """The finest file's lattice, if it has every file's samples and so loses nothing."""
    finest = rasters[0].lattice if rasters else None
    if not finest or rasters[0].spacing_m < FINEST_M:
        return None
    steps = np.array(finest[2:])
    for raster in rasters[1:]:
        if not raster.lattice:
            return None
        multiples = np.subtract(raster.lattice, (*finest[:2], 0, 0)) / np.tile(steps, 2)
        if np.abs(multiples - multiples.round()).max() > 1e-3:
            return None
    tall_deg, wide_deg = box.size_deg
    return finest if tall_deg * wide_deg / steps.prod() <= MAX_SAMPLES else None


def _new_lattice(rasters: list[Raster], box: Box) -> Lattice:
    """Three times as fine as the files, if there is room. Its steps seldom change with the box."""
    squeeze = math.cos(math.radians(round((box.south_deg + box.north_deg) / 2)))
    tall_deg, wide_deg = box.size_deg
    step_deg = max(FINEST_M, rasters[0].spacing_m / 3 if rasters else 100) / METRES_PER_DEG
    while tall_deg * wide_deg * squeeze / step_deg**2 > MAX_RESAMPLED:
        step_deg *= 1.5
    return Lattice(0.0, 0.0, step_deg, step_deg / squeeze)


def _steps(low: float, high: float, origin: float, step: float) -> Array:
    origin += 360 * round((low - origin) / 360)
    first, last = math.floor((low - origin) / step), math.ceil((high - origin) / step)
    return origin + step * np.arange(first, last + 1, dtype=float)


def _grown(box: Box, share: float) -> Box:
    tall, wide = (share * size for size in box.size_deg)
    return Box(box.south_deg - tall, box.west_deg - wide, box.north_deg + tall, box.east_deg + wide)


def _holds(outer: Box, inner: Box) -> bool:
    return (
        outer.south_deg <= inner.south_deg <= inner.north_deg <= outer.north_deg
        and outer.west_deg <= inner.west_deg <= inner.east_deg <= outer.east_deg
    )
