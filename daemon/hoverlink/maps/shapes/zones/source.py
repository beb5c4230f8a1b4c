"""Reads a zone file of any format as a row of features, each of which is cheap to pass over."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain, count, groupby
from pathlib import Path
from typing import Any, NamedTuple

from hoverlink.maps.shapes import drawings, mission_planner, missions
from hoverlink.maps.shapes.document import (
    MAX_BYTES,
    MAX_POINTS,
    bytes_of,
    chunks_of,
    text_of,
    xml_of,
)
from hoverlink.maps.shapes.drawings import Shape
from hoverlink.maps.shapes.json_stream import Collection
from hoverlink.maps.shapes.zones import published
from hoverlink.maps.shapes.zones.area import Extent, extent_of
from hoverlink.maps.shapes.zones.outlines import BARE_POINT_M, most_radius_m
from hoverlink_protocol.fields import Fields, Invalid, show, wrong

MAX_FILE_BYTES = 1 << 30  # This is for JSON, packed and unpacked.
MAX_FEATURES = 2_000_000  # This bounds the time that a file of tiny features takes.
MAX_MARKS = 150_000  # Other formats are parsed whole, at up to 600 bytes a line, tag or comma.
MAX_WEIGHT = 500_000  # Each part of a feature copies its properties, and weighs their number
PART_WEIGHT = 50  # and this much more.
_AREAS = "Polygon", "MultiPolygon", "GeometryCollection"
_POINTS_AND_LINES = "Point", "MultiPoint", "LineString", "MultiLineString"
_AS_GEOJSON = "download the zones as GeoJSON, with f=geojson if the server is ArcGIS"


class Feature(NamedTuple):
    number: int
    corners: int
    extent: Extent | None  # It is None if no position can be read.
    properties: Fields
    is_published: bool
    shapes: Callable[[], list[Shape]]


class Source:
    def __init__(self, content: Path | bytes, name: str) -> None:
        self.name = name
        self.notes: list[str] = []  # These are about the file as a whole.
        self.crs: Any = None  # This may follow the features, so it is kept for the next reading.
        self.crs_came_late = False  # The last reading was in the wrong system.
        # A pipe can be read only once.
        is_pipe = isinstance(content, Path) and not content.is_file()
        self._content = bytes_of(content) if isinstance(content, Path) and is_pipe else content
        self._most_bytes = MAX_BYTES if is_pipe else MAX_FILE_BYTES

    def features(self) -> Iterator[Feature]:
        """Read the file from its start. Let go of each feature before asking for the next."""
        self.notes = []
        chunks = chunks_of(self._content, self._most_bytes)
        first = next((chunk for chunk in chunks if chunk.strip()), "")
        if first.lstrip()[:1] in ("{", "["):
            return self._json(Collection(chain([first], chunks)))
        content = self._content
        text = text_of(content if isinstance(content, bytes) else bytes_of(content))
        return _grouped(self._shapes(text))

    def _shapes(self, text: str) -> Iterator[Shape]:
        is_xml = text.lstrip()[:1] == "<"
        if sum(map(text.count, "<=," if is_xml else "\n")) > MAX_MARKS:
            what = "tags, attributes and commas" if is_xml else "lines"
            raise Invalid(f"it has more than the limit of {MAX_MARKS} {what}: save it as GeoJSON")
        if is_xml:
            return drawings.kml_shapes(xml_of(text))
        if missions.is_waypoints(text):
            items = missions.fence_items(missions.waypoints_items(text), self.notes)
            return missions.waypoints_fence(items)
        if mission_planner.is_outline(text, self.name):
            return iter([mission_planner.outline(text, self.name)])
        raise Invalid(
            "expected GeoJSON, ED-269, KML, KMZ, "
            "or a ground station's .plan, .waypoints, .fen or .poly"
        )

    def _json(self, collection: Collection) -> Iterator[Feature]:
        root, numbers = collection.root, count(1)

        def feature(content: Any) -> Feature:
            if (number := next(numbers)) > MAX_FEATURES:
                raise Invalid(f"it has more than the limit of {MAX_FEATURES} features")
            if isinstance(content, dict) and content.keys() == {"attributes", "geometry"}:
                raise Invalid(f"it is in ArcGIS's own JSON: {_AS_GEOJSON}")
            if number == 1 and "crs" in root:
                self._take_crs(root)
            return _feature(number, published.as_geojson(content), self.crs)

        yield from map(feature, chain.from_iterable(map(_unwrapped, collection.features())))
        if missions.is_plan(root):
            yield from _grouped(missions.plan_fence(root))
            return
        if root.get("error") and not collection.is_list and "geometry" not in root:
            raise Invalid(f"it is a server's error reply, {show(root['error'])}: {_AS_GEOJSON}")
        used = self.crs
        self._take_crs(root)
        self.crs_came_late = self.crs != used
        if "features" in root:
            raise wrong("features", root["features"], "a list")
        if not collection.is_list or "geometry" in root or "coordinates" in root:
            yield feature(root)
        if _is_one_page(root):
            self.notes.append("it is one page of a longer reply, so zones may be missing")

    def _take_crs(self, root: Fields) -> None:
        self.crs = None if drawings.is_in_degrees(root.get("crs")) else root["crs"]
        drawings.projection(self.crs)  # This refuses one that is unknown.


def _unwrapped(member: Any) -> list[Any]:
    """Some publishers put a whole collection inside a list."""
    inner = member.get("features") if isinstance(member, dict) else None
    if not isinstance(inner, list) or "geometry" in member:
        return [member]
    return inner if drawings.is_in_degrees(member.get("crs")) else [member]


def _is_one_page(root: Fields) -> bool:
    """ArcGIS, which serves the FAA's files, says so in one of two places. OpenAIP counts pages."""
    tables = root, root.get("properties")
    cut = any(isinstance(table, dict) and table.get("exceededTransferLimit") for table in tables)
    return cut or root.get("totalPages") not in (None, 0, 1)


def _feature(number: int, content: Any, crs: Any) -> Feature:
    shapes = partial(_shapes_of, number, content, crs)
    if not isinstance(content, dict):
        return Feature(number, 0, None, {}, False, shapes)
    properties = found if isinstance(found := content.get("properties"), dict) else {}
    lines: list[list[Any]] = []
    radius_m, in_degrees = 0.0, crs is None and drawings.is_in_degrees(content.get("crs"))
    waiting, weight, is_whole = [content.get("geometry", content)], 0, True
    while waiting:
        if not isinstance(geometry := waiting.pop(), dict):
            is_whole = False
            continue
        kind, parts = geometry.get("type"), geometry.get("geometries")
        if isinstance(parts, list):
            waiting += parts
        in_degrees &= drawings.is_in_degrees(geometry.get("crs"))
        if kind != "GeometryCollection" or not isinstance(parts, list):
            lines += _lines(geometry.get("coordinates", geometry.get("center")))
        if kind not in _AREAS:
            if (weight := weight + PART_WEIGHT + len(properties)) > MAX_WEIGHT:
                radius_m = math.inf
                break
            most_m = most_radius_m(drawings.with_extent(properties, geometry))
            is_whole &= most_m is not None and kind in _POINTS_AND_LINES
            radius_m = max(radius_m, most_m or BARE_POINT_M)
    corners = sum(max(len(line) - 1, 1) for line in lines)
    extent = extent_of(lines, radius_m, is_whole) if in_degrees else None
    if not in_degrees and corners <= MAX_POINTS:
        with suppress(Invalid):
            extent = _extent(shapes())
    return Feature(number, corners, extent, properties, published.is_published(content), shapes)


def _shapes_of(number: int, content: Any, crs: Any) -> list[Shape]:
    shapes, weight = [], 0
    for shape in drawings.feature_shapes(number, content, crs):
        shapes.append(shape)
        layers = shape.properties.get(drawings.LAYERS, ())
        if (weight := weight + PART_WEIGHT + len(shape.properties) + len(layers)) > MAX_WEIGHT:
            raise Invalid(f"{shape.name} has too many parts and properties: split it")
    return shapes


def _lines(content: Any) -> Iterator[list[Any]]:
    """Yield the lists of positions in a geometry's coordinates, however deep they lie.

    What is missing or empty is yielded as a position that cannot be read.
    """
    waiting = [content]
    while waiting:
        if not isinstance(part := waiting.pop(), list) or not part:
            yield [None]
        elif not (first := next((item for item in part if isinstance(item, list) and item), None)):
            yield [part]
        elif isinstance(first[0], list):
            waiting += part
        else:
            yield part


def _grouped(shapes: Iterator[Shape]) -> Iterator[Feature]:
    for number, (_, run) in enumerate(groupby(shapes, lambda shape: shape.name), 1):
        parts = list(run)
        corners = sum(max(len(line) - 1, 1) for shape in parts for line in shape.lines)
        yield Feature(number, corners, _extent(parts), parts[0].properties, False, parts.copy)


def _extent(shapes: list[Shape]) -> Extent | None:
    lines = [line for shape in shapes for line in shape.lines or [[]]]
    radii_m = [most_radius_m(shape.properties) for shape in shapes if shape.kind == "point"]
    positions = ([(place["lon_deg"], place["lat_deg"]) for place in line] for line in lines)
    radius_m = max((most_m or BARE_POINT_M for most_m in radii_m), default=0.0)
    return extent_of(positions, radius_m, all(lines) and None not in radii_m)
