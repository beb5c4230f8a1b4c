"""Opening a file with GDAL, so that nothing in it or beside it can reach the network.

GDAL follows references to other datasets wherever they lead. So only drivers that follow none
are used, the files that GDAL opens unasked are checked first, and its HTTP client is disabled.
"""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import rasterio
from rasterio._err import CPLE_BaseError  # GDAL's own errors have no public name
from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError

from hoverlink.base.text_files import naming
from hoverlink.maps.terrain.archives import Stored
from hoverlink.maps.terrain.files import ForGdal, check_companion
from hoverlink_protocol.fields import Invalid

os.environ["PROJ_NETWORK"] = "OFF"  # or a projection may name a grid for PROJ to download

_NO_PROXY = "refused://127.0.0.1"  # curl knows no such scheme, and gives up before it connects
_OPTIONS = {
    "GDAL_CACHEMAX": 1 << 24,
    "CPL_VSIL_GZIP_WRITE_PROPERTIES": False,
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "GDAL_HTTP_PROXY": _NO_PROXY,
    "GDAL_HTTPS_PROXY": _NO_PROXY,
}
_ERRORS = (RasterioError, CRSError, CPLE_BaseError, UnicodeError)


class Address(NamedTuple):
    name: str  # for people
    path: str  # for GDAL
    drivers: tuple[str, ...]


def address_of(found: ForGdal) -> Address:
    stored = found.stored
    on_disk = stored.path.resolve()
    _check_companions(on_disk)
    if on_disk.suffix.lower() == ".adf":  # the dataset is its folder
        _check_companions(on_disk.parent)
    path = str(on_disk)
    for packing, member in stored.layers():
        if packing in (".zip", ".tar"):
            path = f"/vsi{packing[1:]}/{{{path}}}/{member.removeprefix('./')}"
        else:
            path = f"/vsigzip/{path}"
    return Address(str(stored), path, found.drivers)


def is_recognised(address: Address) -> bool:
    """Other programs too make files named .dat, .img or .asc. A TIFF is always ours to judge."""
    if address.drivers == ("GTiff",):
        return True
    try:
        with _quietly(), rasterio.DatasetReader(address.path, driver=list(address.drivers)):
            return True
    except _ERRORS as error:
        return "not recognized as" not in str(error)


@contextmanager
def opened(address: Address) -> Iterator[rasterio.DatasetReader]:
    """Opened for each read, so that GDAL's cache does not grow with the flight."""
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


def _check_companions(path: Path) -> None:
    with naming(path.parent):
        beside = os.listdir(path.parent)
    stem = path.stem.lower()
    for name in beside:
        if name.lower().startswith(stem):
            check_companion(Stored(path.with_name(name)))
