"""Which of the unknown ground is sea, for a user who says that what is missing is.

That must not flatten a hole in a mountain, or the land beyond a forgotten tile's edge. So what is
missing is sea only if the known ground that borders it comes down to the sea somewhere near.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_dilation, label

from hoverlink.maps.terrain.rasters import Array

Mask = NDArray[np.bool_]

STEP_DEG = 0.001
CELL = 20  # steps, or about 2 km. Each cell is judged together with the eight around it
SHORE_M = 30.0  # the height of a coast, within a step of the water
BEACH_M = 5.0  # on land so low, a hole too small to judge is water too


class Sea:
    def __init__(self, heights_m: Callable[[Array, Array], Array]) -> None:
        self._heights_m = heights_m
        self._cell = lru_cache(maxsize=4096)(self._judge)

    def covers(self, lat_deg: Array, lon_deg: Array) -> Mask:
        """Of places whose height is unknown."""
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
