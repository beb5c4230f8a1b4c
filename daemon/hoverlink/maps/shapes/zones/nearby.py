"""Keeps the zones near a site, and makes them few and simple enough to plan with.

Shapes are in degrees, in which a file's edges are straight, with longitudes near those of home.
A keep-out only ever grows here, and an inclusion zone only ever shrinks. This loads NumPy.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import shapely
from shapely.affinity import translate

from hoverlink.base.ellipsoid import direct
from hoverlink.base.legs import ground_m
from hoverlink.maps.shapes.keep_outs import Site
from hoverlink.maps.shapes.zones.outlines import corners_of, named, polygon_of, without_holes
from hoverlink_protocol.airspace import Zone
from hoverlink_protocol.fields import Invalid
from hoverlink_protocol.link import Coordinates

Geometry = Any  # This is one of shapely's.

MOST_RANGE_M = 200_000.0  # Up to this range, and this latitude, a polygon
MOST_LATITUDE_DEG = 85.0  # that is straight in degrees can stand for the circle about home.
SIDES = 24  # So many has the polygon that stands for a circle.
SPARE_SHARE = 1.01  # It is this much larger, to allow for edges that curve on the ground.
SPARE_M = 20.0  # A zone this far out of range still matters, since the drone keeps clear of it.
LEAST_RANGE_M = 20.0  # A shorter range is of no use.
SHRINK_SHARE = 0.8  # The range is cut to this share at a time, until the zones fit.
HELD_POINTS = 100_000  # The range is also cut while a file is read, to hold no more than this.
MERGED_PIECES = 2000  # More zones than this are slow to merge, and seldom become few enough.
PIECE_POINTS = 2000  # A longer outline is simplified at once.
TOLERANCES_M = 1.0, 4.0, 15.0  # These are tried in turn. An outline moves by up to thrice this.
HOME_SHARE = 0.05  # A tolerance is at most this share of a zone's distance, to leave home clear.
SEAM_DEG = 1e-6  # Neighbours this close, which is 0.1 m, are parted only by rounding.
DEGREE_M = 111_700.0  # No degree is longer than this.


class _Piece(NamedTuple):
    zone: Zone  # This has its name and its heights, and is the whole of a circle.
    polygon: Geometry = None


class Nearby:
    def __init__(self, site: Site, slack_m: float) -> None:
        self.site, self.slack_m = Site(site.home, min(site.range_m, MOST_RANGE_M)), slack_m
        self._home = shapely.Point(site.home["lon_deg"], site.home["lat_deg"])
        self._scale = DEGREE_M * math.cos(math.radians(site.home["lat_deg"])), DEGREE_M
        self._pieces: list[_Piece] = []
        self._points = 0
        self._set_area()

    def add(self, zone: Zone) -> bool:
        """Keep what is near of a zone, and return whether anything is."""
        if "radius_m" in zone:
            return self._keep(_Piece(zone))
        polygon = polygon_of([zone["corners"]])
        return self.add_polygon(zone, polygon if polygon.is_valid else polygon.convex_hull)

    def add_polygon(self, zone: Zone, polygon: Geometry) -> bool:
        """As `add`, for a valid polygon that takes the place of the zone's corners."""
        return self._keep(_Piece(zone | {"corners": []}, self._turned(polygon)))

    def touches(self, lines: list[list[Coordinates]]) -> bool:
        """Return whether anything between these places is near."""
        spots = [(place["lon_deg"], place["lat_deg"]) for line in lines for place in line]
        return bool(self._area.intersects(self._turned(shapely.linestrings(spots * 2).convex_hull)))

    def fitted(self, most_zones: int, most_corners: int) -> tuple[list[Zone], bool]:
        """Return the zones, and whether they were simplified. This may cut the range."""
        self._pieces = _merged(self._pieces, by_name=True)
        while True:
            for rung, pieces in enumerate(self._ever_simpler(most_zones)):
                polygons = [piece.polygon for piece in pieces if piece.polygon is not None]
                rings = len(pieces) + sum(len(polygon.interiors) for polygon in polygons)
                if rings <= most_zones and _points(pieces) - rings <= most_corners:
                    zones = [zone for piece in pieces for zone in _zones(piece)]
                    corners = sum(len(zone["corners"]) for zone in zones)
                    if len(zones) <= most_zones and corners <= most_corners:
                        return zones, rung > 0
            self._shrink()

    def _ever_simpler(self, most_zones: int) -> Iterator[list[_Piece]]:
        yield (pieces := self._pieces)
        if most_zones < len(pieces) <= MERGED_PIECES:
            yield (pieces := _merged(pieces, by_name=False))
        if len(pieces) <= most_zones:
            for tolerance_m in TOLERANCES_M:
                yield (eased := [self._eased_afar(piece, tolerance_m) for piece in pieces])
            yield _merged(eased, by_name=False)

    def _set_area(self) -> None:
        self.reach = Site(self.site.home, self.site.range_m + self.slack_m + SPARE_M)
        if abs(self._home.y) + self.reach.range_m / DEGREE_M > MOST_LATITUDE_DEG:
            raise Invalid("the site is too near a pole to choose its zones: give fewer of them")
        self._area = _disc(*self.reach)
        shapely.prepare(self._area)

    def _shrink(self) -> None:
        range_m = float(math.floor(SHRINK_SHARE * self.site.range_m))
        if range_m < LEAST_RANGE_M:
            raise Invalid("too many zones lie about home itself: merge them, or simplify them")
        self.site, self.slack_m = Site(self.site.home, range_m), min(self.slack_m, range_m / 2)
        self._set_area()
        self._pieces = [part for piece in self._pieces for part in self._clipped(piece)]
        self._points = _points(self._pieces)

    def _turned(self, geometry: Geometry) -> Geometry:
        """Move a shape by a whole turn of the Earth, if that brings it nearer to home."""
        west, _, east, _ = geometry.bounds
        turns = round((self._home.x - (west + east) / 2) / 360)
        return translate(geometry, 360 * turns) if turns else geometry

    def _keep(self, piece: _Piece) -> bool:
        parts = self._clipped(piece)
        for index, part in enumerate(parts):
            if _points([part]) > PIECE_POINTS:
                tolerance_m = part.polygon.length * DEGREE_M / (10 * PIECE_POINTS)
                parts[index] = self._eased(part, max(tolerance_m, TOLERANCES_M[0] / 2))
        self._pieces += parts
        self._points += _points(parts)
        while self._points > HELD_POINTS:
            self._shrink()
        return bool(parts)

    def _clipped(self, piece: _Piece) -> list[_Piece]:
        zone, polygon = piece
        if polygon is None:
            away_m = ground_m(self.site.home, zone["corners"][0]) - zone["radius_m"]
            return [piece] if zone.get("inclusion") or away_m <= self.reach.range_m else []
        if self._area.covers(polygon):
            return [piece]
        parts = _polygons(polygon.intersection(self._area))
        if not zone.get("inclusion"):
            return [_Piece(zone, part) for part in parts]
        if parts:  # The drone could not get from one part to another within its range.
            return [_Piece(zone, min(parts, key=self._home.distance))]
        # To drop a far inclusion zone would open all that it bars. Any spot in it bars the same.
        spot = corners_of(polygon.representative_point())
        return [_Piece(zone | {"corners": spot, "radius_m": 1.0})]

    def _eased_afar(self, piece: _Piece, tolerance_m: float) -> _Piece:
        if piece.polygon is None:
            return piece
        away_m = self._in_metres(piece.polygon).boundary.distance(self._in_metres(self._home))
        return self._eased(piece, max(TOLERANCES_M[0], min(tolerance_m, HOME_SHARE * away_m)))

    def _eased(self, piece: _Piece, tolerance_m: float) -> _Piece:
        """Return a piece with fewer corners that bars all that this one does, or else this one."""
        exact, inwards = self._in_metres(piece.polygon), piece.zone.get("inclusion")
        rough = exact
        with suppress(shapely.errors.GEOSException):  # A ring may be too small to thin.
            rough = shapely.remove_repeated_points(exact, tolerance_m / 4)
        if shapely.get_num_coordinates(rough) > HELD_POINTS:
            return piece
        rough = rough.simplify(3 * tolerance_m / 4, preserve_topology=False)
        margin_m = (-1.05 if inwards else 1.05) * tolerance_m
        parts = _polygons(rough.buffer(margin_m, join_style="mitre", mitre_limit=2.0))
        if parts:
            eased = min(parts, key=self._in_metres(self._home).distance)
            is_safe = exact.covers(eased) if inwards else eased.covers(exact)
            if is_safe and shapely.get_num_coordinates(eased) < shapely.get_num_coordinates(exact):
                return _Piece(piece.zone, shapely.transform(eased, lambda xy: xy / self._scale))
        if not inwards and exact.length < 20 * tolerance_m:  # It is so small that it vanished.
            return _Piece(piece.zone, piece.polygon.envelope)
        return piece

    def _in_metres(self, geometry: Geometry) -> Geometry:
        return shapely.transform(geometry, lambda xy: xy * self._scale)


def have_a_common_place(zones: Sequence[Zone]) -> bool:
    common = None
    for zone in zones:
        if "radius_m" in zone:
            shape = _disc(zone["corners"][0], zone["radius_m"]).convex_hull
        else:
            shape = shapely.make_valid(polygon_of([zone["corners"]]))
        if common is not None:
            turns = round((common.bounds[0] - shape.bounds[0]) / 360)
            shape = common.intersection(translate(shape, 360 * turns))
        if (common := shape).area == 0:
            return False
    return True


def _disc(centre: Coordinates, radius_m: float) -> Geometry:
    """Return a polygon that holds a circle."""
    lat, lon = centre["lat_deg"], centre["lon_deg"]
    radius_m *= SPARE_SHARE / math.cos(math.pi / SIDES)
    places = (direct(lat, lon, 360 * side / SIDES, radius_m) for side in range(SIDES))
    return shapely.Polygon([(lon + math.remainder(x - lon, 360), y) for y, x in places])


def _merged(pieces: list[_Piece], by_name: bool) -> list[_Piece]:
    """Join the keep-outs that touch and have the same floor, and perhaps the same name."""
    merged: list[_Piece] = []
    groups = defaultdict(list)
    for piece in pieces:
        zone = piece.zone
        if piece.polygon is None or zone.get("inclusion"):
            merged.append(piece)
        else:
            groups[zone.get("floor_m"), zone.get("datum"), by_name and zone["name"]].append(piece)
    for group in groups.values():
        if len(group) == 1:
            merged += group
            continue
        polygons = [piece.polygon for piece in group]
        tree = shapely.STRtree(polygons)
        widened = shapely.buffer(polygons, SEAM_DEG, join_style="mitre")
        for part in _polygons(shapely.union_all([*widened])):
            members = [group[index] for index in sorted(tree.query(part, "intersects"))]
            if len(members) <= 1:
                merged += members
                continue
            zone = members[0].zone
            if others := len({member.zone["name"] for member in members}) - 1:
                zone = zone | {"name": named(zone["name"], f" and {others} more")}
            merged.append(_Piece(zone, part.simplify(SEAM_DEG / 2)))
    return merged


def _zones(piece: _Piece) -> list[Zone]:
    zone, polygon = piece
    if polygon is None:
        return [zone]
    if not zone.get("inclusion"):
        return [zone | {"corners": corners_of(ring)} for ring in without_holes(polygon)]
    holes: list[Zone] = [
        {"corners": corners_of(ring), "name": zone["name"]} for ring in polygon.interiors
    ]
    return [zone | {"corners": corners_of(polygon.exterior)}, *holes]


def _polygons(geometry: Geometry) -> list[Geometry]:
    return [part for part in shapely.get_parts(shapely.get_parts(geometry)) if part.area > 0]


def _points(pieces: list[_Piece]) -> int:
    """A ring counts its first corner twice, and so does a circle its centre."""
    counts = shapely.get_num_coordinates([piece.polygon for piece in pieces] or None)
    return int(counts.sum()) + 2 * sum(piece.polygon is None for piece in pieces)
