# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""A grid of places to hover, and the risk that the link is down through each.

Cells are numbered row by row. Those of the rim are closed, so an open cell has eight neighbours.
"""

import math
from array import array
from typing import Any

import cython

from hoverlink.channel.curve import Curve
from hoverlink.channel.terrain_loss import Antenna
from hoverlink.maps.terrain.atlas import Area
from hoverlink.planner.envelope import AltitudeEnvelope

if not cython.compiled:
    from math import exp, isnan, sqrt
else:
    from cython.cimports.libc.math import exp, isnan, sqrt  # type: ignore[no-redef]

# Shadowing and the map's errors blur the margin by a few dB, and now and then by many more.
BLUR_DB, WIDE_DB, WIDE_SHARE = 2.0, 8.0, 0.1
HOPELESS_DB = -10.0  # on hop 1, below which hop 2 is not worth working out
ALIKE_DB = 6.0  # on hop 1, within which one cell may stand for another
CHECK_M = 10.0  # between the places at which the way to a neighbour is tried
CLOSED = math.nan

Figures = Any  # a buffer of doubles, one a cell


def chance_down(margin_db: float) -> float:
    """That a link fails, when the model gives it this margin."""
    margin_db = min(margin_db, 200.0)
    usual = 1 / (1 + exp(margin_db / BLUR_DB))
    return usual + WIDE_SHARE * (1 / (1 + exp(margin_db / WIDE_DB)) - usual)


def hop1_risk(margin_db: float) -> float:
    """Hop 1 may carry the pilot's own commands, so losing it counts once more."""
    return 1 / (1 + exp(min(margin_db, 200.0) / BLUR_DB))


class Costmap:
    """The cells follow the ground. Places are the band's."""

    def __init__(
        self,
        band: AltitudeEnvelope,
        controller: Antenna,
        curve: Curve,
        corner: tuple[float, float],
        row_step: tuple[float, float],
        shape: tuple[int, int],
    ) -> None:
        """A step to the next column is as long as `row_step`, and to the right of it."""
        self.band, self.controller, self.curve = band, controller, curve
        self.corner_x, self.corner_y = corner
        self.step_x, self.step_y = row_step
        self.spacing_m = math.hypot(self.step_x, self.step_y)
        self.rows: int = shape[0]
        self.columns: int = shape[1]
        self.cells = self.rows * self.columns
        closed = array("d", [CLOSED]) * self.cells
        self.zs: Any = closed[:]
        self.snrs1_db: Any = closed[:]
        self.risks1: Any = closed[:]
        self.downs: Any = closed[:]
        self.away: Any = array("d", [0.0]) * self.cells  # from the drone, in cells
        self.roomy: Any = array("b", [0]) * self.cells  # nothing bars the way near it

    def x(self, cell: cython.int) -> float:
        row: float = cell // self.columns
        column: float = cell % self.columns
        return self.corner_x + row * self.step_x - column * self.step_y

    def y(self, cell: cython.int) -> float:
        row: float = cell // self.columns
        column: float = cell % self.columns
        return self.corner_y + row * self.step_y + column * self.step_x

    def z(self, cell: cython.int) -> float:
        """NaN for a closed cell."""
        z: float = self.zs[cell]
        return z

    def cell_at(self, x: float, y: float) -> cython.int:
        """The nearest, or -1 if that is closed."""
        x, y, square = x - self.corner_x, y - self.corner_y, self.spacing_m * self.spacing_m
        row: float = (x * self.step_x + y * self.step_y) / square + 0.5
        column: float = (y * self.step_x - x * self.step_y) / square + 0.5
        if not (0 <= row < self.rows and 0 <= column < self.columns):
            return -1
        cell: cython.int = cython.cast(cython.int, row) * self.columns
        cell += cython.cast(cython.int, column)
        return -1 if isnan(self.zs[cell]) else cell

    def centre_on(self, x: float, y: float) -> None:
        """Say where the drone is, so that work can be spared on cells that are out of reach."""
        for cell in range(self.cells):
            across, along = self.x(cell) - x, self.y(cell) - y
            self.away[cell] = sqrt(across * across + along * along) / self.spacing_m

    def open_cells(self, area: Area, min_z: float, drop_m: float, reach: float) -> None:
        """Those in the area and in reach where a target may be."""
        x_min, x_max, y_min, y_max = area
        for row in range(1, self.rows - 1):
            for cell in range(row * self.columns + 1, (row + 1) * self.columns - 1):
                x, y = self.x(cell), self.y(cell)
                if self.away[cell] > reach or not (x_min <= x <= x_max and y_min <= y <= y_max):
                    continue
                z = self.zs[cell] = self.altitude(x, y, min_z, drop_m)
                if not isnan(z):
                    self.snrs1_db[cell] = snr_db = self.snr1_db(x, y, z)
                    self.risks1[cell] = hop1_risk(self.alone_db(snr_db))
                    self.roomy[cell] = not isnan(self.band.lowest(x, y, 0.71 * self.spacing_m))

    def altitude(self, x: float, y: float, min_z: float, drop_m: float) -> float:
        """As near to `drop_m` under the top as a target may be. NaN if none may be here."""
        top = self.band.top(x, y)
        if not (top >= min_z and self.band.in_range(x, y)):
            return CLOSED
        bottom = self.band.bottom(x, y, top)
        return CLOSED if isnan(bottom) else max(top - drop_m, bottom, min_z)

    def joined(self, one: cython.int, other: cython.int) -> bool:
        """Whether a route may run straight between two open neighbours."""
        if self.roomy[one] and self.roomy[other]:
            return True
        x, y = self.x(one), self.y(one)
        to_x, to_y = self.x(other) - x, self.y(other) - y
        count: cython.int = 2 + cython.cast(cython.int, 1.42 * self.spacing_m / CHECK_M)
        for i in range(1, count):
            if isnan(self.band.lowest(x + to_x * i / count, y + to_y * i / count, 0.5 * CHECK_M)):
                return False
        return True

    def snr1_db(self, x: float, y: float, z: float) -> float:
        return self.controller.free_snr_db(x, y, z) - self.controller.loss_db(x, y, z)

    def alone_db(self, snr_db: float) -> float:
        """One hop's margin, with its even share of the frame."""
        return self.curve.margin_db(snr_db, snr_db)

    def through_db(self, snr1_db: float, robot: Antenna, x: float, y: float, z: float) -> float:
        """The link's margin through a place."""
        alone_db = self.alone_db(snr1_db)
        if alone_db < HOPELESS_DB:
            return alone_db
        return self.curve.margin_db(snr1_db, robot.free_snr_db(x, y, z) - robot.loss_db(x, y, z))

    def margin_db(self, robot: Antenna, cell: cython.int) -> float:
        return self.through_db(
            self.snrs1_db[cell], robot, self.x(cell), self.y(cell), self.zs[cell]
        )

    def add_risks(
        self, risks: Figures, robot: Antenna, chance: float, reach: float, share: cython.int
    ) -> None:
        """To each open cell in reach, add the risk for one place of the robot.

        With a `share` of 1 to 4, only one cell in each square of four is worked out, and stands for
        the others in that. Each share takes another, so a few places together still miss no cell.
        """
        for cell in range(self.cells):
            self.downs[cell] = CLOSED
        for cell in range(self.cells):
            if self.away[cell] <= reach and not isnan(self.zs[cell]):
                like = self.like(cell, share)
                if isnan(self.downs[like]):
                    self.downs[like] = chance_down(self.margin_db(robot, like))
                risks[cell] += chance * (self.downs[like] + self.risks1[cell])

    def like(self, cell: cython.int, share: cython.int) -> cython.int:
        if share == 0:
            return cell
        rows: cython.int = share // 2 % 2 - cell // self.columns % 2
        other: cython.int = cell + rows * self.columns + share % 2 - cell % self.columns % 2
        return other if abs(self.snrs1_db[other] - self.snrs1_db[cell]) < ALIKE_DB else cell

    def lower_margins(self, margins_db: Figures, robot: Antenna) -> None:
        """Lower each cell's figure to its margin for one more place of the robot."""
        for cell in range(self.cells):
            if not isnan(self.zs[cell]):
                x, y, z = self.x(cell), self.y(cell), self.z(cell)
                snr_db = robot.free_snr_db(x, y, z) - robot.loss_db(x, y, z)
                margin_db = self.curve.margin_db(self.snrs1_db[cell], snr_db)
                margins_db[cell] = min(margins_db[cell], margin_db)

    def risk_at(self, robot: Antenna, x: float, y: float, z: float) -> float:
        """As for a cell, at any place."""
        snr_db = self.snr1_db(x, y, z)
        down = chance_down(self.through_db(snr_db, robot, x, y, z))
        return down + hop1_risk(self.alone_db(snr_db))

    def shun(self, x: float, y: float, radius_m: float) -> None:
        """Count the link as down through the cells in a circle, whatever the model says."""
        for cell in range(self.cells):
            across, along = self.x(cell) - x, self.y(cell) - y
            if across * across + along * along < radius_m * radius_m:
                self.risks1[cell] = max(self.risks1[cell], 0.5)
