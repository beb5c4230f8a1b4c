"""Ways round what cannot be flown over: voids, and ground too high for the limits."""

import math
from itertools import pairwise

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from hoverlink.ground.atlas import Area
from hoverlink.planner.band import Band
from hoverlink.planner.route import CHECK_M, Spot, spots

MAX_NODES = 60_000
FINEST_M = 15.0
BERTH_M = 6.0  # given to an obstacle beyond the least, so that a stray drone finds a route again
JOIN = 4  # the start may join the grid this many nodes away


class Ways:
    """The shortest open track from one start to each node of a grid."""

    def __init__(self, band: Band, area: Area, start: Spot) -> None:
        self._airspace, self._start, self._area = band, start, area
        long_m, wide_m = area.x_max - area.x_min, area.y_max - area.y_min
        self._step_m = step_m = max(FINEST_M, math.sqrt(long_m * wide_m / MAX_NODES))
        self._xs = (area.x_min + step_m * np.arange(long_m // step_m + 1)).tolist()
        self._ys = (area.y_min + step_m * np.arange(wide_m // step_m + 1)).tolist()
        # A node answers for half of each edge that leaves it, the diagonals too.
        wider_m = step_m * math.sqrt(0.5) + BERTH_M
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
            if not self._clear(taut[-1], beyond, BERTH_M):
                taut.append(corner)
        return [*taut, track[-1]]

    def _open(self, x: float, y: float, wider_m: float) -> bool:
        band = self._airspace
        return band.in_range(x, y) and not math.isnan(band.lowest(x, y, wider_m))

    def _clear(self, start: Spot, end: Spot, wider_m: float) -> bool:
        places = zip(*spots(start, end, max(CHECK_M, wider_m)), strict=True)
        return not any(math.isnan(self._airspace.lowest(x, y, wider_m)) for x, y in places)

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
