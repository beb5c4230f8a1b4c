# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""A grid of places to hover, and the cost of a second at each.

The cells follow the ground. They are numbered row by row from the south-west corner. The cells of
the rim stay closed, so an open cell always has eight neighbours.
"""

import math
from array import array
from typing import Any

import cython

from hoverlink.base.geodesy import XY, XYZ
from hoverlink.channel.margin_table import MarginTable
from hoverlink.channel.terrain_loss import Antenna
from hoverlink.planner.envelope import AltitudeEnvelope, Corridor

if not cython.compiled:
    from math import isnan, sqrt

    from hoverlink.planner.cost import blind_spot, control_link, outage, outside_corridor
else:
    from cython.cimports.hoverlink.planner.cost import (  # type: ignore[no-redef]
        blind_spot,
        control_link,
        outage,
        outside_corridor,
    )
    from cython.cimports.libc.math import isnan, sqrt  # type: ignore[no-redef]

HOPELESS_DB = -10.0  # With less margin than this on hop 1, hop 2 is not worth working out.
ALIKE_DB = 6.0  # In a rough layer, a cell may stand for another whose hop 1 is this close.
CHECK_M = 10.0  # The way to a neighbour is tried at places this far apart.
CLOSED = math.nan

Layer = Any  # A buffer of doubles, one for each cell.


class Costmap:
    """Its cells are closed until `open_cells`. Margin beyond `enough_db` lowers no cost.

    Its costs are worked out with antennas of this `coarseness`.
    """

    def __init__(
        self,
        envelope: AltitudeEnvelope,
        controller: Antenna,
        table: MarginTable,
        enough_db: float,
        corner: XY,
        spacing_m: float,
        shape: tuple[int, int],
        coarseness: float,
    ) -> None:
        self.envelope, self.table, self.coarseness = envelope, table, coarseness
        self.controller = controller.coarser(coarseness)
        self.enough_db, self.spacing_m = enough_db, spacing_m
        self.west_m, self.south_m = corner
        self.rows: int = shape[0]
        self.columns: int = shape[1]
        self.cells = self.rows * self.columns
        self.zs: Any = self.layer(CLOSED)
        self.snrs1_db: Any = self.layer(CLOSED)
        self.fixed_costs: Any = self.layer(CLOSED)  # The terms that do not depend on the robot.
        self.outages: Any = self.layer(CLOSED)  # Scratch space, for one position of the robot.
        self.away: Any = self.layer(0.0)  # The distance from the drone, in cells.
        self.roomy: Any = array("b", [0]) * self.cells  # Whether nothing bars the way nearby.

    def layer(self, value: float = 0.0) -> Layer:
        return array("d", [value]) * self.cells

    def x(self, cell: cython.int) -> float:
        column: float = cell % self.columns
        return self.west_m + column * self.spacing_m

    def y(self, cell: cython.int) -> float:
        row: float = cell // self.columns
        return self.south_m + row * self.spacing_m

    def position(self, cell: cython.int) -> XYZ:
        """The altitude of a closed cell is NaN."""
        return self.x(cell), self.y(cell), self.zs[cell]

    def cell_at(self, x: float, y: float) -> cython.int:
        """The nearest cell, or -1 if that is closed."""
        row: float = (y - self.south_m) / self.spacing_m + 0.5
        column: float = (x - self.west_m) / self.spacing_m + 0.5
        if not (0 <= row < self.rows and 0 <= column < self.columns):
            return -1
        cell: cython.int = cython.cast(cython.int, row) * self.columns
        cell += cython.cast(cython.int, column)
        return -1 if isnan(self.zs[cell]) else cell

    def centre_on(self, x: float, y: float) -> None:
        """Say where the drone is, so that no work is spent on cells that are out of its reach."""
        for cell in range(self.cells):
            east, north = self.x(cell) - x, self.y(cell) - y
            self.away[cell] = sqrt(east * east + north * north) / self.spacing_m

    def open_cells(self, corridor: Corridor, min_z: float, drop_m: float, reach: float) -> None:
        """Open the cells in reach where a target may be, at about `drop_m` under the ceiling."""
        for row in range(1, self.rows - 1):
            for cell in range(row * self.columns + 1, (row + 1) * self.columns - 1):
                x, y = self.x(cell), self.y(cell)
                if self.away[cell] > reach or abs(corridor.excess_m(x, y)) > 1e-6:
                    continue
                z = self.zs[cell] = self.envelope.hover_z(x, y, min_z, drop_m)
                if not isnan(z):
                    self.snrs1_db[cell] = snr_db = self.controller.snr_db(x, y, z)
                    hop1_db = min(self.table.margin_db(snr_db, snr_db), self.enough_db)
                    self.fixed_costs[cell] = control_link(hop1_db)
                    lowest_z = self.envelope.lowest(x, y, 0.71 * self.spacing_m)
                    self.roomy[cell] = not isnan(lowest_z)

    def mark_blind_spot(self, x: float, y: float, radius_m: float) -> None:
        for cell in range(self.cells):
            east, north = self.x(cell) - x, self.y(cell) - y
            if east * east + north * north < radius_m * radius_m:
                self.fixed_costs[cell] = max(self.fixed_costs[cell], blind_spot())

    def joined(self, one: cython.int, other: cython.int) -> bool:
        """Whether a route may run straight between two open neighbours."""
        if self.roomy[one] and self.roomy[other]:
            return True
        x, y = self.x(one), self.y(one)
        east, north = self.x(other) - x, self.y(other) - y
        count: cython.int = 2 + cython.cast(cython.int, 1.42 * self.spacing_m / CHECK_M)
        for i in range(1, count):
            z = self.envelope.lowest(x + east * i / count, y + north * i / count, 0.5 * CHECK_M)
            if isnan(z):
                return False
        return True

    def margin_db(self, robot: Antenna, cell: cython.int) -> float:
        """The link's margin through an open cell."""
        snr2_db = robot.snr_db(self.x(cell), self.y(cell), self.zs[cell])
        return self.table.margin_db(self.snrs1_db[cell], snr2_db)

    def add_costs(
        self, costs: Layer, robot: Antenna, chance: float, reach: float, phase: cython.int
    ) -> None:
        """To each open cell in reach, add the cost for one possible position of the robot.

        A `phase` of 1 to 4 makes it rough: one cell in each square of four stands for the others.
        Each phase takes another cell, so a few positions together still miss none.
        """
        robot = robot.coarser(self.coarseness)
        for cell in range(self.cells):
            self.outages[cell] = CLOSED
        for cell in range(self.cells):
            if self.away[cell] <= reach and not isnan(self.zs[cell]):
                sample = self.sample_for(cell, phase)
                if isnan(self.outages[sample]):
                    margin_db = self.table.margin_db(self.snrs1_db[sample], self.snrs1_db[sample])
                    if margin_db >= HOPELESS_DB:
                        margin_db = self.margin_db(robot, sample)
                    self.outages[sample] = outage(min(margin_db, self.enough_db))
                costs[cell] += chance * (self.outages[sample] + self.fixed_costs[cell])

    def sample_for(self, cell: cython.int, phase: cython.int) -> cython.int:
        if phase == 0:
            return cell
        rows: cython.int = phase // 2 % 2 - cell // self.columns % 2
        other: cython.int = cell + rows * self.columns + phase % 2 - cell % self.columns % 2
        return other if abs(self.snrs1_db[other] - self.snrs1_db[cell]) < ALIKE_DB else cell

    def add_corridor_costs(self, costs: Layer, corridor: Corridor) -> None:
        for cell in range(self.cells):
            costs[cell] += outside_corridor(corridor.excess_m(self.x(cell), self.y(cell)))

    def lower_margins(self, margins_db: Layer, robot: Antenna, corridor: Corridor) -> None:
        """Lower each open cell's figure to its margin for one more position of the robot.

        A cell loses a dB for each metre that it lies outside the corridor.
        """
        for cell in range(self.cells):
            if not isnan(self.zs[cell]):
                excess_m = abs(corridor.excess_m(self.x(cell), self.y(cell)))
                margins_db[cell] = min(margins_db[cell], self.margin_db(robot, cell) - excess_m)
