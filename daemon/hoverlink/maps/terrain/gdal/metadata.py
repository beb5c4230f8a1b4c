"""Reads from a file's metadata whether it holds heights, in what unit, and above what datum."""

import re
from pathlib import PurePosixPath

import rasterio

from hoverlink.maps.terrain import names
from hoverlink.maps.terrain.consistency import FOOT_M
from hoverlink.maps.terrain.rasters import Claim
from hoverlink_protocol.fields import Invalid, show

_OF_FEET = "(us|u s|survey|int|intl|international)"
_UNITS_M = {
    r"m|met(er|re)s?|m ?a? ?m?sl|m(et(er|re)s?)? above (mean )?sea level": 1.0,
    rf"({_OF_FEET} ?)*(ft|foot|feet)( ?{_OF_FEET})*": FOOT_M,
    r"dm|decimet(er|re)s?": 0.1,
    r"cm|centimet(er|re)s?": 0.01,
    r"mm|millimet(er|re)s?": 0.001,
}
_NO_UNIT = ("", "unknown", "unspecified", "none")
_NOT_OF_LENGTH = r"deg(rees?)?|rad(ians?)?|percent|%|db"


def other_than_heights(file: rasterio.DatasetReader) -> str | None:
    """Return the reason why a file is not an elevation map, or None if it may be one."""
    if not 1 <= file.count <= 2 or "complex" in file.dtypes[0]:  # A second band may be a mask.
        return f"it has {file.count} bands: expected one, of heights"
    unit = _unit_name(file.units[0])
    if re.fullmatch(_NOT_OF_LENGTH, unit):
        return f"its unit is {show(unit)}, which is no length"
    if hint := names.other_than_heights(PurePosixPath(file.descriptions[0] or "")):
        return f"{hint.kind}, by the name of its band"
    measures = unit not in _NO_UNIT or file.scales[0] != 1
    if file.dtypes[0] in ("uint8", "int8") and not measures:
        return (
            "it has 8 bits a pixel, as masks and pictures do; if they are heights, "
            "convert it with `gdal_translate -ot Int16`"
        )
    return None


def check_placed(file: rasterio.DatasetReader) -> None:
    nowhere = "it does not say where on the Earth it lies"
    if file.transform.is_identity or file.transform.is_degenerate:
        raise Invalid(f"{nowhere}: it has no georeferencing")
    remedy = "name its projection with `gdal_translate -a_srs EPSG:...`"
    if not file.crs:
        if file.driver in ("AAIGrid", "EHdr"):
            remedy = f"keep its .prj file beside it, or {remedy}"
        raise Invalid(f"{nowhere}: {remedy}")
    if not (file.crs.is_geographic or file.crs.is_projected):
        raise Invalid(f"{nowhere}, since its coordinates are local (LOCAL_CS): {remedy}")


def unit_of(file: rasterio.DatasetReader, name: PurePosixPath) -> Claim:
    said = {_unit_name(unit) for unit in (file.units[0], _vertical_unit(file))} - {*_NO_UNIT}
    units_m = {_length_m(unit) for unit in said}
    if len(units_m) == 1 and (unit_m := units_m.pop()):
        return Claim(unit_m, "the file")
    if said:
        return Claim(
            1, ambiguity=f"it gives the unit of its heights as {show(' and '.join(sorted(said)))}"
        )
    if file.crs.is_projected and abs(file.crs.linear_units_factor[1] - FOOT_M) < 0.001:
        return Claim(
            1, ambiguity="its coordinates are in feet, and it does not say if its heights are"
        )
    if names.mentions_feet(name):
        return Claim(1, ambiguity="its name speaks of feet, and it does not say if its heights are")
    return Claim(1, "its name" if names.is_worldwide(name) else None)


def sea_level_of(file: rasterio.DatasetReader, name: PurePosixPath) -> Claim:
    wkt = _wkt(file).lower()
    if re.search(r'axis\["[^"]*",down', wkt):
        raise Invalid("it has depths, not heights")
    if re.search(r'(axis|vertcrs|vdatum)\["[^"]*ellipsoid', wkt):
        return Claim(0, ambiguity="its heights are above the ellipsoid, not the sea")
    if "vertcrs[" in wkt and 'vdatum["unknown' not in wkt:
        return Claim(0, "the file")
    if names.is_above_the_ellipsoid(name):
        return Claim(0, ambiguity="by its name, its heights are above the ellipsoid, not the sea")
    return Claim(0, "its name" if names.is_worldwide(name) else None)


def _wkt(file: rasterio.DatasetReader) -> str:
    return str(file.crs.to_wkt(version="WKT2_2019"))


def _vertical_unit(file: rasterio.DatasetReader) -> str | None:
    axis = re.search(r'AXIS\["[^"]*",up,(?:ORDER\[\d\],)?LENGTHUNIT\["([^"]*)"', _wkt(file))
    return axis[1] if axis else None


def _unit_name(text: str | None) -> str:
    return " ".join(re.findall(r"[^\s_.()-]+", (text or "")[:80].lower()))


def _length_m(unit: str) -> float | None:
    return next((metres for form, metres in _UNITS_M.items() if re.fullmatch(form, unit)), None)
