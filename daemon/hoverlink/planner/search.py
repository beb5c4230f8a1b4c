"""The search for the place of greatest margin, in three dimensions, while the nodes stand still.

Height only lessens diffraction, so grids are laid at the ceiling. The best place of a coarse grid
rules out all that is too far away even in free space, and a fine grid covers the rest. Its best few
peaks are then climbed, now downwards too. This proves nothing: a narrow peak can be missed.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import cython

from hoverlink.channel.margin_table import MarginTable
from hoverlink.channel.terrain_loss import Antenna
from hoverlink.maps.terrain.atlas import Area
from hoverlink.planner.envelope import AltitudeEnvelope, Corridor

if not cython.compiled:
    from math import isnan

    from hoverlink.planner.cost import worth_db
else:
    from cython.cimports.hoverlink.planner.cost import worth_db  # type: ignore[no-redef]
    from cython.cimports.libc.math import isnan  # type: ignore[no-redef]

COARSE = 15  # The coarse grid has this many places on a side,
FINE = 41  # and the fine one this many.
PEAKS = 6  # This many peaks are climbed.
PROMISING_DB = 4.0  # A place this far below the best may lie on the slope of a better peak.
FINEST_M = 1.0  # A climb ends with steps of this size.
WORTHWHILE_DB = 1e-3  # A climb takes no step for less.
NOTHING = -math.inf


class Objective:
    """What the search maximises: the margin of a place, less the price of coming down to it.

    A place outside the corridor stands for the nearest one inside. `barred(x, y)` rules places out.
    """

    def __init__(
        self,
        envelope: AltitudeEnvelope,
        corridor: Corridor,
        antennas: Sequence[Antenna],
        table: MarginTable,
        min_z: float,
        barred: Callable[[float, float], bool] | None,
    ) -> None:
        self.envelope, self.corridor, self.table = envelope, corridor, table
        self.controller, self.robot = antennas
        self.min_z, self.barred = min_z, barred
        self.x = self.y = self.z = math.nan  # The position that was last scored.

    def bound(self, x: float, y: float) -> float:
        """No altitude here has more margin than this, which is that of free space."""
        excess_m = self.corridor.excess_m(x, y)
        x, y = x - excess_m * self.corridor.east, y - excess_m * self.corridor.north
        one, other = self.controller, self.robot
        return self.table.margin_db(one.free_snr_db(x, y, one.z), other.free_snr_db(x, y, other.z))

    def at(self, x: float, y: float, drop_m: float, bar_db: float) -> float:
        """Score the position `drop_m` under the ceiling, or as near to that as is allowed.

        The score is `NOTHING` where no target may be, and as soon as it cannot pass `bar_db`.
        """
        excess_m = self.corridor.excess_m(x, y)
        x, y = x - excess_m * self.corridor.east, y - excess_m * self.corridor.north
        top = self.envelope.top(x, y)
        if not (top >= self.min_z and self.envelope.in_range(x, y)):
            return NOTHING
        z = self.envelope.hover_z(x, y, self.min_z, drop_m) if drop_m > 0 else top
        if isnan(z):
            return NOTHING
        snr1_db, snr2_db = self.controller.free_snr_db(x, y, z), self.robot.free_snr_db(x, y, z)
        if self.table.margin_db(snr1_db, snr2_db) <= bar_db:
            return NOTHING
        snr1_db -= self.controller.loss_db(x, y, z)
        if self.table.margin_db(snr1_db, snr2_db) <= bar_db:
            return NOTHING
        margin_db = self.table.margin_db(snr1_db, snr2_db - self.robot.loss_db(x, y, z))
        margin_db = worth_db(margin_db, top - z)
        if margin_db <= bar_db or isnan(self.envelope.bottom(x, y, top)):
            return NOTHING
        if self.barred is not None and self.barred(x, y):
            return NOTHING
        self.x, self.y, self.z = x, y, z
        return margin_db


class Found(NamedTuple):
    margin_db: float
    x: float
    y: float
    z: float


def search(objective: Objective, area: Area, hints: list[tuple[float, float]]) -> Found | None:
    """The best place in the area. `hints` are tried too, since a grid can miss a small pocket."""
    starts = [(objective.at(x, y, 0, NOTHING), x, y) for x, y in hints]
    starts += _peaks(objective, area, COARSE, NOTHING, 0.0)[:1]
    best_db = max(starts)[0] if starts else NOTHING
    near = _within_bound(objective, area, best_db)
    starts += _peaks(objective, near, FINE, best_db, PROMISING_DB)
    step_m = max(near.x_max - near.x_min, near.y_max - near.y_min, 10 * FINE) / FINE
    found = [
        _climb(objective, area, x, y, step_m)
        for margin_db, x, y in sorted(starts, reverse=True)[:PEAKS]
        if margin_db > NOTHING
    ]
    return max(found, default=None)


def exhaustive(
    objective: Objective, area: Area, across_m: float, down_m: float, prune: bool = False
) -> Found | None:
    """Try every place of a grid at every height. This is the yardstick for `search`.

    `prune` gives the same answer sooner, by leaving a place once it is seen not to be the best.
    """
    best, depth_m = None, objective.envelope.ceiling_m - objective.envelope.floor_m
    best_db: float = NOTHING
    ys = _spread(area.y_min, area.y_max, math.ceil((area.y_max - area.y_min) / across_m) + 1)
    drops = _spread(0, depth_m, math.ceil(depth_m / down_m) + 1)
    for x in _spread(area.x_min, area.x_max, math.ceil((area.x_max - area.x_min) / across_m) + 1):
        for y in ys:
            for drop_m in drops:
                margin_db = objective.at(x, y, drop_m, best_db if prune else NOTHING)
                if margin_db > best_db:
                    best_db, best = (
                        margin_db,
                        Found(margin_db, objective.x, objective.y, objective.z),
                    )
    return best


def _spread(low: float, high: float, count: cython.int) -> list[float]:
    return [low + (high - low) * i / (count - 1) for i in range(count)] if high > low else [low]


def _within_bound(objective: Objective, area: Area, bar_db: float) -> Area:
    """The part of the area outside which no place can pass the bar."""
    xs, ys = _spread(area.x_min, area.x_max, FINE), _spread(area.y_min, area.y_max, FINE)
    first_i, last_i, first_j, last_j = FINE, -1, FINE, -1
    for i in range(len(xs)):
        for j in range(len(ys)):
            if objective.bound(xs[i], ys[j]) > bar_db:
                first_i, last_i = min(first_i, i), max(last_i, i)
                first_j, last_j = min(first_j, j), max(last_j, j)
    if last_i < 0:
        return area
    xs, ys = xs[max(0, first_i - 1) : last_i + 2], ys[max(0, first_j - 1) : last_j + 2]
    return Area(xs[0], xs[-1], ys[0], ys[-1])


def _peaks(
    objective: Objective, area: Area, side: cython.int, best_db: float, slack_db: float
) -> list[tuple[float, float, float]]:
    """The places of a grid that beat their neighbours and are near the best, best first."""
    xs, ys = _spread(area.x_min, area.x_max, side), _spread(area.y_min, area.y_max, side)
    margins: dict[tuple[int, int], float] = {}
    for i in range(len(xs)):
        for j in range(len(ys)):
            margin_db = objective.at(xs[i], ys[j], 0, best_db - slack_db)
            if margin_db > NOTHING:
                margins[i, j], best_db = margin_db, max(best_db, margin_db)
    peaks = []
    for (i, j), margin_db in margins.items():
        if margin_db >= best_db - slack_db:
            for beside in ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)):
                if margins.get(beside, NOTHING) > margin_db:
                    break
            else:
                peaks.append((margin_db, xs[i], ys[j]))
    return sorted(peaks, reverse=True)


def _climb(objective: Objective, area: Area, x: float, y: float, step_m: float) -> Found:
    """Move to the best of the places around, and look nearer when none is better."""
    x_min, x_max, y_min, y_max = area
    best_db, drop_m, reach = objective.at(x, y, 0, NOTHING), 0.0, 2
    x, y, z = objective.x, objective.y, objective.z
    while step_m >= 2 * FINEST_M:
        from_x, from_y, from_db = x, y, best_db
        for i in range(-reach, reach + 1):
            for j in range(-reach, reach + 1):
                to_x = min(max(from_x + 0.5 * i * step_m, x_min), x_max)
                to_y = min(max(from_y + 0.5 * j * step_m, y_min), y_max)
                margin_db = objective.at(to_x, to_y, drop_m, best_db + WORTHWHILE_DB)
                if margin_db > best_db:
                    best_db, x, y, z = margin_db, objective.x, objective.y, objective.z
        for i in range(-1, 2, 2):
            to_drop_m = max(0.0, drop_m + i * step_m)
            margin_db = objective.at(x, y, to_drop_m, best_db + WORTHWHILE_DB)
            if margin_db > best_db:
                best_db, z = margin_db, objective.z
                drop_m = objective.envelope.top(x, y) - z
        reach = 1
        if best_db == from_db:
            step_m *= 0.5
    return Found(best_db, x, y, z)
