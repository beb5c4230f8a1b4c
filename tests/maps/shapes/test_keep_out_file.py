import json
import subprocess
import sys

import msgpack
import pytest
import shapely

from hoverlink.airspace.airspace import MOST_ZONES
from hoverlink.maps.shapes.keep_out_file import MAX_CORNERS, MAX_ZONES, read_keep_outs
from hoverlink.runtime.planner_process import MAX_BYTES
from hoverlink_protocol import Invalid
from hoverlink_protocol.airspace import MAX_NAME_BYTES, ZONE
from tests.maps.shapes.samples import (
    CORNERS,
    PIN,
    POLYGON,
    SQUARE,
    ZONES,
    as_bytes,
    feature,
    geojson,
    kml,
    plan,
    square,
    waypoints,
)


@pytest.fixture
def read_named(tmp_path):
    def read(*contents):
        files = [tmp_path / f"zones{number}" for number in range(len(contents))]
        for file, content in zip(files, contents, strict=True):
            file.write_bytes(as_bytes(content))
        return [ZONE.check("zone", zone) for zone in read_keep_outs(files).zones]

    return read


@pytest.fixture
def read(read_named):
    """Read zones and drop their names, which leaves their geometry."""
    return lambda *contents: [
        {key: value for key, value in zone.items() if key != "name"}
        for zone in read_named(*contents)
    ]


@pytest.mark.parametrize("form", ZONES)
def test_every_form_gives_the_same_zone(read, form):
    assert read(ZONES[form]) == [{"corners": CORNERS}]


def test_circles_and_inclusions_are_kept_as_such(read):
    circle = {"corners": CORNERS[:1], "radius_m": 80}
    fence = plan(circles=[{"inclusion": True, "circle": {"center": [49.5, 11], "radius": 80}}])
    assert read(fence) == read(waypoints((5003, 80, 11, 49.5))) == [circle | {"inclusion": True}]
    assert read(geojson(feature("Point", [11, 49.5], radius=80))) == [circle]
    first_version = plan(polygon=[corner[::-1] for corner in SQUARE[:4]])
    assert read(first_version) == [{"corners": CORNERS, "inclusion": True}]


def test_holes_stay_open_and_every_part_is_kept(read):
    holes = [square(11.05, 49.55, 0.05), square(11.05, 49.65, 0.05), square(11.15, 49.6, 0.02)]
    parts = [[SQUARE, *holes], [square(12, 49, 0.1)]]
    zones = read(geojson(feature("MultiPolygon", parts)))
    outlines = [
        shapely.Polygon([(c["lon_deg"], c["lat_deg"]) for c in z["corners"]]) for z in zones
    ]
    drawn = shapely.MultiPolygon([(part[0], part[1:]) for part in parts])
    assert all(outline.is_valid for outline in outlines)
    assert shapely.union_all(outlines).symmetric_difference(drawn).area < 1e-12


def test_the_holes_of_an_inclusion_are_keep_outs(read):
    zones = read(geojson(feature("Polygon", [square(10, 49, 2), SQUARE], inclusion=True)))
    assert [zone.get("inclusion") for zone in zones] == [True, None]
    assert zones[1]["corners"] == CORNERS


def test_a_zone_may_cross_the_date_line(read):
    ring = [[179.5, -17], [-179.5, -17], [-179.5, -16], [179.5, -16]]
    (zone,) = read(geojson(feature("Polygon", [ring])))
    assert [[c["lon_deg"], c["lat_deg"]] for c in zone["corners"]] == ring


@pytest.mark.parametrize(
    ("properties", "name"),
    [
        ({"name": "Shelf", "title": "Other"}, "Shelf"),
        ({"NAME": " Shelf "}, "Shelf"),
        ({"name": None, "Title": "Shelf"}, "Shelf"),
        ({"name": [{"text": "Shelf", "lang": "en"}], "identifier": "X1"}, "Shelf"),
        ({"name": 12}, "12"),
        ({"name": "<b>$Mast$</b> & Süd"}, "<b>$Mast$</b> & Süd"),
        ({"name": "two\r\nlines\x1b\u202e\ud800"}, "two lines"),
        ({"name": "x" * 64}, "x" * 64),
        ({"name": "x" * 100_000}, "x" * 61 + "..."),
        ({"name": "山" * 30}, "山" * 20 + "..."),
        ({"name": "\x00"}, "zones0 zone 1"),
        ({"name": {"en": []}, "title": [[]], "label": True}, "zones0 zone 1"),
    ],
)
def test_a_zone_takes_its_name_from_its_properties(read_named, properties, name):
    (zone,) = read_named(geojson(feature("Polygon", [SQUARE], **properties)))
    assert zone["name"] == name


def test_a_zone_without_a_name_is_called_after_its_file_and_its_number(read_named):
    in_two_parts = feature("MultiPolygon", [[SQUARE], [SQUARE]])
    zones = read_named(kml(f"<name>Mast</name>{POLYGON}", POLYGON), geojson(in_two_parts))
    assert [zone["name"] for zone in zones] == ["Mast", "zones0 zone 2", *["zones1 zone 1"] * 2]


def test_a_long_file_name_is_shortened_and_the_number_kept(tmp_path):
    (file := tmp_path / ("é\n" * 60)).write_text(ZONES["plan"])
    (zone,) = read_keep_outs([file]).zones
    assert ZONE.check("zone", zone)["name"].endswith("é... zone 1")


@pytest.mark.parametrize("name", ["", "a\nb", "é" * 33, 7])
def test_a_bad_name_on_the_wire_is_refused(name):
    with pytest.raises(Invalid, match=r"zone\.name is"):
        ZONE.check("zone", {"corners": CORNERS, "name": name})


def test_the_largest_zones_with_the_longest_names_leave_room_in_a_plan_request(read_named):
    ring = [[11.1, 49.1], [11.2, 49.1], [11.3, 49.2], [11.2, 49.3], [11.1, 49.2], [11.1, 49.1]]
    zone = feature("Polygon", [ring], name="x" * MAX_NAME_BYTES, CEILING=50, UNIT="Feet")
    zones = read_named(json.dumps([zone] * MAX_ZONES))
    assert (len(zones), len(zones) * 5) == (MOST_ZONES, MAX_CORNERS)
    # Linux's default socket buffer, 208 KiB, also bounds a packet. A path takes up to 16 KiB.
    assert len(msgpack.packb(zones)) + 48 * 1024 < min(MAX_BYTES, 208 * 1024)


FAULTS = {
    "placemark 2 .'mast'.: a point": kml(POLYGON, f"<name>mast</name>{PIN}"),
    "feature 1: a line encloses nothing": geojson(feature("LineString", SQUARE[:3])),
    "a line encloses nothing": kml("<LineString><coordinates>22,49</coordinates></LineString>"),
    "feature 1: it has no outline": geojson({"type": "Feature", "geometry": None}),
    "NetworkLink": f"<kml><NetworkLink/><Placemark>{POLYGON}</Placemark></kml>",
    "crosses itself": geojson(feature("Polygon", [[SQUARE[i] for i in (0, 2, 1, 3)]])),
    "corners is 2": geojson(feature("Polygon", [SQUARE[:2]])),
    "spans more": geojson(feature("Polygon", [[*SQUARE[:3], [0, 0]]])),
    "'units' is 'km'": geojson(feature("Point", [11, 49], radius=2, units="km")),
    "radius is -5": geojson(feature("Point", [11, 49], radius=-5)),
    "each of its parts": geojson(feature("MultiPolygon", [[SQUARE], [SQUARE]], inclusion=True)),
    "inclusion is None": plan(polygons=[{"polygon": SQUARE}]),
    "no polygon or circle": plan(polygons=[], circles=[]),
    "5.0 corners has 4": waypoints(*((5002, 5, *corner) for corner in SQUARE[:4])),
    "position 1: lat_deg": geojson(feature("Polygon", [square(537_000, 5_261_000, 50)])),
    "line 3: command 5006 is an unknown fence item": waypoints(
        (5004, 9, 11, 49), (5006, 9, 11, 49)
    ),
    "not valid GeoJSON.*line 2": '{"features": [\n{"geometry" null}]}',
    "'type' is given twice": '{"type": "Polygon", "type": "Point"}',
    "Extra data": ZONES["geojson"] * 2,
    "expected GeoJSON": "lat,lon\n49,11\n",
}


@pytest.mark.parametrize("fault", FAULTS)
def test_what_cannot_be_kept_out_of_is_refused_by_name(read, fault):
    with pytest.raises(Invalid, match=f"zones1: .*{fault}"):
        read(ZONES["kml"], FAULTS[fault])


def test_the_readers_bring_no_numpy_into_the_daemon():
    code = "import sys, hoverlink.maps.shapes.keep_out_file, hoverlink.maps.shapes.path_file\n"
    subprocess.run([sys.executable, "-c", code + "assert 'numpy' not in sys.modules"], check=True)
