"""Both hops' estimates, as the error models on which decisions are made."""

import math
from collections.abc import Iterator
from typing import ClassVar

from hoverlink.base.geodesy import Place
from hoverlink.base.state import (
    FLAG,
    PART,
    State,
)
from hoverlink.channel.hop import LATELY_S, WIDE_SHARE, HopEstimate
from hoverlink.solver.link import Span, relay_of
from hoverlink.solver.model import Relay

# No real channel is steadier. On one that was, a strong link's least error would lie far from
# its greatest margin.
LEAST_FADING_DB = 1.0


class Estimates:
    STATE: ClassVar[State] = {
        "measured": FLAG,
        "hops": PART,
    }

    def __init__(self) -> None:
        self.hops = HopEstimate(1), HopEstimate(2)
        self.measured = False  # ever, on either hop

    def remodel(self, before: Span, link: Span) -> None:
        exponent_changed = link.path_loss_exponent != before.path_loss_exponent
        if exponent_changed or link.ref_gain_db != before.ref_gain_db:
            for hop in self.hops:
                hop.remodel(before, link)

    def review(self, link: Span, now: float, window_s: float, fresh_s: float) -> bool:
        """Bring the lasting estimates up to date, and say whether any has changed."""
        before = [(hop.lasting_db(), hop.window.fading_db) for hop in self.hops]
        for hop in self.hops:
            hop.review(link, now, window_s, fresh_s)
        return [(hop.lasting_db(), hop.window.fading_db) for hop in self.hops] != before

    @property
    def dead(self) -> bool:
        return self.hops[0].losses.dead or self.hops[1].losses.dead

    def heard(self, now: float, fresh_s: float) -> bool:
        """Whether neither hop is dead or has gone silent."""
        return all(hop.state(now, fresh_s) not in ("dead", "silent") for hop in self.hops)

    def warnings(
        self, target_error: float, now: float, fresh_s: float
    ) -> Iterator[tuple[str, str]]:
        """Each a code, and a text that stays the same while its cause lasts."""
        for hop in self.hops:
            yield from hop.warnings(target_error, now, fresh_s)

    def floor_error(self) -> float:
        """The share of packets that the two hops lose at any SNR."""
        up, down = self.hops[0].losses.floor.error, self.hops[1].losses.floor.error
        return up + (1 - up) * down

    def with_floor(self, log10_error: float) -> float:
        """The whole error, from the part that the models below predict."""
        floor = self.floor_error()
        return min(0.0, math.log10(floor + (1 - floor) * 10**log10_error)) if floor else log10_error

    def log10_allowed(self, target_error: float) -> float:
        """What the floor leaves of the target. If nothing, a margin is still of use: all of it."""
        floor = self.floor_error()
        return math.log10(
            (target_error - floor) / (1 - floor) if floor < target_error else target_error
        )

    def wide_share(self) -> float:
        up, down = self.hops
        return WIDE_SHARE if up.forecast.fading or down.forecast.fading else 0.0

    def fading_db(self, link: Span, *, cautious: bool) -> tuple[float, float]:
        least_db = LEAST_FADING_DB if cautious and self.measured else 0.0
        up, down = self.hops
        return max(least_db, up.fading_db(link)), max(least_db, down.fading_db(link))

    def doubt_db(self) -> float | None:
        """By how much fading and noise alone can make one place's margin look better."""
        squares = 0.0
        for hop in self.hops:
            if hop.forecast.tracker.count:
                if hop.window.recent_fading_db is None:
                    return None
                squares += hop.window.recent_fading_db**2 + hop.forecast.noise2 * min(
                    1.0, max(0.2, hop.levels.gap_s)
                )
        return 0.5 + 1.75 * math.sqrt(squares)

    def lasting(self, link: Span, *, cautious: bool) -> Relay:
        """The model for the long run. The hover point is chosen on the cautious one."""
        offsets_db = self.hops[0].lasting_db(), self.hops[1].lasting_db()
        return relay_of(link, *offsets_db, None, 0.0, *self.fading_db(link, cautious=cautious))

    def offsets_here_db(self, link: Span, now: float, fresh_s: float) -> tuple[float, float]:
        """Over free space, from the last second alone: a filter would lag behind a moving drone."""

        def offset_db(hop: HopEstimate) -> float:
            lately = hop.window.mean_since(link, now - LATELY_S)
            free_db = lately[0] if lately else hop.measured(link, now, fresh_s)[0] - hop.ground_db()
            return free_db - hop.losses.kept_db

        return offset_db(self.hops[0]), offset_db(self.hops[1])

    def present(self, link: Span, place: Place, now: float, fresh_s: float) -> tuple[Relay, bool]:
        """The model for a drone at `place` until the next sample, and whether it is certain."""
        up, down = self.hops
        offset1_db, spread1_db = up.measured(link, now, fresh_s)
        offset2_db, spread2_db = down.measured(link, now, fresh_s)
        relay = relay_of(
            link,
            offset1_db - up.losses.penalty_db - up.shadows.scale * up.terrain_db,
            offset2_db - down.losses.penalty_db - down.shadows.scale * down.terrain_db,
            place.altitude_m,
            place.aside_m,
            spread1_db,
            spread2_db,
            self.wide_share(),
        )
        return relay, not (self.measured and (spread1_db or spread2_db))
