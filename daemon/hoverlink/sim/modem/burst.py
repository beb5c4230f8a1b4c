"""What a node sends in a superframe, and what a receiver learns from its pilots."""

import math
from typing import NamedTuple

import numpy as np

from hoverlink.sim.modem.codec import Symbols

PILOTS: Symbols = np.random.default_rng(0).choice([1, 1j, -1, -1j], 256)


class Burst(NamedTuple):
    pilots: Symbols
    rows: Symbols  # one for each frame or message; 0 where the sender is silent

    def equalised(self) -> Symbols:
        return self.rows / self._gain()

    def snr_db(self) -> float:
        """Signal and noise are both measured: a receiver is told neither."""
        gain = self._gain()
        noise = np.sum(np.abs(self.pilots - gain * PILOTS) ** 2) / (len(PILOTS) - 1)
        return 10 * math.log10(abs(gain) ** 2 / noise)

    def _gain(self) -> complex:
        return complex(np.vdot(PILOTS, self.pilots)) / len(PILOTS)
