"""The largest path and zones that the daemon takes, as files and as messages."""

import math

from hoverlink.maps.shapes.keep_out_file import MAX_CORNERS
from hoverlink_protocol.airspace import MOST_CORNERS
from hoverlink_protocol.inputs import MOST_PATH_POINTS
from tests.flight import geojson
from tests.places import away

FILE_ZONES = 199  # With the one zone of `fence`, there are as many as are allowed.


def _flat(point):
    return {name: point[name] for name in ("lat_deg", "lon_deg")}


def _ring(centre, radius_m, corners):
    return {"corners": [_flat(away(centre, 360 * n / corners, radius_m)) for n in range(corners)]}


def path(home, points=MOST_PATH_POINTS):
    """A road that winds so much that no fewer points than the most allowed will do."""
    shares = (n / points for n in range(points))
    return [_flat(away(away(home, 90, 3000 * s), 0, 60 * math.sin(300 * s))) for s in shares]


def fence(home):
    return [_ring(away(home, 180, 1500), 300, MOST_CORNERS)]


def write_files(directory, home, points):
    """Return the sections of a configuration that name the files."""
    rows = (f"{point['lat_deg']:.8f},{point['lon_deg']:.8f}\n" for point in path(home, points))
    (directory / "path.csv").write_text("lat,lon\n" + "".join(rows))
    centres = (
        away(away(home, 0, 500 + n // 20 * 100), 90, n % 20 * 100) for n in range(FILE_ZONES)
    )
    zones = {f"{n:064}": _ring(at, 20, MAX_CORNERS // FILE_ZONES) for n, at in enumerate(centres)}
    (directory / "zones.geojson").write_text(geojson(zones))
    return {"robot": {"path_file": "path.csv"}, "limits": {"keep_out_files": ["zones.geojson"]}}
