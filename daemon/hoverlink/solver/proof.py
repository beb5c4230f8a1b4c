"""Branch and bound: proves a solution to be within 1 % of the optimum, or improves it.

Past either end both hops only lengthen, so x is first clamped to [0, D]. In the symbols of
`model.py`, and with t = u² / V, three facts give a lower bound over a box of positions and splits:

1. S is convex and falling in (f1, f2), because the normal distribution function is log-concave.
2. f = √(m t) − K / √(m V) is jointly concave and rising in (m, t). The first term is a geometric
   mean. t is convex and rising in u, and V concave and rising in u, so V is concave in t. Then
   1 / √m and 1 / √V are log-convex, and their product is convex.
3. t is convex in the squared range s: u is convex and falling in ln s, which is concave in s.

By 1 and 2, S lies above its tangent plane in (m1, t1, t2) at any point of the box. By 3, each t
lies below its chord in s, a concave quadratic in x. So the most that the plane can fall within the
box, δ S₀, has a closed form, and two bounds follow. S ≥ S₀ (1 − δ) is second order, and tight near
the optimum. The loss at the most that the plane's weighted mean of f1 and f2 can reach stays
useful when δ > 1.

The point is the middle of the box with its best real-valued split, where the slope across the
valley vanishes, so a long flat valley needs few boxes. A box whose bound is within 0.9 % of the
best answer is dropped. Others are cut in x, or in m1 when a split that is not allowed is what
fails. A better point restarts the search. The result is the least bound of all boxes, less 1e-9
and a relative 1e-13, since the arithmetic is floating point. If the budget runs out, unvisited
boxes keep their parent's bound.
"""

import cython

from hoverlink.solver.model import Relay
from hoverlink.solver.search import Search
from hoverlink.solver.tail import Tail

if not cython.compiled:
    from math import exp, floor, log1p

    from hoverlink.solver.balance import balance, clamp
    from hoverlink.solver.model import to_cost, to_log10_error
else:
    from cython.cimports.hoverlink.solver.balance import balance, clamp  # type: ignore[no-redef]
    from cython.cimports.hoverlink.solver.model import to_cost, to_log10_error  # type: ignore[no-redef]
    from cython.cimports.libc.math import exp, floor, log1p  # type: ignore[no-redef]

GAP = 0.004321373782642578  # This is log10(1.01), a gap of 1 %.


class Station:
    """A position at the edge of a box, with each hop's t there."""

    x: float
    t1: float
    t2: float


def station(relay: Relay, x: float) -> Station:
    relay.place(x)
    here: Station = Station.__new__(Station)
    here.x, here.t1, here.t2 = x, relay.up.t, relay.down.t
    return here


def fall_by_position(relay: Relay, left: Station, right: Station) -> float:
    """Return the most that the tangent plane at the relay's point falls between two stations."""
    up, down = relay.up, relay.down
    by_t1, by_t2 = up.weight * up.f_by_t(), down.weight * down.f_by_t()
    start = by_t1 * (left.t1 - up.t) + by_t2 * (left.t2 - down.t)
    lost, gained = by_t1 * (left.t1 - right.t1), by_t2 * (right.t2 - left.t2)
    return chord_fall(relay.distance, left.x, right.x, start, lost, gained)


def chord_fall(
    distance: float, left_x: float, right_x: float, start: float, lost: float, gained: float
) -> float:
    """Return the most that the tangent plane falls between two positions, by the chords of t.

    The fall is `start` at the left. Across the box, hop 1 takes `lost` from it and hop 2 adds
    `gained`.
    """
    width = right_x - left_x
    if width == 0:
        return 0
    # A fraction θ along, the chords make it at most start + (gained − lost) θ + bulge θ (1 − θ).
    to_robot = (distance - left_x) + (distance - right_x)
    bulge = width * (lost / (left_x + right_x) + gained / to_robot)
    if bulge <= abs(gained - lost):
        return start + max(gained - lost, 0)
    theta = 0.5 + 0.5 * (gained - lost) / bulge
    return start + theta * (gained - lost + bulge * (1 - theta))


def bound(relay: Relay, fall: float) -> float:
    """Return the least cost wherever the tangent plane falls by at most the fraction `fall`."""
    if fall < 0.5:
        return relay.cost + log1p(-fall)
    # The plane soon reaches zero. But the worse hop is no better than the weighted mean of the
    # two, and its loss alone is a bound that stays useful however steep the link is.
    up, down = relay.up, relay.down
    mean: Tail = Tail.__new__(Tail)
    mean.assess((up.weight * up.f + down.weight * down.f + fall) / (up.weight + down.weight))
    worse = mean.cost()
    return max(worse, relay.cost + log1p(-fall)) if fall < 1 else worse


class Proof:
    def __init__(self, search: Search) -> None:
        self.search = search
        self.relay = search.relay
        self.aim()

    def aim(self) -> None:
        """Set the cost above which a box is pruned, leaving room for rounding."""
        self.enough = to_cost(self.search.log10_error() - 0.9 * GAP)

    def explore(
        self,
        left: Station,
        right: Station,
        m_low: float,
        m_high: float,
        guess: float,
        known: float,
    ) -> float:
        """Return a lower bound on the cost in a box, for which `known` is one already."""
        search, relay, up, down = self.search, self.relay, self.relay.up, self.relay.down
        if known >= self.enough or search.spent():
            return known
        middle: Station = station(relay, 0.5 * (left.x + right.x))
        balance(relay, guess, m_low, m_high, 1e-3)
        m = relay.m
        slope = down.weight * down.f_by_m - up.weight * up.f_by_m
        by_split = max(slope * (m - m_low), slope * (m - m_high))
        by_position = fall_by_position(relay, left, right)
        known = max(known, bound(relay, by_split + by_position))
        if known >= self.enough:
            return known

        # If the bound fails even at this one position, the cause is a split that is not allowed.
        halve_splits = m_low < m_high and bound(relay, by_split) < self.enough
        f1_by_x, f2_by_x = up.f_by_u * up.u_by_x, down.f_by_u * down.u_by_x
        downhill = up.weight * f1_by_x + down.weight * f2_by_x
        # This estimates how far the best split moves by the middle of either half.
        shift = (f2_by_x - f1_by_x) / (up.f_by_m + down.f_by_m) * 0.25 * (right.x - left.x)
        if m == floor(m) and m == relay.nearest(m) and search.keep():
            search.perturb(1)
            self.aim()

        if halve_splits:
            step = relay.m_step
            cut = clamp(floor(m / step) * step, m_low, m_high - step)
            first = self.explore(left, right, m_low, cut, m, known)
            return min(first, self.explore(left, right, cut + step, m_high, m, known))
        if not left.x < middle.x < right.x:
            return known
        if downhill > 0:
            first = self.explore(middle, right, m_low, m_high, m + shift, known)
            return min(first, self.explore(left, middle, m_low, m_high, m - shift, known))
        first = self.explore(left, middle, m_low, m_high, m - shift, known)
        return min(first, self.explore(middle, right, m_low, m_high, m + shift, known))


def rough_bound(search: Search) -> float:
    """Return log10 of a lower bound that needs no branching."""
    cost = corner_cost(search.relay, search.x_low, search.x_high, search.m_low, search.m_high)
    return to_log10_bound(cost) - search.relay.doubt()


def corner_cost(relay: Relay, x_low: float, x_high: float, m_low: float, m_high: float) -> float:
    """Return a lower bound on a box's cost, with each hop at its own best position and split."""
    up, down = relay.up, relay.down
    up.place(x_low)
    up.send(m_high)
    down.place(x_high)
    down.send(relay.symbols - m_low)
    cost1, cost2 = up.cost(), down.cost()
    return max(cost1, cost2) + (log1p(exp(-abs(cost1 - cost2))) if relay.scattered else 0.0)


def to_log10_bound(cost: float) -> float:
    """Convert a cost to log10 of an error, lowered by more than rounding can have added."""
    log10_error = to_log10_error(cost)
    return log10_error - 1e-9 - 1e-13 * abs(log10_error)


def prove(search: Search) -> tuple[float, bool]:
    """Return log10 of a lower bound, and whether the search's answer is now within 1 % of it."""
    left, right = station(search.relay, search.x_low), station(search.relay, search.x_high)
    proof: Proof = Proof(search)
    known = corner_cost(search.relay, left.x, right.x, search.m_low, search.m_high)
    cost = proof.explore(left, right, search.m_low, search.m_high, search.m, known)
    log10_bound = to_log10_bound(min(cost, search.cost))
    return log10_bound, search.log10_error() - log10_bound <= GAP
