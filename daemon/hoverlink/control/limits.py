"""The limits that no message can override.

Range and altitude are measured from home. Were they measured from the controller, a message
could move them by moving it.
"""

import math

from hoverlink.base.geodesy import Line
from hoverlink.control.settings import Limits
from hoverlink.solver.link import Link
from hoverlink_protocol.fields import Fields, Invalid
from hoverlink_protocol.link import Point


def check_altitude(limits: Limits, home: Point | None, fields: Fields) -> None:
    """Refuse a link, complete or not, whose altitude breaks a limit."""
    if "altitude_m" not in fields:
        return
    altitude_m = above_home_m = above_robot_m = fields["altitude_m"]
    if "controller" in fields:
        controller = fields["controller"]
        robot = fields.get("robot") or controller
        above_home_m += controller["alt_msl_m"] - home["alt_msl_m"] if home else 0.0
        above_robot_m += controller["alt_msl_m"] - robot["alt_msl_m"]
    if limits.max_altitude_m is not None and above_home_m > limits.max_altitude_m:
        fault = f"{above_home_m:g} m above home: the ceiling, limits.max_altitude_m, is"
        limit_m = limits.max_altitude_m
    elif limits.min_altitude_m is not None and above_home_m < limits.min_altitude_m:
        fault = f"{above_home_m:g} m above home: the floor, limits.min_altitude_m, is"
        limit_m = limits.min_altitude_m
    elif above_robot_m < limits.min_clearance_m:
        fault = f"{above_robot_m:g} m above the robot: limits.min_clearance_m is"
        limit_m = limits.min_clearance_m
    else:
        return
    raise Invalid(f"altitude_m {altitude_m:g} puts the drone {fault} {limit_m:g}")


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
