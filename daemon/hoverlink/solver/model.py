"""The paper's error model, in logarithms, with the derivatives that the optimisers need.

A hop with SNR γ that carries K nats in m symbols fails with probability Q(f), where

    f = (m u − K) / √(m V),    u = ln(1 + γ),    V = 1 − (1 + γ)⁻².

Its *loss* is −ln(1 − Q(f)). Losses add: with S their sum, the two-hop error ε1 + (1 − ε1) ε2 is
exactly 1 − exp(−S). The optimisers minimise the *cost* ln S, which neither underflows on a strong
link nor saturates on a hopeless one.

With scatter, a hop's error is its mean, and the hops scatter independently, so losses still add.
"""

import cython

from hoverlink.solver.saddle import Saddle
from hoverlink.solver.tail import Tail

if not cython.compiled:
    from math import exp, expm1, floor, log, log1p, pow, sqrt
else:
    from cython.cimports.libc.math import exp, expm1, floor, log, log1p, pow, sqrt  # type: ignore[no-redef]

COMPILED: bool = cython.compiled

LN_2 = 0.6931471805599453
LN_10 = 2.302585092994046
# This bounds the saddle-point method's error, in log10, for a packet of 1 bit. It falls as 1 /
# bits.
SADDLE_ERROR = 0.03


def to_log10_error(cost: float) -> float:
    if cost < -40:
        return cost / LN_10
    loss = exp(cost)
    return (log(-expm1(-loss)) if loss < LN_2 else log1p(-exp(-loss))) / LN_10


def to_cost(log10_error: float) -> float:
    """Invert `to_log10_error`, for errors below 1."""
    log_error = log10_error * LN_10
    return log_error if log_error < -40 else log(-log1p(-exp(log_error)))


class Hop(Tail):
    """One hop. Call `set_up`, `place`, then `send`; `a_by_b` is the derivative of a by b."""

    weight: float  # This is −∂cost/∂f. The relay sets it.
    overhead: float  # These symbols carry no data. The relay sets this too.

    def set_up(
        self, gain_db: float, ground_x: float, offset: float, exponent: float, bits: float
    ) -> None:
        self.gain = exp(0.1 * LN_10 * gain_db)
        self.ground_x = ground_x
        # The path loss model is singular at zero distance.
        self.offset2 = max(offset * offset, 0.01)
        self.half_exponent = 0.5 * exponent
        self.nats = bits * LN_2

    def scatter(self, scatter_db: float, wide_share: float) -> None:
        """Make the SNR in dB normal about the model's, and twice as wide for `wide_share` of it."""
        self.sigma = 0.1 * LN_10 * scatter_db
        self.wide_share = wide_share if wide_share > 1e-12 else 0.0  # Less is lost in rounding.
        if self.sigma > 0:
            self.saddle = Saddle.__new__(Saddle)

    def place(self, x: float) -> None:
        along = x - self.ground_x
        range2 = self.offset2 + along * along
        snr = self.gain / (range2 if self.half_exponent == 1 else pow(range2, self.half_exponent))
        self.u = log1p(snr)
        self.bend = 1 / (snr * (2 + snr))  # This is (1 − V) / V.
        self.spread = sqrt(1 + self.bend)  # This is 1 / √V.
        self.t = self.u * self.u * (1 + self.bend)  # This is u² / V, in which f is concave.
        self.share = share = snr / (1 + snr)
        self.s = log(snr) if self.sigma > 0 else 0.0
        self.u_by_db = 0.1 * LN_10 * share
        self.u_by_x = -2 * self.half_exponent * share * along / range2

    def send(self, symbols: float) -> None:
        self.m = m = symbols - self.overhead
        if self.sigma > 0:
            self.average()
            return
        per_nat = self.spread / sqrt(m)
        surplus = m * self.u - self.nats
        self.assess(per_nat * surplus)
        self.f_by_m = per_nat * (m * self.u + self.nats) / (2 * m)
        self.f_by_u = per_nat * (m - surplus * self.bend)

    def average(self) -> None:
        """Do what `send` does, for the mean error over the scatter."""
        saddle = self.saddle
        saddle.set_code(self.nats, self.m)
        saddle.find(self.s, self.sigma)
        self.assess(saddle.mean)
        self.peak = saddle.peak
        self.f_by_m, self.f_by_u = saddle.mean_by_m, saddle.mean_by_s / self.share
        if self.wide_share > 0:
            self.add_wide()

    def add_wide(self) -> None:
        """Mix in the wider Gaussian. f and its slopes are averaged by each part's `rate`."""
        saddle, wide = self.saddle, self.wide_share
        f, scale, loss, rate = self.f, self.scale, self.loss, self.rate
        saddle.find(self.s, 2 * self.sigma)
        self.assess(saddle.mean)
        self.wide_peak, self.wide_loss = saddle.peak, self.loss
        unit = exp(min(scale - self.scale, 0))
        loss, rate = unit * loss, unit * rate
        if self.scale < 0:
            self.loss = wide * self.loss + (1 - wide) * loss
        elif loss < self.loss:  # The probabilities of success, exp(−loss), are what is mixed.
            fewer = expm1(loss - self.loss)
            self.loss = loss - log1p(wide * fewer)
            wide *= (1 + fewer) / (1 + wide * fewer)
        else:
            fewer = expm1(self.loss - loss)
            self.loss -= log1p((1 - wide) * fewer)
            wide /= wide + (1 - wide) * (1 + fewer)
        pull = wide * self.rate
        self.rate = pull + (1 - wide) * rate
        pull /= self.rate
        self.f = f + pull * (self.f - f)
        self.f_by_m += pull * (saddle.mean_by_m - self.f_by_m)
        self.f_by_u += pull * (saddle.mean_by_s / self.share - self.f_by_u)

    def f_by_t(self) -> float:
        return self.f_by_u / (2 * self.u * (1 + self.bend) * (1 - self.u * self.bend))


def hop_log10_error(
    snr_db: float, scatter_db: float, bits: float, data_symbols: float, wide_share: float = 0.0
) -> float:
    """Return log10 of a hop's mean error. `snr_db` is net of the modem's `margin_db`."""
    if data_symbols <= 0:
        return 0.0
    hop: Hop = Hop.__new__(Hop)
    hop.overhead = 0
    hop.set_up(snr_db, 0, 1, 2, bits)
    hop.scatter(scatter_db, wide_share)
    hop.place(0)
    hop.send(data_symbols)
    return to_log10_error(hop.cost())


class Relay:
    """Both hops of a drone on a line from the controller (x = 0) to the robot (x = distance).

    A gain is the SNR at 1 m. An offset is how far the line passes from that hop's ground end.
    The allowed splits run from `m_low` to `m_high` by `m_step`. `work` counts evaluations, the
    unit of the solver's budget; one with scatter counts for as many as it costs.
    """

    def __init__(
        self,
        distance_m: float,
        offset1_m: float,
        offset2_m: float,
        gain1_db: float,
        gain2_db: float,
        exponent: float,
        bits: float,
        symbols: float,
        scatter1_db: float = 0.0,
        scatter2_db: float = 0.0,
        wide_share: float = 0.0,
    ) -> None:
        # When compiled, `__new__` avoids a Python-level call.
        self.up, self.down = Hop.__new__(Hop), Hop.__new__(Hop)
        self.up.set_up(gain1_db, 0.0, offset1_m, exponent, bits)
        self.down.set_up(gain2_db, distance_m, offset2_m, exponent, bits)
        self.distance = distance_m
        self.symbols = symbols
        self.up.scatter(scatter1_db, wide_share)
        self.down.scatter(scatter2_db, wide_share)
        self.scattered = scatter1_db > 0 or scatter2_db > 0
        dearer: cython.long = 2 if wide_share > 0 else 1
        self.work, self.price = 0, 1 + dearer * (scatter1_db > 0) + dearer * (scatter2_db > 0)
        self.set_modem(1, symbols - 1, 1, 0)

    def set_modem(self, m_low: float, m_high: float, m_step: float, overhead: float) -> None:
        """Describe the modem. `m_low` and `m_high` are multiples of `m_step`."""
        self.m_low, self.m_high, self.m_step = m_low, m_high, m_step
        self.up.overhead = self.down.overhead = overhead

    def doubt(self) -> float:
        """Return how far log10 of an evaluated error may be from the truth (see `saddle.py`)."""
        return SADDLE_ERROR * LN_2 / self.up.nats if self.scattered else 0.0

    def allows(self, m1: float) -> bool:
        return self.nearest(m1) == m1

    def nearest(self, m1: float) -> float:
        """Return the allowed split that is nearest to `m1`."""
        return min(max(floor(m1 / self.m_step + 0.5) * self.m_step, self.m_low), self.m_high)

    def place(self, x: float) -> None:
        self.x = x
        self.up.place(x)
        self.down.place(x)

    def split(self, m: float) -> None:
        """Give hop 1 `m` symbols. Sets `cost`, and each hop's `weight`."""
        self.send(m)
        self.weigh()

    def send(self, m: float) -> None:
        self.m = m
        self.work += self.price
        self.up.send(m)
        self.down.send(self.symbols - m)

    def weigh(self) -> None:
        up, down = self.up, self.down
        scale = max(up.scale, down.scale)
        unit1 = 1.0 if up.scale == scale else exp(up.scale - scale)
        unit2 = 1.0 if down.scale == scale else exp(down.scale - scale)
        loss = unit1 * up.loss + unit2 * down.loss
        self.cost = scale + log(loss)
        up.weight, down.weight = unit1 * up.rate / loss, unit2 * down.rate / loss

    def log10_error(self, x: float, m: float) -> float:
        """Return log10 of the error at any split. It is 0 if a hop is left no data symbol."""
        if min(m, self.symbols - m) <= self.up.overhead:
            return 0.0
        self.place(x)
        self.split(m)
        return to_log10_error(self.cost)
