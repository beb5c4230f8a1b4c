"""A grid of heights that GDAL reads, in any projection and at any resolution."""

import math
from collections.abc import Callable, Iterator

import numpy as np
import rasterio
from numpy.polynomial.polynomial import polyval2d, polyvander2d
from rasterio.enums import ColorInterp
from rasterio.warp import transform, transform_bounds
from rasterio.windows import Window

from hoverlink.base.text_files import naming
from hoverlink.maps.terrain import names
from hoverlink.maps.terrain.consistency import STATE_THE_UNIT
from hoverlink.maps.terrain.files import GdalFile, Skipped, unrecognised
from hoverlink.maps.terrain.gdal import metadata
from hoverlink.maps.terrain.gdal.opening import (
    Address,
    NotLocal,
    address_of,
    is_recognised,
    mosaic_address,
    opened,
)
from hoverlink.maps.terrain.rasters import (
    HIGHEST_M,
    METRES_PER_DEG,
    Array,
    Box,
    Heights,
    Lattice,
    Raster,
    on_earth,
)
from hoverlink_protocol.fields import Invalid

WGS84 = "EPSG:4326"
MAX_BLOCK_BYTES = 1 << 27  # GDAL unpacks a whole strip or tile to read any part of it.
MAX_SIDE = 2_000_000  # The whole Earth at one arc second is fewer pixels across than this.
FINEST_M = 0.25  # Finer pixels are pooled into larger squares.
POOLED_M = 1.0  # A pooled square is about this wide.
COARSEST_M = 1500.0  # A coarser file, such as a geoid, is skipped.
MAX_POOL = 2048  # A pooled square is at most this many pixels across.
AT_ONCE = 1 << 21  # This many pixels are read at a time, to bound the memory.
DEEPER_THAN_LAND_M = -450  # A file with lower heights shows the sea bed.
DEEPEST_M = -11_000  # No sea is deeper, so a lower value marks a void.

# Programs pad files with these values without declaring them as no data.
FILLS = (0, -1, -99, -100, -999, -1000, -9999, -32767, -32768)
ROWS = 17  # The search for padding samples this many rows.
COLUMNS = 4  # It samples at least this many columns where the fill changes between two rows.
SURVEY_M = 20.0  # With finer pixels than this, a real coast is seldom one high step.
CLIFF_M = 30.0  # Even a few steps this high mark the edge of a survey.


def open_grid(found: GdalFile) -> "Grid | Skipped":
    stored = found.stored
    hint = names.other_than_heights(stored.name)
    if hint and hint.sure:
        return Skipped(stored, f"{hint.kind}, by its name")
    try:
        address = mosaic_address(stored) if "VRT" in found.drivers else address_of(found)
    except NotLocal as error:
        return Skipped(stored, str(error), warns=True)
    if not is_recognised(address):
        return unrecognised(stored)
    with opened(address) as file:
        if reason := metadata.other_than_heights(file):
            return Skipped(stored, reason)
        _check_size(file)
        # No slope or aspect exceeds 360°.
        if hint and not np.median(np.nan_to_num(_spots(file))) > 360:
            reason = f"{hint.kind}, by its name; if it has heights, rename it"
            return Skipped(stored, reason, warns=True)
        grid = Grid(found, address, file)
    if grid.spacing_m > COARSEST_M:
        reason = f"its pixels are {grid.spacing_m:.0f} m, as a geoid's are: too coarse to fly by"
        return Skipped(stored, reason, warns=True)
    return grid


class Grid(Raster):
    """An elevation file. Its `unit` and `sea_level` must be settled before it is read."""

    rim = 0.5  # A pixel covers an area, so adjoining files leave no gap.

    def __init__(self, found: GdalFile, address: Address, file: rasterio.DatasetReader) -> None:
        name = found.stored.name
        self.name, self._address = str(found.stored), address
        self._place(file)
        self.unit = metadata.unit_of(file, name)
        self.sea_level = metadata.sea_level_of(file, name)
        self._scale, self._offset = file.scales[0], file.offsets[0]
        self._worldwide = names.is_worldwide(name) and file.crs.is_geographic
        self._has_sea_bed = names.shows_the_sea_bed(name)
        self._by_photogrammetry = file.tags().get("TIFFTAG_SOFTWARE", "").startswith("ODM")
        self._by_photogrammetry |= name.parent.name == "odm_dem"
        self._is_padding: dict[int, bool] = {}  # The keys are the fill values found so far.
        # This fails if the file is truncated.
        file.read(1, window=Window(file.width - 1, file.height - 1, 1, 1))

    def _place(self, file: rasterio.DatasetReader) -> None:
        metadata.check_placed(file)
        grid, (rows, columns) = file.transform, file.shape
        xs, ys = _apply(grid, np.array([0, columns]), np.array([[0], [rows]]))
        west, south, east, north = transform_bounds(
            file.crs, WGS84, xs.min(), ys.min(), xs.max(), ys.max()
        )
        # Measure a pixel, since a projection's unit need not be a metre on the ground.
        xs, ys = _apply(grid, np.full(2, columns / 2), np.array([0, 1]) + rows / 2)
        lons, lats = transform(file.crs, WGS84, xs, ys)
        on_earth = -91 < south <= north < 91 and abs(west) + abs(east) < 722
        if not (on_earth and np.isfinite([lons, lats]).all()):
            raise Invalid("its coordinates are not on the Earth: it names the wrong projection")
        self.box = Box(south, west, north, east + 360 * (east < west))
        east_deg = ((lons[1] - lons[0] + 180) % 360 - 180) * math.cos(math.radians(lats[0]))
        self._pixel_m = math.hypot(east_deg, lats[1] - lats[0]) * METRES_PER_DEG
        if not self._pixel_m * MAX_POOL >= POOLED_M:
            raise Invalid(f"its pixels are {self._pixel_m:.2g} m: it names the wrong projection")
        self._pool = pool = (
            round(POOLED_M / self._pixel_m) if self._pixel_m < FINEST_M * 0.99 else 1
        )
        self.rows, self.columns = math.ceil(rows / pool), math.ceil(columns / pool)
        self.spacing_m = self._pixel_m * pool
        grid = rasterio.Affine(*np.multiply(grid[:6], (pool, pool, 1) * 2))
        self._crs, self._to_pixels = file.crs, ~grid
        if file.crs == WGS84 and grid.b == grid.d == 0 and grid.e < 0 < grid.a:
            self.lattice = Lattice(grid.f + grid.e / 2, grid.c + grid.a / 2, -grid.e, grid.a)

    def inspect(self) -> None:
        with opened(self._address) as file:
            values = _spots(file)
        heights = self._metres(values[~np.isin(values, FILLS)])
        if len(np.unique(heights[(heights > HIGHEST_M) & (heights < 1e6)])) > 2:
            with naming(self.name):
                raise Invalid(f"it has heights over {HIGHEST_M} m: {STATE_THE_UNIT}")
        if len(np.unique(heights[(heights < DEEPER_THAN_LAND_M) & (heights > DEEPEST_M)])) > 1:
            self._has_sea_bed = True
        self._padding(values)

    def warnings(self) -> list[str]:
        fills = (fill for fill, padding in self._is_padding.items() if padding)
        warnings = [f"it is padded with {fill}, which is taken as no data" for fill in fills]
        if self._has_sea_bed:
            warnings.append("it shows the sea bed, so what is below the sea is taken as water")
        if self._by_photogrammetry and not self.sea_level.source:
            warnings.append(
                "OpenDroneMap's heights are only as good as the camera's, which may be tens of "
                "metres out: compare them with a known height, and set terrain.sea_level_m"
            )
        return warnings

    def locate(self, lat_deg: Array, lon_deg: Array) -> tuple[Array, Array]:
        if self.lattice:
            return super().locate(lat_deg, lon_deg)
        west_deg = self.box.west_deg - 1
        x, y = self._project((lon_deg - west_deg) % 360 + west_deg, lat_deg)
        column, row = _apply(self._to_pixels, x, y)
        return row - 0.5, column - 0.5

    def _project(self, lon_deg: Array, lat_deg: Array) -> Array:
        """Project places. Over a small area, a cubic fit is exact to millimetres and beats PROJ."""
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
        """Read heights. A pooled square takes its highest pixel, so that no mast is lost."""
        heights, pool = np.empty((len(rows), len(columns)), np.float32), self._pool
        with opened(self._address) as file:
            # Read in pieces shaped like the file's blocks, so that little is unpacked twice.
            tall = math.ceil(min(max(file.block_shapes[0][0], 64), 1024) / pool)
            wide = max(1, AT_ONCE // (tall * pool * pool))
            for top in range(0, len(rows), tall):
                for left in range(0, len(columns), wide):
                    piece = heights[top : top + tall, left : left + wide]
                    corner = pool * columns[left], pool * rows[top]
                    size = pool * piece.shape[1], pool * piece.shape[0]
                    piece[:] = self._pooled(_values(file, Window(*corner, *size)), piece.shape)
        return heights

    def _pooled(self, values: Heights, shape: tuple[int, ...]) -> Heights:
        for fill in self._padding(values):
            values[values == fill] = np.nan
        heights = self._metres(values)
        if self._has_sea_bed:
            heights[(heights < 0) & (heights > DEEPEST_M) & (values != -9999)] = 0
        heights = on_earth(heights)
        if self._pool > 1:
            for axis, count in enumerate(shape):
                heights = np.fmax.reduceat(heights, self._pool * np.arange(count), axis)
        return heights

    def _metres(self, values: Heights) -> Heights:
        unit_m = self.unit.value
        with np.errstate(over="ignore", invalid="ignore"):
            heights = values * (self._scale * unit_m) + (
                self._offset * unit_m - self.sea_level.value
            )
        return np.asarray(heights, np.float32)

    def _padding(self, values: Heights) -> list[int]:
        low = values[values <= 0]
        met = [fill for fill in FILLS if fill in low]
        for fill in set(met) - self._is_padding.keys():
            self._is_padding[fill] = self._find_padding(fill)
        return [fill for fill in met if self._is_padding[fill]]

    def _find_padding(self, fill: int) -> bool:
        fill_m = float(on_earth(self._metres(np.array([fill], np.float32)))[0])
        with opened(self._address) as file:

            def above_fill_m(window: Window) -> Heights:
                return on_earth(self._metres(_values(file, window))).ravel() - fill_m

            return not math.isnan(fill_m) and is_padding(
                above_fill_m, file.shape, self._pixel_m, self._worldwide
            )


def _values(file: rasterio.DatasetReader, window: Window) -> Heights:
    """Return the stored values in a window, cropped to the file, with NaN for no data."""
    window = window.crop(*file.shape)
    with np.errstate(over="ignore", invalid="ignore"):
        values: Heights = file.read(1, window=window, masked=True).astype(np.float32).filled(np.nan)
    # GDAL applies an alpha band only if it has 8 or 16 bits and the file has no no-data value.
    if file.count == 2 and file.colorinterp[1] == ColorInterp.alpha:
        values[~(file.read(2, window=window) > 0)] = np.nan
    return values


def _spots(file: rasterio.DatasetReader) -> Heights:
    """Return a few values from all over the file, including its corners."""
    rows, columns = (np.linspace(0, count - 1, 4).astype(int) for count in file.shape)
    spots = [_values(file, Window(x, y, 1, 1)) for y in rows for x in columns]
    return np.array(spots, np.float32).ravel()


def _apply(grid: rasterio.Affine, x: Array, y: Array) -> tuple[Array, Array]:
    """Apply an affine transform. The operator for this differs between versions of `affine`."""
    return grid.a * x + grid.b * y + grid.c, grid.d * x + grid.e * y + grid.f


def _check_size(file: rasterio.DatasetReader) -> None:
    if max(file.shape) > MAX_SIDE:
        raise Invalid(
            f"too large: it is {max(file.shape)} pixels across, and the limit is {MAX_SIDE}"
        )
    pixel_bytes = file.count * np.dtype(file.dtypes[0]).itemsize
    if (block_bytes := math.prod(file.block_shapes[0]) * pixel_bytes) > MAX_BLOCK_BYTES:
        raise Invalid(
            f"too large: it is stored in pieces of {block_bytes} bytes, and the limit is "
            f"{MAX_BLOCK_BYTES}. Rewrite it with `gdal_translate -co TILED=YES`"
        )


def is_padding(
    above_fill_m: Callable[[Window], Heights],
    shape: tuple[int, int],
    pixel_m: float,
    worldwide: bool,
) -> bool:
    """Return whether a fill value is padding that the file does not declare as no data.

    Real land slopes down to the sea, whereas padding begins with a step wherever a survey ended.
    `above_fill_m` reads a line of heights above the fill value. A `worldwide` collection has real
    cliffs, and has padding only if somebody has cropped it.
    """
    steps, lowest_m, step_m = [], np.inf, min(5 + pixel_m / 4, 15)
    for line in _lines(above_fill_m, *shape):
        known = np.abs(line[np.abs(line) > 0])
        lowest_m = min(lowest_m, known.min(initial=np.inf))
        edges = np.abs(np.diff(line)[np.diff(line == 0)])
        steps.append(edges[~np.isnan(edges)])
    if not len(steps_m := np.concatenate(steps)):
        return bool(lowest_m > step_m) and not worldwide
    if worldwide:
        return bool(lowest_m > step_m)
    if pixel_m >= SURVEY_M:
        return bool(np.mean(steps_m > step_m) > 0.75)
    return bool(np.mean(steps_m > step_m) > 0.3 or np.mean(steps_m > CLIFF_M) > 0.05)


def _lines(read: Callable[[Window], Heights], rows: int, columns: int) -> Iterator[Heights]:
    """Yield sample rows, and sample columns wherever the fill begins or ends between two rows."""
    above, was_fill = 0, None
    for row in np.unique(np.linspace(0, rows - 1, ROWS).astype(int)):
        yield (line := read(Window(0, row, columns, 1)))
        if was_fill is not None and len(changed := np.flatnonzero(was_fill != (line == 0))):
            count = max(COLUMNS, ROWS * len(changed) // columns)
            for column in changed[np.linspace(0, len(changed) - 1, count).astype(int)]:
                yield read(Window(column, above, 1, row - above + 1))
        above, was_fill = row, line == 0
