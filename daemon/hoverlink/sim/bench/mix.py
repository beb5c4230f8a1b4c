"""The inputs of a real flight: points, a moving robot, noisy SNR over fading, and the drone."""

import math
import random

from hoverlink.base.geodesy import Line, Place
from hoverlink.solver.link import PAPER
from hoverlink_protocol.fields import Fields

HOME = Line({"lat_deg": 47.3977, "lon_deg": 8.5456, "alt_msl_m": 488.0}, 60.0)
RADIO = {name: value for name, value in PAPER.items() if name != "distance_m"}
RADIO |= {"x_min_m": 0.0, "x_max_m": 300.0, "ref_gain_db": 58.0}
RADIO |= {"scatter1_db": 2.0, "scatter2_db": 2.0}
KINDS = "snr", "vehicle", "robot", "link"
STEP_M = 0.4  # a robot at 2 m/s that reports five times a second
GPS_NOISE_M = 0.3  # from one report to the next


class Mix:
    """Each method gives the next input of its kind. Each `robot` moves the flight on a step."""

    def __init__(self, ground: Line = HOME, radio: Fields = RADIO, range_m: float = 230) -> None:
        self._ground, self._radio, self._range_m = ground, radio, range_m
        self._random = random.Random(0)
        self._driven_m, self._hop, self._fades_db = 0.0, 2, [0.0, 0.0]

    def round(self) -> list[tuple[str, tuple[str, Fields]]]:
        """One input of each kind, under its name in KINDS."""
        return list(
            zip(KINDS, (self.snr(), self.vehicle(), self.robot(), self.link()), strict=True)
        )

    def snr(self) -> tuple[str, Fields]:
        self._hop = hop = 3 - self._hop
        fade_db = self._fades_db[hop - 1] = 0.96 * self._fades_db[hop - 1] + self._noise(0.56)
        return "snr", {"hop": hop, "snr_db": (16.5, 14.5)[hop - 1] + fade_db + self._noise(1)}

    def vehicle(self) -> tuple[str, Fields]:
        return "vehicle", {"position": self._reported(0.7 * self._range_m, 120, 0)}

    def robot(self) -> tuple[str, Fields]:
        """The robot drives round a circle of 40 m radius."""
        self._driven_m += STEP_M
        x_m, aside_m = 40 * math.cos(self._driven_m / 40), 40 * math.sin(self._driven_m / 40)
        return "link", {"robot": self._reported(self._range_m + x_m, 0, aside_m)}

    def link(self) -> tuple[str, Fields]:
        return "link", self._radio | {"controller": self._ground.origin} | self.robot()[1]

    def _reported(self, *metres: float) -> object:
        return self._ground.point_of(Place(*(m + self._noise(GPS_NOISE_M) for m in metres)))

    def _noise(self, spread: float) -> float:
        return self._random.gauss(0, spread)
