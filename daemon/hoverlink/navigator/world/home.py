"""Which point the limits are measured from.

It is `limits.home`, or else the autopilot's home at arming, or else the controller's first
position. A receiver's first fix can be hundreds of metres out, and must not stay home.
"""

from dataclasses import dataclass, field

from hoverlink.airspace.home import CORRECTION_UP_M, ArmedHome
from hoverlink.airspace.settings import Limits
from hoverlink.base.geodesy import metres_between
from hoverlink.base.legs import at_altitude, climb_m, ground_m
from hoverlink_protocol.link import Point

SETTLING_S = 60.0
SLACK_M = 30.0
LANDED_M, JITTER_M = 2.0, 1.0


@dataclass
class KnownHome:
    autopilot: ArmedHome = field(default_factory=ArmedHome)
    armed_at_ms: int | None = None  # by the autopilot's clock, which tells flights apart
    first: Point | None = None  # of the controller
    first_at: float | None = None  # if it came in a message
    first_ground_m: float | None = None  # by the map, where there is one

    def point(self, limits: Limits, first: Point | None) -> Point | None:
        """`first` is the controller's first position, as it is or as it is about to be."""
        if first and first is self.first and self.first_ground_m is not None:
            first = at_altitude(first, self.first_ground_m)
        return limits.home or self.autopilot.point or first

    def hear_autopilot(self, reported: Point, armed: bool | None, drone: Point | None) -> None:
        """A sender that does not say whether it is armed may move home only on the ground."""
        before = self.autopilot.point or reported
        if armed is False and metres_between(before, reported) < JITTER_M:
            reported = before  # on the ground, some follow their GPS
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
