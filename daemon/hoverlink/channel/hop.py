"""One hop: how far it is from the model now and in the long run, and whether it is alive.

An offset is in dB over the link's model, and a spread is its standard deviation.
"""

import math
from collections.abc import Iterator
from typing import ClassVar

from hoverlink.base.geodesy import Place
from hoverlink.base.state import (
    DB,
    FINITE,
    PART,
    SYMBOLS,
    Maybe,
    Row,
    State,
)
from hoverlink.channel.forecast import Forecast
from hoverlink.channel.leaps import OutlierGate
from hoverlink.channel.losses import ErrorAt, Losses
from hoverlink.channel.model import model_snr_db, power_db, slant_range_db
from hoverlink.channel.pace import Pace
from hoverlink.channel.pool import Count
from hoverlink.channel.repeats import StuckSensorDetector
from hoverlink.channel.shadows import Shadows
from hoverlink.channel.window import FEWEST, LAG_S, OFFSET_LIMIT_DB, Window
from hoverlink.channel.witness import Witness
from hoverlink.solver.link import Span
from hoverlink.solver.model import hop_log10_error
from hoverlink_protocol.outputs import HopState, HopStatus

NO_SPREAD_DB = 0.02
LATELY_S = 0.95  # since the last review
# Measured fades have heavier tails than a Gaussian. This share of one twice as wide covers them.
WIDE_SHARE = 0.02
MOST_BONUS_DB = 60.0  # over the model, that a lack of losses can prove when there is no SNR
# A penalty reaches the hover point by degrees, so that a floor is found out after a short flight.
SLOWEST_BLAME_DB_S, FASTEST_BLAME_DB_S = 0.03, 3.0  # the latter for a total loss
PENALTY_SHOWN_DB = 1.0
LEAP_SHOWN_S = 10.0
FAULTS = {
    "silent": "is no longer measured",
    "dead": "is dead: nothing gets through",
    "stuck": "repeats one level; using the model",
}


class HopEstimate:
    STATE: ClassVar[State] = {
        "forecast": PART,
        "shadows": PART,
        "leaps": PART,
        "witness": PART,
        "window": PART,
        "repeats": PART,
        "losses": PART,
        "levels": PART,
        "counts": PART,
        "range_db": DB,
        "terrain_db": DB,
        "lasting_penalty_db": DB,
        "weakest": Maybe(Row(FINITE, SYMBOLS)),
    }

    def __init__(self, number: int) -> None:
        self.number = number
        self.forecast, self.window, self.shadows = Forecast(), Window(), Shadows()
        self.leaps, self.repeats = OutlierGate(), StuckSensorDetector()
        self.losses, self.witness = Losses(), Witness()
        self.levels, self.counts = Pace(), Pace()  # of `snr`, and of `packets`
        self.range_db = 0.0  # at the latest level
        self.terrain_db = 0.0  # the loss that the map gives for where the drone is
        self.lasting_penalty_db = 0.0  # the part of it by which the hover point is chosen
        # Since the last `packets`: the lowest SNR, and the fewest symbols.
        self.weakest: tuple[float, int] | None = None

    @property
    def terrain_loss_scale(self) -> float:
        """What each dB of the map's terrain loss has been found to cost."""
        return self.shadows.scale

    @property
    def counts_packets(self) -> bool:
        """Whether this hop's radio has ever reported its lost packets."""
        return self.counts.heard_at is not None

    def hear_level(
        self, link: Span, place: Place, snr_db: float, at_least: bool, learn: bool, now: float
    ) -> None:
        """`learn` is false where a level says nothing of the hover point."""
        range_db, terrain_db = slant_range_db(link, self.number, place), self.terrain_db
        gain_db, path_db = snr_db - power_db(link, self.number), link.path_loss_exponent * range_db
        ground_db = self.shadows.scale * terrain_db
        offset_db = gain_db - (link.ref_gain_db - path_db) + ground_db
        leaps, repeats, repeated = self.leaps, self.repeats, snr_db == self.leaps.believed_db
        doubted_before = leaps.doubted_at == leaps.heard_at
        if not leaps.believes(snr_db, offset_db, ground_db, now):
            if leaps.too_high or doubted_before:
                return
            learn = False  # but a collapse could be real, so the split answers its first reading
        self.levels.hear(now)
        if not at_least:
            was_stuck, tracker = repeats.stuck, self.forecast.tracker
            repeats.hear(snr_db, path_db, tracker.noise2 if tracker.count >= 4 * FEWEST else 0, now)
            if repeats.stuck:
                if not was_stuck:
                    self.forecast = Forecast()
                    self.window.forget_since(repeats.since)
                    self.window.review(link, self.shadows.scale, -math.inf)
                return
        self.range_db = range_db
        if (at_least or snr_db == repeats.stuck_level_db) and offset_db < self.window.offset_db:
            if self.forecast.tracker.count:  # it bears out the lasting estimate, and says no more
                self.forecast = Forecast()
            return
        if abs(offset_db) > OFFSET_LIMIT_DB:
            offset_db = math.copysign(OFFSET_LIMIT_DB, offset_db)
        self.forecast.add(offset_db, repeated, now)
        if learn:
            self.window.add((now, gain_db, range_db, terrain_db))
        if self.counts.heard_at is not None:
            self.witness.hear(snr_db)

    def note_symbols(self, snr_db: float, symbols: int) -> None:
        """Remember what the packets of the coming report have had to get by on."""
        least_db, fewest = self.weakest or (snr_db, symbols)
        self.weakest = min(least_db, snr_db), min(fewest, symbols)

    def hear_packets(
        self,
        link: Span,
        place: Place,
        symbols: int,
        sent: int,
        lost: int,
        target_error: float,
        now: float,
        fresh_s: float,
    ) -> None:
        self.counts.hear(now)
        offset_db, spread_db = self.measured(link, now, fresh_s)
        losses, snr_db = self.losses, self.snr_db(link, place, offset_db)
        self.note_symbols(snr_db, symbols)
        (weakest_db, fewest), self.weakest = self.weakest or (snr_db, symbols), None
        if self.witness.heard:
            in_dip = _error_at(link, self.witness.lowest_db, 0.0, fewest)
            otherwise = _error_at(link, weakest_db, self.forecast.tracker.spread(now), fewest)
            error = otherwise(losses.penalty_db) + losses.floor.error
            self.witness.count(sent, lost, in_dip(losses.penalty_db), error)

        worst = _error_at(link, weakest_db, spread_db, fewest)
        present = _error_at(link, snr_db, spread_db, symbols)
        strength_db = weakest_db - _least_snr_db(link, fewest)
        count = Count(sent, lost, worst(losses.penalty_db), strength_db)
        least_db = 0.0 if self._tracking(now, fresh_s) else -MOST_BONUS_DB
        losses.count(count, worst, present, least_db, target_error, now)

    def ground_db(self) -> float:
        """What the ground costs where the drone is: the map's loss, as measurements scale it."""
        return self.shadows.scale * self.terrain_db

    def snr_db(self, link: Span, place: Place, offset_db: float) -> float:
        return model_snr_db(link, self.number, place) - self.ground_db() + offset_db

    def _tracking(self, now: float, fresh_s: float) -> bool:
        return self.forecast.tracker.count > 0 and self.levels.fresh(now, fresh_s)

    def measured(self, link: Span, now: float, fresh_s: float) -> tuple[float, float]:
        """The offset of the SNR until the next sample, and its spread."""
        forecast = self.forecast
        if not ((count := forecast.tracker.count) and self.levels.fresh(now, fresh_s)):
            return self.window.offset_db, self.fading_db(link)
        spread_db = forecast.spread(now)
        if count < FEWEST:
            spread_db = max(spread_db, self.fading_db(link))
        return forecast.mean, min(spread_db, 30.0) if spread_db > NO_SPREAD_DB else 0.0

    def fading_db(self, link: Span) -> float:
        """As measured, or until then as the link states it."""
        if self.window.fading_db is not None:
            return self.window.fading_db
        return link.scatter1_db if self.number == 1 else link.scatter2_db

    def lasting_db(self) -> float:
        return self.window.offset_db - self.lasting_penalty_db

    def remodel(self, before: Span, link: Span) -> None:
        """Under another model, the same measurements are other offsets."""
        exponents = link.path_loss_exponent - before.path_loss_exponent
        change_db = before.ref_gain_db - link.ref_gain_db + exponents * self.range_db
        if self.forecast.tracker.count:
            self.forecast.shift(change_db)
        self.shadows.shift(change_db)
        self.window.review(link, self.shadows.scale, -math.inf)

    def review(self, link: Span, now: float, window_s: float, fresh_s: float) -> None:
        """Call this about once a second."""
        forecast, shadows, window = self.forecast, self.shadows, self.window
        if lately := window.mean_since(link, now - LATELY_S):
            (free_db, loss_db), before = lately, shadows.scale
            shadows.learn(free_db + loss_db, loss_db)
            if forecast.tracker.count and shadows.scale != before:
                forecast.shift((shadows.scale - before) * self.terrain_db)
        window.review(link, shadows.scale, now - window_s)
        stated_db = link.reading_noise_db
        forecast.known_noise2 = self.witness.noise2() if stated_db is None else stated_db**2
        if self._tracking(now, fresh_s):
            tracker = forecast.tracker
            most2 = tracker.wander2 * LAG_S + tracker.noise2 - forecast.noise2
            window.review_fading(link, shadows.scale, forecast.noise2, most2)
        self._review_losses(now, window_s, fresh_s)

    def _review_losses(self, now: float, window_s: float, fresh_s: float) -> None:
        losses = self.losses
        if self.counts.fresh(now, fresh_s):
            losses.ease(now, 1.0)
        elif losses.dead:  # until a level shows that something gets through again
            if self.levels.fresh(now, 0.0):
                losses.forget()
        elif not self.counts.fresh(now, window_s):
            losses.forget()
        if not losses.dead:
            step_db = max(SLOWEST_BLAME_DB_S, FASTEST_BLAME_DB_S * losses.blamed)
            self.lasting_penalty_db = min(losses.kept_db, max(self.lasting_penalty_db + step_db, 0))

    def state(self, now: float, fresh_s: float) -> HopState:
        if self.losses.dead:
            return "dead"
        doubting = self.leaps.doubting(now, fresh_s)
        # An earlier level may stand in for one that is too high, but not for a collapse.
        if self.levels.fresh(now, fresh_s) and not (doubting and not self.leaps.too_high):
            return "stuck" if self.repeats.stuck else "ok"
        if self.counts.fresh(now, fresh_s):
            return "ok"
        never_heard = self.heard_at() is None and self.leaps.doubted_at is None
        return "unmeasured" if never_heard else "silent"

    def warnings(
        self, target_error: float, now: float, fresh_s: float
    ) -> Iterator[tuple[str, str]]:
        name, state, leaps = f"hop {self.number}", self.state(now, fresh_s), self.leaps
        if leaps.doubted_at is not None and now - leaps.doubted_at < LEAP_SHOWN_S:
            cause = "high: bad noise floor" if leaps.too_high else "low: bad signal figure"
            yield "level_doubted", f"{name} SNR too {cause}?"
        if fault := FAULTS.get(state):
            yield f"hop_{state}", f"{name} {fault}"
        elif (
            self.losses.penalty_db >= PENALTY_SHOWN_DB or 2 * self.losses.floor.error > target_error
        ):
            yield "unexplained_loss", f"{name} loses more than its SNR explains"

    def heard_at(self) -> float | None:
        times = self.levels.heard_at, self.counts.heard_at
        return max((at for at in times if at is not None), default=None)

    def shown(
        self, link: Span | None, place: Place | None, now: float, fresh_s: float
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
            "noise_db": math.sqrt(self.forecast.noise2) if tracking else None,
            "fading_db": self.window.fading_db,
            "penalty_db": self.losses.penalty_db,
            "floor_error": self.losses.floor.error,
            "loss_scale": self.shadows.scale,
        }


def _error_at(link: Span, snr_db: float, spread_db: float, symbols: int) -> ErrorAt:
    usable_db, data = snr_db - link.margin_db, max(1, symbols - link.overhead_symbols)
    return lambda penalty_db: float(
        10 ** hop_log10_error(usable_db - penalty_db, spread_db, link.packet_bits, data)
    )


def _least_snr_db(link: Span, symbols: int) -> float:
    """Shannon's limit, 2^rate − 1, in a form that cannot overflow."""
    nats = math.log(2) * link.packet_bits / max(1, symbols - link.overhead_symbols)
    return 10 / math.log(10) * (nats + math.log(-math.expm1(-nats)))
