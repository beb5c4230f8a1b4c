"""Spots a level that physics rules out, as when a driver gives its noise floor as -256 dBm.

A level that is merely far from the model is no such thing: the link may be stated wrongly.
"""

from dataclasses import dataclass
from typing import ClassVar

from hoverlink.base.state import (
    DB,
    FLAG,
    TIME,
    Maybe,
    State,
)

LEAP_DB = 45.0  # from one reading to the next; more than a hill's edge or an antenna's null
ASTRAY_DB = 30.0  # from the model. A leap that ends nearer to it is a recovery
LEAST_SNR_DB, MOST_SNR_DB = -50.0, 110.0  # that any receiver can measure
UNBROKEN_S = 10.0  # after a longer silence, anything may have happened


@dataclass
class OutlierGate:
    STATE: ClassVar[State] = {
        "believed_db": Maybe(DB),
        "heard_at": TIME,
        "doubted_at": Maybe(TIME),
        "too_high": FLAG,
    }

    believed_db: float | None = None  # the latest level that was
    heard_at: float = 0.0
    doubted_at: float | None = None
    too_high: bool = False  # the latest that was doubted

    def believes(self, snr_db: float, offset_db: float, ground_db: float, now: float) -> bool:
        """The offset is over the model, which may be wrong by all that it allows for the ground."""
        before_db = self.believed_db if now - self.heard_at <= UNBROKEN_S else None
        self.heard_at = now
        if not -ASTRAY_DB <= offset_db <= ASTRAY_DB + ground_db:
            leap_db = 0.0 if before_db is None else snr_db - before_db
            high = offset_db > 0 and (leap_db > LEAP_DB or snr_db > MOST_SNR_DB)
            low = offset_db < 0 and (leap_db < -LEAP_DB or snr_db < LEAST_SNR_DB)
            if high or low:
                self.believed_db, self.doubted_at, self.too_high = before_db, now, high
                return False
        self.believed_db = snr_db
        return True

    def doubting(self, now: float, fresh_s: float) -> bool:
        """Whether the latest level was doubted, and not long ago."""
        return self.doubted_at == self.heard_at and now - self.heard_at <= fresh_s
