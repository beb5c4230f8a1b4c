"""One hop: how far it is from the model now and in the long run, and whether it is alive.

An *offset* is the SNR in dB over the link's model, and a *spread* is its standard deviation.

A reading first passes the checks in `faults`. It then feeds the `forecast`, by which the split is
chosen, and the estimates in `long_run`, by which the hover point is chosen. Packet reports go to
`losses`, which corrects both.
"""

import math
from collections.abc import Iterator
from typing import ClassVar

from hoverlink.base.geodesy import Place
from hoverlink.base.state import DB, FINITE, PART, SYMBOLS, Maybe, Row, State
from hoverlink.channel import tuning
from hoverlink.channel.faults import OutlierGate, ReportTimer, StuckSensorDetector
from hoverlink.channel.forecast import Forecast
from hoverlink.channel.long_run import SampleWindow, TerrainLossFilter
from hoverlink.channel.losses import DipClassifier, ErrorAt, LossEstimator, PacketReport
from hoverlink.channel.model import model_snr_db, power_db, slant_range_db
from hoverlink.solver.link import Span
from hoverlink.solver.model import hop_log10_error
from hoverlink_protocol.outputs import HopState, HopStatus

FAULT_TEXTS = {
    "silent": "is no longer measured",
    "dead": "is dead: nothing gets through",
    "stuck": "repeats one level; using the model",
}


class HopEstimate:
    STATE: ClassVar[State] = {
        "forecast": PART,
        "window": PART,
        "terrain_filter": PART,
        "outlier_gate": PART,
        "stuck_detector": PART,
        "losses": PART,
        "dips": PART,
        "snr_timer": PART,
        "packets_timer": PART,
        "range_db": DB,
        "terrain_db": DB,
        "lasting_penalty_db": DB,
        "weakest": Maybe(Row(FINITE, SYMBOLS)),
    }

    def __init__(self, number: int) -> None:
        self.number = number
        self.forecast = Forecast()
        self.window = SampleWindow()
        self.terrain_filter = TerrainLossFilter()
        self.outlier_gate = OutlierGate()
        self.stuck_detector = StuckSensorDetector()
        self.losses = LossEstimator()
        self.dips = DipClassifier()
        self.snr_timer = ReportTimer()
        self.packets_timer = ReportTimer()
        self.range_db = 0.0  # the slant range at the last reading
        self.terrain_db = 0.0  # the loss that the map gives for where the drone is
        self.lasting_penalty_db = 0.0  # the part of the penalty by which the hover point is chosen
        # The lowest SNR and the fewest symbols since the last packet report.
        self.weakest: tuple[float, int] | None = None

    # Measurements

    def hear_level(
        self, link: Span, place: Place, snr_db: float, at_least: bool, learn: bool, now: float
    ) -> None:
        """Take an SNR reading, which is only a lower bound if `at_least` is true.

        `learn` is false if the reading says nothing about the hover point, as on the ground.
        """
        range_db, ground_db = slant_range_db(link, self.number, place), self.ground_db()
        gain_db = snr_db - power_db(link, self.number)
        path_loss_db = link.path_loss_exponent * range_db
        offset_db = gain_db - (link.ref_gain_db - path_loss_db) + ground_db

        gate = self.outlier_gate
        repeated, rejected_before = snr_db == gate.accepted_db, gate.rejected_last()
        if not gate.check(snr_db, offset_db, ground_db, now):
            if gate.too_high or rejected_before:
                return
            learn = False  # a collapse could be real, so the split answers its first reading
        self.snr_timer.add(now)
        if not at_least and self._check_stuck(link, snr_db, path_loss_db, now):
            return
        self.range_db = range_db
        if at_least and offset_db < self.window.offset_db:
            # The bound agrees with the lasting offset and adds nothing, so fall back on that.
            if self.forecast.filter.count:
                self.forecast = Forecast()
            return
        if abs(offset_db) > tuning.MAX_OFFSET_DB:
            offset_db = math.copysign(tuning.MAX_OFFSET_DB, offset_db)
        self.forecast.add(offset_db, repeated, now)
        if learn:
            self.window.add((now, gain_db, range_db, self.terrain_db))
        if self.packets_timer.heard_at is not None:
            self.dips.add_reading(snr_db)

    def _check_stuck(self, link: Span, snr_db: float, path_loss_db: float, now: float) -> bool:
        """Return whether the reading is stuck. If it is newly so, forget its run of repeats."""
        detector, bank = self.stuck_detector, self.forecast.filter
        was_stuck = detector.stuck
        noise_db2 = bank.noise_db2 if bank.count >= tuning.NOISE_KNOWN_READINGS else 0.0
        detector.add(snr_db, path_loss_db, noise_db2, now)
        if detector.stuck and not was_stuck:
            self.forecast = Forecast()
            self.window.forget_since(detector.since)
            self.window.update_offset(link, self.terrain_loss_scale)
        return detector.stuck

    def note_symbols(self, snr_db: float, symbols: int) -> None:
        """Note the SNR and the symbols that packets have now, for the next packet report."""
        self.weakest = self._weakest_with(snr_db, symbols)

    def _weakest_with(self, snr_db: float, symbols: int) -> tuple[float, int]:
        lowest_db, fewest_symbols = self.weakest or (snr_db, symbols)
        return min(lowest_db, snr_db), min(fewest_symbols, symbols)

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
        """Take a report of how many packets were sent and lost since the last one."""
        self.packets_timer.add(now)
        offset_db, spread_db = self.measured(link, now, fresh_s)
        losses, snr_db = self.losses, self.snr_db(link, place, offset_db)
        lowest_db, fewest_symbols = self._weakest_with(snr_db, symbols)
        self.weakest = None

        if self.dips.readings:
            filtered_db = self.forecast.filter.spread_db(now)
            in_dip = _error_at(link, self.dips.lowest_db, 0.0, fewest_symbols)
            otherwise = _error_at(link, lowest_db, filtered_db, fewest_symbols)
            error = otherwise(losses.penalty_db) + losses.floor.error
            self.dips.vote(sent, lost, in_dip(losses.penalty_db), error)

        worst = _error_at(link, lowest_db, spread_db, fewest_symbols)
        present = _error_at(link, snr_db, spread_db, symbols)
        headroom_db = lowest_db - _shannon_limit_db(link, fewest_symbols)
        report = PacketReport(sent, lost, worst(losses.penalty_db), headroom_db)
        min_penalty_db = 0.0 if self._tracking(now, fresh_s) else -tuning.MAX_BONUS_DB
        losses.add(report, worst, present, min_penalty_db, target_error, now)

    # Upkeep

    def review(self, link: Span, now: float, window_s: float, fresh_s: float) -> None:
        """Update the slow estimates. Call this about once a second."""
        forecast, window = self.forecast, self.window
        self._review_terrain(link, now)
        window.forget_before(now - window_s)
        window.update_offset(link, self.terrain_loss_scale)
        stated_db = link.reading_noise_db
        forecast.limit_noise(self.dips.max_noise_db2() if stated_db is None else stated_db**2)
        if self._tracking(now, fresh_s):
            # The window would take a step for fading, so the filter bank sets an upper limit.
            bank = forecast.filter
            limit_db2 = bank.drift_db2 * tuning.FADING_LAG_S + bank.noise_db2 - forecast.noise_db2
            window.update_fading(link, self.terrain_loss_scale, forecast.noise_db2, limit_db2)
        self._review_losses(now, window_s, fresh_s)

    def _review_terrain(self, link: Span, now: float) -> None:
        if last_second := self.window.last_second(link, now):
            (over_free_space_db, loss_db), before = last_second, self.terrain_loss_scale
            self.terrain_filter.update(over_free_space_db + loss_db, loss_db)
            if self.forecast.filter.count and self.terrain_loss_scale != before:
                self.forecast.shift((self.terrain_loss_scale - before) * self.terrain_db)

    def _review_losses(self, now: float, window_s: float, fresh_s: float) -> None:
        losses = self.losses
        if self.packets_timer.fresh(now, fresh_s):
            losses.ease(now, 1.0)
        elif losses.dead:  # it stays dead until a reading shows that something gets through
            if self.snr_timer.fresh(now, 0.0):
                losses.reset()
        elif not self.packets_timer.fresh(now, window_s):
            losses.reset()
        if not losses.dead:
            step_db = tuning.MAX_PENALTY_SLEW_DB_S * losses.penalised_rate
            raised_db = self.lasting_penalty_db + max(step_db, tuning.MIN_PENALTY_SLEW_DB_S)
            self.lasting_penalty_db = min(losses.confirmed_db, max(raised_db, 0))

    def remodel(self, before: Span, link: Span) -> None:
        """Restate the offsets for a new model, under which the same readings are other offsets."""
        exponent_change = link.path_loss_exponent - before.path_loss_exponent
        change_db = before.ref_gain_db - link.ref_gain_db + exponent_change * self.range_db
        if self.forecast.filter.count:
            self.forecast.shift(change_db)
        self.terrain_filter.shift(change_db)
        self.window.update_offset(link, self.terrain_loss_scale)

    # Estimates

    @property
    def terrain_loss_scale(self) -> float:
        """What each dB of the map's terrain loss has been found to cost."""
        return self.terrain_filter.scale

    def ground_db(self) -> float:
        """What the terrain costs where the drone is: the map's loss, as measurements scale it."""
        return self.terrain_filter.scale * self.terrain_db

    def snr_db(self, link: Span, place: Place, offset_db: float) -> float:
        return model_snr_db(link, self.number, place) - self.ground_db() + offset_db

    def measured(self, link: Span, now: float, fresh_s: float) -> tuple[float, float]:
        """The offset until the next reading and its spread, from the SNR readings alone."""
        if not self._tracking(now, fresh_s):
            return self.window.offset_db, self.fading_db(link)
        forecast = self.forecast
        spread_db = forecast.spread_db(now)
        if forecast.filter.count < tuning.MIN_READINGS:
            spread_db = max(spread_db, self.fading_db(link))
        if spread_db <= tuning.MIN_SPREAD_DB:
            return forecast.mean_db, 0.0
        return forecast.mean_db, min(spread_db, tuning.MAX_SPREAD_DB)

    def present(self, link: Span, now: float, fresh_s: float) -> tuple[float, float]:
        """The same as `measured`, but over free space and with the penalty taken off."""
        offset_db, spread_db = self.measured(link, now, fresh_s)
        return offset_db - self.losses.penalty_db - self.ground_db(), spread_db

    def offset_here_db(self, link: Span, now: float, fresh_s: float) -> float:
        """The last second's offset over free space. A filter would lag behind a moving drone."""
        if last_second := self.window.last_second(link, now):
            offset_db = last_second[0]
        else:
            offset_db = self.measured(link, now, fresh_s)[0] - self.ground_db()
        return offset_db - self.losses.confirmed_db

    def lasting_db(self) -> float:
        """The offset by which the hover point is chosen."""
        return self.window.offset_db - self.lasting_penalty_db

    def fading_db(self, link: Span) -> float:
        """The fading as it was measured, or until then as the link states it."""
        if self.window.fading_db is not None:
            return self.window.fading_db
        return link.scatter1_db if self.number == 1 else link.scatter2_db

    def second_variance_db2(self) -> float | None:
        """The variance of one second's mean reading, or None while the fading is unknown."""
        if not self.forecast.filter.count:
            return 0.0
        if self.window.recent_fading_db is None:
            return None
        noise_share = min(1.0, max(tuning.MIN_NOISE_SHARE, self.snr_timer.interval_s))
        return self.window.recent_fading_db**2 + self.forecast.noise_db2 * noise_share

    def _tracking(self, now: float, fresh_s: float) -> bool:
        """Whether the forecast rests on fresh readings."""
        return self.forecast.filter.count > 0 and self.snr_timer.fresh(now, fresh_s)

    # Status

    @property
    def counts_packets(self) -> bool:
        """Whether this hop's radio has ever reported its lost packets."""
        return self.packets_timer.heard_at is not None

    def heard_at(self) -> float | None:
        times = self.snr_timer.heard_at, self.packets_timer.heard_at
        return max((at for at in times if at is not None), default=None)

    def state(self, now: float, fresh_s: float) -> HopState:
        if self.losses.dead:
            return "dead"
        # An earlier reading may stand in for one that is too high, but not for a collapse.
        if self.snr_timer.fresh(now, fresh_s) and not self.outlier_gate.collapsed(now, fresh_s):
            return "stuck" if self.stuck_detector.stuck else "ok"
        if self.packets_timer.fresh(now, fresh_s):
            return "ok"
        never_heard = self.heard_at() is None and self.outlier_gate.rejected_at is None
        return "unmeasured" if never_heard else "silent"

    def warnings(
        self, target_error: float, now: float, fresh_s: float
    ) -> Iterator[tuple[str, str]]:
        name, state = f"hop {self.number}", self.state(now, fresh_s)
        gate, losses = self.outlier_gate, self.losses
        if gate.rejected_at is not None and now - gate.rejected_at < tuning.OUTLIER_WARNING_S:
            cause = "high: bad noise floor" if gate.too_high else "low: bad signal figure"
            yield "level_doubted", f"{name} SNR too {cause}?"
        if fault := FAULT_TEXTS.get(state):
            yield f"hop_{state}", f"{name} {fault}"
        elif (
            losses.penalty_db >= tuning.PENALTY_WARNING_DB or losses.floor.error > target_error / 2
        ):
            yield "unexplained_loss", f"{name} loses more than its SNR explains"

    def shown(
        self, link: Span | None, place: Place | None, now: float, fresh_s: float
    ) -> HopStatus:
        """This hop's entry in `status`."""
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
            "noise_db": math.sqrt(self.forecast.noise_db2) if tracking else None,
            "fading_db": self.window.fading_db,
            "penalty_db": self.losses.penalty_db,
            "floor_error": self.losses.floor.error,
            "loss_scale": self.terrain_loss_scale,
        }


def _error_at(link: Span, snr_db: float, spread_db: float, symbols: int) -> ErrorAt:
    usable_db, data_symbols = snr_db - link.margin_db, max(1, symbols - link.overhead_symbols)
    return lambda penalty_db: float(
        10 ** hop_log10_error(usable_db - penalty_db, spread_db, link.packet_bits, data_symbols)
    )


def _shannon_limit_db(link: Span, symbols: int) -> float:
    """The least SNR that could carry a packet, 2^rate − 1, in a form that cannot overflow."""
    nats = math.log(2) * link.packet_bits / max(1, symbols - link.overhead_symbols)
    return 10 / math.log(10) * (nats + math.log(-math.expm1(-nats)))
