# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""A piece of the map, held in memory for the inner loops.

Positions are x and y in the frame that it was made for. Heights are above the sea, and NaN where
they are unknown.
"""

import math
from typing import Any

import cython

from hoverlink.base.geodesy import Line, LocalFrame
from hoverlink.maps.terrain.rasters import Array, Lattice, wrap

if not cython.compiled:
    from math import floor, isnan
else:
    from cython.cimports.libc.math import floor, isnan  # type: ignore[no-redef]

EQUATOR_M, ECCENTRICITY2 = 6_378_137.0, 0.00669437999014  # of WGS 84
UNKNOWN = math.nan


def metres_per_deg(lat_deg: float) -> tuple[float, float]:
    """Northward and eastward."""
    squeeze = 1 - ECCENTRICITY2 * math.sin(math.radians(lat_deg)) ** 2
    across_m = math.radians(EQUATOR_M) / math.sqrt(squeeze)
    return across_m * (1 - ECCENTRICITY2) / squeeze, across_m * math.cos(math.radians(lat_deg))


class Patch:
    """The first of `layers` has the heights on `lattice`, from its place northward and eastward.

    If the files overlap or had to be resampled, a second bounds from above what was lost.
    """

    def __init__(self, layers: Array, lattice: Lattice, frame: LocalFrame | Line) -> None:
        self.layers: Any = layers.data  # interpreted, it is quicker to index than the array
        self.last_layer, self.last_row, self.last_column = [size - 1 for size in layers.shape]
        lat_deg, lon_deg = frame.origin["lat_deg"], frame.origin["lon_deg"]
        north_m, east_m = metres_per_deg(lat_deg)
        self.origin_row = (lat_deg - lattice.lat_deg) / lattice.lat_step_deg
        self.origin_column = wrap(lon_deg - lattice.lon_deg) / lattice.lon_step_deg
        self.rows_per_m = 1 / (north_m * lattice.lat_step_deg)
        self.columns_per_m = 1 / (east_m * lattice.lon_step_deg)
        self.spacing_m = 1 / max(self.rows_per_m, self.columns_per_m)
        (self.x_east, self.x_north), (self.y_east, self.y_north) = frame.axes
        self.convergence = math.radians(math.sin(math.radians(lat_deg))) / east_m

    def locate(self, x: float, y: float) -> None:
        """Set `row` and `column`. Meridians converge as on a cone: true to 0.1 m within 10 km."""
        east, north = x * self.x_east + y * self.y_east, x * self.x_north + y * self.y_north
        e, n = east * self.convergence, north * self.convergence
        self.row = self.origin_row + (north - 0.5 * east * e * (1 + n)) * self.rows_per_m
        self.column = (
            self.origin_column + east * (1 + n + n * n - e * e * (1.0 / 3)) * self.columns_per_m
        )

    def between(self, layer: cython.Py_ssize_t, row: float, column: float) -> float:
        if not (0 <= row < self.last_row and 0 <= column < self.last_column):
            return UNKNOWN
        i: cython.Py_ssize_t = cython.cast(cython.Py_ssize_t, row)
        j: cython.Py_ssize_t = cython.cast(cython.Py_ssize_t, column)
        a: float = self.layers[layer, i, j]
        b: float = self.layers[layer, i, j + 1]
        c: float = self.layers[layer, i + 1, j]
        d: float = self.layers[layer, i + 1, j + 1]
        south: float = a + (b - a) * (column - j)
        north: float = c + (d - c) * (column - j)
        height: float = south + (north - south) * (row - i)
        return height

    def height(self, x: float, y: float) -> float:
        self.locate(x, y)
        return self.between(0, self.row, self.column)

    def highest(self, x: float, y: float, reach_m: float) -> float:
        """The highest ground in a square about a place. Unknown if any of it is.

        A bilinear surface peaks at a corner, so it is enough to look where the lattice's lines
        and the square's sides cross.
        """
        self.locate(x, y)
        tall, wide = reach_m * self.rows_per_m, reach_m * self.columns_per_m
        highest, row = -1e9, self.row - tall
        while True:
            column = self.column - wide
            while True:
                height = self.between(self.last_layer, row, column)
                if isnan(height):
                    return UNKNOWN
                highest = max(highest, height)
                if column >= self.column + wide:
                    break
                column = min(floor(column) + 1, self.column + wide)
            if row >= self.row + tall:
                return highest
            row = min(floor(row) + 1, self.row + tall)
