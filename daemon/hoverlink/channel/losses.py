"""What counted packets say about a hop: the loss that its SNR does not explain.

Such loss is one of two things. A *floor* is a share that is lost at any SNR, as by collisions. A
*penalty* is the dB by which the hop is worse than its SNR says, as under interference, and a better
split or place makes up for it.

Loss is booked as a floor at first. If it is more than the target allows, it is tried as a penalty.
If it then goes on at a higher SNR, it was a floor after all.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple

from hoverlink.base.state import COUNT, DB, FINITE, FLAG, PART, SIZE, TIME, Maybe, State
from hoverlink.channel import tuning
from hoverlink_protocol.fields import Number, Whole

ErrorAt = Callable[[float], float]  # a hop's chance of losing a packet, for a penalty in dB

PROBABILITY = Number(0, 1, "a probability")
MAX_RATE = 0.99  # of loss, so that a finite penalty can explain it


class PacketReport(NamedTuple):
    sent: float
    lost: float
    error: float  # the share of loss that the SNR and the penalty explain
    headroom_db: float  # the SNR, over the least that could carry the packet in its symbols


@dataclass
class PacketTotals:
    """A sum of reports."""

    STATE: ClassVar[State] = {"sent": SIZE, "lost": SIZE, "explained": SIZE, "headroom_db": FINITE}

    sent: float = 0.0
    lost: float = 0.0
    explained: float = 0.0  # the losses that the SNR and the penalty predict
    headroom_db: float = 0.0  # the mean

    def add(self, report: PacketReport) -> None:
        self.sent += report.sent
        self.lost += report.lost
        self.explained += report.sent * report.error
        self.headroom_db += (report.headroom_db - self.headroom_db) * report.sent / self.sent

    def decay(self, factor: float) -> None:
        self.sent *= factor
        self.lost *= factor
        self.explained *= factor

    def expected(self, floor: float) -> float:
        """The losses that are predicted, with this floor."""
        return self.explained + floor * (self.sent - self.explained)

    def deviance(self, floor: float) -> float:
        """The binomial deviance: about the square of the misfit in standard deviations."""
        expected = min(self.expected(floor), self.sent * (1 - 1e-9))
        pairs = (self.lost, expected), (self.sent - self.lost, self.sent - expected)
        return 2 * sum(n * math.log(n / max(due, 1e-30)) for n, due in pairs if n > 0)

    def exceeds(self, floor: float) -> bool:
        """Whether significantly more was lost than is predicted with this floor."""
        return self.lost > self.expected(floor) and self.deviance(floor) > tuning.EXCESS_DEVIANCE

    def rate(self) -> float:
        """The share that was lost, with half a packet added so that it is never 0."""
        return min(MAX_RATE, (self.lost + 0.5) / (self.sent + 1))

    def has_rate_like(self, other: "PacketTotals") -> bool:
        return 1 / tuning.FLOOR_TEST_RATIO <= self.rate() / other.rate() <= tuning.FLOOR_TEST_RATIO

    def fitted_floor(self) -> float:
        return min(MAX_RATE, max(0.0, self.lost - self.explained) / self.sent) if self.sent else 0.0


@dataclass
class ErrorFloor:
    """The share of packets that a hop loses at any SNR, and the test that proves it.

    At one SNR, a floor and interference look the same. So the test compares the loss while the hop
    was weak with the loss once a new split, a move or the end of a fade has made it stronger.
    """

    STATE: ClassVar[State] = {
        "error": Number(0, MAX_RATE, "a probability"),
        "proven": PROBABILITY,
        "totals": PART,
        "weak": PART,
        "strong": PART,
        "weak_db": FINITE,
    }

    error: float = 0.0
    proven: float = 0.0  # the loss that a higher SNR has failed to mend
    totals: PacketTotals = field(default_factory=PacketTotals)  # from which `error` is estimated
    weak: PacketTotals = field(default_factory=PacketTotals)  # empty unless a test is under way
    strong: PacketTotals = field(default_factory=PacketTotals)
    weak_db: float = 0.0  # the headroom at which the test began

    def restart(self, totals: PacketTotals) -> None:
        self.totals, self.error = replace(totals), totals.fitted_floor()

    def add(self, report: PacketReport) -> None:
        """Refine the floor. Only a report whose SNR explains less than the floor can measure it."""
        if self.totals.sent and report.error <= self.error:
            self.totals.add(report)
            self.error = self.totals.fitted_floor()

    def decay(self, elapsed_s: float) -> None:
        self.totals.decay(1 - elapsed_s / tuning.FLOOR_MEMORY_S)
        if self.totals.lost < 1:
            self.restart(PacketTotals())

    def begin_test(self, totals: PacketTotals) -> None:
        """Put this loss to the test, unless a test of a like loss is already under way."""
        if not (self.weak.sent and totals.has_rate_like(self.weak)):
            self.weak, self.strong = replace(totals), PacketTotals()
            self.weak_db = totals.headroom_db

    def continue_test(self, report: PacketReport) -> bool:
        """Add a report to the test, and return whether the loss has now proved to be a floor."""
        weak, strong = self.weak, self.strong
        if not weak.sent:
            return False
        rate, gain_db = weak.rate(), report.headroom_db - self.weak_db
        needed_db = tuning.MIN_FLOOR_TEST_DB + tuning.FLOOR_TEST_SLOPE_DB * rate
        needed_db = min(needed_db, tuning.MAX_FLOOR_TEST_DB)
        if gain_db < needed_db / 3:  # reports in between belong to neither side
            weak.add(report)
        elif gain_db >= needed_db:
            strong.add(report)
        if strong.lost < tuning.FLOOR_TEST_LOST:
            return False
        self.weak, self.strong = PacketTotals(), PacketTotals()
        if not (rate < tuning.MAX_FLOOR and strong.has_rate_like(weak)):
            return False
        self.restart(PacketTotals(weak.sent + strong.sent, weak.lost + strong.lost))
        self.proven = self.error
        return True


@dataclass
class LossEstimator:
    """Estimates a hop's floor and its penalty, and notices when nothing gets through.

    Two sequential tests watch the reports: `excess` for more loss than is predicted, and
    `shortfall` for less. Each starts again whenever its reports fit the prediction.

    A new penalty acts on the split at once. It may be a blip, so only its confirmed part may move
    the drone.
    """

    STATE: ClassVar[State] = {
        "floor": PART,
        "excess": PART,
        "shortfall": PART,
        "penalty_db": DB,
        "confirmed_db": DB,
        "penalised_rate": PROBABILITY,
        "raised_at": TIME,
        "lifted_db": Maybe(DB),
        "retest": PART,
        "lost_at": TIME,
        "patience_s": SIZE,
        "eased": FLAG,
        "lost_in_a_row": SIZE,
        "losing_since": TIME,
        "dead": FLAG,
    }

    floor: ErrorFloor = field(default_factory=ErrorFloor)
    excess: PacketTotals = field(default_factory=PacketTotals)
    shortfall: PacketTotals = field(default_factory=PacketTotals)

    penalty_db: float = 0.0
    confirmed_db: float = 0.0
    penalised_rate: float = 0.0  # the rate of loss for which the penalty last rose
    raised_at: float = 0.0  # when it rose above `confirmed_db`
    lifted_db: float | None = None  # a penalty that has been lifted, to see if the loss comes back
    retest: PacketTotals = field(default_factory=PacketTotals)  # judged as under that penalty

    lost_at: float = 0.0  # the last loss that the floor alone does not account for
    patience_s: float = tuning.PATIENCE_S
    eased: bool = False

    lost_in_a_row: float = 0.0
    losing_since: float = 0.0
    dead: bool = False

    def add(
        self,
        report: PacketReport,
        worst: ErrorAt,
        present: ErrorAt,
        min_penalty_db: float,
        target_error: float,
        now: float,
    ) -> None:
        """Take a report. Its `error`, like `worst`, is for the weakest moment that it covers.

        More loss is judged by that moment and less loss by the `present` one, so that a fade
        between two reports changes nothing.
        """
        self._watch_for_outage(report, now)
        if now - self.losing_since > tuning.OUTAGE_SEARCH_S:
            self.raised_at = now  # time in an outage does not confirm a penalty
            return
        floor, error = self.floor, present(self.penalty_db)
        if report.lost and error >= floor.error / 2:
            self.lost_at = now
        if self.lifted_db is not None:
            self.retest.add(report._replace(error=present(self.lifted_db)))
            predicted = self.retest.explained
            if predicted > max(tuning.MIN_LOST_FOR_PENALTY, tuning.RETEST_RATIO * self.retest.lost):
                self.lifted_db = None  # the loss has not come back, so it was a blip
        self.excess.add(report)
        self.shortfall.add(report._replace(error=error + (1 - error) * floor.error))
        floor.add(report)
        if floor.continue_test(report):
            self.lifted_db = None
            self._set_penalty(min(self.penalty_db, 0.0))
            return
        self._test_excess(worst, max(target_error, 2 * floor.proven), now)
        self._test_shortfall(present, min_penalty_db)
        if self.penalty_db > self.confirmed_db and report.lost < report.sent:
            self._confirm_or_retest(present, now)

    def ease(self, now: float, elapsed_s: float) -> None:
        """Forget old losses, and lower a penalty under which nothing has been lost for long."""
        self.floor.decay(elapsed_s)
        if now - self.lost_at > self.patience_s:
            self.excess = PacketTotals()
            if self.penalty_db > 0:
                self.penalty_db = max(0.0, self.penalty_db - tuning.EASING_DB_S * elapsed_s)
                self.confirmed_db, self.eased = min(self.confirmed_db, self.penalty_db), True

    def reset(self) -> None:
        self.floor, self.confirmed_db, self.lifted_db = ErrorFloor(), 0.0, None
        self._set_penalty(0.0)
        self.lost_in_a_row, self.dead = 0.0, False

    def _watch_for_outage(self, report: PacketReport, now: float) -> None:
        all_lost = report.lost == report.sent
        if not (all_lost and self.lost_in_a_row):
            self.losing_since = now
        self.lost_in_a_row = self.lost_in_a_row + report.lost if all_lost else 0.0
        # Under heavy interference, a long run of losses is no sign of anything worse.
        delivery_rate = 1 - self.penalised_rate if self.confirmed_db > 0 else 1
        self.dead = self.lost_in_a_row * delivery_rate >= tuning.DEAD_PACKETS or (
            self.lost_in_a_row >= tuning.MIN_LOST and now - self.losing_since >= tuning.DEAD_S
        )

    def _test_excess(self, worst: ErrorAt, allowed_floor: float, now: float) -> None:
        """Book an excess of losses as a floor, or as a penalty if it is over `allowed_floor`."""

        def needs_penalty(totals: PacketTotals) -> bool:
            return totals.lost >= tuning.MIN_LOST_FOR_PENALTY and totals.exceeds(allowed_floor)

        floor, excess = self.floor, self.excess
        if excess.lost <= tuning.MIN_MISMATCH * excess.expected(floor.error):
            self.excess = PacketTotals()
        elif excess.lost >= tuning.MIN_LOST and excess.exceeds(floor.error):
            lifted_db, self.lifted_db, self.excess = self.lifted_db, None, PacketTotals()
            if lifted_db is not None:  # the loss has come back, which confirms that penalty
                self.confirmed_db = lifted_db
                self._set_penalty(lifted_db)
            elif needs_penalty(excess):
                self._raise_penalty(excess, worst, now)
            else:
                floor.restart(excess)
        elif needs_penalty(totals := floor.totals):  # the floor has slowly proved too high
            floor.restart(PacketTotals(totals.sent, floor.proven * totals.sent))
            self._raise_penalty(totals, worst, now)

    def _raise_penalty(self, totals: PacketTotals, worst: ErrorAt, now: float) -> None:
        if self.eased:  # the penalty was needed after all, so wait longer next time
            self.patience_s, self.eased = min(2 * self.patience_s, tuning.MAX_PATIENCE_S), False
        self.floor.begin_test(totals)
        self.penalised_rate, self.lost_at = totals.rate(), now
        if self.penalty_db == self.confirmed_db:
            self.raised_at = now
        self._set_penalty(_penalty_for(totals.rate() - self.floor.proven, worst, self.penalty_db))

    def _test_shortfall(self, present: ErrorAt, min_penalty_db: float) -> None:
        """When too little is lost, lower the floor or the penalty, whichever predicts more."""
        floor, shortfall = self.floor, self.shortfall
        if tuning.MIN_MISMATCH * shortfall.lost >= shortfall.explained:
            self.shortfall = PacketTotals()
        elif shortfall.deviance(0.0) > tuning.SHORTFALL_DEVIANCE:
            rate, self.shortfall = shortfall.rate(), PacketTotals()
            if present(self.penalty_db) < floor.error:
                floor.restart(PacketTotals(shortfall.sent, shortfall.lost))
                floor.proven = min(floor.proven, floor.error)
                return
            # If no more is lost than the floor explains, the cause of the last rise has gone.
            before_db = self.confirmed_db if self.penalty_db > self.confirmed_db else 0.0
            only_floor = shortfall.lost <= 2 * floor.error * shortfall.sent
            if only_floor and before_db < self.penalty_db and present(before_db) <= rate:
                self._set_penalty(before_db)
            else:
                rate = max(rate - floor.error, rate / 4)  # the floor itself is only an estimate
                self._set_penalty(_penalty_for(rate, present, min_penalty_db))

    def _confirm_or_retest(self, present: ErrorAt, now: float) -> None:
        """Confirm a penalty that has lasted, or lift it once if the split has hidden the loss.

        A split that makes up for a penalty loses nothing, and so could never disprove it.
        """
        hidden = present(self.penalty_db) < self.penalised_rate / tuning.HIDDEN_RATIO
        if hidden and now - self.raised_at >= tuning.RETEST_S:
            self.lifted_db, self.retest = self.penalty_db, PacketTotals()
            self._set_penalty(self.confirmed_db)
        elif now - self.raised_at >= tuning.CONFIRM_S:
            self.confirmed_db = self.penalty_db

    def _set_penalty(self, penalty_db: float) -> None:
        self.penalty_db, self.confirmed_db = penalty_db, min(self.confirmed_db, penalty_db)
        self.excess, self.shortfall = PacketTotals(), PacketTotals()


def _penalty_for(rate: float, error_at: ErrorAt, low_db: float) -> float:
    """The least penalty, from `low_db` up, under which packets are lost at `rate`."""
    high_db = tuning.MAX_PENALTY_DB
    while high_db - low_db > 0.01:
        middle_db = (low_db + high_db) / 2
        if error_at(middle_db) < rate:
            low_db = middle_db
        else:
            high_db = middle_db
    return low_db


@dataclass
class DipClassifier:
    """Uses counted packets to tell whether dips in the SNR readings are noise or fading.

    If a dip is real, packets are lost in it. If only the reading dipped, they are not.
    """

    STATE: ClassVar[State] = {"votes": Whole(-100, 100), "lowest_db": DB, "readings": COUNT}

    votes: int = 0  # for noise, less those for fading
    lowest_db: float = 0.0  # of the readings since the last packet report
    readings: int = 0  # how many there were

    def add_reading(self, snr_db: float) -> None:
        self.lowest_db = min(self.lowest_db, snr_db) if self.readings else snr_db
        self.readings += 1

    def vote(self, sent: int, lost: int, error_in_dip: float, error_otherwise: float) -> None:
        """Judge the lowest reading by a packet report, if a real dip would stand out in it."""
        dip_losses, self.readings = sent * error_in_dip / self.readings, 0
        if dip_losses < max(tuning.MIN_DIP_LOSSES, tuning.DIP_CONTRAST * sent * error_otherwise):
            return
        if lost <= dip_losses / tuning.DIP_CONTRAST:
            self.votes = min(self.votes + 1, tuning.MAX_DIP_VOTES)
        elif lost >= dip_losses / tuning.REAL_DIP_RATIO:
            self.votes = max(self.votes - 1, -tuning.MAX_DIP_VOTES)

    def max_noise_db2(self) -> float | None:
        """The most variance that can be the radio's own, or None while there is no verdict."""
        if abs(self.votes) < tuning.DIP_VOTES:
            return None
        return tuning.PROVEN_NOISE_DB2 if self.votes > 0 else 0.0
