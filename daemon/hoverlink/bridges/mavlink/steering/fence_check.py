"""Checks a target against the radius and the heights of the autopilot's fence."""

from hoverlink.base.legs import climb_m, ground_m
from hoverlink.bridges.mavlink.vehicles.failsafes import Failsafes
from hoverlink.bridges.mavlink.vehicles.fence import MARGIN_M
from hoverlink.bridges.mavlink.warning import BridgeWarning, length
from hoverlink_protocol.link import Point


def outside_fence(point: Point, centre: Point, failsafes: Failsafes) -> BridgeWarning | None:
    """Given a target outside its fence, PX4 would fly into the fence, and ArduCopter up to it."""
    fence, height_m = failsafes.fence, climb_m(centre, point)
    if ground_m(centre, point) > fence.radius_m - MARGIN_M:
        text = f"target is outside the fence's {length(fence.radius_m)} radius"
    elif height_m > fence.ceiling_m and not fence.follows_ground("FENCE_ALT_MAX"):
        text = f"target is above the fence's {length(fence.ceiling_m)} ceiling"
    elif height_m < fence.floor_m and not fence.follows_ground("FENCE_ALT_MIN"):
        text = f"target is below the fence's {length(fence.floor_m)} floor"
    else:
        return None
    return BridgeWarning("outside_fence", text)
