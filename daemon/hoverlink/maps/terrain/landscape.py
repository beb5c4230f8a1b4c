"""Synthetic terrain for scenarios, benchmarks and tests."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from hoverlink.maps.terrain.ground import Ground
from hoverlink.maps.terrain.names import tile_name
from hoverlink.maps.terrain.patch import metres_per_deg
from hoverlink.maps.terrain.rasters import Array, Box, Heights, Lattice, Raster, wrap

# It maps metres east and north to a height, or to NaN for a void.
Shape = Callable[[Array, Array], ArrayLike]
VOID = -32768


class Landscape(Raster):
    """A `Shape` sampled like an SRTM tile, out to `radius_m` each way from a place."""

    def __init__(
        self, shape: Shape, lat_deg: float, lon_deg: float, radius_m: float, arc_seconds: int = 1
    ) -> None:
        self._per_deg = per_deg = 3600 // arc_seconds
        north_m, east_m = metres_per_deg(lat_deg)
        self._lats = _steps(lat_deg, radius_m / north_m, per_deg)[::-1]
        self._lons = _steps(lon_deg, radius_m / east_m, per_deg)
        lats, lons = np.array(self._lats) / per_deg, np.array(self._lons) / per_deg
        east, north = np.meshgrid((lons - lon_deg) * east_m, (lats - lat_deg) * north_m)
        self._heights = np.broadcast_to(np.round(np.asarray(shape(east, north))), east.shape)
        self.rows, self.columns = east.shape
        self.box = Box(lats[-1], lons[0], lats[0], lons[-1])
        self.lattice = Lattice(lats[0], lons[0], 1 / per_deg, 1 / per_deg)
        self.spacing_m = north_m / per_deg

    def read(self, rows: range, columns: range) -> Heights:
        window = self._heights[rows.start : rows.stop, columns.start : columns.stop]
        return window.astype(np.float32)

    def ground(self) -> Ground:
        return Ground((), [self])

    def write(self, folder: Path) -> list[Path]:
        """Write the same ground as .hgt tiles, which are void beyond the radius."""
        paths, per_deg = [], self._per_deg
        for south in range(math.floor(self.box.south_deg), math.ceil(self.box.north_deg)):
            for west in range(math.floor(self.box.west_deg), math.ceil(self.box.east_deg)):
                rows = (south + 1) * per_deg - np.array(self._lats)
                columns = np.array(self._lons) - west * per_deg
                in_rows, in_columns = ((at >= 0) & (at <= per_deg) for at in (rows, columns))
                tile = np.full((per_deg + 1, per_deg + 1), VOID, ">i2")
                tile[np.ix_(rows[in_rows], columns[in_columns])] = np.nan_to_num(
                    self._heights[np.ix_(in_rows, in_columns)], nan=VOID
                )
                paths.append(folder / f"{tile_name(south, math.floor(wrap(west + 0.5)))}.hgt")
                tile.tofile(paths[-1])
        return paths


def _steps(middle_deg: float, radius_deg: float, per_deg: int) -> range:
    first = math.floor((middle_deg - radius_deg) * per_deg)
    return range(first, math.ceil((middle_deg + radius_deg) * per_deg) + 1)


def hills(seed: int, relief_m: float, width_m: float = 2000.0) -> Shape:
    """Return random rolling hills, about `relief_m` from valley to top and `width_m` apart."""
    random = np.random.default_rng(seed)
    lengths_m = 2 * width_m * 0.88 ** np.arange(24)
    bearings, phases = random.uniform(0, 2 * np.pi, (2, len(lengths_m)))
    heights_m = 0.4 * relief_m * lengths_m / np.linalg.norm(lengths_m)

    def shape(east_m: Array, north_m: Array) -> Array:
        total = np.full(np.shape(east_m), float(relief_m))
        for length_m, bearing, phase, height_m in zip(
            lengths_m, bearings, phases, heights_m, strict=True
        ):
            along_m = east_m * np.sin(bearing) + north_m * np.cos(bearing)
            total += height_m * np.sin(2 * np.pi * along_m / length_m + phase)
        return total

    return shape
