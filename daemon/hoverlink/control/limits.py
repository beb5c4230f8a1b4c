"""The limits that no message can override.

Range and altitude are measured from home. Were they measured from the controller, a message
could move them by moving it.
"""

import math

from hoverlink.airspace.settings import Limits
from hoverlink.base.geodesy import Line
from hoverlink.solver.link import Link
from hoverlink_protocol.fields import Fields, Invalid
from hoverlink_protocol.link import ALTITUDE, Point

MOST_RAISE_M = 120.0  # over the link's altitude, where there is no ceiling
LEAST_RAISED_CLEARANCE_M = 10.0
SPARE_M = 3.0


def check_altitude(limits: Limits, home: Point | None, fields: Fields) -> None:
    """Refuse a link, complete or not, whose altitude breaks the floor or the ceiling."""
    if "altitude_m" not in fields:
        return
    altitude_m = above_home_m = fields["altitude_m"]
    if home and "controller" in fields:
        above_home_m += fields["controller"]["alt_msl_m"] - home["alt_msl_m"]
    if limits.max_altitude_m is not None and above_home_m > limits.max_altitude_m:
        fault = f"the ceiling, limits.max_altitude_m, is {limits.max_altitude_m:g}"
    elif limits.min_altitude_m is not None and above_home_m < limits.min_altitude_m:
        fault = f"the floor, limits.min_altitude_m, is {limits.min_altitude_m:g}"
    else:
        return
    raise Invalid(
        f"altitude_m {altitude_m:g} puts the drone {above_home_m:g} m above home: {fault}"
    )


def clearing_altitude(
    limits: Limits, home: Point | None, fields: Fields, raised_m: float | None
) -> float | None:
    """The altitude that clears the robot, if the link's own does not. `raised_m` is the last."""
    altitude_m, robot_m, top_m = fields["altitude_m"], 0.0, fields["altitude_m"] + MOST_RAISE_M
    if "robot" in fields:
        controller_msl_m = fields["controller"]["alt_msl_m"]
        robot_m = fields["robot"]["alt_msl_m"] - controller_msl_m
        if home and limits.max_altitude_m is not None:
            top_m = home["alt_msl_m"] + limits.max_altitude_m - controller_msl_m
    least_m = robot_m + limits.min_clearance_m
    if least_m > (top_m if "robot" in fields else altitude_m):
        ceiling = ", and the drone may climb no higher" * ("robot" in fields)
        raise Invalid(
            f"the robot is {robot_m:g} m above the controller: limits.min_clearance_m is "
            f"{limits.min_clearance_m:g}{ceiling}"
        )
    wanted_m = min(top_m, robot_m + max(limits.min_clearance_m, LEAST_RAISED_CLEARANCE_M) + SPARE_M)
    # It comes down late, so that the noise on the robot's altitude does not bob the drone.
    if raised_m is not None and max(least_m, altitude_m) <= raised_m <= min(top_m, wanted_m + 15):
        return raised_m
    return min(wanted_m, ALTITUDE.high) if least_m > altitude_m else None


def allowed_corridor(
    limits: Limits, home: Point | None, link: Link, line: Line | None
) -> tuple[float, float]:
    """The part of the link's corridor that is within range. Raises `Invalid` if none is."""
    if limits.max_range_m is None:
        return link.x_min_m, link.x_max_m
    centre_m, reach_m = 0.0, limits.max_range_m
    if line and home:
        centre_m, _, aside_m = line.place_of(home)
        square = limits.max_range_m**2 - aside_m**2
        reach_m = math.sqrt(square) - 1e-6 if square > 0 else -math.inf  # less a rounding error
    low_m, high_m = max(link.x_min_m, centre_m - reach_m), min(link.x_max_m, centre_m + reach_m)
    if low_m > high_m:
        raise Invalid(
            f"the corridor, x_min_m {link.x_min_m:g} to x_max_m {link.x_max_m:g}, is all out of "
            f"range of home: limits.max_range_m is {limits.max_range_m:g}"
        )
    return low_m, high_m
