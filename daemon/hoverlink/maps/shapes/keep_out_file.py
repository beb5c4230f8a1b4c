"""Reads keep-out zones from GeoJSON, KML, KMZ or a ground station's fence.

A shape that cannot be made into a zone is an error. If it were skipped, the drone might fly through
it.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from hoverlink.base.legs import ground_m
from hoverlink.base.text_files import naming
from hoverlink.maps.shapes import missions
from hoverlink.maps.shapes.document import bytes_of, json_of, text_of, xml_of
from hoverlink.maps.shapes.drawings import Shape, geojson_shapes, kml_shapes
from hoverlink.maps.shapes.keep_outs import KeepOuts, Site
from hoverlink_protocol.airspace import MAX_NAME_BYTES, Zone
from hoverlink_protocol.fields import Flag, Invalid, Number, show, wrong
from hoverlink_protocol.link import Coordinates

MAX_CORNERS = 1000  # This is for all files together. A circle counts as one corner.
MAX_SPAN_DEG = 10.0  # A larger zone probably has a mistyped corner.
CLOSED_M = 1.0  # A line whose ends are this close is an outline. Google Earth draws circles so.
RADIUS = Number(0.1, 1e6, "metres")
# These properties may hold a zone's name, best first. Case does not matter.
NAME_KEYS = "name", "zone_name", "zonename", "title", "label", "designator", "identifier"
_TOO_MANY = (
    f"the keep-outs have more than the limit of {MAX_CORNERS} corners in all: "
    "keep only those near the flight, or simplify them"
)


def read_keep_outs(
    files: Iterable[str | Path], site: Site | None = None, *, heights: bool = True
) -> KeepOuts:
    """Return the zones of all the files. An `Invalid` names the file and the place in it."""
    zones: list[Zone] = []
    for file in files:
        with naming(file):
            zones += parse_keep_outs(bytes_of(Path(file)), Path(file).name)
            if sum(len(zone["corners"]) for zone in zones) > MAX_CORNERS:
                raise Invalid(_TOO_MANY)
    return KeepOuts(tuple(zones))


def parse_keep_outs(data: bytes, file_name: str = "") -> list[Zone]:
    """Return a file's zones. One that has no name is called after the file, with a number."""
    shapes, corners = [], 0
    for shape in _shapes(text_of(data)):
        shapes.append(shape)
        corners += sum(max(len(line) - 1, 1) for line in shape.lines)
        if corners > MAX_CORNERS:
            raise Invalid(_TOO_MANY)
    outlined = {shape.name for shape in shapes if shape.kind == "polygon"}
    zones: list[Zone] = []
    inclusions: set[str] = set()
    numbers: dict[str, int] = {}  # The parts of one feature share its number.
    for shape in shapes:
        if shape.kind == "point" and shape.name in outlined and not _radii(shape):
            continue  # This point only marks where the polygon's label is drawn.
        with naming(shape.name):
            if inclusion := _is_inclusion(shape):
                if shape.name in inclusions:
                    raise Invalid("the drone cannot stay inside each of its parts: keep one")
                inclusions.add(shape.name)
            number = numbers.setdefault(shape.name, len(numbers) + 1)
            name = _stated_name(shape) or _numbered_name(file_name, number)
            zones += [zone | {"name": name} for zone in _zones(shape, inclusion)]
    if not zones:
        raise Invalid("it holds no polygon or circle")
    return zones


def _shapes(text: str) -> Iterator[Shape]:
    start = text.lstrip()[:1]
    if start == "<":
        return kml_shapes(xml_of(text))
    if start in ("{", "["):
        root = json_of(text)
        return missions.plan_fence(root) if missions.is_plan(root) else geojson_shapes(root)
    if missions.is_waypoints(text):
        return missions.waypoints_fence(missions.fence_items(missions.waypoints_items(text), []))
    raise Invalid("expected GeoJSON, KML, KMZ, or a ground station's .plan or .waypoints")


def _zones(shape: Shape, inclusion: bool) -> list[Zone]:
    if shape.kind == "other" or not shape.lines[0]:
        raise Invalid("it has no outline in this file: draw it as a polygon, or delete it")
    outline = shape.lines[0]
    zones: list[Zone]
    if shape.kind == "point":
        zones = [{"corners": outline[:1], "radius_m": _radius_m(shape)}]
    elif shape.kind == "line" and (
        len(outline) < 2 or ground_m(outline[0], outline[-1]) > CLOSED_M
    ):
        raise Invalid("a line encloses nothing: draw a polygon round it, or delete it")
    else:
        rings = shape.lines if shape.kind == "polygon" else [outline[:-1]]
        polygon = _polygon(rings)
        parts = [polygon.exterior, *polygon.interiors] if inclusion else _without_holes(polygon)
        zones = [{"corners": _corners(ring)} for ring in parts]
    if inclusion:  # The holes of an inclusion zone stay ordinary keep-outs.
        zones[0]["inclusion"] = True
    return zones


def _stated_name(shape: Shape) -> str:
    """Return the name that the file gives a shape, or "" if it gives none."""
    properties = {key.strip().lower(): value for key, value in shape.properties.items() if value}
    for value in map(properties.get, NAME_KEYS):
        # European drone zones (ED-318) list the name in several languages.
        if isinstance(value, list) and value:
            value = value[0].get("text") if isinstance(value[0], dict) else value[0]
        if type(value) in (str, int) and (name := _cleaned(str(value), MAX_NAME_BYTES)):
            return name
    return ""


def _numbered_name(file_name: str, number: int) -> str:
    suffix = f" zone {number}"
    return (_cleaned(file_name, MAX_NAME_BYTES - len(suffix)) + suffix).strip()


def _cleaned(text: str, max_bytes: int) -> str:
    """Return the text as one printable line, shortened if it takes more than `max_bytes`."""
    start = text.strip()[: 16 * max_bytes]  # A name may be as long as the file.
    line = " ".join("".join(c for c in start if c.isprintable() or c.isspace()).split())
    if len(line.encode()) <= max_bytes:
        return line
    return line.encode()[: max_bytes - 3].decode(errors="ignore").rstrip() + "..."


def _is_inclusion(shape: Shape) -> bool:
    for name, value in shape.properties.items():
        if name.strip().lower() == "inclusion" and value is not None:
            words = {"true": True, "1": True, "false": False, "0": False}
            return Flag().check(name, words.get(str(value).strip().lower(), value))
    return False


def _radii(shape: Shape) -> list[tuple[str, Any]]:
    names = "radius", "radius_m"
    return [(k, v) for k, v in shape.properties.items() if k.strip().lower() in names and v]


def _radius_m(shape: Shape) -> float:
    if not (radii := _radii(shape)):
        raise Invalid("a point encloses nothing: give it a property radius_m, or delete it")
    name, value = max(radii, key=lambda radius: len(radius[0]))
    for key, unit in shape.properties.items():
        is_unit = "unit" in key.lower().replace("_", " ").replace("units", "unit").split()
        is_unit |= key.lower().startswith(("radiusu", "uom"))
        metric = str(unit).lower() in ("m", "metres", "meters", "metre", "meter")
        if is_unit and not metric and name.lower() != "radius_m":
            raise Invalid(f"its {show(key)} is {show(unit)}: give radius_m, in metres")
    if isinstance(value, str):
        with suppress(ValueError):
            value = float(value)
    return RADIUS.check(name, value)


def _polygon(rings: list[list[Coordinates]]) -> Any:
    """Return a Shapely polygon in degrees, with longitudes unwrapped across 180°."""
    import shapely

    first_deg = rings[0][0]["lon_deg"]
    unwrapped = [
        [(c["lon_deg"] - 360 * round((c["lon_deg"] - first_deg) / 360), c["lat_deg"]) for c in ring]
        for ring in rings
    ]
    if (fewest := min(len(set(ring)) for ring in unwrapped)) < 3:
        raise wrong("the number of corners", fewest, "three or more")
    polygon = shapely.Polygon(unwrapped[0], unwrapped[1:])
    west, south, east, north = polygon.bounds
    if max(east - west, north - south) > MAX_SPAN_DEG:
        raise Invalid(f"it spans more than the limit of {MAX_SPAN_DEG:g}°: is a corner mistyped?")
    if not polygon.is_valid:  # Corners in the wrong order would leave out part of the area.
        reason = shapely.is_valid_reason(polygon)
        raise Invalid(f"its outline crosses itself or a hole ({reason}): draw it again")
    return polygon


def _without_holes(polygon: Any) -> Iterator[Any]:
    """Cut a polygon along a meridian through each hole, and yield the outlines of the parts."""
    import shapely

    if not polygon.interiors:
        yield polygon.exterior
        return
    _, south, _, north = polygon.bounds
    middles = [(hole.bounds[0] + hole.bounds[2]) / 2 for hole in polygon.interiors]
    cuts = [shapely.LineString([(lon, south - 1), (lon, north + 1)]) for lon in middles]
    for part in shapely.polygonize([shapely.union_all([polygon.boundary, *cuts])]).geoms:
        if polygon.contains(part.representative_point()):
            yield part.exterior


def _corners(ring: Any) -> list[Coordinates]:
    return [
        {"lat_deg": lat, "lon_deg": lon - 360 * round(lon / 360)}
        for lon, lat in dict.fromkeys(ring.coords)
    ]
