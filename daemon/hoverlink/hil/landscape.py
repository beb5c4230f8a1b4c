"""A scenario's `[ground]`, and its made-up hills as an elevation file for the daemon to read."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hoverlink.base.checked import REQUIRED, Struct, entry
from hoverlink.ground.landscape import Landscape
from hoverlink.ground.rasters import Array
from hoverlink_protocol.fields import Invalid, Many, Number
from hoverlink_protocol.link import ALONG, POINT, Point

EXTENT = Number(30, 100_000, "metres")  # the map has a sample every 30 m
MOST_HILLS = 50
MOST_REACH_M = 10_000.0
MOST_LAT_DEG = 80.0
BEYOND_M = 2000.0  # of map, around the furthest that the robot goes


@dataclass(frozen=True)
class Hill:
    """Bell-shaped. Its width and length are taken at half its height."""

    x_m: float = entry(ALONG, REQUIRED)
    height_m: float = entry(Number(-1000, 3000, "metres"), REQUIRED)
    width_m: float = entry(EXTENT, REQUIRED)  # along the x axis
    aside_m: float = entry(ALONG, 0.0)
    length_m: float | None = entry(EXTENT, None)

    def rise_m(self, x_m: Array, aside_m: Array) -> Array:
        along = (x_m - self.x_m) / self.width_m
        across = (aside_m - self.aside_m) / (self.length_m or self.width_m)
        return self.height_m * np.exp2(-4 * (along**2 + across**2))


@dataclass(frozen=True)
class Ground:
    origin: Point | None = entry(POINT, None)  # with it, positions are sent as points
    bearing_deg: float = entry(Number(-360, 360, "degrees"), 0.0)
    hills: tuple[Hill, ...] = entry(Many(Struct(Hill)), ())

    def __post_init__(self) -> None:
        if len(self.hills) > MOST_HILLS:
            raise Invalid(f"there are {len(self.hills)} hills: expected at most {MOST_HILLS}")
        if self.hills and not (self.origin and abs(self.origin["lat_deg"]) <= MOST_LAT_DEG):
            raise Invalid(f"hills need an origin, within {MOST_LAT_DEG:g}° of the equator")

    def write_hills(self, folder: Path, reach_m: float) -> None:
        """On a plain at the origin's altitude, for a robot that stays within `reach_m`."""
        if reach_m > MOST_REACH_M:
            raise Invalid(f"robot.path: among hills, it must stay within {MOST_REACH_M:g} m")
        assert self.origin
        origin, turn = self.origin, math.radians(self.bearing_deg)

        def shape(east_m: Array, north_m: Array) -> Array:
            x_m = north_m * math.cos(turn) + east_m * math.sin(turn)
            aside_m = east_m * math.cos(turn) - north_m * math.sin(turn)
            return np.asarray(origin["alt_msl_m"] + sum(h.rise_m(x_m, aside_m) for h in self.hills))

        Landscape(shape, origin["lat_deg"], origin["lon_deg"], reach_m + BEYOND_M).write(folder)
