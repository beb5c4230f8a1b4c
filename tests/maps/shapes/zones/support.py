import math

import shapely

from hoverlink.maps.shapes.keep_out_file import parse_keep_outs
from hoverlink.maps.shapes.keep_outs import Site
from hoverlink_protocol.airspace import ZONE
from tests.maps.shapes.samples import as_bytes

HOME = {"lat_deg": 49.6, "lon_deg": 11.1}
SITE = Site(HOME, 1500)


def read(*contents, site=SITE, name="zones"):
    found = parse_keep_outs([(name, as_bytes(content)) for content in contents], site)
    for zone in found.zones:
        ZONE.check("zone", zone)
    return found


def at(east_m, north_m):
    return [HOME["lon_deg"] + east_m / 72_280, HOME["lat_deg"] + north_m / 111_220]


def ring(east_m, north_m, radius_m, corners=4):
    angles = [math.tau * corner / corners for corner in (*range(corners), 0)]
    return [at(east_m + radius_m * math.cos(a), north_m + radius_m * math.sin(a)) for a in angles]


def covered(zones):
    rings = [[(c["lon_deg"], c["lat_deg"]) for c in zone["corners"]] for zone in zones]
    return shapely.union_all([shapely.Polygon(corners) for corners in rings])
