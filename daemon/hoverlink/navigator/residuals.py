"""What was measured where, for a model that is wrong only in some places.

An offset cannot mend such a model, as in an antenna's null or behind a tower that is not on the
map. So a move that made the link worse is undone, and a place where a hop was dead is avoided.
"""

import math
from collections.abc import Callable
from typing import ClassVar, NamedTuple

from hoverlink.base.geodesy import Place, metres_between
from hoverlink.base.state import FINITE, PART, PLACE, TIME, Listed, Maybe, Row, State
from hoverlink.solver.link import NODES, Span
from hoverlink_protocol.link import POINT, Point

STILL_M = 4.0  # Measurements within this distance count as one place.
SETTLE_S = 10.0  # A place is judged once the drone has been there for this long.
MOST_PLACES = 100  # This many are remembered.
FORGET_S = 1800.0  # A place that proved worse is avoided for this long,
NODE_MOVED_M = 20.0  # or until a node has moved this far.
BLIP_S = 3.0  # A hop that is dead for less time has only faded. Blind spots are noted this often.
BLIND_S = 300.0  # A blind spot is remembered for this long,
DISPROVED_M = 10.0  # or until the hop is heard within this distance of it.


class Sample(NamedTuple):
    place: Place
    residuals_db: tuple[float, ...]  # Each hop's SNR there, less that of free space.


class Retreat(NamedTuple):
    good: Place
    bad: Place
    at: float


class BlindSpots:
    """Where the drone was while one hop was dead, and when."""

    STATE: ClassVar[State] = {
        "dead_since": Maybe(TIME),
        "node": Maybe(POINT),
        "spots": Listed(Row(POINT, TIME)),
    }

    def __init__(self) -> None:
        self.dead_since: float | None = None
        self.node: Point | None = None  # The hop's node was here when the first was noted.
        self.spots: list[tuple[Point, float]] = []

    def is_dead(self, now: float) -> bool:
        return self.dead_since is not None and now - self.dead_since >= BLIP_S

    def note(self, dead: bool, sought: bool, node: Point, drone: Point | None, now: float) -> None:
        """Call this once a second. A node that is `sought` has been silent for over a blip."""
        if not (dead or sought):
            self.dead_since = None
        elif self.dead_since is None or sought:
            self.dead_since = now - BLIP_S * sought
        if not (self.spots and self.node) or metres_between(self.node, node) > NODE_MOVED_M:
            self.node, self.spots = node, []
        spots = [(point, at) for point, at in self.spots if now - at < BLIND_S]
        if drone and self.dead_since is None:
            spots = [spot for spot in spots if metres_between(spot[0], drone) > DISPROVED_M]
        elif drone and self.is_dead(now) and not (spots and now - spots[-1][1] < BLIP_S - 0.1):
            spots.append((drone, now))
        self.spots = spots


class ResidualMap:
    STATE: ClassVar[State] = {
        "hops": PART,
        "samples": Listed(Row(PLACE, Row(*[FINITE] * len(NODES)), make=Sample)),
        "still_since": TIME,
        "retreat": Maybe(Row(PLACE, PLACE, TIME, make=Retreat)),
        "promised_db": Maybe(FINITE),
        "distance_m": FINITE,
        "robot": Maybe(POINT),
    }

    def __init__(self, hops: int) -> None:
        self.hops = [BlindSpots() for _ in range(hops)]
        self.samples: list[Sample] = []  # The last one is where the drone is.
        self.still_since = 0.0
        self.retreat: Retreat | None = None
        self.promised_db: float | None = None  # This much margin shows that the retreat was right.
        self.distance_m = 0.0  # The robot was this far away at the first sample,
        self.robot: Point | None = None  # and at this point.

    def note(self, link: Span, here: Sample, now: float) -> None:
        """Call this once a second, with what is being measured."""
        moved_m = abs(link.distance_m - self.distance_m)
        if link.robot and self.robot:
            moved_m = max(moved_m, metres_between(link.robot, self.robot))
        if moved_m > NODE_MOVED_M or (self.retreat and now - self.retreat.at > FORGET_S):
            self.forget()
        if not self.samples:
            self.distance_m, self.robot = link.distance_m, link.robot
        if not self.samples or math.dist(here.place, self.samples[-1].place) > STILL_M:
            self._thin_out(max(STILL_M, link.distance_m / MOST_PLACES))
            self.samples.append(here)
            self.still_since = now
            return
        still_s, last = now - self.still_since, self.samples[-1]
        share = 1 / min(still_s + 1, 4)
        pairs = zip(here.residuals_db, last.residuals_db, strict=True)
        changes_db = [share * (new - old) for new, old in pairs]
        # What changes while the drone stands still is a fade, and is taken to reach every place.
        first = 0 if still_s > SETTLE_S else -1
        self.samples[first:] = [
            Sample(place, tuple(map(sum, zip(residuals_db, changes_db, strict=True))))
            for place, residuals_db in self.samples[first:]
        ]

    def better_place(
        self, margin_at: Callable[[Sample], float | None], noise_db: float, now: float
    ) -> Place | None:
        """Where to go back to, if anywhere. `margin_at` is None for a place that is not allowed."""
        if now - self.still_since < SETTLE_S or len(self.samples) < 2:
            return None
        here = self.samples[-1]
        if (here_db := margin_at(here)) is None:
            return None
        promised_db, self.promised_db = self.promised_db, None
        if promised_db is not None and here_db < promised_db:  # So it was a fade, not the place.
            self.forget()
            return None
        best_db, best = max((db, one) for one in self.samples if (db := margin_at(one)) is not None)
        if best_db - here_db < noise_db or math.dist(best.place, here.place) < 2 * STILL_M:
            return None
        self.retreat = Retreat(best.place, here.place, now)
        self.promised_db, self.still_since = (best_db + here_db) / 2, now
        return best.place

    def forget(self) -> None:
        self.samples, self.retreat, self.promised_db = [], None, None

    def without_bad_side(self, low_m: float, high_m: float) -> tuple[float, float]:
        """A corridor, less the side that proved worse."""
        if self.retreat is None:
            return low_m, high_m
        good_m, bad_m = self.retreat.good.x_m, self.retreat.bad.x_m
        edge_m = min(max(good_m, low_m), high_m)
        return (low_m, edge_m) if bad_m > good_m else (edge_m, high_m)

    def _thin_out(self, spacing_m: float) -> None:
        """Keep only the newest sample in each cell of a grid."""
        cells = {tuple(round(m / spacing_m) for m in one.place): one for one in self.samples}
        self.samples = list(cells.values())[-MOST_PLACES:]
