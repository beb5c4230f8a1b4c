"""The paper's perturbed bisection (Algorithms 1 to 3), corrected.

Both bisections look for the point where the two hops' slopes are equal and opposite. They compare
the slopes' logarithms, which never underflow and are nearly linear, so a Newton step replaces the
midpoint whenever it stays inside the bracket.
"""

import cython

from hoverlink.solver.model import Relay

if not cython.compiled:
    from math import inf as INFINITY
    from math import log

    from hoverlink.solver.balance import MAX_STEPS, choose_split, clamp, newton_step
    from hoverlink.solver.model import to_log10_error
else:
    from cython.cimports.hoverlink.solver.balance import MAX_STEPS, choose_split, clamp, newton_step  # type: ignore[no-redef]
    from cython.cimports.hoverlink.solver.model import to_log10_error  # type: ignore[no-redef]
    from cython.cimports.libc.math import INFINITY, log  # type: ignore[no-redef]

NEGLIGIBLE = 1e-6  # A smaller gain in cost is not worth a step.


def best_split(relay: Relay, x: float, guess: float = 0) -> tuple[int, float]:
    """Return the best allowed m1 for a drone at `x`, and log10 of its error.

    A `guess`, such as the current split, only saves time.
    """
    relay.place(x)
    start = guess if guess > 0 else 0.5 * relay.symbols
    if not relay.scattered:
        choose_split(relay, start, relay.m_low, relay.m_high)
        return int(relay.m), to_log10_error(relay.cost)

    # With scatter an evaluation is slow, so evaluate only allowed splits, and none twice.
    low, high, step = relay.m_low, relay.m_high, relay.m_step
    best_m, best_cost, m = low, INFINITY, relay.nearest(start)
    while low <= high:
        relay.split(m)
        if relay.cost < best_cost:
            best_m, best_cost = m, relay.cost
        move = newton_step(relay)
        if move > 0:
            low = m + step
        else:
            high = m - step
        m = relay.nearest(m + move)
        if not low - step <= m <= high + step:
            m = relay.nearest(0.5 * (low + high))
        m = clamp(m, low, high)
    return int(best_m), to_log10_error(best_cost)


class Search:
    """The best point found so far, and the moves that improve it.

    It stops improving once it has used `allowance` evaluations, but always has an answer.
    """

    def __init__(
        self,
        relay: Relay,
        x_min: float,
        x_max: float,
        m_low: float,
        m_high: float,
        allowance: cython.long,
    ) -> None:
        self.relay = relay
        # Past either end both hops only get longer.
        self.x_low = clamp(0, x_min, x_max)
        self.x_high = clamp(relay.distance, x_min, x_max)
        self.m_low, self.m_high = m_low, m_high
        self.limit = relay.work + allowance
        self.x, self.m, self.cost = self.x_low, m_low, INFINITY

    def spent(self) -> bool:
        return bool(self.relay.work >= self.limit)

    def keep(self) -> bool:
        """Take the relay's present point, which has an allowed split, if it is the best yet."""
        if self.relay.cost >= self.cost:
            return False
        self.x, self.m, self.cost = self.relay.x, self.relay.m, self.relay.cost
        return True

    def choose_position(self, m: float, guess: float) -> None:
        """Algorithm 2: keep the best position for the split `m`."""
        relay, up, down = self.relay, self.relay.up, self.relay.down
        below, above = -INFINITY, INFINITY
        x = clamp(guess, self.x_low, self.x_high)
        for _ in range(MAX_STEPS):
            if self.spent():
                return
            relay.place(x)
            relay.split(m)
            self.keep()
            if self.x_low == self.x_high:
                return
            # Directly above an end, that hop's slope is zero, so keep it positive for the
            # logarithm.
            worsens = max(-up.f_by_u * up.u_by_x, 1e-100)
            improves = max(down.f_by_u * down.u_by_x, 1e-100)
            pull = down.scale - up.scale + log(down.rate * improves / (up.rate * worsens))
            stiffness = up.steepness() * worsens + down.steepness() * improves
            stiffness += 1 / max(x, 1e-3) + 1 / max(relay.distance - x, 1e-3)
            if pull > 0:
                below = x
            else:
                above = x
            step = min(max(x + pull / stiffness, self.x_low), self.x_high)
            if abs((step - x) * (down.weight * improves - up.weight * worsens)) < NEGLIGIBLE:
                return
            if not below < step < above:
                step = 0.5 * (max(below, self.x_low) + min(above, self.x_high))
            x = step

    def perturb(self, step: float) -> None:
        """Algorithm 3: try a split to either side, each at its own best position.

        The paper draws steps of at most N_max. Here a step doubles while it pays and halves once
        it has failed both ways, so a frame of any length is crossed in few steps. `step` counts
        allowed splits.
        """
        self.choose_position(self.m, self.x)
        x_by_m = 0.0  # This is how the best position changed with the split last time.
        growing, failures = True, 0
        while not self.spent():
            x, m = self.x, self.m
            trial = clamp(m + step * self.relay.m_step, self.m_low, self.m_high)
            if trial != m:
                self.choose_position(trial, x + x_by_m * (trial - m))
                x_by_m = (self.relay.x - x) / (trial - m)
            if self.m != m:
                step *= 2 if growing else 1
                # The opposite direction is already known to be worse.
                failures = 0 if growing else 1
            elif failures == 0:
                step, failures = -step, 1
            elif abs(step) > 1:
                step, growing, failures = 0.5 * step, False, 0
            else:
                return

    def cold(self) -> None:
        """Start from the best of the corridor's middle and ends, as there may be several minima."""
        relay = self.relay
        guess = 0.5 * relay.symbols
        self.try_position(0.5 * (self.x_low + self.x_high), guess)
        if self.x_low < self.x_high and not self.spent():
            guess = relay.m
            self.try_position(self.x_low, guess)
            self.try_position(self.x_high, guess)
        step = 1.0
        while 64 * step * relay.m_step < relay.symbols:
            step *= 2
        self.perturb(step)

    def warm(self, x: float, m: float) -> None:
        """Start from an earlier solution."""
        self.try_position(clamp(x, self.x_low, self.x_high), m)
        self.perturb(1)

    def try_position(self, x: float, guess: float) -> None:
        self.relay.place(x)
        choose_split(self.relay, guess, self.m_low, self.m_high)
        self.keep()

    def log10_error(self) -> float:
        return to_log10_error(self.cost)
