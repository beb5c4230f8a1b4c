"""Branch and bound for the mean error under scatter.

The facts of `proof.py` are not known to hold for a mean. A `Minorant` of each hop takes their
place: it says which splits could be better at all, and how far the loss sags below its tangent
plane among those. Where the error is over 93 %, a box's bound is instead each hop's loss at its
own best corner.
"""

import cython

from hoverlink.solver.minorant import Minorant
from hoverlink.solver.search import Search

if not cython.compiled:
    from math import ceil, exp, floor, log

    from hoverlink.solver.balance import balance, clamp
    from hoverlink.solver.model import LN_10, to_cost
    from hoverlink.solver.proof import GAP, Station, chord_fall, corner_cost, to_log10_bound
else:
    from cython.cimports.hoverlink.solver.balance import balance, clamp  # type: ignore[no-redef]
    from cython.cimports.hoverlink.solver.model import LN_10, to_cost  # type: ignore[no-redef]
    from cython.cimports.hoverlink.solver.proof import (  # type: ignore[no-redef]
        GAP,
        Station,
        chord_fall,
        corner_cost,
        to_log10_bound,
    )
    from cython.cimports.libc.math import ceil, exp, floor, log  # type: ignore[no-redef]

MOST_EVALUATIONS = 3000  # Where the error is near 1, a proof could otherwise take very many.
HOPELESS = 1.0  # Above this cost, an error of 93 %, a tangent plane gives a poor bound.


class ScatterProof:
    def __init__(self, search: Search, gap: float) -> None:
        self.search, self.relay, self.gap = search, search.relay, gap
        self.first, self.second = Minorant.__new__(Minorant), Minorant.__new__(Minorant)
        self.aim()

    def aim(self) -> None:
        """Set the error, as a logarithm and as a cost, above which a box is pruned."""
        log10_enough = self.search.log10_error() - self.gap
        self.log_enough, self.enough = LN_10 * log10_enough, to_cost(log10_enough)

    def station(self, x: float) -> Station:
        """Return the station at `x`. Here its t is the SNR's logarithm."""
        up, down = self.relay.up, self.relay.down
        self.relay.place(x)
        here: Station = Station.__new__(Station)
        here.x, here.t1, here.t2 = x, up.u + log(up.share), down.u + log(down.share)
        return here

    def clears(
        self, left: Station, middle: Station, right: Station, m_low: float, m_high: float
    ) -> bool:
        """Return whether a box can be pruned. If not, only splits `low` to `high` can be better."""
        relay, first, second, limit = self.relay, self.first, self.second, self.log_enough
        best1, worst1 = first.gain(left.t1 - middle.t1), first.gain(right.t1 - middle.t1)
        best2, worst2 = second.gain(right.t2 - middle.t2), second.gain(left.t2 - middle.t2)

        # Outside these splits, one hop's error alone is over the limit.
        m, step = relay.m, relay.m_step
        low = clamp(m - first.spare(limit, best1), m_low, m_high + step)
        high = clamp(m + second.spare(limit, best2), m_low - step, m_high)
        self.low, self.high = ceil(low / step) * step, floor(high / step) * step
        if self.low > self.high:
            return True

        fewer, more = m - self.low, self.high - m
        slope = first.weight * first.by_m - second.weight * second.by_m
        start = first.weight * best1 + second.weight * worst2
        lost, gained = first.weight * (best1 - worst1), second.weight * (best2 - worst2)
        fall = max(slope * more, -slope * fewer)
        fall += chord_fall(relay.distance, left.x, right.x, start, lost, gained)

        symbols = max(fewer, more)
        most1 = min(first.by_m * fewer - worst1, first.ceiling(limit, symbols))
        most2 = min(second.by_m * more - worst2, second.ceiling(limit, symbols))
        if first.weight * most1 + second.weight * most2 < -fall:
            return True  # The plane does not fall far enough to bring both hops below the limit.
        fall += first.weight * first.sag(-best1 - first.by_m * more, most1, symbols)
        fall += second.weight * second.sag(-best2 - second.by_m * fewer, most2, symbols)
        return bool(1 - fall >= exp(min(self.enough - relay.cost, 700)))

    def explore(
        self, left: Station, right: Station, m_low: float, m_high: float, guess: float
    ) -> bool:
        """Return whether a box is proven to hold nothing much better than the best so far."""
        search, relay, up, down = self.search, self.relay, self.relay.up, self.relay.down
        if search.spent():
            return False
        middle: Station = self.station(0.5 * (left.x + right.x))
        balance(relay, guess, m_low, m_high, 0.02)
        m, step = relay.m, relay.m_step
        f1_by_x, f2_by_x = up.f_by_u * up.u_by_x, down.f_by_u * down.u_by_x
        downhill = up.weight * f1_by_x + down.weight * f2_by_x
        shift = (f2_by_x - f1_by_x) / (up.f_by_m + down.f_by_m) * 0.25 * (right.x - left.x)
        promising = relay.cost < self.enough

        if relay.cost > HOPELESS:
            # The split matters more than the position.
            halve_splits = m_high - m_low > 4 * abs(shift)
            if not promising and corner_cost(relay, left.x, right.x, m_low, m_high) >= self.enough:
                return True
        else:
            self.first.fit(up)
            self.second.fit(down)
            if self.clears(left, middle, right, m_low, m_high):
                return True
            m_low, m_high = self.low, self.high
            halve_splits = m_low < m_high and not self.clears(middle, middle, middle, m_low, m_high)
        if promising and m == relay.nearest(m) and search.keep():
            search.perturb(1)
            self.aim()

        if halve_splits:
            cut = m if promising else 0.5 * (m_low + m_high)
            cut = clamp(floor(cut / step) * step, m_low, m_high - step)
            return self.explore(left, right, m_low, cut, m) and self.explore(
                left, right, cut + step, m_high, m
            )
        if not left.x < middle.x < right.x:
            return False
        if downhill > 0:
            return self.explore(middle, right, m_low, m_high, m + shift) and self.explore(
                left, middle, m_low, m_high, m - shift
            )
        return self.explore(left, middle, m_low, m_high, m - shift) and self.explore(
            middle, right, m_low, m_high, m + shift
        )


def prove(search: Search) -> tuple[float, bool]:
    """Return log10 of a lower bound, and whether the search's answer is now within 1 % of it."""
    relay = search.relay
    doubt = relay.doubt()
    gap = 0.95 * GAP - 2 * doubt  # Both the solution and the bound may be off by that much.
    search.limit = min(search.limit, relay.work + MOST_EVALUATIONS * relay.price)
    proof: ScatterProof = ScatterProof(search, gap if gap > 0 else GAP)
    left, right = proof.station(search.x_low), proof.station(search.x_high)
    cost = corner_cost(relay, left.x, right.x, search.m_low, search.m_high)
    cleared = cost < proof.enough and proof.explore(
        left, right, search.m_low, search.m_high, search.m
    )
    if cleared and gap > 0:  # With a packet of only a few bits, nothing has been proven.
        cost = proof.enough
    log10_bound = to_log10_bound(min(cost, search.cost)) - doubt
    return log10_bound, search.log10_error() + doubt - log10_bound <= GAP
