# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The margin of a place, as cheaply as it can be had."""

import math
from collections.abc import Callable

import cython

from hoverlink.channel.curve import Curve
from hoverlink.channel.terrain_loss import Antenna
from hoverlink.planner.envelope import AltitudeEnvelope

if not cython.compiled:
    from math import isnan
else:
    from cython.cimports.libc.math import isnan  # type: ignore[no-redef]

NOTHING = -math.inf
# Height is safety from trees, from the map's errors and from the next shadow. So coming down has
# to earn this much, and margin beyond what is ample earns nothing.
DROP_DB_PER_M, AMPLE_DB = 0.02, 15.0


def worth_db(margin_db: float, drop_m: float) -> float:
    """What a margin is worth, at `drop_m` under the ceiling."""
    return min(margin_db, AMPLE_DB) - DROP_DB_PER_M * drop_m if drop_m > 0 else margin_db


class Scores:
    """Scores the places where a target may be. `barred(x, y)` may rule out more."""

    def __init__(
        self,
        band: AltitudeEnvelope,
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
