"""The battery's charge: how full it really is, and how fast it drains.

A reading sags under load, jumps and sticks, but in flight a pack only empties. So the level stays
under a ceiling that falls with the drain, and the time flown is counted against a reading that
does not keep up. The drain is learnt in flight, from the steps by which the reading falls.
"""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple

from hoverlink.base.state import COUNT, FLAG, PART, SIZE, TIME, Listed, Maybe, Row, State
from hoverlink.navigator.world.samples import (
    APART_PERCENT,
    FEWEST,
    LEVEL_S,
    PERCENT,
    Samples,
    median,
)
from hoverlink_protocol.fields import Fields, Number

WINDOW_S = 180.0  # The drain is learnt over this time,
LEARN_S = 20.0  # once there is this much of it.
ESTABLISH_S = 140.0  # It is established once it has held for this long, which outlasts a sag.
SETTLE_S = 75.0  # For this long after take-off, a fall may be the voltage sagging under the load.
SAGGED_S = 45.0  # Most of that sag comes within this time.
EASING = 1.3  # A fall that was this many times as steep as it is now was a sag.
JUMP_PERCENT = 1.5  # A step is a jump if it is larger than this,
STEEPEST_DRAIN = 0.5  # plus this many percent for each second that it took.
SLOWEST = 0.5  # A true reading falls at no less than this share of the established drain.
SAG_DRAIN = 0.75  # Once one is established, a fall of more percent a second than this is a sag.
FIRST_DRAIN = 100 / 900  # In percent a second: a flight lasts 15 minutes until more is known,
HOPEFUL_DRAIN = 100 / 2700  # though it may well last 45,
LEAST_DRAIN = 100 / 7200  # and never more than two hours.
CURRENT_S = 15.0  # The drain that the current shows is averaged over this time.
CAUTION = 1.2  # Flying somewhere is taken to drain this many times as much as hovering.

STEP_PERCENT = 1.0  # Most readings are whole percents,
COARSEST_PERCENT = 5.0  # and none moves in larger steps than this.
MOVED_PERCENT = 2.0  # A change of this much is more than the flicker of the last digit.
STUCK_PERCENT = 4.0  # A reading is stuck once it should have fallen by this much, or by two steps,
STUCK_S = 50.0  # but no sooner than this,
STUCK_UNLEARNT_S = 90.0  # or than this while the drain is only assumed.

DRAIN = Number(1e-6, 1e6, "percent a second")


class Reading(NamedTuple):
    at: float
    percent: float
    used: float  # This much has gone since the first reading, leaving out the jumps.


class Charge:
    STATE: ClassVar[State] = {
        "samples": PART,
        "readings": Listed(Row(TIME, PERCENT, PERCENT, make=Reading)),
        "overread_percent": PERCENT,
        "flying_since": Maybe(TIME),
        "learnt": Maybe(DRAIN),
        "drawn": Maybe(DRAIN),
        "established": SIZE,
        "step": Row(TIME, PERCENT),
        "steps": COUNT,
        "step_percent": SIZE,
        "unseen_s": SIZE,
        "high_percent": PERCENT,
        "since_high_s": SIZE,
        "stuck": FLAG,
    }

    def __init__(self) -> None:
        self.samples = Samples()
        self.overread_percent = 0.0  # The readings are too high by this much.
        self._begin_afresh()

    def _begin_afresh(self) -> None:
        self.readings: list[Reading] = []
        self.flying_since: float | None = None  # It is None while the drone stands.
        self.learnt: float | None = None  # The readings have shown this drain,
        self.drawn: float | None = None  # and the current this one.
        self.established = 0.0  # The highest drain that has lasted.
        self.step = 0.0, 0.0  # When the reading last moved, and to what.
        self.steps = 0  # It has fallen this often in flight,
        self.step_percent = STEP_PERCENT  # and last by this much.
        self.unseen_s = 0.0  # The time flown since it moved.
        self.high_percent = 0.0  # The pack held no more than this,
        self.since_high_s = 0.0  # and has flown for this long since.
        self.stuck = False

    def hear(self, percent: float, vehicle: Fields, now: float, *, may_have_landed: bool) -> bool:
        """Take a sample. Returns whether it is of another battery."""
        self.overread_percent = vehicle.get("battery_overread_percent", self.overread_percent)
        samples = self.samples
        swapped = may_have_landed and (
            samples.refilled(percent) or (self.flying_since is None and samples.silent(now))
        )
        if not samples.add(percent, now):
            return False
        if swapped:
            self._begin_afresh()
            samples.kept = [samples.kept[-1]._replace(percent=percent)]
        percent = samples.reading()
        if not self.readings:
            self.readings.append(Reading(now, percent, 0.0))
            self.step, self.high_percent = (now, percent), percent
            return swapped
        gap_s = now - self.readings[-1].at
        self.readings.append(Reading(now, percent, self.readings[-1].used))
        while len(self.readings) > FEWEST and now - self.readings[0].at > WINDOW_S:
            del self.readings[0]
        if self.flying_since is None:
            self._stand(percent, now)
            return False
        if endurance_s := vehicle.get("battery_endurance_s"):
            drawn = self.drawn or 100 / endurance_s
            drawn += min(gap_s / CURRENT_S, 1.0) * (100 / endurance_s - drawn)
            self.drawn = drawn if drawn >= LEAST_DRAIN else self.drawn
        flown_s = min(gap_s, now - self.flying_since)
        self.unseen_s += flown_s
        self.since_high_s += flown_s
        if self.high_percent <= 0:  # A monitor reads zero until it has started.
            self.high_percent, self.since_high_s = percent, 0.0
        self._follow(percent, self.flying_since, now)
        return False

    def note_flying(self, flying: bool, now: float) -> None:
        if flying != (self.flying_since is not None):
            self.flying_since = now if flying else None

    def falling(self, now: float) -> bool:
        """Whether the reading falls as it does only in flight."""
        fell = self.readings[0].percent - self.readings[-1].percent
        return fell >= MOVED_PERCENT and now - self.step[0] < STUCK_S - 5

    def silent(self, now: float) -> bool:
        return self.samples.silent(now)

    def drain(self, now: float) -> float:
        """The best guess, in percent a second. A steep fall after take-off may be a sag."""
        if self.learnt is None or not self._settling(now):
            return self.worst_drain
        return min(self.worst_drain, max(self.drawn or FIRST_DRAIN, self._unrelenting_drain()))

    def _unrelenting_drain(self) -> float:
        """A sag is mostly over by `SAGGED_S`, so a fall that has never let up by then is real."""
        flown = [reading for reading in self.readings if reading.at >= (self.flying_since or 0.0)]
        if len(flown) < 3 * FEWEST or flown[-1].at - flown[0].at < SAGGED_S:
            return 0.0
        return _lasting_drain(flown)

    @property
    def worst_drain(self) -> float:
        """The drain if all of the fall is real."""
        return max(self.learnt or 0.0, self.drawn or 0.0, self.established) or FIRST_DRAIN

    def sure_drain(self, now: float) -> float:
        """The drain that may end a flight. An assumption does not, while there is hope of more."""
        hopeful = not (self.learnt or self.drawn or self.stuck or self.silent(now))
        return HOPEFUL_DRAIN if hopeful else self.drain(now)

    def drain_assumed(self, now: float) -> bool:
        return self.drain(now) == FIRST_DRAIN

    def level(self, now: float) -> float:
        drain = self.drain(now)
        since = now if self.flying_since is None else self.flying_since
        voters = self.samples.voters()
        level = median([percent - drain * (now - max(at, since)) for at, percent in voters])
        unheard = drain * (now - max(self.readings[-1].at, since))
        level = min(level, self._ceiling(now) - unheard)
        if self.stuck:
            level = min(
                level,
                self.step[1] - CAUTION * (drain * self.unseen_s + unheard),
                self.high_percent - CAUTION * (drain * self.since_high_s + unheard),
            )
        return max(0.0, level - self.overread_percent)

    def _ceiling(self, now: float) -> float:
        """The most that a true reading can be, with room for its rounding and its noise."""
        drain = self.established or min(self.sure_drain(now), FIRST_DRAIN)
        return self.high_percent - drain * self.since_high_s + MOVED_PERCENT + self.step_percent

    def _settling(self, now: float) -> bool:
        return self.flying_since is not None and now - self.flying_since < SETTLE_S

    def _stand(self, percent: float, now: float) -> None:
        """A pack at rest may recover, but landing does not mend a reading that has proved false."""
        if not self.stuck and percent <= self._ceiling(now) + APART_PERCENT:
            self.high_percent, self.since_high_s = percent, 0.0
            if not -MOVED_PERCENT <= self.step[1] - percent < STEP_PERCENT:
                self._mark_step(percent, now)

    def _follow(self, percent: float, flying_since: float, now: float) -> None:
        """Learn from a reading that falls as a pack does, and judge one that does not."""
        fell, noise = self.step[1] - percent, self.samples.noise_percent()
        # The first steps must count even in noise, or a long-lived pack would seem stuck.
        least = STEP_PERCENT + (noise if self.steps >= FEWEST else 0.0)
        least = max(least, SLOWEST * self.established * self.unseen_s)
        if self.stuck:  # One that creeps more slowly than any flight would drain it is still stuck.
            least = max(least, MOVED_PERCENT, LEAST_DRAIN * self.unseen_s)
            if any(reading.percent <= percent for reading in self.readings[:-FEWEST]):
                least = max(least, STUCK_PERCENT)  # So is one that comes back to where it has been.
        recovering = self.step[0] == self.readings[0].at and self.unseen_s < LEVEL_S
        rose = -fell > noise + (0.0 if recovering else MOVED_PERCENT)
        # Until a drain is established, a slow fall may be the truth, and the ceiling too low.
        if fell >= least and not (self.established and percent > self._ceiling(now)):
            self._learn(fell, flying_since, now)
            self._mark_step(percent, now)
            self._lower_ceiling(percent, now)
        elif rose and percent <= self._ceiling(now) and self.stuck:
            self.step = self.step[0], percent
        elif rose and percent <= self._ceiling(now):
            # A sag has ended, so the fall before this was no drain.
            self.learnt = self.established or self.learnt
            del self.readings[:-1]
            self._mark_step(percent, now)
        elif percent > 0:  # An empty one can fall no further.
            patience_s = STUCK_S if self.learnt or self.drawn else STUCK_UNLEARNT_S
            due = max(STUCK_PERCENT, 2 * self.step_percent) + noise
            self.stuck |= self.unseen_s > patience_s and self.drain(now) * self.unseen_s > due

    def _mark_step(self, percent: float, now: float) -> None:
        self.step, self.unseen_s, self.stuck = (now, percent), 0.0, False

    def _lower_ceiling(self, percent: float, now: float) -> None:
        """It follows the reading little faster than the pack drains, so that a sag can recover."""
        if percent <= self._ceiling(now):
            drain = self.established or min(self.drain(now), self.drawn or FIRST_DRAIN)
            lowest = self.high_percent - CAUTION * drain * self.since_high_s
            if self.established or percent >= lowest:  # Otherwise, wait for the true drain.
                self.high_percent, self.since_high_s = max(percent, lowest), 0.0

    def _learn(self, fell: float, flying_since: float, now: float) -> None:
        """Spread a step over the time that it took, so that a coarse gauge teaches the same."""
        took_s = max(self.unseen_s, 1.0)
        usual = (self.established or self.drain(now)) * took_s
        if self._jumped(fell, usual, took_s):
            used = usual
        else:
            self.step_percent = min(fell, COARSEST_PERCENT)
            # Part of the first step was used before take-off.
            used = fell if self.steps else min(fell, max(usual, MOVED_PERCENT))
        self.steps += 1
        self.readings = [
            Reading(at, percent, before + used * max(0.0, 1 - (now - at) / took_s))
            for at, percent, before in self.readings
        ]
        flown = [reading for reading in self.readings if reading.at >= flying_since]
        if len(flown) >= FEWEST and now - flown[0].at >= LEARN_S:
            self.learnt = _steady_drain(flown) or self.learnt
            if self.steps >= FEWEST and now - flown[0].at >= ESTABLISH_S:
                self.established = max(self.established, _lasting_drain(flown))
                later = _slope(flown[len(flown) // 2 :])
                if self.learnt and later > EASING * self.learnt:  # The whole window lags a rise.
                    self.learnt = (self.learnt + later) / 2

    def _jumped(self, fell: float, usual: float, took_s: float) -> bool:
        """Whether a step is too steep, or too large, to have been drained."""
        steep = SAG_DRAIN * took_s if self.established else JUMP_PERCENT + STEEPEST_DRAIN * took_s
        if fell > steep:
            return True
        gap_s = self.readings[-1].at - self.readings[-2].at
        return fell > max(COARSEST_PERCENT + STEP_PERCENT, CAUTION * usual, STEEPEST_DRAIN * gap_s)


def _lasting_drain(flown: Sequence[Reading]) -> float:
    """The drain of the slowest third of the time."""
    third = len(flown) // 3
    return min(_slope(flown[i * third : (i + 1) * third + 1]) for i in range(3))


def _steady_drain(flown: Sequence[Reading]) -> float | None:
    """The drain since the fall last eased off, as a sag does. None if no flight is so slow."""
    span_s = flown[-1].at - flown[0].at
    earlier, later = flown[: len(flown) // 2], flown[len(flown) // 2 :]
    divisible = len(earlier) >= FEWEST and span_s >= LEARN_S
    if divisible and _slope(earlier) > EASING * _slope(later) + 3 * STEP_PERCENT / span_s:
        return _steady_drain(later)
    # A short span of whole percents cannot rule out a faster drain.
    drain = _slope(flown) + STEP_PERCENT / 2 / span_s
    return drain if drain >= LEAST_DRAIN else None


def _slope(readings: Sequence[Reading]) -> float:
    mean_at = sum(reading.at for reading in readings) / len(readings)
    spread = sum((reading.at - mean_at) ** 2 for reading in readings)
    return sum((reading.at - mean_at) * reading.used for reading in readings) / (spread or 1.0)
