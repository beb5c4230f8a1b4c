"""Finds the best split for a drone at a fixed position: the paper's Algorithm 1, corrected."""

import cython

from hoverlink.solver.model import Hop, Relay

if not cython.compiled:
    from math import inf as INFINITY
    from math import log
else:
    from cython.cimports.libc.math import INFINITY, log  # type: ignore[no-redef]

MAX_STEPS = 80  # This is more bisection steps than a double has bits.


def clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


def balance(relay: Relay, guess: float, low: float, high: float, tolerance: float) -> None:
    """Algorithm 1: leave a placed relay at its best real-valued split, to `tolerance` symbols.

    The summed loss is convex in the split, above capacity too, so there is one minimum.
    """
    below, above = -INFINITY, INFINITY
    m = clamp(guess, low, high)
    for _ in range(MAX_STEPS):
        relay.send(m)
        move = newton_step(relay)
        if move > 0:
            below = m
        else:
            above = m
        step = clamp(m + move, low, high)
        if abs(step - m) <= tolerance:
            break
        m = step if below < step < above else 0.5 * (max(below, low) + min(above, high))
    relay.weigh()  # The steps do not need the cost, so it is computed only once.


def newton_step(relay: Relay) -> float:
    """Return the Newton step in m1 towards the split at which both hops' slopes are equal."""
    up, down = relay.up, relay.down
    pull = up.scale - down.scale + log(up.rate * up.f_by_m / (down.rate * down.f_by_m))
    stiffness = up.steepness() * up.f_by_m + down.steepness() * down.f_by_m
    return pull / (stiffness + (f_curvature(up) + f_curvature(down)))


def f_curvature(hop: Hop) -> float:
    """Return −f″/f′, where the derivatives are by the hop's own symbols."""
    return (0.5 + hop.nats / (hop.m * hop.u + hop.nats)) / hop.m


def choose_split(relay: Relay, guess: float, low: float, high: float) -> None:
    """Leave a placed relay at its best allowed split from `low` to `high`."""
    if low == high:
        relay.split(low)
        return
    balance(relay, guess, low, high, 0.25 * relay.m_step)
    relay.split(relay.nearest(relay.m))
    while True:
        # By convexity, only the neighbour that the slope points to can be better.
        m, cost = relay.m, relay.cost
        wants_more = relay.up.weight * relay.up.f_by_m > relay.down.weight * relay.down.f_by_m
        neighbour = m + relay.m_step if wants_more else m - relay.m_step
        if not low <= neighbour <= high:
            return
        relay.split(neighbour)
        if relay.cost >= cost:
            relay.split(m)
            return
