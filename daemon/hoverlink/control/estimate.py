"""What measurements say of one hop: the freshest, and a slow robust estimate."""

import math
from dataclasses import dataclass
from typing import Any

from hoverlink.control.geometry import Place, power_db, slant_range_db
from hoverlink.records import TIME, entry
from hoverlink.solver.link import Link
from hoverlink_protocol.fields import Invalid, Many, Number

SPACING_S = 0.19  # faster samples are correlated and add little, so a flood is thinned
FEWEST = 5
OFFSET_LIMIT_DB = 200.0

# A time, the SNR for 1 W in dB, and the slant range in dB over 1 m. Neither transmit power nor
# the model is in it, so a change of either is never taken for a change of channel.
Sample = tuple[float, float, float]
_DB = Number(-1000, 1000, "dB")


class _SampleKind:
    def check(self, name: str, value: Any) -> Sample:
        if not isinstance(value, list | tuple) or len(value) != 3:
            raise Invalid(f"{name} is not a sample")
        return TIME.check(name, value[0]), _DB.check(name, value[1]), _DB.check(name, value[2])


@dataclass
class HopEstimate:
    latest: Sample | None = entry(_SampleKind(), None)
    samples: tuple[Sample, ...] = entry(Many(_SampleKind()), ())
    offset_db: float = entry(Number(-OFFSET_LIMIT_DB, OFFSET_LIMIT_DB, "dB"), 0.0)
    scatter_db: float | None = entry(Number(0, 1000, "dB"), None)

    def measure(self, sample: Sample, *, learn: bool) -> None:
        self.latest = sample
        if learn and (not self.samples or sample[0] - self.samples[-1][0] >= SPACING_S):
            self.samples += (sample,)

    def review(self, link: Link, oldest: float) -> None:
        """Forget samples from before `oldest`, and estimate from the rest."""
        self.samples = tuple(sample for sample in self.samples if sample[0] >= oldest)
        offsets = sorted(_offset_db(link, sample) for sample in self.samples)
        count = len(offsets)
        if count < FEWEST:
            self.offset_db, self.scatter_db = 0.0, None
            return
        # A trimmed mean and a spread between quantiles: wild samples move neither.
        kept = offsets[count // 5 : count - count // 5]
        self.offset_db = math.fsum(kept) / len(kept)
        one_sigma = round(0.16 * (count - 1))
        self.scatter_db = (offsets[-1 - one_sigma] - offsets[one_sigma]) / 2

    def offset_now_db(self, link: Link, oldest: float) -> float:
        """The freshest measurement's offset, or the slow one if that is from before `oldest`."""
        if self.latest and self.latest[0] >= oldest:
            return _offset_db(link, self.latest)
        return self.offset_db


def sample_of(link: Link, hop: int, snr_db: float, place: Place, now: float) -> Sample:
    return now, snr_db - power_db(link, hop), slant_range_db(link, hop, place)


def _offset_db(link: Link, sample: Sample) -> float:
    _, gain_db, range_db = sample
    offset_db = gain_db - (link.ref_gain_db - link.path_loss_exponent * range_db)
    return max(-OFFSET_LIMIT_DB, min(OFFSET_LIMIT_DB, offset_db))
