"""The trip home: how far it is, and how fast the wind will let the drone fly it."""

import math
from typing import ClassVar, NamedTuple

from hoverlink.airspace.settings import Aircraft
from hoverlink.base.geodesy import Place
from hoverlink.base.legs import climb_m, ground_m, offset_m
from hoverlink.base.state import FINITE, SIZE, TIME, Maybe, Row, State
from hoverlink.navigator.world.track import TRAIL_S
from hoverlink_protocol.fields import Fields, Number
from hoverlink_protocol.link import Point

TURN_S = 20.0  # It takes this long to notice, to turn, to gather speed and to stop.
CRUISE_M = 30.0  # Nearer to its waypoint than this, a drone is braking.
ON_COURSE = 0.9  # With a smaller cosine of the angle to its waypoint, the pilot is flying it.
LEVEL = 0.4  # Above this share of its climb rate, the climb may be what slows it.
SLOWEST_M_S = 0.5  # No wind is believed that would make it slower than this,
SLOWEST_SHARE = 1 / 3  # nor than this share of its speed, until it has been seen to.
TAILWIND_SHARE = 0.05  # A leg that is faster than planned by more than this shows a tailwind.
WIND_S = 10.0  # The autopilot's estimate is averaged over this time, and lapses after it.

SPEED = Number(0.1, math.inf, "metres a second")
Velocity = tuple[float, float, float]  # North, east and up, in metres a second.


class Trip(NamedTuple):
    """The route home from where the drone is, and the landing."""

    range_m: float = 0.0  # This is in a straight line,
    length_m: float = 0.0  # and this along the route.
    height_m: float = 0.0  # The drone is this far above home.
    extra_vertical_m: float = 0.0  # The route adds this much, half of it up and half down.
    bearing_deg: float | None = None  # Home lies in this direction.

    @classmethod
    def between(cls, drone: Point, home: Point, extras_m: tuple[float, float]) -> "Trip":
        """The extras are the length and the vertical travel that the planner's route adds."""
        range_m, (north_m, east_m, _) = ground_m(home, drone), offset_m(drone, home)
        bearing_deg = math.degrees(math.atan2(east_m, north_m))
        return cls(range_m, range_m + extras_m[0], climb_m(home, drone), extras_m[1], bearing_deg)

    @classmethod
    def on_line(cls, place: Place) -> "Trip":
        """For a link that names no place on the Earth, home is the controller."""
        range_m = math.hypot(place.x_m, place.aside_m)
        return cls(range_m, range_m, place.altitude_m)

    def time_s(self, speed_m_s: float, aircraft: Aircraft) -> float:
        up_m = max(-self.height_m, 0.0) + self.extra_vertical_m / 2
        down_m = max(self.height_m, 0.0) + self.extra_vertical_m / 2
        descent_s = down_m / (aircraft.descent_m_s or aircraft.climb_m_s)
        return self.length_m / speed_m_s + up_m / aircraft.climb_m_s + descent_s + TURN_S


TRIP = Row(SIZE, SIZE, FINITE, SIZE, Maybe(FINITE), make=Trip)


class Wind:
    """What the legs that we led have shown of the wind, and what the autopilot estimates."""

    STATE: ClassVar[State] = {
        "cruising_since": Maybe(TIME),
        "speeds_m_s": Row(SPEED, SPEED),
        "tailwind_m_s": FINITE,
        "estimate": Maybe(Row(TIME, FINITE, FINITE)),
    }

    def __init__(self) -> None:
        self.cruising_since: float | None = None
        self.speeds_m_s = math.inf, math.inf  # It has lately made these good, outward and homeward.
        self.tailwind_m_s = 0.0  # It flew out this much faster than it flies in calm air.
        self.estimate: tuple[float, float, float] | None = None  # When, and to the north and east.

    def hear(self, vehicle: Fields, now: float) -> None:
        if (speed_m_s := vehicle.get("wind_m_s")) is None:
            return
        angle = math.radians(vehicle["wind_from_deg"])
        north, east = -speed_m_s * math.cos(angle), -speed_m_s * math.sin(angle)
        at, was_north, was_east = self.estimate or (now, north, east)
        share = min(max(now - at, 0.0) / WIND_S, 1.0)
        north, east = was_north + share * (north - was_north), was_east + share * (east - was_east)
        self.estimate = now, north, east

    def learn(
        self,
        drone: Point,
        home: Point,
        velocity: Velocity,
        waypoint: Point | None,
        aircraft: Aircraft,
        cruise_m_s: float,
        now: float,
    ) -> None:
        """A wind shows while the drone flies level towards a far waypoint to which we lead it.

        `cruise_m_s` is the speed that it is set to fly at, which may be higher than the planned.
        """
        (north_m, east_m, _), (north, east, up) = offset_m(drone, waypoint or drone), velocity
        away_m, speed_m_s = math.hypot(north_m, east_m), math.hypot(north, east)
        cruising = (
            away_m > CRUISE_M
            and north * north_m + east * east_m > ON_COURSE * speed_m_s * away_m
            and abs(up) < LEVEL * aircraft.climb_m_s
        )
        if not (cruising and waypoint) or self.cruising_since is None:
            self.cruising_since = now
        elif now - self.cruising_since > TRAIL_S + 2:  # Its start is no longer in the velocity.
            outward, homeward = self.speeds_m_s
            if ground_m(home, waypoint) < ground_m(home, drone):
                self.speeds_m_s = outward, _smoothed(homeward, speed_m_s)
            else:
                self.speeds_m_s = _smoothed(outward, speed_m_s), homeward
                gain_m_s = max(speed_m_s - cruise_m_s, 0.0) - self.tailwind_m_s
                # A leg that follows a slow robot says little, so a tailwind is forgotten slowly.
                self.tailwind_m_s += (0.3 if gain_m_s > 0 else 0.01) * gain_m_s

    def known(self, cruise_m_s: float, now: float) -> bool:
        """A copter that holds its ground speed shows nothing on the way out."""
        flown_home = self.speeds_m_s[1] < math.inf
        tailwind = self.tailwind_m_s > TAILWIND_SHARE * cruise_m_s
        return flown_home or tailwind or self._estimated(now) is not None

    def speed_home_m_s(
        self, trip: Trip, aircraft: Aircraft, cruise_m_s: float, now: float
    ) -> float:
        expected_m_s = cruise_m_s
        if self.tailwind_m_s > TAILWIND_SHARE * cruise_m_s:
            expected_m_s -= self.tailwind_m_s
        if wind := self._estimated(now):
            behind, across = -math.hypot(*wind), 0.0  # With no bearing, it may be dead ahead.
            if trip.bearing_deg is not None:
                angle = math.radians(trip.bearing_deg)
                behind = wind[0] * math.cos(angle) + wind[1] * math.sin(angle)
                across = wind[1] * math.cos(angle) - wind[0] * math.sin(angle)
            expected_m_s = min(expected_m_s, behind + math.sqrt(max(cruise_m_s**2 - across**2, 0)))
        expected_m_s = max(expected_m_s, SLOWEST_SHARE * aircraft.speed_m_s)
        return min(aircraft.speed_m_s, expected_m_s, *self.speeds_m_s)

    def _estimated(self, now: float) -> tuple[float, float] | None:
        return self.estimate[1:] if self.estimate and now - self.estimate[0] <= WIND_S else None


def _smoothed(before_m_s: float, speed_m_s: float) -> float:
    """A lower speed is believed sooner than a higher one."""
    if before_m_s < math.inf:
        speed_m_s = before_m_s + (0.3 if speed_m_s < before_m_s else 0.1) * (speed_m_s - before_m_s)
    return max(speed_m_s, SLOWEST_M_S)
