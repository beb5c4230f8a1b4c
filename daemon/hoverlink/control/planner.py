"""Place: the hover target is the optimum, unless it is not worth the flight."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, cast

from hoverlink.control.geometry import GPS_NOISE_M, LEVER
from hoverlink.control.layout import Layout
from hoverlink.control.settings import Hover
from hoverlink.solver import methods
from hoverlink.solver.margin import margin_db
from hoverlink.solver.methods import Solution
from hoverlink.solver.model import Relay
from hoverlink.solver.search import best_split
from hoverlink_protocol.outputs import Optimum

# The values of `hover.reason`.
FIRST = "first target"
ALTITUDE_CHANGED = "moved: altitude commanded"
NOT_ALLOWED = "moved: outside the corridor or limits"
FAR_BEYOND = "moved: far beyond the robot"
BETTERED = "moved: the finished solve found better"
NO_HOLDING = "moved: holding is off"
LINK_CHANGED = "moved: link changed"
LASTING_GAIN = "moved: lasting gain"
AT_OPTIMUM = "held: at the optimum"
SMALL_GAIN = "held: gain too small"
BRIEF_GAIN = "held: gain has not lasted yet"
STALE = "held: input is stale"

Cause = Literal["link", "measurements"]
Optimiser = Callable[[Relay, float, float, Solution | None, int], Solution]


@dataclass
class Plan:
    """The target, and the optimum that it may be holding back from."""

    optimum: Solution
    x_m: float
    altitude_m: float
    m1: int
    log10_error: float
    reason: str = FIRST
    gain_db: float = 0.0  # of margin, at the optimum over the target
    provisional: bool = False  # the target came from a solve that was cut short
    worthwhile_since: float | None = None
    measured_gain_db: float = 0.0  # the part of the gain that is still on trial
    moves: int = 0

    def shown(self) -> Optimum:
        return cast(Optimum, self.optimum._asdict() | {"gain_db": self.gain_db})


class Planner:
    """Keeps the plan, and knows why it may need solving again."""

    def __init__(self, allowance: int) -> None:
        self.allowance = allowance
        self.optimise: Optimiser = methods.optimise
        self.plan: Plan | None = None
        self.solves = 0
        self.link_changed = True  # since the last solve
        self.estimates_changed = False
        self.unfinished: Cause | None = None  # what led to a solve that the budget cut short

    def solve(
        self,
        layout: Layout,
        relay: Relay,
        settings: Hover,
        now: float,
        cause: Cause,
        *,
        finish: bool = False,
    ) -> Plan:
        """Solve, then move or hold."""
        plan, altitude_m = self.plan, layout.link.altitude_m
        allowance = methods.UNLIMITED if finish else self.allowance
        optimum = self.optimise(relay, *layout.corridor, plan.optimum if plan else None, allowance)
        self.solves += 1
        self.link_changed = self.estimates_changed = False
        self.unfinished = None if finish or optimum.proven else cause
        if plan is None:
            plan = self.plan = Plan(optimum, optimum.x_m, altitude_m, optimum.m1, 0.0)
        else:
            plan.optimum = optimum
            plan.reason = _judge(plan, layout, relay, settings, now, cause == "link")
        if plan.reason in (SMALL_GAIN, BRIEF_GAIN):
            plan.m1, plan.log10_error = best_split(relay, plan.x_m)
            return plan
        plan.moves += plan.reason not in (FIRST, AT_OPTIMUM)
        plan.x_m, plan.altitude_m = optimum.x_m, altitude_m
        plan.m1, plan.log10_error = optimum.m1, optimum.log10_error
        plan.gain_db, plan.worthwhile_since, plan.measured_gain_db = 0.0, None, 0.0
        plan.provisional = not optimum.proven and (plan.provisional or plan.reason != AT_OPTIMUM)
        return plan


def _judge(
    plan: Plan, layout: Layout, relay: Relay, settings: Hover, now: float, stated: bool
) -> str:
    link, _, (low_m, high_m) = layout
    if plan.altitude_m != link.altitude_m:
        return ALTITUDE_CHANGED
    if not low_m <= plan.x_m <= high_m:
        return NOT_ALLOWED
    if plan.x_m == plan.optimum.x_m:
        return AT_OPTIMUM
    # Out there, GPS noise on the robot would swing the target about more than the move will.
    if abs(plan.x_m) > max(abs(plan.optimum.x_m), LEVER * link.distance_m) + GPS_NOISE_M:
        return FAR_BEYOND
    if plan.provisional:
        return BETTERED
    if settings.min_gain_db == 0:
        return NO_HOLDING

    target = math.log10(settings.target_error)
    plan.gain_db = margin_db(relay, plan.optimum.x_m, target) - margin_db(relay, plan.x_m, target)
    if plan.gain_db < settings.min_gain_db:
        plan.worthwhile_since, plan.measured_gain_db = None, 0.0
        return SMALL_GAIN
    # A stream of link updates must not rush through a gain that only noise may have made.
    if stated and plan.gain_db - plan.measured_gain_db >= settings.min_gain_db:
        return LINK_CHANGED
    if not stated:
        plan.measured_gain_db = plan.gain_db
    if plan.worthwhile_since is None:
        plan.worthwhile_since = now
    return LASTING_GAIN if now - plan.worthwhile_since >= settings.dwell_s else BRIEF_GAIN
