"""What two simpler ways would have given, on the very estimate that the split was chosen on."""

import math
from collections.abc import Sequence

from hoverlink.base.geodesy import Place
from hoverlink.channel.hop import WIDE_SHARE
from hoverlink.solver.link import Link, relay_of
from hoverlink.solver.methods import fixed_m, fixed_x
from hoverlink.solver.model import Relay
from hoverlink_protocol.outputs import HopStatus, Split

NONE = math.nan, math.nan
WIDE_SHARES = 0.0, 0.01, WIDE_SHARE  # the second is that of version 0.2.0


def baselines(
    link: Link,
    hops: Sequence[HopStatus],
    split: Split,
    drone: Place,
    freshest_db: Sequence[float | None],
) -> tuple[float, float]:
    """log10 of the error at mid-corridor, and with an even split.

    Version 0.1.0 published no estimate: its split followed the offsets in `freshest_db`.
    """
    if not split["valid"] or any(hop.get("state") == "dead" for hop in hops):
        return NONE
    offset1_db, offset2_db = (
        hop.get("offset_now_db", hop["offset_db"] if fresh_db is None else fresh_db)
        for hop, fresh_db in zip(hops, freshest_db, strict=True)
    )
    spread1_db, spread2_db = (hop.get("spread_db", 0.0) for hop in hops)

    floor = 1 - math.prod(1 - hop.get("floor_error", 0.0) for hop in hops)

    def error(relay: Relay, x_m: float, m1: float) -> float:
        log10_error = relay.log10_error(x_m, m1)
        return math.log10(floor + (1 - floor) * 10**log10_error) if floor else log10_error

    def estimate(wide_share: float, place: Place) -> Relay:
        at = place.altitude_m, place.aside_m
        return relay_of(link, offset1_db, offset2_db, *at, spread1_db, spread2_db, wide_share)

    def misfit(wide_share: float) -> float:
        own = error(estimate(wide_share, drone), drone.x_m, split["m1"])
        return abs(own - split["log10_error"])

    # The daemon allows for heavy tails only while the channel fades, and does not say when.
    relay = estimate(min(WIDE_SHARES, key=misfit), Place(0.0, link.altitude_m))
    return error(relay, *fixed_x(relay, link)), error(relay, *fixed_m(relay, link))
