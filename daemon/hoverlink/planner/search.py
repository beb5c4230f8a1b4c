"""The search in three dimensions.

Height only lessens diffraction, so grids are laid at the ceiling: a coarse one, whose best place
rules out all that is too far away even in free space, then a fine one over the rest. The best few
peaks of that are climbed, now downwards too. It proves nothing: a narrow peak can be missed.
"""

import math
from typing import NamedTuple

import cython

from hoverlink.maps.terrain.atlas import Area
from hoverlink.planner.scores import Scores

COARSE, FINE = 15, 41  # places on a side
PEAKS = 6
PROMISING_DB = 4.0  # a place this far below the best may lie on the slope of a better peak
FINEST_M = 1.0
WORTHWHILE_DB = 1e-3
NOTHING = -math.inf


class Found(NamedTuple):
    margin_db: float
    x: float
    y: float
    z: float


def search(scores: Scores, area: Area, hints: list[tuple[float, float]]) -> Found | None:
    """The best place in the area. `hints` are tried too, since a grid can miss a small pocket."""
    starts = [(scores.at(x, y, 0, NOTHING), x, y) for x, y in hints]
    starts += _peaks(scores, area, COARSE, NOTHING, 0.0)[:1]
    best_db = max(starts)[0] if starts else NOTHING
    near = _within_bound(scores, area, best_db)
    starts += _peaks(scores, near, FINE, best_db, PROMISING_DB)
    step_m = max(near.x_max - near.x_min, near.y_max - near.y_min, 10 * FINE) / FINE
    found = [
        _climb(scores, area, x, y, step_m)
        for margin_db, x, y in sorted(starts, reverse=True)[:PEAKS]
        if margin_db > NOTHING
    ]
    return max(found, default=None)


def exhaustive(
    scores: Scores, area: Area, across_m: float, down_m: float, prune: bool = False
) -> Found | None:
    """Every place of a grid, at every height: the measure for `search`.

    `prune` gives the same answer sooner, by leaving a place once it is seen not to be the best.
    """
    best, depth_m = None, scores.band.ceiling_m - scores.band.floor_m
    best_db: float = NOTHING
    ys = _spread(area.y_min, area.y_max, math.ceil((area.y_max - area.y_min) / across_m) + 1)
    drops = _spread(0, depth_m, math.ceil(depth_m / down_m) + 1)
    for x in _spread(area.x_min, area.x_max, math.ceil((area.x_max - area.x_min) / across_m) + 1):
        for y in ys:
            for drop_m in drops:
                margin_db = scores.at(x, y, drop_m, best_db if prune else NOTHING)
                if margin_db > best_db:
                    best_db, best = margin_db, Found(margin_db, x, y, scores.z)
    return best


def _spread(low: float, high: float, count: cython.int) -> list[float]:
    return [low + (high - low) * i / (count - 1) for i in range(count)] if high > low else [low]


def _within_bound(scores: Scores, area: Area, bar_db: float) -> Area:
    """The part of the area outside which no place can pass the bar."""
    xs, ys = _spread(area.x_min, area.x_max, FINE), _spread(area.y_min, area.y_max, FINE)
    first_i, last_i, first_j, last_j = FINE, -1, FINE, -1
    for i in range(len(xs)):
        for j in range(len(ys)):
            if scores.bound(xs[i], ys[j]) > bar_db:
                first_i, last_i = min(first_i, i), max(last_i, i)
                first_j, last_j = min(first_j, j), max(last_j, j)
    if last_i < 0:
        return area
    xs, ys = xs[max(0, first_i - 1) : last_i + 2], ys[max(0, first_j - 1) : last_j + 2]
    return Area(xs[0], xs[-1], ys[0], ys[-1])


def _peaks(
    scores: Scores, area: Area, side: cython.int, best_db: float, slack_db: float
) -> list[tuple[float, float, float]]:
    """The places of a grid that beat their neighbours and are near the best, best first."""
    xs, ys = _spread(area.x_min, area.x_max, side), _spread(area.y_min, area.y_max, side)
    margins: dict[tuple[int, int], float] = {}
    for i in range(len(xs)):
        for j in range(len(ys)):
            margin_db = scores.at(xs[i], ys[j], 0, best_db - slack_db)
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


def _climb(scores: Scores, area: Area, x: float, y: float, step_m: float) -> Found:
    """Move to the best of the places around, and look nearer when none is better."""
    x_min, x_max, y_min, y_max = area
    best_db, drop_m, reach = scores.at(x, y, 0, NOTHING), 0.0, 2
    z = scores.z
    while step_m >= 2 * FINEST_M:
        from_x, from_y, from_db = x, y, best_db
        for i in range(-reach, reach + 1):
            for j in range(-reach, reach + 1):
                to_x = min(max(from_x + 0.5 * i * step_m, x_min), x_max)
                to_y = min(max(from_y + 0.5 * j * step_m, y_min), y_max)
                margin_db = scores.at(to_x, to_y, drop_m, best_db + WORTHWHILE_DB)
                if margin_db > best_db:
                    best_db, x, y, z = margin_db, to_x, to_y, scores.z
        for i in range(-1, 2, 2):
            to_drop_m = max(0.0, drop_m + i * step_m)
            margin_db = scores.at(x, y, to_drop_m, best_db + WORTHWHILE_DB)
            if margin_db > best_db:
                best_db, z = margin_db, scores.z
                drop_m = scores.band.top(x, y) - z
        reach = 1
        if best_db == from_db:
            step_m *= 0.5
    return Found(best_db, x, y, z)
