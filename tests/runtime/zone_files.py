"""Zone files of the kinds that users bring."""

import json

from tests.airspace.judge import box
from tests.flight import geojson
from tests.places import at, away

ELSEWHERE_M = 40_000  # The second site is this far north of the origin.
AIRFIELDS = 12
CORNERS = 100  # The airfields together have more corners than one flight may.


def country(**more):
    """A wall east of each of two sites, and airfields that are far from both."""
    zones = {
        "South wall": box(195, -300, 205, 60),
        "North wall": box(195, ELSEWHERE_M - 300, 205, ELSEWHERE_M + 60),
    }
    for number in range(AIRFIELDS):
        centre = at(90_000, 9000 * number)
        ring = [away(centre, 360 * step / CORNERS, 2000) for step in range(CORNERS)]
        zones[f"Airfield {number}"] = {"corners": ring}
    return geojson(zones | more)


def home_circle(radius_m):
    """A fence as Mission Planner saves it, with a circle about home to stay inside."""
    return f"QGC WPL 110\n0\t0\t0\t5005\t{radius_m}\t0\t0\t0\t0\t0\t0\t1\n"


def banded(name, zone, lower_m):
    """A GeoJSON feature that begins at a height above the ground, as in ED-318."""
    (feature,) = json.loads(geojson({name: zone}))["features"]
    references = {"lowerReference": "AGL", "upperReference": "AGL", "uom": "m"}
    feature["geometry"]["layer"] = {"lower": lower_m, "upper": 900, **references}
    return feature


def collection(*features):
    return json.dumps({"type": "FeatureCollection", "features": features})


def swapped(zone):
    corners = [{"lat_deg": at["lon_deg"], "lon_deg": at["lat_deg"]} for at in zone["corners"]]
    return {"corners": corners}


def kml(name, zone):
    ring = [*zone["corners"], zone["corners"][0]]
    points = " ".join(f"{corner['lon_deg']},{corner['lat_deg']},0" for corner in ring)
    outline = f"<LinearRing><coordinates>{points}</coordinates></LinearRing>"
    polygon = f"<Polygon><outerBoundaryIs>{outline}</outerBoundaryIs></Polygon>"
    return f"<kml><Placemark><name>{name}</name>{polygon}</Placemark></kml>"


def inclusions_plan(*zones):
    """A ground station's plan, whose fence has these polygons to stay inside."""
    rings = ([[at["lat_deg"], at["lon_deg"]] for at in zone["corners"]] for zone in zones)
    polygons = [{"version": 1, "inclusion": True, "polygon": ring} for ring in rings]
    fence = {"version": 2, "circles": [], "polygons": polygons}
    return json.dumps({"fileType": "Plan", "mission": {"items": []}, "geoFence": fence})
