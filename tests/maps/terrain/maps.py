"""One hill, written in the ways that people come by it."""

import io
import tarfile
import zipfile
from dataclasses import dataclass

import numpy as np
import pytest

from hoverlink.maps.terrain.account import describe
from hoverlink.maps.terrain.ground import Ground
from hoverlink.maps.terrain.settings import Terrain

rasterio = pytest.importorskip("rasterio")
warp = pytest.importorskip("rasterio.warp")

DEG_M = 111_195


@dataclass
class Hill:
    """A ridge from east to west, on a plain."""

    lat: float = 46.5
    lon: float = 8.5
    plain_m: float = 400
    ridge_m: float = 180

    def height_m(self, north_m):
        return self.plain_m + self.ridge_m / (1 + (north_m / 250) ** 2) ** 2

    def place(self, north_m=0):
        return {"lat_deg": self.lat + north_m / DEG_M, "lon_deg": self.lon}

    def read(self, ground, north_m=0):
        return ground.height_m(**self.place(north_m))

    def grid(self, crs="EPSG:4326", step=1 / 3600, side=101):
        """Heights with the crest in the middle, and where they lie."""
        (x,), (y,) = warp.transform("EPSG:4326", crs, [self.lon], [self.lat])
        ys = y - step * (np.arange(side) - (side - 1) / 2)
        lats = np.array(warp.transform(crs, "EPSG:4326", [x] * side, ys)[1])
        heights = np.tile(self.height_m((lats - self.lat) * DEG_M)[:, None], side).astype("f4")
        half = step * side / 2
        return heights, {
            "crs": crs,
            "transform": rasterio.Affine(step, 0, x - half, 0, -step, y + half),
        }

    def tile(self, south=46, side=1201):
        north_m = (np.linspace(south + 1, south, side) - self.lat) * DEG_M
        return np.repeat(self.height_m(north_m).round().astype(">i2"), side).tobytes()


HILL, LOW, JERSEY = Hill(), Hill(plain_m=20, ridge_m=100), Hill(40.9, -74.2, 60, 120)
UTM = "EPSG:32632"


def write(path, bands, where, driver="GTiff", then=(), **options):
    """`then` has attributes to set, such as `units`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    bands = np.reshape(bands, (-1, *np.shape(bands)[-2:]))
    count, rows, columns = bands.shape
    with rasterio.open(
        path, "w", driver, columns, rows, count, dtype=bands.dtype, **where, **options
    ) as file:
        for name, value in dict(then).items():
            setattr(file, name, value)
        file.write(bands)
    return path


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(data := io.BytesIO(), "w", method, compresslevel=1) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def tarred(members, packing=""):
    fast = {"compresslevel": 1} if packing == "gz" else {}
    with tarfile.open(fileobj=(data := io.BytesIO()), mode=f"w:{packing}", **fast) as archive:
        for name, content in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return data.getvalue()


def opened(path, **settings):
    return Ground.of(Terrain((str(path),), **settings))


def told(ground, warns=None, **ends):
    return "\n".join(n.text for n in describe(ground, ends) if warns in (None, n.warns))
