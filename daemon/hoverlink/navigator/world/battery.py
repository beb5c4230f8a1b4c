"""The battery's gauge: when the drone must leave, and how far out that lets it be.

It weighs the charge, from `charge.py`, against the trip home, from `trip.py`.
"""

import math
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

from hoverlink.airspace.settings import Aircraft
from hoverlink.base.state import (
    ENDLESS,
    FINITE,
    FLAG,
    PART,
    SIZE,
    TIME,
    Listed,
    Maybe,
    Row,
    State,
    whole,
)
from hoverlink.navigator.settings import Battery
from hoverlink.navigator.world.charge import CAUTION, FIRST_DRAIN, Charge, Reading
from hoverlink.navigator.world.samples import KEPT, PERCENT, median
from hoverlink.navigator.world.trip import TRIP, Trip, Wind
from hoverlink_protocol.fields import Fields, Text
from hoverlink_protocol.outputs import BatteryStatus

WARN_S = 180.0  # The pilot is warned this long before the drone must leave.
SLACK_M = 3.0  # The reach lies this far beyond the drone, so that GPS noise does not move it.
RECOVERED_PERCENT = 10.0  # With this much to spare after all, "low" was false.
FASTEST = 2.0  # A trip that shrinks by more seconds than this in each was never that long.
SWAP_S = 45.0  # A drone that went unseen for this long may have landed for another pack.

TRIPS = 5  # This many measurements of the trip are kept, a second apart.
ENOUGH_TRIPS = 3  # It takes this many to outvote a false fix.
FALSE_FIX_M = 100.0  # No drone gets this far from the median of them.
MOVED_M = 8.0  # GPS noise does not move it this far in the course of them.
LANDED_M = 1.5  # A still drone within this height of home is on the ground,
PAD_M = 50.0  # unless it is further away than this, where it may be over a valley.
NEAR_GROUND_M = 10.0  # Within this height it may be, since altitudes drift.


class Control(NamedTuple):
    """What a bridge says of the drone. A user's own publisher may say none of it."""

    flying: bool | None = None
    handed_over: bool = True
    cruise_m_s: float = 0.0

    @classmethod
    def among(cls, reports: Sequence[Fields]) -> "Control":
        """`details` comes first: a bridge in flight may send `armed: false` to renew its home."""
        for facts in (*(health.get("details", {}) for health in reports), *reports):
            if facts.keys() & {"armed", "in_air", "handed_over"}:
                # Taking off and landing are neither "in the air" nor disarmed.
                flying = True if facts.get("in_air") else None if facts.get("armed", 1) else False
                led = bool(facts.get("handed_over", True)) and not facts.get("dry_run")
                speed = facts.get("cruise_m_s", facts.get("speed_m_s"))
                return cls(flying, led, speed if isinstance(speed, int | float) else 0.0)
        return cls()

    def cruise_for(self, aircraft: Aircraft) -> float:
        """The speed in calm air. A drone that is set to fly faster than planned has no tailwind."""
        return max(aircraft.speed_m_s, self.cruise_m_s)


class Gauge:
    STATE: ClassVar[State] = {
        "charge": PART,
        "wind": PART,
        "trips": Listed(TRIP),
        "standing": FLAG,
        "seen_at": Maybe(TIME),
        "may_have_landed": FLAG,
        "flagged": FLAG,
        "shown": Maybe(
            whole(
                percent=PERCENT, needed_percent=FINITE, on_station_s=FINITE, assumed=Listed(Text())
            )
        ),
        "went_low": Maybe(Row(TIME, SIZE)),
        "reach_m": ENDLESS,
    }

    def __init__(self) -> None:
        self.charge, self.wind = Charge(), Wind()
        self.trips: list[Trip] = []
        self.standing = True
        self.seen_at: float | None = None  # The drone, or a bridge, last told of its flight then.
        self.may_have_landed = True  # It stood or went unseen since the battery was last heard.
        self.flagged = False  # The autopilot calls the battery low.
        self.shown: BatteryStatus | None = None
        self.went_low: tuple[float, float] | None = None  # When, and how long the trip was then.
        self.reach_m = math.inf  # The drone may be led this far from home.

    @property
    def readings(self) -> list[Reading]:
        return self.charge.readings

    @property
    def low(self) -> bool:
        return self.went_low is not None

    def hear(self, vehicle: Fields, now: float) -> None:
        self._see(now)
        if (percent := vehicle.get("battery_percent")) is not None:
            self.flagged = vehicle.get("battery_low", False)
            if self.charge.hear(percent, vehicle, now, may_have_landed=self.may_have_landed):
                self.wind, self.went_low, self.trips, self.standing = Wind(), None, [], True
            self.may_have_landed = self.standing
        self.wind.hear(vehicle, now)

    def _see(self, now: float) -> None:
        self.may_have_landed |= self.seen_at is not None and now - self.seen_at >= SWAP_S
        self.seen_at = now

    def measure(self, trip: Trip) -> None:
        self.trips = [*self.trips[1 - TRIPS :], trip]

    def review(self, settings: Battery, aircraft: Aircraft, control: Control, now: float) -> None:
        """Call this once a second. The drone is taken to be where its trip was last measured."""
        charge, trips = self.charge, self._true_trips()
        flying = self._seems_to_fly(trips, now) if control.flying is None else control.flying
        if not (flying or self.standing):  # The next flight may have another wind.
            self.wind = Wind()
        if control.flying:
            self._see(now)
        self.standing = not flying
        self.may_have_landed |= self.standing
        charge.note_flying(flying, now)

        trip, cruise_m_s = trips[-1], control.cruise_for(aircraft)
        speed_m_s = self.wind.speed_home_m_s(trip, aircraft, cruise_m_s, now)
        percent, home_s = charge.level(now), trip.time_s(speed_m_s, aircraft)
        spare, drain = percent - settings.reserve_percent, charge.drain(now)
        self._judge_low(spare, home_s, now)
        assumed = {
            "level": charge.stuck or charge.silent(now),
            "drain": charge.drain_assumed(now),
            "wind": not self.wind.known(cruise_m_s, now),
        }
        self.shown = {
            "percent": percent,
            "needed_percent": settings.reserve_percent + CAUTION * drain * home_s,
            "on_station_s": self._stay_s(spare, drain, home_s),
            "assumed": [name for name, is_assumed in assumed.items() if is_assumed],
        }

        # Each metre further is flown twice, and the pilot must still get the full warning.
        stay_s = self._stay_s(spare, charge.worst_drain, home_s)
        further_m = max(0.0, stay_s - WARN_S) * speed_m_s / (1 + CAUTION)
        reach_m = trip.range_m + further_m + SLACK_M
        if settings.when_low == "warn":
            self.reach_m = math.inf
        elif not 0.95 * self.reach_m - SLACK_M < reach_m < 1.1 * self.reach_m + 20:
            self.reach_m = reach_m  # It moves in steps, or it would creep along with the drone.

    def warnings(self, settings: Battery, leading_home: bool, now: float) -> list[tuple[str, str]]:
        if self.shown is None:
            lacking = "battery_unknown", "battery level unknown: no automatic return"
            return [lacking] if settings.when_low == "return" else []
        warnings, on_station_s = [], self.shown["on_station_s"]
        if self.low:
            what = "flying home" if leading_home else "bring the drone home"
            warnings.append(("battery_low", f"battery low: {what}"))
        elif on_station_s <= WARN_S:
            minutes = max(math.ceil(on_station_s / 60), 1)
            warnings.append(("battery_soon", f"battery: drone must leave within {minutes} min"))
        if self.charge.silent(now):
            warnings.append(("battery_unknown", "battery level has stopped: estimating it"))
        elif self.charge.stuck:
            warnings.append(("battery_unknown", "battery level is stuck: estimating it"))
        return warnings

    def _stay_s(self, spare_percent: float, drain: float, home_s: float) -> float:
        return 0.0 if self.low else max(0.0, spare_percent / drain - CAUTION * home_s)

    def _judge_low(self, spare_percent: float, home_s: float, now: float) -> None:
        """Flying home makes the trip shorter, so "low" is reviewed on the trip that caused it."""
        cost = CAUTION * self.charge.sure_drain(now)
        if self.went_low and not self.flagged:
            at, then_s = self.went_low
            then_s = min(then_s, home_s + FASTEST * (now - at))
            surely_spare = spare_percent - self.charge.samples.dip_percent()
            released = surely_spare > cost * max(then_s, home_s) + RECOVERED_PERCENT
            self.went_low = None if released else (at, then_s)
        sure_s = 0.0 if 0 < len(self.trips) < ENOUGH_TRIPS else home_s
        if not self.went_low and (self.flagged or spare_percent <= cost * sure_s):
            self.went_low = now, home_s

    def _true_trips(self) -> list[Trip]:
        """The latest measurements, without those from a false fix."""
        trips = self.trips or [Trip()]
        sizes_m = [trip.length_m + abs(trip.height_m) for trip in trips]
        usual_m = median([*sizes_m, 0.0] if len(trips) % 2 == 0 else sizes_m)
        pairs = zip(trips, sizes_m, strict=True)
        return [trip for trip, size_m in pairs if abs(size_m - usual_m) <= FALSE_FIX_M]

    def _seems_to_fly(self, trips: list[Trip], now: float) -> bool:
        """With no word from a bridge, only movement or a falling reading shows flight."""
        first, last = trips[0], trips[-1]
        if math.hypot(last.range_m - first.range_m, last.height_m - first.height_m) > MOVED_M:
            return True
        on_pad, height_m = last.range_m < PAD_M, abs(last.height_m)
        if on_pad and height_m < LANDED_M:
            return False
        if self.charge.falling(now):
            return True
        if self.standing:  # One that is first seen far out and high up is in flight.
            return not on_pad and height_m > NEAR_GROUND_M
        return not on_pad or height_m > NEAR_GROUND_M


def battery_from_4(old: Fields) -> Fields:
    """Convert what a snapshot of version 4 has."""
    range_m, length_m, vertical_m, landed = old["trip"]
    at, percent, _ = old["readings"][-1] if old["readings"] else (0.0, 0.0, 0.0)
    trip = [range_m, length_m, vertical_m, 0.0, None]
    return {
        "charge": {
            "samples": {
                "kept": [reading[:2] for reading in old["readings"][-KEPT:]],
                "gaps_s": [],
                "skipped": None,
            },
            "readings": old["readings"],
            "overread_percent": 0.0,
            "flying_since": None if landed else old["flying_since"],
            "learnt": None if math.isclose(old["drain"], FIRST_DRAIN) else old["drain"],
            "drawn": None,
            "step": [at, percent],
            "established": 0.0,
            "steps": 0,
            "step_percent": 1.0,
            "unseen_s": 0.0,
            "high_percent": max((reading[1] for reading in old["readings"][-KEPT:]), default=0.0),
            "since_high_s": 0.0,
            "stuck": False,
        },
        "wind": {
            "cruising_since": old["cruising_since"],
            "speeds_m_s": old["speeds_m_s"],
            "tailwind_m_s": 0.0,
            "estimate": None,
        },
        "trips": [trip] if old["readings"] else [],
        "standing": landed,
        "seen_at": at if old["readings"] else None,
        "may_have_landed": landed,
        "flagged": False,
        "shown": old["shown"] and old["shown"] | {"assumed": []},
        # The trip that caused it was not kept. It counts as minutes longer than the present one.
        "went_low": None if old["low_percent"] is None else [at - WARN_S, 1e6],
        "reach_m": old["reach_m"],
    }
