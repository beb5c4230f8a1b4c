"""Zones in metres east and north, and verdicts on a path that share no code with the product."""

import math
from itertools import pairwise

import numpy as np

from tests.places import at, east_north


def polygon(*corners, **more):
    places = (at(east_m, north_m) for east_m, north_m in corners)
    return {"corners": [{key: p[key] for key in ("lat_deg", "lon_deg")} for p in places], **more}


def box(west_m, south_m, east_m, north_m, **more):
    return polygon(
        (west_m, south_m), (east_m, south_m), (east_m, north_m), (west_m, north_m), **more
    )


def circle(east_m, north_m, radius_m, **more):
    return polygon((east_m, north_m), radius_m=radius_m, **more)


def random_zone(random, east_m, north_m, size_m):
    """A circle, or a polygon that may well cross itself."""
    if random.random() < 0.3:
        return circle(east_m, north_m, size_m * random.random())
    count = random.integers(3, 8)
    return polygon(*random.uniform(-size_m, size_m, (count, 2)) + np.array([east_m, north_m]))


def places_along(points, apart_m=0.5):
    legs = pairwise(map(east_north, points))
    return np.vstack([np.linspace(a, b, 2 + int(math.dist(a, b) / apart_m)) for a, b in legs])


def length_m(points):
    return sum(math.dist(*leg) for leg in pairwise(map(east_north, points)))


def clearances_m(zones, places):
    """Of each place, by the even-odd rule. Negative where it may not be."""
    least = np.full(len(places), np.inf)
    for zone in zones:
        corners = np.array([east_north(corner) for corner in zone["corners"]])
        if "radius_m" in zone:
            away = np.hypot(*(places - corners[0]).T) - zone["radius_m"]
        else:
            away, inside = np.full(len(places), np.inf), np.zeros(len(places), bool)
            for a, b in zip(corners, np.roll(corners, 1, axis=0), strict=True):
                share = np.clip((places - a) @ (b - a) / max((b - a) @ (b - a), 1e-9), 0, 1)
                away = np.minimum(away, np.hypot(*(places - a - share[:, None] * (b - a)).T))
                if a[1] != b[1]:
                    cut = a[0] + (places[:, 1] - a[1]) * (b[0] - a[0]) / (b[1] - a[1])
                    inside ^= ((a[1] > places[:, 1]) != (b[1] > places[:, 1])) & (
                        places[:, 0] < cut
                    )
            away = np.where(inside, -away, away)
        least = np.minimum(least, -away if zone.get("inclusion") else away)
    return least


def lowest_return_m(heights_m, points, home, way_back, apart_m=8):
    """Over the ground, of the returns from all along a path: as ArduCopter's source has them."""
    lowest = np.inf
    home_m = home["alt_msl_m"]
    keys = "lat_deg", "lon_deg", "alt_msl_m"
    for start, end in pairwise(points):
        count = 2 + int(length_m([start, end]) / apart_m)
        for place in np.linspace([start[key] for key in keys], [end[key] for key in keys], count):
            away_m = length_m([dict(zip(keys, place, strict=True)), home])
            least_m = place[2] + way_back.get("climb_m", 0)
            level_m = max(least_m, home_m + way_back["altitude_m"])
            if slope := way_back.get("cone_slope"):
                level_m = min(level_m, max(least_m, home_m + slope * away_m))
            level_m = max(place[2], min(level_m, home_m + way_back.get("ceiling_m", np.inf)))
            way = np.linspace(place[:2], (home["lat_deg"], home["lon_deg"]), 2 + int(away_m / 2))
            crest_m = np.nan_to_num(heights_m(*way.T), nan=np.inf).max()
            lowest = min(lowest, level_m - crest_m)
    return lowest
