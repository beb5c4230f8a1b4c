"""What two simpler ways would have given, on the very estimate that the split was chosen on."""

import math
from collections.abc import Sequence

from hoverlink.base.geodesy import Place
from hoverlink.control.estimate.hop import WIDE_SHARE
from hoverlink.solver.link import Link, relay_of
from hoverlink.solver.methods import fixed_m, fixed_x
from hoverlink.solver.model import Relay
from hoverlink_protocol.outputs import HopStatus, Split

NONE = math.nan, math.nan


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

    def estimate(wide_share: float, place: Place) -> Relay:
        at = place.altitude_m, place.aside_m
        return relay_of(link, offset1_db, offset2_db, *at, spread1_db, spread2_db, wide_share)

    def misfit(wide_share: float) -> float:
        own = estimate(wide_share, drone).log10_error(drone.x_m, split["m1"])
        return abs(own - split["log10_error"])

    # The daemon allows for heavy tails only while the channel fades, and does not say when.
    relay = estimate(min((0.0, WIDE_SHARE), key=misfit), Place(0.0, link.altitude_m))
    return relay.log10_error(*fixed_x(relay, link)), relay.log10_error(*fixed_m(relay, link))
