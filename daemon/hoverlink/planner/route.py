"""Routes: a track over the ground, and altitudes along it that stay in the band.

A track is straight if it can be. Else it goes round the zones by their corners. Else it is found on
a grid, which also goes round voids, high ground, and places that the autopilot cannot return from.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np

from hoverlink.airspace.airspace import KEPT_CLEARANCE_M, PLANNED_CLEARANCE_M
from hoverlink.maps.terrain.atlas import Area
from hoverlink.maps.terrain.rasters import Array
from hoverlink.planner.context import Impossible, PlanningContext, Spot, Waypoint
from hoverlink.planner.envelope import REACH_M, STRAY_M, AltitudeEnvelope

ROUNDING_M = 0.04  # less than `scene.INSIDE_M`
CHECK_M = 2.0  # between the places at which a leg is checked
COMFORT_M = 10.0  # a waypoint is put this far inside the floor and the ceiling, given room
MIN_BAND_M = 4.0  # with less room than this above the floor, the ceiling gives way
MAX_LEG_M = 2000.0  # so that it hardly matters what an autopilot takes to be straight
CHECK_REACH_M = REACH_M - STRAY_M - CHECK_M
SPARE_M = 6.0  # given to an obstacle beyond the least, so that a stray drone finds a route again
MAX_NODES, FINEST_M = 60_000, 15.0  # of the grid
JOIN = 4  # the start may join the grid this many nodes away


def check_target(scene: PlanningContext, target: Waypoint) -> None:
    (x, y, z), band, (x_min, x_max) = target, scene.band, scene.corridor
    height_m = scene.height_m("target", x, y, z)
    for excess_m, fault in (
        (band.floor_m - height_m, "under the floor, terrain.min_height_m"),
        (height_m - band.ceiling_m, "over the ceiling, terrain.max_height_m"),
        (band.min_z - z, "under limits.min_altitude_m"),
        (z - band.max_z, "over limits.max_altitude_m"),
        (math.dist((x, y), scene.home[:2]) - scene.range_m, "beyond limits.max_range_m"),
        (scene.over_robot_z - z, "less than limits.min_clearance_m above the robot"),
        (max(x_min - x, x - x_max), "outside the corridor"),
    ):
        if excess_m > ROUNDING_M:
            raise Impossible(f"the target is {fault}")
    if band.outline and not band.outline.clear(x, y, PLANNED_CLEARANCE_M - ROUNDING_M):
        raise Impossible(f"the target is within {PLANNED_CLEARANCE_M:g} m of a keep-out zone")
    if band.returns and not band.returns.clear_from(x, y, z):
        raise Impossible("the autopilot's return from the target would not clear the ground")


def leg_is_safe(scene: PlanningContext, start: Waypoint, end: Waypoint) -> bool:
    """Whether a straight line keeps the floor, the zones and the way back, if only just."""
    band, keep_out = scene.band, scene.keep_out
    if keep_out and not keep_out.allows(scene.point(*start), scene.point(*end), KEPT_CLEARANCE_M):
        return False
    if math.dist(start[:2], end[:2]) <= STRAY_M:  # straight up is the way out from under the floor
        above = end[2] >= band.patch.height(*end[:2]) + band.floor_m - 0.1
        return above and (band.returns is None or band.returns.clear_from(*end))
    xs, ys = spots(start[:2], end[:2], CHECK_REACH_M)
    zs = np.linspace(start[2], end[2], len(xs))
    highest = [band.patch.highest(x, y, CHECK_REACH_M) for x, y in zip(xs, ys, strict=True)]
    if not np.all(zs - band.floor_m >= highest):
        return False
    return band.returns is None or all(map(band.returns.clear_from, xs, ys, zs.tolist()))


class Flights:
    """Those from one start. Each begins with the way out, if the band is closed there."""

    def __init__(self, scene: PlanningContext, start: Waypoint) -> None:
        scene.ground_m("drone", *start[:2])
        self._scene = scene
        self._way_out = [] if _open(scene.band, start[:2]) else _way_out(scene, start)
        self._start = self._way_out[-1] if self._way_out else start

    @cached_property
    def ways(self) -> "Ways":
        return Ways(self._scene.band, self._scene.mapped, self._start[:2])

    def to(self, target: Waypoint) -> list[Waypoint]:
        """The waypoints after the start. There are none if no track is open."""
        scene = self._scene
        check_target(scene, target)
        for track in self._tracks(target[:2]):
            waypoints = fly(scene.band, track, self._start[2], target[2])
            # A drone that is out of range may come back, but no waypoint is put out there.
            ranges_m = [math.dist(at[:2], scene.home[:2]) for at in waypoints]
            if waypoints and max(ranges_m) <= scene.range_m + ROUNDING_M:
                return [*self._way_out, *waypoints]
        return []

    def _tracks(self, end: Spot) -> Iterator[list[Spot]]:
        yield [self._start[:2], end]
        if self._scene.keep_out and (track := _round_zones(self._scene, self._start[:2], end)):
            yield track
        if track := self.ways.track(end):
            yield track


def _round_zones(scene: PlanningContext, start: Spot, end: Spot) -> list[Spot] | None:
    """To the end, or as near to it as the zones allow."""
    if (keep_out := scene.keep_out) is None:
        return [start, end]
    goal = keep_out.nearest_clear(scene.point(*end, 0.0))
    route = keep_out.route(scene.point(*start, 0.0), goal) if goal else None
    if route is None:
        return None
    track = [start, *(scene.waypoint(point)[:2] for point in route)]
    return [*track[:-1], end] if math.dist(track[-1], end) < PLANNED_CLEARANCE_M / 100 else track


def _way_out(scene: PlanningContext, start: Waypoint) -> list[Waypoint]:
    """Out of the zones by the shortest way, and then homewards until a return would be safe.

    Each step towards home leaves less ground for a return to cross.
    """
    bare, track = scene.band_with(zones=False, rtl=False), [start[:2]]
    if not _open(bare, start[:2]):
        raise Impossible("the drone is beside a void, or ground too high for the limits")
    if scene.keep_out:
        out = scene.keep_out.way_out(scene.point(*start)) or []
        track += (scene.waypoint(point)[:2] for point in out)
        if not _open(scene.band_with(zones=True, rtl=False), track[-1]):
            raise Impossible("the drone is at a keep-out zone, and there is no way out")
    if not _open(scene.band, track[-1]):
        track += _until_open(scene.band, _round_zones(scene, track[-1], scene.home[:2]) or [])
    lowest_z = scene.band.lowest(*track[-1], 0.0)
    if math.isnan(lowest_z):
        raise Impossible("the autopilot's return is not safe from here, or on the way home")
    end_z = max(lowest_z + STRAY_M, start[2])
    end_z = max(lowest_z, min(end_z, bare.top(*track[-1])))
    if not (waypoints := fly(bare, track, start[2], end_z)):
        raise Impossible("voids, or ground too high for the limits, bar the drone's way out")
    return waypoints


def _until_open(band: AltitudeEnvelope, track: list[Spot]) -> list[Spot]:
    """A track without its start, as far as the first place that is open with room to spare."""
    for count, leg in enumerate(pairwise(track), 1):
        for spot in zip(*spots(*leg, SPARE_M), strict=True):
            if _open(band, spot, CHECK_M / 2):
                return [*track[1:count], spot]
    return []


def _open(band: AltitudeEnvelope, spot: Spot, wider_m: float = 0.0) -> bool:
    return not math.isnan(band.lowest(*spot, wider_m))


def spots(start: Spot, end: Spot, apart_m: float) -> tuple[list[float], list[float]]:
    count = max(2, math.ceil(math.dist(start, end) / apart_m) + 1)
    xs, ys = np.linspace(start, end, count).T.tolist()
    return xs, ys


def fly(band: AltitudeEnvelope, track: list[Spot], start_z: float, end_z: float) -> list[Waypoint]:
    """Waypoints along a track, without its start. There are none if it is not open."""
    legs = [_Leg(band, *ends) for ends in pairwise(track)]
    if any(np.isnan(leg.low).any() for leg in legs):
        return []
    waypoints, z = [], start_z
    if legs[0].low[0] <= z <= legs[0].high[0] + STRAY_M:  # a drone at the ceiling bobs over it
        z = min(z, float(legs[0].high[0]))
    else:  # first straight up, or down
        z = legs[0].eased(0, z)
        waypoints.append((*track[0], z))
    left_m = sum(leg.length_m for leg in legs)
    for leg in legs[:-1]:
        corner_z = leg.eased(-1, z + (end_z - z) * leg.length_m / max(left_m, CHECK_M))
        waypoints += leg.between(0, z, len(leg.low) - 1, corner_z)
        z, left_m = corner_z, left_m - leg.length_m
    last = legs[-1]
    above_z = max(end_z, float(last.low[-1]))  # a target on the floor is come at from above
    waypoints += last.between(0, z, len(last.low) - 1, above_z)
    waypoints.append((*track[-1], end_z))
    return [one for one, other in pairwise(waypoints) if one != other] + waypoints[-1:]


class _Leg:
    """A straight piece of a track, and the band of altitudes over it."""

    def __init__(self, band: AltitudeEnvelope, start: Spot, end: Spot) -> None:
        self.length_m = math.dist(start, end)
        self.xs, self.ys = spots(start, end, CHECK_M)
        low, top = band.along(self.xs, self.ys)
        self.low: Array = np.array(low)
        self.high: Array = np.maximum(top, self.low + MIN_BAND_M).clip(max=band.max_z)

    def eased(self, index: int, z: float) -> float:
        low, high = float(self.low[index]), float(self.high[index])
        comfort_m = min(COMFORT_M, (high - low) / 2)
        return min(max(z, low + comfort_m), high - comfort_m)

    def between(self, first: int, first_z: float, last: int, last_z: float) -> list[Waypoint]:
        """Bend a straight line where it leaves the band furthest, until it nowhere does."""
        waypoints, ahead = [], [(last, last_z)]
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


class Ways:
    """The shortest open track from one start to each node of a grid."""

    def __init__(self, band: AltitudeEnvelope, area: Area, start: Spot) -> None:
        from scipy.sparse import coo_array  # SciPy is slow to import, and seldom needed
        from scipy.sparse.csgraph import dijkstra

        self._band, self._start, self._area = band, start, area
        long_m, wide_m = area.x_max - area.x_min, area.y_max - area.y_min
        self._step_m = step_m = max(FINEST_M, math.sqrt(long_m * wide_m / MAX_NODES))
        self._xs = (area.x_min + step_m * np.arange(long_m // step_m + 1)).tolist()
        self._ys = (area.y_min + step_m * np.arange(wide_m // step_m + 1)).tolist()
        # A node answers for half of each edge that leaves it, the diagonals too.
        wider_m = step_m * math.sqrt(0.5) + SPARE_M
        self._free = np.array([[self._open(x, y, wider_m) for y in self._ys] for x in self._xs])
        self._source = self._free.size
        sources, ends, lengths = map(np.concatenate, zip(*self._edges(), strict=True))
        graph = coo_array((lengths, (sources, ends)), shape=(self._source + 1,) * 2)
        _, self._before = dijkstra(graph, False, self._source, return_predecessors=True)

    def reaches(self, x: float, y: float) -> bool:
        """Quick, and a little shy: `track` may yet find a way where this does not."""
        return any(self._before[node] >= 0 for node in self._nodes_near((x, y), 0))

    def track(self, end: Spot) -> list[Spot] | None:
        for node in self._nodes_near(end, JOIN):
            if self._before[node] >= 0 and self._clear(self._spot(node), end, 0.0):
                track = [end]
                while node != self._source:
                    track.append(self._spot(node))
                    node = self._before[node]
                return self._taut([self._start, *reversed(track)])
        return None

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
            for node in self._nodes_near(self._start, JOIN)
            if self._free.flat[node] and self._clear(self._start, self._spot(node), 0.0)
        ]
        # To a sparse matrix, an edge of no length is no edge.
        lengths = np.array([1 + math.dist(self._start, self._spot(node)) for node in joined])
        source = np.full(len(joined), self._source, np.int32)
        return [*edges, (source, np.array(joined, np.int32), lengths)]

    def _taut(self, track: list[Spot]) -> list[Spot]:
        """Leave out the corners that can be cut."""
        taut = track[:1]
        for corner, beyond in pairwise(track[1:]):
            if not self._clear(taut[-1], beyond, SPARE_M):
                taut.append(corner)
        return [*taut, track[-1]]

    def _open(self, x: float, y: float, wider_m: float) -> bool:
        return self._band.in_range(x, y) and _open(self._band, (x, y), wider_m)

    def _clear(self, start: Spot, end: Spot, wider_m: float) -> bool:
        places = zip(*spots(start, end, max(CHECK_M, wider_m)), strict=True)
        return all(_open(self._band, spot, wider_m) for spot in places)

    def _nodes_near(self, spot: Spot, steps: int) -> list[int]:
        """Nearest first."""
        row = round((spot[0] - self._area.x_min) / self._step_m)
        column = round((spot[1] - self._area.y_min) / self._step_m)
        nodes = [
            i * len(self._ys) + j
            for i in range(max(0, row - steps), min(len(self._xs), row + steps + 1))
            for j in range(max(0, column - steps), min(len(self._ys), column + steps + 1))
        ]
        return sorted(nodes, key=lambda node: math.dist(spot, self._spot(node)))

    def _spot(self, node: int) -> Spot:
        row, column = divmod(node, len(self._ys))
        return self._xs[row], self._ys[column]
