"""Makes zones of a file's shapes, with their names.

A shape that cannot be made into a zone is an error. If it were skipped, the drone might fly through
it.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from hoverlink.base.legs import ground_m
from hoverlink.maps.shapes.drawings import Shape
from hoverlink.maps.shapes.zones.published import grid_name
from hoverlink_protocol.airspace import MAX_NAME_BYTES, Zone
from hoverlink_protocol.fields import Fields, Flag, Invalid, Number, show, wrong
from hoverlink_protocol.link import Coordinates

MAX_SPAN_DEG = 10.0  # A larger zone probably has a mistyped corner.
CROSSING_SPAN_DEG = 90.0  # An outline crosses 180° if that makes it narrower than this.
TANGLE_POINTS = 5000  # An outline with more points than this would take minutes to check,
TANGLE_SHARE = 20.0  # if it is also this many times as long as the way round its bounds.
CLOSED_M = 1.0  # A line whose ends are this close is an outline. Google Earth draws circles so.
RADIUS = Number(0.1, 1e6, "metres")
LONGEST_UNIT_M = 1852.0  # A radius in an unknown unit may be in nautical miles.
BARE_POINT_M = 5556.0  # A point with no radius may mean this much, as the FAA's stadiums do.
_METRES = "m", "metres", "meters", "metre", "meter"
# These properties may hold a zone's name, best first. Case does not matter.
NAME_KEYS = (
    *("name", "zone_name", "zonename", "title", "label", "designator", "identifier"),
    *("facility", "base"),
)


def zones_of(shape: Shape, inclusion: bool) -> list[Zone]:
    """Return a shape's zones. A circle about home has no corner yet."""
    zones: list[Zone]
    if shape.kind == "home" or (shape.kind == "point" and shape.lines[0]):
        zones = [{"corners": shape.lines[0][:1], "radius_m": _radius_m(shape.properties)}]
    else:
        polygon = polygon_of(rings_of(shape))
        check_span(polygon)
        check_crossings(polygon)
        parts = [polygon.exterior, *polygon.interiors] if inclusion else without_holes(polygon)
        zones = [{"corners": corners_of(ring)} for ring in parts]
    if inclusion:  # The holes of an inclusion zone stay ordinary keep-outs.
        zones[0]["inclusion"] = True
    return zones


def rings_of(shape: Shape) -> list[list[Coordinates]]:
    if shape.kind == "other" or not (outline := shape.lines[0]):
        raise Invalid("it has no outline in this file: draw it as a polygon, or delete it")
    if shape.kind == "polygon":
        return shape.lines
    if len(outline) < 2 or ground_m(outline[0], outline[-1]) > CLOSED_M:
        raise Invalid("a line encloses nothing: draw a polygon round it, or delete it")
    return [outline[:-1]]


def name_of(properties: Fields, file_name: str, number: int) -> str:
    """Return a zone's name. One that has none is called after the file, with a number."""
    stated = {key.strip().lower(): value for key, value in properties.items() if value}
    for value in *map(stated.get, NAME_KEYS), grid_name(properties):
        # European drone zones (ED-318) list the name in several languages.
        if isinstance(value, list) and value:
            value = value[0].get("text") if isinstance(value[0], dict) else value[0]
        if type(value) in (str, int) and (name := named(str(value))):
            return name
    return named(file_name, f" zone {number}")


def named(text: str, suffix: str = "") -> str:
    return (_cleaned(text, MAX_NAME_BYTES - len(suffix)) + suffix).strip()


def _cleaned(text: str, max_bytes: int) -> str:
    """Return the text as one printable line, shortened if it takes more than `max_bytes`."""
    start = text.strip()[: 16 * max_bytes]  # A name may be as long as the file.
    line = " ".join("".join(c for c in start if c.isprintable() or c.isspace()).split())
    if len(line.encode()) <= max_bytes:
        return line
    return line.encode()[: max_bytes - 3].decode(errors="ignore").rstrip() + "..."


def is_inclusion(properties: Fields) -> bool:
    for name, value in properties.items():
        if name.strip().lower() == "inclusion" and value is not None:
            words = {"true": True, "1": True, "false": False, "0": False}
            return Flag().check(name, words.get(str(value).strip().lower(), value))
    return False


def radii(properties: Fields) -> list[tuple[str, Any]]:
    names = "radius", "radius_m"
    return [(k, v) for k, v in properties.items() if k.strip().lower() in names and v]


def is_circle(properties: Fields) -> bool:
    """Return whether a point is meant to have a radius, whether or not that can be read."""
    return any("radius" in key.lower() for key in properties)


def most_radius_m(properties: Fields) -> float | None:
    """Return how far a point may reach, even if its radius cannot be used. None is unknown."""
    with suppress(Invalid):
        return _radius_m(properties)
    if not is_circle(properties):
        return BARE_POINT_M
    try:
        sizes = [abs(float(str(value))) for _, value in radii(properties)]
    except ValueError:
        return None
    if not sizes or not all(0 < size < math.inf for size in sizes):
        return None
    return max(BARE_POINT_M, LONGEST_UNIT_M * max(sizes))


def _radius_m(properties: Fields) -> float:
    if not (found := radii(properties)):
        if is_circle(properties):
            raise Invalid("its radius is missing or zero: give radius_m, in metres")
        raise Invalid("a point encloses nothing: give it a property radius_m, or delete it")
    name, value = max(found, key=lambda radius: len(radius[0]))
    for key, unit in properties.items():
        is_unit = "unit" in key.lower().replace("_", " ").replace("units", "unit").split()
        is_unit |= key.lower().startswith(("radiusu", "uom"))
        if is_unit and name.lower() != "radius_m" and str(unit).lower() not in _METRES:
            raise Invalid(f"its {show(key)} is {show(unit)}: give radius_m, in metres")
    if isinstance(value, str):
        with suppress(ValueError):
            value = float(value)
    return RADIUS.check(name, value)


def polygon_of(rings: list[list[Coordinates]]) -> Any:
    """Return a Shapely polygon in degrees, with longitudes unwrapped across 180°."""
    import shapely

    for ring in rings:
        distinct = set()
        for corner in ring:
            distinct.add((corner["lon_deg"], corner["lat_deg"]))
            if len(distinct) == 3:
                break
        else:
            raise wrong("the number of corners", len(distinct), "three or more")
    first_deg = rings[0][0]["lon_deg"]
    lons = [[corner["lon_deg"] for corner in ring] for ring in rings]
    if max(map(max, lons)) - min(map(min, lons)) > 180:
        turned = [[lon - 360 * round((lon - first_deg) / 360) for lon in line] for line in lons]
        if 0 < max(turned[0]) - min(turned[0]) < CROSSING_SPAN_DEG:
            lons = turned
    outline, *holes = (
        shapely.linearrings(line, [corner["lat_deg"] for corner in ring])
        for line, ring in zip(lons, rings, strict=True)
    )
    return shapely.polygons(outline, holes or None)


def hull_of(polygon: Any) -> Any:
    """Return all between the corners of every ring. A faulty polygon's holes may lie outside it."""
    import shapely

    hull = shapely.linestrings(shapely.get_coordinates(polygon)).convex_hull
    return hull if hull.area else hull.buffer(1e-6, 1)


def check_span(polygon: Any) -> None:
    west, south, east, north = polygon.bounds
    if max(east - west, north - south) > MAX_SPAN_DEG:
        raise Invalid(f"it spans more than the limit of {MAX_SPAN_DEG:g}°: is a corner mistyped?")


def check_crossings(polygon: Any) -> None:
    import shapely

    is_long = shapely.get_num_coordinates(polygon) > TANGLE_POINTS
    if is_long and polygon.length > TANGLE_SHARE * polygon.envelope.length:
        raise Invalid("its outline is too tangled to check: simplify it")
    if not polygon.is_valid:  # Corners in the wrong order would leave out part of the area.
        reason = shapely.is_valid_reason(polygon)
        raise Invalid(f"its outline crosses itself or a hole ({reason}): draw it again")


def without_holes(polygon: Any) -> Iterator[Any]:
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


def corners_of(ring: Any) -> list[Coordinates]:
    return [
        {"lat_deg": lat, "lon_deg": lon - 360 * round(lon / 360)}
        for lon, lat in dict.fromkeys(ring.coords)
    ]
