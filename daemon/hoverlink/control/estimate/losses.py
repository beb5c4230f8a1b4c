"""Counted packet loss, as the dB by which a hop is worse than its SNR says."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

ErrorAt = Callable[[float], float]  # a hop's chance of losing a packet, for a penalty in dB

FEWEST_LOST = 3
TOO_MANY, TOO_FEW = 11.0, 20.0  # deviances: about the squares of 3.3 and 4.5 standard deviations
MOST_PENALTY_DB = 150.0
DEAD_PACKETS, DEAD_S = 20, 2.0  # lost in a row: either is enough
SEARCH_S = 3.0  # for which a total loss still lowers the estimate, in case another split helps
PATIENCE_S = 30.0  # without a loss, before a penalty is eased to see if it is still needed
EASING_DB_S = 0.05


@dataclass
class Pool:
    """Reports added up, for as long as they lean the same way."""

    sent: float = 0.0
    lost: float = 0.0
    expected: float = 0.0

    def add(self, sent: int, lost: int, error: float) -> None:
        self.sent += sent
        self.lost += lost
        self.expected += sent * min(max(error, 1e-30), 1 - 1e-9)

    def clear(self) -> None:
        self.sent = self.lost = self.expected = 0.0

    def deviance(self) -> float:
        """How badly the count fits what was expected, by the binomial likelihood."""
        pairs = (self.lost, self.expected), (self.sent - self.lost, self.sent - self.expected)
        return 2 * sum(n * math.log(n / max(due, 1e-30)) for n, due in pairs if n > 0)

    def rate(self) -> float:
        return min(0.99, (self.lost + 0.5) / (self.sent + 1))


@dataclass
class Losses:
    penalty_db: float = 0.0
    excess: Pool = field(default_factory=Pool)
    shortfall: Pool = field(default_factory=Pool)
    lost_in_a_row: float = 0.0
    losing_since: float = 0.0
    dead: bool = False
    lost_at: float = 0.0
    patience_s: float = PATIENCE_S
    eased: bool = False

    def count(
        self, sent: int, lost: int, worst: ErrorAt, present: ErrorAt, least_db: float, now: float
    ) -> None:
        """`worst` is for the weakest moment since the last report, which may explain a loss."""
        if lost < sent or not self.lost_in_a_row:
            self.losing_since = now
        self.lost_in_a_row = self.lost_in_a_row + lost if lost == sent else 0.0
        self.dead = self.lost_in_a_row >= DEAD_PACKETS or (
            self.lost_in_a_row >= FEWEST_LOST and now - self.losing_since >= DEAD_S
        )
        if lost:
            self.lost_at = now
        if now - self.losing_since > SEARCH_S:
            return

        excess, shortfall = self.excess, self.shortfall
        excess.add(sent, lost, worst(self.penalty_db))
        shortfall.add(sent, lost, present(self.penalty_db))
        if excess.lost <= 1.2 * excess.expected:
            excess.clear()
        elif excess.lost >= FEWEST_LOST and excess.deviance() > TOO_MANY:
            if self.eased:  # it was needed after all
                self.patience_s, self.eased = min(2 * self.patience_s, 3600), False
            self._set(_penalty_for(excess.rate(), worst, self.penalty_db))
        if 1.2 * shortfall.lost >= shortfall.expected:
            shortfall.clear()
        elif shortfall.deviance() > TOO_FEW:
            rate = shortfall.rate()
            # With nothing lost, the simplest account is that the cause has gone.
            gone = self.penalty_db > 0 and not shortfall.lost and present(0.0) <= rate
            self._set(0.0 if gone else _penalty_for(rate, present, least_db))

    def _set(self, penalty_db: float) -> None:
        self.penalty_db = penalty_db
        self.excess.clear()
        self.shortfall.clear()

    def ease(self, now: float, elapsed_s: float) -> None:
        """A split that makes up for a penalty loses nothing, and so could never disprove it."""
        if now - self.lost_at > self.patience_s:
            self.excess.clear()
            if self.penalty_db > 0:
                self.penalty_db = max(0.0, self.penalty_db - EASING_DB_S * elapsed_s)
                self.eased = True

    def forget(self) -> None:
        self._set(0.0)
        self.lost_in_a_row, self.dead = 0.0, False


def _penalty_for(rate: float, error_at: ErrorAt, low_db: float) -> float:
    """The least penalty, from `low_db` up, under which packets are lost at `rate`."""
    high_db = MOST_PENALTY_DB
    while high_db - low_db > 0.01:
        middle_db = (low_db + high_db) / 2
        low_db, high_db = (
            (middle_db, high_db) if error_at(middle_db) < rate else (low_db, middle_db)
        )
    return low_db
