"""What the two ways of leading a drone share."""

from collections.abc import Callable
from typing import Protocol

from hoverlink.base.geodesy import metres_between
from hoverlink.bridges.mavlink.concern import Concern
from hoverlink.bridges.mavlink.line.codec import MavMessage
from hoverlink.bridges.mavlink.vehicles.autopilot import Autopilot
from hoverlink_protocol.link import Point

Send = Callable[[Point | None, int], None]  # a point and a type mask. Any velocity is zero
NO_HEADWAY = Concern("no_headway", "drone makes no headway: wind?")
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
        self,
        autopilot: Autopilot,
        goal: Point | None,
        now: float,
        *,
        turn_back: bool = True,
        lead_m: float = 0.0,
    ) -> None:
        """Lead straight to `goal`, or hold if it is None. Call this about ten times a second.

        A drone that is to hold brakes, and then may `turn_back` to where it was. A leash is
        at least `lead_m` long: ArduCopter drops a target that lies in a zone.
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
        mark, since = self._mark or (here, now)
        gained_m = metres_between(mark, setpoint) - metres_between(here, setpoint)
        since = now if gained_m > self.MOVED_M else since
        self._mark = (
            mark if 0 <= gained_m <= self.MOVED_M else here,
            since,
        )  # a wind may drive it back
        return max(0.0, now - since - self.PATIENCE_S)
