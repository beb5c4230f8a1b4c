"""The height of the ground, from whatever elevation files the user has."""

import math
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from hoverlink.maps.terrain import consistency
from hoverlink.maps.terrain.files import Found, GdalFile, Skipped, Tile, find, require_heights
from hoverlink.maps.terrain.rasters import Array, Box, Raster, Srtm
from hoverlink.maps.terrain.settings import Terrain

# This many of the finest files and of the coarsest are validated at the start, and the others when
# they are first needed.
VALIDATED_AT_START = 8


class Ground:
    """Elevation files, or folders of them, as one map. Heights are read on demand.

    Where files overlap, the finest that has a height is used, unless another is higher by more than
    its resolution explains. Any call may raise `Invalid`, naming a file that is missing, damaged,
    too large, ambiguous or inconsistent with another.
    """

    def __init__(
        self,
        files: Iterable[str | Path],
        synthetic: Iterable[Raster] = (),
        stated: Terrain | None = None,
    ) -> None:
        stated = stated or Terrain()
        found = [one for given in files for one in _open(Path(given))]
        rasters = [*(one for one in found if isinstance(one, Raster)), *synthetic]
        self.rasters = sorted(rasters, key=lambda raster: round(raster.spacing_m, 2))
        self.skipped = [one for one in found if isinstance(one, Skipped)]
        self._warnings = consistency.settle(rasters, stated)
        self._validated: set[Raster] = set()
        self._validate(self.rasters[:VALIDATED_AT_START] + self.rasters[-VALIDATED_AT_START:])
        # The heights of home and the target are needed repeatedly, and the files are slow.
        self._recent_m = lru_cache(32)(self.heights_m)
        self._sea = None
        if stated.missing_is_sea:
            from hoverlink.maps.terrain.sea import Sea  # This imports SciPy.

            self._sea = Sea(self._surface_m)

    @classmethod
    def of(cls, terrain: Terrain) -> "Ground":
        return cls(terrain.files, stated=terrain)

    @property
    def missing_is_sea(self) -> bool:
        return self._sea is not None

    @property
    def warnings(self) -> list[str]:
        """The warnings so far. Reading more of the map may add to them."""
        own = (f"{raster.name}: {text}" for raster in self.rasters for text in raster.warnings())
        return [*own, *self._warnings]

    def height_m(self, lat_deg: float, lon_deg: float) -> float | None:
        """Return the bilinear height above sea level, or None beside a void or off the map."""
        height_m = float(self._recent_m(lat_deg, lon_deg))
        return None if math.isnan(height_m) else height_m

    def heights_m(
        self, lat_deg: ArrayLike, lon_deg: ArrayLike, reach_m: float | None = None
    ) -> Array:
        """Return `height_m` for arrays that broadcast together, with NaN in place of None.

        With `reach_m`, return the height that the drone must clear: the highest peak or crest that
        any file has within that distance of each place.
        """
        lats, lons = np.broadcast_arrays(np.asarray(lat_deg, float), np.asarray(lon_deg, float))
        shape, lats, lons = lats.shape, lats.ravel(), lons.ravel()
        if not len(lats):
            return np.empty(shape)
        if reach_m is None:
            return self._with_sea(self._surface_m(lats, lons), lats, lons).reshape(shape)
        return self._tops_m(lats, lons, reach_m).reshape(shape)

    def rasters_in(self, box: Box) -> list[Raster]:
        """Return the rasters that overlap a box, finest first."""
        rasters = [raster for raster in self.rasters if raster.box.meets(box)]
        self._validate(rasters)
        return rasters

    def _surface_m(self, lats: Array, lons: Array) -> Array:
        heights, finest_m = np.full((2, len(lats)), np.nan)
        for raster in self.rasters_in(_box_of(lats, lons)):
            its = raster.sample(lats, lons)
            unknown = np.isnan(heights)
            finest_m[unknown] = raster.spacing_m
            # An exact 0 may be padding that was mistaken for a shore.
            tolerance_m = np.where(
                heights == 0, 0, consistency.tolerance_m(raster.spacing_m, finest_m)
            )
            heights = np.where(unknown | (its > heights + tolerance_m), its, heights)
        return np.asarray(heights)

    def _tops_m(self, lats: Array, lons: Array, reach_m: float) -> Array:
        tops, voids = np.full(len(lats), np.nan), []
        for raster in self.rasters_in(_box_of(lats, lons)):
            its = raster.sample(lats, lons, reach_m)
            tops = np.fmax(tops, its)
            voids.append((raster, np.isnan(its)))
        tops = self._with_sea(tops, lats, lons)
        # A mast may stand at the edge of a void that another file fills.
        for raster, void in voids:
            if (filled := void & ~np.isnan(tops)).any():
                its = raster.sample(lats[filled], lons[filled], reach_m, filled=True)
                tops[filled] = np.fmax(tops[filled], its)
        return tops

    def _with_sea(self, heights: Array, lats: Array, lons: Array) -> Array:
        if not self._sea:
            return heights
        unknown = np.isnan(heights)
        heights[unknown] = np.where(self._sea.covers(lats[unknown], lons[unknown]), 0, np.nan)
        return np.maximum(heights, 0)  # Some files show the sea bed.

    def _validate(self, rasters: list[Raster]) -> None:
        for raster in rasters:
            if raster not in self._validated:
                raster.inspect()
                others = (
                    o for o in self.rasters if o in self._validated and o.box.meets(raster.box)
                )
                compared = [consistency.compare(other, raster) for other in others]
                self._warnings += filter(None, compared)
                self._validated.add(raster)


def _box_of(lats: Array, lons: Array) -> Box:
    return Box(lats.min(), lons.min(), lats.max(), lons.max())


def _open(given: Path) -> list[Raster | Skipped]:
    found = [_raster(one) for one in find(given)]
    require_heights(given, found)
    return found


def _raster(found: Found) -> Raster | Skipped:
    if isinstance(found, GdalFile):
        from hoverlink.maps.terrain.gdal.grid import open_grid

        return open_grid(found)
    return Srtm(found) if isinstance(found, Tile) else found
