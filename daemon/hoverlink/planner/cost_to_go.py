# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The flight of least cost through a costmap, by dynamic programming backwards in time.

Time is counted in steps. A move to a neighbouring cell takes as long as the aircraft needs, which
is seldom a whole number of steps, so the tables are interpolated in time.
"""

import math
from array import array
from typing import Any

import cython

from hoverlink.airspace.settings import Aircraft
from hoverlink.planner.cost import TURN_S
from hoverlink.planner.costmap import Costmap, Layer

if not cython.compiled:
    from math import isnan, sqrt

    from hoverlink.planner.cost import travel
else:
    from cython.cimports.hoverlink.planner.cost import travel  # type: ignore[no-redef]
    from cython.cimports.libc.math import isnan, sqrt  # type: ignore[no-redef]

NEAR_CELLS = 1.6  # A drone between cells joins the grid at one that is this near.
AHEAD_CELLS = 1.75  # Interpolation draws on cells this far beyond the drone's reach.
NEVER = 1e12  # This stands for a cost that was not worked out.
UNKNOWN = 1e6  # A cost above this was interpolated from such a one.


def reach_at(step: float) -> float:
    """How far from the drone, in cells, the costs of a step are needed."""
    return step + AHEAD_CELLS


class CostToGo:
    """The least cost from each cell and step to the end of a plan.

    Give it a terminal cost, if it needs one. Then call `step_back` once for each step, from the
    last to the first, and read the flight.
    """

    def __init__(
        self, costmap: Costmap, steps: cython.int, step_s: float, aircraft: Aircraft
    ) -> None:
        self.costmap, self.steps, self.step_s, self.steps_left = costmap, steps, step_s, steps
        self.speed_m_s, self.climb_m_s = aircraft.speed_m_s, aircraft.climb_m_s
        # By step and cell, from then to the end: the cost of staying there, and the least cost.
        self.staying: Any = costmap.layer(0.0) * (steps + 2)
        self.least: Any = costmap.layer(NEVER) * (steps + 2)
        columns = costmap.columns
        self.offsets: Any = array(
            "i", [i * columns + j for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j]
        )
        # By cell and neighbour: how many steps the move takes, and what the travel costs.
        self.durations: Any = costmap.layer(NEVER) * 8
        self.travel_costs: Any = costmap.layer(0.0) * 8
        self.next_cell, self.next_step = 0, 0.0
        for cell in range(costmap.cells):
            self.least[steps * costmap.cells + cell] = 0.0
            if not isnan(costmap.zs[cell]):
                for way in range(4):
                    self.join(cell, way)

    def join(self, cell: cython.int, way: cython.int) -> None:
        costmap = self.costmap
        other: cython.int = cell + self.offsets[way]
        if not isnan(costmap.zs[other]) and costmap.joined(cell, other):
            length_m = costmap.spacing_m * (1.0 if way % 2 else sqrt(2.0))
            climb_m = abs(costmap.zs[other] - costmap.zs[cell])
            seconds = max(length_m / self.speed_m_s, climb_m / self.climb_m_s)
            there, back = 8 * cell + way, 8 * other + 7 - way
            self.durations[there] = self.durations[back] = max(seconds / self.step_s, 1.0)
            self.travel_costs[there] = self.travel_costs[back] = travel(seconds * self.speed_m_s)

    def end_with(self, costs: Layer, weight: float) -> None:
        """Set the terminal cost: that of being in each cell after the last step."""
        for cell in range(self.costmap.cells):
            self.least[self.steps * self.costmap.cells + cell] = weight * costs[cell]

    def layer_for(self, costmap: Costmap, step: float) -> Layer:
        """This plan's cost-to-go at a step, on a finer plan's cells, to be its terminal cost."""
        costs = costmap.layer()
        worst: float = 0.0
        for cell in range(costmap.cells):
            own: cython.int = self.costmap.cell_at(costmap.x(cell), costmap.y(cell))
            cost: float = NEVER if own < 0 else self.least_cost(own, min(step, self.steps))
            costs[cell] = cost
            if cost < UNKNOWN and not isnan(costmap.zs[cell]):
                worst = max(worst, cost)
        for cell in range(costmap.cells):
            costs[cell] = min(costs[cell], worst)
        return costs

    def step_back(self, costs: Layer, weight: float) -> None:
        """Work out the latest step that is still open, from each cell's cost during it."""
        self.steps_left -= 1
        costmap, reach = self.costmap, reach_at(self.steps_left)
        row = self.steps_left * costmap.cells
        for cell in range(costmap.cells):
            cost = weight * self.step_s * costs[cell]
            self.staying[row + cell] = self.staying[row + costmap.cells + cell] + cost
        for cell in range(costmap.cells):
            if costmap.away[cell] <= reach and not isnan(costmap.zs[cell]):
                self.least[row + cell] = self.choose(cell, self.steps_left)

    def stay_cost(self, cell: cython.int, step: float) -> float:
        whole: cython.int = cython.cast(cython.int, step)
        now: float = self.staying[whole * self.costmap.cells + cell]
        later: float = self.staying[(whole + 1) * self.costmap.cells + cell]
        share: float = step - whole
        return now + (later - now) * share

    def least_cost(self, cell: cython.int, step: float) -> float:
        whole: cython.int = cython.cast(cython.int, step)
        now: float = self.least[whole * self.costmap.cells + cell]
        later: float = self.least[(whole + 1) * self.costmap.cells + cell]
        share: float = step - whole
        return now + (later - now) * share

    def by_way_of(self, cell: cython.int, other: cython.int, step: float, then: float) -> float:
        """The least cost, with a first move that spends half of its time in each cell."""
        middle = 0.5 * (step + then)
        leaving = self.stay_cost(cell, step) - self.stay_cost(cell, middle)
        arriving = self.stay_cost(other, middle) - self.stay_cost(other, then)
        return leaving + arriving + self.least_cost(other, then)

    def choose(self, cell: cython.int, step: float) -> float:
        """Return the least cost from here on, and set `next_cell` and `next_step` to match."""
        self.next_cell, self.next_step = cell, min(step + 1, self.steps)
        least = self.by_way_of(cell, cell, step, self.next_step)
        for way in range(8):
            then: float = step + self.durations[8 * cell + way]
            if then <= self.steps:
                other: cython.int = cell + self.offsets[way]
                cost: float = self.travel_costs[8 * cell + way]
                cost += self.by_way_of(cell, other, step, then)
                if cost < least:
                    least, self.next_cell, self.next_step = cost, other, then
        return least

    def flight_from(self, cell: cython.int, step: float) -> list[tuple[float, int]]:
        """The cells of the best flight, each with its step. A cell is repeated while it waits."""
        flight = [(step, cell)]
        while step < self.steps:
            self.choose(cell, step)
            cell, step = self.next_cell, self.next_step
            flight.append((step, cell))
        return flight

    def flight(self, bound_for: cython.int) -> list[tuple[float, int]]:
        """The best flight from where the costmap is centred. It is empty if no open cell is near.

        `bound_for` is the cell to which the drone is already flying, or -1.
        """
        costmap = self.costmap
        near = []
        for cell in range(costmap.cells):
            if costmap.away[cell] <= NEAR_CELLS and not isnan(costmap.zs[cell]):
                near.append((costmap.away[cell], cell))
        if not near:
            return []
        here: cython.int = min(near)[1]
        least, first, first_step = math.inf, here, 0.0
        for away, cell in near:
            if cell == here or self.adjoins(here, cell):
                length_m: float = away * costmap.spacing_m
                climb_s = abs(costmap.zs[cell] - costmap.zs[here]) / self.climb_m_s * min(away, 1.0)
                step: float = min(max(length_m / self.speed_m_s, climb_s) / self.step_s, self.steps)
                cost = travel(length_m) + self.by_way_of(here, cell, 0.0, step)
                if cell == bound_for:
                    cost -= TURN_S
                if cost < least:
                    least, first, first_step = cost, cell, step
        return self.flight_from(first, first_step)

    def adjoins(self, cell: cython.int, other: cython.int) -> bool:
        for way in range(8):
            if cell + self.offsets[way] == other:
                return bool(self.durations[8 * cell + way] < NEVER)
        return False
