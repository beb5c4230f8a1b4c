"""Opens a file with GDAL in such a way that nothing in it or beside it can reach the network.

GDAL follows references to other datasets wherever they lead. So only drivers that follow none
are used, the sidecar files that GDAL opens by itself are checked first, and its HTTP client is
disabled.

A virtual raster (VRT) is read only if it is a plain mosaic of local elevation files. GDAL never
sees the user's VRT. It gets a copy in which each source has been checked and tied to one driver.
"""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import rasterio
from rasterio._err import CPLE_BaseError  # GDAL's errors have no public name.
from rasterio.env import GDALVersion
from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError

from hoverlink.base.text_files import naming
from hoverlink.maps.terrain import names
from hoverlink.maps.terrain.archives import StoredFile
from hoverlink.maps.terrain.files import DRIVERS, GdalFile, check_sidecar
from hoverlink_protocol.fields import Invalid, show

os.environ["PROJ_NETWORK"] = "OFF"  # Otherwise a projection could make PROJ download a grid.

_NO_PROXY = "refused://127.0.0.1"  # curl does not know this scheme, so it fails before it connects.
_OPTIONS = {
    "GDAL_CACHEMAX": 1 << 24,
    "CPL_VSIL_GZIP_WRITE_PROPERTIES": False,
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "GDAL_HTTP_PROXY": _NO_PROXY,
    "GDAL_HTTPS_PROXY": _NO_PROXY,
}
_ERRORS = (RasterioError, CRSError, CPLE_BaseError, UnicodeError)

MAX_VRT_BYTES = 1 << 22
VRT_GDAL = "3.7"  # An older GDAL cannot tie a source to one driver. rasterio's wheels have a newer.
_KEPT = {
    *("VRTDataset", "SRS", "GeoTransform", "VRTRasterBand", "MaskBand", "NoDataValue"),
    *("ColorInterp", "UnitType", "Offset", "Scale", "Description", "SimpleSource"),
    *("ComplexSource", "SourceFilename", "SourceBand", "SourceProperties", "SrcRect", "DstRect"),
    *("NODATA", "ScaleOffset", "ScaleRatio", "UseMaskBand"),
}
_DROPPED = {"Metadata", "Histograms", "OverviewList", "Overview"}
_ATTRIBUTES = {
    *("rasterXSize", "rasterYSize", "RasterXSize", "RasterYSize", "dataType", "DataType", "band"),
    *("blockXSize", "blockYSize", "BlockXSize", "BlockYSize", "xOff", "yOff", "xSize", "ySize"),
    *("dataAxisToSRSAxisMapping", "coordinateEpoch", "resampling", "relativeToVRT", "shared"),
}


class Address(NamedTuple):
    name: str  # This is shown in messages.
    path: str  # This is given to GDAL.
    drivers: tuple[str, ...]


def address_of(found: GdalFile) -> Address:
    stored = found.stored
    on_disk = stored.path.resolve()
    _check_sidecars(on_disk)
    if on_disk.suffix.lower() == ".adf":  # An ArcInfo dataset is a whole folder.
        _check_sidecars(on_disk.parent)
    path = str(on_disk)
    for packing, member in stored.layers():
        if packing in (".zip", ".tar"):
            path = f"/vsi{packing[1:]}/{{{path}}}/{member.removeprefix('./')}"
        else:
            path = f"/vsigzip/{path}"
    return Address(str(stored), path, found.drivers)


def is_recognised(address: Address) -> bool:
    """Return whether a driver knows the file. Other programs also write .dat, .img and .asc.

    A TIFF always counts as recognised, so that damage to it is reported.
    """
    if address.drivers == ("GTiff",):
        return True
    try:
        with _quietly(), rasterio.DatasetReader(address.path, driver=list(address.drivers)):
            return True
    except _ERRORS as error:
        return "not recognized as" not in str(error)


@contextmanager
def opened(address: Address) -> Iterator[rasterio.DatasetReader]:
    """Open a file. This is done for each read, so that GDAL's cache does not grow in flight."""
    with naming(address.name), _quietly():
        try:
            with rasterio.DatasetReader(address.path, driver=list(address.drivers)) as file:
                if any(key.upper() == "OVERVIEW_FILE" for key in file.tags(ns="OVERVIEWS")):
                    raise Invalid("it keeps overviews elsewhere, perhaps at a network address")
                yield file
        except _ERRORS as error:
            cause = str(error.__cause__ or error).replace(address.path, "the file")
            raise Invalid(f"damaged: {' '.join(cause.split())[:200]!a}") from None


@contextmanager
def _quietly() -> Iterator[None]:
    with warnings.catch_warnings(), rasterio.Env(**_OPTIONS):
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        yield


def _check_sidecars(path: Path) -> None:
    with naming(path.parent):
        beside = os.listdir(path.parent)
    stem = path.stem.lower()
    for name in beside:
        if name.lower().startswith(stem):
            check_sidecar(StoredFile(path.with_name(name)))


class NotLocal(Exception):
    """A virtual raster is not a plain local mosaic. The text says why."""


def mosaic_address(stored: StoredFile) -> Address:
    if stored.members:
        raise NotLocal("a VRT is not read in an archive")
    if not (gdal := GDALVersion.runtime()).at_least(VRT_GDAL):
        raise NotLocal(
            f"a VRT needs GDAL {VRT_GDAL}, and rasterio was built with {gdal}: "
            "give its source files, or make a GeoTIFF of it with `gdal_translate`"
        )
    text = stored.start(MAX_VRT_BYTES + 1)
    if len(text) > MAX_VRT_BYTES:
        raise NotLocal(f"too large: the limit for a VRT is {MAX_VRT_BYTES} bytes")
    with naming(stored):
        root = _parsed(text)
        for element in root.iter():
            element[:] = [child for child in element if child.tag not in _DROPPED]
            if strange := ({element.tag} - _KEPT) | (element.attrib.keys() - _ATTRIBUTES):
                raise NotLocal(
                    f"only a plain mosaic is read, and it has {show(min(strange))}, which might "
                    "lead to a network address: make a GeoTIFF of it with `gdal_translate`"
                )
            if "://" in (content := element.text or "") or "/vsi" in content:
                raise NotLocal("it names a network address or an archive, which is never opened")
            if element.tag == "SourceFilename":
                relative = element.attrib.pop("relativeToVRT", "0") == "1"
                element.text = _source((stored.path.parent if relative else Path()) / content)
    return Address(str(stored), ElementTree.tostring(root, "unicode"), ("VRT",))


def _parsed(text: bytes) -> ElementTree.Element:
    if b"<!DOCTYPE" in text or b"\0" in text:  # XML entities can expand without limit.
        raise NotLocal("only a plain mosaic is read, and it has a DOCTYPE or is not UTF-8")
    try:
        return ElementTree.fromstring(text)
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise Invalid(f"damaged: {str(error)[:200]}") from None


def _source(path: Path) -> str:
    source = StoredFile(path)
    drivers = {**DRIVERS, ".hgt": ("SRTMHGT",), ".vrt": ()}.get(source.suffix)
    if not (drivers and path.is_file()) or "?" in str(path.resolve()):
        raise NotLocal(f"its source {show(str(path))} is no elevation file on this computer")
    if hint := names.other_than_heights(source.name):
        raise NotLocal(f"its source {show(path.name)} is {hint.kind}, by its name")
    address = address_of(GdalFile(source, drivers))
    with opened(address) as file:
        return f"vrt://{address.path}?if={file.driver}"
