"""Estimate: what measurements say of each hop, right now and in the long run."""

import math
from dataclasses import dataclass

from hoverlink.base.geodesy import Place
from hoverlink.control.geometry import power_db, slant_range_db
from hoverlink.solver.link import Link, relay_of
from hoverlink.solver.model import Relay
from hoverlink_protocol.outputs import HopStatus

SPACING_S = 0.19  # faster samples are correlated and add little, so a flood is thinned
FEWEST = 5
OFFSET_LIMIT_DB = 200.0

# A time, the SNR for 1 W in dB, and the slant range in dB over 1 m. Neither transmit power nor
# the model is in it, so a change of either is never taken for a change of channel.
Sample = tuple[float, float, float]


@dataclass
class HopEstimate:
    latest: Sample | None = None
    samples: tuple[Sample, ...] = ()
    offset_db: float = 0.0
    scatter_db: float | None = None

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

    def shown(self, now: float) -> HopStatus:
        return {
            "offset_db": self.offset_db,
            "scatter_db": self.scatter_db,
            "age_s": now - self.latest[0] if self.latest else None,
            "samples": len(self.samples),
            "state": "ok" if self.latest else "unmeasured",
        }


class Channel:
    def __init__(self) -> None:
        self.hops = HopEstimate(), HopEstimate()

    @property
    def measured(self) -> bool:
        return bool(self.hops[0].latest or self.hops[1].latest)

    def remodel(self, before: Link, link: Link) -> None:
        """Under another model, the same measurements are other offsets."""
        if _model(link) != _model(before):
            for hop in self.hops:
                if hop.samples:
                    hop.review(link, hop.samples[0][0])

    def review(self, link: Link, oldest: float) -> bool:
        """Bring the slow estimates up to date, and say whether either has changed."""
        before = [hop.offset_db for hop in self.hops]
        for hop in self.hops:
            hop.review(link, oldest)
        return [hop.offset_db for hop in self.hops] != before

    def lasting(self, link: Link) -> Relay:
        """The model on which the hover point is solved."""
        return relay_of(link, self.hops[0].offset_db, self.hops[1].offset_db)

    def present(self, link: Link, place: Place, oldest: float) -> Relay:
        """The model for a drone at `place`, with the freshest measurements."""
        offset1_db, offset2_db = (hop.offset_now_db(link, oldest) for hop in self.hops)
        return relay_of(link, offset1_db, offset2_db, place.altitude_m, place.aside_m)


def _model(link: Link) -> tuple[float, float]:
    return link.ref_gain_db, link.path_loss_exponent


def sample_of(link: Link, hop: int, snr_db: float, place: Place, now: float) -> Sample:
    return now, snr_db - power_db(link, hop), slant_range_db(link, hop, place)


def _offset_db(link: Link, sample: Sample) -> float:
    _, gain_db, range_db = sample
    offset_db = gain_db - (link.ref_gain_db - link.path_loss_exponent * range_db)
    return max(-OFFSET_LIMIT_DB, min(OFFSET_LIMIT_DB, offset_db))
