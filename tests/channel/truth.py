"""A true channel around the controller. A split is scored on the channel after it was chosen."""

import math
import random
from functools import cache

import numpy as np

from hoverlink import Link
from hoverlink.base.geodesy import Place
from hoverlink.channel.model import model_snr_db
from hoverlink.sim.mocks.airframe import Airframe
from hoverlink.solver.link import PAPER, relay_of
from hoverlink_protocol import encode
from tests.support import Desk, field_rows

WHOLE_WAY = {"x_min_m": 0, "x_max_m": 200}


class Truth:
    """`offsets(now, x_m)` gives each hop's true dB over the model, and `reports` what is sent."""

    def __init__(
        self, offsets=lambda now, x_m: (0, 0), *, x_m=130, noise_db=0, hz=5, seed=0, **link
    ):
        self.link, self.desk = Link(**PAPER | link), Desk(link=PAPER | link)
        self.offsets, self.noise_db, self.hz, self.random = (
            offsets,
            noise_db,
            hz,
            random.Random(seed),
        )
        self.drone = Airframe(Place(x_m, self.link.altitude_m), 5, 100)
        self.reports = lambda hop, snr_db: [("snr", {"hop": hop, "snr_db": snr_db})]
        self._steps = 0

    def levels(self):
        place, offsets = self.drone.place, self.offsets(self.desk.now, self.drone.place.x_m)
        return [model_snr_db(self.link, hop, place) + offsets[hop - 1] for hop in (1, 2)]

    def relay(self):
        return relay_of(self.link, *self.offsets(self.desk.now, self.drone.place.x_m))

    def run(self, seconds):
        """For each sample: the true error until the next, the predicted one, and the epoch."""
        desk, rows = self.desk, []
        for _ in range(round(seconds * self.hz)):
            inputs = [
                ("link", {}),
                ("vehicle", {"x_m": self.drone.place.x_m, "altitude_m": self.link.altitude_m}),
            ]
            for hop, level in enumerate(self.levels(), start=1):
                inputs += self.reports(hop, level + self.random.gauss(0, self.noise_db))
            desk.step(*(encode(*message) for message in inputs))
            hover, split = desk.last["hover"], desk.last["split"]
            self.drone.goal = (
                Place(hover["x_m"], hover["altitude_m"]) if hover["valid"] else self.drone.place
            )
            self.drone.fly(1 / self.hz)
            self._steps += 1
            desk.now = self._steps / self.hz
            true = 10 ** self.relay().log10_error(self.drone.place.x_m, split["m1"])
            rows.append(
                (true, 10 ** split["log10_error"], split["epoch"], self.status["target_met"])
            )
        return np.array(rows, float).T

    @property
    def status(self):
        return self.desk.last["status"]

    @property
    def states(self):
        return [hop["state"] for hop in self.status["hops"]]

    @property
    def codes(self):
        return [warning["code"] for warning in self.status["warnings"]]


def shadowing(spreads_db, seed, correlation_s=3):
    """Offsets that wander about 0, a Gauss-Markov process for each hop."""
    draw, state = random.Random(seed), [-1e9, 0.0, 0.0]

    def offsets(now, x_m):
        kept = math.exp((state[0] - now) / correlation_s)
        fresh = math.sqrt(1 - kept**2)
        state[:] = (
            now,
            *(
                kept * s + draw.gauss(0, fresh * db)
                for s, db in zip(state[1:], spreads_db, strict=True)
            ),
        )
        return state[1:]

    return offsets


@cache
def real_scatter():
    """Each real flight's residuals from exponent 2, a second apart."""
    flights = {}
    for row in field_rows("a2g_aerpaw_lte.csv"):
        gain_db = float(row["rsrp_db"]) + 20 * math.log10(float(row["dist_m"]))
        flights.setdefault(row["flight"], []).append(gain_db)
    return [np.array(gains) - np.mean(gains) for gains in flights.values()]
