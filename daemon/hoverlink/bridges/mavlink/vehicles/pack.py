"""One battery pack: what the autopilot reports of it, and what its voltage says of that."""

import math
from itertools import pairwise

FRESH_S = 5.0  # Each pack is reported at least every two seconds.
REST_A = 2.0  # Below this current, the voltage does not sag.
REFILLED_PERCENT = 5  # On the ground, a reading that rises by more shows a reboot or another pack.

CELL_COUNTS = 1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 13, 14, 16, 18, 20, 24
FULLEST_V = 4.4  # No lithium cell rests above this voltage,
EMPTIEST_V = 3.0  # or below this one.
HIGHEST_LOW_V = 3.75  # Nobody sets a low-voltage failsafe above this, for each cell.
LI_ION_LOW_V = 2.8, 3.25  # One in this range would ruin a LiPo, so the cells are Li-ion.

# A cell's typical voltage at rest, at each tenth of its charge from empty to full.
LIPO_V = 3.50, 3.69, 3.73, 3.77, 3.80, 3.84, 3.87, 3.95, 4.02, 4.11, 4.20
LI_ION_V = 3.00, 3.33, 3.46, 3.55, 3.64, 3.73, 3.82, 3.91, 4.00, 4.09, 4.18


class Pack:
    def __init__(self) -> None:
        self.percent: int | None = None  # This is the last valid reading,
        self.percent_at = -math.inf  # and this is when it came.
        self.heard_at = -math.inf
        self.volts: float | None = None
        self.current_a: float | None = None
        self.highest_v = 0.0
        self.at_rest: tuple[float, int] | None = None  # Its voltage and its reading, with no load.
        self.auxiliary = False  # It is said to feed a payload or the avionics.
        self.flagged = False  # The autopilot calls it low.

    def hear(
        self,
        percent: int,
        volts: float | None,
        current_a: float | None,
        now: float,
        *,
        in_air: bool,
    ) -> None:
        valid = 0 <= percent <= 100
        refilled = valid and percent > (self.percent or 0) + REFILLED_PERCENT
        unplugged = (volts or 0.0) < self.highest_v / 2
        if not in_air and (refilled or unplugged or now - self.heard_at > FRESH_S):
            self.highest_v, self.at_rest = 0.0, None
        self.volts, self.current_a, self.heard_at = volts, current_a, now
        if valid:
            self.percent, self.percent_at = percent, now
        elif not in_air:
            self.percent = None
        if volts:
            # The motors run before it counts as in the air. With no current to show that, only
            # the highest voltage is known to be unloaded.
            resting = current_a < REST_A if current_a else volts >= self.highest_v
            if valid and resting and not in_air:
                self.at_rest = volts, percent
            self.highest_v = max(self.highest_v, volts)

    def overread_percent(self, low_v: float, tolerance_percent: float) -> float:
        """By how much its voltage at rest contradicted its reading. `low_v` is the failsafe's.

        The number of cells and their kind are guessed in the reading's favour. Once even that
        cannot explain the voltage, the cells are taken for LiPo, which have the least left.
        """
        if self.at_rest is None:
            return 0.0
        volts, percent = self.at_rest
        fewest = max(self.highest_v / FULLEST_V, low_v / HIGHEST_LOW_V)
        cells = next((count for count in CELL_COUNTS if count >= fewest), math.inf)
        cell_v = volts / cells
        if cell_v < EMPTIEST_V or percent - _charge(LI_ION_V, cell_v) <= tolerance_percent:
            return 0.0
        li_ion = LI_ION_LOW_V[0] <= low_v / cells <= LI_ION_LOW_V[1]
        return percent - _charge(LI_ION_V if li_ion else LIPO_V, cell_v)


def _charge(curve_v: tuple[float, ...], cell_v: float) -> float:
    """The percentage that is left in a cell which rests at this voltage."""
    shares = ((cell_v - low) / (high - low) for low, high in pairwise(curve_v))
    return 10 * sum(min(max(share, 0.0), 1.0) for share in shares)
