"""The battery: how full it really is, how fast it drains, and how far out that lets the drone be.

A reading sags under load and sometimes jumps. So the level is a median, which falls within
seconds and rises only slowly, and the drain is learnt from the small steps alone.
"""

import math
from typing import ClassVar, NamedTuple

from hoverlink.airspace.settings import Aircraft
from hoverlink.base.geodesy import Place
from hoverlink.base.legs import climb_m, ground_m, offset_m
from hoverlink.base.state import ENDLESS, FINITE, FLAG, SIZE, TIME, Listed, Maybe, Row, State, whole
from hoverlink.navigator.settings import Battery
from hoverlink.navigator.world.track import TRAIL_S
from hoverlink_protocol.fields import Fields, Number
from hoverlink_protocol.link import Point
from hoverlink_protocol.outputs import BatteryStatus

GAP_S = 0.95  # Readings are thinned to one in this time.
LEVEL_S = 12.0  # The level is the median over this time, which rides out a sag.
WINDOW_S = 180.0  # The drain is learnt over this time,
LEARN_S = 20.0  # once there is this much of it.
SILENT_S = 10.0  # After a gap of this length, it may be another battery.
JUMP_PERCENT = 1.5  # A step is a jump if it is larger than this,
STEEPEST_DRAIN = 0.5  # plus this many percent for each second that it took.
FIRST_DRAIN = 100 / 900  # In percent a second: a flight lasts 15 minutes until more is known,
LEAST_DRAIN = 100 / 7200  # and never more than two hours.
RECOVERED_PERCENT = 10.0  # A level this far above the low one shows a sag, or a new battery.

CAUTION = 1.2  # Flying home is taken to drain this many times as much as hovering.
TURN_S = 20.0  # It takes this long to notice, to turn, to gather speed and to stop.
WARN_S = 180.0  # The pilot is warned this long before the drone must leave.
SLACK_M = 3.0  # The reach lies this far beyond the drone, so that GPS noise does not move it.
LANDED_M = 1.5  # A still drone within this height of home is on the ground,
PAD_M = 50.0  # unless it is further away than this, where it may be over a valley.

CRUISE_M = 30.0  # Nearer to its waypoint than this, a drone is braking.
ON_COURSE = 0.9  # With a smaller cosine of the angle to its waypoint, the pilot is flying it.
LEVEL = 0.4  # Above this share of its climb rate, the climb may be what slows it.
SLOWEST_M_S = 0.5  # No wind is believed that would make it slower than this.

PERCENT = Number(-1e9, 1e9, "percent")
Velocity = tuple[float, float, float]  # North, east and up, in metres a second.


class Reading(NamedTuple):
    at: float
    percent: float
    used: float  # This much has gone since the first reading, leaving out the jumps.


class Trip(NamedTuple):
    """The route home from where the drone is, and the landing."""

    range_m: float = 0.0  # This is in a straight line,
    length_m: float = 0.0  # and this along the route.
    vertical_m: float = 0.0  # This is all the climbs and descents together.
    landed: bool = False


class Gauge:
    STATE: ClassVar[State] = {
        "readings": Listed(Row(TIME, PERCENT, PERCENT, make=Reading)),
        "flying_since": TIME,
        "cruising_since": TIME,
        "drain": Number(1e-6, 1e6, "percent a second"),
        "speeds_m_s": Row(*[Number(0.1, math.inf, "metres a second")] * 2),
        "trip": Row(SIZE, SIZE, SIZE, FLAG, make=Trip),
        "shown": Maybe(whole(percent=PERCENT, needed_percent=FINITE, on_station_s=FINITE)),
        "low_percent": Maybe(FINITE),
        "reach_m": ENDLESS,
    }

    def __init__(self) -> None:
        self.readings: list[Reading] = []
        self.flying_since = self.cruising_since = -1e9
        self.drain = FIRST_DRAIN
        self.speeds_m_s = math.inf, math.inf  # It has lately made these good, outward and homeward.
        self.trip = Trip()
        self.shown: BatteryStatus | None = None
        self.low_percent: float | None = None  # This much was needed when the level fell to it.
        self.reach_m = math.inf  # The drone may be led this far from home.

    @property
    def low(self) -> bool:
        return self.low_percent is not None

    def hear(self, vehicle: Fields, now: float) -> None:
        if (percent := vehicle.get("battery_percent")) is None:
            return
        readings, used = self.readings, 0.0
        if readings and now - readings[-1].at > SILENT_S:
            readings.clear()
        if readings:
            at, before, used = readings[-1]
            if now - at < GAP_S:
                return
            jumped = abs(before - percent) > JUMP_PERCENT + STEEPEST_DRAIN * (now - at)
            used += self.drain * (now - at) if jumped else before - percent
        readings.append(Reading(now, percent, used))
        if now - readings[0].at > WINDOW_S:
            del readings[0]

    def measure_trip(
        self,
        drone: Point,
        home: Point,
        velocity: Velocity,
        extra_length_m: float,
        extra_vertical_m: float,
    ) -> None:
        """The extras are what the planner's route home adds to the direct way."""
        range_m, height_m = ground_m(home, drone), abs(climb_m(home, drone))
        landed = height_m < LANDED_M and range_m < PAD_M and not any(velocity[:2])
        self.trip = Trip(range_m, range_m + extra_length_m, height_m + extra_vertical_m, landed)

    def measure_trip_on_line(self, place: Place) -> None:
        """For a link that names no place on the Earth, home is the controller."""
        range_m, height_m = math.hypot(place.x_m, place.aside_m), abs(place.altitude_m)
        self.trip = Trip(range_m, range_m, height_m, height_m < LANDED_M)

    def learn_speed(
        self,
        drone: Point,
        home: Point,
        velocity: Velocity,
        waypoint: Point | None,
        aircraft: Aircraft,
        now: float,
    ) -> None:
        """A wind that holds the drone back shows while it flies level towards a far waypoint."""
        (north_m, east_m, _), (north, east, up) = offset_m(drone, waypoint or drone), velocity
        away_m, speed_m_s = math.hypot(north_m, east_m), math.hypot(north, east)
        cruising = (
            away_m > CRUISE_M
            and north * north_m + east * east_m > ON_COURSE * speed_m_s * away_m
            and abs(up) < LEVEL * aircraft.climb_m_s
        )
        if not (cruising and waypoint):
            self.cruising_since = now
        elif now - self.cruising_since > TRAIL_S + 2:  # Its start is no longer in the velocity.
            outward, homeward = self.speeds_m_s
            if ground_m(home, waypoint) < ground_m(home, drone):
                self.speeds_m_s = outward, _smoothed(homeward, speed_m_s)
            else:
                self.speeds_m_s = _smoothed(outward, speed_m_s), homeward

    def review(self, settings: Battery, aircraft: Aircraft, now: float) -> None:
        """Call this once a second. The drone is taken to be where its trip was last measured."""
        trip = self.trip
        if trip.landed:  # It draws next to nothing there.
            self.flying_since = now
        self._learn_drain()
        percent, speed_m_s = self._level(now), min(aircraft.speed_m_s, *self.speeds_m_s)
        home_s = trip.length_m / speed_m_s + trip.vertical_m / aircraft.climb_m_s + TURN_S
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
            minutes = math.ceil(on_station_s / 60)
            warnings.append(("battery_soon", f"battery: drone must leave within {minutes} min"))
        if now - self.readings[-1].at > SILENT_S:
            warnings.append(("battery_unknown", "battery level has stopped: estimating it"))
        return warnings

    def _learn_drain(self) -> None:
        flown = [reading for reading in self.readings if reading.at >= self.flying_since]
        if len(flown) < 3 or (span_s := flown[-1].at - flown[0].at) < LEARN_S:
            return
        mean_at = sum(reading.at for reading in flown) / len(flown)
        spread = sum((reading.at - mean_at) ** 2 for reading in flown)
        slope = sum((reading.at - mean_at) * reading.used for reading in flown) / spread
        # Readings are whole percents, so a short span cannot rule out a faster drain.
        self.drain = max(slope + 0.5 / span_s, LEAST_DRAIN)

    def _level(self, now: float) -> float:
        newest_at = self.readings[-1].at
        levels = [(at, percent - self.drain * (now - at)) for at, percent, _ in self.readings]
        recent = _median([level for at, level in levels if newest_at - at <= LEVEL_S])
        return max(0.0, min(recent, _median([level for _, level in levels]) + JUMP_PERCENT))


def _smoothed(before_m_s: float, speed_m_s: float) -> float:
    """A lower speed is believed sooner than a higher one."""
    if before_m_s < math.inf:
        speed_m_s = before_m_s + (0.3 if speed_m_s < before_m_s else 0.1) * (speed_m_s - before_m_s)
    return max(speed_m_s, SLOWEST_M_S)


def _median(values: list[float]) -> float:
    """The `statistics` module would cost the daemon 0.7 MB."""
    values = sorted(values)
    return (values[len(values) // 2] + values[(len(values) - 1) // 2]) / 2


def battery_from_4(old: Fields) -> Fields:
    """Convert what a snapshot of version 4 has."""
    return old
