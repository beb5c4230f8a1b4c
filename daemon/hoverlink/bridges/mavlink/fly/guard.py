"""The last check on a target: against the airspace about the autopilot's own home, and its fence.

The daemon can only compare messages with other messages. The autopilot knows where it really is.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from hoverlink.airspace.airspace import Airspace, Bounds
from hoverlink.airspace.home import GPS_HEIGHT_M, far_from_home
from hoverlink.base.legs import at_altitude, climb_m, ground_m
from hoverlink.bridges.mavlink.concern import Concern, above_or_below, length
from hoverlink.bridges.mavlink.fly.legs import INSIDE_M, INSIDE_RANGE_M
from hoverlink.bridges.mavlink.orders import Orders
from hoverlink.bridges.mavlink.vehicles.autopilot import Autopilot
from hoverlink.bridges.mavlink.vehicles.failsafes import Failsafes
from hoverlink.maps.shapes.keep_out_file import read_keep_outs
from hoverlink.navigator.settings import Settings
from hoverlink_protocol.airspace import Rtl
from hoverlink_protocol.link import Point

DEFAULT_FLOOR_M, DEFAULT_RANGE_M = 10.0, 10_000.0
STEEPEST = 0.2  # the slope that may explain a difference in height between two places
# A robot may be down a cliff or off the ground, so it is doubted only past this and 45 degrees.
ROBOT_HEIGHT_M = 60.0
SAME_SITE_M = 100.0
SLACK_M = 2.0
FENCE_MARGIN_M = 2.0
NO_MAP = Concern("no_map", "bridge has no terrain files: keeping to flat limits")


class Verdict(NamedTuple):
    """Either a `step` to fly to, inside the `airspace`, or a `refusal`."""

    step: Point | None = None
    airspace: Airspace | None = None
    refusal: Concern | None = None
    remark: Concern | None = None  # a doubt that the limits make harmless


class Guard:
    def __init__(self, settings: Settings) -> None:
        self.limits, self.mapped = settings.limits, bool(settings.terrain.files)
        self.keep_outs = read_keep_outs(self.limits.keep_out_files)
        stated_m = settings.aircraft.return_altitude_m
        self._stated_return: Rtl | None = None if stated_m is None else {"altitude_m": stated_m}
        bounds = self._stated = Bounds.of(settings.limits, settings.terrain)
        if math.isinf(bounds.floor_m) and not self.mapped:  # a map has a floor of its own
            bounds = bounds._replace(floor_m=min(DEFAULT_FLOOR_M, bounds.ceiling_m))
        self.bounds = bounds._replace(range_m=self.limits.max_range_m or DEFAULT_RANGE_M)

    def judge(
        self, orders: Orders, autopilot: Autopilot, failsafes: Failsafes, *, ordered: bool
    ) -> Verdict:
        """Unless the drone is `ordered` somewhere, only the ends are judged."""
        home, stated = autopilot.home.point, self.limits.home
        origin = stated or orders.home or orders.controller
        if home is None:
            return Verdict()
        if not autopilot.home.has_altitude and origin:  # all that is left to go by
            home = at_altitude(home, min(origin["alt_msl_m"], home["alt_msl_m"]))
        zones = *self.keep_outs, *(failsafes.zones or ())
        airspace = Airspace(home, self.bounds, zones, failsafes.rtl or self._stated_return)
        asked = (orders.target, orders.position) if orders.routed else (orders.position,)
        points = [point for point in asked if point and ordered]
        slacks_m = _slacks_m(airspace, origin, guessed=autopilot.home.known is None)
        breach = _first(_breach(airspace, point, *slacks_m) for point in points)
        if stated and not breach:
            about_stated = Airspace(stated, self._stated)
            breach = _first(_breach(about_stated, point, SLACK_M, SLACK_M) for point in points)
        datum, harmless = None, True
        if not (orders.over_terrain or self.mapped):  # a map has its own altitudes
            datum, harmless = self._datum(airspace, orders, breached=bool(breach))
        points = [airspace.pull_in(point, INSIDE_M, INSIDE_RANGE_M) for point in points]
        refusal = (
            _misplaced_home(autopilot.home.stood_m)
            or _misplaced("controller", orders.controller, airspace)
            or _misplaced("robot", orders.robot, airspace)
            or (None if harmless else datum)
            or breach
            or _first(
                _fenced_out(point, autopilot.home.latest or home, failsafes) for point in points
            )
        )
        remark = NO_MAP if orders.over_terrain and not self.mapped else datum if harmless else None
        return Verdict(points[-1] if points and not refusal else None, airspace, refusal, remark)

    def _datum(
        self, airspace: Airspace, orders: Orders, *, breached: bool
    ) -> tuple[Concern | None, bool]:
        """The doubt about an end's altitude, and whether the drone may fly all the same.

        It may if the user has set the limit on that side, and the target keeps to it.
        """
        doubt = None
        for name, height_m in _odd_heights(airspace, orders, breached=breached):
            text = f"{name} is {above_or_below(height_m)} home: wrong altitude datum?"
            concern = Concern("altitude_mismatch", text)
            limit_m = self.limits.min_altitude_m if height_m < 0 else self.limits.max_altitude_m
            if limit_m is None or breached:
                return concern, False
            doubt = doubt or concern
        return doubt, True


def _odd_heights(
    airspace: Airspace, orders: Orders, *, breached: bool
) -> Iterator[tuple[str, float]]:
    """Each end whose height above home the ground can hardly explain."""
    if controller := orders.controller:
        height_m, away_m = airspace.above_home_m(controller), ground_m(airspace.home, controller)
        slope = 0.0 if breached and away_m < airspace.bounds.range_m else STEEPEST
        if abs(height_m) > GPS_HEIGHT_M + slope * away_m:
            yield "controller", height_m
    if robot := orders.robot:
        height_m = airspace.above_home_m(robot)
        if abs(height_m) > ROBOT_HEIGHT_M + ground_m(airspace.home, robot):
            yield "robot", height_m


def _first(concerns: Iterable[Concern | None]) -> Concern | None:
    return next(filter(None, concerns), None)


def _slacks_m(airspace: Airspace, origin: Point | None, *, guessed: bool) -> tuple[float, float]:
    """How far past a limit a target may be because the daemon measures from `origin`."""
    if origin is None:
        return SLACK_M, SLACK_M
    height_m, away_m = abs(airspace.above_home_m(origin)), ground_m(airspace.home, origin)
    same_site = away_m <= (airspace.bounds.range_m if guessed else SAME_SITE_M)
    return (
        SLACK_M + (height_m if height_m <= GPS_HEIGHT_M else 0.0),
        SLACK_M + (away_m if same_site else 0.0),
    )


def _misplaced_home(stood_m: float | None) -> Concern | None:
    """ArduCopter keeps a home that a ground station has set, even when it is armed again."""
    if stood_m is None or abs(stood_m) <= GPS_HEIGHT_M:
        return None
    return Concern("home_off_ground", f"home is {above_or_below(-stood_m)} the take-off point")


def _misplaced(name: str, end: Point | None, airspace: Airspace) -> Concern | None:
    doubt = end and far_from_home(name, end, airspace.home, airspace.bounds.range_m)
    return Concern("far_from_home", doubt) if doubt else None


def _breach(airspace: Airspace, point: Point, *slacks_m: float) -> Concern | None:
    if (breach := airspace.breach(point, *slacks_m)) is None:
        return None
    key, limit_m, found_m = breach
    where = f"{length(found_m)} from" if key == "limits.max_range_m" else above_or_below(found_m)
    return Concern("outside_limits", f"target is {where} home: {key} is {limit_m:g}")


def _fenced_out(point: Point, centre: Point, failsafes: Failsafes) -> Concern | None:
    """PX4 would fly into its fence, and ArduCopter up to it. A fence moves with home."""
    radius_m, ceiling_m = failsafes.circle_m(), failsafes.ceiling_m()
    if ground_m(centre, point) > radius_m - FENCE_MARGIN_M:
        return Concern("outside_fence", f"target is outside the fence's {length(radius_m)} radius")
    if climb_m(centre, point) > ceiling_m and not failsafes.ceiling_follows_ground:
        return Concern("outside_fence", f"target is above the fence's {length(ceiling_m)} ceiling")
    return None
