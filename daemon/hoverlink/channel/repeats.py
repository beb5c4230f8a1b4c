"""Spots a level that stays the same when it should not: a frozen radio, or a full scale."""

from dataclasses import dataclass
from typing import ClassVar

from hoverlink.base.state import (
    COUNT,
    DB,
    FLAG,
    TIME,
    Maybe,
    State,
)

SPAN_DB = 3.0  # by which the model has changed; more than a radio's rounding hides
SURE_S = 1.0
NOISY_DB2 = 0.3  # a level with this much noise never repeats so often and for so long:
FROZEN_SAMPLES, FROZEN_S = 50, 10.0


@dataclass
class StuckSensorDetector:
    STATE: ClassVar[State] = {
        "level_db": Maybe(DB),
        "since": TIME,
        "least_db": DB,
        "most_db": DB,
        "spanned_at": Maybe(TIME),
        "count": COUNT,
        "was_noisy": FLAG,
        "stuck": FLAG,
        "stuck_level_db": Maybe(DB),
    }

    level_db: float | None = None  # of the present run of equal samples
    since: float = 0.0
    least_db: float = 0.0  # of path loss, during the run
    most_db: float = 0.0
    spanned_at: float | None = None
    count: int = 0
    was_noisy: bool = False  # before the run
    stuck: bool = False
    stuck_level_db: float | None = None  # if it comes back, it is the top of the radio's scale

    def hear(self, level_db: float, path_loss_db: float, noise2: float, now: float) -> None:
        if level_db != self.level_db:
            self.level_db, self.since, self.spanned_at, self.stuck = level_db, now, None, False
            self.least_db = self.most_db = path_loss_db
            self.count, self.was_noisy = 1, noise2 >= NOISY_DB2
            if self.stuck_level_db is not None and level_db > self.stuck_level_db:
                self.stuck_level_db = None
            return
        self.count += 1
        if self.was_noisy and self.count >= FROZEN_SAMPLES and now - self.since >= FROZEN_S:
            self.stuck = True
        self.least_db = min(self.least_db, path_loss_db)
        self.most_db = max(self.most_db, path_loss_db)
        if self.most_db - self.least_db >= SPAN_DB:
            if self.spanned_at is None:
                self.spanned_at = now
            elif now - self.spanned_at >= SURE_S:
                self.stuck, self.stuck_level_db = True, level_db
