"""The solver's entry points: the default method with its budget, and the paper's comparisons."""

import time
from functools import cache
from typing import NamedTuple

from hoverlink.solver import proof, scatter_proof
from hoverlink.solver.link import PAPER, Link, relay_of
from hoverlink.solver.model import Relay
from hoverlink.solver.search import Search, best_split
from hoverlink_protocol.fields import Number, Whole, unknown

DEFAULT = "bisection"
METHODS = (DEFAULT, "paper", "no-perturbation", "exhaustive", "fixed-x", "fixed-m")
UNLIMITED = 2**30
# This nominal speed is for uses in which every machine must give the same result.
EVALUATIONS_PER_US = 5
BUDGET = Number(0, 1e7, "microseconds")
_PROOFS = {False: proof.prove, True: scatter_proof.prove}  # The key says whether there is scatter.


class Solution(NamedTuple):
    x_m: float
    m1: int
    m2: int
    log10_error: float
    log10_bound: float  # No position and split can do better than this.
    proven: bool  # If true, the error is within 1 % of that bound.


def solve(
    link: Link,
    method: str = DEFAULT,
    *,
    prove: bool = True,
    start: Solution | None = None,
    budget_us: float | None = None,
    seed: int = 0,
    n_max: int = 3,
    t_max: int = 10,
) -> Solution:
    """Find the hover position and the split with the least decoding error.

    `prove`, `start` (an earlier answer) and `budget_us` belong to the default method; `seed`,
    `n_max` and `t_max` to `paper`. The comparison methods prove nothing: their bound is rough.
    """
    relay = relay_of(link)
    if method == DEFAULT:
        allowance = UNLIMITED if budget_us is None else allowance_for(budget_us)
        return optimise(relay, link.x_min_m, link.x_max_m, start, allowance, prove)
    x_m, m1 = _compare(link, relay, method, seed, n_max, t_max)
    everything = Search(relay, link.x_min_m, link.x_max_m, relay.m_low, relay.m_high, 0)
    log10_error, log10_bound = relay.log10_error(x_m, m1), proof.rough_bound(everything)
    return Solution(x_m, m1, link.blocklength - m1, log10_error, log10_bound, False)


def optimise(
    relay: Relay,
    x_min_m: float,
    x_max_m: float,
    start: Solution | None = None,
    allowance: int = UNLIMITED,
    prove: bool = True,
) -> Solution:
    """Run the default method. The same arguments always give the same solution."""
    symbols = int(relay.symbols)
    search = Search(relay, x_min_m, x_max_m, relay.m_low, relay.m_high, allowance)
    if start is None:
        search.cold()
    else:
        search.warm(start.x_m, start.m1 * symbols / (start.m1 + start.m2))
    log10_bound, proven = (
        _PROOFS[relay.scattered](search) if prove else (proof.rough_bound(search), False)
    )
    m1 = int(search.m)
    answer = search.x, m1, symbols - m1, search.log10_error(), log10_bound, proven
    return tuple.__new__(Solution, answer)  # This is Solution(...) without a Python-level call.


def _compare(
    link: Link, relay: Relay, method: str, seed: int, n_max: int, t_max: int
) -> tuple[float, int]:
    # These are imported late because the daemon needs neither, and NumPy would double its memory.
    if method in ("paper", "no-perturbation"):
        from hoverlink.solver.paper import iterate

        n_max = Whole(1, 10**6).check("n_max", n_max) if method == "paper" else 0
        *_, last = iterate(link, seed, n_max, Whole(1, 10**6).check("t_max", t_max))
        return last
    if method == "exhaustive":
        from hoverlink.solver.exhaustive import exhaustive

        return exhaustive(link)
    if method == "fixed-x":
        return fixed_x(relay, link)
    if method == "fixed-m":
        return fixed_m(relay, link)
    raise unknown("method", method, METHODS)


def fixed_x(relay: Relay, link: Link) -> tuple[float, int]:
    """Return the middle of the corridor, and the best split there."""
    middle_m = (link.x_min_m + link.x_max_m) / 2
    return middle_m, best_split(relay, middle_m)[0]


def fixed_m(relay: Relay, link: Link) -> tuple[float, int]:
    """Return the best position for the most even split that is allowed, and that split."""
    half = relay.nearest(link.blocklength // 2)
    search = Search(relay, link.x_min_m, link.x_max_m, half, half, UNLIMITED)
    search.cold()
    _PROOFS[relay.scattered](search)
    return search.x, int(search.m)


def allowance_for(budget_us: float) -> int:
    """Return how many evaluations this machine makes in `budget_us`."""
    return min(UNLIMITED, int(BUDGET.check("budget_us", budget_us) * _evaluations_per_us()))


@cache
def _evaluations_per_us() -> float:
    """Time the solver. Taking the best of several runs excludes cold caches and preemption."""
    link = Link(**PAPER | {"x_min_m": 0.0, "x_max_m": 200.0})
    best = 0.0
    for _ in range(10):
        relay = relay_of(link)
        began = time.perf_counter_ns()
        optimise(relay, link.x_min_m, link.x_max_m)
        best = max(best, 1000 * relay.work / (time.perf_counter_ns() - began))
    return best
