"""One zone and one path, each in every form that is read."""

import gzip
import io
import json
import zipfile


def as_bytes(content):
    return content if isinstance(content, bytes) else content.encode()


def square(west, south, side):
    east, north = west + side, south + side
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


SQUARE = square(11.0, 49.5, 0.25)
CORNERS = [{"lat_deg": lat, "lon_deg": lon} for lon, lat in SQUARE[:4]]
WORDS = " ".join(f"{lon},{lat},0" for lon, lat in SQUARE)
RING = f"<LinearRing><coordinates>{WORDS}</coordinates></LinearRing>"
POLYGON = f"<Polygon><outerBoundaryIs>{RING}</outerBoundaryIs></Polygon>"
PIN = "<Point><coordinates>11.1,49.6</coordinates></Point>"


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def geojson(*features):
    return json.dumps({"type": "FeatureCollection", "features": features})


def kml(*marks):
    return f"<kml><Folder>{''.join(f'<Placemark>{m}</Placemark>' for m in marks)}</Folder></kml>"


def kmz(text):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("files/pin.png", "")
        archive.writestr("doc.kml", text)
    return packed.getvalue()


def plan(**fence):
    return json.dumps({"fileType": "Plan", "geoFence": fence})


def waypoints(*items):
    lines = [f"0\t0\t0\t{c}\t{n}\t0\t0\t0\t{lat}\t{lon}\t0\t1" for c, n, lon, lat in items]
    return "\n".join(["QGC WPL 110", *lines])


def ed269(*volumes, **fields):
    zone = {"identifier": "T1", "type": "COMMON", "restriction": "PROHIBITED", "geometry": volumes}
    return zone | {"applicability": [{"permanent": "YES"}]} | fields


def volume(lower=0, datum="AGL", unit="M", **outline):
    return {
        "uomDimensions": unit,
        "lowerLimit": lower,
        "lowerVerticalReference": datum,
        "upperLimit": 3000,
        "upperVerticalReference": "AGL",
        "horizontalProjection": outline or {"type": "Polygon", "coordinates": [SQUARE]},
    }


def layered(zone, lower=0, datum="AGL", unit="m", upper=3000):
    layer = {"lower": lower, "lowerReference": datum, "upper": upper, "upperReference": "AGL"}
    return zone | {"geometry": zone["geometry"] | {"layer": layer | {"uom": unit}}}


def openaip(value, unit, datum, **more):
    lower = {"value": value, "unit": unit, "referenceDatum": datum}
    upper = {"value": 195, "unit": 6, "referenceDatum": 2}
    return {"type": 7, "icaoClass": 2, "lowerLimit": lower, "upperLimit": upper} | more


def faa(value, unit, code):
    lower = {"LOWER_VAL": value, "LOWER_UOM": unit, "LOWER_CODE": code}
    return lower | {"UPPER_VAL": -9998, "UPPER_UOM": None, "UPPER_CODE": None}


def mission_planner(*positions):
    return "#saved by Mission Planner 1.3\n" + "".join(f"{y} {x}\n" for x, y in positions)


FEN = mission_planner([11.1, 49.6], *SQUARE)
ZONES = {
    "ed-269": json.dumps({"title": "Zones", "features": [ed269(volume())]}),
    "ed-269 in a zone list": json.dumps({"UASZoneList": [ed269(volume())], "createdAt": "2025"}),
    "ed-269 in a bare list": json.dumps([ed269(volume())]),
    "ed-269 in a listed collection": json.dumps([{"features": [ed269(volume())]}]),
    "one zone of ed-269": json.dumps(ed269(volume())),
    "ed-318": geojson(layered(feature("Polygon", [SQUARE], type="PROHIBITED"))),
    "openaip": geojson(feature("Polygon", [SQUARE], **openaip(0, 1, 0))),
    "openaip's reply": json.dumps(
        {"items": [openaip(0, 1, 0, geometry={"type": "Polygon", "coordinates": [SQUARE]})]}
    ),
    "faa class airspace": geojson(feature("Polygon", [SQUARE], **faa(0, "FT", "SFC"))),
    "faa facility map": geojson(feature("Polygon", [SQUARE], CEILING=0, UNIT="Feet")),
    "faa security": geojson(feature("Polygon", [SQUARE], Floor="Surface", Ceiling="400' AGL")),
    "geojson in utf-16, packed": gzip.compress(
        geojson(feature("Polygon", [SQUARE])).encode("utf-16"), mtime=0
    ),
    "poly": mission_planner(*SQUARE),
    "geojson": geojson(feature("Polygon", [SQUARE])),
    "a bare geometry, left open": json.dumps({"type": "Polygon", "coordinates": [SQUARE[:4]]}),
    "kml": kml(POLYGON),
    "kml with a label": kml(f"<MultiGeometry>{PIN}{POLYGON}</MultiGeometry>"),
    "a closed line": kml(f"<LineString><coordinates>{WORDS}</coordinates></LineString>"),
    "kmz": kmz(kml(POLYGON)),
    "plan": plan(polygons=[{"inclusion": False, "polygon": [c[::-1] for c in SQUARE[:4]]}]),
    "waypoints": waypoints((16, 0, 1, 1), *((5002, 4, *corner) for corner in SQUARE[:4])),
}


CIRCLE = {"type": "Circle", "center": [11, 49.5], "radius": 300}
BANDED = [
    json.dumps([ed269(volume(50), volume(400, "AMSL", "FT", **CIRCLE))]),
    geojson(layered(feature("Polygon", [SQUARE]), 600, "WGS84"), feature("Point", [12, 48])),
    geojson(feature("Polygon", [SQUARE], **openaip(95, 6, 2, byNotam=True))),
    geojson(feature("Polygon", [SQUARE], **faa("700", "FT", "SFC")), feature("Point", [12, 48])),
    geojson(feature("Polygon", [SQUARE], Floor="1,500 ft MSL"), layered(feature("Point", [1, 4]))),
    waypoints((5005, 150, 0, 0), (5003, 90, 11, 49.5)),
]


PLACES = [(-33.5, -70.25), (-33.5025, -70.2475), (-33.505, -70.25)]
POSITIONS = [[lon, lat] for lat, lon in PLACES]


def each(template, places=PLACES):
    return "".join(template.format(lat=lat, lon=lon, s=-lat, w=-lon) for lat, lon in places)


def line(places=PLACES):
    return f"<LineString><coordinates>{each('{lon},{lat},0 ', places)}</coordinates></LineString>"


def gpx(content):
    return f'<?xml version="1.0"?><gpx xmlns="http://www.topografix.com/GPX/1/1">{content}</gpx>'


def segment(places=PLACES):
    return "<trkseg>" + each('<trkpt lat="{lat}" lon="{lon}"/>', places) + "</trkseg>"


def item(command, place=(0, 0), first=(0, 0), number=1):
    params = [*first, 0, None, *place, 0]
    return {
        "type": "SimpleItem",
        "command": command,
        "frame": 3,
        "params": params,
        "doJumpId": number,
    }


def mission(*items):
    content = {"plannedHomePosition": [*PLACES[0], 500], "items": items}
    return json.dumps({"fileType": "Plan", "mission": content})


SURVEY = {"type": "ComplexItem", "TransectStyleComplexItem": {"Items": [item(16, PLACES[2])]}}
ROAD = each('<gpxx:rpt lat="{lat}" lon="{lon}"/>', PLACES[1:2])
PATHS = {
    "csv": "lat_deg,lon_deg\n" + each("{lat},{lon}\n"),
    "a spreadsheet": "Tour 1\r\nName;Longitude (°);Latitude\r\n"
    + each("A;{lon};{lat}\r\n;;\r\n").replace(".", ","),
    "hemispheres in columns": "LATITUDE,N/S,LONGITUDE,E/W\n" + each("{s},S,{w},W\n"),
    "hemispheres apart": "lat,lon,lat_ref,lon_ref\n" + each("{s},{w},South,West\n"),
    "hemispheres in cells": "LATITUDE N/S,LONGITUDE E/W\n" + each("{s}S,0{w}W\n"),
    "hemispheres in headings": "lat (°S),lon (°W)\n" + each("{s},{w}\n"),
    "minutes and seconds": "lat\tlon\n33°30'S\t70°15'W\n33°30.15'S\t70°14'51\"W\n"
    "S 33 30 18\tW 70 15 0\n",
    "x and y": "X,Y,id\n" + each("{lon},{lat},1\n"),
    "a dataflash log": "timestamp,GPS.Status,GPS.Lat,GPS.Lng\n" + each("1,3,{lat},{lon}\n"),
    "a telemetry log": "GLOBAL_POSITION_INT.lat,GLOBAL_POSITION_INT.lon\n"
    + each("{lat:.0f},{lon:.0f}\n", [(1e7 * lat, 1e7 * lon) for lat, lon in PLACES]),
    "spaces": "# lat lon\n" + each("{lat}   {lon}\n"),
    "well-known text": 'WKT,name\n"LINESTRING (' + each("{lon} {lat},")[:-1] + ')",road\n',
    "no header": each("{lat}, {lon}\n"),
    "no header, with altitudes": each("{lat:.5f},{lon:.5f},120.5\n"),
    "geojson": geojson(feature("Point", [1, 1]), feature("LineString", POSITIONS)),
    "geojson points": geojson(*(feature("Point", position) for position in POSITIONS)),
    "gpx": gpx(f'<wpt lat="1" lon="1"/><trk>{segment()}</trk>'),
    "gpx waypoints": gpx(each('<wpt lat="{lat}" lon="{lon}"/>')),
    "a route with its road": gpx(
        f'<rte><rtept lat="-33.5" lon="-70.25"><extensions><gpxx:RoutePointExtension>{ROAD}'
        '</gpxx:RoutePointExtension></extensions></rtept><rtept lat="-33.505" lon="-70.25"/></rte>'
    ),
    "gpx, packed": gzip.compress(gpx(f"<trk>{segment()}</trk>").encode(), mtime=0),
    "kml": kml(line().replace(",", ", ")),
    "kml in two legs": kml(line(PLACES[:2]), line(PLACES[1:])),
    "a kml track": kml(f"<gx:Track>{each('<gx:coord>{lon} {lat} 0</gx:coord>')}</gx:Track>"),
    "kmz": kmz(kml(line())),
    "plan": mission(item(178), item(16, PLACES[1]), item(201, (1, 1)), SURVEY),
    "waypoints": waypoints(
        (16, 0, *POSITIONS[0]), (22, 0, 0, 0), *((16, 0, *p) for p in POSITIONS[1:])
    ),
}
