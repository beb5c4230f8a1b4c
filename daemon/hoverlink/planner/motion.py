"""Predicts where a robot may be: a few trajectories from its last report, each with its chance."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from hoverlink.base.geodesy import XY

GUESSED_M_S = 3.0  # This speed is assumed of a robot that has not moved yet.
LEARN_S = 20.0  # The speed is averaged over this time.
CREEP_M_S = 1.5  # A slower velocity is GPS noise, unless the robot has lately got somewhere:
MOVED_M = 5.0  # this far,
MOVED_S = 15.0  # within this time. A robot that has stood for as long is parked.
ON_PATH_M = 30.0  # Further from its path than this, a robot is taken to have left it.
BEND_M = 50.0  # Half of a turn has been made after this distance.

# These are all chances. A turn is the angle in degrees from the heading to a later position.
STOPS = 0.12  # A moving robot stands still.
STAYS = 0.5  # A still or a silent robot does.
TURNS = {0: 0.30, 30: 0.19, -30: 0.19, 70: 0.09, -70: 0.09, 120: 0.04, -120: 0.04, 180: 0.06}
ANY_WAY = dict.fromkeys(range(0, 360, 60), 1 / 6)  # The turns of a robot with no known heading.
PACES = {1.0: 0.55, 0.75: 0.2, 1.25: 0.15}  # It follows its path at this share of its speed,
LEAVING = {0: 0.04, 70: 0.03, -70: 0.03}  # or else it leaves the path by these turns.

Trajectory = Callable[[float], XY]  # The position so many seconds after the report.


class Hypothesis(NamedTuple):
    chance: float
    at: Trajectory


class Path:
    """The polyline that a robot means to drive."""

    def __init__(self, places: Sequence[XY]) -> None:
        self.places = [places[0], *(end for start, end in pairwise(places) if end != start)]
        self._alongs_m = [0.0, *accumulate(math.dist(*leg) for leg in pairwise(self.places))]
        self.length_m = self._alongs_m[-1]
        corners = np.array(self.places, float)
        self._starts, self._lengths_m = corners[:-1], np.diff(self._alongs_m)
        self._directions = np.diff(corners, axis=0) / self._lengths_m[:, None]

    def at(self, along_m: float) -> XY:
        if along_m >= self.length_m:
            return self.places[-1]
        leg = bisect_right(self._alongs_m, along_m) - 1
        x, y = self._starts[leg] + (along_m - self._alongs_m[leg]) * self._directions[leg]
        return float(x), float(y)

    def locate(self, place: XY, heading: XY, last_m: float) -> tuple[float, float] | None:
        """How far along a robot is, and the cosine of its angle to the path. None if it is off it.

        Where the path passes twice, the robot's heading decides, and then where it last was.
        """
        if not self.length_m:
            return None
        offsets = place - self._starts
        into_m = (offsets * self._directions).sum(axis=1).clip(0, self._lengths_m)
        off_m = np.hypot(*(offsets - into_m[:, None] * self._directions).T)
        alongs_m, cosines = into_m + self._alongs_m[:-1], self._directions @ heading
        misfits_m = off_m - 8 * cosines + np.minimum(0.05 * np.abs(alongs_m - last_m), 8)
        leg = np.where(off_m <= ON_PATH_M, misfits_m, np.inf).argmin()
        return None if off_m[leg] > ON_PATH_M else (float(alongs_m[leg]), float(cosines[leg]))


class MotionPredictor:
    """What one robot's reports have shown. If this is lost, it is soon learnt again."""

    def __init__(self) -> None:
        self.place: XY = 0.0, 0.0
        self.heading: XY = 0.0, 0.0  # The latest known one, of length 1. None is known at first.
        self.moving = False
        self.path: Path | None = None
        self.along_m: float | None = None  # How far along the path it is, while it follows that.
        self._learnt_m_s: float | None = None
        self._stated_m_s: float | None = None
        self._last_along_m: float | None = None
        self._backwards = False
        self._marked: XY | None = None  # Where it was when it was last seen to get somewhere.
        self._marked_at = self._reported_at = self._moving_at = -math.inf

    @property
    def speed_m_s(self) -> float:
        """Its speed while it drives. A stated one stands until it is seen to be a quarter out."""
        stated, learnt = self._stated_m_s, self._learnt_m_s
        if stated and not (learnt and abs(learnt - stated) > 0.25 * stated):
            return stated
        return learnt or GUESSED_M_S

    def parked(self, now: float) -> bool:
        """Whether it has stood for a while, with no path left to drive."""
        return not self.moving and now - self._moving_at >= MOVED_S and self.along_m is None

    def expect(self, path: Path | None, speed_m_s: float | None) -> None:
        if path is not self.path:
            self.along_m, self._last_along_m, self._backwards = None, None, False
        self.path, self._stated_m_s = path, speed_m_s

    def hear(self, place: XY, steadied: XY, velocity_m_s: XY, at: float) -> None:
        """Take a report. `steadied` is the position with the GPS noise taken out."""
        if self._marked is None:
            self._marked = steadied
        elif math.dist(steadied, self._marked) > MOVED_M:
            self._marked, self._marked_at = steadied, at
        speed_m_s = math.hypot(*velocity_m_s)
        self.place = place
        self.moving = speed_m_s > (0 if at - self._marked_at < MOVED_S else CREEP_M_S)
        if self.moving:
            share = min(max(at - self._reported_at, 0.0) / LEARN_S, 1.0)
            learnt = self._learnt_m_s or self._stated_m_s or speed_m_s
            self._learnt_m_s = learnt + share * (speed_m_s - learnt)
            self.heading = velocity_m_s[0] / speed_m_s, velocity_m_s[1] / speed_m_s
            self._moving_at = at
        self._reported_at = at
        if self.path:
            self._locate_on(self.path)

    def driving_on(self) -> Trajectory:
        """The trajectory of a robot that does not stop, and turns only as its path does."""
        if self.path and self.along_m is not None:
            return self._on_path(self.path, self.along_m, 1.0)
        return self._turning(0, 1.0 if self.moving else 0.0)

    def hypotheses(self, *, silent: bool = False) -> list[Hypothesis]:
        still, place = STOPS if self.moving and not silent else STAYS, self.place
        turns, driving = TURNS if any(self.heading) else ANY_WAY, []
        if (path := self.path) and (along_m := self.along_m) is not None:
            turns = LEAVING
            driving += [
                (chance, self._on_path(path, along_m, pace)) for pace, chance in PACES.items()
            ]
        driving += [(chance, self._turning(turn_deg, 1.0)) for turn_deg, chance in turns.items()]
        return [
            Hypothesis(still, lambda _: place),
            *(Hypothesis((1 - still) * chance, trajectory) for chance, trajectory in driving),
        ]

    def _locate_on(self, path: Path) -> None:
        last_m, self.along_m = self._last_along_m, None
        if found := path.locate(self.place, self.heading, last_m or 0.0):
            along_m, cosine = found
            self._last_along_m = along_m
            if self.moving and along_m != last_m:
                # Round a hairpin the fitted heading lags, so the robot must also have lost ground.
                self._backwards = cosine < -0.5 and (last_m is None or along_m < last_m)
            if not self._backwards and along_m < path.length_m - MOVED_M:
                self.along_m = along_m

    def _on_path(self, path: Path, along_m: float, pace: float) -> Trajectory:
        speed_m_s = pace * self.speed_m_s
        return lambda after_s: path.at(along_m + speed_m_s * after_s)

    def _turning(self, turn_deg: float, pace: float) -> Trajectory:
        (x, y), speed_m_s, turn = self.place, pace * self.speed_m_s, math.radians(turn_deg)
        bearing, from_rest = math.atan2(*self.heading), not any(self.heading) or turn_deg == 180

        def at(after_s: float) -> XY:
            driven_m = speed_m_s * after_s
            if from_rest:  # It has to turn or to start first, so it gets less far.
                turned, away_m = turn, 0.7 * driven_m
            else:  # A way that bends ends nearer than a straight one.
                turned = turn * driven_m / (driven_m + BEND_M)
                away_m = driven_m / (1 + 0.3 * abs(turned))
            return x + away_m * math.sin(bearing + turned), y + away_m * math.cos(bearing + turned)

        return at
