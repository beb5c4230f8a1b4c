"""Grids of heights, read a window at a time. An unknown height is NaN."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hoverlink.maps.terrain.files import SIDES, Tile
from hoverlink_protocol.fields import Invalid

Array = NDArray[np.float64]
Heights = NDArray[np.float32]
Indices = NDArray[np.intp]

METRES_PER_DEG = 111_195.0  # This is approximate, so use it for sizes and never for positions.
# All dry land lies between these heights. Files mark voids with values outside them.
LOWEST_M = -500
HIGHEST_M = 9000
BLOCK = 64  # Windows are rounded out to this many samples, so that nearby lookups share one.
BOX_MARGIN_DEG = 0.001  # A projected file's sides curve a little beyond its bounding box.
SEAM = 0.02  # An overlap of less than this share of a file's width is only a seam.
MAX_WINDOW = 1 << 20  # A window holds at most this many samples.


class Lattice(NamedTuple):
    """Samples at even steps of latitude and longitude, one of which is at this place."""

    lat_deg: float
    lon_deg: float
    lat_step_deg: float
    lon_step_deg: float


class Box(NamedTuple):
    """A bounding box. `east_deg` is never less than `west_deg`, so either may pass ±180°."""

    south_deg: float
    west_deg: float
    north_deg: float
    east_deg: float

    def meets(self, other: "Box") -> bool:
        apart_deg = wrap((self.west_deg + self.east_deg - other.west_deg - other.east_deg) / 2)
        widths_deg = self.east_deg - self.west_deg + other.east_deg - other.west_deg
        return (
            abs(apart_deg) <= widths_deg / 2 + 1e-9
            and self.south_deg <= other.north_deg + 1e-9
            and other.south_deg <= self.north_deg + 1e-9
        )

    def shared_with(self, other: "Box") -> "Box | None":
        """Return the overlap of two boxes, or None if it is at most a seam between neighbours."""
        turn_deg = 360 * round(
            (self.west_deg + self.east_deg - other.west_deg - other.east_deg) / 720
        )
        shared = Box(
            max(self.south_deg, other.south_deg),
            max(self.west_deg, other.west_deg + turn_deg),
            min(self.north_deg, other.north_deg),
            min(self.east_deg, other.east_deg + turn_deg),
        )
        seam_deg = SEAM * np.minimum(self.size_deg, other.size_deg)
        return shared if all(seam_deg < shared.size_deg) else None

    def holds(self, lat_deg: Array, lon_deg: Array, margin_deg: float) -> Indices:
        """Return the indices of the places that lie in the box or within the margin of it."""
        chosen = np.flatnonzero(
            (lat_deg >= self.south_deg - margin_deg) & (lat_deg <= self.north_deg + margin_deg)
        )
        east_deg = (lon_deg[chosen] - self.west_deg + margin_deg) % 360
        return chosen[east_deg <= self.size_deg[1] + 2 * margin_deg]

    @property
    def size_deg(self) -> tuple[float, float]:
        return self.north_deg - self.south_deg, self.east_deg - self.west_deg


def wrap(lon_deg: float) -> float:
    return lon_deg if -180 <= lon_deg <= 180 else (lon_deg + 180) % 360 - 180


class Claim(NamedTuple):
    """A file's unit in metres, or the height in metres that it gives to sea level."""

    value: float
    # This says what states the value. It is None if the value is assumed.
    source: str | None = None
    ambiguity: str | None = None  # This says why the value cannot be assumed.


class Raster(ABC):
    name = "made-up ground"
    rows: int
    columns: int
    box: Box
    spacing_m: float
    lattice: Lattice | None = None  # It is None for a file in a map projection.
    unit, sea_level = Claim(1, "its format"), Claim(0, "its format")
    rim = 0.0  # The outermost samples are valid for this many steps beyond themselves.

    @abstractmethod
    def read(self, rows: range, columns: range) -> Heights: ...

    def inspect(self) -> None:  # noqa: B027
        """Check a few heights before any is used. This may raise `Invalid`."""

    def warnings(self) -> list[str]:
        """Return warnings about what has been read so far."""
        return []

    def locate(self, lat_deg: Array, lon_deg: Array) -> tuple[Array, Array]:
        """Return the fractional row and column of each place. The lattice starts at row 0."""
        assert self.lattice
        north_deg, west_deg, lat_step_deg, lon_step_deg = self.lattice
        east_deg = (lon_deg - west_deg + lon_step_deg) % 360 - lon_step_deg
        return (north_deg - lat_deg) / lat_step_deg, east_deg / lon_step_deg

    def sample(
        self, lat_deg: Array, lon_deg: Array, reach_m: float | None = None, filled: bool = False
    ) -> Array:
        """Return bilinear heights or, with `reach_m`, the highest peak or crest within reach.

        A void within reach makes the height unknown, unless another file has `filled` it.
        """
        found = np.full(len(lat_deg), np.nan)
        near = self.box.holds(lat_deg, lon_deg, BOX_MARGIN_DEG)
        if not len(near):
            return found
        # Rounding keeps a place that is exactly on a sample from touching a void beside it.
        row, column = (np.round(index, 6) for index in self.locate(lat_deg[near], lon_deg[near]))
        inside = np.abs(row - (self.rows - 1) / 2) <= (self.rows - 1) / 2 + self.rim
        inside &= np.abs(column - (self.columns - 1) / 2) <= (self.columns - 1) / 2 + self.rim
        row, column = row.clip(0, self.rows - 1), column.clip(0, self.columns - 1)
        halo = 0 if reach_m is None else round(reach_m / self.spacing_m)
        for part in _neighbourhoods(np.flatnonzero(inside), row, column):
            rows = _around(row[part], halo, self.rows)
            columns = _around(column[part], halo, self.columns)
            window = _window(self, rows, columns)
            if filled:
                window = np.nan_to_num(window, nan=LOWEST_M)
            if halo:
                window = _highest(window, halo)
            down, across = row[part] - rows.start, column[part] - columns.start
            heights = _bilinear(window, down, across)
            if reach_m is not None:  # Crests lie on the rows and columns of samples.
                snapped = [_snapped(at, reach_m / self.spacing_m) for at in (down, across)]
                for crest in ((snapped[0], across), (down, snapped[1]), snapped):
                    heights = np.maximum(heights, _bilinear(window, *crest))
            found[near[part]] = heights
        return found


def _neighbourhoods(chosen: Indices, row: Array, column: Array) -> Iterator[Indices]:
    """Split the chosen places into groups that each fit one window."""
    if not len(chosen):
        return
    tall, wide = np.ptp(row[chosen]), np.ptp(column[chosen])
    if (tall + BLOCK) * (wide + BLOCK) <= MAX_WINDOW:
        yield chosen
        return
    along = (row if tall > wide else column)[chosen]
    first = along < (along.min() + along.max()) / 2
    yield from _neighbourhoods(chosen[first], row, column)
    yield from _neighbourhoods(chosen[~first], row, column)


def _around(index: Array, halo: int, count: int) -> range:
    first, last = int(index.min()) - halo, int(index.max()) + halo + 1
    return range(max(0, first // BLOCK * BLOCK), min(count, (last // BLOCK + 1) * BLOCK))


@lru_cache(maxsize=8)
def _window(raster: Raster, rows: range, columns: range) -> Heights:
    return on_earth(raster.read(rows, columns))


def on_earth(heights: Heights) -> Heights:
    return np.where((heights >= LOWEST_M) & (heights <= HIGHEST_M), heights, np.float32("nan"))


def _highest(window: Heights, halo: int) -> Heights:
    from scipy.ndimage import maximum_filter  # It is slow to import and seldom needed.

    highest: Heights = maximum_filter(np.nan_to_num(window, nan=np.inf), 2 * halo + 1)
    highest[np.isinf(highest)] = np.nan
    return highest


def _snapped(index: Array, reach: float) -> Array:
    return np.where(np.abs(index.round() - index) <= reach, index.round(), index)


def _bilinear(window: Heights, row: Array, column: Array) -> Array:
    top, left = row.astype(np.intp), column.astype(np.intp)
    down, across = row - top, column - left
    bottom, right = top + (down > 0), left + (across > 0)
    upper = window[top, left] * (1 - across) + window[top, right] * across
    lower = window[bottom, left] * (1 - across) + window[bottom, right] * across
    return np.asarray(upper * (1 - down) + lower * down)


class Srtm(Raster):
    def __init__(self, tile: Tile) -> None:
        self.name, self._stored = str(tile.stored), tile.stored
        self._tested = not tile.stored.members
        self.rows = self.columns = tile.side
        step_deg = 1 / (tile.side - 1)
        self.box = Box(tile.south_deg, tile.west_deg, tile.south_deg + 1, tile.west_deg + 1)
        self.lattice = Lattice(tile.south_deg + 1, tile.west_deg, step_deg, step_deg)
        self.spacing_m = step_deg * METRES_PER_DEG

    def read(self, rows: range, columns: range) -> Heights:
        heights = np.empty((len(rows), len(columns)), np.float32)
        row_bytes = 2 * self.columns
        if not self._tested:  # Damage in an archive shows only in the checksum at its end.
            self._stored.measure(max(SIDES))
            self._tested = True
        with self._stored.open() as file:
            # Seek in steps, because a zip file unpacks the whole of one seek into memory.
            for row in range(0, rows.start, BLOCK):
                file.seek(row * row_bytes)
            file.seek(rows.start * row_bytes)
            for line in heights:
                if len(data := file.read(row_bytes)) < row_bytes:
                    raise Invalid("damaged: it has been cut short")
                line[:] = np.frombuffer(data, ">i2")[columns.start : columns.stop]
            if np.mean(heights > HIGHEST_M) > 0.01:
                raise Invalid(f"damaged, or not big-endian: it has heights over {HIGHEST_M} m")
        return heights
