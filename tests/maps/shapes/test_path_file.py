import gzip
import json
import math
import sys

import pytest
import shapely

from hoverlink.maps.shapes.document import MAX_BYTES, MAX_POINTS
from hoverlink.maps.shapes.path_file import read_path, read_path_points
from hoverlink_protocol import Invalid
from tests.maps.shapes.samples import (
    PATHS,
    PLACES,
    POSITIONS,
    as_bytes,
    each,
    feature,
    geojson,
    gpx,
    item,
    kml,
    kmz,
    line,
    mission,
    segment,
)
from tests.places import at, east_north
from tests.support import ROOT

FAR = [(lat, lon + 0.125) for lat, lon in PLACES]


@pytest.fixture
def file(tmp_path):
    def write(content):
        (tmp_path / "path").write_bytes(as_bytes(content))
        return tmp_path / "path"

    return write


def places(path):
    return [[(round(p["lat_deg"], 7), round(p["lon_deg"], 7)) for p in c] for c in path.pieces]


@pytest.mark.parametrize("form", PATHS)
def test_every_form_gives_the_same_path(file, form):
    content = PATHS[form]
    encodings = "utf-8", "utf-8-sig", "utf-16", "cp1252"
    for data in [content] if isinstance(content, bytes) else map(content.encode, encodings):
        assert places(read_path(file(data))) == [PLACES]


@pytest.mark.parametrize(
    "content",
    [
        gpx(f"<trk>{segment()}</trk><trk>{segment(FAR)}</trk>"),
        gpx(f"<trk>{segment()}{segment([(1, 1)])}{segment(FAR)}</trk>"),
        kml(f"<MultiGeometry>{line()}{line(FAR)}</MultiGeometry>"),
        geojson(feature("MultiLineString", [POSITIONS, [place[::-1] for place in FAR]])),
        "X,Y,track_seg_id\n" + each("{lon},{lat},0\n") + each("{lon},{lat},1\n", FAR),
    ],
    ids=["tracks", "segments", "kml", "geojson", "csv"],
)
def test_separate_pieces_stay_separate(file, content):
    assert places(read_path(file(content))) == [PLACES, FAR]


@pytest.mark.parametrize(
    ("content", "named"),
    [
        ("lat,lon\n0.0,0.0\n" + each("{lat},{lon}\n"), "line 2"),
        ("t,lat,lon\n" + each("1,{lat},{lon}\n") + "2,,\n3,NaN,NaN\n", "line 5; line 6"),
        ("lat,lon,fix_type\n12,13,1\n" + each("{lat},{lon},3\n"), "line 2"),
        (gpx(segment([PLACES[0], (0, 0), *PLACES[1:]])), "trkpt 2"),
    ],
)
def test_a_row_with_no_fix_is_dropped_and_named(file, content, named):
    path = read_path(file(content))
    assert (places(path), path.notes) == ([PLACES], [f"dropped, with no fix: {named}"])


def test_a_leap_is_kept_and_named(file):
    notes = read_path(file(PATHS["csv"] + "-3.35,-70.25\n")).notes
    assert notes == ["kept, though over 20 km from the point before: line 5"]


def test_a_mission_returns_and_loops(file):
    there = item(16, PLACES[1], number=1), item(16, PLACES[2], number=2)
    for last, more in (
        (item(20, number=3), PLACES[:1]),
        (item(177, first=(1, -1), number=3), PLACES[1:2]),
        (item(177, first=(1, 5), number=3), PLACES[1:]),
    ):
        assert places(read_path(file(mission(*there, last)))) == [PLACES + more]


def test_a_projected_line_is_converted_or_its_system_is_named(file, monkeypatch):
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32719"}}
    northwards = [[500_000, 10_000_000], [500_000, 9_999_000]]  # on 69° W, from the equator
    path = file(json.dumps({"type": "LineString", "crs": crs, "coordinates": northwards}))
    assert places(read_path(path))[0][0] == (0, -69)
    assert read_path(path).length_m == pytest.approx(1000 / 0.9996)
    monkeypatch.setitem(sys.modules, "rasterio.warp", None)
    with pytest.raises(Invalid, match=r"its crs is .*32719"):
        read_path(path)


FAULTS = {
    "under a header": "1,49.25,11.5\n2,49.3,11.6\n",  # which column is which?
    "line 2 has 4 cells": "lat,lon\n49,25,11,5\n49,3,11,6\n",
    "line 3: lat_deg .* decimal degrees": "lat,lon\n49,11\n49°75'N,11\n",
    "line 3: lat_deg is 95": "lat,lon\n49,11\n95,11\n",
    "line 3: lon_deg is ''": "lat,lon\n49,11\n49,\n",
    "line 2: lat_deg is '0030.5 N'": "lat,ns,lon,ew\n0030.5,N,00030.5,E\n",
    "line 2: lat_deg is '-33 N'": "lat,ns,lon,ew\n-33,N,70,W\n",
    "line 2: lat_deg is '590000000'": "position_lat,position_long\n590000000,130000000\n",
    "line 2: lat_deg is '#DIV/0!'": "lat,lon\n#DIV/0!,11\n49,11\n49.1,11\n",
    "line 1 is ',70.25,120.5'": ",70.25,120.5\n33.501,70.25,120.5\n",
    "hemisphere of one coordinate": "lat,N/S,lon,E/W\n33,S,70,\n",
    "several columns": "GPS.Lat,GPS.Lng,POS.Lat,POS.Lng\n1,1,1,1\n",
    "quote is left open": 'lat,lon,name\n49,11,"a\n49.1,11,b\n49.2,11,c\n',
    "two points or more": "lat,lon\n49,11\n",
    "position 1: lat_deg": '{"type": "LineString", "coordinates": [[1, NaN], [2, 2]]}',
    "position 1 is 1": '{"type": "LineString", "coordinates": [1, 2]}',
    "a longitude, then a latitude": kml(line().replace(".", ",")),
    "trkpt 1: lon_deg": "<gpx><trkpt lat='1'/></gpx>",
    "not valid GPX": "<gpx>",
    "declares entities": '<!DOCTYPE gpx [<!ENTITY a "aa">]><gpx>&a;</gpx>',
    "not valid GeoJSON": "{",
    "'StructureScan'": mission({"type": "ComplexItem", "complexItemType": "StructureScan"}),
    "item 1: frame is 1": mission(item(16, (5, 5)) | {"frame": 1}),
    "cannot be unpacked": kmz(kml(line()))[:-30],
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_path_is_refused_with_the_place(file, fault):
    with pytest.raises(Invalid, match=f"path: .*{fault}"):
        read_path(file(FAULTS[fault]))


@pytest.mark.parametrize("pack", [bytes, kmz, gzip.compress])
def test_a_file_is_refused_past_the_limit_however_it_is_packed(file, pack):
    with pytest.raises(Invalid, match=f"limit of {MAX_BYTES} bytes"):
        read_path(file(pack(b" " * (MAX_BYTES + 1))))


def test_too_many_points_are_refused_before_they_are_read(file):
    for content in ("x\n" * 3 * MAX_POINTS, kml(line()).replace(",0 ", ",x" * MAX_POINTS)):
        with pytest.raises(Invalid, match=f"limit of {MAX_POINTS} points"):
            read_path(file(content))


def csv_of(metres):
    return "lat,lon\n" + "".join("{lat_deg},{lon_deg}\n".format(**at(*m)) for m in metres)


def test_the_daemon_gets_few_points_that_keep_near_the_path(file):
    bends = [(x, 100 * math.sin(x / 100)) for x in range(0, 5000, 2)]
    points, notes = read_path_points(file(csv_of(bends)))
    kept = shapely.LineString([*map(east_north, points)])
    assert (len(points) <= 400, notes) == (True, [])
    assert shapely.distance(shapely.points(bends), kept).max() <= 1.01


def test_the_daemon_is_told_of_a_turn_back_and_of_pieces(file):
    points, _ = read_path_points(file(csv_of([(0, 0), (500, 0), (900, 0), (300, 0)])))
    assert [round(east_north(point)[0]) for point in points] == [0, 900, 300]
    points, notes = read_path_points(file(gpx(segment() + segment(FAR))))
    assert (len(points), notes) == (6, ["its 2 pieces are joined by straight lines"])


def test_a_path_too_winding_for_the_daemon_is_noted_and_then_refused(file):
    points, notes = read_path_points(file(csv_of((50 * n, n % 2 * 10) for n in range(500))))
    assert (len(points), "keep within 10 m" in notes[0]) == (400, True)
    with pytest.raises(Invalid, match="path: 400 points cannot keep within 25 m"):
        read_path_points(file(csv_of((50 * n, n % 2 * 90) for n in range(500))))


INPUTS = ROOT.parent / "shared" / "inputs" / "paths"
REPORTED = {"garmin-route.gpx": 3236, "no-fix-first.csv": 3236, "two-tracks.gpx": 748}
REPORTED |= {"hemisphere-columns.csv": 111, "qgis-utm.geojson": 186}


@pytest.mark.skipif(not INPUTS.exists(), reason="the reported files are not here")
def test_the_reported_files_have_their_true_lengths():
    found = {file.name: read_path(file) for file in INPUTS.iterdir()}
    for name, path in found.items():
        assert path.length_m == pytest.approx(REPORTED.get(name, 374), abs=1), name
    assert len(found["two-tracks.gpx"].pieces) == 2
    assert places(found["hemisphere-columns.csv"])[0][0] == (-33.492, -70.5)


@pytest.mark.parametrize("note", ["Gate\nkeep shut", "Gate, ford, wall,\n\nmud, 2 dogs"])
def test_a_note_may_take_several_lines(file, note):
    rows = [f'"{note}",{lat},{lon}' for lat, lon in PLACES]
    assert places(read_path(file("\n".join(["note,lat,lon", *rows])))) == [PLACES]


def test_a_mission_gives_its_highest_speed_over_the_ground(file):
    there = [item(16, place) for place in PLACES[1:]]
    speeds = [item(178, first=pair) for pair in ((1, 4), (0, 9), (1, -1), (2, 12))]
    assert (
        read_path(file(mission(*speeds, *there, item(20), item(178, first=(1, 30))))).speed_m_s == 9
    )
    assert read_path(file(PATHS["waypoints"] + "\n4 0 3 178 1 7.5 -1 0 0 0 0 1")).speed_m_s == 7.5
    assert read_path(file(PATHS["plan"])).speed_m_s is None
    with pytest.raises(Invalid, match="item 1: the speed is 'fast'"):
        read_path(file(mission(item(178, first=(1, "fast")), *there)))
