"""The estimates of all hops, and the error models that the navigator builds from them."""

import math
from collections.abc import Iterator
from typing import ClassVar

from hoverlink.base.geodesy import Place
from hoverlink.base.state import FLAG, PART, State
from hoverlink.channel import tuning
from hoverlink.channel.hop import HopEstimate
from hoverlink.solver.link import Span, relay_of
from hoverlink.solver.model import Relay


class Estimates:
    """A list of hops. Only `lasting` and `present`, which call the paper's solver, need two."""

    STATE: ClassVar[State] = {"measured": FLAG, "hops": PART}

    def __init__(self, hop_count: int = 2) -> None:
        self.hops = [HopEstimate(number) for number in range(1, hop_count + 1)]
        self.measured = False  # whether any hop has ever reported

    def remodel(self, before: Span, link: Span) -> None:
        """Restate the offsets if the link's model has changed."""
        exponent_changed = link.path_loss_exponent != before.path_loss_exponent
        if exponent_changed or link.ref_gain_db != before.ref_gain_db:
            for hop in self.hops:
                hop.remodel(before, link)

    def review(self, link: Span, now: float, window_s: float, fresh_s: float) -> bool:
        """Bring the lasting estimates up to date, and return whether any has changed."""
        before = [(hop.lasting_db(), hop.window.fading_db) for hop in self.hops]
        for hop in self.hops:
            hop.review(link, now, window_s, fresh_s)
        return [(hop.lasting_db(), hop.window.fading_db) for hop in self.hops] != before

    @property
    def dead(self) -> bool:
        """Whether any hop loses every packet."""
        for hop in self.hops:  # noqa: SIM110 (this runs for each split, and any() is slower)
            if hop.losses.dead:
                return True
        return False

    def heard(self, now: float, fresh_s: float) -> bool:
        """Whether no hop is dead or has gone silent."""
        return all(hop.state(now, fresh_s) not in ("dead", "silent") for hop in self.hops)

    def warnings(
        self, target_error: float, now: float, fresh_s: float
    ) -> Iterator[tuple[str, str]]:
        """Each warning is a code, and a text that stays the same while its cause lasts."""
        for hop in self.hops:
            yield from hop.warnings(target_error, now, fresh_s)

    def floor_error(self) -> float:
        """The share of packets that the hops, one after another, lose at any SNR."""
        lost = 0.0
        for hop in self.hops:
            lost += (1 - lost) * hop.losses.floor.error
        return lost

    def with_floor(self, log10_error: float) -> float:
        """Add the floor to an error that `lasting` or `present` predicts."""
        floor = self.floor_error()
        return min(0.0, math.log10(floor + (1 - floor) * 10**log10_error)) if floor else log10_error

    def log10_allowed(self, target_error: float) -> float:
        """The part of the target that the floor leaves.

        If it leaves nothing, this is the whole target, so that the margin still means something.
        """
        floor = self.floor_error()
        return math.log10(
            (target_error - floor) / (1 - floor) if floor < target_error else target_error
        )

    def wide_share(self) -> float:
        """The weight of the heavy tail in the error model, which applies once any hop fades."""
        for hop in self.hops:
            if hop.forecast.fading:
                return tuning.WIDE_SHARE
        return 0.0

    def fading_db(self, link: Span, *, cautious: bool) -> tuple[float, ...]:
        """Each hop's fading. A cautious figure is never 0 once a radio has reported."""
        least_db = tuning.MIN_FADING_DB if cautious and self.measured else 0.0
        return tuple(max(least_db, hop.fading_db(link)) for hop in self.hops)

    def doubt_db(self) -> float | None:
        """By how much fading and noise alone can make one place's margin look better.

        It is None while a measured hop's fading is still unknown.
        """
        total_db2 = 0.0
        for hop in self.hops:
            if (variance_db2 := hop.second_variance_db2()) is None:
                return None
            total_db2 += variance_db2
        return tuning.CHANCE_GAIN_DB + tuning.CHANCE_GAIN_SIGMAS * math.sqrt(total_db2)

    def offsets_here_db(self, link: Span, now: float, fresh_s: float) -> tuple[float, ...]:
        """Each hop's offset over free space, where the drone has been for the last second."""
        return tuple(hop.offset_here_db(link, now, fresh_s) for hop in self.hops)

    def lasting(self, link: Span, *, cautious: bool) -> Relay:
        """The error model for the long run. The hover point is chosen on the cautious one."""
        offset1_db, offset2_db = (hop.lasting_db() for hop in self.hops)
        fading1_db, fading2_db = self.fading_db(link, cautious=cautious)
        return relay_of(link, offset1_db, offset2_db, None, 0.0, fading1_db, fading2_db)

    def present(self, link: Span, place: Place, now: float, fresh_s: float) -> tuple[Relay, bool]:
        """The error model at `place` until the next reading, and whether it is free of noise."""
        first, second = self.hops
        offset1_db, spread1_db = first.present(link, now, fresh_s)
        offset2_db, spread2_db = second.present(link, now, fresh_s)
        relay = relay_of(
            link,
            offset1_db,
            offset2_db,
            place.altitude_m,
            place.aside_m,
            spread1_db,
            spread2_db,
            self.wide_share(),
        )
        return relay, not (self.measured and (spread1_db or spread2_db))
