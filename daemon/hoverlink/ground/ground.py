"""The height of the ground, from whatever elevation files the user has."""

import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from hoverlink.ground.files import Tile, find
from hoverlink.ground.rasters import Array, Box, Raster, Srtm
from hoverlink.ground.settings import Terrain


class Ground:
    """Elevation files, or folders of them, as one map. Heights are read as they are asked for.

    Where files overlap, the finest that knows a place is believed, and of equals the first.
    Any call may raise `Invalid`, which names a file that is missing, damaged or oversize.
    """

    def __init__(self, files: Iterable[str | Path], made_up: Iterable[Raster] = ()) -> None:
        rasters = [*map(_raster, find(files)), *made_up]
        self._rasters = sorted(rasters, key=lambda raster: round(raster.spacing_m, 2))

    @classmethod
    def of(cls, terrain: Terrain) -> "Ground":
        return cls(terrain.files)

    def height_m(self, lat_deg: float, lon_deg: float) -> float | None:
        """Above the sea, bilinear between samples. None beside a void, or off the map."""
        height_m = float(self.heights_m(lat_deg, lon_deg))
        return None if math.isnan(height_m) else height_m

    def heights_m(
        self, lat_deg: ArrayLike, lon_deg: ArrayLike, reach_m: float | None = None
    ) -> Array:
        """`height_m` over arrays that broadcast, with NaN for None.

        With `reach_m`, a peak or a crest that near to a place counts as its height.
        """
        lats, lons = np.broadcast_arrays(np.asarray(lat_deg, float), np.asarray(lon_deg, float))
        shape, lats, lons = lats.shape, lats.ravel(), lons.ravel()
        heights = np.full(len(lats), np.nan)
        if len(lats):
            for raster in self.rasters_in(Box(lats.min(), lons.min(), lats.max(), lons.max())):
                if not (unknown := np.isnan(heights)).any():
                    break
                heights[unknown] = raster.sample(lats[unknown], lons[unknown], reach_m)
        return heights.reshape(shape)

    def rasters_in(self, box: Box) -> list[Raster]:
        return [raster for raster in self._rasters if raster.box.meets(box)]


def _raster(found: Tile | Path) -> Raster:
    if isinstance(found, Tile):
        return Srtm(found)
    from hoverlink.ground.geotiff import GeoTiff

    return GeoTiff(found)
