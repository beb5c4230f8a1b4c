"""The ground under a simulated world, in that world's frame, and what it costs each hop."""

import math
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from hoverlink.base.geodesy import Line, Place
from hoverlink.ground.ground import Ground
from hoverlink.hil.scenario import ANYWHERE, Scenario
from hoverlink.planner.survey import Channel, Rules, Survey
from hoverlink_protocol.fields import Fields, Invalid


@contextmanager
def laid_out(scenario: Scenario, *, attached: bool = False) -> Iterator[Scenario]:
    """The scenario with its hills, if it has any, as the daemon's terrain files."""
    if not scenario.ground.hills:
        yield scenario
        return
    if attached and (lacking := [name for name in ANYWHERE if name not in scenario.link]):
        raise Invalid(
            f"a running daemon cannot see ground.hills, so the link needs {', '.join(lacking)}"
        )
    reach_m = max(math.hypot(point.x_m, point.aside_m) for point in scenario.robot.path)
    with tempfile.TemporaryDirectory(prefix="hoverlink-hills-") as folder:
        scenario.ground.write_hills(Path(folder), reach_m)
        terrain = replace(scenario.daemon.terrain, files=(folder,))
        yield replace(scenario, daemon=replace(scenario.daemon, terrain=terrain))


class Land:
    """Where the map is void, the ground is level with the controller's, and costs nothing."""

    def __init__(self, scenario: Scenario) -> None:
        if scenario.ground.origin is None or "frequency_hz" not in scenario.link:
            raise Invalid("a scenario with terrain needs ground.origin and link.frequency_hz")
        self._line = Line(scenario.ground.origin, scenario.ground.bearing_deg)
        self._settings = settings = scenario.daemon
        self._link = scenario.link
        self._map = Ground(settings.terrain.files)
        self._survey = Survey(
            self._map, Rules.of(settings.terrain, settings.limits, settings.hover.target_error)
        )
        # Each is asked several times in a step, and costs more than all the rest of it.
        self.level_m = lru_cache(8)(self._level_m)
        self.losses_db = lru_cache(8)(self._losses_db)
        if (home_m := self.level_m(0.0, 0.0)) is None:
            raise Invalid("ground.origin is in a void, or off the map of terrain.files")
        self._home_m = home_m
        self.controller = Place(0.0, home_m + settings.terrain.controller_antenna_m)

    def _level_m(self, x_m: float, aside_m: float) -> float | None:
        """The ground's height above the origin."""
        point = self._line.point_of(Place(x_m, 0.0, aside_m))
        height_m = self._map.height_m(point["lat_deg"], point["lon_deg"])
        return None if height_m is None else height_m - point["alt_msl_m"]

    def above(self, place: Place, height_m: float) -> Place:
        """At `height_m` over the ground, wherever `place` is."""
        level_m = self.level_m(place.x_m, place.aside_m)
        return place._replace(altitude_m=(self._home_m if level_m is None else level_m) + height_m)

    def at_ceiling(self, place: Place) -> Place:
        place = self.above(place, self._settings.terrain.max_height_m)
        limit_m = self._settings.limits.max_altitude_m
        if limit_m is None:
            return place
        return place._replace(altitude_m=min(place.altitude_m, self._home_m + limit_m))

    def antenna_of(self, robot: Place) -> Place:
        return self.above(robot, self._settings.terrain.robot_antenna_m)

    def _losses_db(self, robot: Place, drone: Place) -> tuple[float, float]:
        site = self._survey.assess(self._link | self._ends(robot), self._line.point_of(drone))
        return site.hops.losses_db if site else (0.0, 0.0)

    def margin_gap_db(
        self, link: Fields, robot: Place, drone: Place, offsets_db: tuple[float, float]
    ) -> float | None:
        """The margin of the best place that the drone could fly to, less that of its own."""
        link, point = link | self._ends(robot), self._line.point_of(drone)
        best = self._survey.best(link, point, Channel(*offsets_db)).site
        own = self._survey.assess(link, point, Channel(*offsets_db))
        return best.margin_db - own.margin_db if best and own else None

    def _ends(self, robot: Place) -> Fields:
        return {"controller": self._line.origin, "robot": self._line.point_of(robot)}
