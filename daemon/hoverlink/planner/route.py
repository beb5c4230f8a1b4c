"""Routes: a track over the ground, and altitudes along it that keep the floor."""

import math
from itertools import pairwise

import numpy as np

from hoverlink.ground.rasters import Array
from hoverlink.planner.band import REACH_M, STRAY_M, Band

Spot = tuple[float, float]
Waypoint = tuple[float, float, float]

CHECK_M = 2.0  # between the places at which a leg is checked
COMFORT_M = 10.0  # a waypoint is put this far inside the floor and the ceiling, given room
MIN_BAND_M = 4.0  # with less room than this above the floor, the ceiling gives way
MAX_LEG_M = 2000.0  # so that it hardly matters what an autopilot takes to be straight
CHECK_REACH_M = REACH_M - STRAY_M - CHECK_M


def spots(start: Spot, end: Spot, apart_m: float) -> tuple[list[float], list[float]]:
    count = max(2, math.ceil(math.dist(start, end) / apart_m) + 1)
    xs, ys = np.linspace(start, end, count).T.tolist()
    return xs, ys


def fly(band: Band, track: list[Spot], start_z: float, end_z: float) -> list[Waypoint]:
    """Waypoints along a track, without its start. There are none if it is not open."""
    legs = [_Leg(band, *ends) for ends in pairwise(track)]
    if any(np.isnan(leg.low).any() for leg in legs):
        return []
    waypoints, z = [], start_z
    if legs[0].low[0] <= z <= legs[0].high[0] + STRAY_M:  # a drone at the ceiling bobs over it
        z = min(z, float(legs[0].high[0]))
    else:  # first straight up, or down
        z = legs[0].eased(0, z)
        waypoints.append((*track[0], z))
    left_m = sum(leg.length_m for leg in legs)
    for leg in legs[:-1]:
        corner_z = leg.eased(-1, z + (end_z - z) * leg.length_m / max(left_m, CHECK_M))
        waypoints += leg.between(0, z, len(leg.low) - 1, corner_z)
        z, left_m = corner_z, left_m - leg.length_m
    last = legs[-1]
    above_z = max(end_z, float(last.low[-1]))  # a target on the floor is come at from above
    waypoints += last.between(0, z, len(last.low) - 1, above_z)
    waypoints.append((*track[-1], end_z))
    return [one for one, other in pairwise(waypoints) if one != other] + waypoints[-1:]


def keeps_floor(band: Band, start: Waypoint, end: Waypoint) -> bool:
    """Whether a straight line does, with no room for straying."""
    if math.dist(start[:2], end[:2]) <= STRAY_M:  # straight up is the way out from under it
        return end[2] >= band.patch.height(*end[:2]) + band.floor_m - 0.1
    xs, ys = spots(start[:2], end[:2], CHECK_REACH_M)
    zs = np.linspace(start[2], end[2], len(xs)) - band.floor_m
    highest = [band.patch.highest(x, y, CHECK_REACH_M) for x, y in zip(xs, ys, strict=True)]
    return bool(np.all(zs >= highest))


class _Leg:
    """A straight piece of a track, and the band of altitudes over it."""

    def __init__(self, band: Band, start: Spot, end: Spot) -> None:
        self.length_m = math.dist(start, end)
        self.xs, self.ys = spots(start, end, CHECK_M)
        low, top = band.along(self.xs, self.ys)
        self.low: Array = np.array(low)
        self.high: Array = np.maximum(top, self.low + MIN_BAND_M).clip(max=band.max_z)

    def eased(self, index: int, z: float) -> float:
        low, high = float(self.low[index]), float(self.high[index])
        comfort_m = min(COMFORT_M, (high - low) / 2)
        return min(max(z, low + comfort_m), high - comfort_m)

    def between(self, first: int, first_z: float, last: int, last_z: float) -> list[Waypoint]:
        """Bend a straight line where it leaves the band furthest, until it nowhere does."""
        waypoints, ahead = [], [(last, last_z)]
        while ahead:
            last, last_z = ahead[-1]
            zs = first_z + (last_z - first_z) / (last - first) * np.arange(1, last - first)
            inner = slice(first + 1, last)
            outside = np.maximum(self.low[inner] - zs, zs - self.high[inner])
            if len(zs) and outside.max() > 1e-6:
                bend = int(outside.argmax())
            elif len(zs) * CHECK_M > MAX_LEG_M:
                bend = len(zs) // 2
            else:
                first, first_z = ahead.pop()
                waypoints.append((self.xs[first], self.ys[first], first_z))
                continue
            ahead.append((first + 1 + bend, self.eased(first + 1 + bend, float(zs[bend]))))
        return waypoints
