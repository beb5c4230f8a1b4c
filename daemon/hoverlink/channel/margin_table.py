# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The margin as a function of both hops' SNRs."""

import math
from array import array
from collections.abc import Callable

import cython

if not cython.compiled:
    from math import isnan
else:
    from cython.cimports.libc.math import isnan  # type: ignore[no-redef]

WIDEST_DB = 80  # Past this gap between the SNRs, the weaker hop has all the symbols that it can.


class MarginTable:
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
