"""Predicts a hop's offset until its next reading, and how wrong that prediction may be.

`FilterBank` follows the readings with many Kalman filters, and learns how noisy the radio is and
how fast the channel moves. On a steady channel, its estimate is the forecast. On a channel that
fades, no model of the fades is trusted: `Forecast` measures how wrong its predictions really were.
"""

from collections.abc import Sequence

import cython

from hoverlink.base.state import COUNT, DB, FINITE, FLAG, PART, SIZE, TIME, Row
from hoverlink.channel import tuning
from hoverlink.channel.tuning import (
    FADING_DRIFT_DB2,
    FIRST_INTERVAL_S,
    HELD_CHANGE_DB,
    HORIZON_S,
    INTERVAL_READINGS,
    JUMP_CHANCE,
    JUMP_DB,
    JUMP_ODDS,
    LONG_MEMORY,
    MAX_HOLD_S,
    MAX_INTERVAL_S,
    MAX_MISS_DB,
    NEGLIGIBLE_WEIGHT,
    NOISE_TOLERANCE,
    NOISE_TOLERANCE_DB2,
    ROUNDING_DB2,
    SHORT_MEMORY,
    SHORT_MEMORY_SHARE,
    SMOOTHING,
    WEIGHT_FLOOR,
)
from hoverlink_protocol.fields import Many

if not cython.compiled:
    from math import exp, sqrt
else:
    from cython.cimports.libc.math import exp, sqrt  # type: ignore[no-redef]

EXACT_DB = tuning.NOISES_DB[0]
# The noise and the drift of each model.
GRID = tuple(
    (noise_db, drift_db)
    for noise_db in tuning.NOISES_DB
    for drift_db in tuning.DRIFTS_DB
    if drift_db == 0
    or noise_db == EXACT_DB
    or tuning.MIN_DRIFT_TO_NOISE < drift_db / noise_db < tuning.MAX_DRIFT_TO_NOISE
)


def prior_weight(noise_db: float, drift_db: float) -> float:
    if noise_db == EXACT_DB:
        return tuning.EXACT_DRIFTING_PRIOR if drift_db else tuning.EXACT_STEADY_PRIOR
    if drift_db:
        return tuning.SLOW_DRIFT_PRIOR if drift_db < tuning.SLOW_DRIFT_TO_NOISE * noise_db else 1.0
    return tuning.HEAVY_NOISE_PRIOR if noise_db * noise_db > tuning.STEADY_NOISE_DB2 else 1.0


def likelihood(miss_db: float, variance_db2: float) -> float:
    """A Gaussian density without its constant factor, and with its peak limited by rounding."""
    return exp(-0.5 * miss_db * miss_db / variance_db2) / sqrt(variance_db2 + ROUNDING_DB2)


class KalmanModel:
    """A Kalman filter for a random walk, which also copes with outliers and steps.

    `noise_db2` is a reading's variance, and `drift_db2` is the variance that the walk adds in a
    second. A second filter, `jump_*`, assumes that the level has lately stepped. It takes over when
    the readings have given it high enough odds.
    """

    def __init__(self, noise_db: float, drift_db: float) -> None:
        self.noise_db2, self.drift_db2 = noise_db * noise_db, drift_db * drift_db
        self.exact = noise_db == EXACT_DB
        self.weight = self.prior = prior_weight(noise_db, drift_db)
        self.mean_db, self.variance_db2 = 0.0, self.noise_db2
        self.jump_odds, self.jump_mean_db, self.jump_variance_db2 = 0.0, 0.0, self.noise_db2

    def update(self, offset_db: float, elapsed_s: float) -> None:
        """Take a reading, and multiply the weight by how well this model predicted it."""
        noise_db2 = self.noise_db2
        self.variance_db2 += self.drift_db2 * elapsed_s
        self.jump_variance_db2 += self.drift_db2 * elapsed_s

        # The reading is ordinary, or follows an earlier step, or is a surprise: a new step or an
        # outlier, which are equally likely. Surprises have a Cauchy density, which is never 0.
        miss_db, jump_miss_db = offset_db - self.mean_db, offset_db - self.jump_mean_db
        ordinary = likelihood(miss_db, self.variance_db2 + noise_db2)
        stepped = self.jump_odds * likelihood(jump_miss_db, self.jump_variance_db2 + noise_db2)
        surprise = JUMP_CHANCE * JUMP_DB / (JUMP_DB * JUMP_DB + miss_db * miss_db)
        self.weight *= (ordinary + stepped + 2 * surprise) / (1 + self.jump_odds)

        if ordinary > surprise:
            gain = self.variance_db2 / (self.variance_db2 + noise_db2)
            self.mean_db, self.variance_db2 = self.mean_db + gain * miss_db, gain * noise_db2
        elif self.exact:  # a source without noise has no outliers, so this is a step
            self.mean_db, self.variance_db2 = offset_db, noise_db2
        if not self.exact:
            self.jump_odds = (stepped + surprise) / (ordinary + surprise)
            self.update_jump(offset_db, surprise / (stepped + surprise))

    def update_jump(self, offset_db: float, just_now: float) -> None:
        """Update the second filter. `just_now` is the chance that the step came at this reading."""
        noise_db2 = self.noise_db2
        gain = self.jump_variance_db2 / (self.jump_variance_db2 + noise_db2)
        residual_db = (1 - gain) * (offset_db - self.jump_mean_db)
        self.jump_mean_db = offset_db - (1 - just_now) * residual_db
        self.jump_variance_db2 = just_now * noise_db2 + (1 - just_now) * (
            gain * noise_db2 + just_now * residual_db * residual_db
        )
        if self.jump_odds > JUMP_ODDS:
            self.mean_db, self.jump_mean_db = self.jump_mean_db, self.mean_db
            self.variance_db2, self.jump_variance_db2 = self.jump_variance_db2, self.variance_db2
            self.jump_odds = 1 / self.jump_odds


class FilterBank:
    """Multiple-model adaptive estimation: the models, weighted by how well they have predicted.

    A steady level is averaged for long, a fading one is followed closely, and one without noise is
    followed at once. `mean_db`, `variance_db2`, `noise_db2` and `drift_db2` are the weighted means.
    """

    # `rows` comes last, because loading it uses `count`.
    STATE = {  # noqa: RUF012 (a compiled class cannot annotate it)
        "updated_at": TIME,
        "interval_s": SIZE,
        "count": COUNT,
        "rows": Many(Row(SIZE, DB, SIZE, SIZE, DB, SIZE)),
    }

    def __init__(self) -> None:
        self.models = [KalmanModel(noise_db, drift_db) for noise_db, drift_db in GRID]
        self.updated_at, self.interval_s, self.count = 0.0, FIRST_INTERVAL_S, 0
        self.combine()

    def add(self, offset_db: float, now: float) -> None:
        model: KalmanModel
        elapsed_s, self.updated_at = max(0.0, now - self.updated_at), now
        self.count += 1
        if self.count == 1:
            self.shift(offset_db)
            return
        intervals = min(self.count - 1, INTERVAL_READINGS)
        self.interval_s += (min(elapsed_s, MAX_INTERVAL_S) - self.interval_s) / intervals
        total = 0.0
        for model in self.models:
            model.weight += WEIGHT_FLOOR * model.prior
            model.update(offset_db, elapsed_s)
            total += model.weight
        for model in self.models:
            model.weight /= total
        self.combine()

    def shift(self, change_db: float) -> None:
        model: KalmanModel
        for model in self.models:
            model.mean_db += change_db
            model.jump_mean_db += change_db
        self.combine()

    def combine(self) -> None:
        model: KalmanModel
        if self.count < 2:  # one reading shows no noise, so it is taken as exact
            self.mean_db, self.variance_db2 = self.models[0].mean_db, 0.0
            self.noise_db2 = self.drift_db2 = 0.0
            return
        cutoff = total = mean_db = square_db2 = noise_db2 = drift_db2 = 0.0
        for model in self.models:
            cutoff = max(cutoff, NEGLIGIBLE_WEIGHT * model.weight)
        for model in self.models:
            if model.weight >= cutoff:
                total += model.weight
                mean_db += model.weight * model.mean_db
                square_db2 += model.weight * (model.mean_db * model.mean_db + model.variance_db2)
                noise_db2 += model.weight * model.noise_db2
                drift_db2 += model.weight * model.drift_db2
        self.mean_db = mean_db / total
        self.variance_db2 = max(0.0, square_db2 / total - self.mean_db * self.mean_db)
        self.noise_db2, self.drift_db2 = noise_db2 / total, drift_db2 / total

    def spread_db(self, now: float) -> float:
        """The level's standard deviation by the time of the next reading."""
        ahead_s = max(self.interval_s, now - self.updated_at)
        return sqrt(self.variance_db2 + self.drift_db2 * ahead_s)

    @property
    def rows(self) -> list[tuple[float, ...]]:
        """What each model has learnt, for a snapshot. It is empty before the first reading."""
        model: KalmanModel
        rows: list[tuple[float, ...]] = []
        for model in self.models if self.count else []:
            rows.append(
                (
                    model.weight,
                    model.mean_db,
                    model.variance_db2,
                    model.jump_odds,
                    model.jump_mean_db,
                    model.jump_variance_db2,
                )
            )
        return rows

    @rows.setter
    def rows(self, rows: Sequence[tuple[float, ...]]) -> None:
        model: KalmanModel
        if len(rows) != len(self.models) or not 0.5 < sum([row[0] for row in rows]) < 1e4:
            self.count = 0  # they are of another grid or damaged, and a few readings replace them
            return
        for model, row in zip(self.models, rows, strict=True):
            model.weight, model.mean_db, model.variance_db2 = row[:3]
            model.jump_odds, model.jump_mean_db, model.jump_variance_db2 = row[3:]
        self.combine()


class Forecast:
    """`mean_db` is the predicted offset, and `noise_db2` the variance put down to the radio."""

    STATE = {  # noqa: RUF012 (a compiled class cannot annotate it)
        "filter": PART,
        "mean_db": DB,
        "noise_db2": SIZE,
        "fading": FLAG,
        "max_steady_noise_db2": SIZE,
        "max_fading_noise_db2": SIZE,
        "last_db": DB,
        "changed_at": TIME,
        "hold_s": FINITE,
        "predicted_db": DB,
        "predicted_at": TIME,
        "deviation_db": DB,
        "scored": COUNT,
        "short_miss_db2": SIZE,
        "long_miss_db2": SIZE,
        "drop_db4": SIZE,
        "average_db": DB,
        "deviation_db2": SIZE,
        "autocovariance_db2": FINITE,
    }

    def __init__(self) -> None:
        self.filter = FilterBank()
        self.limit_noise(None)
        # The last reading, when the readings last changed, and how long the radio holds one.
        self.last_db = self.changed_at = self.hold_s = 0.0
        # The prediction that is scored next, and how far the filter then was from the average.
        self.predicted_db = self.predicted_at = self.deviation_db = 0.0
        # The mean squares of the misses, and the mean fourth power of those that were drops.
        self.scored = 0
        self.short_miss_db2 = self.long_miss_db2 = self.drop_db4 = 0.0
        # The level to which a fade returns, and the moments that say how fast it does so.
        self.average_db = self.deviation_db2 = self.autocovariance_db2 = 0.0
        self.predict()

    def limit_noise(self, known_db2: float | None) -> None:
        """Set the most variance that can be the radio's own, or None if that is unknown."""
        self.max_steady_noise_db2 = tuning.STEADY_NOISE_DB2 if known_db2 is None else known_db2
        self.max_fading_noise_db2 = tuning.FADING_NOISE_DB2 if known_db2 is None else known_db2

    def add(self, offset_db: float, repeated: bool, now: float) -> None:
        """Take a reading. A `repeated` one counts only once the radio must have measured again."""
        bank = self.filter
        if not bank.count:
            self.average_db, self.changed_at = offset_db, now
        elif not repeated or abs(offset_db - self.last_db) > HELD_CHANGE_DB:
            self.hold_s += SMOOTHING * (min(now - self.changed_at, MAX_HOLD_S) - self.hold_s)
            self.changed_at = now
        elif now - bank.updated_at < 2 * self.hold_s:
            return
        due = bank.count > 0 and now - self.predicted_at >= HORIZON_S
        if due:
            self.score(offset_db)
        self.last_db = offset_db
        bank.add(offset_db, now)
        self.predict()
        if due or bank.count == 1:
            self.predicted_db, self.predicted_at = self.mean_db, now
            self.deviation_db = bank.mean_db - self.average_db

    def score(self, offset_db: float) -> None:
        """Compare the last prediction with this reading, and update the running means."""
        self.scored += 1
        share = 1 / min(self.scored, LONG_MEMORY)
        miss_db = min(abs(offset_db - self.predicted_db), MAX_MISS_DB)
        miss_db2 = miss_db * miss_db
        drop_db4 = miss_db2 * miss_db2 if offset_db < self.predicted_db else 0.0
        self.short_miss_db2 += (miss_db2 - self.short_miss_db2) / min(self.scored, SHORT_MEMORY)
        self.long_miss_db2 += share * (miss_db2 - self.long_miss_db2)
        self.drop_db4 += share * (drop_db4 - self.drop_db4)

        before_db, after_db = self.deviation_db, offset_db - self.average_db
        self.deviation_db2 += share * (before_db * before_db - self.deviation_db2)
        self.autocovariance_db2 += share * (before_db * after_db - self.autocovariance_db2)
        self.average_db += after_db / min(self.scored + 1, LONG_MEMORY)

    def predict(self) -> None:
        bank = self.filter
        noise_limit_db2 = NOISE_TOLERANCE * self.max_steady_noise_db2 + NOISE_TOLERANCE_DB2
        self.fading = bank.drift_db2 > FADING_DRIFT_DB2 or bank.noise_db2 > noise_limit_db2
        self.mean_db, self.noise_db2 = bank.mean_db, bank.noise_db2
        if self.fading:
            self.noise_db2 = min(bank.noise_db2, self.max_fading_noise_db2)
            # A first-order autoregression. The 1 dB² makes it begin by expecting a fade to last.
            persistence = (self.autocovariance_db2 + 1) / (self.deviation_db2 + 1)
            persistence = min(max(persistence, 0.0), 1.0)
            self.mean_db = self.average_db + persistence * (bank.mean_db - self.average_db)

    def shift(self, change_db: float) -> None:
        """Move every offset, because the model from which they are measured has moved."""
        self.last_db += change_db
        self.predicted_db += change_db
        self.average_db += change_db
        self.filter.shift(change_db)
        self.predict()

    def spread_db(self, now: float) -> float:
        """The true offset's standard deviation about `mean_db`, by the time of the next reading."""
        filtered_db = self.filter.spread_db(now)
        if not self.fading:
            return filtered_db
        # Rare, deep drops count for more than their squares. For a Gaussian the two are equal,
        # since half of its fourth moment is 1.5 times its variance squared.
        long_db2 = max(self.long_miss_db2, sqrt(self.drop_db4 / 1.5))
        miss_db2 = SHORT_MEMORY_SHARE * self.short_miss_db2 + (1 - SHORT_MEMORY_SHARE) * long_db2
        return sqrt(max(filtered_db * filtered_db, miss_db2 - self.noise_db2))
