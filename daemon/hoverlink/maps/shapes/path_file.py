"""Reads the robot's path from GPX, KML, KMZ, GeoJSON, a mission or CSV, without altitudes."""

import heapq
import math
from collections.abc import Iterable, Iterator
from itertools import groupby, pairwise
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from hoverlink.base.legs import ground_m
from hoverlink.base.text_files import naming
from hoverlink.maps.shapes import missions
from hoverlink.maps.shapes.degrees import coordinates
from hoverlink.maps.shapes.document import (
    MAX_POINTS,
    TOO_MANY_POINTS,
    bytes_of,
    json_of,
    text_of,
    xml_of,
)
from hoverlink.maps.shapes.drawings import Shape, geojson_shapes, kml_shapes
from hoverlink.maps.shapes.tables import Row, rows_of
from hoverlink_protocol.fields import Invalid
from hoverlink_protocol.link import Coordinates

TOUCHING_M = 1.0  # Pieces whose ends are this close are joined.
JUMP_M = 20_000.0  # A longer leg is probably a GPS glitch or a typing error.
MAX_SENT_POINTS = 400  # The input `path` holds at most this many points.
CLOSE_M = 1.0  # A simplified path keeps this close to the original if it can.
LOOSE_M = 25.0  # It is refused if it cannot keep this close.
_METRES_A_DEGREE = 111_320.0


class RobotPath(NamedTuple):
    pieces: list[list[Coordinates]]  # Each has two points or more. The gaps between are not driven.
    notes: list[str]  # These say what was dropped or assumed.
    speed_m_s: float | None = None  # This is the highest that a mission sets.

    @property
    def length_m(self) -> float:
        return sum(ground_m(*leg) for piece in self.pieces for leg in pairwise(piece))


def read_path(file: str | Path) -> RobotPath:
    """Read a path. An `Invalid` names the file and the place in it."""
    with naming(file):
        return parse_path(bytes_of(Path(file)))


def read_path_points(file: str | Path) -> tuple[list[Coordinates], list[str]]:
    """Return a file's path as points for the input `path`, and notes on how it was read.

    That input is one line, so pieces are joined in order. A robot that takes another route between
    two pieces has left its path, and is followed as if it had none.
    """
    pieces, notes, _ = read_path(file)
    if len(pieces) > 1:
        notes = [*notes, f"its {len(pieces)} pieces are joined by straight lines"]
    points, off_m = simplified([point for piece in pieces for point in piece])
    if off_m > LOOSE_M:
        with naming(file):
            raise Invalid(
                f"{MAX_SENT_POINTS} points cannot keep within {LOOSE_M:g} m of it: cut it"
            )
    if off_m > CLOSE_M:
        notes = [
            *notes,
            f"it is cut to {MAX_SENT_POINTS} points, which keep within {off_m:.0f} m of it",
        ]
    return points, notes


def parse_path(data: bytes) -> RobotPath:
    notes: list[str] = []
    pieces: list[list[Coordinates]] = []
    unfixed, alone, jumps, count = [], [], [], 0
    found, speed_m_s = _rows(text_of(data), notes)
    for _, rows in groupby(found, lambda row: row.piece):
        piece: list[Coordinates] = []
        for where, _, place in rows:
            if (count := count + 1) > MAX_POINTS:
                raise Invalid(TOO_MANY_POINTS)
            # A GPS reports 0, 0 until it has a fix.
            if place and (place["lat_deg"] or place["lon_deg"]):
                if piece and ground_m(piece[-1], place) > JUMP_M:
                    jumps.append(where)
                piece.append(place)
            else:
                unfixed.append(where)
        if piece and pieces and ground_m(pieces[-1][-1], piece[0]) <= TOUCHING_M:
            pieces[-1] += piece[1:]
        elif len(piece) > 1:
            pieces.append(piece)
        elif piece:
            alone.append(where)
    notes += _listed("dropped, with no fix", unfixed) + _listed("dropped, a lone point", alone)
    notes += _listed(f"kept, though over {JUMP_M / 1000:g} km from the point before", jumps)
    if not pieces:
        raise Invalid("; ".join(["a path needs two points or more in a row", *notes[-3:]]))
    return RobotPath(pieces, notes, speed_m_s)


def _listed(what: str, names: list[str]) -> list[str]:
    more = f"; and {len(names) - 3} more" if len(names) > 3 else ""
    return [f"{what}: {'; '.join(names[:3])}{more}"] if names else []


def _rows(text: str, notes: list[str]) -> tuple[Iterable[Row], float | None]:
    """Return the points, and the speed if the file sets one."""
    start = text.lstrip()[:1]
    if start == "<":
        root = xml_of(text)
        return _gpx(root, notes) if root.tag == "gpx" else _drawn(kml_shapes(root), notes), None
    if start in ("{", "["):
        if not missions.is_plan(document := json_of(text)):
            return _drawn(geojson_shapes(document), notes), None
        items = missions.plan_items(document)
    elif missions.is_waypoints(text):
        items = missions.waypoints_items(text)
    else:
        return rows_of(text, notes), None
    rows = [Row("the mission", None, place) for place in missions.driven(items, notes)]
    return rows, missions.top_speed_m_s(items)


def _gpx(root: Element, notes: list[str]) -> Iterator[Row]:
    """Yield the points of the tracks, or else of the routes, or else the waypoints."""
    tags = [tag for tag in ("trkpt", "rtept", "wpt") if root.find(f".//{tag}") is not None]
    if tags[1:]:
        notes.append(f"its {tags[0]} points are the path, and not its {' or '.join(tags[1:])}")
    number = 0
    for parent in root.iter() if tags else ():
        for point in parent.findall(tags[0]):
            where = f"{tags[0]} {(number := number + 1)}"
            # Garmin keeps the road to the next point of a route in an extension.
            for node in point, *point.iterfind("extensions/RoutePointExtension/rpt"):
                lat, lon = node.get("lat"), node.get("lon")
                unfixed = node.findtext("fix") == "none" or {lat, lon} <= {"", "NaN", "nan"}
                yield Row(where, parent, None if unfixed else coordinates(where, lat, lon))


def _drawn(found: Iterable[Shape], notes: list[str]) -> Iterator[Row]:
    """Yield the points of the lines, or else of the polygons' outlines, or else lone points."""
    shapes = list(found)
    kinds = {shape.kind for shape in shapes}
    kind = next((kind for kind in ("line", "polygon") if kind in kinds), "point")
    notes += _listed(f"passed over, as no {kind}", [s.name for s in shapes if s.kind != kind])
    for number, shape in enumerate(shapes):
        if shape.kind == kind:
            for position, place in enumerate(shape.lines[0], 1):
                piece = None if kind == "point" else number
                yield Row(f"{shape.name}, position {position}", piece, place)


def simplified(points: list[Coordinates]) -> tuple[list[Coordinates], float]:
    """Return at most `MAX_SENT_POINTS` of the points, and the largest error in metres.

    This is the Douglas-Peucker algorithm, splitting the worst leg first. Shapely's version needs
    the tolerance in advance, and would bring NumPy into the daemon.
    """
    first = points[0]
    narrowing = math.cos(math.radians(first["lat_deg"]))
    plane = [
        complex(narrowing * ((p["lon_deg"] - first["lon_deg"] + 180) % 360 - 180), p["lat_deg"])
        for p in points
    ]

    def furthest(start: int, end: int, among: range) -> tuple[float, int]:
        origin, leg = plane[start], plane[end] - plane[start]

        def off_m(index: int) -> float:
            offset = plane[index] - origin
            share = min(max((offset / leg).real, 0.0), 1.0) if leg else 0.0
            return abs(offset - leg * share) * _METRES_A_DEGREE

        index = max(among, key=off_m, default=start)
        return off_m(index), index

    def worst(start: int, end: int) -> tuple[float, int, int, int]:
        inner = range(start + 1, end)
        if (step := len(inner) // 200) > 1:  # Search a sample first, for speed.
            off_m, index = furthest(start, end, inner[::step])
            if off_m > LOOSE_M:
                inner = range(max(start + 1, index - step), min(end, index + step))
        off_m, index = furthest(start, end, inner)
        return -off_m, start, index, end

    legs = [worst(0, len(points) - 1)]
    while -legs[0][0] > CLOSE_M and len(legs) + 1 < MAX_SENT_POINTS:
        _, start, index, end = heapq.heappop(legs)
        heapq.heappush(legs, worst(start, index))
        heapq.heappush(legs, worst(index, end))
    kept = sorted(start for _, start, _, _ in legs)
    return [*(points[index] for index in kept), points[-1]], -legs[0][0]
