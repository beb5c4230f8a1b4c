"""Checks the daemon's target against the airspace around the autopilot's home, and its fence.

The daemon can only compare messages with other messages, whereas the autopilot knows where it
really is. So the bridge checks every target again.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import structlog

from hoverlink.airspace.airspace import DEFAULT_FLOOR_M, Airspace
from hoverlink.airspace.home import GPS_HEIGHT_M, far_from_home
from hoverlink.airspace.settings import Limits
from hoverlink.airspace.site import (
    DEFAULT_RANGE_M,
    READING_TEXT,
    UNREADABLE_TEXT,
    as_far_as_read,
    covers,
    read_zones,
)
from hoverlink.base.legs import at_altitude, ground_m
from hoverlink.bridges.mavlink.outputs import DaemonOutputs
from hoverlink.bridges.mavlink.steering.fence_check import outside_fence
from hoverlink.bridges.mavlink.steering.legs import ALTITUDE_INSET_M, RANGE_INSET_M
from hoverlink.bridges.mavlink.vehicles.autopilot import Autopilot
from hoverlink.bridges.mavlink.vehicles.failsafes import Failsafes
from hoverlink.bridges.mavlink.warning import BridgeWarning, above_or_below, length
from hoverlink.maps.shapes.keep_outs import KeepOuts
from hoverlink.navigator.settings import Settings
from hoverlink.runtime.config import likely_home
from hoverlink.runtime.zone_reading import ZoneReader
from hoverlink_protocol.airspace import Zone
from hoverlink_protocol.fields import Invalid
from hoverlink_protocol.link import Point

log = structlog.get_logger()

MAX_GROUND_SLOPE = 0.2  # Such a slope may explain the controller's height above or below home.
ROBOT_HEIGHT_M = 60.0  # A robot may be down a cliff, so it is allowed this plus a 45 degree slope.
SAME_SITE_M = 100.0  # The daemon's home and the autopilot's may be this far apart at one site.
TOLERANCE_M = 2.0  # A target this far past a limit is pulled inside, and not refused.
NO_MAP = BridgeWarning("no_map", "bridge has no terrain files: keeping to flat limits")
READING_ZONES = BridgeWarning("zones_unread", READING_TEXT)
ZONES_UNREADABLE = BridgeWarning("zones_unread", UNREADABLE_TEXT)


class Verdict(NamedTuple):
    """Holds either a `waypoint` to fly to, which is inside the `airspace`, or a `refusal`."""

    waypoint: Point | None = None
    airspace: Airspace | None = None
    refusal: BridgeWarning | None = None
    advisory: BridgeWarning | None = None  # This warning does not stop the flight.


class Guard:
    def __init__(self, config: Settings, zone_reader: ZoneReader) -> None:
        self.limits = config.limits
        self.has_map = bool(config.terrain.files)
        self.keep_outs: list[Zone] = []  # Others hold this list, so it is changed in place.
        self._zone_reader, self._zones_unreadable = zone_reader, False
        self._take(read_zones(self.limits, likely_home(config)))
        self._terrain = config.terrain
        # The airspace keeps its RTL even if the user allows a low one, so the pilot is warned.
        self._aircraft = replace(config.aircraft, allow_low_return=False)

    def follow_home(self, home: Point | None, now: float) -> None:
        """Read the zone files again if they were not read for the autopilot's home."""
        if home is None or covers(self._read, home):
            self._zone_reader.cancel()
            return
        try:
            if (read := self._zone_reader.poll(self.limits, home, now)) is not None:
                self._take(read)
        except Invalid as error:
            log.error("the zones round home cannot be read", cause=str(error))
            self._zones_unreadable = True

    def _take(self, read: KeepOuts) -> None:
        self._read, self.keep_outs[:], self._zones_unreadable = read, read.zones, False
        with_defaults = _with_defaults(self.limits, has_map=self.has_map)
        self._limits_or_defaults = as_far_as_read(with_defaults, read)

    def check(
        self,
        outputs: DaemonOutputs,
        autopilot: Autopilot,
        failsafes: Failsafes,
        *,
        has_target: bool,
    ) -> Verdict:
        """Check home, the controller and the robot, and also the target if there is one."""
        home, configured_home = autopilot.home.point, self.limits.home
        daemon_home = configured_home or outputs.home or outputs.controller
        if home is None:
            return Verdict()
        if not covers(self._read, home):
            return Verdict(refusal=ZONES_UNREADABLE if self._zones_unreadable else READING_ZONES)
        if not autopilot.home.has_altitude and daemon_home:  # No better altitude is known.
            home = at_altitude(home, min(daemon_home["alt_msl_m"], home["alt_msl_m"]))
        zones = *self.keep_outs, *(failsafes.zones or ())
        airspace = Airspace.of(
            home, self._limits_or_defaults, self._terrain, self._aircraft, zones, failsafes.rtl
        )

        requested = (outputs.target, outputs.position) if outputs.routed else (outputs.position,)
        points = [point for point in requested if point and has_target]
        tolerances_m = _tolerances_m(airspace, daemon_home, guessed=autopilot.home.known is None)
        breach = _first(_limit_warning(airspace, point, *tolerances_m) for point in points)
        if configured_home and not breach:
            configured = Airspace.of(configured_home, self.limits, self._terrain, self._aircraft)
            breach = _first(_limit_warning(configured, p, TOLERANCE_M, TOLERANCE_M) for p in points)

        mismatch, harmless = None, True
        if not (outputs.over_terrain or self.has_map):  # A map gives the ends' altitudes itself.
            mismatch, harmless = self._check_datum(airspace, outputs, breached=bool(breach))

        points = [airspace.pull_in(point, ALTITUDE_INSET_M, RANGE_INSET_M) for point in points]
        fence_centre = autopilot.home.latest or home  # The fence moves when home does.
        refusal = (
            _home_off_ground_warning(autopilot.home.takeoff_height_m)
            or _far_from_home_warning("controller", outputs.controller, airspace)
            or _far_from_home_warning("robot", outputs.steering_robot, airspace)
            or (None if harmless else mismatch)
            or breach
            or _first(outside_fence(point, fence_centre, failsafes) for point in points)
        )
        advisory = mismatch if harmless else None
        if outputs.over_terrain and not self.has_map:
            advisory = NO_MAP
        return Verdict(points[-1] if points and not refusal else None, airspace, refusal, advisory)

    def _check_datum(
        self, airspace: Airspace, outputs: DaemonOutputs, *, breached: bool
    ) -> tuple[BridgeWarning | None, bool]:
        """Return any warning about an end's altitude, and whether the drone may fly despite it.

        It may fly if the user has set the limit on that side, and the target keeps to that limit.
        """
        first = None
        for name, height_m in _implausible_heights(airspace, outputs, breached=breached):
            text = f"{name} is {above_or_below(height_m)} home: wrong altitude datum?"
            warning = BridgeWarning("altitude_mismatch", text)
            limit_m = self.limits.min_altitude_m if height_m < 0 else self.limits.max_altitude_m
            if limit_m is None or breached:
                return warning, False
            first = first or warning
        return first, True


def _with_defaults(limits: Limits, *, has_map: bool) -> Limits:
    """Fill in a floor and a range, because the bridge never flies without them."""
    floor_m, ceiling_m = limits.min_altitude_m, limits.max_altitude_m
    if floor_m is None and not has_map:
        floor_m = min(DEFAULT_FLOOR_M, math.inf if ceiling_m is None else ceiling_m)
    range_m = limits.max_range_m or DEFAULT_RANGE_M
    return replace(limits, min_altitude_m=floor_m, max_range_m=range_m)


def _implausible_heights(
    airspace: Airspace, outputs: DaemonOutputs, *, breached: bool
) -> Iterator[tuple[str, float]]:
    """Yield the name and height above home of each end that sloping ground can hardly explain."""
    if controller := outputs.controller:
        height_m, away_m = airspace.above_home_m(controller), ground_m(airspace.home, controller)
        slope = 0.0 if breached and away_m < airspace.bounds.range_m else MAX_GROUND_SLOPE
        if abs(height_m) > GPS_HEIGHT_M + slope * away_m:
            yield "controller", height_m
    if robot := outputs.steering_robot:
        height_m = airspace.above_home_m(robot)
        if abs(height_m) > ROBOT_HEIGHT_M + ground_m(airspace.home, robot):
            yield "robot", height_m


def _first(warnings: Iterable[BridgeWarning | None]) -> BridgeWarning | None:
    return next(filter(None, warnings), None)


def _tolerances_m(
    airspace: Airspace, daemon_home: Point | None, *, guessed: bool
) -> tuple[float, float]:
    """Return how far past a limit a target may be, in altitude and in range.

    The daemon measures from its own home, which may differ a little from the autopilot's. `guessed`
    means that the autopilot has not said where its home is.
    """
    if daemon_home is None:
        return TOLERANCE_M, TOLERANCE_M
    height_m = abs(airspace.above_home_m(daemon_home))
    away_m = ground_m(airspace.home, daemon_home)
    same_site = away_m <= (airspace.bounds.range_m if guessed else SAME_SITE_M)
    return (
        TOLERANCE_M + (height_m if height_m <= GPS_HEIGHT_M else 0.0),
        TOLERANCE_M + (away_m if same_site else 0.0),
    )


def _home_off_ground_warning(takeoff_height_m: float | None) -> BridgeWarning | None:
    """ArduCopter keeps a home that a ground station has set, even when it is armed again."""
    if takeoff_height_m is None or abs(takeoff_height_m) <= GPS_HEIGHT_M:
        return None
    text = f"home is {above_or_below(-takeoff_height_m)} the take-off point"
    return BridgeWarning("home_off_ground", text)


def _far_from_home_warning(
    name: str, end: Point | None, airspace: Airspace
) -> BridgeWarning | None:
    text = end and far_from_home(name, end, airspace.home, airspace.bounds.range_m)
    return BridgeWarning("far_from_home", text) if text else None


def _limit_warning(airspace: Airspace, point: Point, *tolerances_m: float) -> BridgeWarning | None:
    if (breach := airspace.breach(point, *tolerances_m)) is None:
        return None
    key, limit_m, found_m = breach
    where = f"{length(found_m)} from" if key == "limits.max_range_m" else above_or_below(found_m)
    return BridgeWarning("outside_limits", f"target is {where} home: {key} is {limit_m:g}")
