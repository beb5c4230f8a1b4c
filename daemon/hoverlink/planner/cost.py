"""The planner's one cost, as a sum of named terms, with every weight.

A cost is in seconds without a link. Hovering at a place costs, for each second,

    outage + control_link + blind_spot + outside_corridor

and moving between places adds `travel`. Height and switching are priced in dB of margin, before
the margin becomes an outage.
"""

import cython

if not cython.compiled:
    from math import exp
else:
    from cython.cimports.libc.math import exp  # type: ignore[no-redef]

BLUR_DB = 2.0  # Shadowing and the map's errors usually blur the margin by about this much.
WIDE_BLUR_DB = 8.0  # Now and then they blur it by this much,
WIDE_SHARE = 0.1  # in this share of cases. So spare margin is always worth a little.
BLIND_SPOT_COST = 0.5  # Where a hop was found dead, it is as likely as not to be dead again.
CORRIDOR_COST_PER_M = 0.05  # At 20 m outside the corridor, a place is as bad as one with no link.
TRAVEL_S_PER_M = 0.002  # A flight of 500 m has to save a second of link.
HEIGHT_DB_PER_M = 0.02  # Height is safety from trees, from the map's errors and from shadows.
AMPLE_DB = 15.0  # Margin beyond this is no reason to come down.
SWITCH_DB = 0.5  # Another place has to be this much better than the present target.
TURN_S = 0.08  # Another flight has to be this much better than the one that is being flown.


def outage(margin_db: float) -> float:
    """The chance that the link is down, when the model gives it this margin."""
    margin_db = min(margin_db, 200.0)
    usual = 1 / (1 + exp(margin_db / BLUR_DB))
    return usual + WIDE_SHARE * (1 / (1 + exp(margin_db / WIDE_BLUR_DB)) - usual)


def control_link(hop1_margin_db: float) -> float:
    """Hop 1 may carry the pilot's own commands, so losing it counts a second time."""
    return 1 / (1 + exp(min(hop1_margin_db, 200.0) / BLUR_DB))


def blind_spot() -> float:
    return BLIND_SPOT_COST


def outside_corridor(excess_m: float) -> float:
    """The corridor turns as the robot drives, so a plan for later can only be drawn towards it."""
    return CORRIDOR_COST_PER_M * abs(excess_m)


def travel(length_m: float) -> float:
    return TRAVEL_S_PER_M * length_m


def height_db(drop_m: float) -> float:
    """The margin that a place has to gain, to be worth flying this far under the ceiling."""
    return HEIGHT_DB_PER_M * drop_m


def worth_db(margin_db: float, drop_m: float) -> float:
    """What a margin is worth at `drop_m` under the ceiling, when the altitude is being chosen."""
    return min(margin_db, AMPLE_DB) - height_db(drop_m) if drop_m > 0 else margin_db
