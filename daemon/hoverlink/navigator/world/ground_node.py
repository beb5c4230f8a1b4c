"""The track of a ground end, whose reports steer the drone and so are not taken at their word.

A jump is a GPS glitch until it has persisted, and a wander of a few metres is noise.
"""

import math
from typing import NamedTuple

from hoverlink.airspace.settings import Limits
from hoverlink.base.geodesy import course, metres_between
from hoverlink.navigator.world.track import STREAM_GAP_S, Fix, Track
from hoverlink_protocol.link import Point

# Over the ground, and in height. Receivers are good to about 1.5 m and 3 m.
DRIFT_M = 7.0, 12.0  # of the recent mean, that count as a move
LEAP_M = 10.0, 14.0  # of one report from that mean
STREAM_LEAP = 1.5  # times that, among reports that come all the time: one will be far out
MEAN_S = 3.0
EXACT_S = 3.0  # a position that is repeated for this long has no noise


class Steady(NamedTuple):
    anchor: Point  # one of the reports: where the end is taken to be
    latest: Point
    latest_since: float
    at: float
    east_m: float = 0.0  # the recent mean, from the anchor
    north_m: float = 0.0
    up_m: float = 0.0


class GroundNode(Track):
    def __init__(self) -> None:
        super().__init__()
        self.steady: Steady | None = None  # None until a message has placed it
        self.rival: Fix | None = None  # a position that may yet prove itself
        self.rival_since = 0.0

    def doubt(self, name: str, point: Point, now: float, limits: Limits) -> str | None:
        """Take note of a jump, and say why `point` is not to be believed yet, if it is not."""
        if self.fix is None or _reaches(self.fix, point, now, limits):
            self.rival = None
            return None
        if self.rival is None or not _reaches(self.rival, point, now, limits):
            self.rival_since = now
        self.rival = Fix(point, now)
        if now - self.rival_since >= limits.believe_after_s:
            return None
        return (
            f"{name} jumped {metres_between(self.fix.point, point):.0f} m"
            f" in {self.age_s(now):.1f} s:"
            f" a GPS glitch, unless it stays there for {limits.believe_after_s:g} s"
        )

    def persisting(self, now: float, limits: Limits) -> Point | None:
        """A rival that has lasted long enough to be believed, and is still being sent."""
        if self.rival is None or now - self.rival.at > STREAM_GAP_S:
            return None
        lasted = self.rival.at - self.rival_since >= limits.believe_after_s
        return self.rival.point if lasted else None

    def believe(self, steady: Steady, now: float) -> None:
        if self.rival:  # a jump is no speed
            self.rival, self.trail = None, []
        self.steady = steady
        self.hear(steady.latest, now)

    def steadied(self, point: Point, now: float) -> Steady:
        """What `steady` would be after this report."""
        if self.steady is None:
            return Steady(point, point, now, now)
        anchor, latest, since, at, east_m, north_m, up_m = self.steady
        if point != latest:
            since = now
        elif point == anchor and not (east_m or north_m or up_m):  # a fixed end, said again
            return Steady(anchor, point, since, now)
        range_m, bearing_deg = course(anchor, point)
        bearing = math.radians(bearing_deg)
        east, north = range_m * math.sin(bearing) - east_m, range_m * math.cos(bearing) - north_m
        up = point["alt_msl_m"] - anchor["alt_msl_m"] - up_m
        share = min(max(now - at, 0.0) / MEAN_S, 0.35)
        east_m, north_m, up_m = east_m + share * east, north_m + share * north, up_m + share * up
        leaps = max(math.hypot(east, north) / LEAP_M[0], abs(up) / LEAP_M[1])
        leapt = leaps > (STREAM_LEAP if now - at < MEAN_S else 1.0)
        drifted = math.hypot(east_m, north_m) > DRIFT_M[0] or abs(up_m) > DRIFT_M[1]
        if leapt or drifted or (now - since >= EXACT_S and point != anchor):
            return Steady(point, point, now, now)
        return Steady(anchor, point, since, now, east_m, north_m, up_m)


def _reaches(fix: Fix, point: Point, now: float, limits: Limits) -> bool:
    elapsed_s, climb_m = now - fix.at, abs(point["alt_msl_m"] - fix.point["alt_msl_m"])
    return (
        climb_m <= limits.max_jump_m + limits.max_climb_m_s * elapsed_s
        and metres_between(fix.point, point) <= limits.max_jump_m + limits.max_speed_m_s * elapsed_s
    )
