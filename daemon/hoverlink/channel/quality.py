"""Is the link good enough? A worse link is believed at once, a better one slowly."""

from dataclasses import dataclass
from typing import ClassVar

from hoverlink.base.state import (
    FINITE,
    FLAG,
    TIME,
    Maybe,
    State,
)

HYSTERESIS_DB = 0.5
RECOVERY_S = 3.0  # above the hysteresis
MARGINAL_RECOVERY_S = 30.0  # above 0 dB: a link that just meets its target recovers too


@dataclass
class Quality:
    STATE: ClassVar[State] = {
        "margin_db": Maybe(FINITE),
        "alarm": FLAG,
        "missed_at": TIME,
        "marginal_at": TIME,
    }

    margin_db: float | None = None
    alarm: bool = False
    missed_at: float = 0.0
    marginal_at: float = 0.0

    def update(self, margin_db: float, now: float, *, sound: bool) -> None:
        """No margin meets the target unless the link is `sound`: heard, with its floor under it."""
        self.margin_db = margin_db
        if margin_db < HYSTERESIS_DB or not sound:
            self.marginal_at = now
        if margin_db < 0 or not sound:
            self.alarm, self.missed_at = True, now
        elif now - self.marginal_at >= RECOVERY_S or now - self.missed_at >= MARGINAL_RECOVERY_S:
            self.alarm = False
