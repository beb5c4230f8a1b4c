"""A piece of the map, held in memory for the inner loops."""

import math

EQUATOR_M, ECCENTRICITY2 = 6_378_137.0, 0.00669437999014  # of WGS 84


def metres_per_deg(lat_deg: float) -> tuple[float, float]:
    """Northward and eastward."""
    squeeze = 1 - ECCENTRICITY2 * math.sin(math.radians(lat_deg)) ** 2
    across_m = math.radians(EQUATOR_M) / math.sqrt(squeeze)
    return across_m * (1 - ECCENTRICITY2) / squeeze, across_m * math.cos(math.radians(lat_deg))
