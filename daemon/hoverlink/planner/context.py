"""One link on its piece of the map, in the plane of the line from the controller to the robot."""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from itertools import product
from typing import TYPE_CHECKING

from hoverlink.airspace.airspace import Airspace
from hoverlink.airspace.rtl import landings
from hoverlink.base.geodesy import Line, Place, course
from hoverlink.base.legs import at_altitude
from hoverlink.channel.budget import Budget, Measured, budget_of
from hoverlink.channel.terrain_loss import Antenna
from hoverlink.maps.terrain.atlas import Area, Atlas
from hoverlink.maps.terrain.ground import Ground
from hoverlink.planner.envelope import AltitudeEnvelope, Outline
from hoverlink.planner.rtl_clearance import Fan, RtlClearance
from hoverlink.planner.rules import Rules
from hoverlink.planner.scores import Scores
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.link import Point

if TYPE_CHECKING:
    from hoverlink.airspace.keep_out import KeepOut

Spot = tuple[float, float]
Waypoint = tuple[float, float, float]

MIN_BEYOND_M, MAX_BEYOND_M = 1500.0, 5000.0  # how far behind an end the search looks
BORDER_M = 100.0  # of map, around all that is searched
MAX_DISTANCE_M, MAX_SPAN_M, MAX_LAT_DEG = 50_000.0, 80_000.0, 80.0  # a plane will do so far
INSIDE_M = 0.05  # of each limit, so that rounding cannot break it


class Impossible(Exception):
    """There is no answer. The text says why, in words for a pilot."""


@lru_cache(8)
def _ground_m(ground: Ground, lat_deg: float, lon_deg: float) -> float | None:
    """The files are slow to ask, and each question asks about home and the target again."""
    return ground.height_m(lat_deg, lon_deg)


class PlanningContext:
    """The map covers all that is searched, and the points in `also`."""

    def __init__(self, atlas: Atlas, rules: Rules, link: Fields, *also: Point) -> None:
        self.rules, self.link, self._ground = rules, link, atlas.ground
        controller: Point = link["controller"]
        self.distance_m, bearing_deg = course(controller, link["robot"])
        if self.distance_m > MAX_DISTANCE_M:
            raise Impossible(f"the ends are over {MAX_DISTANCE_M / 1000:g} km apart")
        if abs(controller["lat_deg"]) > MAX_LAT_DEG:
            raise Impossible(f"terrain cannot be used beyond {MAX_LAT_DEG:g}° of latitude")
        self.line = Line({**controller, "alt_msl_m": 0.0}, bearing_deg)
        self.home = self.waypoint(rules.home) if rules.home else (0.0, 0.0, math.nan)
        self.corridor: tuple[float, float]
        self.corridor = link.get("x_min_m", -math.inf), link.get("x_max_m", math.inf)
        self.range_m = rules.bounds.range_m - INSIDE_M

        beyond_m = min(max(MIN_BEYOND_M, self.distance_m / 2), MAX_BEYOND_M)
        aside_m = self.distance_m / 2 + beyond_m
        self.mapped = Area(-beyond_m, self.distance_m + beyond_m, -aside_m, aside_m)
        x, y, _ = self.home
        in_range = Area(x, x, y, y).including(x, y, self.range_m)
        corridor = Area(*self.corridor, -math.inf, math.inf)
        self.searched = self.mapped.nearest_part(in_range).nearest_part(corridor)
        corners = self.searched[::2], self.searched[1::2]
        for x, y, *_ in (*corners, *map(self.waypoint, also)):
            self.mapped = self.mapped.including(x, y, BORDER_M)
        for x, y in self._landing_spots():
            self.mapped = self.mapped.including(x, y, BORDER_M)
        x_min, x_max, y_min, y_max = self.mapped
        if max(x_max - x_min, y_max - y_min) > MAX_SPAN_M:
            raise Impossible("the drone, home or the corridor is too far from the link")
        self.patch = atlas.patch(self.line, self.mapped)

    def waypoint(self, point: Point) -> Waypoint:
        x, z, y = self.line.place_of(point)
        return x, y, z

    def point(self, x: float, y: float, z: float) -> Point:
        return self.line.point_of(Place(x, z, y))

    def ground_m(self, name: str, x: float, y: float = 0.0) -> float:
        height_m = self.patch.height(x, y)
        if math.isnan(height_m):
            raise Impossible(f"the ground under the {name} is unknown: a void, or off the map")
        return height_m

    def height_m(self, name: str, x: float, y: float, z: float) -> float:
        """Above the ground of the files themselves, from which a resampled patch may differ."""
        point = self.point(x, y, z)
        ground_m = _ground_m(self._ground, point["lat_deg"], point["lon_deg"])
        return z - (self.ground_m(name, x, y) if ground_m is None else ground_m)

    def settled(self, x: float, y: float, z: float) -> Waypoint:
        """A place found on the patch, moved into the band of the files themselves."""
        height_m, band = self.height_m("target", x, y, z), self.band
        inside_m = min(INSIDE_M, (band.ceiling_m - band.floor_m) / 2)
        allowed_m = min(max(height_m, band.floor_m + inside_m), band.ceiling_m - inside_m)
        return x, y, z + allowed_m - height_m

    @cached_property
    def airspace(self) -> Airspace:
        rules = self.rules
        home = rules.home or self.point(0.0, 0.0, self.ground_m("controller", 0.0))
        if rules.grounded:
            ground_m = _ground_m(self._ground, home["lat_deg"], home["lon_deg"])
            home = home if ground_m is None else at_altitude(home, ground_m)
        return Airspace(home, rules.bounds, rules.zones, rules.rtl)

    @cached_property
    def keep_out(self) -> "KeepOut | None":
        if not self.rules.zones:
            return None
        from hoverlink.airspace.keep_out import KeepOut

        return KeepOut.about(self.line.origin, self.rules.zones)

    @cached_property
    def band(self) -> AltitudeEnvelope:
        return self.band_with(zones=True, rtl=True)

    def band_with(self, *, zones: bool, rtl: bool) -> AltitudeEnvelope:
        """A drone that is handed over where a rule is broken has to be led out against it."""
        bounds = self.airspace.bounds
        return AltitudeEnvelope(
            self.patch,
            (bounds.min_height_m, bounds.max_height_m),
            self.airspace.altitudes_msl_m(INSIDE_M),
            self.home[:2],
            self.range_m,
            Outline(self.keep_out.edges(self.line)) if zones and self.keep_out else None,
            self._returns() if rtl else None,
        )

    def _returns(self) -> RtlClearance | None:
        if self.rules.rtl is None:
            return None
        self.ground_m("home", *self.home[:2])
        fans = []
        for landing in landings(self.rules.rtl, self.airspace.home):
            spot = self.waypoint(landing.point)[:2]
            radius_m = max(math.dist(spot, corner) for corner in self._corners())
            fans.append(Fan(self.patch, landing, spot, radius_m + BORDER_M))
        return RtlClearance(self.patch, fans)

    def _landing_spots(self) -> list[Spot]:
        """Those to which the autopilot may return from somewhere on the map."""
        if self.rules.rtl is None:
            return []
        home, corners = self.home[:2], self._corners()
        spots = [self.waypoint(point)[:2] for point in self.rules.rtl.get("rally_points", ())]
        return [
            spot
            for spot in (home, *spots)
            if any(math.dist(corner, spot) <= math.dist(corner, home) for corner in corners)
        ]

    def _corners(self) -> list[Spot]:
        return list(product(self.mapped[:2], self.mapped[2:]))

    @property
    def over_robot_z(self) -> float:
        """The least altitude for a target. With no clearance set, the floor is clearance enough."""
        if self.rules.min_clearance_m == 0:
            return -math.inf
        return self.ground_m("robot", self.distance_m) + self.rules.min_clearance_m + INSIDE_M

    def budget(self, measured: Measured) -> Budget:
        return budget_of(self.link, measured, self.rules.target_error)

    def antennas(self, measured: Measured) -> tuple[Antenna, Antenna]:
        budget, terrain = self.budget(measured), self.rules.terrain
        z = self.ground_m("controller", 0.0) + terrain.controller_antenna_m
        gain_db = budget.gain1_db + measured.offset1_db
        radio = self.link["frequency_hz"], gain_db, budget.link.path_loss_exponent
        ground = terrain.controller_clutter_m, measured.loss_scale1
        controller = Antenna(self.patch, 0.0, 0.0, z, *radio, *ground)
        return controller, self.robot_at(self.distance_m, 0.0, measured)

    def robot_at(self, x: float, y: float, measured: Measured) -> Antenna:
        budget, terrain = self.budget(measured), self.rules.terrain
        z = self.ground_m("robot", x, y) + terrain.robot_antenna_m
        gain_db = budget.gain2_db + measured.offset2_db
        radio = self.link["frequency_hz"], gain_db, budget.link.path_loss_exponent
        return Antenna(self.patch, x, y, z, *radio, terrain.robot_clutter_m, measured.loss_scale2)

    def scores(
        self, measured: Measured, barred: Callable[[float, float], bool] | None = None
    ) -> Scores:
        curve = self.budget(measured).curve
        return Scores(self.band, self.antennas(measured), curve, self.over_robot_z, barred)
