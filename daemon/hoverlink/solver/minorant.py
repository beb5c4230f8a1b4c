"""A lower bound on a hop's mean error E, near a point where it has been evaluated.

Add μ symbols, and raise the SNR's logarithm by δ. Take any draw of noise and scatter that lost a
packet before. If it is shifted to make up for the change, it still loses one. Jensen's inequality
on the shifted draws gives:

    ln E ≥ ln E₀ + a − ½ bend a² − ½ sway μ²,    a = −(by_lift × lift(δ) + by_m × μ)

where a is the first-order change, and lift(δ) ≈ δ. The second-order terms are half the mean square
of the shift. In the symbols of `saddle.py` and `proof.py`, whichever draw has the wider effect is
shifted:

- W, by f_y (exp(1.15 δ) − 1) / 1.15 + f_m μ. That is enough because f is concave in (m, t), and t
  in γ^1.15, which comes to (ln t′)′ ≤ 1.15, by y.
- Z, by (δ + μ f_m / f_y) / σ. That is enough because the y at which f takes a given value is convex
  in m, which comes to min(h′ / r, (u c + h′)² / 4ch) ≤ 2h + p, where p = u′,
  r = 1 / (1 + γ)(2 + γ), c = −r′ and h = p − u r.

The tests sweep both inequalities over γ. Like E, the mean square is evaluated at the saddle point,
and it is rounded up by taking each factor at its worst within 1.5 standard deviations.
"""

import cython

from hoverlink.solver.model import Hop

if not cython.compiled:
    from math import exp, expm1, log, sqrt
    from math import inf as INFINITY
else:
    from cython.cimports.libc.math import INFINITY, exp, expm1, log, sqrt  # type: ignore[no-redef]

POWER = 1.15  # t is concave in this power of the SNR.
# The mean square of a shift is taken as its square at this many standard deviations.
REACH = 1.5


class Minorant:
    def fit(self, hop: Hop) -> None:
        """Fit the bound to a hop that has just been evaluated and whose error is not near 1."""
        # This is E / (1 − E), in the hop's units.
        odds = expm1(hop.loss) if hop.scale == 0 else hop.loss
        self.log_error = hop.scale + log(odds) - (hop.loss if hop.scale == 0 else 0)
        self.weight = hop.weight * odds / hop.rate  # This is ∂cost / ∂ln E.
        f_by_s = hop.f_by_u * hop.share
        self.by_lift, self.by_m = hop.rate * f_by_s / odds, hop.rate * hop.f_by_m / odds
        self.bend = self.sway = 0.0
        if hop.sigma == 0:
            self.shift_scatter, self.bend = False, f_by_s * f_by_s
        else:
            wide = wide_errors(hop)
            # The scatter has the wider effect.
            self.shift_scatter = hop.sigma * (1 + wide) * hop.saddle.f1 > 1
            self.add(hop, 1 - wide, hop.peak, hop.sigma)
            if wide > 0:
                self.add(hop, wide, hop.wide_peak, 2 * hop.sigma)
        self.bend /= self.by_lift * self.by_lift

    def add(self, hop: Hop, share: float, peak: float, sigma: float) -> None:
        """Add the shifts for one Gaussian, whose lost packets have a y near `peak`."""
        # `worth` is one symbol's effect, in y.
        saddle, worth = hop.saddle, self.by_m / self.by_lift
        saddle.visit(peak)
        reach = REACH * (1 / saddle.f1 if self.shift_scatter else sigma)
        saddle.visit(peak - reach)
        steepest = saddle.f1
        astray: float = abs(saddle.f_by_m / saddle.f1 - worth)
        saddle.visit(peak + reach)
        astray = max(astray, abs(saddle.f_by_m / saddle.f1 - worth))
        per_lift = 1 / sigma if self.shift_scatter else max(steepest, saddle.f1)
        # This uses (p + q)² ≤ 4/3 p² + 4 q².
        self.bend += share * per_lift * per_lift * 4.0 / 3.0
        self.sway += share * per_lift * per_lift * 4.0 * astray * astray

    def gain(self, delta: float) -> float:
        """Return −a for a change of `delta` in the SNR's logarithm alone."""
        return self.by_lift * (delta if self.shift_scatter else expm1(POWER * delta) / POWER)

    def spare(self, log_limit: float, gain: float) -> float:
        """Return how many symbols the hop can lose, with `gain`, before its error is at a limit."""
        sway = self.sway / (self.by_m * self.by_m)
        rise = log_limit - self.log_error + 0.5 * sway * gain * gain
        return (first_root(self.bend + sway, 1 - sway * gain, rise) + gain) / self.by_m

    def ceiling(self, log_limit: float, symbols: float) -> float:
        """Return the a from which the error is at or above a limit, within ± `symbols`."""
        rise = log_limit - self.log_error + 0.5 * self.sway * symbols * symbols
        return first_root(self.bend, 1, rise)

    def sag(self, low: float, high: float, symbols: float) -> float:
        """Return how far E / E₀ can lie below 1 + a, for a from `low` to `high` and ± `symbols`."""
        sag = max(0.0, 1 + high - exp(min(high - 0.5 * self.bend * high * high, 700)))
        if self.bend > 1:  # Only then can it sag on the side where the error falls.
            sag = max(sag, 0.5 * self.bend * min(low * low, 1.0))
        return sag + 0.5 * self.sway * symbols * symbols * max(1 + high, 0.0)


def wide_errors(hop: Hop) -> float:
    """Return the share of the lost packets that are lost under the wider Gaussian."""
    if hop.wide_share == 0:
        return 0.0
    if hop.scale < 0:
        return hop.wide_share * hop.wide_loss / hop.loss
    return hop.wide_share * expm1(-hop.wide_loss) / expm1(-hop.loss)


def first_root(bend: float, slope: float, rise: float) -> float:
    """Return the least a at which slope × a − ½ bend × a² reaches `rise`, or infinity."""
    square = slope * slope - 2 * bend * rise
    return 2 * rise / (slope + sqrt(square)) if slope > 0 and square >= 0 else INFINITY
