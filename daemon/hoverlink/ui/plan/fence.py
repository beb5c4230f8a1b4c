"""The fence of an exported mission. It never allows what the zones bar at every height."""

from collections.abc import Iterator, Sequence

import shapely

from hoverlink.airspace.airspace import Airspace
from hoverlink.airspace.areas import area_of, is_united, polygons_of, rings_of
from hoverlink.base.geodesy import LocalFrame
from hoverlink_protocol.airspace import Zone
from hoverlink_protocol.link import Coordinates


def fence_zones(airspace: Airspace, start: Coordinates) -> list[Zone]:
    """Zones for a flight from a place, as an autopilot's fence can hold them.

    A fence's zones have no heights, and an autopilot may demand a place inside every inclusion.
    So ceilings are left out, and united zones become the one area of them that is flown in.
    """
    zones = [zone for zone in airspace.zones if not is_united(zone)]
    if united := [*filter(is_united, airspace.zones)]:
        zones += _area_round(start, united)
    return zones


def _area_round(start: Coordinates, united: Sequence[Zone]) -> list[Zone]:
    frame = LocalFrame(start)
    polygon = min(polygons_of(area_of(united, frame)), key=shapely.Point(0, 0).distance)
    parts = [zone for zone in united if area_of([zone], frame).intersects(polygon)]
    if len(parts) == 1:  # A circle stays a circle.
        return parts
    zones: list[Zone] = [{"corners": [*ring[:-1]]} for ring in rings_of(polygon, frame)]
    zones[0]["inclusion"] = True  # The others are its holes.
    return zones


def fence_remarks(airspace: Airspace) -> Iterator[str]:
    """Say how the fence differs from the zones."""
    if airspace.ceilings:
        yield "the fence leaves out the zones that are only ceilings: the route keeps under them"
    if sum(map(is_united, airspace.zones)) > 1:
        yield "of the zones to stay inside, the fence has only the joined area that is flown in"
