"""Routes: a track over the ground, and altitudes along it that stay in the envelope.

A track is straight if it can be. Otherwise it goes round the zones by their corners, with A*. If
that fails too, it is found on a grid, which also goes round voids, high ground, and places from
which RTL is not safe.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from hoverlink.airspace.airspace import PLANNED_CLEARANCE_M
from hoverlink.base.geodesy import XY, XYZ, metres_between
from hoverlink.maps.terrain.atlas import Area
from hoverlink.maps.terrain.rasters import Array
from hoverlink.planner.envelope import MIN_ROOM_M, PASSING_M, STRAY_M, AltitudeEnvelope
from hoverlink.planner.workspace import ROUNDING_M, Impossible, Violation, Workspace, points_along
from hoverlink_protocol.airspace import Zone
from hoverlink_protocol.link import Point

if TYPE_CHECKING:
    from hoverlink.airspace.keep_out import KeepOut

CHECK_M = 2.0  # A new leg is checked at places this far apart.
COMFORT_M = 10.0  # A waypoint is put this far inside the floor and the ceiling, if there is room.
MAX_LEG_M = 2000.0  # Up to this length it hardly matters what an autopilot takes to be straight.
SPARE_M = 6.0  # The grid gives obstacles this much more room, so that a stray drone finds a route.
MAX_NODES = 60_000  # The grid has at most this many nodes,
FINEST_M = 15.0  # and they are at least this far apart.
JOIN_NODES = 4  # The start and the end may join the grid this many nodes away.
REACH_NODES = 2  # A quick guess looks only this far.
REACHED_M = 5.0  # A drone this near to a waypoint may go on to the next.
STRAYED_M = 10.0  # If it falls back this far from a waypoint, the pilot has flown it elsewhere.

NO_ROUTE = "voids, high ground, zones or the autopilot's return bar every route"


def no_place_for(zone: str) -> Impossible:
    return Impossible(f"the limits and {zone} leave no place to hover")


def check_target(violations: Iterable[Violation]) -> None:
    for violation in violations:
        raise Impossible(f"the target is {violation.text}")


class Router:
    """Finds routes from one start. Each begins with the way out, if the start is not allowed."""

    def __init__(self, space: Workspace, start: XYZ) -> None:
        space.ground_m("drone", *start[:2])
        self._space = space
        self.way_out = [] if _open(space.envelope, start[:2]) else _way_out(space, start)
        self.start = self.way_out[-1] if self.way_out else start
        # A drone that is out of range is led back, and never further out than it is.
        self._range_m = max(space.range_m, math.hypot(*self.start[:2]))

    def to(self, target: XYZ) -> list[XYZ]:
        """The waypoints after the start. There are none if no track is open."""
        space = self._space
        check_target(space.violations(*target))
        for track in self._tracks(target[:2]):
            waypoints = _with_altitudes(space, space.envelope, track, self.start[2], target[2])
            if waypoints and _furthest_m(waypoints) <= self._range_m + ROUNDING_M:
                return [*self.way_out, *waypoints]
        return []

    def reaches(self, x: float, y: float) -> bool:
        """A quick guess at whether there is a route. Only `to` can tell for certain."""
        if (x, y) == self.start[:2]:
            return True
        if not self._space.flat:
            return self._grid.reaches(x, y)
        ends = self._space.frame.point(*self.start), self._space.frame.point(x, y)
        return self._zones_and_range is None or self._zones_and_range.joins(*ends)

    def _tracks(self, end: XY) -> Iterator[list[XY]]:
        space, start = self._space, self.start[:2]
        yield [start, end]
        if space.keep_out and (track := _round_zones(space, space.keep_out, start, end)):
            yield track
            if _furthest_m(track) > self._range_m and (
                longer := _round_zones(space, self._zones_and_range, start, end)
            ):
                yield longer
        if not space.flat and (track := self._grid.track(end)):
            yield track

    @cached_property
    def _zones_and_range(self) -> "KeepOut | None":
        """The range is widened a little, so that a target at its very edge counts as inside."""
        keep_out = self._space.keep_out
        return keep_out and _with_range(self._space, keep_out, self._range_m + 1)

    @cached_property
    def _grid(self) -> "_GridSearch":
        return _GridSearch(self._space.envelope, self._space.area, self.start[:2], self._range_m)


class RouteFollower:
    """Leads the drone from waypoint to waypoint, and notices when it can no longer follow."""

    def __init__(self) -> None:
        self._closest: tuple[Point | None, float] = None, math.inf  # A waypoint and its distance.

    def remaining(self, space: Workspace, drone: Point, route: list[Point]) -> list[Point]:
        """What is left of a route. Nothing is, if the drone needs a new one."""

        def can_fly_to(waypoint: Point) -> bool:
            return space.leg_is_safe(space.frame.xyz(drone), space.frame.xyz(waypoint))

        while len(route) > 1 and metres_between(drone, route[0]) < REACHED_M:
            if not can_fly_to(route[1]):
                break
            route = route[1:]
        if route and can_fly_to(route[0]):
            away_m, (waypoint, closest_m) = metres_between(drone, route[0]), self._closest
            closest_m = min(away_m, closest_m) if waypoint == route[0] else away_m
            self._closest = route[0], closest_m
            if away_m <= closest_m + STRAYED_M:
                return route
        self._closest = None, math.inf
        return []


def _furthest_m(places: Iterable[XY | XYZ]) -> float:
    """From home, which is the frame's origin."""
    return max(math.hypot(*place[:2]) for place in places)


def _open(envelope: AltitudeEnvelope, place: XY, wider_m: float = 0.0) -> bool:
    return not math.isnan(envelope.lowest(*place, wider_m))


def _round_zones(
    space: Workspace, keep_out: "KeepOut | None", start: XY, end: XY
) -> list[XY] | None:
    """The shortest track to the end, or to as near to it as the zones allow."""
    if keep_out is None:
        return [start, end]
    goal = keep_out.nearest_clear(space.frame.point(*end))
    route = keep_out.route(space.frame.point(*start), goal) if goal else None
    if route is None:
        return None
    track = [start, *map(space.frame.xy, route)]
    return [*track[:-1], end] if math.dist(track[-1], end) < PLANNED_CLEARANCE_M / 100 else track


def _way_out(space: Workspace, start: XYZ) -> list[XYZ]:
    """Leave the zones by the shortest way, and then fly homewards until RTL would be safe.

    Each step towards home leaves less ground for an RTL to cross.
    """
    bare, track = space.envelope_with(zones=False, rtl=False), [start[:2]]
    if not _open(bare, start[:2]):
        raise Impossible("the drone is beside a void, or ground too high for the limits")
    if space.keep_out:
        track += _out_of_zones(space, space.keep_out, start[:2])
    if not _open(space.envelope, track[-1]):
        homewards = _round_zones(space, space.keep_out, track[-1], (0.0, 0.0))
        track += _until_open(space.envelope, homewards or [])
    lowest_z = space.envelope.lowest(*track[-1], 0.0)
    if math.isnan(lowest_z):
        raise Impossible("the autopilot's return is not safe from here, or on the way home")
    if space.flat:
        return [(x, y, start[2]) for x, y in track[1:]]
    end_z = max(lowest_z + STRAY_M, start[2])
    end_z = max(lowest_z, min(end_z, bare.top(*track[-1])))
    if not (waypoints := _with_altitudes(space, bare, track, start[2], end_z)):
        raise Impossible("voids, or ground too high for the limits, bar the drone's way out")
    return waypoints


def _out_of_zones(space: Workspace, keep_out: "KeepOut", start: XY) -> list[XY]:
    """The shortest way out of the zones that stays within the range."""
    range_m, start_m = space.airspace.bounds.range_m, math.hypot(*start)
    if start_m > range_m:
        range_m = start_m + PLANNED_CLEARANCE_M
    point, zones_alone = space.frame.point(*start), space.envelope_with(zones=True, rtl=False)
    track = [start, *map(space.frame.xy, keep_out.way_out(point) or ())]
    if _furthest_m(track) > range_m:
        inwards = _with_range(space, keep_out, range_m - 1).way_out(point)
        track = [start, *map(space.frame.xy, inwards or ())]
    if _furthest_m(track) > range_m or not _open(zones_alone, track[-1]):
        raise no_place_for(space.nearest_zone(*start))
    return track[1:]


def _with_range(space: Workspace, keep_out: "KeepOut", range_m: float) -> "KeepOut":
    """The zones, with a range as one more. It is widened so that it needs no clearance."""
    if math.isinf(range_m):
        return keep_out
    home, radius_m = space.airspace.home, range_m + PLANNED_CLEARANCE_M
    circle: Zone = {"corners": [home], "radius_m": radius_m, "inclusion": True}
    return type(keep_out)(home, [*space.airspace.zones, circle])


def _until_open(envelope: AltitudeEnvelope, track: list[XY]) -> list[XY]:
    """A track without its start, as far as the first place that is open with room to spare."""
    for count, leg in enumerate(pairwise(track), 1):
        for place in zip(*points_along(*leg, SPARE_M), strict=True):
            if _open(envelope, place, CHECK_M / 2):
                return [*track[1:count], place]
    return []


def _with_altitudes(
    space: Workspace, envelope: AltitudeEnvelope, track: list[XY], start_z: float, end_z: float
) -> list[XYZ]:
    """The waypoints along a track, without its start. There are none if it is not open."""
    if space.flat:
        keep_out, points = space.keep_out, [space.frame.point(x, y) for x, y in track]
        is_open = not keep_out or all(keep_out.allows(*leg, PASSING_M) for leg in pairwise(points))
        return [(x, y, end_z) for x, y in track[1:]] if is_open else []
    legs = [_Leg(envelope, *ends) for ends in pairwise(track)]
    if any(np.isnan(leg.low).any() for leg in legs):
        return []
    waypoints, z = [], start_z
    if legs[0].low[0] <= z <= legs[0].high[0] + STRAY_M:  # A drone at the ceiling bobs over it.
        z = min(z, float(legs[0].high[0]))
    else:  # It first goes straight up or down.
        z = legs[0].eased(0, z)
        waypoints.append((*track[0], z))
    left_m = sum(leg.length_m for leg in legs)
    for leg in legs[:-1]:
        corner_z = leg.eased(-1, z + (end_z - z) * leg.length_m / max(left_m, CHECK_M))
        waypoints += leg.waypoints(z, corner_z)
        z, left_m = corner_z, left_m - leg.length_m
    above_z = max(end_z, float(legs[-1].low[-1]))  # A target on the floor is reached from above.
    waypoints += legs[-1].waypoints(z, above_z)
    waypoints.append((*track[-1], end_z))
    return [one for one, other in pairwise(waypoints) if one != other] + waypoints[-1:]


class _Leg:
    """A straight piece of a track, and the allowed altitudes at each sample along it."""

    def __init__(self, envelope: AltitudeEnvelope, start: XY, end: XY) -> None:
        self.length_m = math.dist(start, end)
        self.xs, self.ys = points_along(start, end, CHECK_M)
        low, top = envelope.along(self.xs, self.ys)
        self.low: Array = np.array(low)
        self.high: Array = np.maximum(top, self.low + MIN_ROOM_M).clip(max=envelope.max_z)

    def eased(self, index: int, z: float) -> float:
        """The altitude nearest to z that is comfortably allowed at a sample."""
        low, high = float(self.low[index]), float(self.high[index])
        comfort_m = min(COMFORT_M, (high - low) / 2)
        return min(max(z, low + comfort_m), high - comfort_m)

    def waypoints(self, start_z: float, end_z: float) -> list[XYZ]:
        """Bend a straight line where it leaves the envelope furthest, until it nowhere does."""
        first, first_z = 0, start_z
        waypoints, ahead = [], [(len(self.low) - 1, end_z)]
        while ahead:
            last, last_z = ahead[-1]
            zs = first_z + (last_z - first_z) / (last - first) * np.arange(1, last - first)
            inner = slice(first + 1, last)
            outside = np.maximum(self.low[inner] - zs, zs - self.high[inner])
            if len(zs) and outside.max() > 1e-6:
                bend = int(outside.argmax())
            elif len(zs) * CHECK_M > MAX_LEG_M:
                bend = len(zs) // 2
            else:
                first, first_z = ahead.pop()
                waypoints.append((self.xs[first], self.ys[first], first_z))
                continue
            ahead.append((first + 1 + bend, self.eased(first + 1 + bend, float(zs[bend]))))
        return waypoints


@lru_cache(2)
def _occupancy(envelope: AltitudeEnvelope, area: Area) -> tuple[float, Array, Array, np.ndarray]:
    """A grid's spacing, its x and y, and which of its nodes are open. This is the slow part."""
    wide_m, tall_m = area.x_max - area.x_min, area.y_max - area.y_min
    step_m = max(FINEST_M, math.sqrt(wide_m * tall_m / MAX_NODES))
    xs = area.x_min + step_m * np.arange(wide_m // step_m + 1)
    ys = area.y_min + step_m * np.arange(tall_m // step_m + 1)
    # A node stands for half of each edge that leaves it, the diagonals too.
    wider_m = step_m * math.sqrt(0.5) + SPARE_M
    lowest = [[envelope.lowest(x, y, wider_m) for y in ys.tolist()] for x in xs.tolist()]
    return step_m, xs, ys, ~np.isnan(lowest)


class _GridSearch:
    """The shortest open track from one start to each node of a grid, by Dijkstra's method."""

    def __init__(self, envelope: AltitudeEnvelope, area: Area, start: XY, range_m: float) -> None:
        from scipy.sparse import coo_array  # SciPy is slow to import, and is seldom needed.
        from scipy.sparse.csgraph import dijkstra

        self._envelope, self._start = envelope, start
        self._step_m, self._xs, self._ys, is_open = _occupancy(envelope, area)
        self._free = is_open & (np.hypot(self._xs[:, None], self._ys) <= range_m)
        self._source = self._free.size
        sources, ends, lengths = map(np.concatenate, zip(*self._edges(), strict=True))
        graph = coo_array((lengths, (sources, ends)), shape=(self._source + 1,) * 2)
        _, self._before = dijkstra(graph, False, self._source, return_predecessors=True)

    def reaches(self, x: float, y: float) -> bool:
        return self._exit_for((x, y), REACH_NODES) is not None

    def track(self, end: XY) -> list[XY] | None:
        if (node := self._exit_for(end, JOIN_NODES)) is None:
            return None
        track = [end]
        while node != self._source:
            track.append(self._place(node))
            node = self._before[node]
        return self._smoothed([self._start, *reversed(track)])

    def _exit_for(self, end: XY, steps: int) -> int | None:
        """The nearest node that has been reached, and from which the way to a place is clear."""
        reached = (node for node in self._nodes_near(end, steps) if self._before[node] >= 0)
        return next((node for node in reached if self._clear(self._place(node), end, 0.0)), None)

    def _edges(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        nodes = np.arange(self._free.size, dtype=np.int32).reshape(self._free.shape)
        edges = []
        for one, other, steps in (
            (np.s_[1:], np.s_[:-1], 1),
            (np.s_[:, 1:], np.s_[:, :-1], 1),
            (np.s_[1:, 1:], np.s_[:-1, :-1], math.sqrt(2)),
            (np.s_[1:, :-1], np.s_[:-1, 1:], math.sqrt(2)),
        ):
            both = self._free[one] & self._free[other]
            lengths = np.full(both.sum(), steps * self._step_m)
            edges.append((nodes[one][both], nodes[other][both], lengths))
        joined = [
            node
            for node in self._nodes_near(self._start, JOIN_NODES)
            if self._free.flat[node] and self._clear(self._start, self._place(node), 0.0)
        ]
        # A sparse matrix drops an edge of no length, so each of these is a metre longer.
        lengths = np.array([1 + math.dist(self._start, self._place(node)) for node in joined])
        source = np.full(len(joined), self._source, np.int32)
        return [*edges, (source, np.array(joined, np.int32), lengths)]

    def _smoothed(self, track: list[XY]) -> list[XY]:
        """Leave out the corners that can be cut."""
        kept = [0]
        while kept[-1] < len(track) - 1:
            kept.append(self._furthest_in_sight(track, kept[-1]))
        return [track[index] for index in kept]

    def _furthest_in_sight(self, track: list[XY], start: int) -> int:
        """Found by doubling and then bisecting, since a long track has hundreds of corners."""

        def is_hidden(index: int) -> bool:
            return not self._clear(track[start], track[index], SPARE_M)

        seen, hidden = start + 1, start + 2
        while hidden < len(track) and not is_hidden(hidden):
            seen, hidden = hidden, 2 * hidden - start
        return seen + bisect_left(range(seen + 1, min(hidden, len(track))), True, key=is_hidden)

    def _clear(self, start: XY, end: XY, wider_m: float) -> bool:
        places = zip(*points_along(start, end, max(CHECK_M, wider_m)), strict=True)
        return all(_open(self._envelope, place, wider_m) for place in places)

    def _nodes_near(self, place: XY, steps: int) -> list[int]:
        """The nodes within so many steps of a place, the nearest first."""
        row = round((place[0] - float(self._xs[0])) / self._step_m)
        column = round((place[1] - float(self._ys[0])) / self._step_m)
        nodes = [
            i * len(self._ys) + j
            for i in range(max(0, row - steps), min(len(self._xs), row + steps + 1))
            for j in range(max(0, column - steps), min(len(self._ys), column + steps + 1))
        ]
        return sorted(nodes, key=lambda node: math.dist(place, self._place(node)))

    def _place(self, node: int) -> XY:
        row, column = divmod(node, len(self._ys))
        return float(self._xs[row]), float(self._ys[column])
