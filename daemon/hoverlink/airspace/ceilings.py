"""Zones that begin at some height. The drone may fly under them, so each is a ceiling there.

A zone's upper limit is never used: a drone that flew over one would have to land through it.
With no map, a height above the ground is measured from home's ground.
"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from hoverlink.airspace.rtl import Heights
from hoverlink.base.legs import between, ground_m
from hoverlink_protocol.airspace import Zone
from hoverlink_protocol.link import Point

if TYPE_CHECKING:
    from hoverlink.airspace.airspace import Airspace
    from hoverlink.airspace.keep_out import KeepOut

UNDER_M = 5.0  # The drone is led this far under a zone, unless its own ceiling is lower already.
ROOM_M = 10.0  # A zone that leaves less room than this above the drone's floor bars every height.
STEP_M = 4.0  # A leg is checked at places this far apart,
MOST_STEPS = 500  # unless that would take more than this many.


def zone_effect(zone: Zone) -> str:
    """What a zone does, in words for a list."""
    if zone.get("inclusion"):
        return "stay inside it, or another" if zone.get("united") else "stay inside it"
    if "floor_m" not in zone:
        return "bars every height"
    return f"a ceiling at {zone['floor_m']:.0f} m above the {zone['datum']}"


def leaves_room(zone: Zone, home: Point, lowest_m: float) -> bool:
    """Whether a drone that flies no lower than this above home's ground could pass under a zone."""
    if "floor_m" not in zone:
        return False
    above_home_m = zone["floor_m"] - (home["alt_msl_m"] if zone["datum"] == "sea" else 0.0)
    return above_home_m - UNDER_M >= lowest_m + ROOM_M


class Ceiling(NamedTuple):
    """The zones that begin at one height, and how high the drone may be led under them."""

    area: "KeepOut"
    height_m: float
    above_ground: bool  # If not, the height is above the sea.


class Ceilings:
    """The geometry of an airspace's ceilings. Making it loads shapely and NumPy."""

    _last: ClassVar[tuple[object, "Ceilings"] | None] = None  # The zones seldom change.

    def __init__(self, airspace: "Airspace", *, mapped: bool) -> None:
        from hoverlink.airspace.keep_out import KeepOut

        groups: dict[tuple[float, bool], list[Zone]] = {}
        for zone in airspace.ceilings:
            groups.setdefault(_limit_under(zone, airspace, mapped), []).append(zone)
        self.all = [Ceiling(KeepOut(airspace.home, groups[key]), *key) for key in sorted(groups)]

    @classmethod
    def of(cls, airspace: "Airspace", *, mapped: bool) -> "Ceilings":
        wanted = airspace.home, airspace.bounds._replace(range_m=0), list(airspace.ceilings), mapped
        if cls._last is None or cls._last[0] != wanted:
            cls._last = wanted, cls(airspace, mapped=mapped)
        return cls._last[1]

    def over(self, start: Point, end: Point, within_m: float) -> Iterator[Ceiling]:
        """Those that come within a distance of a leg, over the ground."""
        return (one for one in self.all if one.area.is_near(start, end, within_m))

    def broken(
        self, start: Point, end: Point, heights: Heights | None, within_m: float, slack_m: float
    ) -> Zone | None:
        """A zone whose ceiling a straight leg exceeds by more than the slack, if there is one.

        `heights` is needed with a map. Where the ground is unknown, so is the ceiling.
        """
        steps = min(max(math.ceil(ground_m(start, end) / STEP_M), 1), MOST_STEPS)
        points: list[Point] = []
        for area, height_m, above_ground in self.over(start, end, within_m):
            points = points or [between(start, end, step / steps) for step in range(steps + 1)]
            bases_m = [0.0] * len(points)
            if above_ground and heights:
                lats, lons = ([point[key] for point in points] for key in ("lat_deg", "lon_deg"))
                bases_m = list(heights(lats, lons, 0.0))
            for point, base_m in zip(points, bases_m, strict=True):
                too_high = not point["alt_msl_m"] <= base_m + height_m + slack_m
                if too_high and area.is_near(point, point, within_m):
                    return area.nearest_zone(point)
        return None


def _limit_under(zone: Zone, airspace: "Airspace", mapped: bool) -> tuple[float, bool]:
    """How high the drone may be led under a zone, and whether that is above the ground."""
    home_m, bounds, floor_m = airspace.home["alt_msl_m"], airspace.bounds, zone["floor_m"]
    above_ground = mapped and zone["datum"] == "ground"
    if zone["datum"] == "ground" and not mapped:
        floor_m += home_m
    own_m = bounds.max_height_m if above_ground else home_m + bounds.ceiling_m
    return max(floor_m - UNDER_M, own_m if own_m <= floor_m else -math.inf), above_ground
