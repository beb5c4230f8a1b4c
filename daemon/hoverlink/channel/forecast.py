"""Predicts a hop's level until its next reading, and how wrong that may be.

A steady channel behind a noisy radio is left to the tracker. On one that fades, no model of the
fades is trusted: the spread is how wrong the recent predictions really were.
"""

from typing import ClassVar

import cython

from hoverlink.base.state import (
    COUNT,
    DB,
    FINITE,
    FLAG,
    PART,
    SIZE,
    TIME,
    State,
)
from hoverlink.channel.tracker import ImmFilter

if not cython.compiled:
    from math import sqrt
else:
    from cython.cimports.libc.math import sqrt  # type: ignore[no-redef]

LONGEST_HOLD_S = 1.5  # that a radio is taken to keep a reading before it measures again
FADING_DB2 = 0.01  # a wander from which on the channel counts as fading, in dB² a second
# The scatter between readings that is put down to the radio, unless more is known.
STEADY_NOISE_DB2, FADING_NOISE_DB2 = 4.0, 1.0
HORIZON_S = 0.09  # a prediction is judged no sooner, since a status stands for about so long
RECENT, USUAL = 8.0, 150.0  # the predictions in the short memory, and in the long one
RECENT_SHARE = 0.3
WORST_MISS_DB = 20.0  # a greater one is an outage or a fault, and says no more of the fades


class Forecast:
    """`mean` is the predicted level. `noise2` is the variance that is put down to the radio."""

    STATE: ClassVar[State] = {
        "tracker": PART,
        "level": DB,
        "predicted": DB,
        "departure": DB,
        "usual": DB,
        "mean": DB,
        "recent2": SIZE,
        "usual2": SIZE,
        "drops4": SIZE,
        "departures2": SIZE,
        "noise2": SIZE,
        "changed_at": TIME,
        "predicted_at": TIME,
        "hold_s": FINITE,
        "judged": COUNT,
        "lasted2": FINITE,
        "known_noise2": FINITE,
        "fading": FLAG,
    }

    def __init__(self) -> None:
        self.tracker = ImmFilter()
        self.level = self.changed_at = self.hold_s = 0.0
        self.predicted = self.departure = self.predicted_at = 0.0  # the next to be judged
        self.judged = 0
        self.recent2 = self.usual2 = self.drops4 = 0.0  # moments of the misses
        self.usual = 0.0  # the level to which a fade or a peak returns
        self.departures2 = self.lasted2 = 0.0  # for a regression of one departure on the last
        self.known_noise2 = -1.0  # as stated, or as counted packets have shown; if negative, not
        self.summarise()

    def add(self, level: float, repeated: bool, now: float) -> None:
        """A `repeated` reading counts only once the radio must have measured again."""
        tracker = self.tracker
        if not tracker.count:
            self.usual, self.changed_at = level, now
        elif not repeated or abs(level - self.level) > 1:
            self.hold_s += 0.2 * (min(now - self.changed_at, LONGEST_HOLD_S) - self.hold_s)
            self.changed_at = now
        elif now - tracker.at < 2 * self.hold_s:
            return
        due = tracker.count > 0 and now - self.predicted_at >= HORIZON_S
        if due:
            self.judge(level)
        self.level = level
        tracker.add(level, now)
        self.summarise()
        if due or tracker.count == 1:
            self.predicted, self.predicted_at = self.mean, now
            self.departure = tracker.mean - self.usual

    def judge(self, level: float) -> None:
        self.judged += 1
        share = 1 / min(self.judged, USUAL)
        miss = min(abs(level - self.predicted), WORST_MISS_DB)
        miss2 = miss * miss
        self.recent2 += (miss2 - self.recent2) / min(self.judged, RECENT)
        self.usual2 += share * (miss2 - self.usual2)
        self.drops4 += share * ((miss2 * miss2 if level < self.predicted else 0) - self.drops4)
        self.departures2 += share * (self.departure * self.departure - self.departures2)
        self.lasted2 += share * (self.departure * (level - self.usual) - self.lasted2)
        self.usual += (level - self.usual) / min(self.judged + 1, USUAL)

    def shift(self, change: float) -> None:
        self.level += change
        self.predicted += change
        self.usual += change
        self.tracker.shift(change)
        self.summarise()

    def summarise(self) -> None:
        tracker = self.tracker
        known = self.known_noise2 >= 0
        most2 = self.known_noise2 if known else STEADY_NOISE_DB2
        # The tracker's guesses at the noise are a factor of two apart.
        self.fading = tracker.wander2 > FADING_DB2 or tracker.noise2 > 1.5 * most2 + 0.01
        self.mean, self.noise2 = tracker.mean, tracker.noise2
        if self.fading:
            self.noise2 = min(tracker.noise2, most2 if known else FADING_NOISE_DB2)
            lasting = (self.lasted2 + 1) / (self.departures2 + 1)
            self.mean = self.usual + min(max(lasting, 0.0), 1.0) * (tracker.mean - self.usual)

    def spread(self, now: float) -> float:
        """The true level's standard deviation about `mean`, by the time of the next reading."""
        tracked = self.tracker.spread(now)
        if not self.fading:
            return tracked
        # Rare, deep drops count for more than their squares. For a Gaussian the two are equal.
        usual2 = max(self.usual2, sqrt(self.drops4 / 1.5))
        missed2 = RECENT_SHARE * self.recent2 + (1 - RECENT_SHARE) * usual2
        return sqrt(max(tracked * tracked, missed2 - self.noise2))
