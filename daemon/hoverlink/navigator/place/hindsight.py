"""What was measured where, so that a move which made the link worse is undone and not repeated.

An offset cannot mend a model that is wrong only in some places, as in an antenna's null.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from hoverlink.base.geodesy import Place, metres_between
from hoverlink.navigator.world.layout import Layout
from hoverlink_protocol.link import Point

STILL_M = 4.0
SETTLE_S = 10.0  # at one place, before it is judged
MOST_SPOTS = 100
FORGET_S = 1800.0
ENDS_MOVED_M = 20.0


class Spot(NamedTuple):
    place: Place
    offset1_db: float
    offset2_db: float


class Retreat(NamedTuple):
    good: Place
    bad: Place
    at: float


@dataclass
class Hindsight:
    spots: list[Spot] = field(default_factory=list)  # the last one is where the drone is
    still_since: float = 0.0
    retreat: Retreat | None = None
    promised_db: float | None = None  # the least margin that would show the retreat to be right
    distance_m: float = 0.0  # the robot's, when the first spot was noted
    robot: Point | None = None

    def note(self, layout: Layout, here: Spot, now: float) -> None:
        """Call this once a second, with the offsets that are being measured."""
        link = layout.link
        moved_m = abs(link.distance_m - self.distance_m)
        if link.robot and self.robot:
            moved_m = max(moved_m, metres_between(link.robot, self.robot))
        if moved_m > ENDS_MOVED_M or (self.retreat and now - self.retreat.at > FORGET_S):
            self.forget()
        if not self.spots:
            self.distance_m, self.robot = link.distance_m, link.robot
        if not self.spots or math.dist(here.place, self.spots[-1].place) > STILL_M:
            self._leave(max(STILL_M, link.distance_m / MOST_SPOTS))
            self.spots.append(here)
            self.still_since = now
            return
        still_s, last = now - self.still_since, self.spots[-1]
        share = 1 / min(still_s + 1, 4)
        change1_db = share * (here.offset1_db - last.offset1_db)
        change2_db = share * (here.offset2_db - last.offset2_db)
        # What changes while the drone stands still is a fade, and is taken to reach every place.
        first = 0 if still_s > SETTLE_S else -1
        self.spots[first:] = [
            Spot(place, offset1_db + change1_db, offset2_db + change2_db)
            for place, offset1_db, offset2_db in self.spots[first:]
        ]

    def _leave(self, spacing_m: float) -> None:
        """The spot that is being left replaces any older one in its cell."""
        cells = {tuple(round(m / spacing_m) for m in spot.place): spot for spot in self.spots}
        self.spots = list(cells.values())[-MOST_SPOTS:]

    def better_place(
        self, margin_at: Callable[[Spot], float | None], doubt_db: float, now: float
    ) -> Place | None:
        """Where to go back to, if anywhere. `margin_at` is None for a place that is not allowed."""
        if now - self.still_since < SETTLE_S or len(self.spots) < 2:
            return None
        here = self.spots[-1]
        if (here_db := margin_at(here)) is None:
            return None
        promised_db, self.promised_db = self.promised_db, None
        if promised_db is not None and here_db < promised_db:  # so it was a fade, not the place
            self.forget()
            return None
        margins = [(db, spot) for spot in self.spots if (db := margin_at(spot)) is not None]
        best_db, best = max(margins)
        if best_db - here_db < doubt_db or math.dist(best.place, here.place) < 2 * STILL_M:
            return None
        self.retreat, self.promised_db = (
            Retreat(best.place, here.place, now),
            (best_db + here_db) / 2,
        )
        self.still_since = now
        return best.place

    def forget(self) -> None:
        self.spots, self.retreat, self.promised_db = [], None, None

    def fenced(self, low_m: float, high_m: float) -> tuple[float, float]:
        """A corridor without the side that proved worse."""
        if self.retreat is None:
            return low_m, high_m
        good_m, bad_m = self.retreat.good.x_m, self.retreat.bad.x_m
        edge_m = min(max(good_m, low_m), high_m)
        return (low_m, edge_m) if bad_m > good_m else (edge_m, high_m)
