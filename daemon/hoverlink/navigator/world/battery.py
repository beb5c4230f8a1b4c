"""The battery: how full it really is, how fast it drains, and how far out that lets the drone be.

A reading sags under load and sometimes jumps. So the level is a median, which falls within
seconds and rises only slowly, and the drain is learnt from the small steps alone.
"""

import math
from statistics import linear_regression, median
from typing import NamedTuple

from hoverlink.airspace.settings import Aircraft
from hoverlink.navigator.settings import Battery
from hoverlink_protocol.outputs import BatteryStatus

WINDOW_S, LEVEL_S, GAP_S = 180.0, 12.0, 0.95
SILENT_S = 10.0
JUMP_PERCENT, STEEPEST = 1.5, 0.5  # a step of more than the first, and the second a second
# Percent a second: a flight of 15 minutes until more is known, and never one of over two hours.
FIRST_DRAIN, LEAST_DRAIN = 100 / 900, 100 / 7200
LEARN_S = 20.0
CAUTION = 1.2  # on the way home, since flying costs more than hovering
TURN_S = 20.0  # to notice, turn, gather speed and stop
WARN_S = 180.0
RECOVERED_PERCENT = 10.0  # above the level that counted as low: it had only sagged, or is new
SLACK_M = 3.0
SLOWEST_M_S = 0.5


class Reading(NamedTuple):
    at: float
    percent: float
    used: float  # since the first reading, leaving out the jumps


class Trip(NamedTuple):
    """The way home from where the drone is."""

    range_m: float = 0.0  # straight
    length_m: float = 0.0  # round what is in the way
    height_m: float = 0.0  # to climb or descend
    landed: bool = False


class Gauge:
    def __init__(self) -> None:
        self.readings: list[Reading] = []
        self.flying_since = self.cruising_since = -1e9
        self.drain = FIRST_DRAIN
        self.speeds_m_s = [math.inf, math.inf]  # lately made good outward, and homeward
        self.trip = Trip()
        self.shown: BatteryStatus | None = None
        self.low_percent: float | None = None  # what was needed when the level fell to that
        self.reach_m = math.inf  # from home

    @property
    def low(self) -> bool:
        return self.low_percent is not None

    def hear(self, percent: float, now: float) -> None:
        readings, used = self.readings, 0.0
        if readings and now - readings[-1].at > SILENT_S:  # it may be another battery
            readings.clear()
        if readings:
            at, before, used = readings[-1]
            if now - at < GAP_S:
                return
            jumped = abs(before - percent) > JUMP_PERCENT + STEEPEST * (now - at)
            used += self.drain * (now - at) if jumped else before - percent
        readings.append(Reading(now, percent, used))
        if now - readings[0].at > WINDOW_S:
            del readings[0]

    def hear_speed(self, speed_m_s: float, *, homeward: bool) -> None:
        """Call this once a second while the drone flies as fast as it is going to."""
        before = self.speeds_m_s[homeward]
        share = 0.3 if speed_m_s < before else 0.1
        after = speed_m_s if before == math.inf else before + share * (speed_m_s - before)
        self.speeds_m_s[homeward] = max(after, SLOWEST_M_S)

    def review(self, trip: Trip | None, settings: Battery, aircraft: Aircraft, now: float) -> None:
        """Call this once a second. With no `trip`, the drone is taken to be where it last was."""
        trip = self.trip = trip or self.trip
        if trip.landed:  # it draws next to nothing there
            self.flying_since = now
        self._learn_drain()
        percent, speed_m_s = self._level(now), min(aircraft.speed_m_s, *self.speeds_m_s)
        home_s = trip.length_m / speed_m_s + trip.height_m / aircraft.climb_m_s + TURN_S
        needed = settings.reserve_percent + CAUTION * self.drain * home_s
        if self.low_percent is not None and percent > self.low_percent + RECOVERED_PERCENT:
            self.low_percent = None
        if self.low_percent is None and percent <= needed:
            self.low_percent = needed
        on_station_s = 0.0 if self.low else (percent - needed) / self.drain
        self.shown = {"percent": percent, "needed_percent": needed, "on_station_s": on_station_s}

        # Each metre further is flown twice, and the pilot must still get the full warning.
        further_m = max(0.0, on_station_s - WARN_S) * speed_m_s / (1 + CAUTION)
        reach_m = trip.range_m + further_m + SLACK_M
        if settings.when_low == "warn":
            self.reach_m = math.inf
        elif not 0.95 * self.reach_m - SLACK_M < reach_m < 1.1 * self.reach_m + 20:
            self.reach_m = reach_m  # in steps, or the limit would creep along with the drone

    def doubts(self, settings: Battery, now: float) -> list[tuple[str, str]]:
        if self.shown is None:
            lacking = "battery_unknown", "battery level unknown: no automatic return"
            return [lacking] if settings.when_low == "return" else []
        doubts, on_station_s = [], self.shown["on_station_s"]
        if self.low:
            what = "flying home" if settings.when_low == "return" else "bring the drone home"
            doubts.append(("battery_low", f"battery low: {what}"))
        elif on_station_s <= WARN_S:
            minutes = math.ceil(on_station_s / 60)
            doubts.append(("battery_soon", f"battery: drone must leave within {minutes} min"))
        if now - self.readings[-1].at > SILENT_S:
            doubts.append(("battery_unknown", "battery level has stopped: estimating it"))
        return doubts

    def _learn_drain(self) -> None:
        flown = [reading for reading in self.readings if reading.at >= self.flying_since]
        if len(flown) < 3 or (span_s := flown[-1].at - flown[0].at) < LEARN_S:
            return
        slope, _ = linear_regression([r.at for r in flown], [r.used for r in flown])
        # Readings are whole percents, so a short span cannot rule out a faster drain.
        self.drain = max(slope + 0.5 / span_s, LEAST_DRAIN)

    def _level(self, now: float) -> float:
        newest_at = self.readings[-1].at
        levels = [(at, percent - self.drain * (now - at)) for at, percent, _ in self.readings]
        recent = median(level for at, level in levels if newest_at - at <= LEVEL_S)
        return max(0.0, min(recent, median(level for _, level in levels) + JUMP_PERCENT))
