"""Reads a path from the CSV of a log, a GIS or a spreadsheet."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from hoverlink.maps.shapes.degrees import coordinates, pasted
from hoverlink.maps.shapes.document import lines_of
from hoverlink_protocol.fields import Invalid, show, wrong
from hoverlink_protocol.link import Coordinates


class Row(NamedTuple):
    where: str
    piece: object  # This changes where a new piece of the path starts.
    place: Coordinates | None  # It is None if there was no fix.


class _Columns(NamedTuple):
    lat: int
    lon: int  # It equals `lat` if one cell holds both.
    scale: float = 1.0  # This converts integer cells to degrees.


_DELIMITERS = ",;\t| "
_UNIT = r"( (deg(ree)?s?|decimal|dd|wgs ?84|1?e7|[nsew]|north|south|east|west))*"
_LAT = "lat|latitude?|breite(ngrad)?"
_LON = "lon|lng|long|longitude?|länge(ngrad)?"
_NAMES = [  # These match the columns' headings, and the most specific are tried first.
    (rf"({_LAT}){_UNIT}", rf"({_LON}){_UNIT}"),
    (rf"(.* |gps)({_LAT}){_UNIT}", rf"(.* |gps)({_LON}){_UNIT}"),
    (r"(point )?y( ?coord)?", r"(point )?x( ?coord)?"),
    (r"wkt( geom)?|geometry|coordinates|position|location|lat (lon|lng|long)",) * 2,
]
# MAVLink and PX4 logs use units of 1e-7 degrees. They are recognised by these headings.
_IN_1E7 = re.compile(r".*\b(e7|1e7|position int|raw int|gps2 raw|time boot ms|time usec|eph)\b.*")
_PIECE = re.compile(r"(track|route) f?id|track seg id|trkseg|segment( id)?|vertex part")
_NO_FIX = {  # For each kind of column, these values mean that there is no fix.
    re.compile(r"(.* )?fix type|gps( \d)? status"): ("0", "1", "none", "no fix"),
    re.compile(r"(gps )?fix( quality)?|valid"): ("0", "none", "no fix", "false", "invalid", "void"),
}
_HEMISPHERE = [
    re.compile(r"n ?s|(lat|latitude) (dir|direction|ref|hem|hemisphere|n ?s)"),
    re.compile(r"e ?w|(lon|lng|long|longitude) (dir|direction|ref|hem|hemisphere|e ?w)"),
]
_INITIALS = {"north": "N", "south": "S", "east": "E", "west": "W"}
_WITH_ALTITUDE = r"(.*[.,]\d{3,}\W.*[.,]\d+)[,;\t| ]+-?\d+([.,]\d{1,2})?"
_NUMERIC = re.compile(r"\d[.,°] ?\d|\d{4}|^[-\s]*\d+\s*$")
_NOTHING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
_EXPECTED = "expected GPX, KML, GeoJSON, a mission, or CSV under a header such as lat_deg,lon_deg"


def rows_of(text: str, notes: list[str]) -> Iterator[Row]:
    lines = lines_of(text)
    for names in _NAMES:
        for number, line in enumerate(lines[:50], 1):  # A title may come before the header.
            below = (row for row in lines[number : number + 50] if not _is_blank(row))
            following = next(below, _DELIMITERS)
            while following.count('"') % 2 and (more := next(below, "")):
                following += more  # A quoted cell goes on in the next line.
            for delimiter in _DELIMITERS:
                if names[0] == names[1] or delimiter in following:
                    header = _cells(line.lstrip("#% "), delimiter)
                    if columns := _columns([_words(cell) for cell in header], names, number):
                        return _under_header(lines, number, delimiter, header, columns)
    notes.append("there is no header, so each row is taken for a latitude, then a longitude")
    return bare_rows(text, _EXPECTED)


def _is_blank(line: str) -> bool:
    """Return whether a line is empty or a comment. A spreadsheet's #N/A or #DIV/0! is neither."""
    return bool(re.fullmatch(r"[\s,;|]*|\s*(#(?!N/A|[A-Z/0]+[!?])|sep=).*", line, re.DOTALL))


def _cells(line: str, delimiter: str) -> list[str]:
    return next(
        csv.reader([line[:8192].strip(" ")], delimiter=delimiter, skipinitialspace=True), []
    )


def _words(heading: str) -> str:
    """Normalise a heading such as GPS.Lat, latitudeE7 or Latitude (°) to lower-case words."""
    return " ".join(
        re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:80]))
    ).lower()


def _columns(headings: list[str], names: tuple[str, ...], number: int) -> _Columns | None:
    lats, lons = ([i for i, h in enumerate(headings) if re.fullmatch(n, h)] for n in names)
    if not (lats and lons):
        return None
    if len(lats) > 1 or len(lons) > 1:
        both = show([headings[i] for i in max(lats, lons, key=len)])
        raise Invalid(f"line {number} names several columns of places, {both}: keep one pair")
    return _Columns(lats[0], lons[0], 1e-7 if any(map(_IN_1E7.fullmatch, headings)) else 1.0)


def _under_header(
    lines: list[str], start: int, delimiter: str, header: list[str], columns: _Columns
) -> Iterator[Row]:
    headings = [_words(cell) for cell in header]
    pieces = [i for i, heading in enumerate(headings) if _PIECE.fullmatch(heading)]
    fixes = [(i, v) for i, h in enumerate(headings) for k, v in _NO_FIX.items() if k.fullmatch(h)]
    letters = [[i for i, h in enumerate(headings) if name.fullmatch(h)] for name in _HEMISPHERE]
    body = (line.strip(" ") + "\n" for line in lines[start:])
    rows = csv.reader(body, delimiter=delimiter, skipinitialspace=True, strict=False)
    try:
        for row in rows:
            where = f"line {start + rows.line_num}"
            if _is_blank("".join(row)) or row == header:
                continue
            if any(_holds_a_row(cell, delimiter, columns) for cell in row):
                raise Invalid(f"{where}: a quote is left open, on this line or above it")
            if len(row) <= max(columns[:2]) or "".join(row[len(header) :]).strip():
                raise Invalid(f"{where} has {len(row)} cells, and the header has {len(header)}")
            row = [cell.strip() for cell in row] + [""] * (len(header) + 1 - len(row))
            piece = [row[i] for i in pieces]
            if {row[i].lower() for i in columns[:2]} <= _NOTHING or any(
                row[i].lower().removesuffix(".0") in values for i, values in fixes
            ):
                yield Row(where, piece, None)
            elif columns.lat == columns.lon:
                yield from _in_one_cell(where, piece, row[columns.lat])
            else:
                lat, lon = (
                    _angle(row, column, headings[column], columns.scale, beside)
                    for column, beside in zip(columns[:2], letters, strict=True)
                )
                place = coordinates(where, lat, lon)
                if len({str(angle)[-1].isalpha() for angle in (lat, lon)}) > 1 and any(letters):
                    raise Invalid(f"{where} gives the hemisphere of one coordinate only")
                yield Row(where, piece, place)
    except csv.Error as error:
        raise Invalid(f"line {start + rows.line_num}: {error}") from None


def _holds_a_row(cell: str, delimiter: str, columns: _Columns) -> bool:
    """Return whether a cell of several lines has swallowed a place, as no note would."""
    if "\n" not in cell:
        return False
    rows = (line.split(delimiter) for line in cell.split("\n"))
    return any(
        sum(bool(_NUMERIC.search(part)) for part in row) >= len(set(columns[:2])) for row in rows
    )


def _angle(row: list[str], column: int, heading: str, scale: float, letters: list[int]) -> object:
    """Return a cell's angle, with any hemisphere that another cell or its heading gives."""
    text = row[column]
    if scale != 1 and re.fullmatch(r"-?(\d{4,10}(\.0*)?|\d\.\d+[eE]\+?0?[4-9])", text):
        return round(float(text) * scale, 7)
    stated = [row[other] for other in letters if other != column]
    beside = [row[column + 1]] if row[column + 1].upper() in ("N", "S", "E", "W") else []
    sides = stated or beside or re.findall(r"(?<!\b[ne]) (s|w|south|west)$", heading)
    return f"{text} {_INITIALS.get(sides[0].lower(), sides[0])}" if sides else text


def _in_one_cell(where: str, piece: object, cell: str) -> Iterator[Row]:
    """Parse a latitude and a longitude, or well-known text (WKT), which has longitude first."""
    if kind := re.match(r"(?i)(point|(multi)?linestring)\s*z?m?\s*\(", cell):
        for part, line in enumerate(re.findall(r"\(([^()]*)\)", cell)):
            for position in line.split(","):
                lon, lat = [*position.split(), "", ""][:2]
                own = piece if kind[1].lower() == "point" else (where, part)
                yield Row(where, own, coordinates(where, lat, lon))
    elif place := pasted(cell):
        yield Row(where, piece, place)
    else:
        raise wrong(where, cell, "a latitude and a longitude, a POINT or a LINESTRING")


def bare_rows(text: str, expected: str) -> Iterator[Row]:
    """Parse rows with no header: each is a pair of coordinates, perhaps with an altitude."""
    for number, line in enumerate(lines_of(text), 1):
        if _is_blank(line):
            continue
        pair = (line.replace('"', "") if line[0] == '"' else line).rstrip(_DELIMITERS)[:200]
        if with_altitude := re.fullmatch(_WITH_ALTITUDE, pair):
            pair = with_altitude[1]
        if not (place := pasted(pair.replace("|", ";"))):
            raise Invalid(f"line {number} is {show(line)}: {expected}")
        expected = "expected a latitude and a longitude"
        yield Row(f"line {number}", None, place)
