"""Zones to keep out of, at every height, and the ways round them.

This loads shapely and NumPy, so import it only where there are zones.

Each layer keeps further from a zone than the layer that checks it. `airspace.airspace` has the
three clearances.
"""

import heapq
import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
import shapely
from numpy.typing import NDArray

from hoverlink.airspace.airspace import (
    KEPT_CLEARANCE_M,
    LEAST_CLEARANCE_M,
    PLANNED_CLEARANCE_M,
    check_size,
)
from hoverlink.base.ellipsoid import direct
from hoverlink.base.geodesy import XY, LocalFrame
from hoverlink.base.legs import ground_m
from hoverlink_protocol.airspace import Zone
from hoverlink_protocol.link import Coordinates, Point

Shape = Any  # one of shapely's
Array = NDArray[np.float64]

WORLD_M = 3e7  # The whole Earth lies within this distance of a frame's origin.
WORLD = shapely.box(-WORLD_M, -WORLD_M, WORLD_M, WORLD_M)
NEAR_M = 5000.0  # A frame is accurate enough for flights this far from its origin.
EDGE_M = 1000.0  # A longer edge is cut into pieces, because it is straight only in degrees.
MOST_PIECES = 32
ROUND_M = 0.5  # A circle becomes a polygon that is within this distance of it.
MOST_SIDES = 128
THINNEST_M = 0.01  # The width that is given to a zone with no area.
TANGLED = 5.0  # A self-crossing outline this many times as long as its hull is a scribble.
SPARE_M = 0.1  # This is added to a clearance, so that rounding cannot break it.
MOST_EXITS = 400  # So many places are tried for a way out of a zone.


class KeepOut:
    """The zones in one frame. The drone is to be inside every inclusion zone, and no other.

    United inclusion zones count as one, which is all of them together.
    """

    _last: ClassVar["KeepOut | None"] = None  # one is slow to make, and the zones seldom change

    def __init__(self, origin: Coordinates, zones: Sequence[Zone]) -> None:
        self._zones, self._frame = list(zones), LocalFrame(origin)
        self._shapes = [self._shape(zone) for zone in zones]
        if united := [
            i for i, zone in enumerate(zones) if zone.get("united") and zone.get("inclusion")
        ]:
            outside_all = shapely.intersection_all([self._shapes[index] for index in united])
            for index in united:
                self._shapes[index] = outside_all
        self._barred = shapely.union_all(self._shapes)
        self._edge = _edge_of(self._barred)
        shapely.prepare(self._barred)
        self._last_room: tuple[XY, Shape] | None = None  # Many ends are tried from one start.

    @classmethod
    def about(cls, origin: Coordinates, zones: Sequence[Zone]) -> "KeepOut":
        """For a flight near the origin. Raises `Invalid` for more than `check_size` allows."""
        last = cls._last
        if not (
            last and last._zones == list(zones) and ground_m(last._frame.origin, origin) < NEAR_M
        ):
            check_size(zones)
            last = cls._last = cls(origin, zones)
        return last

    def clearance_m(self, point: Coordinates) -> float:
        """To the nearest zone. Inside one it is negative, by the length of the way out."""
        return self._clearance_m(self._frame.xy(point))

    def nearest_zone(self, point: Coordinates) -> Zone:
        """The zone that bars a point, or else the one that comes nearest to doing so."""
        distances_m = shapely.distance(self._shapes, shapely.Point(self._frame.xy(point)))
        return self._zones[int(np.nan_to_num(distances_m, nan=np.inf).argmin())]

    def zone_barring(self, *points: Coordinates) -> Zone | None:
        """A zone that bars all of these points."""
        spots = shapely.multipoints([self._frame.xy(point) for point in points])
        return self._first(shapely.contains(self._shapes, spots))

    def zone_across(self, start: Coordinates, end: Coordinates) -> Zone | None:
        """A zone that a straight leg runs into."""
        return self._first(shapely.intersects(self._shapes, self._leg(start, end)))

    def is_near(self, start: Coordinates, end: Coordinates, within_m: float) -> bool:
        """Whether any part of a straight leg is in a zone, or within a distance of one."""
        return bool(shapely.dwithin(self._barred, self._leg(start, end), within_m))

    def allows(
        self, start: Coordinates, end: Coordinates, wanted_m: float = LEAST_CLEARANCE_M
    ) -> bool:
        """Whether a straight leg keeps the wanted clearance.

        A leg that starts with less may come no nearer. From inside a zone, it has to lead out by
        nearly the shortest way, though it need not get there.
        """
        return self._allows(self._frame.xy(start), self._frame.xy(end), wanted_m)

    def nearest_clear(self, point: Point) -> Point | None:
        """The nearest point at the same altitude that has the planned clearance."""
        spot = self._frame.xy(point)
        if self._clearance_m(spot) >= PLANNED_CLEARANCE_M:
            return point
        exits = self._exits(spot, PLANNED_CLEARANCE_M)
        return self._point_at(exits[0], point["alt_msl_m"]) if exits else None

    def way_out(self, start: Point) -> list[Point] | None:
        """The shortest way to the planned clearance. It is empty if the start has that already."""
        if (spots := self._track_out(self._frame.xy(start))) is None:
            return None
        return [self._point_at(spot, start["alt_msl_m"]) for spot in spots]

    def route(self, start: Point, end: Point) -> list[Point] | None:
        """The points after `start` of the shortest way to `end`, which must be clear.

        The way out of a zone is level, and the rest climbs evenly.
        """
        origin = self._frame.xy(start)
        if (out := self._track_out(origin)) is None:
            return None
        origin = out[-1] if out else origin
        if (track := self._track(origin, self._frame.xy(end))) is None:
            return None
        flown_m = np.cumsum([math.dist(*leg) for leg in pairwise([origin, *track])])
        altitudes_m = np.interp(flown_m, (0, flown_m[-1]), (start["alt_msl_m"], end["alt_msl_m"]))
        return [
            *(self._point_at(spot, start["alt_msl_m"]) for spot in out),
            *map(self._point_at, track[:-1], altitudes_m.tolist()),
            end,
        ]

    def joins(self, start: Coordinates, end: Coordinates) -> bool:
        """Whether the end has the planned clearance, and is not walled off from the start."""
        spot = self._frame.xy(end)
        return self._clearance_m(spot) >= PLANNED_CLEARANCE_M and self._room(start).intersects(
            shapely.Point(spot)
        )

    def rim(self, start: Coordinates, frame: LocalFrame, near: Coordinates) -> Array:
        """Places that have just the planned clearance and can be reached from the start.

        They are rows of x and y in the frame, and lie closer together around `near`.
        """
        edge = _edge_of(self._room(start).buffer(-5 * SPARE_M))
        if edge.is_empty:
            return np.empty((0, 2))
        spot = shapely.Point(self._frame.xy(near))
        reach_m = 4 * edge.distance(spot) + MOST_EXITS
        around = shapely.clip_by_rect(edge, *spot.buffer(reach_m, 1).bounds)
        spots = shapely.get_coordinates([around.segmentize(reach_m / 200), edge])
        return self._in_frame(spots, frame)

    def edges(self, frame: LocalFrame) -> Array:
        """The outline of all that is barred, as rows of x, y, x, y in the frame."""
        return self._in_frame(self._sides.reshape(-1, 2), frame).reshape(-1, 4)

    def _leg(self, start: Coordinates, end: Coordinates) -> Shape:
        return _line(self._frame.xy(start), self._frame.xy(end))

    def _first(self, found: NDArray[np.bool_]) -> Zone | None:
        return self._zones[int(found.argmax())] if found.any() else None

    def _in_frame(self, spots: Array, frame: LocalFrame) -> Array:
        """Two frames whose origins are near each other differ by a shift and a rotation."""
        origin, ahead = (np.array(self._frame.xy(frame.point(x, 0.0))) for x in (0.0, 1000.0))
        cosine, sine = (ahead - origin) / math.dist(ahead, origin)
        return np.asarray((spots - origin) @ np.array([[cosine, -sine], [sine, cosine]]))

    def _room(self, start: Coordinates) -> Shape:
        """The connected part of the open ground in which the way out from the start ends."""
        spot = self._frame.xy(start)
        if self._last_room is None or self._last_room[0] != spot:
            here = shapely.Point([spot, *(self._track_out(spot) or ())][-1])
            rooms = (room for room in self._rooms if room.intersects(here))
            self._last_room = spot, next(rooms, shapely.Polygon())
        return self._last_room[1]

    def _track_out(self, start: XY) -> list[XY] | None:
        """`way_out`, in the frame. It bends where the nearest edge is that of a narrow gap."""
        if (clearance_m := self._clearance_m(start)) >= PLANNED_CLEARANCE_M:
            return []
        if straight := self._exit(start, PLANNED_CLEARANCE_M):
            return [straight]
        if clearance_m < LEAST_CLEARANCE_M and (gap := self._exit(start, LEAST_CLEARANCE_M)):
            onward = self._exit(gap, PLANNED_CLEARANCE_M)
            return [gap, onward] if onward else [gap]
        return None

    def _track(self, start: XY, end: XY) -> list[XY] | None:
        """`route`, in the frame: A* over the corners that can see each other."""
        if min(self._clearance_m(start), self._clearance_m(end)) < PLANNED_CLEARANCE_M - SPARE_M:
            return None
        if self._open(start, np.array([end]))[0]:
            return [end]
        corners, before, after = (np.vstack([part, start, end]) for part in self._corners)
        first, last = len(corners) - 2, len(corners) - 1
        left_m = np.hypot(*(corners - end).T)
        flown_m, came_from = np.full(len(corners), np.inf), np.full(len(corners), first)
        flown_m[first], queue = 0.0, [(0.0, first)]
        while queue and (entry := heapq.heappop(queue))[1] != last:
            at = entry[1]
            if entry[0] > flown_m[at] + left_m[at]:
                continue
            ways = corners - corners[at]
            total_m = flown_m[at] + np.hypot(*ways.T)
            # Between corners, a shortest way only grazes them. The ends may lie inside a mitre.
            grazes = _grazes(ways, before - corners, after - corners)
            grazes &= _grazes(ways, before[at] - corners[at], after[at] - corners[at])
            grazes[last] = True
            tried = np.flatnonzero((total_m < flown_m) & (grazes | (at == first)))
            for to in tried[self._open(corners[at], corners[tried])]:
                flown_m[to], came_from[to] = total_m[to], at
                heapq.heappush(queue, (flown_m[to] + left_m[to], to))
        if math.isinf(flown_m[last]):
            return None
        track, at = [end], came_from[last]
        while at != first:
            track.append((float(corners[at, 0]), float(corners[at, 1])))
            at = came_from[at]
        return track[::-1]

    def _point_at(self, spot: XY, alt_msl_m: float) -> Point:
        return self._frame.point(*spot, alt_msl_m)

    def _shape(self, zone: Zone) -> Shape:
        """What a zone bars. Where its outline crosses itself, that is the most that it can mean."""
        spots = [self._frame.xy(corner) for corner in _outline(zone)]
        outline = shapely.LineString([*spots, spots[0]])
        hull = outline.convex_hull
        plain = hull.area > 0 and outline.is_simple
        hopeless = not plain and (hull.area == 0 or outline.length > TANGLED * hull.length)
        if zone.get("inclusion"):
            drawn = shapely.Polygon(None if hopeless else spots)
            parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(drawn)))
            inside = shapely.union_all(parts[shapely.area(parts) > 0])
            return WORLD.difference(inside)
        if plain:
            return shapely.Polygon(spots)
        if hopeless:
            return hull.buffer(THINNEST_M, quad_segs=1)
        faces, *lines = shapely.polygonize_full([shapely.node(outline)])
        walls = shapely.buffer(lines, THINNEST_M, quad_segs=1)
        return shapely.union_all([*shapely.get_parts(faces), *walls])

    def _clearance_m(self, spot: XY) -> float:
        away_m = math.inf if self._edge.is_empty else self._edge.distance(shapely.Point(spot))
        return -away_m if shapely.contains_xy(self._barred, *spot) else away_m

    def _allows(self, start: XY, end: XY, wanted_m: float) -> bool:
        leg = _line(start, end)
        if (clearance_m := self._clearance_m(start)) > 0:
            kept_m = min(wanted_m, max(clearance_m - SPARE_M, clearance_m / 2))
            return not shapely.dwithin(self._barred, leg, kept_m)
        if math.isinf(clearance_m):  # the inclusion zones have no place in common
            return False
        inside = shapely.get_parts(self._barred.intersection(leg))
        left_m = max(0.0, -self._clearance_m(end))
        way_m = float(shapely.length(inside).sum()) + left_m
        deeper = left_m > SPARE_M - clearance_m
        return len(inside) <= 1 and not deeper and way_m <= KEPT_CLEARANCE_M - 1.25 * clearance_m

    def _open(self, start: XY | Array, ends: Array) -> NDArray[np.bool_]:
        legs = shapely.linestrings(np.stack(np.broadcast_arrays(start, ends), axis=1))
        return ~np.asarray(shapely.intersects(self._too_near, legs), bool)

    def _exit(self, start: XY, wanted_m: float) -> XY | None:
        exits = self._exits(start, wanted_m)
        return next((spot for spot in exits if self._allows(start, spot, LEAST_CLEARANCE_M)), None)

    def _exits(self, start: XY, wanted_m: float) -> list[XY]:
        """Places that have just this clearance, nearest first."""
        rim = self._rim if wanted_m == PLANNED_CLEARANCE_M else self._rim_at(wanted_m)
        if rim.is_empty:
            return []
        here = shapely.Point(start)
        nearest = shapely.get_coordinates(shapely.shortest_line(rim, here))[:1]
        reach_m = math.dist(start, nearest[0]) + MOST_EXITS
        around = shapely.clip_by_rect(rim, *here.buffer(reach_m, 1).bounds)
        spots = np.vstack([nearest, shapely.get_coordinates(around.segmentize(reach_m / 100))])
        order = np.argsort(np.hypot(*(spots - start).T), kind="stable")[:MOST_EXITS]
        return [(x, y) for x, y in spots[order].tolist()]

    def _rim_at(self, wanted_m: float) -> Shape:
        """A little further out, since its corners are rounded with chords."""
        return _edge_of(self._barred.buffer(1.03 * wanted_m, quad_segs=8))

    @cached_property
    def _sides(self) -> Array:
        rings = map(shapely.get_coordinates, _rings(self._barred))
        sides = [np.hstack([ring[:-1], ring[1:]]) for ring in rings]
        return np.vstack([np.empty((0, 4)), *sides])

    @cached_property
    def _rim(self) -> Shape:
        return self._rim_at(PLANNED_CLEARANCE_M)

    @cached_property
    def _rooms(self) -> list[Shape]:
        return list(shapely.get_parts(WORLD.difference(self._too_near)))

    @cached_property
    def _too_near(self) -> Shape:
        shape = self._barred.buffer(PLANNED_CLEARANCE_M - 2 * SPARE_M, quad_segs=8)
        shapely.prepare(shape)
        return shape

    @cached_property
    def _corners(self) -> tuple[Array, Array, Array]:
        """Where a route may turn, and the corners before and after each on its outline."""
        found = [np.empty((3, 0, 2))]
        widened = self._barred.buffer(
            PLANNED_CLEARANCE_M + 5 * SPARE_M, join_style="mitre", mitre_limit=1.5
        )
        for ring in _rings(widened.simplify(3 * SPARE_M)):
            corners = shapely.get_coordinates(ring)[:-1]
            before, after = np.roll(corners, 1, axis=0), np.roll(corners, -1, axis=0)
            juts = _cross(corners - before, after - corners) > 0
            found.append(np.stack([corners, before, after])[:, juts])
        corners, before, after = np.concatenate(found, axis=1)
        return corners, before, after


def _outline(zone: Zone) -> list[Coordinates]:
    """A circle's polygon lies on the safe side of it."""
    corners = zone["corners"]
    if (radius_m := zone.get("radius_m")) is not None:
        sides = math.pi / math.acos(radius_m / (radius_m + ROUND_M))
        sides = min(MOST_SIDES, max(8, math.ceil(sides)))
        radius_m /= 1 if zone.get("inclusion") else math.cos(math.pi / sides)
        centre = corners[0]["lat_deg"], corners[0]["lon_deg"]
        places = (direct(*centre, 360 * side / sides, radius_m) for side in range(sides))
        return [{"lat_deg": lat, "lon_deg": lon} for lat, lon in places]
    outline: list[Coordinates] = []
    for one, other in pairwise([*corners, corners[0]]):
        pieces = min(MOST_PIECES, max(1, math.ceil(ground_m(one, other) / EDGE_M)))
        north = (other["lat_deg"] - one["lat_deg"]) / pieces
        east = math.remainder(other["lon_deg"] - one["lon_deg"], 360) / pieces
        outline += (
            {"lat_deg": one["lat_deg"] + north * piece, "lon_deg": one["lon_deg"] + east * piece}
            for piece in range(pieces)
        )
    return outline


def _line(start: XY, end: XY) -> Shape:
    return shapely.LineString([start, end]) if start != end else shapely.Point(start)


def _edge_of(shape: Shape) -> Shape:
    """Without that of the world, which bounds the outside of an inclusion zone."""
    rings = [ring for ring in _rings(shape) if ring.bounds[2] < 0.9 * WORLD_M]
    return shapely.MultiLineString([ring.coords for ring in rings])


def _rings(shape: Shape) -> list[Shape]:
    """Each has what is barred on its left."""
    polygons = [shapely.geometry.polygon.orient(part) for part in shapely.get_parts(shape)]
    return list(shapely.get_rings(polygons)) if polygons else []


def _cross(one: Array, other: Array) -> Array:
    return one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0]


def _grazes(ways: Array, before: Array, after: Array) -> NDArray[np.bool_]:
    """Whether a corner's two edges lie on one side of a way through it."""
    return _cross(ways, before) * _cross(ways, after) >= -1e-6
