"""The one definition of where the drone may be.

Altitude and range are measured from home. Were they measured from the controller, a message could
move them by moving it.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from hoverlink.airspace.ceilings import leaves_room
from hoverlink.airspace.settings import Aircraft, Limits
from hoverlink.base.legs import at_altitude, between, climb_m, ground_m
from hoverlink.maps.terrain.settings import Terrain
from hoverlink_protocol.airspace import Rtl, Zone
from hoverlink_protocol.fields import Invalid
from hoverlink_protocol.link import Point

if TYPE_CHECKING:
    from hoverlink.airspace.keep_out import KeepOut

PLANNED_CLEARANCE_M = 10.0  # A target, and a route's corner, is this far from every zone.
KEPT_CLEARANCE_M = 5.0  # A route is kept for as long as the drone's leg stays this far away.
LEAST_CLEARANCE_M = 2.0  # The bridge refuses a leg that comes nearer than this.
DEFAULT_FLOOR_M = 10.0  # This applies if neither the user nor a map gives a floor.
MOST_ZONES = 200  # The user's files and the autopilot's fence may have this many together,
MOST_CORNERS = 2000  # with this many corners.


def check_size(zones: Sequence[Zone]) -> None:
    """The time to find a route grows with the square of these."""
    if len(zones) > MOST_ZONES:
        raise Invalid(f"there are {len(zones)} zones: keep the {MOST_ZONES} nearest, or fewer")
    if (corners := sum(len(zone["corners"]) for zone in zones)) > MOST_CORNERS:
        raise Invalid(f"the zones have {corners} corners: simplify them to {MOST_CORNERS} in all")


def zone_label(zone: Zone) -> str:
    """How a zone is named to the pilot. The zones of an autopilot's fence have no names."""
    return f'zone "{zone["name"]}"' if "name" in zone else "a fence zone"


class Breach(NamedTuple):
    key: str  # This is a key of the configuration.
    limit_m: float
    found_m: float


class Bounds(NamedTuple):
    """The numbers alone, which hold even for a link that names no place on the Earth."""

    floor_m: float = -math.inf  # The floor and the ceiling are above home.
    ceiling_m: float = math.inf
    range_m: float = math.inf
    min_height_m: float = 0.0  # These two are above the ground, where a map knows it.
    max_height_m: float = math.inf

    @classmethod
    def of(cls, limits: Limits, terrain: Terrain) -> "Bounds":
        floor_m, ceiling_m = limits.min_altitude_m, limits.max_altitude_m
        return cls(
            -math.inf if floor_m is None else floor_m,
            math.inf if ceiling_m is None else ceiling_m,
            limits.max_range_m or math.inf,
            terrain.min_height_m,
            terrain.max_height_m,
        )

    def altitude_breach(self, above_home_m: float, slack_m: float = 0.0) -> Breach | None:
        if above_home_m < self.floor_m - slack_m:
            return Breach("limits.min_altitude_m", self.floor_m, above_home_m)
        if above_home_m > self.ceiling_m + slack_m:
            return Breach("limits.max_altitude_m", self.ceiling_m, above_home_m)
        return None

    def height_breach(self, above_ground_m: float, slack_m: float = 0.0) -> Breach | None:
        """No slack excuses a place under the ground."""
        if above_ground_m < max(0.0, self.min_height_m - slack_m):
            return Breach("terrain.min_height_m", self.min_height_m, above_ground_m)
        if above_ground_m > self.max_height_m + slack_m:
            return Breach("terrain.max_height_m", self.max_height_m, above_ground_m)
        return None


class Airspace(NamedTuple):
    """Plain data, so that it can be sent to the planner's process as it is."""

    home: Point
    bounds: Bounds
    zones: Sequence[Zone] = ()  # These keep-outs, and the autopilot's fence, bar every height.
    rtl: Rtl | None = None  # It is None while it is not known.
    ceilings: Sequence[Zone] = ()  # The drone may fly under these keep-outs.

    @classmethod
    def of(
        cls,
        home: Point,
        limits: Limits,
        terrain: Terrain,
        aircraft: Aircraft,
        zones: Sequence[Zone] = (),
        reported_rtl: Rtl | None = None,
    ) -> "Airspace":
        """The airspace that the settings give. The autopilot's own RTL outranks a stated one."""
        rtl = reported_rtl
        if rtl is None and aircraft.return_altitude_m is not None:
            rtl = {"altitude_m": aircraft.return_altitude_m}
        checked_rtl = None if aircraft.allow_low_return else rtl
        bounds = Bounds.of(limits, terrain)
        if not any("floor_m" in zone for zone in zones):
            return cls(home, bounds, zones, checked_rtl)
        lowest_m = bounds.min_height_m if terrain.files else max(bounds.floor_m, DEFAULT_FLOOR_M)
        barring = tuple(zone for zone in zones if not leaves_room(zone, home, lowest_m))
        ceilings = tuple(zone for zone in zones if leaves_room(zone, home, lowest_m))
        return cls(home, bounds, barring, checked_rtl, ceilings)

    def keep_out(self) -> "KeepOut | None":
        """The zones' geometry, if there are any. Only then does this import shapely and NumPy."""
        if not self.zones:
            return None
        from hoverlink.airspace.keep_out import KeepOut

        return KeepOut.about(self.home, self.zones)

    def within(self, reach_m: float) -> "Airspace":
        """The part of this airspace that lies within a distance of home."""
        return self._replace(bounds=self.bounds._replace(range_m=min(self.bounds.range_m, reach_m)))

    def above_home_m(self, point: Point) -> float:
        return climb_m(self.home, point)

    def breach(
        self, point: Point, slack_m: float = 0.0, range_slack_m: float = 0.0
    ) -> Breach | None:
        """The limit about home that a point is past by more than the slack."""
        if (range_m := ground_m(self.home, point)) > self.bounds.range_m + range_slack_m:
            return Breach("limits.max_range_m", self.bounds.range_m, range_m)
        return self.bounds.altitude_breach(self.above_home_m(point), slack_m)

    def altitudes_msl_m(self, inside_m: float = 0.0) -> tuple[float, float]:
        """The floor and the ceiling, each drawn in by `inside_m` as far as there is room."""
        floor_m, ceiling_m, home_m = *self.bounds[:2], self.home["alt_msl_m"]
        inside_m = min(inside_m, (ceiling_m - floor_m) / 2)
        return home_m + floor_m + inside_m, home_m + ceiling_m - inside_m

    def pull_in(self, point: Point, inside_m: float = 0.0, range_inside_m: float = 0.0) -> Point:
        """The nearest point that is this far inside the limits about home."""
        low_m, high_m = self.altitudes_msl_m(inside_m)
        reach_m = max(0.0, self.bounds.range_m - range_inside_m)
        range_m = ground_m(self.home, point)
        place = between(self.home, point, reach_m / range_m) if range_m > reach_m else point
        return at_altitude(place, min(max(point["alt_msl_m"], low_m), high_m))
