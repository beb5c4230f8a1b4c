"""The hover target, and the rule by which a better place has to earn the flight."""

from dataclasses import dataclass
from typing import Literal, cast

from hoverlink.control.place import reasons
from hoverlink.control.settings import Hover
from hoverlink.solver.methods import Solution
from hoverlink_protocol.link import Point
from hoverlink_protocol.outputs import Optimum

Cause = Literal["link", "measurements"]  # of a solve


@dataclass
class Plan:
    """The target, and the optimum that it may be holding back from."""

    optimum: Solution
    x_m: float
    altitude_m: float
    m1: int
    log10_error: float
    point: Point | None = None  # of a target that is off the line
    reason: str = reasons.FIRST
    gain_db: float = 0.0  # of margin, at the optimum over the target
    provisional: bool = False  # the target came from a solve that was cut short
    worthwhile_since: float | None = None
    measured_gain_db: float = 0.0  # the part of the gain that is still on trial
    moves: int = 0

    def weigh(self, gain_db: float, cause: Cause, settings: Hover, now: float) -> str:
        """The reason to move for this gain, or to hold."""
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

    def move(self, x_m: float, altitude_m: float, point: Point | None, reason: str) -> None:
        self.moves += reason.startswith("moved")
        self.x_m, self.altitude_m, self.point, self.reason = x_m, altitude_m, point, reason
        self.gain_db, self.worthwhile_since, self.measured_gain_db = 0.0, None, 0.0

    def shown(self) -> Optimum:
        return cast(Optimum, self.optimum._asdict() | {"gain_db": self.gain_db})
