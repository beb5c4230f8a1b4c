"""Algorithms 1 to 3 of Pan et al. as printed, faults included, for comparison.

The symbols are the paper's: x the position, m1 and m2 the hops' symbols, M their sum, L the
packet's bits, γ an SNR, and ε = Q(f) a hop's error.
"""

import random
from collections.abc import Iterator
from math import ceil, erfc, exp, floor, log, log1p, log10, pi, sqrt

from hoverlink.solver.link import Link
from hoverlink.solver.model import hop_log10_error

DELTA = 0.5  # This is Algorithm 1's tolerance, in symbols.
ZETA = 0.1  # This is Algorithm 2's tolerance, in metres.


class Hop:
    """The bisections use only a derivative's sign, so the factor 1 / √(2π) is left out of each."""

    def __init__(self, link: Link, power_w: float, ground_x: float, height: float) -> None:
        self.gain: float = power_w * 10 ** ((link.ref_gain_db - link.margin_db) / 10)
        self.ground_x, self.height2 = ground_x, max(height * height, 0.01)
        self.exponent = link.path_loss_exponent
        self.nats = link.packet_bits * log(2)

    def snr(self, x: float) -> float:
        along = x - self.ground_x
        gamma: float = self.gain / (self.height2 + along * along) ** (self.exponent / 2)
        return gamma

    def error(self, x: float, m: float) -> float:
        gamma = self.snr(x)
        f = sqrt(m / (gamma * (2 + gamma))) * (1 + gamma) * (log1p(gamma) - self.nats / m)
        return erfc(f / sqrt(2)) / 2

    def error_by_m(self, gamma: float, m: float) -> float:
        scale = sqrt(m / (gamma * (2 + gamma))) * (1 + gamma)
        capacity, rate = log1p(gamma), self.nats / m
        f = scale * (capacity - rate)
        return -exp(-f * f / 2) * scale * (capacity + rate) / (2 * m)

    def error_by_x(self, x: float, m: float) -> float:
        gamma, along = self.snr(x), x - self.ground_x
        spread, surplus = gamma * (2 + gamma), log1p(gamma) - self.nats / m
        scale = sqrt(m / spread)
        f = scale * (1 + gamma) * surplus
        gamma_by_x = -self.exponent * gamma * along / (self.height2 + along * along)
        return -exp(-f * f / 2) * scale * (1 - surplus / spread) * gamma_by_x


class ScatteredHop(Hop):
    """A hop with scatter, which the paper lacks. It uses the mean error and finite differences."""

    scatter_db: float

    def mean(self, gamma: float, m: float) -> float:
        return 10 ** hop_log10_error(10 * log10(gamma), self.scatter_db, self.nats / log(2), m)

    def error(self, x: float, m: float) -> float:
        return self.mean(self.snr(x), m)

    def error_by_m(self, gamma: float, m: float) -> float:
        return sqrt(2 * pi) * (self.mean(gamma, m + 0.01) - self.mean(gamma, m - 0.01)) / 0.02

    def error_by_x(self, x: float, m: float) -> float:
        return sqrt(2 * pi) * (self.error(x + 0.01, m) - self.error(x - 0.01, m)) / 0.02


def _hop(link: Link, power_w: float, ground_x: float, height: float, scatter_db: float) -> Hop:
    if not scatter_db:
        return Hop(link, power_w, ground_x, height)
    hop = ScatteredHop(link, power_w, ground_x, height)
    hop.scatter_db = scatter_db
    return hop


class Problem:
    """Here M, m1 and m2 count only the symbols that carry data."""

    def __init__(self, link: Link) -> None:
        height2, overhead = link.altitude_m - link.robot_height_m, link.overhead_symbols
        self.up = _hop(link, link.power1_w, 0.0, link.altitude_m, link.scatter1_db)
        self.down = _hop(link, link.power2_w, link.distance_m, height2, link.scatter2_db)
        self.M, self.d1, self.d2 = link.blocklength - 2 * overhead, link.x_min_m, link.x_max_m
        self.least, self.most = link.splits[0] - overhead, link.splits[-1] - overhead
        self.step = link.split_step

    def error(self, x: float, m1: int) -> float:
        """Return the paper's objective, ε1 + ε2."""
        return self.up.error(x, m1) + self.down.error(x, self.M - m1)

    def algorithm_1(self, x: float) -> int:
        """Return the best m1 at a fixed position."""
        up, down = self.up, self.down
        gamma1, gamma2 = up.snr(x), down.snr(x)
        low, high, middle = float(self.least), float(self.most), float(self.least)
        while high - low > DELTA:
            middle = (low + high) / 2
            if up.error_by_m(gamma1, middle) - down.error_by_m(gamma2, self.M - middle) > 0:
                high = middle
            else:
                low = middle
        steps = (middle - self.least) / self.step
        below, above = self.least + self.step * floor(steps), self.least + self.step * ceil(steps)
        return min(below, above, key=lambda m1: self.error(x, m1))

    def algorithm_2(self, m1: int) -> float:
        """Return the best position for a fixed split. ε1′ + ε2′ has the sign of g′."""
        up, down, m2 = self.up, self.down, self.M - m1
        low, high = self.d1, self.d2
        if up.error_by_x(high, m1) + down.error_by_x(high, m2) < 0:
            return high
        if up.error_by_x(low, m1) + down.error_by_x(low, m2) > 0:
            return low
        while high - low > ZETA:
            middle = (low + high) / 2
            if up.error_by_x(middle, m1) + down.error_by_x(middle, m2) > 0:
                high = middle
            else:
                low = middle
        return (low + high) / 2


def iterate(link: Link, seed: int, n_max: int, t_max: int) -> Iterator[tuple[float, int]]:
    """Run Algorithm 3 from mid-corridor, and yield x and m1 after each iteration.

    With an `n_max` of 0 the split is not perturbed.
    """
    problem = Problem(link)
    rng = random.Random(seed)
    x = (link.x_min_m + link.x_max_m) / 2
    for _ in range(t_max):
        m1 = problem.algorithm_1(x)
        splits = [m1]
        if n_max:
            splits.append(max(problem.least, m1 - problem.step * rng.randint(1, n_max)))
            splits.append(min(problem.most, m1 + problem.step * rng.randint(1, n_max)))
        candidates = [(problem.algorithm_2(m), m) for m in splits]
        x, m1 = min(candidates, key=lambda candidate: problem.error(*candidate))
        yield x, m1 + link.overhead_symbols
