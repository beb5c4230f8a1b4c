"""Where the drone may fly: the airspace, laid on a piece of the map, in metres about home.

Flat ground is a level map. Nothing is known of the ground there, so only the zones and the range
restrict a route, and its altitude is the goal's.
"""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hoverlink.airspace.airspace import (
    KEPT_CLEARANCE_M,
    PLANNED_CLEARANCE_M,
    Airspace,
    zone_label,
)
from hoverlink.airspace.ceilings import Ceilings
from hoverlink.airspace.rtl import landings
from hoverlink.base.geodesy import XY, XYZ, LocalFrame
from hoverlink.maps.terrain.atlas import Area, Atlas, level_patch
from hoverlink.maps.terrain.ground import Ground
from hoverlink.planner.envelope import STRAY_M, AltitudeEnvelope, Outline, ZoneCeiling
from hoverlink.planner.rtl_clearance import CrestFan, RtlClearance
from hoverlink_protocol.link import Coordinates

if TYPE_CHECKING:
    from hoverlink.airspace.keep_out import KeepOut

MIN_BEYOND_M = 1500.0  # The planner looks at least this far behind each end of a link or a route.
MAX_BEYOND_M = 5000.0
BORDER_M = 100.0  # The map is read this far around everything that is planned.
SNAP_M = 250.0  # An area grows to multiples of this, so that a workspace outlasts a robot's moves.
MAX_SPAN_M = 80_000.0  # A flat frame is accurate enough up to this size,
MAX_LAT_DEG = 80.0  # and up to this latitude.
INSIDE_M = 0.05  # A target keeps this far inside each limit, so that rounding cannot break it.
ROUNDING_M = 0.04  # This much is forgiven when a target is checked.
LEG_CHECK_M = 1.0  # A leg that is being flown is checked at places this far apart.
NO_BOUNDS = -math.inf, math.inf


class Impossible(Exception):
    """There is no plan. The text says why, in words for a pilot."""


class Violation(NamedTuple):
    limit: str  # A key of the configuration, or a zone's label.
    text: str  # This completes the sentence "the target is ...".


def area_about(one: XY, other: XY) -> Area:
    """The square in which places and routes are sought for two ends."""
    distance_m = math.dist(one, other)
    x, y = (one[0] + other[0]) / 2, (one[1] + other[1]) / 2
    beyond_m = min(max(MIN_BEYOND_M, distance_m / 2), MAX_BEYOND_M)
    return Area(x, x, y, y).grown(distance_m / 2 + beyond_m)


def points_along(start: XY, end: XY, apart_m: float) -> tuple[list[float], list[float]]:
    """The x and the y of places on a straight line, with both of its ends."""
    count = max(2, math.ceil(math.dist(start, end) / apart_m) + 1)
    xs, ys = np.linspace(start, end, count).T.tolist()
    return xs, ys


class Maps:
    """Makes workspaces from the elevation files, or level ones if there are none."""

    def __init__(self, ground: Ground | None) -> None:
        self.ground = ground
        self._atlas = Atlas(ground) if ground else None
        self._latest: tuple[object, Workspace] | None = None

    def workspace(
        self, airspace: Airspace, reach_m: float, area: Area, points: Iterable[XY] = ()
    ) -> "Workspace":
        """One that covers an area and some points. The latest is used again if it is the same."""
        for x, y in points:
            area = area.including(x, y, BORDER_M)
        x_min, y_min = (SNAP_M * math.floor(edge / SNAP_M) for edge in area[::2])
        x_max, y_max = (SNAP_M * math.ceil(edge / SNAP_M) for edge in area[1::2])
        wanted = airspace, reach_m, Area(x_min, x_max, y_min, y_max)
        if self._latest is None or self._latest[0] != wanted:
            self._latest = None  # Let go of its piece of the map first.
            self._latest = wanted, Workspace(self._atlas, *wanted)
        return self._latest[1]


class Workspace:
    """`reach_m` is how far from home the battery lets the drone go. Raises `Impossible`."""

    def __init__(self, atlas: Atlas | None, airspace: Airspace, reach_m: float, area: Area) -> None:
        self.airspace, self.frame, self.area = airspace, LocalFrame(airspace.home), area
        self.flat, self._ground = atlas is None, atlas.ground if atlas else None
        self.range_m = min(airspace.bounds.range_m, reach_m) - (0.0 if self.flat else INSIDE_M)
        if atlas is None:
            self.patch = level_patch()
            return
        for x, y in self._landing_sites():
            self.area = self.area.including(x, y, BORDER_M)
        x_min, x_max, y_min, y_max = self.area.including(0.0, 0.0, 0.0)
        if max(x_max - x_min, y_max - y_min) > MAX_SPAN_M:
            raise Impossible("the drone, home or the corridor is too far from the link")
        if abs(airspace.home["lat_deg"]) > MAX_LAT_DEG:
            raise Impossible(f"terrain cannot be used beyond {MAX_LAT_DEG:g}° of latitude")
        self.patch = atlas.patch(self.frame, self.area)

    @cached_property
    def keep_out(self) -> "KeepOut | None":
        return self.airspace.keep_out()

    @cached_property
    def envelope(self) -> AltitudeEnvelope:
        return self.envelope_with(zones=True, rtl=True)

    def envelope_with(self, *, zones: bool, rtl: bool) -> AltitudeEnvelope:
        """A drone that starts where a rule is broken has to be led out with that rule left off."""
        outline = Outline(self.keep_out.edges(self.frame)) if zones and self.keep_out else None
        if self.flat:
            return AltitudeEnvelope(
                self.patch, NO_BOUNDS, NO_BOUNDS, self.range_m, outline, None, []
            )
        bounds = self.airspace.bounds
        return AltitudeEnvelope(
            self.patch,
            (bounds.min_height_m, bounds.max_height_m),
            self.airspace.altitudes_msl_m(INSIDE_M),
            self.range_m,
            outline,
            self._rtl_clearance() if rtl else None,
            self._zone_ceilings if zones else [],
        )

    @cached_property
    def _zone_ceilings(self) -> list[ZoneCeiling]:
        ceilings = Ceilings.of(self.airspace, mapped=True).all if self.airspace.ceilings else []
        return [ZoneCeiling(Outline(one.area.edges(self.frame)), *one[1:]) for one in ceilings]

    def ground_m(self, name: str, x: float, y: float) -> float:
        height_m = self.patch.height(x, y)
        if math.isnan(height_m):
            raise unknown_ground(name)
        return height_m

    def height_m(self, name: str, x: float, y: float, z: float) -> float:
        """The height above the ground of the files, from which a resampled patch may differ."""
        ground_m = ground_under(self._ground, self.frame.point(x, y)) if self._ground else 0.0
        return z - (self.ground_m(name, x, y) if ground_m is None else ground_m)

    def settled(self, x: float, y: float, z: float) -> XYZ:
        """Move a place that was found on the patch to between the files' own floor and ceiling."""
        height_m, envelope = self.height_m("target", x, y, z), self.envelope
        inside_m = min(INSIDE_M, (envelope.ceiling_m - envelope.floor_m) / 2)
        allowed_m = min(max(height_m, envelope.floor_m + inside_m), envelope.ceiling_m - inside_m)
        return x, y, z + (allowed_m - height_m)

    def violations(self, x: float, y: float, z: float) -> Iterator[Violation]:
        """The limits that forbid the drone to hover at a position."""
        envelope, height_m = self.envelope, self.height_m("target", x, y, z)
        for excess_m, how, key in (
            (envelope.floor_m - height_m, "under the floor,", "terrain.min_height_m"),
            (height_m - envelope.ceiling_m, "over the ceiling,", "terrain.max_height_m"),
            (envelope.min_z - z, "under", "limits.min_altitude_m"),
            (z - envelope.max_z, "over", "limits.max_altitude_m"),
            (math.hypot(x, y) - self.range_m, "beyond", "limits.max_range_m"),
        ):
            if excess_m > ROUNDING_M:
                yield Violation(key, f"{how} {key}")
        if envelope.outline and not envelope.outline.clear(x, y, PLANNED_CLEARANCE_M - ROUNDING_M):
            text = f"within {PLANNED_CLEARANCE_M:g} m of a keep-out zone"
            yield Violation(self.nearest_zone(x, y), text)
        if z - envelope.under_zones(x, y, z, PLANNED_CLEARANCE_M) > ROUNDING_M:
            yield Violation(self._zone_overhead(x, y), "above the ceiling of a keep-out zone")
        if envelope.rtl and not envelope.rtl.clear_from(x, y, z):
            text = "where the autopilot's return would not clear the ground"
            yield Violation("aircraft.return_altitude_m", text)

    def nearest_zone(self, x: float, y: float) -> str:
        assert self.keep_out
        return zone_label(self.keep_out.nearest_zone(self.frame.point(x, y)))

    def _zone_overhead(self, x: float, y: float) -> str:
        point, ground_m = self.frame.point(x, y), self.patch.height(x, y)
        over = Ceilings.of(self.airspace, mapped=True).over(point, point, 2 * PLANNED_CLEARANCE_M)
        lowest = min(over, key=lambda one: one.height_m + ground_m * one.above_ground)
        return zone_label(lowest.area.nearest_zone(point))

    def leg_is_safe(self, start: XYZ, end: XYZ) -> bool:
        """Whether a straight line keeps the zones, the floor and the RTL rule, if only just."""
        envelope, keep_out, frame = self.envelope, self.keep_out, self.frame
        ends = frame.point(*start), frame.point(*end)
        if keep_out and not keep_out.allows(*ends, KEPT_CLEARANCE_M):
            return False
        if self.flat:
            return True
        if math.dist(start[:2], end[:2]) <= STRAY_M:  # Straight up is the way to the floor.
            above = end[2] >= self.patch.height(*end[:2]) + envelope.floor_m - 0.1
            return above and (envelope.rtl is None or envelope.rtl.clear_from(*end))
        xs, ys = points_along(start[:2], end[:2], LEG_CHECK_M)
        zs = np.linspace(start[2], end[2], len(xs))
        highest = [self.patch.highest(x, y, LEG_CHECK_M) for x, y in zip(xs, ys, strict=True)]
        if not np.all(zs - envelope.floor_m >= highest):
            return False
        if self.airspace.ceilings:
            for x, y, z in zip(xs, ys, zs.tolist(), strict=True):
                if z - envelope.under_zones(x, y, z, KEPT_CLEARANCE_M) > STRAY_M:
                    return False
        return envelope.rtl is None or all(map(envelope.rtl.clear_from, xs, ys, zs.tolist()))

    def _rtl_clearance(self) -> RtlClearance | None:
        if self.airspace.rtl is None:
            return None
        self.ground_m("home", 0.0, 0.0)
        fans = []
        for landing in landings(self.airspace.rtl, self.airspace.home):
            site = self.frame.xy(landing.point)
            radius_m = max(math.dist(site, corner) for corner in self.area.corners)
            fans.append(CrestFan(self.patch, landing, site, radius_m + BORDER_M))
        return RtlClearance(self.patch, fans)

    def _landing_sites(self) -> list[XY]:
        """The places to which the autopilot may return from somewhere in the area."""
        if self.airspace.rtl is None:
            return []
        rally_points = map(self.frame.xy, self.airspace.rtl.get("rally_points", ()))
        return [
            site
            for site in ((0.0, 0.0), *rally_points)
            if any(math.dist(corner, site) <= math.hypot(*corner) for corner in self.area.corners)
        ]


def unknown_ground(name: str) -> Impossible:
    return Impossible(f"the ground under the {name} is unknown: a void, or off the map")


def ground_under(ground: Ground, point: Coordinates) -> float | None:
    return _ground_m(ground, point["lat_deg"], point["lon_deg"])


@lru_cache(8)
def _ground_m(ground: Ground, lat_deg: float, lon_deg: float) -> float | None:
    """The files are slow to read, and every request asks about home and the target again."""
    return ground.height_m(lat_deg, lon_deg)
