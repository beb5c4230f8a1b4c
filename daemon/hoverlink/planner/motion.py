"""Where the robot may be: a few courses from its last report, each with its chance.

A place is a complex number of metres from the controller: north, plus j times east.
"""

import cmath
import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

GUESSED_M_S = 3.0  # for a robot that has not moved yet
LEARN_S = 20.0  # over which the speed is averaged
CREEP_M_S, MOVED_M, MOVED_S = 1.5, 5.0, 15.0  # anything slower is noise, unless it gets somewhere

# The chance of each turn, in degrees, between the heading and the way to a later place.
TURNS = {0: 0.30, 30: 0.19, -30: 0.19, 70: 0.09, -70: 0.09, 120: 0.04, -120: 0.04, 180: 0.06}
ANY_WAY = dict.fromkeys(range(0, 360, 60), 1 / 6)
BEND_M = 50.0  # after this far, half of a turn has been made
STOPS, STAYS = 0.12, 0.5  # the chance of standing still: if it is moving, and if not, or silent
PACES = {1.0: 0.55, 0.75: 0.2, 1.25: 0.15}  # along a path; with the rest, it leaves it
LEAVING = {0: 0.04, 70: 0.03, -70: 0.03}
SILENT_STOPS_M = {50.0: 0.15, 200.0: 0.1}  # a silent robot may drive this far, and then wait
ON_PATH_M = 30.0


Way = Callable[[float], complex]  # the place, so many seconds after the report


class Course(NamedTuple):
    chance: float
    at: Way


class RobotPath:
    """The path that the robot means to drive."""

    def __init__(self, places: Sequence[complex]) -> None:
        self.places = [places[0], *(end for start, end in pairwise(places) if end != start)]
        self.alongs_m = [0.0, *accumulate(abs(b - a) for a, b in pairwise(self.places))]
        self.length_m = self.alongs_m[-1]
        self._starts, legs = np.array(self.places[:-1]), np.diff(self.places)
        self._lengths_m = np.abs(legs)
        self._headings = legs / self._lengths_m

    def at(self, along_m: float) -> complex:
        if along_m >= self.length_m:
            return self.places[-1]
        leg = bisect_right(self.alongs_m, along_m) - 1
        return self.places[leg] + (along_m - self.alongs_m[leg]) * complex(self._headings[leg])

    def locate(
        self, place: complex, heading: complex, last_m: float
    ) -> tuple[float, complex] | None:
        """How far along the robot is, and the path's heading there. None if it is off the path.

        Where the path passes twice, the robot's heading decides, and then where it last was.
        """
        if not self.length_m:
            return None
        relative = (place - self._starts) / self._headings
        into_m = relative.real.clip(0, self._lengths_m)
        alongs_m, off_m = into_m + self.alongs_m[:-1], np.abs(relative - into_m)
        misfits_m = off_m - 8 * (heading / self._headings).real
        misfits_m += np.minimum(0.05 * np.abs(alongs_m - last_m), 8)
        leg = np.where(off_m <= ON_PATH_M, misfits_m, np.inf).argmin()
        if off_m[leg] > ON_PATH_M:
            return None
        return float(alongs_m[leg]), complex(self._headings[leg])


class MotionPredictor:
    """What the robot's reports have shown. It is soon learnt again, if it is lost."""

    def __init__(self) -> None:
        self.place = self.heading = 0j  # the heading is the latest known, of length 1
        self.moving, self.moving_at = False, -math.inf
        self.along_m: float | None = None  # on the itinerary, while the robot follows that
        self.itinerary: RobotPath | None = None
        self._learnt_m_s: float | None = None
        self._stated_m_s: float | None = None
        self._last_along_m: float | None = None
        self._backwards = False
        self._marked: complex | None = None  # where it was when it was last seen to get somewhere
        self._marked_at = self._reported_at = -math.inf

    @property
    def speed_m_s(self) -> float:
        """While it drives. A stated speed stands until it is seen to be well out."""
        stated, learnt = self._stated_m_s, self._learnt_m_s
        if stated and not (learnt and abs(learnt - stated) > 0.25 * stated):
            return stated
        return learnt or GUESSED_M_S

    def expect(self, itinerary: RobotPath | None, speed_m_s: float | None) -> None:
        if itinerary is not self.itinerary:
            self.along_m, self._last_along_m, self._backwards = None, None, False
        self.itinerary, self._stated_m_s = itinerary, speed_m_s

    def hear(self, place: complex, steadied: complex, velocity: complex, at: float) -> None:
        if self._marked is None:
            self._marked = steadied
        elif abs(steadied - self._marked) > MOVED_M:
            self._marked, self._marked_at = steadied, at
        speed_m_s = abs(velocity)
        self.place = place
        self.moving = speed_m_s > (0 if at - self._marked_at < MOVED_S else CREEP_M_S)
        if self.moving:
            share = min(max(at - self._reported_at, 0.0) / LEARN_S, 1.0)
            learnt = self._learnt_m_s or self._stated_m_s or speed_m_s
            self._learnt_m_s = learnt + share * (speed_m_s - learnt)
            self.heading, self.moving_at = velocity / speed_m_s, at
        self._reported_at = at
        if self.itinerary:
            self._follow(self.itinerary)

    def _follow(self, itinerary: RobotPath) -> None:
        last_m, self.along_m = self._last_along_m, None
        if found := itinerary.locate(self.place, self.heading, last_m or 0.0):
            along_m, heading = found
            self._last_along_m = along_m
            if self.moving and along_m != last_m:
                # Round a hairpin the fitted heading lags, so the robot must also have lost ground.
                against = (self.heading / heading).real < -0.5
                self._backwards = against and (last_m is None or along_m < last_m)
            if not self._backwards and along_m < itinerary.length_m - MOVED_M:
                self.along_m = along_m

    def driving_on(self) -> Way:
        """The course of a robot that neither stops nor turns, but as its path does."""
        if self.itinerary and self.along_m is not None:
            return self._on_path(self.itinerary, self.along_m, 1.0, math.inf)
        return self._turning(0, 1.0 if self.moving else 0.0, math.inf)

    def courses(self, *, silent: bool = False) -> list[Course]:
        """For one report they are always the same, and in the same order."""
        still = STOPS if self.moving and not silent else STAYS
        courses, place = [], self.place
        limits_m = {math.inf: 1.0}
        if silent:
            limits_m = {math.inf: 1 - sum(SILENT_STOPS_M.values())} | SILENT_STOPS_M
        for limit_m, share in limits_m.items():
            share *= 1 - still
            turns = TURNS if self.heading else ANY_WAY
            if self.itinerary and self.along_m is not None:
                turns = LEAVING
                courses += [
                    Course(
                        share * chance, self._on_path(self.itinerary, self.along_m, pace, limit_m)
                    )
                    for pace, chance in PACES.items()
                ]
            courses += [
                Course(share * chance, self._turning(turn_deg, 1.0, limit_m))
                for turn_deg, chance in turns.items()
            ]
        return [Course(still, lambda _: place), *courses]

    def _on_path(self, itinerary: RobotPath, along_m: float, pace: float, limit_m: float) -> Way:
        speed_m_s = pace * self.speed_m_s
        return lambda after_s: itinerary.at(along_m + min(speed_m_s * after_s, limit_m))

    def _turning(self, turn_deg: float, pace: float, limit_m: float) -> Way:
        place, heading, speed_m_s = self.place, self.heading, pace * self.speed_m_s
        turn = math.radians(turn_deg)

        def at(after_s: float) -> complex:
            driven_m = min(speed_m_s * after_s, limit_m)
            if not heading or turn_deg == 180:
                return place + (heading or 1) * cmath.rect(0.7 * driven_m, turn)
            turned = turn * driven_m / (driven_m + BEND_M)
            # A way that bends is longer than the straight line.
            return place + heading * cmath.rect(driven_m / (1 + 0.3 * abs(turned)), turned)

        return at
