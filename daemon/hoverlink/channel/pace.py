"""How often a source reports, and so when it has been silent for too long."""

from dataclasses import dataclass
from typing import ClassVar

from hoverlink.base.state import (
    TIME,
    Maybe,
    State,
)
from hoverlink_protocol.fields import Number

LONGEST_GAP_S = 10.0


@dataclass
class Pace:
    STATE: ClassVar[State] = {
        "heard_at": Maybe(TIME),
        "gap_s": Number(0, 1e3, "seconds"),
    }

    heard_at: float | None = None
    gap_s: float = 0.0  # the usual one

    def hear(self, now: float) -> None:
        if self.heard_at is not None:
            self.gap_s += 0.2 * (min(max(now - self.heard_at, 0.0), LONGEST_GAP_S) - self.gap_s)
        self.heard_at = now

    def fresh(self, now: float, fresh_s: float) -> bool:
        """A source that is slower than `fresh_s` may still miss one report."""
        if self.heard_at is None:
            return False
        return now - self.heard_at <= fresh_s or now - self.heard_at <= 2.5 * self.gap_s
