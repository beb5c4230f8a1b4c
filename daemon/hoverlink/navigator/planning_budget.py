"""Fits the planner's work to the board, from how long its results take to arrive.

The work grows with the length of the link, and falls with the `coarseness` in a request. Only the
times of requests and results are used here. A recording has both, so a replay asks for the same.
"""

import math
from typing import ClassVar

from hoverlink.base.state import SIZE, TIME, Maybe, State

AIM_S = 1.0  # The slowest result should take this long, which is well within `plan.FRESH_S`.
DOUBLING_S = 40.0  # The budget recovers slowly, since the heaviest request comes only every 24 s.
FIRST_M = 8000.0  # Until it has been timed, any board is trusted with a link of this length.
SHORTEST_M = 2000.0  # A shorter link is no less work, because the drone's own grid is as wide.
LONGEST_M = 100_000.0  # No link needs more budget than this.
COARSEST = 32  # Beyond this, the time goes on work that cannot be thinned.


class PlanningBudget:
    STATE: ClassVar[State] = {"finest_m": SIZE, "timed_at": Maybe(TIME)}

    def __init__(self) -> None:
        self.finest_m = FIRST_M  # A link this long can be planned in time, at the finest.
        self.timed_at: float | None = None

    def coarseness(self, link_m: float) -> int:
        """A power of two, so that it seldom changes from one plan to the next."""
        excess = max(link_m, SHORTEST_M) / self.finest_m
        return min(1 << max(math.ceil(math.log2(excess)), 0), COARSEST)

    def note_result(self, link_m: float, coarseness: int, asked_at: float, now: float) -> None:
        """The first result is not timed, since it also starts the planner and reads the map."""
        if self.timed_at is not None:
            doublings = min(max(now - self.timed_at, 0.0) / DOUBLING_S, 1.0)
            self.finest_m = min(self.finest_m * 2**doublings, LONGEST_M)
            if (taken_s := now - asked_at) > AIM_S:
                afforded_m = max(link_m, SHORTEST_M) / coarseness * AIM_S / taken_s
                self.finest_m = max(min(self.finest_m, afforded_m), SHORTEST_M / COARSEST)
        self.timed_at = now
