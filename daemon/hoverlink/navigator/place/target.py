"""The hover target, and the rule by which a better place has to earn the flight."""

from dataclasses import dataclass
from typing import Literal

from hoverlink.navigator.place import reasons
from hoverlink.navigator.settings import Hover
from hoverlink_protocol.link import Point

Cause = Literal["link", "measurements"]  # of a solve


@dataclass
class Target:
    x_m: float
    altitude_m: float
    point: Point | None = None  # of a target that is off the line
    reason: str = reasons.FIRST
    m1: int = 1  # the best split there, and its error
    log10_error: float = 0.0
    gain_db: float = 0.0  # of margin, at the best place over this one
    worthwhile_since: float | None = None
    measured_gain_db: float = 0.0  # the part of the gain that is still on trial
    moves: int = 0

    def weigh(self, gain_db: float, cause: Cause, settings: Hover, now: float) -> str:
        """Put a gain on trial, and give the reason to move for it, or to hold."""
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

    def stay(self, reason: str) -> None:
        self.reason = reason
        if reason == reasons.AT_OPTIMUM:
            self.gain_db, self.worthwhile_since, self.measured_gain_db = 0.0, None, 0.0

    def move(self, x_m: float, altitude_m: float, point: Point | None, reason: str) -> None:
        self.moves += 1
        self.x_m, self.altitude_m, self.point, self.reason = x_m, altitude_m, point, reason
        self.gain_db, self.worthwhile_since, self.measured_gain_db = 0.0, None, 0.0
