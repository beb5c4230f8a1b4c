"""Which point the limits are measured from, where the configuration names none.

It is the first position of the controller, so that moving the controller does not move the
limits. But a receiver's first fix can be hundreds of metres out, and must not stay home.
"""

from hoverlink.airspace.settings import Limits
from hoverlink.base.geodesy import course, metres_between
from hoverlink_protocol.link import Point

SETTLING_S = 60.0
SLACK_M = 30.0


def was_false(
    home: Point,
    age_s: float,
    controller: Point,
    altitude_m: float,
    limits: Limits,
    autopilot_home: Point | None,
    drone: Point | None,
) -> bool:
    """Whether the controller's present position is more likely to be home than `home` is."""
    if metres_between(home, controller) <= SLACK_M:
        return False
    if autopilot_home:
        return 2 * metres_between(autopilot_home, controller) < metres_between(autopilot_home, home)
    if drone:
        top_m = (limits.max_altitude_m or altitude_m) + SLACK_M
        range_m = (limits.max_range_m or 1e9) + SLACK_M

        def fits(point: Point) -> bool:
            height_m = drone["alt_msl_m"] - point["alt_msl_m"]
            return -SLACK_M <= height_m <= top_m and course(point, drone)[0] <= range_m

        return fits(controller) and not fits(home)
    # With no witness, only an early change that is mostly in height looks like a fix settling.
    climb_m = abs(controller["alt_msl_m"] - home["alt_msl_m"])
    return age_s < SETTLING_S and climb_m > max(SLACK_M, course(home, controller)[0])
