"""The channel model over a map: from positions to each hop's SNR, and on to a split and a margin.

Hop i joins the drone to ground node i. Node 0 is the controller, and node 1 is the robot.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from hoverlink.channel.margin_table import MarginTable
from hoverlink.channel.terrain_loss import Antenna
from hoverlink.maps.terrain.patch import Patch
from hoverlink.maps.terrain.settings import Terrain
from hoverlink.solver.link import NODES, Link, relay_of
from hoverlink.solver.margin import margin_db
from hoverlink.solver.model import Relay
from hoverlink.solver.search import best_split
from hoverlink_protocol.fields import Fields

_AT_ONE_METRE = {"distance_m": 0.0, "altitude_m": 1.0, "x_min_m": 0.0, "x_max_m": 0.0}


class HopCorrection(NamedTuple):
    """How measurements have found one hop to differ from the model."""

    offset_db: float = 0.0  # The SNR is this much above the model's.
    fading_db: float | None = None  # Its standard deviation. None leaves the link's own figure.
    loss_scale: float = 1.0  # What each dB of modelled terrain loss really costs.


Corrections = Sequence[HopCorrection]
AS_MODELLED: Corrections = (HopCorrection(),) * len(NODES)


class LinkBudget:
    """A link's radios, wherever its nodes are. It turns the hops' SNRs into a margin."""

    def __init__(self, link: Link, fading_db: Sequence[float | None], target_error: float) -> None:
        self.link, self._fading_db, self._log10_target = link, fading_db, math.log10(target_error)
        gain_db = link.ref_gain_db - link.margin_db
        self.snrs_at_1_m_db = [gain_db + 10 * math.log10(w) for w in (link.power1_w, link.power2_w)]
        self.table = MarginTable(self.margin_db)

    def margin_db(self, *snrs_db: float) -> float:
        return margin_db(self._relay(snrs_db), 0.0, self._log10_target)

    def split(self, *snrs_db: float) -> tuple[int, float]:
        """The best m1, and log10 of its error."""
        return best_split(self._relay(snrs_db), 0.0)

    def _relay(self, snrs_db: Sequence[float]) -> Relay:
        up_db, down_db = (a - b for a, b in zip(snrs_db, self.snrs_at_1_m_db, strict=True))
        up_fading_db, down_fading_db = self._fading_db
        return relay_of(self.link, up_db, down_db, None, 0.0, up_fading_db, down_fading_db)


def budget_of(link: Fields, fading_db: Sequence[float | None], target_error: float) -> LinkBudget:
    radios = tuple(item for item in link.items() if item[0] not in NODES)
    return _budget(radios, tuple(fading_db), target_error)


@lru_cache(maxsize=16)
def _budget(
    radios: tuple[tuple[str, Any], ...], fading_db: tuple[float | None, ...], target_error: float
) -> LinkBudget:
    """Budgets are kept because their tables are slow to fill."""
    return LinkBudget(Link.from_checked(dict(radios) | _AT_ONE_METRE), fading_db, target_error)


class ChannelModel:
    """One link's radios on a patch of the map, corrected by what has been measured."""

    def __init__(
        self,
        patch: Patch,
        link: Fields,
        terrain: Terrain,
        target_error: float,
        corrections: Corrections,
    ) -> None:
        self._patch, self._frequency_hz, self.corrections = patch, link["frequency_hz"], corrections
        self._masts_m = terrain.controller_antenna_m, terrain.robot_antenna_m
        self._clutters_m = terrain.controller_clutter_m, terrain.robot_clutter_m
        self.budget = budget_of(link, [hop.fading_db for hop in corrections], target_error)

    def antenna(self, node: int, x: float, y: float, weaker_db: float = 0.0) -> Antenna | None:
        """A node's antenna, if the node stood here. None where the ground is unknown."""
        ground_m, correction = self._patch.height(x, y), self.corrections[node]
        if math.isnan(ground_m):
            return None
        return Antenna(
            self._patch,
            x,
            y,
            ground_m + self._masts_m[node],
            self._frequency_hz,
            self.budget.snrs_at_1_m_db[node] + correction.offset_db - weaker_db,
            self.budget.link.path_loss_exponent,
            self._clutters_m[node],
            correction.loss_scale,
        )
