"""The battery's latest samples, and the one reading that they agree on.

No single sample moves that reading. Of two packs that are reported in turn, it is the lower's.
"""

from itertools import pairwise
from typing import ClassVar, NamedTuple

from hoverlink.base.state import SIZE, TIME, Listed, Maybe, Row, State
from hoverlink_protocol.fields import Number

GAP_S = 0.95  # Samples are thinned to the lowest one in this time.
LEVEL_S = 12.0  # The reading is the median over this time, which rides out a dip,
FEWEST = 3  # and of at least this many samples.
KEPT_S = 30.0  # Noise and a second pack are looked for over this time,
KEPT = 7  # and in at least this many samples.
APART_PERCENT = 10.0  # Samples that differ by more than this are not of the same pack.
RECURRING = 3  # What happens this often among the samples is no accident.
SILENT_S = 10.0  # The samples have stopped after this time,
SILENT_GAPS = 2.5  # or after this many of their usual gaps,
LONGEST_GAP_S = 30.0  # of which none counts as longer than this.

PERCENT = Number(-1e9, 1e9, "percent")


class Sample(NamedTuple):
    at: float
    percent: float


class Samples:
    STATE: ClassVar[State] = {
        "kept": Listed(Row(TIME, PERCENT, make=Sample)),
        "gaps_s": Listed(SIZE),
        "skipped": Maybe(PERCENT),
    }

    def __init__(self) -> None:
        self.kept: list[Sample] = []
        self.gaps_s: list[float] = []  # The last two. One long gap alone is an outage.
        self.skipped: float | None = None  # The lowest of those that came too soon to be kept.

    def add(self, percent: float, now: float) -> bool:
        """Returns whether the sample was kept."""
        if self.skipped is not None:
            percent = min(percent, self.skipped)
        if self.kept:
            if (gap_s := now - self.kept[-1].at) < GAP_S:
                self.skipped = percent
                return False
            self.gaps_s = [*self.gaps_s[-1:], gap_s]
        self.kept.append(Sample(now, percent))
        self.skipped = None
        while len(self.kept) > KEPT and now - self.kept[0].at > KEPT_S:
            del self.kept[0]
        return True

    def silent(self, now: float) -> bool:
        usual_s = min(min(self.gaps_s, default=0.0), LONGEST_GAP_S)
        return bool(self.kept) and now - self.kept[-1].at > max(SILENT_S, SILENT_GAPS * usual_s)

    def refilled(self, percent: float) -> bool:
        """Whether `percent` is far above all of the latest samples."""
        latest = _latest(self.kept)
        return len(latest) >= FEWEST and all(percent > s.percent + APART_PERCENT for s in latest)

    def voters(self) -> list[Sample]:
        """The samples whose median is the reading. They are odd in number, so it is one of them."""
        latest = _latest(self._of_lowest_pack())
        if len(latest) % 2:
            return latest
        return latest[1:] if len(latest) > FEWEST else latest[:1]

    def reading(self) -> float:
        return median([sample.percent for sample in self.voters()])

    def dip_percent(self) -> float:
        """How far the lowest of the latest samples lies below the reading."""
        return max(0.0, self.reading() - min(sample.percent for sample in _latest(self.kept)))

    def noise_percent(self) -> float:
        """The usual rise from one sample to the next. A clean reading has none."""
        rises = [b.percent - a.percent for a, b in pairwise(self.kept)]
        rises = [rise for rise in rises if 0 < rise < APART_PERCENT / 2]
        return median(rises) if len(rises) >= RECURRING else 0.0

    def _of_lowest_pack(self) -> list[Sample]:
        drops = [b for a, b in pairwise(self.kept) if a.percent - b.percent > APART_PERCENT]
        if len(drops) < RECURRING:
            return self.kept
        highest = median([sample.percent for sample in drops]) + APART_PERCENT / 2
        return [sample for sample in self.kept if sample.percent <= highest]


def _latest(samples: list[Sample]) -> list[Sample]:
    latest = [sample for sample in samples if samples[-1].at - sample.at <= LEVEL_S]
    return latest if len(latest) >= FEWEST else samples[-FEWEST:]


def median(values: list[float]) -> float:
    """The `statistics` module would cost the daemon 0.7 MB."""
    values = sorted(values)
    return (values[len(values) // 2] + values[(len(values) - 1) // 2]) / 2
