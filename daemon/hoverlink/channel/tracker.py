"""Follows a level in dB through noisy samples, learning how noisy they are and how fast it moves.

It runs a Kalman filter for each guess at those two, and weighs the guesses by how well they have
predicted the samples (an interacting multiple model). A steady level is then averaged for long, a
fading one is followed closely, and one with no noise is followed at once.
"""

from collections.abc import Sequence
from typing import ClassVar

import cython

from hoverlink.base.state import (
    COUNT,
    DB,
    SIZE,
    TIME,
    Row,
    State,
)
from hoverlink_protocol.fields import Many

if not cython.compiled:
    from math import exp, sqrt
else:
    from cython.cimports.libc.math import exp, sqrt  # type: ignore[no-redef]

NOISES_DB = (0.002, 0.08, 0.2, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0, 6.0)
WANDERS_DB = (0.0, 0.03, 0.12, 0.3, 0.6, 1.1, 1.8, 2.7, 4.0, 6.0, 10.0)  # in one second
# A wander far under the noise cannot be told from none, nor a noise far under the wander.
GRID = tuple(
    (noise, wander)
    for noise in NOISES_DB
    for wander in WANDERS_DB
    if wander == 0 or noise == NOISES_DB[0] or noise / 6 < wander < 4 * noise
)
SWITCH = 1e-14  # the chance, at each sample, that another guess has become the right one
JUMP = 2e-3  # the chance that the level has jumped; and the same again that the sample is wild
JUMP_DB2 = 36.0  # the square of a typical jump
DOUBTFUL = 3e-4  # the prior for a wander that noise alone often mimics for a while
CONVINCING = 50.0  # odds
EXACT = 50.0  # the prior for no noise at all, which one noisy sample refutes
GRAIN_DB2 = 0.06  # radios round their levels, so that a sample repeats is weak evidence
FIRST_GAP_S = 0.2
NEGLIGIBLE = 0.3  # of the best guess's weight


def density(miss: float, variance: float) -> float:
    return exp(-0.5 * miss * miss / variance) / sqrt(variance + GRAIN_DB2)


class KalmanModel:
    """One Kalman filter. `noise2` is a sample's variance, and `wander2` what a second adds.

    Beside it runs a rival, which holds that the level jumped a little while ago.
    """

    def __init__(self, noise_db: float, wander_db: float) -> None:
        self.noise2, self.wander2 = noise_db * noise_db, wander_db * wander_db
        self.exact = noise_db == NOISES_DB[0]
        if self.exact:
            self.prior = EXACT if wander_db == 0 else EXACT / 5
        else:
            self.prior = DOUBTFUL if 0 < wander_db < 2 * noise_db else 1.0
        self.weight, self.mean, self.variance = self.prior, 0.0, self.noise2
        self.odds, self.rival_mean, self.rival_variance = 0.0, 0.0, self.noise2

    def update(self, level: float, elapsed_s: float) -> None:
        noise2 = self.noise2
        self.variance += self.wander2 * elapsed_s
        self.rival_variance += self.wander2 * elapsed_s
        miss, rival_miss = level - self.mean, level - self.rival_mean
        usual = density(miss, self.variance + noise2)
        rivalled = self.odds * density(rival_miss, self.rival_variance + noise2)
        wild = JUMP * sqrt(JUMP_DB2) / (JUMP_DB2 + miss * miss)  # Cauchy, so never 0
        self.weight *= (usual + rivalled + 2 * wild) / (1 + self.odds)
        self.odds = (rivalled + wild) / (usual + wild)

        if usual > wild:
            gain = self.variance / (self.variance + noise2)
            self.mean, self.variance = self.mean + gain * miss, gain * noise2
        elif self.exact:
            self.mean, self.variance = level, noise2
        if self.exact:  # it believes a jump at once, and so needs no rival
            self.odds = 0.0
            return
        gain = self.rival_variance / (self.rival_variance + noise2)
        # The rival is merged with the chance that the jump came only at this sample.
        fresh, apart = wild / (rivalled + wild), (1 - gain) * rival_miss
        self.rival_mean = level - (1 - fresh) * apart
        self.rival_variance = fresh * noise2 + (1 - fresh) * (gain * noise2 + fresh * apart * apart)
        if self.odds > CONVINCING:
            self.mean, self.rival_mean = self.rival_mean, self.mean
            self.variance, self.rival_variance = self.rival_variance, self.variance
            self.odds = 1 / self.odds


class ImmFilter:
    """`mean` and `variance` describe the level, and `noise2` and `wander2` its kind."""

    STATE: ClassVar[State] = {
        "at": TIME,
        "gap_s": SIZE,
        "count": COUNT,
        "filters": Many(Row(SIZE, DB, SIZE, SIZE, DB, SIZE)),
    }

    def __init__(self) -> None:
        self.guesses = [KalmanModel(noise_db, wander_db) for noise_db, wander_db in GRID]
        self.at, self.gap_s, self.count = 0.0, FIRST_GAP_S, 0
        self.summarise()

    def add(self, level: float, now: float) -> None:
        guess: KalmanModel
        elapsed_s, self.at = max(0.0, now - self.at), now
        self.count += 1
        if self.count == 1:
            self.shift(level)
            return
        self.gap_s += (min(elapsed_s, 10.0) - self.gap_s) / min(self.count - 1, 10)
        # A guess that has fallen out of favour is reborn from what the others believe.
        total = 0.0
        for guess in self.guesses:
            share = SWITCH * guess.prior
            guess.weight += share
            reborn, apart = share / guess.weight, self.mean - guess.mean
            guess.mean += reborn * apart
            guess.variance += reborn * (
                self.variance - guess.variance + (1 - reborn) * apart * apart
            )
            guess.update(level, elapsed_s)
            total += guess.weight
        for guess in self.guesses:
            guess.weight /= total
        self.summarise()

    def shift(self, change: float) -> None:
        guess: KalmanModel
        for guess in self.guesses:
            guess.mean += change
            guess.rival_mean += change
        self.summarise()

    def summarise(self) -> None:
        guess: KalmanModel
        if self.count < 2:  # until there is a sign of noise, a sample is taken at its word
            self.mean, self.variance = self.guesses[0].mean, 0.0
            self.noise2 = self.wander2 = 0.0
            return
        least = total = mean = square = noise2 = wander2 = 0.0
        for guess in self.guesses:
            least = max(least, NEGLIGIBLE * guess.weight)
        for guess in self.guesses:
            if guess.weight >= least:
                total += guess.weight
                mean += guess.weight * guess.mean
                square += guess.weight * (guess.mean * guess.mean + guess.variance)
                noise2 += guess.weight * guess.noise2
                wander2 += guess.weight * guess.wander2
        self.mean, self.noise2, self.wander2 = mean / total, noise2 / total, wander2 / total
        self.variance = max(0.0, square / total - self.mean * self.mean)

    def spread(self, now: float) -> float:
        """The level's standard deviation by the time of the next sample."""
        return sqrt(self.variance + self.wander2 * max(self.gap_s, now - self.at))

    @property
    def filters(self) -> list[tuple[float, ...]]:
        """What each guess has learnt, for a snapshot. Empty before the first sample."""
        guess: KalmanModel
        rows: list[tuple[float, ...]] = []
        for guess in self.guesses if self.count else []:
            rows.append(
                (
                    guess.weight,
                    guess.mean,
                    guess.variance,
                    guess.odds,
                    guess.rival_mean,
                    guess.rival_variance,
                )
            )
        return rows

    @filters.setter
    def filters(self, rows: Sequence[tuple[float, ...]]) -> None:
        guess: KalmanModel
        if len(rows) != len(self.guesses) or not 0.5 < sum([row[0] for row in rows]) < 1e4:
            self.count = 0  # they are of another grid; a few samples will do to learn again
            return
        for guess, row in zip(self.guesses, rows, strict=True):
            guess.weight, guess.mean, guess.variance = row[:3]
            guess.odds, guess.rival_mean, guess.rival_variance = row[3:]
        self.summarise()
