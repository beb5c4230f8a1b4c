"""The simulated ground: the map and zone files that the daemon gets, and the true terrain."""

import json
import math
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from hoverlink.base.geodesy import Line, Place
from hoverlink.maps.terrain.atlas import Area, Atlas
from hoverlink.maps.terrain.ground import Ground
from hoverlink.maps.terrain.landscape import Landscape
from hoverlink.maps.terrain.rasters import Array
from hoverlink.sim.scenario.loading import ANYWHERE
from hoverlink.sim.scenario.schema import Hill, Scenario
from hoverlink.sim.world.propagation import METHODS
from hoverlink_protocol.airspace import Zone
from hoverlink_protocol.fields import Fields, Invalid

MAX_REACH_M = 10_000.0
MAP_MARGIN_M = 2000.0  # The map extends this far beyond the robot's furthest point.
LIGHT_M_S = 299_792_458.0
RADIO_EARTH_M = 8_495_000.0  # This is 4/3 of the Earth's radius, to allow for refraction.
WAVES = 16  # The map's error is a sum of this many sine waves.
WAVE_M = 150.0, 1000.0  # These are their shortest and longest wavelengths.
SURVEYED_M = 100.0  # The map's error fades to zero within about this distance of the origin.


@contextmanager
def laid_out(scenario: Scenario, *, attached: bool = False) -> Iterator[Scenario]:
    """Write the scenario's hills and keep-outs to files, and yield it with those configured."""
    ground, daemon = scenario.ground, scenario.daemon
    generated = ground.mapped_hills or (ground.hills and not daemon.terrain.files)
    if not (ground.origin and (generated or ground.keep_outs)):
        yield scenario
        return
    if attached and (lacking := [name for name in ANYWHERE if name not in scenario.link]):
        raise Invalid(
            f"a running daemon cannot see ground.hills, so the link needs {', '.join(lacking)}"
        )
    frame = Line(ground.origin, ground.bearing_deg)
    with tempfile.TemporaryDirectory(prefix="hoverlink-ground-") as folder:
        if generated:
            (tiles := Path(folder, "tiles")).mkdir()
            _landscape(frame, ground.mapped_hills, _reach_m(scenario)).write(tiles)
            daemon = replace(daemon, terrain=replace(daemon.terrain, files=(str(tiles),)))
        if ground.keep_outs:
            features = [_feature(outline.zone(frame)) for outline in ground.keep_outs]
            file = Path(folder, "ground.keep_outs.geojson")
            file.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
            files = *daemon.limits.keep_out_files, str(file)
            daemon = replace(daemon, limits=replace(daemon.limits, keep_out_files=files))
        yield replace(scenario, daemon=daemon)


def _reach_m(scenario: Scenario) -> float:
    reach_m = max(math.hypot(point.x_m, point.aside_m) for point in scenario.robot.path)
    if reach_m > MAX_REACH_M:
        raise Invalid(f"robot.path: among hills, it must stay within {MAX_REACH_M:g} m")
    return reach_m + MAP_MARGIN_M


def _landscape(frame: Line, hills: Sequence[Hill], reach_m: float) -> Landscape:
    """Return hills on a plain at the origin's altitude."""
    origin, turn = frame.origin, math.radians(frame.bearing_deg)

    def shape(east_m: Array, north_m: Array) -> Array:
        x_m = north_m * math.cos(turn) + east_m * math.sin(turn)
        aside_m = east_m * math.cos(turn) - north_m * math.sin(turn)
        return origin["alt_msl_m"] + _rise_m(hills, x_m, aside_m)

    return Landscape(shape, origin["lat_deg"], origin["lon_deg"], reach_m)


def _rise_m(hills: Sequence[Hill], x_m: Array, aside_m: Array) -> Array:
    rise_m = np.zeros_like(x_m)
    for hill in hills:
        along = (x_m - hill.x_m) / hill.width_m
        across = (aside_m - hill.aside_m) / (hill.length_m or hill.width_m)
        rise_m += hill.height_m * np.exp2(-4 * (along**2 + across**2))
    return rise_m


def _feature(zone: Zone) -> Fields:
    ring = [[corner["lon_deg"], corner["lat_deg"]] for corner in zone["corners"]]
    if "radius_m" in zone:
        circle = {"type": "Point", "coordinates": ring[0]}
        return {"type": "Feature", "geometry": circle, "properties": {"radius_m": zone["radius_m"]}}
    polygon = {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}
    return {"type": "Feature", "geometry": polygon, "properties": {}}


class TrueGround:
    """The map, with its error and the hills that it lacks. Levels are above the origin.

    Where the map is void, the ground is level with the controller's.
    """

    def __init__(self, scenario: Scenario) -> None:
        setup, channel = scenario.ground, scenario.channel
        if setup.origin is None or "frequency_hz" not in scenario.link:
            raise Invalid("a scenario with terrain needs ground.origin and link.frequency_hz")
        self.frame, self.settings = Line(setup.origin, setup.bearing_deg), scenario.daemon
        self.map = Ground.of(scenario.daemon.terrain)
        self._atlas, self._area = Atlas(self.map), Area(0.0, 0.0, 0.0, 0.0)
        self._cover([(0.0, 0.0), *((point.x_m, point.aside_m) for point in scenario.robot.path)])
        self._void_msl_m = self._patch.height(0.0, 0.0)
        if math.isnan(self._void_msl_m):
            raise Invalid("ground.origin is in a void, or off the map of terrain.files")

        self._unmapped = [hill for hill in setup.hills if not hill.mapped]
        self._error_m, draw = setup.map_error_m, np.random.default_rng([scenario.seed, 5])
        bearings, self._phases = draw.uniform(0, 2 * math.pi, (2, WAVES))
        numbers = 2 * math.pi / np.geomspace(*WAVE_M, WAVES)
        self._waves = numbers * np.array([np.cos(bearings), np.sin(bearings)])

        self._method, self._scale = METHODS[channel.diffraction], channel.diffraction_scale
        self._wavelength_m = LIGHT_M_S / scenario.link["frequency_hz"]
        terrain = scenario.daemon.terrain
        self.as_planned = (channel.diffraction, self._scale) == ("cautious", 1) and not (
            self._unmapped
            or self._error_m
            or terrain.controller_clutter_m
            or terrain.robot_clutter_m
        )
        # Both are called several times in a step with the same arguments.
        self.level_m = lru_cache(16)(self._level_m)
        self.loss_db = lru_cache(16)(self._loss_db)

    def _cover(self, places: Sequence[tuple[float, float]]) -> None:
        for x_m, aside_m in places:
            self._area = self._area.including(x_m, aside_m, MAP_MARGIN_M / 2)
        self._patch = self._atlas.patch(self.frame, self._area)

    def _levels_m(self, x_m: Array, aside_m: Array) -> Array:
        """Return the ground's level at places along a straight line."""
        ends = (x_m[0], aside_m[0]), (x_m[-1], aside_m[-1])
        if any(self._area.nearest(*end) != end for end in ends):
            self._cover(ends)
        mapped_m = np.array(list(map(self._patch.height, x_m.tolist(), aside_m.tolist())))
        mapped_m[np.isnan(mapped_m)] = self._void_msl_m
        levels_m: Array = mapped_m - self.frame.origin["alt_msl_m"]
        if self._unmapped:
            levels_m += _rise_m(self._unmapped, x_m, aside_m)
        if self._error_m:
            waves = np.sin(np.column_stack((x_m, aside_m)) @ self._waves + self._phases).sum(axis=1)
            away = 1 - np.exp(-(x_m**2 + aside_m**2) / SURVEYED_M**2)
            levels_m += self._error_m * math.sqrt(2 / WAVES) * waves * away
        return levels_m

    def _level_m(self, x_m: float, aside_m: float) -> float:
        return float(self._levels_m(np.array([x_m], float), np.array([aside_m], float))[0])

    def _above_line_m(self, start: Place, end: Place, shares: Array) -> Array:
        """Return the ground's height above a straight line, at these fractions of its length."""
        x_m, altitude_m, aside_m = (a + (b - a) * shares for a, b in zip(start, end, strict=True))
        return self._levels_m(x_m, aside_m) - altitude_m

    def clearance_m(self, start: Place, end: Place) -> float:
        """Return the least height of a straight line above the ground, sampled every 2 m."""
        shares = np.linspace(0, 1, 2 + int(math.dist(start, end) / 2))
        return -float(self._above_line_m(start, end, shares).max())

    def _loss_db(self, antenna: Place, drone: Place) -> float:
        """Return the diffraction loss, which is in addition to that of free space."""
        distance_m = math.hypot(drone.x_m - antenna.x_m, drone.aside_m - antenna.aside_m)
        step_m = min(30.0, max(10.0, self._patch.spacing_m / 2))
        along_m = np.arange(step_m, distance_m - 1, step_m)
        if not len(along_m):
            return 0.0
        above_m = self._above_line_m(antenna, drone, along_m / distance_m)
        above_m += along_m * (distance_m - along_m) / (2 * RADIO_EARTH_M)
        return self._scale * self._method(along_m, above_m, distance_m, self._wavelength_m)
