# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The margin of a place, as cheaply as it can be had."""

import math
from array import array
from collections.abc import Callable

import cython

from hoverlink.planner.band import Band
from hoverlink.planner.loss import Antenna

if not cython.compiled:
    from math import isnan
else:
    from cython.cimports.libc.math import isnan  # type: ignore[no-redef]

WIDEST_DB = 80  # between the hops' SNRs; past it, the weaker has all the symbols that it can
NOTHING = -math.inf
# Height is safety from trees, from the map's errors and from the next shadow. So coming down has
# to earn this much, and margin beyond what is ample earns nothing.
DROP_DB_PER_M, AMPLE_DB = 0.02, 15.0


def worth_db(margin_db: float, drop_m: float) -> float:
    """What a margin is worth, at `drop_m` under the ceiling."""
    return min(margin_db, AMPLE_DB) - DROP_DB_PER_M * drop_m if drop_m > 0 else margin_db


class Curve:
    """The margin as a function of both SNRs, from a table that is filled as it is needed.

    A dB more on both hops is a dB more margin, so only their difference needs a table.
    """

    def __init__(self, margin_db: Callable[[float, float], float]) -> None:
        self.exact = margin_db
        self.table = array("d", [math.nan] * (2 * WIDEST_DB + 2))

    def entry(self, index: cython.int) -> float:
        known: float = self.table[index]
        if isnan(known):
            lead_db = index - WIDEST_DB
            known = self.table[index] = self.exact(max(lead_db, 0), max(-lead_db, 0))
        return known

    def margin_db(self, snr1_db: float, snr2_db: float) -> float:
        at: float = min(WIDEST_DB, max(-WIDEST_DB, snr1_db - snr2_db)) + WIDEST_DB  # never NaN
        index: cython.int = cython.cast(cython.int, at)
        below = self.entry(index)
        share: float = at - index
        return min(snr1_db, snr2_db) + below + (self.entry(index + 1) - below) * share


class Scores:
    """Scores the places where a target may be. `barred(x, y)` may rule out more."""

    def __init__(
        self,
        band: Band,
        antennas: tuple[Antenna, Antenna],
        curve: Curve,
        min_z: float,
        barred: Callable[[float, float], bool] | None,
    ) -> None:
        self.band, self.curve, self.min_z, self.barred = band, curve, min_z, barred
        self.controller, self.robot = antennas
        self.z = math.nan

    def bound(self, x: float, y: float) -> float:
        """No altitude here has more margin: it is that of free space, with no height to cross."""
        one, other = self.controller, self.robot
        return self.curve.margin_db(one.free_snr_db(x, y, one.z), other.free_snr_db(x, y, other.z))

    def at(self, x: float, y: float, drop_m: float, bar_db: float) -> float:
        """The margin's worth at `drop_m` under the top, or as near as is allowed.

        Sets `z`. It is `NOTHING` where no target may be, or if it is seen not to pass `bar_db`.
        """
        top = self.band.top(x, y)
        if not (top >= self.min_z and self.band.in_range(x, y)):
            return NOTHING
        z = top
        if drop_m > 0:
            bottom = self.band.bottom(x, y, top)
            if isnan(bottom):
                return NOTHING
            z = max(top - drop_m, bottom, self.min_z)
        snr1_db, snr2_db = self.controller.free_snr_db(x, y, z), self.robot.free_snr_db(x, y, z)
        if self.curve.margin_db(snr1_db, snr2_db) <= bar_db:
            return NOTHING
        snr1_db -= self.controller.loss_db(x, y, z)
        if self.curve.margin_db(snr1_db, snr2_db) <= bar_db:
            return NOTHING
        margin_db = self.curve.margin_db(snr1_db, snr2_db - self.robot.loss_db(x, y, z))
        margin_db = worth_db(margin_db, top - z)
        if margin_db <= bar_db or isnan(self.band.bottom(x, y, top)):
            return NOTHING
        if self.barred is not None and self.barred(x, y):
            return NOTHING
        self.z = z
        return margin_db
