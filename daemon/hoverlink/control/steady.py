"""An end's position with the GPS noise taken out, so that the drone does not follow that."""

import math
from typing import NamedTuple

from hoverlink.base.geodesy import course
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


def steadied(before: Steady | None, point: Point, now: float) -> Steady:
    if before is not None:
        anchor, latest, since, at, east_m, north_m, up_m = before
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
        if not (leapt or drifted or (now - since >= EXACT_S and point != anchor)):
            return Steady(anchor, point, since, now, east_m, north_m, up_m)
    return Steady(point, point, now, now)
