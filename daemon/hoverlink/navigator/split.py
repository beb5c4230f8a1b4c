"""The split in force. Three radios must follow each change, so a change has to be worth it."""

import math
from typing import ClassVar

from hoverlink.base.geodesy import Place
from hoverlink.base.state import COUNT, FINITE, FLAG, PLACE, SIZE, SYMBOLS, TIME, Maybe, Row, State
from hoverlink.channel.estimates import Estimates
from hoverlink.channel.model import DB_A_NEPER
from hoverlink.navigator.settings import Settings
from hoverlink.navigator.target import Target
from hoverlink.solver.link import Span
from hoverlink.solver.model import Relay
from hoverlink.solver.search import best_split

EPOCH_LEAP = 1_000_000  # This is more splits than can have been published since the last save.

# A gain is in powers of ten of the error.
URGENT_GAIN = 1.0  # A gain of this size is taken at once.
LARGE_GAIN = 0.4  # One of this size is taken
LARGE_GAP_S = 1.0  # this long after the last change.
REGRET_S = 0.3  # A smaller one is taken when the gain times its duration reaches this,
SMALL_GAP_S = 3.0  # and this long after the last change.
FLIP_BACK_S = 5.0  # A return to the former split within this time may be GPS noise.
SPARE = 10.0  # An error that is this many powers of ten under the target is hardly worth lowering.
STANDS_S = 0.25  # Under noise a choice stands for this long,
STANDS_DB = 0.1  # unless the drone and the robot move enough to shift an SNR by this much.


class Splitter:
    STATE: ClassVar[State] = {
        "m1": SYMBOLS,
        "m2": SYMBOLS,
        "log10_error": FINITE,
        "assumed": FLAG,
        "epoch": COUNT,
        "former_m1": COUNT,
        "changed_at": TIME,
        "judged_at": TIME,
        "regret_s": FINITE,
        "restated": FLAG,
        "basis": Maybe(Row(TIME, PLACE, FINITE, FINITE, SIZE)),
    }

    def __init__(self) -> None:
        self.m1 = self.m2 = 1
        self.log10_error = 0.0
        self.assumed = True  # The split is for the target, because the drone has not reported.
        self.epoch = self.former_m1 = 0
        self.changed_at = self.judged_at = self.regret_s = 0.0
        self.restated = False  # A field other than the robot has changed since the last choice.
        # When it was last chosen under noise, for which place and robot, and how far they may move.
        self.basis: tuple[float, Place, float, float, float] | None = None

    def invalidate(self, *, restated: bool = False) -> None:
        """Note that the channel or the link has changed, so that the last choice does not stand."""
        self.basis, self.restated = None, self.restated or restated

    def skip_epochs(self) -> None:
        """After a crash, go past every epoch that the radios may have been given."""
        self.epoch += EPOCH_LEAP

    def choose_at(
        self,
        link: Span,
        channel: Estimates,
        place: Place,
        reported: bool,
        settings: Settings,
        now: float,
    ) -> None:
        """Choose for a drone at this place, which it has either reported or is assumed to be at."""
        relay, certain = channel.present(link, place, now, settings.timing.snr_fresh_s)
        self._choose(relay, place.x_m, certain, settings.hover.target_error, now)
        self.basis, self.assumed, self.restated = None, not reported, False
        if channel.dead:
            self.log10_error = 0.0
        elif reported and not certain:
            self._note_basis(link, place, now)

    def take_from(self, target: Target, link: Span, now: float) -> None:
        """While nothing but the model is known, the target's own split is the best."""
        self._adopt(target.m1, link.blocklength - target.m1, target.log10_error, now)
        self.basis, self.assumed, self.restated = None, True, False

    def stands(self, link: Span, place: Place, now: float) -> bool:
        """Whether the last choice still holds, so that choosing again is needless."""
        if self.basis is None:
            return False
        at, chosen_for, distance_m, height_m, slack_m = self.basis
        robot_m = math.hypot(link.distance_m - distance_m, link.robot_height_m - height_m)
        return now - at < STANDS_S and math.dist(place, chosen_for) + robot_m < slack_m

    def _note_basis(self, link: Span, place: Place, now: float) -> None:
        x_m, altitude_m, distance_m, height_m = *place[:2], link.distance_m, link.robot_height_m
        nearest_m = min(
            math.hypot(x_m, altitude_m), math.hypot(distance_m - x_m, altitude_m - height_m)
        )
        slack_m = STANDS_DB * nearest_m / (DB_A_NEPER * link.path_loss_exponent)
        self.basis = now, place, distance_m, height_m, slack_m

    def _choose(
        self, relay: Relay, x_m: float, certain: bool, target_error: float, now: float
    ) -> None:
        """`certain` says that there is no noise in the estimates."""
        m1, log10_error = best_split(relay, x_m, self.m1 if self.epoch else 0)
        symbols = int(relay.symbols)
        if m1 != self.m1 and self.m1 + self.m2 == symbols and self.epoch and relay.allows(self.m1):
            # Even without noise on the SNR, that of the GPS can rock the split to and fro.
            rocking = m1 == self.former_m1 and now - self.changed_at < FLIP_BACK_S
            if (rocking and not self.restated) or not certain:
                held = relay.log10_error(x_m, self.m1)
                if not self._worth_it(held, log10_error, math.log10(target_error), now):
                    self.log10_error = held
                    return
        self._adopt(m1, symbols - m1, log10_error, now)

    def _worth_it(self, held: float, best: float, log10_target: float, now: float) -> bool:
        gain = held - best
        if held < log10_target - SPARE:  # Down here a dB is worth ever more powers of ten.
            gain *= 0.1 * log10_target / held
        elif held > -0.3:  # Up here it is worth ever fewer.
            gain = max(gain, 0.1)
        self.regret_s += gain * min(max(now - self.judged_at, 0.0), 1.0)
        self.judged_at, since_s = now, now - self.changed_at
        return (
            gain > URGENT_GAIN
            or (gain > LARGE_GAIN and since_s >= LARGE_GAP_S)
            or (self.regret_s >= REGRET_S and since_s >= SMALL_GAP_S)
        )

    def _adopt(self, m1: int, m2: int, log10_error: float, now: float) -> None:
        if m1 != self.m1 or m2 != self.m2 or not self.epoch:
            self.former_m1, self.changed_at = self.m1, now
            self.m1, self.m2, self.epoch = m1, m2, self.epoch + 1
        self.log10_error, self.judged_at, self.regret_s = log10_error, now, 0.0
