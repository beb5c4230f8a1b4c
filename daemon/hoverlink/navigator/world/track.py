"""Where a thing is, how it moves, and since when."""

import math
from typing import NamedTuple

from hoverlink.base.legs import offset_m
from hoverlink.planner.messages import Sighting
from hoverlink_protocol.fields import Invalid
from hoverlink_protocol.link import Point

TRAIL_S, TRAIL_GAP_S = 6.0, 0.4  # the velocity is fitted to this much, thinned to this
STREAM_GAP_S = 5.0  # reports this close are a stream, however unevenly they come
SLOWEST_GAP_S, EVEN = 60.0, 0.25  # slower ones must keep their gap, to within this share
LEAST_NOISE_M = 0.3
SURE = 3.5  # standard deviations, by which a velocity must differ from rest


def check_fix(name: str, point: Point) -> None:
    """Refuse what a receiver with no fix reports. Persisting does not make it true."""
    if point["lat_deg"] == 0 and point["lon_deg"] == 0:
        raise Invalid(f"{name} has latitude and longitude 0: a GPS glitch, or no fix yet")


class Fix(NamedTuple):
    point: Point
    at: float


class Track:
    def __init__(self) -> None:
        self.fix: Fix | None = None  # the latest
        self.trail: list[Fix] = []
        self.reports, self.since, self.gap_s = 0, 0.0, 0.0  # of the present run of reports
        self.regular = False  # it reports all the time, so that silence means something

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

    def sighting(self, now: float) -> Sighting | None:
        if self.fix is None:
            return None
        north, east, _ = self.velocity_m_s()
        return {
            "position": self.fix.point,
            "north_m_s": north,
            "east_m_s": east,
            "age_s": self.age_s(now),
        }
