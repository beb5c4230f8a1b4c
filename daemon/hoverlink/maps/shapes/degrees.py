"""Parses latitudes and longitudes in the many forms that people and programs write."""

import re

from hoverlink_protocol.fields import Invalid, wrong
from hoverlink_protocol.link import COORDINATES, Coordinates

_SIGNS = str.maketrans("−–′’‘″”“º˚", "--'''\"\"\"°°", "\u200b\u200e\u200f\ufeff")
_PART = r"\d{1,2}(?:[.,]\d+)?"
# Degrees have at most three digits, so that NMEA's 0030.5 (0° 30.5') is not read as 30.5°.
_ANGLE = re.compile(
    r"(?P<before>[NSEW])? ?(?P<sign>[-+])?"
    r"(?P<degrees>(?:\d{1,3}(?:[.,]\d*)?|[.,]\d+)(?:E[-+]?\d+)?)"
    rf"(?:(?: ?° ?|[ :])(?P<minutes>{_PART})(?:(?: ?' ?|[ :])(?P<seconds>{_PART}) ?(?:\"|'')?| ?')?"
    r"| ?°)? ?(?P<after>[NSEW])?",
    re.ASCII,
)
_HEMISPHERES = {"lat_deg": ("N", "S"), "lon_deg": ("E", "W")}


def coordinates(where: str, lat: object, lon: object) -> Coordinates:
    """Parse a pair of numbers, or of texts such as -33.5, 33,5 S and 33°30'00"S."""
    try:
        return {"lat_deg": degrees("lat_deg", lat), "lon_deg": degrees("lon_deg", lon)}
    except Invalid as error:
        raise Invalid(f"{where}: {error}") from None


def degrees(name: str, value: object) -> float:
    """Parse one angle. `name` is "lat_deg" or "lon_deg"."""
    if isinstance(value, str):
        if (angle := _angle(value, _HEMISPHERES[name])) is None:
            raise wrong(name, value, "decimal degrees, negative to the south and west")
        value = angle
    return float(COORDINATES.kinds[name].check(name, value))


def _angle(text: str, hemispheres: tuple[str, str]) -> float | None:
    if len(text) > 80 or not (match := _ANGLE.fullmatch(_plain(text))):
        return None
    texts = filter(None, match.group("degrees", "minutes", "seconds"))
    parts = [float(part.replace(",", ".")) for part in texts]
    if any(part % 1 for part in parts[:-1]) or any(part >= 60 for part in parts[1:]):
        return None
    letter = (match["before"] or "") + (match["after"] or "")
    if letter and letter not in hemispheres:
        return None
    if (match["sign"], letter) in (("-", hemispheres[0]), ("+", hemispheres[1])):
        return None
    size = sum(part / 60.0**rank for rank, part in enumerate(parts))
    return -size if match["sign"] == "-" or letter == hemispheres[1] else size


def _plain(text: str) -> str:
    return " ".join(text.translate(_SIGNS).upper().split())


def pasted(text: str) -> Coordinates | None:
    """Parse a latitude and a longitude from one text, as copied from a web map, or return None."""
    text = _plain(text[:200]).removeprefix("GEO:").strip("()[]@ ")
    if text.count(",") > 1 and not re.search(r"[ ;/]", text):
        return None  # A text such as 47,5,9 could also be three numbers.
    readings = set()
    for gap in re.finditer(r" ?[,;/] ?| |(?<=[NSEW])(?=\d)", text):
        halves = text[: gap.start()], text[gap.end() :]
        lettered = [bool(re.search("[NSEW]", half)) for half in halves]
        if any(" " in half and not re.search("[NSEW°]", half) for half in halves):
            continue  # So could 47 9 30.5.
        for lat, lon in (halves, halves[::-1]) if all(lettered) else (halves,):
            reading = _angle(lat, ("N", "S")), _angle(lon, ("E", "W"))
            if None not in reading:
                readings.add(reading)
    return coordinates(text, *readings.pop()) if len(readings) == 1 else None
