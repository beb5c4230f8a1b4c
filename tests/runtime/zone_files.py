"""Zone files whose zones depend on where home is."""

from tests.airspace.judge import box
from tests.flight import geojson
from tests.places import at, away

ELSEWHERE_M = 40_000  # The second site is this far north of the origin.
AIRFIELDS = 12
CORNERS = 100  # The airfields together have more corners than one flight may.


def country():
    """A wall east of each of two sites, and airfields that are far from both."""
    zones = {
        "South wall": box(195, -300, 205, 60),
        "North wall": box(195, ELSEWHERE_M - 300, 205, ELSEWHERE_M + 60),
    }
    for number in range(AIRFIELDS):
        centre = at(90_000, 9000 * number)
        ring = [away(centre, 360 * step / CORNERS, 2000) for step in range(CORNERS)]
        zones[f"Airfield {number}"] = {"corners": ring}
    return geojson(zones)


def home_circle(radius_m):
    """A fence as Mission Planner saves it, with a circle about home to stay inside."""
    return f"QGC WPL 110\n0\t0\t0\t5005\t{radius_m}\t0\t0\t0\t0\t0\t0\t1\n"
