"""The share of packets that a hop loses at any SNR, and the test that tells it from interference.

At one strength the two look the same. So the loss that was counted while the hop was weak is
compared with the loss once a fade's end, a new split or a move has made it stronger.
"""

from dataclasses import dataclass, field, replace
from typing import ClassVar

from hoverlink.base.state import (
    FINITE,
    PART,
    State,
)
from hoverlink.channel.pool import Count, Pool
from hoverlink_protocol.fields import Number

MEMORY_S = 300.0
ENOUGH_LOST = 10  # in the stronger reports, for a verdict
ALIKE = 3.0  # the factor within which two such counts cannot be told apart
MOST_FLOOR = 0.75  # a hop that loses more may be too far gone for a few dB to show


@dataclass
class Floor:
    STATE: ClassVar[State] = {
        "error": Number(0, 0.99, "a probability"),
        "proven": Number(0, 1, "a probability"),
        "counted": PART,
        "weak": PART,
        "strong": PART,
        "weak_db": FINITE,
    }

    error: float = 0.0
    proven: float = 0.0  # as much as a stronger signal has failed to mend
    counted: Pool = field(default_factory=Pool)  # since the floor last changed
    weak: Pool = field(default_factory=Pool)  # empty unless a test is under way
    strong: Pool = field(default_factory=Pool)
    weak_db: float = 0.0

    def restart(self, pool: Pool) -> None:
        self.counted, self.error = replace(pool), pool.unexplained()

    def hear(self, count: Count) -> None:
        """Only a report in which the SNR explains less than the floor can measure it."""
        if self.counted.sent and count.error <= self.error:
            self.counted.add(count)
            self.error = self.counted.unexplained()

    def fade(self, elapsed_s: float) -> None:
        self.counted.fade(1 - elapsed_s / MEMORY_S)
        if self.counted.lost < 1:
            self.restart(Pool())

    def begin_test(self, pool: Pool) -> None:
        """A test that is under way goes on, unless the loss is now another one."""
        if not (self.weak.sent and _alike(pool, self.weak)):
            self.weak, self.strong, self.weak_db = replace(pool), Pool(), pool.strength_db

    def test(self, count: Count) -> bool:
        """Whether this report completes the proof that the loss under test is a floor."""
        weak, strong = self.weak, self.strong
        if not weak.sent:
            return False
        # Heavy loss falls more slowly with the SNR than light loss does.
        rate, stronger_db = weak.rate(), count.strength_db - self.weak_db
        needed_db = min(1 + 20 * rate, 3.0)
        if stronger_db < needed_db / 3:
            weak.add(count)
        elif stronger_db >= needed_db:
            strong.add(count)
        if strong.lost < ENOUGH_LOST:
            return False
        self.weak, self.strong = Pool(), Pool()
        if not (rate < MOST_FLOOR and _alike(strong, weak)):
            return False
        self.restart(Pool(weak.sent + strong.sent, weak.lost + strong.lost))
        self.proven = self.error
        return True


def _alike(one: Pool, other: Pool) -> bool:
    return 1 / ALIKE <= one.rate() / other.rate() <= ALIKE
