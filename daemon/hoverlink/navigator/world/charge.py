"""The battery's charge: how full it really is, and how fast it drains.

A reading sags under load, jumps and sticks. So the level is a median, which falls within seconds
and rises only slowly, and the time flown is counted against a reading that does not fall. The
drain is learnt in flight, from the small steps alone.
"""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple

from hoverlink.base.state import FLAG, SIZE, TIME, Listed, Maybe, Row, State
from hoverlink_protocol.fields import Fields, Number

GAP_S = 0.95  # Readings are thinned to one in this time.
LEVEL_S = 12.0  # The level is the median over this time, which rides out a sag.
WINDOW_S = 180.0  # The drain is learnt over this time,
LEARN_S = 20.0  # once there is this much of it,
FEWEST = 3  # with this many readings.
SETTLE_S = 75.0  # For this long after take-off, a fall may be the voltage sagging under the load.
EASING = 1.3  # A fall that was this many times as steep as it is now was a sag.
SILENT_S = 10.0  # After a gap of this length, it may be another battery.
JUMP_PERCENT = 1.5  # A step is a jump if it is larger than this,
STEEPEST_DRAIN = 0.5  # plus this many percent for each second that it took.
REFILLED_PERCENT = 10.0  # A rise of this much, on the ground or after a gap, is another battery.
FIRST_DRAIN = 100 / 900  # In percent a second: a flight lasts 15 minutes until more is known,
HOPEFUL_DRAIN = 100 / 2700  # though it may well last 45,
LEAST_DRAIN = 100 / 7200  # and never more than two hours.
CURRENT_S = 15.0  # The drain that the current shows is averaged over this time.
CAUTION = 1.2  # Flying somewhere is taken to drain this many times as much as hovering.

STEP_PERCENT = 1.0  # Readings are whole percents.
MOVED_PERCENT = 2.0  # A change of this much is more than the flicker of the last digit.
STUCK_PERCENT = 4.0  # A reading is stuck once it should have fallen by this much,
STUCK_S = 50.0  # but no sooner than this,
STUCK_UNLEARNT_S = 90.0  # or than this while the drain is only assumed.

PERCENT = Number(-1e9, 1e9, "percent")
DRAIN = Number(1e-6, 1e6, "percent a second")


class Reading(NamedTuple):
    at: float
    percent: float
    used: float  # This much has gone since the first reading, leaving out the jumps.


class Charge:
    STATE: ClassVar[State] = {
        "readings": Listed(Row(TIME, PERCENT, PERCENT, make=Reading)),
        "overread_percent": PERCENT,
        "flying_since": Maybe(TIME),
        "learnt": Maybe(DRAIN),
        "drawn": Maybe(DRAIN),
        "step": Row(TIME, PERCENT),
        "unseen": Row(SIZE, SIZE),
        "stuck": FLAG,
    }

    def __init__(self) -> None:
        self.overread_percent = 0.0  # The readings are too high by this much.
        self._begin_afresh()

    def _begin_afresh(self) -> None:
        self.readings: list[Reading] = []
        self.flying_since: float | None = None  # It is None while the drone stands.
        self.learnt: float | None = None  # The readings have shown this drain,
        self.drawn: float | None = None  # and the current this one.
        self.step = 0.0, 0.0  # When the reading last moved, and to what.
        self.unseen = 0.0, 0.0  # The seconds flown since then, and the percent that they took.
        self.stuck = False

    def hear(self, percent: float, vehicle: Fields, now: float, *, standing: bool) -> bool:
        """Take a reading. Returns whether it is of another battery."""
        self.overread_percent = vehicle.get("battery_overread_percent", self.overread_percent)
        if not self.readings:
            self.readings.append(Reading(now, percent, 0.0))
            self.step = now, percent
            return False
        at, before, used = self.readings[-1]
        if (gap_s := now - at) < GAP_S:
            return False
        refilled, silent = percent > before + REFILLED_PERCENT, gap_s > SILENT_S
        if (standing and (silent or refilled)) or (silent and refilled):
            self._begin_afresh()
            self.hear(percent, vehicle, now, standing=standing)
            return True
        if silent:
            self.readings.clear()
        jumped = abs(before - percent) > JUMP_PERCENT + STEEPEST_DRAIN * gap_s
        used += self.drain(now) * gap_s if jumped else before - percent
        self.readings.append(Reading(now, percent, used))
        if now - self.readings[0].at > WINDOW_S:
            del self.readings[0]
        if self.flying_since is not None and (endurance_s := vehicle.get("battery_endurance_s")):
            drawn = self.drawn or 100 / endurance_s
            drawn += min(gap_s / CURRENT_S, 1.0) * (100 / endurance_s - drawn)
            self.drawn = drawn if drawn >= LEAST_DRAIN else self.drawn
        self._follow_step(percent, gap_s, now)
        return False

    def note_flying(self, flying: bool, now: float) -> None:
        if flying != (self.flying_since is not None):
            self.flying_since = now if flying else None

    def falling(self, now: float) -> bool:
        """Whether the reading falls as it does only in flight."""
        fell = self.readings[0].percent - self.readings[-1].percent
        return fell >= MOVED_PERCENT and now - self.step[0] < STUCK_S - 5

    def silent(self, now: float) -> bool:
        return now - self.readings[-1].at > SILENT_S

    def drain(self, now: float) -> float:
        """The best guess, in percent a second. A steep fall after take-off is not believed yet."""
        if self.learnt is None or not self._settling(now):
            return self.worst_drain
        return min(self.worst_drain, self.drawn or FIRST_DRAIN)

    @property
    def worst_drain(self) -> float:
        """The drain if all of the fall is real."""
        return max(self.learnt or 0.0, self.drawn or 0.0) or FIRST_DRAIN

    def sure_drain(self, now: float) -> float:
        """The drain that may end a flight. An assumption does not, while there is hope of more."""
        hopeful = not (self.learnt or self.drawn or self.stuck or self.silent(now))
        return HOPEFUL_DRAIN if hopeful else self.drain(now)

    def drain_assumed(self, now: float) -> bool:
        return self.drain(now) == FIRST_DRAIN

    def level(self, now: float) -> float:
        newest_at, drain = self.readings[-1].at, self.drain(now)
        since = now if self.flying_since is None else self.flying_since
        levels = [
            (at, percent - drain * (now - max(at, since))) for at, percent, _ in self.readings
        ]
        recent = median([level for at, level in levels if newest_at - at <= LEVEL_S])
        level = min(recent, median([level for _, level in levels]) + JUMP_PERCENT)
        if self.stuck:
            unheard_s = now - max(newest_at, since)
            level = min(level, self.step[1] - CAUTION * (self.unseen[1] + drain * unheard_s))
        return max(0.0, level - self.overread_percent)

    def _settling(self, now: float) -> bool:
        return self.flying_since is not None and now - self.flying_since < SETTLE_S

    def _follow_step(self, percent: float, gap_s: float, now: float) -> None:
        """Learn from a reading that has moved, or else count the time flown against it."""
        fell = self.step[1] - percent
        moved = fell >= STEP_PERCENT or fell < -MOVED_PERCENT
        if self.stuck:  # One that creeps more slowly than any flight would drain it is still stuck.
            moved = abs(self.readings[0].percent - percent) >= MOVED_PERCENT or (
                len(self.readings) == 1 and abs(fell) > STUCK_PERCENT
            )
            if moved:
                del self.readings[:-1]
        if moved:
            self.step, self.unseen, self.stuck = (now, percent), (0.0, 0.0), False
            if fell > 0 and (since := self.flying_since) is not None:
                flown = [reading for reading in self.readings if reading.at >= since]
                if len(flown) >= FEWEST and now - flown[0].at >= LEARN_S:
                    self.learnt = _steady_drain(flown) or self.learnt
        elif self.flying_since is not None and percent > 0:  # An empty one can fall no further.
            flown_s, used = self.unseen[0] + gap_s, self.unseen[1] + self.drain(now) * gap_s
            patience_s = STUCK_S if self.learnt or self.drawn else STUCK_UNLEARNT_S
            self.unseen = flown_s, used
            if not self.stuck and flown_s > patience_s and used > STUCK_PERCENT:
                self.stuck = True
                del self.readings[:-1]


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


def median(values: list[float]) -> float:
    """The `statistics` module would cost the daemon 0.7 MB."""
    values = sorted(values)
    return (values[len(values) // 2] + values[(len(values) - 1) // 2]) / 2
