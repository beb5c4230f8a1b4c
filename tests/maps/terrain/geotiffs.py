"""Writes GeoTIFF files."""

import pytest

rasterio = pytest.importorskip("rasterio")
warp = pytest.importorskip("rasterio.warp")


def write(path, heights, crs, grid, **more):
    bands = heights.reshape(-1, *heights.shape[-2:])
    count, rows, columns = bands.shape
    with rasterio.open(
        path, "w", "GTiff", columns, rows, count, crs, grid, bands.dtype, **more
    ) as file:
        file.write(bands)
    return path


def grid_about(lat_deg, lon_deg, crs, step, pixel=50):
    """A grid in which the place is the middle of that row and column."""
    (x,), (y,) = warp.transform("EPSG:4326", crs, [lon_deg], [lat_deg])
    return rasterio.Affine(step, 0, x - (pixel + 0.5) * step, 0, -step, y + (pixel + 0.5) * step)
