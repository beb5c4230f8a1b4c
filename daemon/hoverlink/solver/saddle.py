"""A hop's mean error under log-normal scatter, by the saddle-point method.

With y the logarithm of the SNR, a packet is lost when W > f(y), where y = s + σ Z, and W and Z
are standard normal. That is a region of the (Z, W) plane. If its edge passes β from the origin
and has curvature κ there, its probability is very nearly Q(F), with

    F = β + ln(1 + β κ) / 2β.

This is exact for a straight edge, and F tends to f as σ does to 0. So F simply takes f's place.
Against quadrature, from 0.02 to 30 dB of scatter and for errors over 1e-15, the mean is right to
within 7 % divided by the packet's bits. The proof allows for that in the answer and the bound.
"""

import cython

if not cython.compiled:
    from math import exp, expm1, log, log1p, sqrt
else:
    from cython.cimports.libc.math import exp, expm1, log, log1p, sqrt  # type: ignore[no-redef]

HIGH = 40.0  # Above this y, 1 + SNR equals the SNR in floating point.
CLOSE = 1e-4  # This is the tolerance in y. The error that it leaves in β is of second order.
FOLDED = -0.75  # β κ nears −1 only if the error is near 1, when the edge wraps around the origin.


class Saddle:
    """Call `set_code`, then `find`. In f1, f2 and f3 the digit counts derivatives by y."""

    def set_code(self, nats: float, m: float) -> None:
        """Describe a packet of `nats` in `m` symbols. `threshold` is the y at which f is 0."""
        self.m, self.root_m, self.rate = m, sqrt(m), nats / m
        if self.rate > HIGH:
            self.threshold, self.slope2 = self.rate, m
        else:
            snr = expm1(self.rate)
            self.threshold, self.slope2 = log(snr), m * snr / (2 + snr)

    def visit(self, y: float) -> None:
        """Set f and its derivatives at `y`, from f = (u − rate) √m / √V."""
        snr = exp(min(y, HIGH))
        u = log1p(snr) if y < HIGH else y
        r = 1 / ((1 + snr) * (2 + snr))  # This is the derivative of ln √V.
        p, q = snr * (2 + snr) * r, snr * (1 + snr) * r
        # The derivatives of 1 / √V, as multiples of it, are −r, b2 and b3.
        b2 = r * (r + p + q)
        b3 = r * (p * (1 - p) + q * (1 - q) - (p + q) * (p + q + 3 * r) - r * r)
        unit, surplus = self.root_m * sqrt(1 + 1 / (snr * (2 + snr))), u - self.rate
        self.f = unit * surplus
        self.f1 = unit * (p - surplus * r)
        self.f2 = unit * (p * (1 - p - 2 * r) + surplus * b2)
        self.f3 = unit * (p * ((1 - p) * (1 - 2 * p - 3 * r) + 3 * b2) + surplus * b3)
        per_m, twice = 0.5 / self.m, 2 * unit * self.rate
        self.f_by_m = per_m * (self.f + twice)
        self.f1_by_m = per_m * (self.f1 - twice * r)
        self.f2_by_m = per_m * (self.f2 + twice * b2)

    def approach(self, s: float, variance: float) -> float:
        """Visit the edge's nearest point, between `s` and the threshold, and return its y."""
        below: float = min(s, self.threshold)
        above: float = max(s, self.threshold)
        y: float = self.threshold + (s - self.threshold) / (1 + variance * self.slope2)
        last: float = above - below
        for _ in range(100):
            self.visit(y)
            excess = y - s + variance * self.f * self.f1
            slope = 1 + variance * (self.f1 * self.f1 + self.f * self.f2)
            if abs(excess) <= CLOSE * slope:
                break
            if excess > 0:
                above = y
            else:
                below = y
            # Take Halley's step, or bisect where f is too curved for that to converge.
            bow = 0.5 * variance * (3 * self.f1 * self.f2 + self.f * self.f3)
            divisor = slope * slope - excess * bow
            step: float = -excess * slope / divisor if slope > 0 and divisor > 0 else 2 * last
            if not (below <= y + step <= above and abs(step) < 0.5 * last):
                step = 0.5 * (below + above) - y
            y, last = y + step, 2 * abs(step) if abs(step) < 0.5 else abs(step)
        return y

    def find(self, s: float, sigma: float) -> None:
        """Set F, as `mean`, and its derivatives, for a y that scatters by `sigma` about `s`."""
        variance = sigma * sigma
        self.peak = y = self.approach(s, variance)
        flat = 1 / (1 + variance * self.f1 * self.f1)
        cosine = sqrt(flat)
        beta = (self.f + self.f1 * (s - y)) * cosine
        per_f2 = variance * flat * cosine
        kappa = per_f2 * self.f2
        self.mean_by_s, self.mean_by_m = self.f1 * cosine, self.f_by_m * cosine
        bent = beta * kappa
        if bent < FOLDED:
            self.mean = beta + log1p(FOLDED) / (2 * beta)
            return

        straight = 1 / (1 + bent)
        if abs(bent) < 1e-4:
            shift, by_beta = 0.5 * kappa * (1 - 0.5 * bent), 1 - 0.25 * kappa * kappa
        else:
            shift = log1p(bent) / (2 * beta)
            by_beta = 1 + (0.5 * kappa * straight - shift) / beta
        self.mean = beta + shift

        turn = 3 * kappa * variance * flat * self.f1
        kappa_by_s = (per_f2 * self.f3 - turn * self.f2) * flat * straight
        kappa_by_m = per_f2 * self.f2_by_m - turn * self.f1_by_m
        kappa_by_m -= kappa_by_s * variance * (self.f_by_m * self.f1 + self.f * self.f1_by_m)
        # The true mean error falls with both s and m, and the bisections rely on that.
        by_s = by_beta * self.mean_by_s + 0.5 * straight * kappa_by_s
        by_m = by_beta * self.mean_by_m + 0.5 * straight * kappa_by_m
        self.mean_by_s = max(by_s, 0.1 * self.mean_by_s)
        self.mean_by_m = max(by_m, 0.1 * self.mean_by_m)
