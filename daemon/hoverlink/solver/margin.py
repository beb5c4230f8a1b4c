"""Link margin: how many dB both hops could lose before the error target is missed."""

from functools import lru_cache

import cython

from hoverlink.solver.model import Relay, hop_log10_error

if not cython.compiled:
    from math import exp

    from hoverlink.solver.balance import balance, choose_split, clamp
    from hoverlink.solver.model import to_cost
else:
    from cython.cimports.hoverlink.solver.balance import balance, choose_split, clamp  # type: ignore[no-redef]
    from cython.cimports.hoverlink.solver.model import to_cost  # type: ignore[no-redef]
    from cython.cimports.libc.math import exp  # type: ignore[no-redef]

LIMIT_DB = 300.0


def margin_db(relay: Relay, x: float, log10_target: float) -> float:
    """Return the margin at `x` with the best split. It is negative if the target is missed."""
    return lose(relay, x, log10_target, relay.m_low, relay.m_high)


def margin_at_split(relay: Relay, x: float, m1: float, log10_target: float) -> float:
    """Return the margin at a fixed split. It is negative exactly when the target is missed."""
    if min(m1, relay.symbols - m1) <= relay.up.overhead:
        return -LIMIT_DB
    lost_db = lose(relay, x, log10_target, m1, m1)
    return max(lost_db, 0.0) if relay.log10_error(x, m1) <= log10_target else min(lost_db, -1e-9)


def lose(relay: Relay, x: float, log10_target: float, m_low: float, m_high: float) -> float:
    """Weaken both hops until the best split from `m_low` to `m_high` just meets the target."""
    up, down = relay.up, relay.down
    gain1, gain2 = up.gain, down.gain
    target = to_cost(log10_target)
    below, above = -LIMIT_DB, LIMIT_DB
    lost_db, m = 0.0, 0.5 * relay.symbols
    whole = m_low == m_high  # Otherwise start with a real-valued split, which is cheaper.
    for _ in range(100):
        factor = exp(-0.23025850929940458 * lost_db)
        up.gain, down.gain = gain1 * factor, gain2 * factor
        relay.place(x)
        if whole:
            choose_split(relay, m, m_low, m_high)
        else:
            balance(relay, m, m_low, m_high, 0.25)
        m = relay.m
        if relay.cost > target:
            above = lost_db
        else:
            below = lost_db
        cost_by_db = up.weight * up.f_by_u * up.u_by_db + down.weight * down.f_by_u * down.u_by_db
        step = (target - relay.cost) / cost_by_db
        if whole and (abs(step) < 0.01 or above - below < 1e-4):
            lost_db = clamp(lost_db + step, below, above)
            break
        if not whole and (abs(step) < 0.5 or above - below < 0.5):
            whole, below, above = True, -LIMIT_DB, LIMIT_DB
        lost_db += clamp(step, -20, 20)
        if not below < lost_db < above:
            lost_db = 0.5 * (below + above)
    up.gain, down.gain = gain1, gain2
    return lost_db


@lru_cache(maxsize=1024)
def hop_needs_db(
    scatter_db: float, bits: int, data_symbols: int, log10_target: float, wide_share: float = 0.0
) -> float:
    """Return the SNR at which one hop by itself just meets the target."""
    below, above = -LIMIT_DB, LIMIT_DB
    while above - below > 0.01:
        snr_db = 0.5 * (below + above)
        if hop_log10_error(snr_db, scatter_db, bits, data_symbols, wide_share) > log10_target:
            below = snr_db
        else:
            above = snr_db
    return above
