"""A complete link, laid out on the ground within the limits."""

import math
from collections.abc import Sequence

from hoverlink.airspace.airspace import Bounds
from hoverlink.airspace.home import GPS_HEIGHT_M, far_from_home
from hoverlink.base.geodesy import Line, Place, course
from hoverlink.base.legs import at_altitude, climb_m
from hoverlink.solver.link import NODES, PAPER, PLACE_FIELDS, Link, Span, merge, missing
from hoverlink_protocol.fields import Fields, Invalid
from hoverlink_protocol.link import ALTITUDE, Point

MOST_RAISE_M = 120.0  # With no ceiling, the drone climbs at most this far to clear the robot.
LEAST_RAISED_CLEARANCE_M = 10.0  # A drone that is raised clears the robot by at least this,
SPARE_M = 3.0  # and by this much more, for the noise on the robot's altitude.
GPS_NOISE_M = 5.0  # A robot's reports wander by this much.
LEVER = 2.0  # A target beyond the robot may magnify that noise by at most this factor.
NEAR_LINE_M = 10.0  # A drone this near to the line is taken to be on it.


class Layout:
    """There is a `line` if the nodes are points on the Earth."""

    def __init__(self, link: Span, line: Line | None) -> None:
        self.link, self.line = link, line

    def with_robot(self, robot: Point) -> "Layout":
        return Layout(self.link.with_robot(robot), self.line)


class FlatLayout(Layout):
    """On flat ground the drone keeps to the line, at the link's altitude."""

    link: Link

    def __init__(
        self, link: Link, line: Line | None, corridor: tuple[float, float], raised: bool
    ) -> None:
        self.link, self.line = link, line
        self.corridor = corridor  # This is the part of the link's corridor that is within range.
        self.raised = raised  # The link's altitude is above the stated one, to clear the robot.

    def with_robot(self, robot: Point) -> "FlatLayout":
        return FlatLayout(self.link.with_robot(robot), self.line, self.corridor, self.raised)

    def is_near_line(self, place: Place) -> bool:
        low_m, high_m = self.corridor
        off_m = math.hypot(place.aside_m, place.altitude_m - self.link.altitude_m)
        return low_m - 2 <= place.x_m <= high_m + 2 and off_m <= NEAR_LINE_M


def line_of(link: Span, last_bearing_deg: float | None, aim: Point | None = None) -> Line | None:
    """The link's line, if its ends are points. `aim` is the robot's steadied position.

    A robot at the controller gives no direction, and one near it a noisy one. A drone that its
    corridor holds far out would circle with that noise, so the last bearing stays while it fits.
    """
    if link.controller is None or link.robot is None:
        return None
    distance_m, bearing_deg = course(link.controller, aim or link.robot)
    if last_bearing_deg is None:
        return Line(link.controller, bearing_deg if distance_m else 0.0)
    fits = distance_m < 0.01
    if max(link.fields.get("x_min_m", 0), -link.fields.get("x_max_m", 0)) > LEVER * distance_m:
        turn_deg = abs(math.remainder(bearing_deg - last_bearing_deg, 360))
        fits = distance_m * math.sin(math.radians(min(turn_deg, 90))) < GPS_NOISE_M
    return Line(link.controller, last_bearing_deg if fits else bearing_deg)


def lay_out_over_terrain(
    fields: Fields, aim: Point | None, bearing_deg: float | None, antennas_msl_m: Sequence[float]
) -> Layout:
    """The ends stand on the map. The planner keeps to the limits and the corridor."""
    grounded = {
        name: at_altitude(fields[name], antenna_m)
        for name, antenna_m in zip(NODES, antennas_msl_m, strict=False)
    }
    link = Span.from_checked(fields | grounded)
    return Layout(link, line_of(link, bearing_deg, aim))


def placeholder_layout(home: Point, *, mapped: bool) -> Layout:
    """A link of no length at home, with the paper's radios. No split is published for it."""
    ends = {"controller": home, "robot": home, "x_min_m": 0.0, "x_max_m": 0.0}
    link, line = Link.from_checked(merge(PAPER, ends)), Line(home, 0.0)
    return Layout(link, line) if mapped else FlatLayout(link, line, (0.0, 0.0), False)


def missing_over_terrain(fields: Fields) -> list[str]:
    ends = [name for name in ("controller", "robot", "frequency_hz") if name not in fields]
    spared = (*PLACE_FIELDS, "distance_m", *ends)
    return ends + [name for name in missing(fields) if name not in spared]


def allowed_altitude(fields: Fields, bounds: Bounds, home: Point | None, *, own_gps: bool) -> float:
    """The link's altitude. Raises `Invalid` if it breaks the floor or the ceiling.

    A home with its `own_gps` differs a little from the controller. That is made up for.
    """
    altitude_m: float = fields["altitude_m"]
    controller_m = climb_m(home, fields["controller"]) if home and "controller" in fields else 0.0
    breach = bounds.altitude_breach(controller_m + altitude_m)
    if breach is None:
        return altitude_m
    excess_m = breach.found_m - breach.limit_m
    if own_gps and abs(controller_m) <= GPS_HEIGHT_M and not bounds.altitude_breach(altitude_m):
        return max(altitude_m - excess_m, ALTITUDE.low)
    raise Invalid(
        f"altitude_m {altitude_m:g} puts the drone {breach.found_m:g} m above home: "
        f"the {'ceiling' if excess_m > 0 else 'floor'}, {breach.key}, is {breach.limit_m:g}"
    )


def lay_out(
    fields: Fields,
    aim: Point | None,
    bounds: Bounds,
    home: Point | None,
    clearance_m: float,
    was_m: float | None,
    bearing_deg: float | None,
) -> FlatLayout:
    """Raises `Invalid` if the limits leave no place. `was_m` and the bearing are as they were."""
    raised_m = _clearing_altitude(fields, bounds, home, clearance_m, was_m)
    link = Link.from_checked(fields if raised_m is None else fields | {"altitude_m": raised_m})
    line = line_of(link, bearing_deg, aim)
    corridor = within_range((link.x_min_m, link.x_max_m), line, home, bounds.range_m)
    if corridor is None:
        if (
            line
            and home
            and (why := far_from_home("controller", line.origin, home, bounds.range_m))
        ):
            raise Invalid(why)
        raise Invalid(
            f"the corridor, x_min_m {link.x_min_m:g} to x_max_m {link.x_max_m:g}, is all out of "
            f"range of home: limits.max_range_m is {bounds.range_m:g}"
        )
    return FlatLayout(link, line, corridor, raised_m is not None)


def lay_out_in_fence(
    layout: FlatLayout,
    fields: Fields,
    aim: Point | None,
    bounds: Bounds,
    home: Point | None,
    clearance_m: float,
    was_m: float | None,
) -> FlatLayout:
    """Fit a layout to the bounds that a fence leaves. Raises `Invalid` if they leave no place.

    The link was not written with the fence in mind, so its altitude is moved inside, not refused.
    """
    if within_range(layout.corridor, layout.line, home, bounds.range_m) is None:
        raise Invalid("the corridor is outside the fence's radius")
    controller_m = climb_m(home, fields["controller"]) if home and "controller" in fields else 0.0
    stated_m = fields["altitude_m"]
    altitude_m = min(max(stated_m, bounds.floor_m - controller_m), bounds.ceiling_m - controller_m)
    if altitude_m < ALTITUDE.low:
        raise Invalid("the fence's ceiling is too low")
    if altitude_m > ALTITUDE.high:
        raise Invalid("the fence's floor is too high")
    fields = fields | {"altitude_m": altitude_m}
    bearing_deg = layout.line.bearing_deg if layout.line else None
    try:
        return lay_out(fields, aim, bounds, home, clearance_m, was_m, bearing_deg)
    except Invalid:
        raise Invalid("the fence's ceiling is too low to clear the robot") from None


def within_range(
    corridor: tuple[float, float], line: Line | None, home: Point | None, range_m: float
) -> tuple[float, float] | None:
    """The part of a corridor that is within a range of home, if any is."""
    if range_m == math.inf:
        return corridor
    centre_m, reach_m = 0.0, range_m
    if line and home:
        centre_m, _, aside_m = line.place_of(home)
        square = range_m**2 - aside_m**2
        reach_m = math.sqrt(square) - 1e-6 if square > 0 else -math.inf  # This allows for rounding.
    low_m, high_m = max(corridor[0], centre_m - reach_m), min(corridor[1], centre_m + reach_m)
    return (low_m, high_m) if low_m <= high_m else None


def _clearing_altitude(
    fields: Fields, bounds: Bounds, home: Point | None, clearance_m: float, was_m: float | None
) -> float | None:
    """The altitude that clears the robot, if the link's own does not."""
    altitude_m = fields["altitude_m"]
    robot_m, top_m = 0.0, altitude_m
    if "robot" in fields:
        robot_m, top_m = climb_m(fields["controller"], fields["robot"]), top_m + MOST_RAISE_M
        if home and bounds.ceiling_m < math.inf:
            top_m = max(altitude_m, climb_m(fields["controller"], home) + bounds.ceiling_m)
    least_m = robot_m + clearance_m
    if least_m > top_m:
        raise Invalid(
            f"the robot is {robot_m:g} m above the controller: limits.min_clearance_m is "
            f"{clearance_m:g}, and the drone may climb no higher"
        )
    wanted_m = min(top_m, robot_m + max(clearance_m, LEAST_RAISED_CLEARANCE_M) + SPARE_M)
    # It comes down late, so that the noise on the robot's altitude does not bob the drone.
    if was_m is not None and max(least_m, altitude_m) <= was_m <= min(top_m, wanted_m + 15):
        return was_m
    return min(wanted_m, ALTITUDE.high) if least_m > altitude_m else None
