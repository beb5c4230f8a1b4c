"""A hop's recent samples, and what lasts in them: the offset from the model, and the fading."""

import math
from bisect import bisect_left
from dataclasses import dataclass, field
from typing import ClassVar

from hoverlink.base.state import (
    COUNT,
    DB,
    SPREAD,
    TIME,
    Listed,
    Maybe,
    Row,
    State,
)
from hoverlink.solver.link import Span

SPACING_S = 0.19  # faster samples are correlated and add little, so a flood is thinned
FEWEST = 5
OFFSET_LIMIT_DB = 200.0
LAG_S = 10.0  # samples this far apart have met different fades
FEWEST_PAIRS = 10
FADING_REVIEWS = 600  # over which the fading is averaged
MOST_FADING_DB = 30.0

# A time, the SNR for 1 W in dB, the slant range in dB over 1 m, and the map's loss. Neither the
# power nor the model is in it, so a change of either is never taken for a change of channel.
Sample = tuple[float, float, float, float]


def offsets_of(link: Span, loss_scale: float, samples: list[Sample]) -> list[float]:
    """How much stronger than the link's model each sample is."""
    ref_db, exponent = link.ref_gain_db, link.path_loss_exponent
    return [
        gain_db - (ref_db - exponent * range_db) + loss_scale * loss_db
        for _, gain_db, range_db, loss_db in samples
    ]


@dataclass
class Window:
    STATE: ClassVar[State] = {
        "samples": Listed(Row(TIME, DB, DB, DB)),
        "offset_db": DB,
        "scatter_db": Maybe(DB),
        "recent_fading_db": Maybe(SPREAD),
        "fading_db": Maybe(SPREAD),
        "fading_reviews": COUNT,
    }

    samples: list[Sample] = field(default_factory=list)
    offset_db: float = 0.0
    scatter_db: float | None = None  # of the samples: fading and noise together
    recent_fading_db: float | None = None  # of the channel itself, in these samples
    fading_db: float | None = None  # the same over a few minutes
    fading_reviews: int = 0

    def add(self, sample: Sample) -> None:
        if not self.samples or sample[0] - self.samples[-1][0] >= SPACING_S:
            self.samples.append(sample)

    def mean_since(self, link: Span, time: float) -> tuple[float, float] | None:
        """The offset over free space, and the map's loss."""
        if not (recent := self.samples[bisect_left(self.samples, (time,)) :]):
            return None
        count = len(recent)
        return sum(offsets_of(link, 0.0, recent)) / count, sum([s[3] for s in recent]) / count

    def forget_since(self, time: float) -> None:
        del self.samples[bisect_left(self.samples, (time,)) :]

    def review(self, link: Span, loss_scale: float, oldest: float) -> None:
        """Forget samples from before `oldest`, and estimate from the rest."""
        del self.samples[: bisect_left(self.samples, (oldest,))]
        offsets = sorted(offsets_of(link, loss_scale, self.samples))
        count = len(offsets)
        if count < FEWEST:
            self.offset_db, self.scatter_db = 0.0, None
            return
        # A trimmed mean and a spread between quantiles: wild samples move neither.
        kept = offsets[count // 5 : count - count // 5]
        self.offset_db = min(max(math.fsum(kept) / len(kept), -OFFSET_LIMIT_DB), OFFSET_LIMIT_DB)
        one_sigma = round(0.16 * (count - 1))
        self.scatter_db = (offsets[-1 - one_sigma] - offsets[one_sigma]) / 2

    def review_fading(self, link: Span, loss_scale: float, noise2: float, most2: float) -> None:
        """Judge by the median change over LAG_S, to which one lasting step adds nothing."""
        samples = self.samples
        lag = bisect_left(samples, (samples[0][0] + LAG_S,)) if samples else 0
        if len(samples) < max(2 * lag, lag + FEWEST_PAIRS):
            self.recent_fading_db = None
            return
        offsets = offsets_of(link, loss_scale, samples)
        changes = sorted([abs(b - a) for a, b in zip(offsets, offsets[lag:], strict=False)])
        total2 = (changes[len(changes) // 2] / 0.954) ** 2  # for a Gaussian, the median is 0.954 σ
        fading2 = min(max(0.0, total2 - noise2), most2, MOST_FADING_DB**2)
        self.recent_fading_db = math.sqrt(fading2)
        self.fading_reviews = min(self.fading_reviews + 1, FADING_REVIEWS)
        before2 = (self.fading_db or 0.0) ** 2
        self.fading_db = math.sqrt(before2 + (fading2 - before2) / self.fading_reviews)
