"""Extracts the points, lines and polygons from KML and GeoJSON."""

import re
from collections.abc import Callable, Iterator
from typing import Any, Literal, NamedTuple
from xml.etree.ElementTree import Element

from hoverlink.maps.shapes.degrees import coordinates
from hoverlink.maps.shapes.document import MAX_POINTS, TOO_MANY_POINTS
from hoverlink_protocol.fields import Fields, Invalid, show, wrong
from hoverlink_protocol.link import Coordinates


class Shape(NamedTuple):
    name: str  # This identifies its feature in error messages.
    kind: Literal["point", "line", "polygon", "home", "other"]
    lines: list[list[Coordinates]]  # There is one line, except that a polygon's holes follow it.
    properties: Fields


Positions = list[Any]  # Each is a longitude, a latitude and perhaps more.
Projection = Callable[[Positions], Positions]

LAYERS = "geometry.layers"  # This property has the height bands of an ED-318 geometry.
_UNREAD = "NetworkLink", "GroundOverlay", "Model"
_DEPTHS = {"Point": 0, "LineString": 1, "Polygon": 2}  # This many lists enclose a position.
_OF_RADIUS = re.compile("radius|unit|uom", re.IGNORECASE)  # Such keys give a circle's size.
_IN_DEGREES = re.compile(r".*(CRS:?8[34]H?|EPSG\D.*\b(4326|4979|4258|4269))", re.IGNORECASE)


def kml_shapes(root: Element) -> Iterator[Shape]:
    # Count the numbers first, since parsing them takes far more memory. A point has up to three.
    texts = (node.text or "" for node in root.iter("coordinates"))
    if (
        sum(len(re.split(r"[\s,]+", text.strip(), maxsplit=3 * MAX_POINTS)) for text in texts)
        > 3 * MAX_POINTS
    ):
        raise Invalid(TOO_MANY_POINTS)
    for tag in _UNREAD:
        for _ in root.iter(tag):
            yield Shape(f"a {tag}", "other", [], {})
    for number, mark in enumerate(root.iter("Placemark"), 1):
        name = _named(f"placemark {number}", mark.findtext("name"))
        if mark.find(".//Placemark") is not None:
            raise Invalid(f"{name} holds another placemark")
        properties = {data.get("name", ""): data.findtext("value") for data in mark.iter("Data")}
        properties |= {data.get("name", ""): data.text for data in mark.iter("SimpleData")}
        if title := mark.findtext("name", "").strip():
            properties["name"] = title
        found = False
        for kind, parts in _kml_geometries(name, mark):
            found = True
            yield Shape(name, kind, [_line(name, _kml_positions(p)) for p in parts], properties)
        if not found:
            yield Shape(name, "other", [], {})


def _kml_geometries(name: str, mark: Element) -> Iterator[tuple[Any, list[Element]]]:
    waiting = [mark]
    while waiting:
        node = waiting.pop()
        if node.tag == "Polygon":
            outlines = node.findall("outerBoundaryIs/LinearRing")
            if len(outlines) != 1:
                raise Invalid(f"{name}: a Polygon needs one outerBoundaryIs, with a LinearRing")
            yield "polygon", outlines + node.findall("innerBoundaryIs/LinearRing")
        elif node.tag == "LinearRing":
            yield "polygon", [node]
        elif node.tag in ("LineString", "Track", "Point"):
            yield "point" if node.tag == "Point" else "line", [node]
        else:
            waiting += reversed(node)


def _kml_positions(node: Element) -> Positions:
    if node.tag == "Track":  # An empty position marks a time with no fix.
        return [
            (coord.text or "").replace(",", " ").split() or [0, 0] for coord in node.iter("coord")
        ]
    words = " ".join(" ".join(part.text or "" for part in node.findall("coordinates")).split())
    return [word.split(",") for word in re.sub(" ?, ?", ",", words).split()]


def geojson_shapes(root: Any) -> Iterator[Shape]:
    crs = root.get("crs") if isinstance(root, dict) else None
    features = root.get("features", [root]) if isinstance(root, dict) else root
    for number, feature in enumerate(_listed("features", features), 1):
        yield from feature_shapes(number, feature, crs)


def feature_shapes(number: int, feature: Any, crs: Any) -> Iterator[Shape]:
    project, name = projection(crs), f"feature {number}"
    if not isinstance(feature, dict):
        raise wrong(name, feature, "a GeoJSON feature")
    properties = found if isinstance(found := feature.get("properties"), dict) else {}
    name = _named(name, properties.get("name"))
    waiting: list[tuple[Any, tuple[Any, ...]]] = [(feature.get("geometry", feature), ())]
    while waiting:
        geometry, layers = waiting.pop()
        if not isinstance(geometry, dict):
            yield Shape(name, "other", [], {})
            continue
        if geometry.get("layer") is not None:
            layers = *layers, geometry["layer"]
        if geometry.get("type") == "GeometryCollection":
            parts = _listed(f"{name}: geometries", geometry.get("geometries"))
            waiting += ((part, layers) for part in reversed(parts))
        else:
            own = geometry.get("crs") or feature.get("crs")
            stated = with_extent(properties, geometry) | {LAYERS: layers}
            yield from _geojson_geometry(
                name, geometry, stated, projection(own) if own else project
            )


def with_extent(properties: Fields, geometry: Fields) -> Fields:
    """European drone zones (ED-318) keep a circle's radius in `extent`, always in metres."""
    if geometry.get("type") in ("Polygon", "MultiPolygon"):
        return properties
    own = {k: v for k, v in geometry.items() if v is not None and _OF_RADIUS.search(k)}
    if (extent := geometry.get("extent")) is None:
        return properties | own
    extent = (extent if isinstance(extent, dict) else {}) | own
    plain = extent.keys() == {"subType", "radius"}
    return ({"radius_m": extent["radius"]} if plain else {"radius": None}) | properties | extent


def _geojson_geometry(
    name: str, geometry: Fields, properties: Fields, project: Projection
) -> Iterator[Shape]:
    kind, where = str(geometry.get("type")), f"{name}: coordinates"
    if (depth := _DEPTHS.get(kind.removeprefix("Multi"))) is None:
        raise wrong(f"{name}: type", geometry.get("type"), "a GeoJSON geometry, such as Polygon")
    content = _listed(where, geometry.get("coordinates"))
    for part in content if kind.startswith("Multi") else [content]:
        parts = _listed(where, ([[part]], [part], part)[depth])
        lines = [_line(name, project(_listed(where, positions))) for positions in parts]
        yield Shape(name, ("point", "line", "polygon")[depth], lines or [[]], properties)


def is_in_degrees(crs: Any) -> bool:
    return crs is None or bool(_IN_DEGREES.fullmatch(str(_crs_name(crs))[:100]))


def _crs_name(crs: Any) -> Any:
    stated = crs.get("properties") if isinstance(crs, dict) else crs
    if isinstance(stated, dict):
        return stated.get("name") or f"EPSG:{stated.get('code')}"
    return stated


def projection(crs: Any) -> Projection:
    """Return a function that converts positions in this coordinate system to degrees.

    GeoJSON should be in degrees, but a GIS writes it in the layer's own system by default.
    """
    if is_in_degrees(crs):
        return lambda positions: positions
    stated = _crs_name(crs)
    refusal = f"its crs is {show(stated)}: save it in WGS 84 (EPSG:4326)"
    if not (code := re.fullmatch(r".*EPSG\D(?:.*\D)?(\d{4,6})", str(stated)[:100], re.IGNORECASE)):
        raise Invalid(refusal)
    try:
        import rasterio.warp
    except ImportError:
        raise Invalid(f'{refusal}, or run `pip install ".[terrain]"` in the checkout') from None

    def project(positions: Positions) -> Positions:
        try:
            with rasterio.Env():
                xs, ys = ([float(position[axis]) for position in positions] for axis in (0, 1))
                lons, lats = rasterio.warp.transform(f"EPSG:{code[1]}", "EPSG:4326", xs, ys)
        except Exception:  # GDAL's errors have no public class.
            raise Invalid(refusal) from None
        return [[lon, lat] for lon, lat in zip(lons, lats, strict=True)]

    return project


def _line(name: str, positions: Positions) -> list[Coordinates]:
    if len(positions) > MAX_POINTS:
        raise Invalid(TOO_MANY_POINTS)
    line = []
    for number, position in enumerate(positions, 1):
        where = f"{name}, position {number}"
        # Refuse decimal commas: KML's 9,5,47,5 would otherwise be read as 9° E, 5° N.
        most = 3 if isinstance(position, list) and isinstance(next(iter(position), 0), str) else 8
        if not isinstance(position, list) or not 2 <= len(position) <= most:
            raise wrong(where, position, "a longitude, then a latitude")
        line.append(coordinates(where, position[1], position[0]))
    return line


def _listed(name: str, value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise wrong(name, value, "a list")
    return value


def _named(place: str, name: object) -> str:
    return f"{place} ({show(name.strip())})" if isinstance(name, str) and name.strip() else place
