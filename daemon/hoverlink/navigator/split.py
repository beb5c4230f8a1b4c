"""The split in force. Three radios must follow each change, so a change has to be worth it."""

import math
from dataclasses import dataclass

from hoverlink.base.geodesy import Place
from hoverlink.channel.model import DB_A_NEPER
from hoverlink.solver.link import Span
from hoverlink.solver.model import Relay
from hoverlink.solver.search import best_split

EPOCH_LEAP = 1_000_000  # more splits than can have been published since the state was saved

# Gains are in powers of ten of the error.
URGENT_GAIN = 1.0  # taken at once
LARGE_GAIN, LARGE_GAP_S = 0.4, 1.0  # taken this long after the last change
REGRET_S, SMALL_GAP_S = 0.3, 3.0  # a smaller one is taken once gain times duration reaches this
FLIP_BACK_S = 5.0
SPARE = 10.0  # an error this far under the target is hardly worth lowering
# Under noise, a choice stands for this long if the drone and the robot shift an SNR by less.
STANDS_S, STANDS_DB = 0.25, 0.1


@dataclass
class Splitter:
    m1: int = 1
    m2: int = 1
    log10_error: float = 0.0
    assumed: bool = True  # for the hover point, not for a reported place
    epoch: int = 0
    former_m1: int = 0
    changed_at: float = 0.0
    judged_at: float = 0.0
    regret_s: float = 0.0
    restated: bool = False  # a link field other than the robot has changed since the last choice
    # When it was last chosen under noise, for which place and robot, and how far those may shift.
    basis: tuple[float, Place, float, float, float] | None = None

    def stands(self, link: Span, place: Place, now: float) -> bool:
        """Whether choosing again is needless. Whatever else changes must clear `basis`."""
        if self.basis is None:
            return False
        at, chosen_for, distance_m, height_m, slack_m = self.basis
        robot_m = math.hypot(link.distance_m - distance_m, link.robot_height_m - height_m)
        return now - at < STANDS_S and math.dist(place, chosen_for) + robot_m < slack_m

    def note_basis(self, link: Span, place: Place, now: float) -> None:
        x_m, altitude_m, distance_m, height_m = *place[:2], link.distance_m, link.robot_height_m
        nearest_m = min(
            math.hypot(x_m, altitude_m), math.hypot(distance_m - x_m, altitude_m - height_m)
        )
        slack_m = STANDS_DB * nearest_m / (DB_A_NEPER * link.path_loss_exponent)
        self.basis = now, place, distance_m, height_m, slack_m

    def choose(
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
        self.adopt(m1, symbols - m1, log10_error, now)

    def _worth_it(self, held: float, best: float, log10_target: float, now: float) -> bool:
        gain = held - best
        if held < log10_target - SPARE:  # down here a dB is worth ever more powers of ten
            gain *= 0.1 * log10_target / held
        elif held > -0.3:  # and up here ever fewer
            gain = max(gain, 0.1)
        self.regret_s += gain * min(max(now - self.judged_at, 0.0), 1.0)
        self.judged_at, since_s = now, now - self.changed_at
        return (
            gain > URGENT_GAIN
            or (gain > LARGE_GAIN and since_s >= LARGE_GAP_S)
            or (self.regret_s >= REGRET_S and since_s >= SMALL_GAP_S)
        )

    def adopt(self, m1: int, m2: int, log10_error: float, now: float) -> None:
        if m1 != self.m1 or m2 != self.m2 or not self.epoch:
            self.former_m1, self.changed_at = self.m1, now
            self.m1, self.m2, self.epoch = m1, m2, self.epoch + 1
        self.log10_error, self.judged_at, self.regret_s = log10_error, now, 0.0
