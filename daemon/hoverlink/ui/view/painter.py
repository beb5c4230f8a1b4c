"""Paints the map's two images: the relief, and the reach, where the robot would have a link."""

import base64
import math
import struct
import time
import zlib
from itertools import product
from typing import NamedTuple, NoReturn

import numpy as np

from hoverlink.base.geodesy import LocalFrame
from hoverlink.channel.map_model import ChannelModel, HopCorrection, budget_of
from hoverlink.maps.terrain.atlas import Area, Atlas
from hoverlink.maps.terrain.ground import Ground
from hoverlink.maps.terrain.rasters import Array
from hoverlink.maps.terrain.settings import Terrain
from hoverlink.navigator.guidance import NO_BOUND
from hoverlink.ui.report.map_frame import degrees_of, lit
from hoverlink.ui.report.words import THIN_DB, is_heard
from hoverlink.ui.view.board import MESSAGE_ERRORS, Board, Moment
from hoverlink.ui.view.picture import Spot
from hoverlink_protocol.fields import Fields, Invalid
from hoverlink_protocol.link import Point

RELIEF_PIXELS = 600  # The relief is this many pixels across.
REACH_CELLS = 120  # The reach is computed on a grid this many cells across.
REACH_PIXELS = 600  # It is then interpolated to this many pixels.
MIN_HALF_M = 400.0  # The painted square reaches at least this far from its centre.
MAX_HALF_M = 30_000.0  # It reaches at most this far.
REST_S = 1.0  # The painter sleeps at least this long between images.
DUTY = 0.15  # Painting may take about this share of one core.
REACH_LASTS_S = 10.0  # An older image of the reach is not shown.
# Colours are red, green, blue and opacity. The page's legend uses the same ones.
GREYS = [(24 + 3 * n, 24 + 3 * n, 18 + 3 * n, 255) for n in range(78)]
UNKNOWN = 217, 200, 236, 255
NO_LINK, THIN, GOOD = (130, 20, 20, 125), (240, 170, 0, 110), (0, 190, 130, 45)


class Square(NamedTuple):
    """The part of the frame that is painted."""

    east_m: float
    north_m: float
    half_m: float

    @classmethod
    def around(cls, spots: list[Spot]) -> "Square":
        low, high = np.min(spots, axis=0), np.max(spots, axis=0)
        half_m = min(max(1.5 * max(high - low), MIN_HALF_M), MAX_HALF_M)
        east_m, north_m = ((low + high) / 2).tolist()
        return cls(east_m, north_m, float(half_m))

    def holds(self, other: "Square") -> bool:
        """Return whether this square covers `other` with room to drive, and in enough detail."""
        off_m = max(abs(other.east_m - self.east_m), abs(other.north_m - self.north_m))
        return off_m + 0.7 * other.half_m <= self.half_m <= 3 * other.half_m

    def centres(self, count: int) -> tuple[Array, Array]:
        """Return the centres of the columns from the west, and of the rows from the north."""
        steps_m = ((np.arange(count) + 0.5) * 2 / count - 1) * self.half_m
        return self.east_m + steps_m, self.north_m - steps_m


class Painter:
    def __init__(self, terrain: Terrain) -> None:
        """Raise `Invalid` if the map cannot be read."""
        self._terrain = terrain
        self._atlas = Atlas(Ground.of(terrain)) if terrain.files else None
        self._painted: tuple[Point | None, Square] | None = None

    def run(self, board: Board) -> NoReturn:
        while True:
            began, worked_s = time.monotonic(), time.thread_time()
            if moment := board.to_paint(began):
                self.paint(board, moment)
            worked_s = time.thread_time() - worked_s
            time.sleep(max(REST_S, min(worked_s / DUTY, REACH_LASTS_S / 2)) if moment else 0.1)

    def paint(self, board: Board, moment: Moment) -> None:
        picture, origin = moment.picture, moment.frame.origin
        if not (spots := [*picture["marks"].values(), *picture["flight"]]):
            return
        square = Square.around(spots + moment.path)
        if square.half_m > MAX_HALF_M / 3:  # Showing all of a long path would leave no detail.
            square = Square.around(spots)
        try:
            if self._painted and self._painted[0] == origin and self._painted[1].holds(square):
                square = self._painted[1]
            else:
                board.post("relief", self._relief(origin, square), moment.frame)
                self._painted = origin, square
            reach = self._reach(moment, square)
        except Invalid as error:  # A map file is read only when it is first needed.
            reach = {"note": str(error)}
        except MESSAGE_ERRORS as error:
            reach = {"note": f"Where the robot can drive cannot be worked out: {error!r}"}
        board.post("reach", reach, moment.frame, until=time.monotonic() + REACH_LASTS_S)

    def _relief(self, origin: Point | None, square: Square) -> Fields:
        if not (origin and self._atlas):
            return {"square": square}
        east_m, north_m = square.centres(RELIEF_PIXELS)
        heights_m = self._atlas.ground.heights_m(*degrees_of(origin, east_m / 1e3, north_m / 1e3))
        pixels = np.full(heights_m.shape, len(GREYS))
        if (known := ~np.isnan(heights_m)).any():
            light = lit(heights_m, east_m[1] - east_m[0])
            shade = np.clip(0.55 + 0.48 * light, 0, 1) - 0.1 * _contours(heights_m)
            pixels[known] = (len(GREYS) - 1) * shade[known].clip(0)
        return {"square": square, "png": _png(pixels, [*GREYS, UNKNOWN])}

    def _reach(self, moment: Moment, square: Square) -> Fields:
        status, places = moment.status, moment.places
        drone = places.drone or (places.flight[-1] if places.flight else None)
        optimum = status["optimum"]
        if optimum and optimum["log10_bound"] == NO_BOUND and not self._atlas:
            return {"note": "The daemon flies over terrain: give this page its map, with --config."}
        heard = all(map(is_heard, status["hops"]))
        if not (drone and heard and status["state"] == "active"):
            return {"note": "Where the robot can drive is not known just now."}
        from scipy.ndimage import zoom

        margins_db = self._margins_db(moment, drone, square)
        fine_db = zoom(
            margins_db, REACH_PIXELS / REACH_CELLS, order=1, mode="nearest", grid_mode=True
        )
        pixels = np.where(np.isnan(fine_db), 3, np.digitize(fine_db, (0, THIN_DB)))
        png = _png(pixels, [NO_LINK, THIN, GOOD, (0, 0, 0, 0)])
        where = "where it is" if places.drone else "on its target"
        return {
            "square": square,
            "png": png,
            "note": f"The robot's link, with the drone {where}:",
        }

    def _margins_db(self, moment: Moment, drone: Point, square: Square) -> Array:
        """With the robot in each cell, by the daemon's model and what it has measured."""
        status, frame, terrain = moment.status, moment.frame, self._terrain
        link, (up, down) = status["link"], status["hops"]
        fading_db = [
            None if (db := hop["fading_db"]) is None else round(db, 1) for hop in (up, down)
        ]
        budget = budget_of(link, fading_db, status["target_error"])
        snr1_db = (up["snr_db"] or 0.0) - up["penalty_db"] - budget.link.margin_db
        offset_db, (east_m, north_m) = (
            down["offset_db"] - down["penalty_db"],
            square.centres(REACH_CELLS),
        )
        at = *frame.spot(drone), drone["alt_msl_m"]

        if self._atlas and frame.origin and "frequency_hz" in link:
            area = Area(east_m[0], east_m[-1], north_m[-1], north_m[0])
            patch = self._atlas.patch(LocalFrame(frame.origin), area)
            corrections = (
                HopCorrection(),
                HopCorrection(offset_db, None, down.get("loss_scale", 1.0)),
            )
            channel = ChannelModel(patch, link, terrain, status["target_error"], corrections)

            def snr2_db(north: float, east: float) -> float:
                robot = channel.antenna(1, east, north)
                return robot.snr_db(*at) if robot else math.nan
        else:
            robot_z, gain_db = (
                (moment.places.robot or drone)["alt_msl_m"],
                budget.snrs_at_1_m_db[1] + offset_db,
            )

            def snr2_db(north: float, east: float) -> float:
                range_m = max(math.dist(at, (east, north, robot_z)), 0.1)
                return gain_db - 10 * budget.link.path_loss_exponent * math.log10(range_m)

        snrs_db = (snr2_db(*cell) for cell in product(north_m.tolist(), east_m.tolist()))
        margins_db = [
            db if math.isnan(db) else budget.table.margin_db(snr1_db, db) for db in snrs_db
        ]
        return np.reshape(margins_db, (REACH_CELLS, REACH_CELLS))


def _contours(heights_m: Array) -> Array:
    """Return 1 on about ten contour lines, and 0 elsewhere."""
    bands = np.nan_to_num(heights_m) // max(2.0, (np.nanmax(heights_m) - np.nanmin(heights_m)) / 10)
    down, across = np.diff(bands, axis=0, append=bands[-1:]), np.diff(bands, append=bands[:, -1:])
    return np.asarray((down != 0) | (across != 0), float)


def _png(pixels: Array, palette: list[tuple[int, int, int, int]]) -> str:
    """Return an image of indices into `palette` as a PNG data URL."""
    height, width = pixels.shape
    colours = np.array(palette, np.uint8)
    # Each row starts with 0, for no filter.
    rows = np.pad(pixels.astype(np.uint8), ((0, 0), (1, 0)))
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 3, 0, 0, 0),
        b"PLTE" + colours[:, :3].tobytes(),
        b"tRNS" + colours[:, 3].tobytes(),
        b"IDAT" + zlib.compress(rows.tobytes()),
        b"IEND",
    )
    file = b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )
    return "data:image/png;base64," + base64.b64encode(file).decode()
