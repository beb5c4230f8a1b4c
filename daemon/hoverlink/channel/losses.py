"""Counted packet loss that the SNR does not explain, as a floor and a penalty.

The floor is lost at any SNR. The penalty is the dB by which a hop is worse than its SNR says, as
under interference, and a better split or place makes up for it. Loss is booked as a floor at
first. If it is more than the target can bear, it is tried as a penalty, until it proves a floor.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar

from hoverlink.base.state import (
    DB,
    FLAG,
    PART,
    SIZE,
    TIME,
    Maybe,
    State,
)
from hoverlink.channel.floor import Floor
from hoverlink.channel.pool import TOO_FEW, Count, Pool
from hoverlink_protocol.fields import Number

ErrorAt = Callable[[float], float]  # a hop's chance of losing a packet, for a penalty in dB

FEWEST_LOST, FEWEST_BLAMED = 3, 10  # for a floor, and for a penalty
MOST_PENALTY_DB = 150.0
DEAD_PACKETS, DEAD_S = 20, 2.0  # lost in a row: either is enough
SEARCH_S = 3.0  # for which a total loss still lowers the estimate, in case another split helps
SMALL_RISE_DB = 1.0  # of the penalty. A greater one may be a blip, so it is:
RETEST_S, KEEP_S = 3.0, 10.0  # lifted once if the split has hidden the loss; or else kept
PATIENCE_S = 30.0  # without a loss, before a penalty is eased to see if it is still needed
EASING_DB_S = 0.05


@dataclass
class Losses:
    STATE: ClassVar[State] = {
        "floor": PART,
        "penalty_db": DB,
        "kept_db": DB,
        "blamed": Number(0, 1, "a probability"),
        "raised_at": TIME,
        "lifted_db": Maybe(DB),
        "retest": PART,
        "excess": PART,
        "shortfall": PART,
        "lost_in_a_row": SIZE,
        "losing_since": TIME,
        "dead": FLAG,
        "lost_at": TIME,
        "patience_s": SIZE,
        "eased": FLAG,
    }

    floor: Floor = field(default_factory=Floor)
    penalty_db: float = 0.0
    kept_db: float = 0.0  # the part of it that is no blip
    blamed: float = 0.0  # the rate of loss for which it last rose
    raised_at: float = 0.0  # above `kept_db`
    lifted_db: float | None = None  # the penalty that is being retested
    retest: Pool = field(default_factory=Pool)  # since then, with what that penalty would explain
    excess: Pool = field(default_factory=Pool)  # the reports, for as long as they lean that way
    shortfall: Pool = field(default_factory=Pool)
    lost_in_a_row: float = 0.0
    losing_since: float = 0.0
    dead: bool = False
    lost_at: float = 0.0
    patience_s: float = PATIENCE_S
    eased: bool = False

    def count(
        self,
        count: Count,
        worst: ErrorAt,
        present: ErrorAt,
        least_db: float,
        target_error: float,
        now: float,
    ) -> None:
        """`count` and `worst` are for the report's weakest moment, which may explain a loss."""
        self._note_outage(count, now)
        if now - self.losing_since > SEARCH_S:
            self.raised_at = now
            return
        floor, error = self.floor, present(self.penalty_db)
        if count.lost and error >= floor.error / 2:
            self.lost_at = now
        if self.lifted_db is not None:
            self.retest.add(count._replace(error=present(self.lifted_db)))
            if self.retest.explained > max(FEWEST_BLAMED, 4 * self.retest.lost):
                self.lifted_db = None
        self.excess.add(count)
        self.shortfall.add(count._replace(error=error + (1 - error) * floor.error))
        floor.hear(count)
        if floor.test(count):
            self.lifted_db = None
            self._set(min(self.penalty_db, 0.0))
            return
        self._weigh_excess(worst, max(target_error, 2 * floor.proven), now)
        self._weigh_shortfall(present, least_db)
        if self.penalty_db > self.kept_db and count.lost < count.sent:
            self._weigh_rise(present, now)

    def _note_outage(self, count: Count, now: float) -> None:
        if count.lost < count.sent or not self.lost_in_a_row:
            self.losing_since = now
        self.lost_in_a_row = self.lost_in_a_row + count.lost if count.lost == count.sent else 0.0
        # Under heavy interference, a long run of losses is no sign of anything worse.
        due = self.lost_in_a_row * (1 - self.blamed if self.kept_db > 0 else 1)
        lasted = self.lost_in_a_row >= FEWEST_LOST and now - self.losing_since >= DEAD_S
        self.dead = due >= DEAD_PACKETS or lasted

    def _weigh_excess(self, worst: ErrorAt, bearable: float, now: float) -> None:
        floor, excess = self.floor, self.excess
        if excess.lost <= 1.2 * excess.expected(floor.error):
            self.excess = Pool()
        elif excess.lost >= FEWEST_LOST and excess.exceeds(floor.error):
            lifted_db, self.lifted_db, self.excess = self.lifted_db, None, Pool()
            if lifted_db is not None:  # the loss came back as that penalty said it would
                self.kept_db = lifted_db
                self._set(lifted_db)
            elif excess.lost >= FEWEST_BLAMED and excess.exceeds(bearable):
                self._blame(excess, worst, now)
            else:
                floor.restart(excess)
        elif floor.counted.lost >= FEWEST_BLAMED and floor.counted.exceeds(bearable):
            counted = floor.counted
            floor.restart(Pool(counted.sent, floor.proven * counted.sent))
            self._blame(counted, worst, now)

    def _blame(self, pool: Pool, worst: ErrorAt, now: float) -> None:
        if self.eased:  # it was needed after all
            self.patience_s, self.eased = min(2 * self.patience_s, 3600), False
        self.floor.begin_test(pool)
        self.blamed, self.lost_at = pool.rate(), now
        penalty_db = _penalty_for(self.blamed - self.floor.proven, worst, self.penalty_db)
        if self.penalty_db == self.kept_db:
            self.raised_at = now
        if penalty_db <= self.kept_db + SMALL_RISE_DB:
            self.kept_db = penalty_db
        self._set(penalty_db)

    def _weigh_shortfall(self, present: ErrorAt, least_db: float) -> None:
        floor, shortfall = self.floor, self.shortfall
        if 1.2 * shortfall.lost >= shortfall.explained:
            self.shortfall = Pool()
        elif shortfall.deviance(0.0) > TOO_FEW:
            rate, self.shortfall = shortfall.rate(), Pool()
            if present(self.penalty_db) < floor.error:
                floor.restart(Pool(shortfall.sent, shortfall.lost))
                floor.proven = min(floor.proven, floor.error)
                return
            # With no more lost than the floor, the simplest account is that the cause has gone.
            before_db = self.kept_db if self.penalty_db > self.kept_db else 0.0
            clean = shortfall.lost <= 2 * floor.error * shortfall.sent
            if clean and before_db < self.penalty_db and present(before_db) <= rate:
                self._set(before_db)
            else:
                self._set(_penalty_for(max(rate - floor.error, rate / 4), present, least_db))

    def _weigh_rise(self, present: ErrorAt, now: float) -> None:
        """A split that makes up for a penalty loses nothing, and so could never disprove it."""
        if now - self.raised_at >= RETEST_S and present(self.penalty_db) < self.blamed / 10:
            self.lifted_db, self.retest = self.penalty_db, Pool()
            self._set(self.kept_db)
        elif now - self.raised_at >= KEEP_S:
            self.kept_db = self.penalty_db

    def _set(self, penalty_db: float) -> None:
        self.penalty_db, self.kept_db = penalty_db, min(self.kept_db, penalty_db)
        self.excess, self.shortfall = Pool(), Pool()

    def ease(self, now: float, elapsed_s: float) -> None:
        """Let old losses fade, and lower a penalty that has long had none to show for it."""
        self.floor.fade(elapsed_s)
        if now - self.lost_at > self.patience_s:
            self.excess = Pool()
            if self.penalty_db > 0:
                self.penalty_db = max(0.0, self.penalty_db - EASING_DB_S * elapsed_s)
                self.kept_db, self.eased = min(self.kept_db, self.penalty_db), True

    def forget(self) -> None:
        self.floor, self.kept_db, self.lifted_db = Floor(), 0.0, None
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
