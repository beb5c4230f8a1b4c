"""The tracks of the drone and the ground nodes: where each is, how it moves, and since when."""

import math
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

from hoverlink.airspace.settings import Limits
from hoverlink.base.geodesy import at_most_m, course, metres_between
from hoverlink.base.legs import offset_m
from hoverlink.base.state import COUNT, FINITE, FLAG, SIZE, TIME, Listed, Maybe, Row, State
from hoverlink_protocol.fields import Invalid, Many
from hoverlink_protocol.link import COORDINATES, POINT, Coordinates, Point

TRAIL_S = 6.0  # The velocity is fitted to the reports of this time,
TRAIL_GAP_S = 0.4  # thinned to one in this time.
STREAM_GAP_S = 5.0  # Reports this close together are a stream, however unevenly they come.
SLOWEST_GAP_S = 60.0  # Slower ones, up to this gap, are a stream too
EVEN = 0.25  # if they keep their gap to within this share.
LEAST_NOISE_M = 0.3  # No receiver is taken to be better than this.
SURE = 3.5  # A velocity counts once it differs from rest by this many standard deviations.

# Each pair is over the ground, and in height. Receivers are good to about 1.5 m and 3 m.
DRIFT_M = 7.0, 12.0  # A node has moved when its recent mean has drifted this far,
LEAP_M = 10.0, 14.0  # or when one report is this far from that mean.
STREAM_LEAP = 1.5  # In a stream one report will be far out, so it takes this many times as much.
MEAN_S = 3.0  # The recent mean is over about this time.
EXACT_S = 3.0  # A position that is repeated for this long has no noise.


def check_fix(name: str, point: Point) -> None:
    """Refuse what a receiver with no fix reports. Persisting does not make it true."""
    if point["lat_deg"] == 0 and point["lon_deg"] == 0:
        raise Invalid(f"{name} has latitude and longitude 0: a GPS glitch, or no fix yet")


class Fix(NamedTuple):
    point: Point
    at: float


FIX = Row(POINT, TIME, make=Fix)


class Track:
    STATE: ClassVar[State] = {
        "fix": Maybe(FIX),
        "trail": Listed(FIX),
        "reports": COUNT,
        "since": TIME,
        "gap_s": SIZE,
        "regular": FLAG,
    }

    def __init__(self) -> None:
        self.fix: Fix | None = None  # This is the latest.
        self.trail: list[Fix] = []
        self.reports, self.since, self.gap_s = 0, 0.0, 0.0  # These are of the present stream.
        self.regular = False  # It reports all the time, so that its silence means something.

    def hear(self, point: Point, now: float) -> None:
        gap_s = now - self.fix.at if self.fix else math.inf
        even = gap_s <= SLOWEST_GAP_S and abs(gap_s - self.gap_s) <= EVEN * gap_s
        if gap_s > STREAM_GAP_S and not even:
            self.reports, self.since = 0, now
        self.reports += 1
        self.regular = self.regular or (self.reports >= 3 and now - self.since >= 0.5)
        self.fix, self.gap_s = Fix(point, now), min(gap_s, 2 * SLOWEST_GAP_S)
        trail = self.trail
        if not trail or now - trail[-1].at >= TRAIL_GAP_S:
            trail.append(self.fix)
            while now - trail[0].at > (TRAIL_S if len(trail) > 2 else SLOWEST_GAP_S):
                del trail[0]

    def age_s(self, now: float) -> float:
        return now - self.fix.at if self.fix else math.inf

    def silent_s(self, now: float, fresh_s: float) -> float:
        """For how long a report is overdue. One that is slower than `fresh_s` may miss one."""
        if not (self.regular and fresh_s and self.fix):
            return 0.0
        slow = self.reports >= 3 and self.gap_s * (1 + EVEN) > fresh_s
        return max(0.0, now - self.fix.at - (2.5 * self.gap_s if slow else fresh_s))

    def velocity_m_s(self) -> tuple[float, float, float]:
        """North, east and up, by least squares. What noise could explain counts as rest."""
        trail, count = self.trail, len(self.trail)
        if count < 2:
            return 0.0, 0.0, 0.0
        mean_at = sum(fix.at for fix in trail) / count
        times = [fix.at - mean_at for fix in trail]
        spread = sum(time * time for time in times)
        slopes, misses = [], []
        for axis in zip(*(offset_m(trail[0].point, fix.point) for fix in trail), strict=True):
            pairs, mean_m = list(zip(times, axis, strict=True)), sum(axis) / count
            slopes.append(slope := sum(time * metres for time, metres in pairs) / spread)
            misses.append(sum((metres - mean_m - slope * time) ** 2 for time, metres in pairs))
        north, east, up = slopes
        noise_m = math.sqrt((misses[0] + misses[1]) / (2 * count - 4)) if count > 3 else 1.0
        if math.hypot(north, east) * math.sqrt(spread) < SURE * max(noise_m, LEAST_NOISE_M):
            return 0.0, 0.0, up
        return north, east, up


class Steady(NamedTuple):
    """A node's position with the GPS noise taken out."""

    anchor: Point  # The node is taken to be at this one of its reports.
    latest: Point
    latest_since: float
    at: float
    east_m: float = 0.0  # The recent mean lies this far from the anchor.
    north_m: float = 0.0
    up_m: float = 0.0


class GroundNode(Track):
    """The controller or a robot. Its reports steer the drone, so they are not taken at their word.

    A jump is a GPS glitch until it has persisted, and a wander of a few metres is noise.
    """

    STATE: ClassVar[State] = {
        **Track.STATE,
        "steady": Maybe(Row(POINT, POINT, TIME, TIME, FINITE, FINITE, FINITE, make=Steady)),
        "rival": Maybe(FIX),
        "rival_since": TIME,
        "path": Many(COORDINATES),
        "path_speed_m_s": Maybe(SIZE),
    }

    def __init__(self, name: str) -> None:
        self.name = name  # The link has a field of this name.
        self.path: Sequence[Coordinates] = ()  # The node means to drive this.
        self.path_speed_m_s: float | None = None
        self.forget_track()

    def forget_track(self) -> None:
        Track.__init__(self)
        self.steady: Steady | None = None  # It is None until a message has placed the node.
        self.rival: Fix | None = None  # A jump that may yet prove itself.
        self.rival_since = 0.0

    def check_jump(self, point: Point, now: float, limits: Limits) -> str | None:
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
            f"{self.name} jumped {metres_between(self.fix.point, point):.0f} m"
            f" in {self.age_s(now):.1f} s:"
            f" a GPS glitch, unless it stays there for {limits.believe_after_s:g} s"
        )

    def assume_at(self, point: Point, now: float) -> None:
        """Let the glitch filter judge by a configured point, until there is a report."""
        self.fix = self.fix or Fix(point, now)

    def stop_steering(self) -> None:
        """A stated distance has displaced the points, so this node's silence means nothing."""
        self.steady, self.regular = None, False

    def expect_path(self, path: Sequence[Coordinates], speed_m_s: float | None) -> None:
        self.path, self.path_speed_m_s = path, speed_m_s

    def persisting(self, now: float, limits: Limits) -> Point | None:
        """A rival that has lasted long enough to be believed, and is still being sent."""
        if self.rival is None or now - self.rival.at > STREAM_GAP_S:
            return None
        lasted = self.rival.at - self.rival_since >= limits.believe_after_s
        return self.rival.point if lasted else None

    def believe(self, steady: Steady, now: float) -> None:
        if self.rival:  # A jump says nothing of the speed.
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
        elif point == anchor and not (east_m or north_m or up_m):  # A fixed node is stated again.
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
    if at_most_m(fix.point, point) <= limits.max_jump_m:
        return True
    elapsed_s, climb_m = now - fix.at, abs(point["alt_msl_m"] - fix.point["alt_msl_m"])
    return (
        climb_m <= limits.max_jump_m + limits.max_climb_m_s * elapsed_s
        and metres_between(fix.point, point) <= limits.max_jump_m + limits.max_speed_m_s * elapsed_s
    )
