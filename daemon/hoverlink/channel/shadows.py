"""Learns what the map's loss really costs, apart from what is wrong with the radio's figures.

    offset = radio − (scale − 1) · loss

A Kalman filter holds both. The radio's part may drift and the scale hardly does, so what changes
while the loss stays the same is the radio's, and what changes with the loss is the ground's.
"""

from dataclasses import dataclass
from typing import ClassVar

from hoverlink.base.state import (
    FINITE,
    SIZE,
    Maybe,
    State,
)
from hoverlink_protocol.fields import Number

RADIO_DB2, SCALE2 = 9.0, 0.25  # the variances before anything is measured
RADIO_DRIFT_DB2, SCALE_DRIFT2 = 0.05, 1e-5  # what each second adds
RETHINK2 = 1e-3  # and what it adds to the scale's, once the radio's part is far from 0
FADING_DB2 = 9.0
MAP_SHARE = 0.15  # of the loss, by which the map errs from one place to the next
LEAST_SCALE, MOST_SCALE = 0.2, 2.0


@dataclass
class Shadows:
    STATE: ClassVar[State] = {
        "scale": Number(0, 10, "a number"),
        "radio_db": Maybe(FINITE),
        "radio2": SIZE,
        "scale2": SIZE,
        "covariance": FINITE,
    }

    scale: float = 1.0
    radio_db: float | None = None
    radio2: float = RADIO_DB2
    scale2: float = SCALE2
    covariance: float = 0.0

    def learn(self, offset_db: float, loss_db: float) -> None:
        """Take a second's mean offset from the map's own prediction, and the map's loss."""
        if self.radio_db is None:  # what no scale could explain is a link that was stated wrongly
            least_db, most_db = (1 - MOST_SCALE) * loss_db, (1 - LEAST_SCALE) * loss_db
            self.radio_db = offset_db - min(max(offset_db, least_db), most_db)
            self.radio2 = RADIO_DB2 + 4 * self.radio_db**2
        self.radio2 += RADIO_DRIFT_DB2
        self.scale2 += SCALE_DRIFT2 if self.scale2 < SCALE2 else 0.0
        if self.radio_db**2 > 4 * RADIO_DB2 and self.scale2 < SCALE2:
            # The link was stated wrongly, so the first guess at the two parts must not linger.
            self.scale2 += RETHINK2
            self.covariance += RETHINK2 * loss_db
            self.radio2 += RETHINK2 * loss_db * loss_db

        with_radio = self.radio2 - loss_db * self.covariance  # the offset's covariances
        with_scale = self.covariance - loss_db * self.scale2
        variance = with_radio - loss_db * with_scale + FADING_DB2 + (MAP_SHARE * loss_db) ** 2
        miss_db = offset_db - self.radio_db + (self.scale - 1) * loss_db
        self.radio_db += with_radio * miss_db / variance
        self.scale = min(max(self.scale + with_scale * miss_db / variance, LEAST_SCALE), MOST_SCALE)
        self.radio2 = max(0.0, self.radio2 - with_radio * with_radio / variance)
        self.scale2 = max(0.0, self.scale2 - with_scale * with_scale / variance)
        self.covariance -= with_radio * with_scale / variance

    def shift(self, change_db: float) -> None:
        if self.radio_db is not None:
            self.radio_db += change_db
