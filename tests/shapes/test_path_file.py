import pytest

from hoverlink.shapes.document import MAX_BYTES
from hoverlink.shapes.path_file import read_path
from hoverlink_protocol import Invalid

LINE = '{"type": "LineString", "coordinates": [[-70.5, 49.25], [11, -3, 100]]}'
FORMS = {
    "csv": "lat_deg,lon_deg\n49.25,-70.5\n-3,11\n",
    "a spreadsheet": "Tour 1\r\nName;Longitude (°);Latitude\r\nA;-70,5;49,25\r\n;;\r\nB;11;-3\r\n",
    "geojson": f'{{"type": "FeatureCollection", "features": [{{"geometry": {LINE}}}]}}',
    "gpx": '<?xml version="1.0" encoding="UTF-8"?><gpx xmlns="http://www.topografix.com/GPX/1/1">'
    '<wpt lat="1" lon="1"/><trk><trkseg><trkpt lat="49.25" lon="-70.5"/><trkpt lat="-3" lon="11"/>'
    "</trkseg></trk></gpx>",
    "kml": '<kml xmlns="http://www.opengis.net/kml/2.2"><Placemark><LineString><coordinates>\n'
    "-70.5,49.25,0\n\t11, -3, 0 </coordinates></LineString></Placemark></kml>",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_path(tmp_path, form, encoding):
    (path := tmp_path / "path").write_bytes(FORMS[form].encode(encoding))
    points = [(point["lat_deg"], point["lon_deg"]) for point in read_path(path).pieces[0]]
    assert points == [(49.25, -70.5), (-3, 11)]


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("1,49.25,11.5\n2,49.3,11.6\n", "under a header"),  # which column is which?
        ("lat,lon\n49,25,11,5\n49,3,11,6\n", "line 2 has 4 cells"),
        ("lat,lon\n49,11\n49°75'N,11\n", "line 3: lat_deg .* decimal degrees"),
        ("lat,lon\n49,11\n95,11\n", "line 3: lat_deg is 95"),
        ("lat,lon\n49,11\n49,\n", "line 3: lon_deg is ''"),
        ("lat,lon\n49,11\n", "two points or more"),
        ('{"type": "LineString", "coordinates": [[1, NaN], [2, 2]]}', "position 1: lat_deg"),
        ('{"type": "LineString", "coordinates": [1, 2]}', "position 1 is 1"),
        ("<gpx><trkpt lat='1'/></gpx>", "trkpt 1: lon_deg"),
        ("<gpx>", "not valid GPX"),
        ("{", "not valid GeoJSON"),
        ("PK\3\4", "cannot be unpacked"),
        pytest.param(" " * (MAX_BYTES + 1), "limit", id="oversize"),
    ],
)
def test_a_faulty_path_is_refused_with_the_place(tmp_path, text, fault):
    (path := tmp_path / "path").write_text(text, "utf-8")
    with pytest.raises(Invalid, match=f"path: .*{fault}"):
        read_path(path)
