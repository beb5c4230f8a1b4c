"""Elevation files as functions of bytes, and sound ones to mutate, for tests/parsers.py."""

import gzip
import tempfile
from pathlib import Path
from unittest.mock import patch

from hoverlink.maps.terrain.account import describe
from hoverlink.maps.terrain.ground import Ground
from tests.maps.terrain.maps import HILL, UTM, tarred, write, zipped

SUFFIXES = {b"PK": ".zip", b"\x1f\x8b": ".tar.gz", b"II": ".tif", b"<V": ".vrt"}
MOSAIC = b"""<VRTDataset rasterXSize="9" rasterYSize="9"><SRS>EPSG:4326</SRS>
<GeoTransform>8.495, 0.001, 0, 46.505, 0, -0.001</GeoTransform>
<VRTRasterBand dataType="Float32" band="1"><UnitType>m</UnitType><SimpleSource>
<SourceFilename relativeToVRT="1">source.tif</SourceFilename>
</SimpleSource></VRTRasterBand></VRTDataset>"""


def _geotiff():
    with tempfile.TemporaryDirectory() as folder:
        heights, where = HILL.grid(UTM, 30, 9)
        heights[0] = 0
        return write(Path(folder, "a.tif"), heights, where, then={"units": ["m"]}).read_bytes()


GEOTIFF = _geotiff()
MAPS = [
    GEOTIFF,
    MOSAIC,
    zipped({"a/dem.tif": GEOTIFF, "b.zip": zipped({"dem.tif.gz": gzip.compress(GEOTIFF)})}),
    tarred({"dem.tif": GEOTIFF}),
    tarred({"dem.tif": GEOTIFF}, "gz"),
]


def elevation(data):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "source.tif").write_bytes(GEOTIFF)
        (path := Path(folder, "map" + SUFFIXES.get(data[:2], ".tar"))).write_bytes(data)
        # rasterio's own logging trips over a message of GDAL's that is not UTF-8, and goes on.
        with patch("sys.unraisablehook"), patch("sys.excepthook"):
            describe(Ground([path]), {"robot": HILL.place()})
