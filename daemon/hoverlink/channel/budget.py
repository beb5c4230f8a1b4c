"""From the two hops' SNRs to a split and a margin, by way of the solver."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

from hoverlink.channel.curve import Curve
from hoverlink.solver.link import Link, relay_of
from hoverlink.solver.margin import margin_db
from hoverlink.solver.model import Relay
from hoverlink.solver.search import best_split
from hoverlink_protocol.fields import Fields

Scatter = tuple[float | None, float | None, float]  # of each hop, and the wide share

_AT_ONE_METRE = {"distance_m": 0.0, "altitude_m": 1.0, "x_min_m": 0.0, "x_max_m": 0.0}


class Measured(NamedTuple):
    """How far each hop's SNR has been found to be above the model's, and its scatter."""

    offset1_db: float = 0.0
    offset2_db: float = 0.0
    scatter1_db: float | None = None  # none: the link's
    scatter2_db: float | None = None
    wide_share: float = 0.0
    loss_scale1: float = 1.0  # what each dB of the map's loss has been found to cost
    loss_scale2: float = 1.0


class Budget:
    """A link's radios, wherever its ends are. `budget_of` makes one."""

    def __init__(self, link: Link, scatter: Scatter, target_error: float) -> None:
        self.link, self._scatter, self._log10_target = link, scatter, math.log10(target_error)
        gain_db = link.ref_gain_db - link.margin_db
        self.gain1_db = gain_db + 10 * math.log10(link.power1_w)  # the SNR at 1 m
        self.gain2_db = gain_db + 10 * math.log10(link.power2_w)
        self.curve = Curve(self.margin_db)

    def margin_db(self, snr1_db: float, snr2_db: float) -> float:
        return margin_db(self._relay(snr1_db, snr2_db), 0.0, self._log10_target)

    def split(self, snr1_db: float, snr2_db: float) -> tuple[int, float]:
        """The best m1, and log10 of its error."""
        return best_split(self._relay(snr1_db, snr2_db), 0.0)

    def _relay(self, snr1_db: float, snr2_db: float) -> Relay:
        offsets_db = snr1_db - self.gain1_db, snr2_db - self.gain2_db
        scatter1_db, scatter2_db, wide_share = self._scatter
        return relay_of(self.link, *offsets_db, None, 0.0, scatter1_db, scatter2_db, wide_share)


def budget_of(link: Fields, measured: Measured, target_error: float) -> Budget:
    radios = {name: value for name, value in link.items() if name not in ("controller", "robot")}
    scatter = measured.scatter1_db, measured.scatter2_db, measured.wide_share
    return _budget(tuple((radios | _AT_ONE_METRE).items()), scatter, target_error)


@lru_cache(maxsize=16)
def _budget(fields: tuple[tuple[str, Any], ...], scatter: Scatter, target_error: float) -> Budget:
    return Budget(Link.from_checked(dict(fields)), scatter, target_error)
