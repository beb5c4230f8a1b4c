"""GDAL's virtual rasters, if they are plain mosaics of elevation files on this computer.

GDAL never sees the user's file. It is given a copy in which each source has been checked, and
is tied to the driver that may read it.
"""

from pathlib import Path
from xml.etree import ElementTree

from hoverlink.base.text_files import naming
from hoverlink.maps.terrain import names
from hoverlink.maps.terrain.archives import Stored
from hoverlink.maps.terrain.files import DRIVERS, ForGdal
from hoverlink.maps.terrain.gdal.opening import Address, address_of, opened
from hoverlink_protocol.fields import Invalid, show

MAX_BYTES = 1 << 22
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


class NotLocal(Exception):
    """Why a virtual raster is not read."""


def mosaic_address(stored: Stored) -> Address:
    if stored.members:
        raise NotLocal("a VRT is not read in an archive")
    text = stored.start(MAX_BYTES + 1)
    if len(text) > MAX_BYTES:
        raise NotLocal(f"too large: the limit for a VRT is {MAX_BYTES} bytes")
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
    if b"<!DOCTYPE" in text or b"\0" in text:  # entities may expand without end
        raise NotLocal("only a plain mosaic is read, and it has a DOCTYPE or is not UTF-8")
    try:
        return ElementTree.fromstring(text)
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise Invalid(f"damaged: {str(error)[:200]}") from None


def _source(path: Path) -> str:
    source = Stored(path)
    drivers = {**DRIVERS, ".hgt": ("SRTMHGT",), ".vrt": ()}.get(source.suffix)
    if not (drivers and path.is_file()) or "?" in str(path.resolve()):
        raise NotLocal(f"its source {show(str(path))} is no elevation file on this computer")
    if hint := names.other_than_heights(source.name):
        raise NotLocal(f"its source {show(path.name)} is {hint.kind}, by its name")
    address = address_of(ForGdal(source, drivers))
    with opened(address) as file:
        return f"vrt://{address.path}?if={file.driver}"
