# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The flight of least cost through a `Costmap`, by dynamic programming backwards in time.

A cost is in seconds without a link. Time is counted in steps. A move to a neighbour takes as long
as the aircraft needs, which is seldom a whole number of steps, so the tables are interpolated.
"""

import math
from array import array
from typing import Any

import cython

from hoverlink.planner.costmap import Costmap, Figures

if not cython.compiled:
    from math import isnan, sqrt
else:
    from cython.cimports.libc.math import isnan, sqrt  # type: ignore[no-redef]

FLYING_S_PER_M = 0.002  # so that spare margin buys less flying
RESOLVE_S = 0.08  # by which turning from the present way has to be better
NEAR = 1.6  # cells; a drone between cells joins the grid at one this near
AHEAD = 1.75  # cells beyond the drone's reach at a step, on which an interpolation can draw
NEVER, UNKNOWN = 1e12, 1e6  # a cost that was not worked out, or is interpolated from such


def reach_at(step: float) -> float:
    """How far from the drone, in cells, risks are needed for a step."""
    return step + AHEAD


class CostToGo:
    """Say how it ends, if that matters. Then `step_back` from the last step to the first."""

    def __init__(
        self, sky: Costmap, steps: cython.int, step_s: float, speed_m_s: float, climb_m_s: float
    ) -> None:
        self.sky, self.steps, self.step_s, self.first = sky, steps, step_s, steps
        self.speed_m_s, self.climb_m_s = speed_m_s, climb_m_s
        # By step and cell, from then to the end: the cost of staying there, and the least cost.
        self.staying: Any = array("d", [0.0]) * ((steps + 2) * sky.cells)
        self.least: Any = array("d", [NEVER]) * ((steps + 2) * sky.cells)
        columns = sky.columns
        self.offsets: Any = array(
            "i", [i * columns + j for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j]
        )
        self.durations: Any = array("d", [NEVER]) * (8 * sky.cells)  # in steps, to each neighbour
        self.tolls: Any = array("d", [0.0]) * (8 * sky.cells)
        self.next_cell, self.next_step = 0, 0.0
        for cell in range(sky.cells):
            self.least[steps * sky.cells + cell] = 0.0
            if not isnan(sky.zs[cell]):
                for way in range(4):
                    self.join(cell, way)

    def join(self, cell: cython.int, way: cython.int) -> None:
        sky = self.sky
        other: cython.int = cell + self.offsets[way]
        if not isnan(sky.zs[other]) and sky.joined(cell, other):
            length_m = sky.spacing_m * (1.0 if way % 2 else sqrt(2.0))
            climb_m = abs(sky.zs[other] - sky.zs[cell])
            seconds = max(length_m / self.speed_m_s, climb_m / self.climb_m_s, self.step_s)
            there, back = 8 * cell + way, 8 * other + 7 - way
            self.durations[there] = self.durations[back] = seconds / self.step_s
            toll = FLYING_S_PER_M * max(length_m, climb_m * self.speed_m_s / self.climb_m_s)
            self.tolls[there] = self.tolls[back] = toll

    def end_with(self, costs: Figures, weight: float) -> None:
        """What it costs to be in each cell after the last step."""
        for cell in range(self.sky.cells):
            self.least[self.steps * self.sky.cells + cell] = weight * costs[cell]

    def step_back(self, risks: Figures, weight: float) -> None:
        """Work out the latest step that is still open, from each cell's risk during it."""
        self.first -= 1
        sky, row, reach = self.sky, self.first * self.sky.cells, reach_at(self.first)
        for cell in range(sky.cells):
            cost = weight * self.step_s * risks[cell]
            self.staying[row + cell] = self.staying[row + sky.cells + cell] + cost
        for cell in range(sky.cells):
            if sky.away[cell] <= reach and not isnan(sky.zs[cell]):
                self.least[row + cell] = self.choose(cell, self.first)

    def stay_cost(self, cell: cython.int, step: float) -> float:
        whole: cython.int = cython.cast(cython.int, step)
        now: float = self.staying[whole * self.sky.cells + cell]
        later: float = self.staying[(whole + 1) * self.sky.cells + cell]
        share: float = step - whole
        return now + (later - now) * share

    def least_cost(self, cell: cython.int, step: float) -> float:
        whole: cython.int = cython.cast(cython.int, step)
        now: float = self.least[whole * self.sky.cells + cell]
        later: float = self.least[(whole + 1) * self.sky.cells + cell]
        share: float = step - whole
        return now + (later - now) * share

    def by_way_of(self, cell: cython.int, other: cython.int, step: float, then: float) -> float:
        """The least cost, with a move that spends half of its time at each cell's risk."""
        middle = 0.5 * (step + then)
        leaving = self.stay_cost(cell, step) - self.stay_cost(cell, middle)
        arriving = self.stay_cost(other, middle) - self.stay_cost(other, then)
        return leaving + arriving + self.least_cost(other, then)

    def choose(self, cell: cython.int, step: float) -> float:
        """The least cost from here on. Sets `next_cell` and `next_step`."""
        self.next_cell, self.next_step = cell, min(step + 1, self.steps)
        least = self.by_way_of(cell, cell, step, self.next_step)
        for way in range(8):
            then: float = step + self.durations[8 * cell + way]
            if then <= self.steps:
                other: cython.int = cell + self.offsets[way]
                cost: float = self.tolls[8 * cell + way] + self.by_way_of(cell, other, step, then)
                if cost < least:
                    least, self.next_cell, self.next_step = cost, other, then
        return least

    def flight_from(self, cell: cython.int, step: float) -> list[tuple[float, int]]:
        """The step at which each cell is reached. A cell comes again for each step of waiting."""
        flight = [(step, cell)]
        while step < self.steps:
            self.choose(cell, step)
            cell, step = self.next_cell, self.next_step
            flight.append((step, cell))
        return flight

    def flight(self, bound_for: cython.int) -> list[tuple[float, int]]:
        """From where the sky is centred. It is empty if no open cell is near.

        The drone is `bound_for` a cell already, or that is -1.
        """
        sky = self.sky
        near = []
        for cell in range(sky.cells):
            if sky.away[cell] <= NEAR and not isnan(sky.zs[cell]):
                near.append((sky.away[cell], cell))
        if not near:
            return []
        here: cython.int = min(near)[1]
        least, first, first_step = math.inf, here, 0.0
        for away, cell in near:
            if cell == here or self.adjoins(here, cell):
                length_m: float = away * sky.spacing_m
                climb_s = abs(sky.zs[cell] - sky.zs[here]) / self.climb_m_s * min(away, 1.0)
                step: float = min(max(length_m / self.speed_m_s, climb_s) / self.step_s, self.steps)
                cost = FLYING_S_PER_M * length_m + self.by_way_of(here, cell, 0.0, step)
                if cell == bound_for:
                    cost -= RESOLVE_S
                if cost < least:
                    least, first, first_step = cost, cell, step
        return self.flight_from(first, first_step)

    def adjoins(self, cell: cython.int, other: cython.int) -> bool:
        for way in range(8):
            if cell + self.offsets[way] == other:
                return bool(self.durations[8 * cell + way] < NEVER)
        return False


def end_in(
    shorter: CostToGo, longer: CostToGo, step: float, cosine: float, sine: float, weight: float
) -> None:
    """Let one go on from a step of another, in whose plane its x axis is turned so."""
    sky, row, worst = shorter.sky, shorter.steps * shorter.sky.cells, 0.0
    for cell in range(sky.cells):
        x, y = sky.x(cell), sky.y(cell)
        other: cython.int = longer.sky.cell_at(x * cosine - y * sine, x * sine + y * cosine)
        cost: float = NEVER if other < 0 else longer.least_cost(other, min(step, longer.steps))
        shorter.least[row + cell] = cost
        if cost < UNKNOWN and not isnan(sky.zs[cell]):
            worst = max(worst, cost)
    for cell in range(sky.cells):
        shorter.least[row + cell] = weight * min(shorter.least[row + cell], worst)
