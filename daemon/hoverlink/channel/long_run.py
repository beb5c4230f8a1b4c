"""What lasts in a hop's readings: its offset, its fading, and the real cost of the terrain.

These estimates choose where the drone hovers, so they change slowly.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass, field
from typing import ClassVar

from hoverlink.base.state import COUNT, DB, FINITE, SIZE, SPREAD, TIME, Listed, Maybe, Row, State
from hoverlink.channel import tuning
from hoverlink.solver.link import Span
from hoverlink_protocol.fields import Number

# A time, the SNR for 1 W in dB, the slant range in dB over 1 m, and the map's loss in dB. Neither
# the power nor the model is in it, so a change of either is never taken for a change of channel.
Sample = tuple[float, float, float, float]

# Two facts about a Gaussian.
BELOW_ONE_SIGMA = 0.16  # the share that lies more than a standard deviation under the mean
MEDIAN_DIFFERENCE = 0.954  # between two independent draws, in standard deviations


def offsets_db(link: Span, loss_scale: float, samples: list[Sample]) -> list[float]:
    """How much stronger than the link's model each sample is."""
    ref_db, exponent = link.ref_gain_db, link.path_loss_exponent
    return [
        gain_db - (ref_db - exponent * range_db) + loss_scale * loss_db
        for _, gain_db, range_db, loss_db in samples
    ]


@dataclass
class SampleWindow:
    """A sliding window of samples, with robust estimates of their offset and their fading."""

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
    recent_fading_db: float | None = None  # of the channel itself, in this window
    fading_db: float | None = None  # the same, averaged over the last `fading_reviews`
    fading_reviews: int = 0

    def add(self, sample: Sample) -> None:
        if not self.samples or sample[0] - self.samples[-1][0] >= tuning.SAMPLE_SPACING_S:
            self.samples.append(sample)

    def last_second(self, link: Span, now: float) -> tuple[float, float] | None:
        """The last second's mean offset over free space, and its mean of the map's loss."""
        if not (recent := self.samples[self._index(now - tuning.LAST_SECOND_S) :]):
            return None
        losses_db = [loss_db for _, _, _, loss_db in recent]
        return sum(offsets_db(link, 0.0, recent)) / len(recent), sum(losses_db) / len(recent)

    def forget_before(self, time: float) -> None:
        del self.samples[: self._index(time)]

    def forget_since(self, time: float) -> None:
        del self.samples[self._index(time) :]

    def update_offset(self, link: Span, loss_scale: float) -> None:
        """Take a trimmed mean and a spread between quantiles, so that outliers move neither."""
        offsets = sorted(offsets_db(link, loss_scale, self.samples))
        count = len(offsets)
        if count < tuning.MIN_READINGS:
            self.offset_db, self.scatter_db = 0.0, None
            return
        trimmed = count // tuning.TRIMMED_PARTS
        kept = offsets[trimmed : count - trimmed]
        mean_db = math.fsum(kept) / len(kept)
        self.offset_db = min(max(mean_db, -tuning.MAX_OFFSET_DB), tuning.MAX_OFFSET_DB)
        one_sigma = round(BELOW_ONE_SIGMA * (count - 1))
        self.scatter_db = (offsets[-1 - one_sigma] - offsets[one_sigma]) / 2

    def update_fading(
        self, link: Span, loss_scale: float, noise_db2: float, max_fading_db2: float
    ) -> None:
        """Estimate the fading from the median change over a lag, which one step does not raise."""
        samples = self.samples
        lag = self._index(samples[0][0] + tuning.FADING_LAG_S) if samples else 0
        if len(samples) < max(2 * lag, lag + tuning.MIN_FADING_PAIRS):
            self.recent_fading_db = None
            return
        offsets = offsets_db(link, loss_scale, samples)
        changes = sorted([abs(b - a) for a, b in zip(offsets, offsets[lag:], strict=False)])
        scatter_db2 = (changes[len(changes) // 2] / MEDIAN_DIFFERENCE) ** 2
        fading_db2 = min(max(0.0, scatter_db2 - noise_db2), max_fading_db2, tuning.MAX_SPREAD_DB**2)
        self.recent_fading_db = math.sqrt(fading_db2)
        self.fading_reviews = min(self.fading_reviews + 1, tuning.FADING_REVIEWS)
        before_db2 = (self.fading_db or 0.0) ** 2
        self.fading_db = math.sqrt(before_db2 + (fading_db2 - before_db2) / self.fading_reviews)

    def _index(self, time: float) -> int:
        """The index of the first sample that was taken at `time` or later."""
        return bisect_left(self.samples, (time,))


@dataclass
class TerrainLossFilter:
    """Learns what the map's loss really costs, apart from the error in the radio's figures.

        offset = radio_db − (scale − 1) · loss

    This is a Kalman filter with those two states. The radio's part may drift and the scale hardly
    does. So a change while the loss stays the same goes to the radio, and a change that follows
    the loss goes to the scale.
    """

    STATE: ClassVar[State] = {
        "scale": Number(0, 10, "a number"),
        "radio_db": Maybe(FINITE),
        "radio_variance": SIZE,
        "scale_variance": SIZE,
        "covariance": FINITE,
    }

    scale: float = 1.0
    radio_db: float | None = None
    radio_variance: float = tuning.RADIO_PRIOR_DB2
    scale_variance: float = tuning.SCALE_PRIOR_VARIANCE
    covariance: float = 0.0

    def update(self, offset_db: float, loss_db: float) -> None:
        """Take a second's mean offset from the map's own prediction, and the map's loss."""
        if self.radio_db is None:
            # Whatever no scale could explain shows that the link was stated wrongly.
            lowest_db = (1 - tuning.MAX_LOSS_SCALE) * loss_db
            highest_db = (1 - tuning.MIN_LOSS_SCALE) * loss_db
            self.radio_db = offset_db - min(max(offset_db, lowest_db), highest_db)
            self.radio_variance = tuning.RADIO_PRIOR_DB2 + (2 * self.radio_db) ** 2
        self._add_process_noise(loss_db, misstated=abs(self.radio_db) > tuning.MISSTATED_DB)

        # These are the offset's covariances with the two states, and then its own variance.
        with_radio = self.radio_variance - loss_db * self.covariance
        with_scale = self.covariance - loss_db * self.scale_variance
        variance = with_radio - loss_db * with_scale + tuning.MEAN_FADING_DB2
        variance += (tuning.MAP_ERROR_SHARE * loss_db) ** 2

        miss_db = offset_db - self.radio_db + (self.scale - 1) * loss_db
        self.radio_db += with_radio * miss_db / variance
        scale = self.scale + with_scale * miss_db / variance
        self.scale = min(max(scale, tuning.MIN_LOSS_SCALE), tuning.MAX_LOSS_SCALE)
        self.radio_variance = max(0.0, self.radio_variance - with_radio * with_radio / variance)
        self.scale_variance = max(0.0, self.scale_variance - with_scale * with_scale / variance)
        self.covariance -= with_radio * with_scale / variance

    def _add_process_noise(self, loss_db: float, *, misstated: bool) -> None:
        self.radio_variance += tuning.RADIO_DRIFT_DB2
        if self.scale_variance < tuning.SCALE_PRIOR_VARIANCE:
            self.scale_variance += tuning.SCALE_DRIFT_VARIANCE
        if misstated and self.scale_variance < tuning.SCALE_PRIOR_VARIANCE:
            # The first guess at the two parts was poor. Let them trade, with their sum unchanged.
            drift = tuning.MISSTATED_DRIFT_VARIANCE
            self.scale_variance += drift
            self.covariance += drift * loss_db
            self.radio_variance += drift * loss_db * loss_db

    def shift(self, change_db: float) -> None:
        """Move the radio's part, because the model from which it is measured has moved."""
        if self.radio_db is not None:
            self.radio_db += change_db
