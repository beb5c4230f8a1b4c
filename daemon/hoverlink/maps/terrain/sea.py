"""Decides which missing ground is sea, when the user has set `missing_is_sea`.

That setting must not flatten a void in a mountain, or the land beyond a forgotten tile's edge. So
missing ground is sea only if the known ground that borders it comes down to sea level nearby.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_dilation, label

from hoverlink.maps.terrain.rasters import Array

Mask = NDArray[np.bool_]

STEP_DEG = 0.001
# A cell is this many steps, or about 2 km, across. It is judged with its eight neighbours.
CELL = 20
SHORE_M = 30.0  # A coast is lower than this within one step of the water.
BEACH_M = 5.0  # In land this low, a void that is too small to judge counts as water.


class Sea:
    def __init__(self, heights_m: Callable[[Array, Array], Array]) -> None:
        self._heights_m = heights_m
        self._cell = lru_cache(maxsize=4096)(self._judge)

    def covers(self, lat_deg: Array, lon_deg: Array) -> Mask:
        """Return which of these places, whose heights are unknown, are sea."""
        cells, steps = np.divmod(
            np.round(np.array([lat_deg, lon_deg]) / STEP_DEG).astype(int), CELL
        )
        keys, covered = cells[0] + 1j * cells[1], np.zeros(len(lat_deg), bool)
        for key in np.unique(keys):
            within = keys == key
            covered[within] = self._cell(int(key.real), int(key.imag))[tuple(steps[:, within])]
        return covered

    def _judge(self, row: int, column: int) -> Mask:
        steps = np.arange(-CELL, 2 * CELL, dtype=float)
        lats, lons = np.meshgrid(row * CELL + steps, column * CELL + steps, indexing="ij")
        heights = self._heights_m(lats.ravel() * STEP_DEG, lons.ravel() * STEP_DEG)
        heights = heights.reshape(lats.shape)
        voids, count = label(np.isnan(heights))
        sea, land = heights < BEACH_M, np.zeros(lats.shape, bool)
        for number in range(1, count + 1):
            void = binary_dilation(voids == number, np.ones((3, 3)))
            border_m = heights[void & (voids == 0)]
            if not len(border_m) or np.percentile(border_m, 10) < SHORE_M:
                sea |= void
            else:
                land |= void
        return np.asarray(sea & ~land)[CELL:-CELL, CELL:-CELL]
