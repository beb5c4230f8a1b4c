"""Algorithms 1 to 3 of Pan et al. as printed, faults included, for comparison.

The symbols are the paper's: x the position, m1 and m2 the hops' symbols, M their sum, L the
packet's bits, γ an SNR, and ε = Q(f) a hop's error.
"""

import math
import random
from collections.abc import Iterator

from hoverlink.solver.link import Link

DELTA = 0.5  # Algorithm 1's tolerance, in symbols
ZETA = 0.1  # Algorithm 2's tolerance, in metres
LN2 = math.log(2)


def q(f: float) -> float:
    return 0.5 * math.erfc(f / math.sqrt(2))


def q_slope(f: float) -> float:
    return -math.exp(-f * f / 2) / math.sqrt(2 * math.pi)


class Problem:
    def __init__(self, link: Link) -> None:
        self.link = link
        self.L, self.M = link.packet_bits, link.blocklength
        beta0 = 10 ** ((link.ref_gain_db - link.margin_db) / 10)
        # Of each hop: P β0, the ground end's x, and the drone's height above that end.
        self.hops = (
            (link.power1_w * beta0, 0.0, link.altitude_m),
            (link.power2_w * beta0, link.distance_m, link.altitude_m - link.robot_height_m),
        )

    def snr(self, hop: int, x: float) -> tuple[float, float]:
        """γ and dγ/dx."""
        gain, ground_x, height = self.hops[hop]
        range2 = max(height**2, 0.01) + (x - ground_x) ** 2
        gamma: float = gain / range2 ** (self.link.path_loss_exponent / 2)
        return gamma, -self.link.path_loss_exponent * gamma * (x - ground_x) / range2

    def f(self, gamma: float, m: float) -> float:
        dispersion = gamma * (2 + gamma) / (1 + gamma) ** 2
        return LN2 * math.sqrt(m / dispersion) * (math.log2(1 + gamma) - self.L / m)

    def error(self, x: float, m1: float) -> float:
        """The paper's objective, ε1 + ε2."""
        gamma1, gamma2 = self.snr(0, x)[0], self.snr(1, x)[0]
        return q(self.f(gamma1, m1)) + q(self.f(gamma2, self.M - m1))

    def error_by_m(self, gamma: float, m: float) -> float:
        a = LN2 * (1 + gamma) / math.sqrt(gamma * (2 + gamma))
        f_by_m: float = a / 2 * (math.log2(1 + gamma) * m**-0.5 + self.L * m**-1.5)
        return q_slope(self.f(gamma, m)) * f_by_m

    def error_by_x(self, x: float, m1: int) -> float:
        """ε1′ + ε2′, which has the sign of g′."""
        total = 0.0
        for hop, m in enumerate((m1, self.M - m1)):
            gamma, gamma_by_x = self.snr(hop, x)
            spread = gamma * (2 + gamma)
            surplus = math.log2(1 + gamma) - self.L / m
            f_by_gamma = math.sqrt(m / spread) * (1 - LN2 * surplus / spread)
            total += q_slope(self.f(gamma, m)) * f_by_gamma * gamma_by_x
        return total

    def algorithm_1(self, x: float) -> int:
        """The best m1 at a fixed position."""
        gamma1, gamma2 = self.snr(0, x)[0], self.snr(1, x)[0]
        low, high, middle = 1.0, self.M - 1.0, self.M / 2
        while high - low > DELTA:
            middle = (low + high) / 2
            if self.error_by_m(gamma1, middle) - self.error_by_m(gamma2, self.M - middle) > 0:
                high = middle
            else:
                low = middle
        return min(math.floor(middle), math.ceil(middle), key=lambda m1: self.error(x, m1))

    def algorithm_2(self, m1: int) -> float:
        """The best position for a fixed split."""
        low, high = self.link.x_min_m, self.link.x_max_m
        if self.error_by_x(high, m1) < 0:
            return high
        if self.error_by_x(low, m1) > 0:
            return low
        while high - low > ZETA:
            middle = (low + high) / 2
            if self.error_by_x(middle, m1) > 0:
                high = middle
            else:
                low = middle
        return (low + high) / 2


def iterate(link: Link, seed: int, n_max: int, t_max: int) -> Iterator[tuple[float, int]]:
    """Algorithm 3 from mid-corridor: x and m1 after each iteration. `n_max` 0 does not perturb."""
    problem = Problem(link)
    rng = random.Random(seed)
    x = (link.x_min_m + link.x_max_m) / 2
    for _ in range(t_max):
        m1 = problem.algorithm_1(x)
        splits = [m1]
        if n_max:
            splits.append(max(1, m1 - rng.randint(1, n_max)))
            splits.append(min(problem.M - 1, m1 + rng.randint(1, n_max)))
        candidates = [(problem.algorithm_2(m), m) for m in splits]
        x, m1 = min(candidates, key=lambda candidate: problem.error(*candidate))
        yield x, m1
