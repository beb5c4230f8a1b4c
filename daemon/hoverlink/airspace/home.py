"""Home: the point from which the limits are measured."""

from typing import ClassVar, cast

from hoverlink.airspace.settings import Limits
from hoverlink.base.geodesy import metres_between
from hoverlink.base.legs import at_altitude, climb_m, ground_m
from hoverlink.base.state import COUNT, FINITE, FLAG, PART, TIME, Maybe, State
from hoverlink_protocol.link import POINT, Point

CORRECTION_M = 5.0  # Autopilots correct their home in flight by up to this over the ground,
CORRECTION_UP_M = 8.0  # and by up to this in altitude.
GPS_HEIGHT_M = 15.0  # Two receivers side by side may differ by this much in altitude.
JITTER_M = 1.0  # On the ground, some autopilots' home follows the GPS noise by this much.
LANDED_M = 2.0  # A drone this near to its home is standing on it.
SETTLING_S = 60.0  # A receiver's first fix may still be settling for this long,
SLACK_M = 30.0  # and a change of more than this shows that it was false.
FARTHEST_END_M = 50_000.0  # A node belongs to a flight up to this far, or three times the range.
HOME_MOVED_TEXT = "home was moved in flight: limits stay as at arming"


class ArmedHome:
    """The autopilot's home, as it was when the drone was armed.

    A ground station can set home in flight, and the autopilot then reports the new one. Limits that
    followed it would carry the drone into the ground.
    """

    STATE: ClassVar[State] = {"point": Maybe(POINT), "fixed": FLAG, "moved": FLAG}

    def __init__(self, point: Point | None = None, fixed: bool = False) -> None:
        self.point = point
        self.fixed = fixed  # The drone is armed.
        self.moved = False  # The autopilot now names another home.

    def hear(self, reported: Point, *, armed: bool) -> None:
        """The first home that is heard while armed counts, since arming itself sets home."""
        if self.point is None or not (armed and self.fixed):
            self.point = reported
        self.fixed = armed
        self.moved = not same_home(self.point, reported)


class HomeResolver:
    """Home is the first of these that is known:

    1. `limits.home`.
    2. The autopilot's home at arming.
    3. The controller's first position, on the map's ground if there is a map. A receiver's first
       fix can be hundreds of metres out, so it is replaced if it proves false.
    """

    STATE: ClassVar[State] = {
        "autopilot": PART,
        "armed_at_ms": Maybe(COUNT),
        "first": Maybe(POINT),
        "first_at": Maybe(TIME),
        "first_ground_m": Maybe(FINITE),
    }

    def __init__(self) -> None:
        self.autopilot = ArmedHome()
        self.armed_at_ms: int | None = None  # The autopilot's clock tells one flight from another.
        self.first: Point | None = None
        self.first_at: float | None = None  # It is None for a point from the configuration.
        self.first_ground_m: float | None = None

    def is_guess(self, limits: Limits) -> bool:
        """Whether only the controller's position is known."""
        return not (limits.home or self.autopilot.point)

    def take_first(self, first: Point | None, heard_at: float | None) -> None:
        if first is not self.first:
            self.first, self.first_at, self.first_ground_m = first, heard_at, None

    def stand_on_map(self, ground_msl_m: float) -> None:
        self.first_ground_m = ground_msl_m

    def point(self, limits: Limits, first: Point | None) -> Point | None:
        """`first` is the controller's first position, as it is or as it is about to be."""
        if first and first is self.first and self.first_ground_m is not None:
            first = at_altitude(first, self.first_ground_m)
        return limits.home or self.autopilot.point or first

    def hear_autopilot(
        self, reported: Point, armed: bool | None, armed_at_ms: object, drone: Point | None
    ) -> None:
        """A sender that does not say whether it is armed may move home only on the ground."""
        is_time = type(armed_at_ms) is int and 0 <= armed_at_ms <= COUNT.high
        self.armed_at_ms = cast(int, armed_at_ms) if is_time else None
        before = self.autopilot.point or reported
        if armed is False and metres_between(before, reported) < JITTER_M:
            reported = before
        on_it = drone is not None and metres_between(drone, reported) < LANDED_M
        if armed is None and on_it and abs(climb_m(before, reported)) < CORRECTION_UP_M:
            self.autopilot.hear(reported, armed=False)
        self.autopilot.hear(reported, armed=armed is not False)

    def first_was_false(
        self, controller: Point, drone: Point | None, altitude_m: float, limits: Limits, now: float
    ) -> bool:
        """Whether the controller's present position is more likely to be home."""
        first, witness = self.first, self.autopilot.point
        if first is None or self.first_at is None or metres_between(first, controller) <= SLACK_M:
            return False
        if witness:
            return 2 * metres_between(witness, controller) < metres_between(witness, first)
        if drone:
            top_m = (limits.max_altitude_m or altitude_m) + SLACK_M
            range_m = (limits.max_range_m or 1e9) + SLACK_M

            def fits(home: Point) -> bool:
                in_range = ground_m(home, drone) <= range_m
                return in_range and -SLACK_M <= climb_m(home, drone) <= top_m

            return fits(controller) and not fits(first)
        # With no witness, only an early change that is mostly in height looks like a fix settling.
        steep = abs(climb_m(first, controller)) > max(SLACK_M, ground_m(first, controller))
        return steep and now - self.first_at < SETTLING_S


def same_home(one: Point, other: Point) -> bool:
    return ground_m(one, other) <= CORRECTION_M and abs(climb_m(one, other)) <= CORRECTION_UP_M


def far_from_home(name: str, end: Point, home: Point, range_m: float) -> str | None:
    """The likely cause, if an end is too far away to belong to this flight."""
    farthest_m = max(FARTHEST_END_M, 3 * range_m)
    if (away_m := ground_m(home, end)) <= farthest_m:
        return None
    swapped: Point = {"lat_deg": end["lon_deg"], "lon_deg": end["lat_deg"], "alt_msl_m": 0.0}
    fits = abs(end["lon_deg"]) <= 90 and ground_m(home, swapped) <= farthest_m
    cause = "lat and lon swapped" if fits else "wrong coordinates"
    return f"{name} is {away_m / 1000:.0f} km from home: {cause}?"
