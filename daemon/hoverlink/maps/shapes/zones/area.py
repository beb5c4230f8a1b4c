"""Tells cheaply whether a feature may lie near a site."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from hoverlink.maps.shapes.degrees import coordinates
from hoverlink.maps.shapes.keep_outs import Site
from hoverlink_protocol.fields import Invalid

LEAST_DEGREE_M = 110_000.0  # A degree of latitude is longer than this everywhere.


class Extent(NamedTuple):
    """The bounds of a feature's positions, in degrees."""

    west: float
    south: float
    east: float
    north: float
    radius_m: float = 0.0  # Its circles reach this far beyond them.
    is_whole: bool = True  # If not, a part could not be read, and may lie anywhere.

    @property
    def swapped(self) -> "Extent":
        return Extent(self.south, self.west, self.north, self.east, self.radius_m)

    @property
    def is_on_earth(self) -> bool:
        return self.south <= 90 and self.north >= -90 and self.west <= 180 and self.east >= -180

    def may_reach(self, site: Site) -> bool:
        lat, lon = site.home["lat_deg"], site.home["lon_deg"]
        reach_deg = (site.range_m + self.radius_m) / LEAST_DEGREE_M
        if self.south - reach_deg > lat or self.north + reach_deg < lat:
            return False
        half_deg = (self.east - self.west) / 2
        if half_deg > 90 or abs(lat) + reach_deg >= 90:  # It may cross 180°, or a pole.
            return True
        off_deg = abs(math.remainder(self.west + half_deg - lon, 360)) - half_deg
        return off_deg <= reach_deg / math.cos(math.radians(abs(lat) + reach_deg))


def extent_of(lines: Iterable[list[Any]], radius_m: float, is_whole: bool) -> Extent | None:
    """Return the bounds of those positions that can be read. Each has its longitude first."""
    lons: list[float] = []
    lats: list[float] = []
    for line in lines:
        try:
            xs, ys = [position[0] for position in line], [position[1] for position in line]
            if not math.isfinite(sum(xs) + sum(ys)):
                raise ValueError
            bounds = float(min(xs)), float(max(xs)), float(min(ys)), float(max(ys))
        except (TypeError, ValueError, LookupError, OverflowError):
            for position in line:
                try:
                    place = coordinates("", position[1], position[0])
                except (TypeError, LookupError, Invalid):
                    is_whole = False
                    continue
                lons.append(place["lon_deg"])
                lats.append(place["lat_deg"])
        else:
            lons += bounds[:2]
            lats += bounds[2:]
    if not lons:
        return None
    west, south, east, north = min(lons), min(lats), max(lons), max(lats)
    is_whole &= max(-west, east) <= 180 and max(-south, north) <= 90
    return Extent(west, south, east, north, radius_m, is_whole)
