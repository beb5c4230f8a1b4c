"""The robot's path, from GPX, KML, GeoJSON or CSV. Only latitudes and longitudes are read."""

import csv
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from hoverlink.base.text_files import encoding_of, naming
from hoverlink_protocol.fields import Invalid, wrong
from hoverlink_protocol.link import POINT, Point

MAX_BYTES = 16 << 20
Found = tuple[str, object, object]  # where in the file, the latitude and the longitude

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_HEADINGS = [
    re.compile(rf"({name})([\W_]*(deg(rees)?|dd)?\W*)", re.IGNORECASE)
    for name in ("lat|latitude", "lon|lng|long|longitude")
]


def read_path(path: Path) -> list[Point]:
    """Raises `Invalid`, with the file's name and the place in it."""
    with naming(path):
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
        if len(data) > MAX_BYTES:
            raise Invalid(f"the file is larger than the limit of {MAX_BYTES} bytes")
        if data.startswith(b"PK"):
            raise Invalid("this is a zip file, as KMZ and XLSX are: save it as KML or CSV")
        # All that matters is ASCII, so a name in some other code page does no harm.
        text = data.decode(encoding_of(data), "replace")
        reader = {"<": _xml, "{": _geojson}.get(text.lstrip()[:1], _csv)
        points = [_point(*found) for found in reader(text)]
        if len(points) < 2:
            raise Invalid(f"a path needs two points or more, and this has {len(points)}")
        return points


def _point(where: str, lat: object, lon: object) -> Point:
    def degrees(name: str, value: object) -> float:
        if isinstance(value, str):
            if not _NUMBER.fullmatch(number := value.strip().replace("−", "-")):
                raise wrong(name, value, "decimal degrees, negative to the south and west")
            value = float(number.replace(",", "."))
        return float(POINT.kinds[name].check(name, value))

    with naming(where):
        lat_deg, lon_deg = degrees("lat_deg", lat), degrees("lon_deg", lon)
    return {"lat_deg": lat_deg, "lon_deg": lon_deg, "alt_msl_m": 0.0}


def _xml(text: str) -> Iterator[Found]:
    try:
        root = ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as error:
        raise Invalid(f"not valid GPX or KML: {error}") from None
    for tag in ("trkpt", "rtept", "wpt"):  # GPX: a track, else a route, else waypoints
        if points := root.findall(f".//{{*}}{tag}"):
            for number, point in enumerate(points, 1):
                yield f"{tag} {number}", point.get("lat"), point.get("lon")
            return
    lines = root.findall(".//{*}LineString/{*}coordinates")
    words = re.sub(r"\s*,\s*", ",", _only(lines).text or "").split()
    yield from _positions([word.split(",") for word in words])


def _geojson(text: str) -> Iterator[Found]:
    try:
        lines = list(_lines(json.loads(text)))
    except (ValueError, RecursionError) as error:
        raise Invalid(f"not valid GeoJSON: {error}") from None
    yield from _positions(_only(lines))


def _lines(node: Any) -> Iterator[Any]:
    if isinstance(node, list):
        for item in node:
            yield from _lines(item)
    elif isinstance(node, dict):
        kind, coordinates = node.get("type"), node.get("coordinates")
        if kind in ("LineString", "MultiLineString") and isinstance(coordinates, list):
            yield from [coordinates] if kind == "LineString" else coordinates
        for key in ("features", "geometry", "geometries"):
            yield from _lines(node.get(key))


def _only(lines: list[Any]) -> Any:
    if len(lines) != 1:
        raise Invalid(f"it holds {len(lines)} lines: expected one LineString, or a GPX track")
    return lines[0]


def _positions(line: Any) -> Iterator[Found]:
    for number, position in enumerate(line if isinstance(line, list) else [line], 1):
        if not isinstance(position, list) or len(position) < 2:
            raise wrong(f"position {number}", position, "a longitude, then a latitude")
        yield f"position {number}", position[1], position[0]


def _csv(text: str) -> Iterator[Found]:
    lines = re.split(r"\r\n?|\n", text)
    delimiter, start, headings, (lat, lon) = _header(lines)
    rows = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True)
    try:
        for row in rows:
            where = f"line {start + rows.line_num}"
            if not "".join(row).strip() or row[0].startswith("#") or row == headings:
                continue
            if len(row) <= max(lat, lon) or "".join(row[len(headings) :]).strip():
                raise Invalid(f"{where} has {len(row)} cells, and the header has {len(headings)}")
            yield where, row[lat], row[lon]
    except csv.Error as error:
        raise Invalid(f"line {start + rows.line_num}: {error}") from None


def _header(lines: list[str]) -> tuple[str, int, list[str], list[int]]:
    """The delimiter, the line's number, its cells, and which are latitude and longitude."""
    for number, line in enumerate(lines[:50], 1):  # a title may stand above it
        for delimiter in ",;\t|":
            cells = next(csv.reader([line[:4096]], delimiter=delimiter, skipinitialspace=True), [])
            columns = [
                [i for i, cell in enumerate(cells) if heading.fullmatch(cell.strip())]
                for heading in _HEADINGS
            ]
            if all(columns):
                if max(map(len, columns)) > 1:
                    raise Invalid(f"line {number} names two columns of latitude or longitude")
                return delimiter, number, cells, [found[0] for found in columns]
    raise Invalid("expected GPX, KML, GeoJSON, or CSV under a header such as lat_deg,lon_deg")
