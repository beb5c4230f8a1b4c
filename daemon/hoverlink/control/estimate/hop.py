"""One hop: how far it is from the model now and in the long run, and whether it is alive.

An offset is in dB over the link's model, and a spread is its standard deviation.
"""

import math

from hoverlink.base.geodesy import Place
from hoverlink.control.estimate.losses import ErrorAt, Losses
from hoverlink.control.estimate.pace import Pace
from hoverlink.control.estimate.repeats import Repeats
from hoverlink.control.estimate.tracker import Tracker
from hoverlink.control.estimate.window import FEWEST, Window, offset_of
from hoverlink.control.geometry import model_snr_db, power_db, slant_range_db
from hoverlink.solver.link import Link
from hoverlink.solver.model import hop_log10_error
from hoverlink_protocol.outputs import HopState, HopStatus

NO_SPREAD_DB = 0.02
# Measured fades have heavier tails than a Gaussian. This share of one twice as wide covers them.
WIDE_SHARE = 0.01
MOST_BONUS_DB = 60.0  # over the model, that a lack of losses can prove when there is no SNR


class Hop:
    def __init__(self, number: int) -> None:
        self.number = number
        self.tracker, self.window = Tracker(), Window()
        self.repeats, self.losses = Repeats(), Losses()
        self.levels, self.counts = Pace(), Pace()  # of `snr`, and of `packets`
        self.range_db = 0.0  # at the latest level
        self.terrain_db = 0.0  # the loss that the map gives for where the drone is
        self.lasting_penalty_db = 0.0  # as of the last review at which the hop was alive
        # Since the last `packets`: the lowest SNR, and the fewest symbols.
        self.weakest: tuple[float, int] | None = None

    def hear_level(
        self, link: Link, place: Place, snr_db: float, at_least: bool, learn: bool, now: float
    ) -> None:
        """`learn` is false where a level says nothing of the hover point."""
        self.levels.hear(now)
        repeats, range_db = self.repeats, slant_range_db(link, self.number, place)
        if not at_least:
            was_stuck = repeats.stuck
            noise2 = self.tracker.noise2 if self.tracker.count >= 4 * FEWEST else 0.0
            repeats.hear(snr_db, link.path_loss_exponent * range_db, noise2, now)
            if repeats.stuck:
                if not was_stuck:
                    self.tracker = Tracker()
                    self.window.forget_since(repeats.since)
                    self.window.review(link, -math.inf)
                return
        sample = now, snr_db - power_db(link, self.number) + self.terrain_db, range_db
        offset_db, self.range_db = offset_of(link, sample), range_db
        if (at_least or snr_db == repeats.stuck_level_db) and offset_db < self.window.offset_db:
            if self.tracker.count:  # it bears out the lasting estimate, and says no more
                self.tracker = Tracker()
            return
        self.tracker.add(offset_db, now)
        if learn:
            self.window.add(sample)

    def note_symbols(self, snr_db: float, symbols: int) -> None:
        """Remember what the packets of the coming report have had to get by on."""
        least_db, fewest = self.weakest or (snr_db, symbols)
        self.weakest = min(least_db, snr_db), min(fewest, symbols)

    def hear_packets(
        self,
        link: Link,
        place: Place,
        symbols: int,
        sent: int,
        lost: int,
        now: float,
        fresh_s: float,
    ) -> None:
        self.counts.hear(now)
        offset_db, spread_db = self.measured(link, now, fresh_s)

        def error_at(snr_db: float, symbols: int) -> ErrorAt:
            usable_db, data = snr_db - link.margin_db, max(1, symbols - link.overhead_symbols)
            return lambda penalty_db: float(
                10 ** hop_log10_error(usable_db - penalty_db, spread_db, link.packet_bits, data)
            )

        snr_db = self.snr_db(link, place, offset_db)
        self.note_symbols(snr_db, symbols)
        worst, self.weakest = error_at(*self.weakest or (snr_db, symbols)), None
        least_db = 0.0 if self._tracking(now, fresh_s) else -MOST_BONUS_DB
        self.losses.count(sent, lost, worst, error_at(snr_db, symbols), least_db, now)

    def snr_db(self, link: Link, place: Place, offset_db: float) -> float:
        return model_snr_db(link, self.number, place) - self.terrain_db + offset_db

    def _tracking(self, now: float, fresh_s: float) -> bool:
        return self.tracker.count > 0 and self.levels.fresh(now, fresh_s)

    def measured(self, link: Link, now: float, fresh_s: float) -> tuple[float, float]:
        """The offset of the SNR until the next sample, and its spread."""
        if not self._tracking(now, fresh_s):
            return self.window.offset_db, self.fading_db(link)
        spread_db = self.tracker.spread(now)
        if self.tracker.count < FEWEST:
            spread_db = max(spread_db, self.fading_db(link))
        return self.tracker.mean, min(spread_db, 30.0) if spread_db > NO_SPREAD_DB else 0.0

    def fading_db(self, link: Link) -> float:
        """As measured, or until then as the link states it."""
        if self.window.fading_db is not None:
            return self.window.fading_db
        return link.scatter1_db if self.number == 1 else link.scatter2_db

    def lasting_db(self) -> float:
        return self.window.offset_db - self.lasting_penalty_db

    def remodel(self, before: Link, link: Link) -> None:
        """Under another model, the same measurements are other offsets."""
        exponents = link.path_loss_exponent - before.path_loss_exponent
        if self.tracker.count:
            self.tracker.shift(before.ref_gain_db - link.ref_gain_db + exponents * self.range_db)
        self.window.review(link, -math.inf)

    def review(self, link: Link, now: float, window_s: float, fresh_s: float) -> None:
        """Call this about once a second."""
        self.window.review(link, now - window_s)
        if self._tracking(now, fresh_s):
            self.window.review_fading(link, self.tracker.noise2, self.tracker.wander2)
        losses = self.losses
        if self.counts.fresh(now, fresh_s):
            losses.ease(now, 1.0)
        elif losses.dead:  # until a level shows that something gets through again
            if self.levels.fresh(now, 0.0):
                losses.forget()
        elif not self.counts.fresh(now, window_s):
            losses.forget()
        if not losses.dead:
            self.lasting_penalty_db = losses.penalty_db

    def state(self, now: float, fresh_s: float) -> HopState:
        if self.losses.dead:
            return "dead"
        if self.levels.fresh(now, fresh_s):
            return "stuck" if self.repeats.stuck else "ok"
        if self.counts.fresh(now, fresh_s):
            return "ok"
        return "unmeasured" if self.heard_at() is None else "silent"

    def heard_at(self) -> float | None:
        times = self.levels.heard_at, self.counts.heard_at
        return max((at for at in times if at is not None), default=None)

    def shown(
        self, link: Link | None, place: Place | None, now: float, fresh_s: float
    ) -> HopStatus:
        heard_at, tracking = self.heard_at(), self._tracking(now, fresh_s)
        offset_db, spread_db = self.measured(link, now, fresh_s) if link else (0.0, 0.0)
        return {
            "offset_db": self.window.offset_db,
            "scatter_db": self.window.scatter_db,
            "age_s": None if heard_at is None else now - heard_at,
            "samples": len(self.window.samples),
            "state": self.state(now, fresh_s),
            "snr_db": self.snr_db(link, place, offset_db) if link and place else None,
            "offset_now_db": offset_db - self.losses.penalty_db,
            "spread_db": spread_db,
            "noise_db": math.sqrt(self.tracker.noise2) if tracking else None,
            "fading_db": self.window.fading_db,
            "penalty_db": self.losses.penalty_db,
        }
