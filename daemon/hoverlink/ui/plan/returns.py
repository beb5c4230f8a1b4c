"""What the autopilot's RTL needs, from every point of a flight."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from hoverlink.base.legs import between, ground_m
from hoverlink.planner.envelope import REACH_M, STRAY_M
from hoverlink.planner.workspace import Impossible
from hoverlink.planner.zones_in_the_way import zone_across_rtl
from hoverlink.ui.plan.proposal import Proposal
from hoverlink_protocol.link import Point

KEY = "aircraft.return_altitude_m"
ZONES_APART_M = 25.0  # RTL is checked against the zones from places this far apart.


def return_altitude_m(proposal: Proposal, flight: list[Point]) -> int | None:
    """Return the least safe RTL altitude above home, or None if RTL crosses unknown ground.

    It is 0 if a level RTL clears the ground. It leaves the same room to stray as the daemon does,
    so that the daemon would fly this flight.
    """
    level = proposal.but({KEY: 0.0, "aircraft.allow_low_return": False})
    try:
        space = level.survey.context(level.link, *flight).space
        rtl = space.envelope.rtl
    except Impossible:
        return None
    assert rtl
    needed_m = 0.0
    for start, end in pairwise(map(space.frame.xyz, [flight[0], *flight])):
        count = 2 + int(math.dist(start[:2], end[:2]) / REACH_M)
        for x, y, z in np.linspace(start, end, count).tolist():
            if z < rtl.lowest(x, y, REACH_M, False) + STRAY_M:
                needed_m = max(needed_m, rtl.needed_m(x, y, 2 * REACH_M))
    return math.ceil(needed_m) if math.isfinite(needed_m) else None


def return_altitude_for(proposal: Proposal, flight: list[Point]) -> float | None:
    """The flight was planned under the proposal, so an RTL altitude stated there is enough."""
    needed_m, stated_m = return_altitude_m(proposal, flight), proposal.value(KEY)
    return needed_m if needed_m is None or stated_m is None else min(needed_m, stated_m)


def returns_through_zone(proposal: Proposal, flight: list[Point]) -> bool:
    keep_out = proposal.airspace.keep_out()
    return bool(keep_out and not all(keep_out.allows(at, proposal.home) for at in _along(flight)))


def ceiling_across_return(proposal: Proposal, flight: list[Point]) -> str | None:
    """A zone that the flight passes under or beside, but that its RTL would be too high for."""
    if not proposal.airspace.ceilings:
        return None
    altitude_m = proposal.value(KEY) or return_altitude_m(proposal, flight) or 0.0
    airspace = proposal.airspace._replace(zones=(), rtl={"altitude_m": altitude_m})
    found = (zone_across_rtl(airspace, at, proposal.map.ground.heights_m) for at in _along(flight))
    return next(filter(None, found), None)


def _along(flight: list[Point]) -> Iterator[Point]:
    for start, end in pairwise(flight):
        for share in np.linspace(0, 1, 2 + int(ground_m(start, end) / ZONES_APART_M)).tolist():
            yield between(start, end, share)
