"""Chooses the hover target: the optimum, unless it is not worth the flight."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from hoverlink.control.geometry import GPS_NOISE_M, LEVER
from hoverlink.control.situation import Situation
from hoverlink.records import COUNT, FINITE, REQUIRED, TIME, Record, entry
from hoverlink.solver.margin import margin_db
from hoverlink.solver.methods import Solution
from hoverlink.solver.model import Relay
from hoverlink.solver.search import best_split
from hoverlink_protocol.fields import Flag, Invalid, Kind, Text, Whole
from hoverlink_protocol.messages import ALONG, ALTITUDE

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

Optimiser = Callable[[Relay, float, float, Solution | None, int], Solution]
SYMBOLS = Whole(1, 1_000_000)


class _SolutionKind:
    kinds: tuple[Kind, ...] = (ALONG, SYMBOLS, SYMBOLS, FINITE, FINITE, Flag())

    def check(self, name: str, value: Any) -> Solution:
        if not isinstance(value, list | tuple) or len(value) != len(self.kinds):
            raise Invalid(f"{name} is not a solution")
        return Solution._make(k.check(name, v) for k, v in zip(self.kinds, value, strict=True))


@dataclass
class Plan:
    """The target, and the optimum that it may be holding back from."""

    optimum: Solution = entry(_SolutionKind(), REQUIRED)
    x_m: float = entry(ALONG, REQUIRED)
    altitude_m: float = entry(ALTITUDE, REQUIRED)
    m1: int = entry(SYMBOLS, REQUIRED)
    log10_error: float = entry(FINITE, REQUIRED)
    reason: str = entry(Text(), FIRST)
    gain_db: float = entry(FINITE, 0.0)  # of margin, at the optimum over the target
    provisional: bool = entry(Flag(), False)  # the target came from a solve that was cut short
    worthwhile_since: float | None = entry(TIME, None)
    measured_gain_db: float = entry(FINITE, 0.0)  # the part of the gain that is still on trial
    moves: int = entry(COUNT, 0)


PLAN = Record(Plan)


def replan(
    plan: Plan | None,
    situation: Situation,
    optimise: Optimiser,
    allowance: int,
    now: float,
    *,
    stated: bool,
) -> Plan:
    """Solve, then move or hold. `stated` says that the link changed, not the measurements."""
    assert situation.link
    relay = situation.slow_relay()
    low_m, high_m = situation.corridor
    altitude_m = situation.link.altitude_m
    optimum = optimise(relay, low_m, high_m, plan.optimum if plan else None, allowance)
    if plan is None:
        plan = Plan(optimum, optimum.x_m, altitude_m, optimum.m1, optimum.log10_error)
    else:
        plan.optimum = optimum
        plan.reason = _judge(plan, situation, relay, now, stated)
    if plan.reason in (SMALL_GAIN, BRIEF_GAIN):
        plan.m1, plan.log10_error = best_split(relay, plan.x_m)
        return plan
    plan.moves += plan.reason not in (FIRST, AT_OPTIMUM)
    plan.x_m, plan.altitude_m = optimum.x_m, altitude_m
    plan.m1, plan.log10_error = optimum.m1, optimum.log10_error
    plan.gain_db, plan.worthwhile_since, plan.measured_gain_db = 0.0, None, 0.0
    plan.provisional = not optimum.proven and (plan.provisional or plan.reason != AT_OPTIMUM)
    return plan


def _judge(plan: Plan, situation: Situation, relay: Relay, now: float, stated: bool) -> str:
    assert situation.link
    settings = situation.settings.hover
    low_m, high_m = situation.corridor
    if plan.altitude_m != situation.link.altitude_m:
        return ALTITUDE_CHANGED
    if not low_m <= plan.x_m <= high_m:
        return NOT_ALLOWED
    if plan.x_m == plan.optimum.x_m:
        return AT_OPTIMUM
    # Out there, GPS noise on the robot would swing the target about more than the move will.
    if abs(plan.x_m) > max(abs(plan.optimum.x_m), LEVER * situation.link.distance_m) + GPS_NOISE_M:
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
