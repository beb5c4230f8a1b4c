"""The autopilot's own return to launch, RTL: straight up, and then straight and level, with no map.

A failsafe can start it at any moment, so it has to clear the ground from wherever the drone is led.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from hoverlink.base.ellipsoid import direct
from hoverlink.base.geodesy import course
from hoverlink.base.legs import ground_m
from hoverlink_protocol.airspace import Rtl
from hoverlink_protocol.link import Coordinates, Point

CLEARANCE_M = 10.0  # An RTL has to pass at least this far above the ground.
STEP_M = 4.0  # The ground is read at places this far apart,
MOST_STEPS = 20_000  # unless that would take more than this many.

# As `Ground.heights_m`: from latitudes, longitudes and a reach, to heights or NaN.
Heights = Callable[[list[float], list[float], float], Iterable[float]]


class Landing(NamedTuple):
    """A place that the autopilot may return to, and how high it flies there."""

    point: Point
    least_msl_m: float
    climb_m: float
    cone_slope: float  # It is 0 if there is no cone.
    base_msl_m: float  # This is the cone's tip, and the RTL altitude is measured from it.
    ceiling_msl_m: float

    def altitude_msl_m(self, start_msl_m: float, away_m: float) -> float:
        least_m = self.least_msl_m
        if self.cone_slope:
            least_m = min(least_m, self.base_msl_m + self.cone_slope * away_m)
        climbed_m = max(least_m, start_msl_m + self.climb_m)
        return max(start_msl_m, min(climbed_m, self.ceiling_msl_m))  # It never descends.


class RtlLeg(NamedTuple):
    """The level part of a return from one point."""

    to: Point
    altitude_msl_m: float
    clearance_m: float  # This is the least, or minus infinity if any of the ground is unknown.
    needed_m: float | None  # This RTL altitude above home would do. It is None if none would.

    @property
    def safe(self) -> bool:
        return self.clearance_m >= CLEARANCE_M


def landings(rtl: Rtl, home: Point) -> list[Landing]:
    """Home, and then the rally points.

    On the way to a rally point, ArduCopter measures its return altitude from home and PX4 from the
    point. The lower of the two is counted on.
    """
    home_m, above_m = home["alt_msl_m"], rtl["altitude_m"]
    return [
        Landing(
            point,
            min(max(point["alt_msl_m"], home_m + above_m), point["alt_msl_m"] + above_m),
            rtl.get("climb_m", 0.0),
            rtl.get("cone_slope", 0.0),
            min(point["alt_msl_m"], home_m),
            home_m + rtl.get("ceiling_m", math.inf),
        )
        for point in (home, *rtl.get("rally_points", ()))
    ]


def rtl_from(start: Point, rtl: Rtl, home: Point, heights: Heights) -> RtlLeg:
    """The lower of the return to home, and that to the nearest rally point if it is nearer.

    Home always counts, since an autopilot passes over a rally point that it finds too far away.
    """
    every = landings(rtl, home)
    nearest = min(every, key=lambda landing: ground_m(start, landing.point))
    used = every[:1] if nearest is every[0] else [every[0], nearest]
    returns = [_return_to(landing, start, heights) for landing in used]
    needs_m = [one.needed_m for one in returns if one.needed_m is not None]
    lowest = min(returns, key=lambda one: one.clearance_m)
    return lowest._replace(needed_m=max(needs_m) if len(needs_m) == len(returns) else None)


def _return_to(landing: Landing, start: Point, heights: Heights) -> RtlLeg:
    start_m, away_m = start["alt_msl_m"], ground_m(start, landing.point)
    altitude_m = landing.altitude_msl_m(start_m, away_m)
    crest_m = _crest_m(start, landing.point, heights)
    unbounded = landing._replace(least_msl_m=math.inf).altitude_msl_m(start_m, away_m)
    needed_m = None
    if math.isfinite(crest_m) and unbounded >= crest_m + CLEARANCE_M:
        needed_m = crest_m + CLEARANCE_M - landing.base_msl_m
    return RtlLeg(landing.point, altitude_m, altitude_m - crest_m, needed_m)


def _crest_m(start: Coordinates, end: Coordinates, heights: Heights) -> float:
    """The highest ground under a leg, or infinity if any is unknown."""
    length_m, bearing_deg = course(start, end)
    steps = min(MOST_STEPS, max(1, math.ceil(length_m / STEP_M)))
    places = [
        direct(start["lat_deg"], start["lon_deg"], bearing_deg, length_m * step / steps)
        for step in range(steps + 1)
    ]
    found = heights([lat for lat, _ in places], [lon for _, lon in places], length_m / steps / 2)
    return max(math.inf if math.isnan(height_m) else float(height_m) for height_m in found)
