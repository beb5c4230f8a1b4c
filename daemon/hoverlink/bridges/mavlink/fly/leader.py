"""What the two ways of leading a drone share."""

from collections.abc import Callable
from typing import Protocol

from hoverlink.base.geodesy import metres_between
from hoverlink.bridges.mavlink.concern import Concern
from hoverlink.bridges.mavlink.line.codec import MavMessage
from hoverlink.bridges.mavlink.vehicles.autopilot import Autopilot
from hoverlink_protocol.link import Point

Send = Callable[[Point | None, int], None]  # a point and a type mask. Any velocity is zero
LEASH_S = 3.3  # the drone is never sent farther ahead than it flies in this time


class Leader(Protocol):
    @property
    def engaged(self) -> bool:
        """Whether the drone has had a target from us since it was handed over."""

    @property
    def fault(self) -> Concern | None: ...

    def hear(self, message: MavMessage, autopilot: Autopilot, now: float) -> None:
        """Note a message from the autopilot."""

    def caught_up(self, now: float) -> None:
        """Note that all that has arrived has been heard."""

    def steer(
        self, autopilot: Autopilot, goal: Point | None, now: float, *, turn_back: bool = True
    ) -> None:
        """Lead straight to `goal`, or hold if it is None. Call this about ten times a second.

        A drone that is to hold brakes, and then may `turn_back` to where it was.
        """


class Progress:
    """Notices a drone that does not follow: neither make says that it has dropped a target."""

    PATIENCE_S = 5.0
    MOVED_M, ARRIVED_M = 1.0, 2.5

    def __init__(self) -> None:
        self._mark: tuple[Point, float] | None = None

    def stalled_s(self, here: Point | None, setpoint: Point | None, now: float) -> float:
        """For how long past our patience it has stayed away from its setpoint."""
        if here is None or setpoint is None or metres_between(here, setpoint) < self.ARRIVED_M:
            self._mark = None
            return 0.0
        if self._mark is None or metres_between(self._mark[0], here) > self.MOVED_M:
            self._mark = here, now
        return max(0.0, now - self._mark[1] - self.PATIENCE_S)


def not_following(autopilot: Autopilot) -> Concern:
    hint = "outside fence?" if autopilot.answered else "fence, or signing?"
    return Concern("target_refused", f"target refused; {hint}")
