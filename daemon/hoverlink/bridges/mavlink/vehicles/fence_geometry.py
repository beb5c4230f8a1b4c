"""What lies inside a fence, worked out as ArduPilot does it: flat, in latitude and longitude.

This runs in the bridge's loop, which must not stop to load shapely.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from hoverlink_protocol.airspace import Zone
from hoverlink_protocol.link import Coordinates

METRES_PER_DEG = 111_318.845  # ArduPilot takes a degree of latitude to be this long everywhere.
SCAN_LINES = 200  # An overlap that falls between so many parallels is too thin to fly in.

Span = tuple[float, float]  # Its ends are in metres east of a point.


def distance_m(one: Coordinates, other: Coordinates) -> float:
    north_m = (other["lat_deg"] - one["lat_deg"]) * METRES_PER_DEG
    middle_deg = (one["lat_deg"] + other["lat_deg"]) / 2
    return math.hypot(north_m, _east_m(one["lon_deg"], other["lon_deg"], middle_deg))


def zones_allow(zones: Sequence[Zone], point: Coordinates) -> bool:
    united = []
    for zone in zones:
        spans = _spans(zone, point["lat_deg"], point["lon_deg"])
        inside = any(west_m <= 0 <= east_m for west_m, east_m in spans)
        if zone.get("united"):
            united.append(inside)
        elif inside != zone.get("inclusion", False):
            return False
    return any(united) or not united


def overlap(zones: Sequence[Zone]) -> bool:
    """Whether some place is inside all of these zones."""
    souths_deg, norths_deg = zip(*map(_latitudes_deg, zones), strict=True)
    south_deg, north_deg = max(souths_deg), min(norths_deg)
    lon_deg = zones[0]["corners"][0]["lon_deg"]
    for line in range(SCAN_LINES if south_deg < north_deg else 0):
        lat_deg = south_deg + (north_deg - south_deg) * (line + 0.5) / SCAN_LINES
        shared = [(-math.inf, math.inf)]
        for zone in zones:
            shared = shared and [
                (max(west_m, low_m), min(east_m, high_m))
                for west_m, east_m in _spans(zone, lat_deg, lon_deg)
                for low_m, high_m in shared
                if max(west_m, low_m) < min(east_m, high_m)
            ]
        if shared:
            return True
    return False


def _latitudes_deg(zone: Zone) -> tuple[float, float]:
    latitudes = [corner["lat_deg"] for corner in zone["corners"]]
    radius_deg = zone.get("radius_m", 0.0) / METRES_PER_DEG
    return min(latitudes) - radius_deg, max(latitudes) + radius_deg


def _spans(zone: Zone, lat_deg: float, lon_deg: float) -> list[Span]:
    """Return the parts of a point's parallel that are inside a zone."""
    corners = [
        (
            _east_m(lon_deg, corner["lon_deg"], lat_deg),
            (corner["lat_deg"] - lat_deg) * METRES_PER_DEG,
        )
        for corner in zone["corners"]
    ]
    if "radius_m" in zone:
        east_m, north_m = corners[0]
        if (square := zone["radius_m"] ** 2 - north_m**2) < 0:
            return []
        return [(east_m - math.sqrt(square), east_m + math.sqrt(square))]
    crossings_m = sorted(
        x1 - y1 * (x2 - x1) / (y2 - y1)
        for (x1, y1), (x2, y2) in pairwise([*corners, corners[0]])
        if (y1 > 0) != (y2 > 0)
    )
    return list(zip(crossings_m[::2], crossings_m[1::2], strict=True))


def _east_m(from_deg: float, to_deg: float, lat_deg: float) -> float:
    return math.remainder(to_deg - from_deg, 360) * METRES_PER_DEG * math.cos(math.radians(lat_deg))
