"""Counts of packets, added up."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from hoverlink.base.state import (
    FINITE,
    SIZE,
    State,
)

TOO_MANY, TOO_FEW = 11.0, 20.0  # deviances: about the squares of 3.3 and 4.5 standard deviations


class Count(NamedTuple):
    sent: float
    lost: float
    error: float  # the share that the SNR and the penalty explain
    strength_db: float  # the SNR, over the least that could carry the packet in its symbols


@dataclass
class Pool:
    STATE: ClassVar[State] = {
        "sent": SIZE,
        "lost": SIZE,
        "explained": SIZE,
        "strength_db": FINITE,
    }

    sent: float = 0.0
    lost: float = 0.0
    explained: float = 0.0  # packets
    strength_db: float = 0.0  # the mean

    def add(self, count: Count) -> None:
        self.sent += count.sent
        self.lost += count.lost
        self.explained += count.sent * count.error
        self.strength_db += (count.strength_db - self.strength_db) * count.sent / self.sent

    def fade(self, kept: float) -> None:
        self.sent *= kept
        self.lost *= kept
        self.explained *= kept

    def expected(self, floor: float) -> float:
        return self.explained + floor * (self.sent - self.explained)

    def deviance(self, floor: float) -> float:
        """How badly the count fits what was expected, by the binomial likelihood."""
        expected = min(self.expected(floor), self.sent * (1 - 1e-9))
        pairs = (self.lost, expected), (self.sent - self.lost, self.sent - expected)
        return 2 * sum(n * math.log(n / max(due, 1e-30)) for n, due in pairs if n > 0)

    def exceeds(self, floor: float) -> bool:
        return self.lost > self.expected(floor) and self.deviance(floor) > TOO_MANY

    def rate(self) -> float:
        return min(0.99, (self.lost + 0.5) / (self.sent + 1))

    def unexplained(self) -> float:
        """The floor that fits."""
        return min(0.99, max(0.0, self.lost - self.explained) / self.sent) if self.sent else 0.0
