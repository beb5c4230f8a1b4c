"""A point on the straight leg to a goal, a few seconds of flight ahead of the drone."""

from hoverlink.base.geodesy import metres_between
from hoverlink.base.legs import between, ground_m, offset_m
from hoverlink.bridges.mavlink.guidance import LEASH_S
from hoverlink_protocol.link import Point

SHORTEST_M, LONGEST_M = 7.0, 60.0
NEW_LEG_M = 3.0  # a goal that has moved this far is approached afresh
STEEPEST_LEAD_M = 3.0


def leash_m(speed_m_s: float) -> float:
    return min(max(SHORTEST_M, LEASH_S * speed_m_s), LONGEST_M)


class Leash:
    def __init__(self) -> None:
        self._leg: tuple[Point, Point] | None = None
        self._reached_m = 0.0

    def lead(self, here: Point, goal: Point, speed_m_s: float, *, straight: bool) -> Point:
        """`straight` is whether the autopilot keeps to a sloping line by itself."""
        if self._leg is None or metres_between(self._leg[1], goal) > NEW_LEG_M:
            self._leg, self._reached_m = (here, goal), 0.0
        start = self._leg[0]
        leg, span_m = offset_m(start, goal), metres_between(start, goal)
        if not span_m:
            return goal
        lead_m = leash_m(speed_m_s)
        if not straight and leg[2] and ground_m(start, goal) > NEW_LEG_M:
            lead_m = min(lead_m, STEEPEST_LEAD_M * span_m / abs(leg[2]))
        done_m = sum(a * b for a, b in zip(leg, offset_m(start, here), strict=True)) / span_m
        # Never back: a drone that a fence has stopped would be drawn up to it in short steps.
        self._reached_m = min(max(self._reached_m, done_m + lead_m), done_m + LONGEST_M)
        return between(start, goal, max(0.0, self._reached_m) / span_m)
