"""A drone between still ends 2 km apart, whose radios count what they lose."""

import numpy as np

from hoverlink.solver.model import hop_log10_error
from tests.channel.truth import Truth
from tests.support import Desk

APART = {"distance_m": 2000, "x_min_m": 0, "x_max_m": 2000, "power1_w": 1, "ref_gain_db": 80}
MIDWAY_M = 1000


class Lossy(Truth):
    """Hop 2 loses `floor` at any SNR, and needs `worse_db` more than its SNR suggests."""

    def __init__(self, target_error, *offsets, sent=20, seed=0, noise_db=1, **more):
        super().__init__(*offsets, x_m=MIDWAY_M, noise_db=noise_db, seed=seed, **APART | more)
        self.desk = Desk(link=self.link.fields, hover={"target_error": target_error})
        self.floor = self.worse_db = self.strayed_m = 0.0
        self.errors, self.sent, self.draw = [], sent, np.random.default_rng(seed)
        self.reports = self.counted

    def counted(self, hop, snr_db):
        symbols = self.desk.last.get("split", {}).get(f"m{hop}", 50)
        floor, worse_db = (self.floor, self.worse_db) if hop == 2 else (0, 0)
        error = 10 ** hop_log10_error(self.levels()[hop - 1] - worse_db, 0, 100, symbols)
        self.errors.append(floor + (1 - floor) * error)
        self.strayed_m = max(self.strayed_m, abs(self.drone.place.x_m - MIDWAY_M))
        lost = int(self.draw.binomial(self.sent, self.errors[-1]))
        return [
            ("snr", {"hop": hop, "snr_db": snr_db}),
            ("packets", {"hop": hop, "sent": self.sent, "lost": lost}),
        ]

    def loss(self, seconds):
        """Run on, and return the true share that the two hops lost meanwhile."""
        self.errors = []
        self.run(seconds)
        return 2 * np.mean(self.errors)

    @property
    def hop2(self):
        return self.status["hops"][1]
