"""What a mode wants, the hover target that serves it, and how a better place earns the flight."""

from typing import ClassVar, Literal, NamedTuple

from hoverlink.base.geodesy import Line, Place
from hoverlink.base.state import COUNT, FINITE, SYMBOLS, TIME, Maybe, State
from hoverlink.navigator import reasons
from hoverlink.navigator.settings import Hover
from hoverlink_protocol.fields import Number, Text
from hoverlink_protocol.link import POINT, Point
from hoverlink_protocol.outputs import Mode

ARRIVED_M = 10.0  # A drone this near to a place is taken to be there.

Cause = Literal["link", "measurements"]  # What has made another place better.


class Goal(NamedTuple):
    """The mode, and for `back` and `home` the point to go as near to as is allowed."""

    mode: Mode = "hold"
    point: Point | None = None


class Target:
    """Without a `point`, the target is on the line, and moves with it."""

    STATE: ClassVar[State] = {
        "x_m": Number(-1e8, 1e8, "metres"),
        "altitude_m": Number(-1e5, 1e5, "metres"),
        "point": Maybe(POINT),
        "reason": Text(),
        "m1": SYMBOLS,
        "log10_error": FINITE,
        "gain_db": FINITE,
        "worthwhile_since": Maybe(TIME),
        "measured_gain_db": FINITE,
        "moves": COUNT,
    }

    def __init__(
        self,
        x_m: float = 0.0,
        altitude_m: float = 0.0,
        point: Point | None = None,
        reason: str = reasons.FIRST,
    ) -> None:
        self.x_m, self.altitude_m, self.point, self.reason = x_m, altitude_m, point, reason
        self.m1, self.log10_error = 1, 0.0  # The best split there, and its error.
        self.gain_db = 0.0  # The best place has this much more margin.
        self.worthwhile_since: float | None = None
        self.measured_gain_db = 0.0  # This part of the gain has yet to show that it lasts.
        self.moves = 0
        self._converted: tuple[tuple[Line, float, float], Point] | None = None

    def position(self, line: Line) -> Point:
        """The target on the Earth. Every `hover` asks for it, so the last conversion is kept."""
        if self.point:
            return self.point
        place = line, self.x_m, self.altitude_m
        if self._converted is None or self._converted[0] != place:
            self._converted = place, line.point_at(self.x_m, self.altitude_m)
        return self._converted[1]

    def place(self, line: Line | None) -> Place:
        return (
            line.place_of(self.point) if self.point and line else Place(self.x_m, self.altitude_m)
        )

    def weigh(self, gain_db: float, cause: Cause, settings: Hover, now: float) -> str:
        """Apply the hysteresis to a gain, and return the reason to move for it, or to hold."""
        if settings.min_gain_db == 0:
            return reasons.NO_HOLDING
        self.gain_db = gain_db
        if gain_db < settings.min_gain_db:
            self.worthwhile_since, self.measured_gain_db = None, 0.0
            return reasons.SMALL_GAIN
        # A stream of link updates must not rush through a gain that only noise may have made.
        if cause == "measurements":
            self.measured_gain_db = gain_db
        elif gain_db - self.measured_gain_db >= settings.min_gain_db:
            return reasons.LINK_CHANGED
        if self.worthwhile_since is None:
            self.worthwhile_since = now
        lasted = now - self.worthwhile_since >= settings.dwell_s
        return reasons.LASTING_GAIN if lasted else reasons.BRIEF_GAIN

    def restart_dwell(self) -> None:
        """A gain cannot be said to have lasted through a time when it was not watched."""
        self.worthwhile_since = None

    def stay(self, reason: str) -> None:
        self.reason = reason
        if reason in (reasons.AT_OPTIMUM, reasons.ENOUGH):
            self.gain_db, self.worthwhile_since, self.measured_gain_db = 0.0, None, 0.0

    def move(self, x_m: float, altitude_m: float, point: Point | None, reason: str) -> None:
        self.moves += 1
        self.x_m, self.altitude_m, self.point, self.reason = x_m, altitude_m, point, reason
        self.gain_db, self.worthwhile_since, self.measured_gain_db = 0.0, None, 0.0
