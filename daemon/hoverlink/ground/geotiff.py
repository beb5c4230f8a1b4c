"""GeoTIFF elevation files, in any projection. This needs the `terrain` extra."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import rasterio
from numpy.polynomial.polynomial import polyval2d, polyvander2d
from rasterio._err import CPLE_BaseError  # GDAL's own errors have no public name
from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError
from rasterio.warp import transform, transform_bounds
from rasterio.windows import Window

from hoverlink.base.text_files import naming
from hoverlink.ground.rasters import METRES_PER_DEG, Array, Box, Heights, Lattice, Raster
from hoverlink_protocol.fields import Invalid, wrong

WGS84 = "EPSG:4326"
MAX_BLOCK_BYTES = 1 << 27  # GDAL unpacks a whole strip or tile to read any of it
FINEST_M = 0.1
_UNITS_M = {r"m|met(er|re)s?|": 1.0, r"(us.*)?(ft|foot|feet)(us)?": 0.3048, "cm": 0.01}


class GeoTiff(Raster):
    rim = 0.5  # a pixel is an area, so files that adjoin leave no gap

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._open() as file:
            _check(file)
            self.rows, self.columns = file.shape
            self._crs, self._to_pixels = file.crs, ~file.transform
            unit_m = _unit_m(file.units[0] or file.crs.to_dict().get("vunits", ""))
            self._scale_m, self._offset_m = file.scales[0] * unit_m, file.offsets[0] * unit_m
            self._place(file)
            file.read(1, window=Window(self.columns - 1, self.rows - 1, 1, 1))  # is it all there?

    def _place(self, file: rasterio.DatasetReader) -> None:
        grid = file.transform
        xs, ys = _apply(grid, np.array([0, self.columns]), np.array([[0], [self.rows]]))
        west, south, east, north = transform_bounds(
            file.crs, WGS84, xs.min(), ys.min(), xs.max(), ys.max()
        )
        if not math.isfinite(west + south + east + north):
            raise Invalid("its coordinates are not on the Earth")
        self.box = Box(south, west, north, east + 360 * (east < west))
        # Measured, since a projection's unit need not be a metre on the ground.
        xs, ys = _apply(grid, np.full(2, self.columns / 2), np.array([0, 1]) + self.rows / 2)
        lons, lats = transform(file.crs, WGS84, xs, ys)
        east_deg = ((lons[1] - lons[0] + 180) % 360 - 180) * math.cos(math.radians(lats[0]))
        self.spacing_m = math.hypot(east_deg, lats[1] - lats[0]) * METRES_PER_DEG
        if not self.spacing_m >= FINEST_M:
            raise Invalid(f"its pixels are {self.spacing_m:.2g} m: the limit is {FINEST_M} m")
        if file.crs == WGS84 and grid.b == grid.d == 0 and grid.e < 0 < grid.a:
            self.lattice = Lattice(grid.f + grid.e / 2, grid.c + grid.a / 2, -grid.e, grid.a)

    def locate(self, lat_deg: Array, lon_deg: Array) -> tuple[Array, Array]:
        if self.lattice:
            return super().locate(lat_deg, lon_deg)
        x, y = np.full((2, len(lat_deg)), np.nan)
        south, west, north, east = self.box  # far from it, a projection may refuse to work
        lon_deg = (lon_deg - west + 0.01) % 360 + west - 0.01
        near = (lat_deg > south - 0.01) & (lat_deg < north + 0.01) & (lon_deg < east + 0.01)
        if near.any():
            x[near], y[near] = self._project(lon_deg[near], lat_deg[near])
        column, row = _apply(self._to_pixels, x, y)
        return row - 0.5, column - 0.5

    def _project(self, lon_deg: Array, lat_deg: Array) -> Array:
        """Over a small area a cubic is true to millimetres, and several times as fast as PROJ."""
        places = np.array([lon_deg, lat_deg])
        low, size = places.min(axis=1, keepdims=True), np.ptp(places, axis=1, keepdims=True) + 1e-6
        if len(lon_deg) < 1000 or size.max() > 0.5:
            return np.array(transform(WGS84, self._crs, *places))
        knots = np.reshape(np.meshgrid(*[np.linspace(0, 1, 4)] * 2), (2, -1))
        exact = np.transpose(transform(WGS84, self._crs, *(low + size * knots)))
        terms = np.linalg.solve(polyvander2d(knots[0], knots[1], (3, 3)), exact)
        east, north = (places - low) / size
        return np.asarray(polyval2d(east, north, terms.reshape(4, 4, 2)))

    def read(self, rows: range, columns: range) -> Heights:
        window = Window(columns.start, rows.start, len(columns), len(rows))
        with self._open() as file, np.errstate(over="ignore", invalid="ignore"):
            values = file.read(1, window=window, masked=True).astype(np.float32).filled(np.nan)
            return np.asarray(values * self._scale_m + self._offset_m, np.float32)

    @contextmanager
    def _open(self) -> Iterator[rasterio.DatasetReader]:
        """Opened for each read, so that GDAL's cache does not grow with the flight."""
        with naming(self.path), warnings.catch_warnings(), rasterio.Env(GDAL_CACHEMAX=1 << 24):
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            try:
                with rasterio.open(self.path.resolve(), driver="GTiff") as file:
                    yield file
            except (RasterioError, CRSError, CPLE_BaseError) as error:
                raise Invalid(f"damaged, or not a GeoTIFF: {error.__cause__ or error}") from None


def _apply(grid: rasterio.Affine, x: Array, y: Array) -> tuple[Array, Array]:
    """Spelled out, since the operator for this differs between versions of `affine`."""
    return grid.a * x + grid.b * y + grid.c, grid.d * x + grid.e * y + grid.f


def _check(file: rasterio.DatasetReader) -> None:
    if not file.crs or file.transform.is_identity or file.transform.is_degenerate:
        raise Invalid("it does not say where on the Earth it lies: expected a GeoTIFF")
    if file.count > 2 or "complex" in file.dtypes[0]:  # a second band may be a mask
        raise Invalid(f"it has {file.count} bands of {file.dtypes[0]}: expected one, of heights")
    block_bytes = math.prod(file.block_shapes[0]) * np.dtype(file.dtypes[0]).itemsize
    if block_bytes > MAX_BLOCK_BYTES:
        raise Invalid(
            f"too large: it is stored in pieces of {block_bytes} bytes, and the limit is "
            f"{MAX_BLOCK_BYTES}. Rewrite it with `gdal_translate -co TILED=YES`"
        )


def _unit_m(name: str) -> float:
    for pattern, metres in _UNITS_M.items():
        if re.fullmatch(pattern, name.strip().lower()):
            return metres
    raise wrong("the unit of its heights", name, "metres or feet")
