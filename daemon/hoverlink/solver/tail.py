"""The normal distribution's tail, as a loss −ln(1 − Q(f)) that neither underflows nor saturates."""

import cython

if not cython.compiled:
    from math import erfc, exp, log, log1p
else:
    from cython.cimports.libc.math import erfc, exp, log, log1p  # type: ignore[no-redef]

PEAK = 0.3989422804014327  # This is φ(0), the peak of the normal density.
ROOT_HALF = 0.7071067811865476
FAR = 20.0  # Beyond this, Q(f) nears underflow and its asymptotic series is good to 1e-13.


def mills_ratio(z: float) -> float:
    """Return Q(z) / φ(z) for z ≥ FAR."""
    r = 1.0 / (z * z)
    return (1 - r * (1 - 3 * r * (1 - 5 * r * (1 - 7 * r * (1 - 9 * r * (1 - 11 * r)))))) / z


class Tail:
    """The loss at some f, and the rate at which it falls with f, both in units of exp(`scale`).

    The scale is 0 unless they would underflow, which spares most links a few logarithms.
    """

    def assess(self, f: float) -> None:
        self.f, self.scale = f, 0.0
        if f > FAR:
            self.scale = -0.5 * f * f
            self.loss, self.rate = PEAK * mills_ratio(f), PEAK
        elif f > -FAR:
            tail = 0.5 * erfc(abs(f) * ROOT_HALF)
            self.loss = -log1p(-tail) if f > 0 else -log(tail)
            self.rate = PEAK * exp(-0.5 * f * f) / (1 - tail if f > 0 else tail)
        else:
            self.rate = 1 / mills_ratio(-f)
            self.loss = 0.5 * f * f + log(self.rate / PEAK)

    def steepness(self) -> float:
        """Return how fast the rate's logarithm falls with f."""
        return self.f if self.f > FAR else self.f + self.rate if self.f > -FAR else -1 / self.f

    def cost(self) -> float:
        return self.scale + log(self.loss)
