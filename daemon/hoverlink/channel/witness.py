"""Lets counted packets say whether a dip in the readings is noise or fading.

If the dip is real, packets are lost in it. If only the reading dipped, they are not.
"""

from dataclasses import dataclass
from typing import ClassVar

from hoverlink.base.state import (
    COUNT,
    DB,
    State,
)
from hoverlink_protocol.fields import Whole

CONVINCING, MOST_VOTES = 3, 6
FEWEST_DUE = 3.0  # losses that a real dip must cause, for their absence to mean anything


@dataclass
class Witness:
    STATE: ClassVar[State] = {
        "votes": Whole(-100, 100),
        "lowest_db": DB,
        "heard": COUNT,
    }

    votes: int = 0  # for noise, less those for fading
    lowest_db: float = 0.0  # of the readings since the last count
    heard: int = 0  # how many there were

    def hear(self, snr_db: float) -> None:
        self.lowest_db = min(self.lowest_db, snr_db) if self.heard else snr_db
        self.heard += 1

    def count(self, sent: int, lost: int, error_in_dip: float, error_otherwise: float) -> None:
        due, self.heard = sent * error_in_dip / self.heard, 0
        if due >= max(FEWEST_DUE, 10 * sent * error_otherwise):
            vote = int(lost <= due / 10) - int(lost >= due / 3)
            self.votes = min(max(self.votes + vote, -MOST_VOTES), MOST_VOTES)

    def noise2(self) -> float:
        """The most variance that can be the radio's own, or -1 while that is open."""
        if abs(self.votes) < CONVINCING:
            return -1.0
        return 100.0 if self.votes > 0 else 0.0
