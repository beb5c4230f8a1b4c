"""Finds the height below which a zone surely bars nothing.

An upper limit serves only to check the lower one, since the drone does not fly over a zone.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, Literal, NamedTuple

from hoverlink.maps.shapes.drawings import LAYERS
from hoverlink.maps.shapes.zones.published import ed269_layer, foreign_to_grid
from hoverlink_protocol.airspace import HEIGHT
from hoverlink_protocol.fields import Fields, show

LOW_PRESSURE_M = 1270.0  # The record low at sea level, 870 hPa, lowers a flight level this much.
COLD_SHARE = 0.75  # Air that is 54 K colder than the standard has at least this share of its depth.
HIGHEST_GEOID_M = 90.0  # The sea is nowhere this far above the ellipsoid.
FLIGHT_LEVEL_M = 30.48
_METRES = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("ft", "feet", "foot", "'"), 0.3048),
    "fl": FLIGHT_LEVEL_M,
}
# The FAA writes 700 ft above the ground as 700, FT and SFC.
_SURFACE = "sfc", "surface", "gnd", "ground"
_DATUMS = {
    **dict.fromkeys(("agl", "asfc", *_SURFACE), "ground"),
    **dict.fromkeys(("amsl", "msl"), "sea"),
    "std": "pressure",
    "wgs84": "ellipsoid",
}
_OPENAIP_UNITS = {"0": "m", "1": "ft", "6": "fl"}
_OPENAIP_DATUMS = {"0": "gnd", "1": "msl", "2": "std"}
_IN_WORDS = re.compile(r"(fl)? ?(\d{1,3}(?:,\d{3})+|\d+(?:\.\d+)?) ?('|[a-z]+)?\.? ?(\w+)?")


class Floor(NamedTuple):
    height_m: float
    datum: Literal["ground", "sea"]


class _Limit(NamedTuple):
    """A limit as the file has it."""

    value: Any
    unit: Any = None
    datum: Any = None


class _Doubt(Exception):
    """Its text says what is wrong with a limit."""


def floor_of(properties: Fields) -> tuple[Floor | None, str]:
    """Return a zone's floor, or None if it bars every height, and a note or ""."""
    try:
        lowers = {_lower(*band) for band in _bands(properties)}
        if len(lowers) > 1:
            raise _Doubt("is given twice, and the two differ")
    except _Doubt as doubt:
        return None, f"every height is barred, since the lower limit {doubt}"
    if (lower := next(iter(lowers), None)) is None:
        return None, ""
    height_m, datum = lower
    if datum == "ground":
        return Floor(height_m, "ground"), ""
    if datum == "sea":
        return Floor(height_m, "sea"), ""
    if datum == "pressure":
        height_m, what = COLD_SHARE * (height_m - LOW_PRESSURE_M), "a flight level"
    else:
        height_m, what = height_m - HIGHEST_GEOID_M, "a height above the ellipsoid"
    if height_m <= 0:
        return None, f"every height is barred, since the lower limit, {what}, may reach the sea"
    return Floor(height_m, "sea"), f"the lower limit, {what}, is taken at the lowest it can be"


def _bands(properties: Fields) -> Iterator[tuple[_Limit, _Limit]]:
    """Yield the lower and the upper limit, as often as the properties give them."""
    own = {key.strip().lower(): value for key, value in properties.items() if value is not None}
    layers = [*found] if isinstance(found := properties.get(LAYERS), tuple) else []
    if isinstance(own.get("layer"), dict):  # A GIS may put a layer's name here.
        layers.append(own["layer"])
    if "lower" in own:
        layers.append(properties)
    for key, upper in ("lowerlimit", "upperlimit"), ("lowerceiling", "upperceiling"):
        if isinstance(own.get(key), dict):
            yield _openaip(own[key]), _openaip(own.get(upper))
        elif key in own:
            layers.append(ed269_layer(properties))
    if "lowerlimitmin" in own:
        yield _openaip(own["lowerlimitmin"]), _Limit(None)
    for layer in layers:
        get = layer.get if isinstance(layer, dict) else {}.get
        yield (
            _Limit(get("lower"), get("uom"), get("lowerReference")),
            _Limit(get("upper"), get("uom"), get("upperReference")),
        )
    if "LOWER_VAL" in properties or "lower_val" in own:
        yield (
            _Limit(*map(own.get, ("lower_val", "lower_uom", "lower_code"))),
            _Limit(*map(own.get, ("upper_val", "upper_uom", "upper_code"))),
        )
    if "floor" in own:
        yield _in_words(own["floor"]), _in_words(own.get("ceiling"))
    elif "CEILING" in properties and not any(key.strip().lower() == "floor" for key in properties):
        # Only in the facility map is this how high a drone may fly. Elsewhere it is a zone's top.
        if (odd := foreign_to_grid(properties)) is not None:
            raise _Doubt(f"is unknown: with {show(odd)} beside it, CEILING may be the zone's top")
        yield _Limit(properties["CEILING"], properties.get("UNIT"), "agl"), _Limit(None)
    elif "ceiling" in own:
        yield _Limit(None), _Limit(None)


def _openaip(limit: Any) -> _Limit:
    if not isinstance(limit, dict):
        return _Limit(None)
    unit, datum = (_word(limit.get(key)).removesuffix(".0") for key in ("unit", "referenceDatum"))
    return _Limit(
        limit.get("value"), _OPENAIP_UNITS.get(unit, unit), _OPENAIP_DATUMS.get(datum, datum)
    )


def _in_words(text: Any) -> _Limit:
    """Parse a limit such as Surface, 400' AGL, 1,500 ft MSL or FL180."""
    if not (match := _IN_WORDS.fullmatch(_word(text))):
        return _Limit(text)
    level, number, unit, datum = match.groups()
    if level:
        return _Limit(text) if unit else _Limit(number, "fl", datum or "std")
    return _Limit(number.replace(",", ""), unit, datum)


def _lower(lower: _Limit, upper: _Limit) -> tuple[float, str] | None:
    """Return the lower limit in metres with its datum, or None if it is the surface."""
    if _word(lower.value) in _SURFACE or _number(lower.value) == 0:
        return None
    height_m, datum = _measured(lower)
    try:
        top_m, top_datum = _measured(upper)
    except _Doubt:
        return height_m, datum
    # A top that is measured from the ground may be above a greater height that is not.
    if top_m <= height_m and (top_datum != "ground" or datum == "ground" or top_m == 0):
        raise _Doubt("is not below the upper one")
    return height_m, datum


def _measured(limit: _Limit) -> tuple[float, str]:
    if (value := _number(limit.value)) is None:
        raise _Doubt("is missing, or is not a number")
    if (unit_m := _METRES.get(_word(limit.unit))) is None:
        raise _Doubt("has no unit that is known")
    if (datum := _DATUMS.get(_word(limit.datum))) is None:
        raise _Doubt("has no datum that is known")
    if unit_m == FLIGHT_LEVEL_M and datum != "pressure":
        raise _Doubt("is a flight level with the datum of a height")
    if not 0 <= value * unit_m <= HEIGHT.high:
        raise _Doubt("is negative, or too high to be true")
    return value * unit_m, datum


def _number(value: Any) -> float | None:
    if type(value) in (int, float, str):
        with suppress(ValueError, OverflowError):
            return float(value)
    return None


def _word(value: Any) -> str:
    return " ".join(str(value)[:80].lower().split()) if type(value) in (int, float, str) else ""
