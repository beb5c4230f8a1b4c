"""The ground that zones cover, for lists, maps and exports. This loads shapely and NumPy."""

from collections.abc import Iterable

import shapely
from shapely.geometry.base import BaseGeometry as Shape

from hoverlink.base.geodesy import LocalFrame
from hoverlink_protocol.airspace import Zone
from hoverlink_protocol.link import Point

QUARTER_CORNERS = 18  # A circle is drawn with a corner every 5 degrees.


def is_united(zone: Zone) -> bool:
    return zone.get("inclusion", False) and zone.get("united", False)


def area_of(zones: Iterable[Zone], frame: LocalFrame) -> Shape:
    """What lies within the outline of any of the zones."""
    return shapely.union_all([_area(zone, frame) for zone in zones])


def _area(zone: Zone, frame: LocalFrame) -> Shape:
    spots = [frame.xy(corner) for corner in zone["corners"]]
    if "radius_m" in zone:
        return shapely.Point(spots[0]).buffer(zone["radius_m"], quad_segs=QUARTER_CORNERS)
    return shapely.make_valid(shapely.Polygon(spots))


def polygons_of(area: Shape) -> list[shapely.Polygon]:
    parts = shapely.get_parts(shapely.get_parts(area))
    return [part for part in parts if isinstance(part, shapely.Polygon) and not part.is_empty]


def rings_of(polygon: shapely.Polygon, frame: LocalFrame) -> list[list[Point]]:
    """Closed rings on the Earth: the outline, and then the holes."""
    rings = polygon.exterior, *polygon.interiors
    return [[frame.point(*spot) for spot in ring.coords] for ring in rings]


def united_rings(zones: Iterable[Zone], frame: LocalFrame) -> list[list[Point]]:
    """The edges of the one area that united inclusion zones make, without those inside it."""
    area = area_of(filter(is_united, zones), frame)
    return [ring for polygon in polygons_of(area) for ring in rings_of(polygon, frame)]
