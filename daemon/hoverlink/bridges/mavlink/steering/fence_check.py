"""Checks a target against the radius and the heights of the autopilot's fence."""

from hoverlink.base.legs import climb_m, ground_m
from hoverlink.bridges.mavlink.vehicles.failsafes import Failsafes
from hoverlink.bridges.mavlink.warning import BridgeWarning, length
from hoverlink_protocol.link import Point

FENCE_MARGIN_M = 2.0  # This is ArduCopter's default FENCE_MARGIN.


def outside_fence(point: Point, centre: Point, failsafes: Failsafes) -> BridgeWarning | None:
    """Given a target outside its fence, PX4 would fly into the fence, and ArduCopter up to it."""
    radius_m, ceiling_m = failsafes.fence_radius_m(), failsafes.fence_ceiling_m()
    if ground_m(centre, point) > radius_m - FENCE_MARGIN_M:
        text = f"target is outside the fence's {length(radius_m)} radius"
    elif climb_m(centre, point) > ceiling_m and not failsafes.ceiling_follows_ground:
        text = f"target is above the fence's {length(ceiling_m)} ceiling"
    else:
        return None
    return BridgeWarning("outside_fence", text)
