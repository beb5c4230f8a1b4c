import json

import pytest

from hoverlink.maps.shapes.keep_out_file import read_keep_outs
from hoverlink_protocol import Invalid
from tests.maps.shapes.samples import (
    CIRCLE,
    CORNERS,
    FEN,
    SQUARE,
    ZONES,
    ed269,
    faa,
    feature,
    geojson,
    layered,
    mission_planner,
    openaip,
    plan,
    volume,
    waypoints,
)
from tests.maps.shapes.zones.support import HOME, SITE, read, ring


def zone(**properties):
    return feature("Polygon", [SQUARE], name="Shelf", **properties)


def floors(found):
    return [(round(z["floor_m"], 1), z["datum"]) if "datum" in z else None for z in found.zones]


@pytest.mark.parametrize(
    ("content", "floor"),
    [
        (layered(zone(), 300), (300, "ground")),
        (layered(zone(), 1000, "AMSL", "ft"), (304.8, "sea")),
        (layered(zone(), 900, "AMSL", upper=120), (900, "sea")),
        (layered(zone(), 0, None, None), None),
        (ed269(volume(100, "AGL", "FT")), (30.5, "ground")),
        (zone(lowerLimit=45, lowerVerticalReference="AGL", uomDimensions="M"), (45, "ground")),
        (zone(**openaip(1000, 1, 0)), (304.8, "ground")),
        (zone(**openaip(800, 0, 1)), (800, "sea")),
        (zone(**faa("700", "FT", "SFC")), (213.4, "ground")),
        (zone(**faa(3600, "FT", "MSL")), (1097.3, "sea")),
        (zone(CEILING=400, UNIT="Feet"), (121.9, "ground")),
        (zone(CEILING=0, UNIT="Feet"), None),
        (zone(Floor="1,500' MSL", Ceiling="FL180"), (457.2, "sea")),
        (zone(FLOOR="Surface", CEILING=400, UNIT="Feet"), None),
        (zone(layer="Obstacles"), None),
    ],
)
def test_a_sure_lower_limit_is_a_floor(content, floor):
    found = read(geojson(content))
    assert (floors(found), found.notes, found.needs_site) == ([floor], (), False)


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        (layered(zone(), 300, unit=None), "no unit"),
        (layered(zone(), 300, unit="km"), "no unit"),
        (layered(zone(), 300, None), "no datum"),
        (layered(zone(), 300, 0), "no datum"),
        (layered(zone(), 300, upper=120), "not below the upper"),
        (layered(zone(), None), "missing"),
        (layered(zone(), True), "not a number"),
        (layered(zone(), "nan"), "too high"),
        (layered(zone(**openaip(0, 1, 0)), 300), "given twice"),
        (zone(**openaip(900, 2, 1)), "no unit"),
        (zone(**openaip(65, 6, 0)), "flight level with the datum"),
        (zone(**openaip(35, 6, 2)), "may reach the sea"),
        (zone(**faa(-9998, "FT", "MSL")), "negative"),
        (zone(CEILING=400), "no unit"),
        (zone(ceiling=120, unit="m"), "missing"),
        (zone(Floor="500 ft"), "no datum"),
    ],
)
def test_a_lower_limit_in_doubt_bars_every_height_and_says_so(content, doubt):
    found = read(geojson(content))
    (note,) = found.notes
    assert floors(found) == [None]
    assert note.startswith('zone "Shelf": every height is barred')
    assert doubt in note


def test_flight_levels_and_ellipsoid_heights_are_taken_at_their_lowest():
    found = read(geojson(zone(**openaip(100, 6, 2)), layered(zone(), 700, "WGS84")))
    assert floors(found) == [(1333.5, "sea"), (610, "sea")]
    assert ["lowest it can be" in note for note in found.notes] == [True, True]
    # FL100 is 697 hPa. This is the depth of air at 215 K between there and 870 hPa.
    assert found.zones[0]["floor_m"] < 29.27 * 215 * 0.2217


def test_without_heights_every_zone_bars_every_height(tmp_path):
    (file := tmp_path / "a").write_text(geojson(layered(zone(), 300), zone(type="NO_RESTRICTION")))
    found = read_keep_outs([file], heights=False)
    assert (floors(found), found.notes) == ([None, None], ())


def test_each_volume_has_its_own_outline_and_floor():
    found = read(json.dumps([ed269(volume(50), volume(**CIRCLE))]))
    point = {"type": "Point", "coordinates": [11, 49.5]}
    parts = [
        layered(zone(), 50)["geometry"],
        layered({"geometry": point | {"extent": {"subType": "Circle", "radius": 300}}})["geometry"],
    ]
    collection = {"type": "GeometryCollection", "geometries": parts}
    properties = {"identifier": "T1", "uom": "ft"}
    assert read(geojson({"properties": properties, "geometry": collection})) == found
    assert found.zones == (
        {"corners": CORNERS, "name": "T1", "floor_m": 50, "datum": "ground"},
        {"corners": CORNERS[:1], "name": "T1", "radius_m": 300},
    )


def test_a_radius_that_may_be_in_feet_is_taken_for_metres():
    found = read(json.dumps([ed269(volume(unit="FT", **CIRCLE))]))
    assert found.zones[0]["radius_m"] == 300
    assert "may be in feet" in found.notes[0]


def test_zones_with_hours_or_dates_are_always_in_force_under_one_note():
    all_day = [{"dayOfWeek": day, "startTime": "00:00", "endTime": "00:00"} for day in range(7)]
    found = read(
        geojson(
            ed269(volume(), applicability=[{"permanent": "NO", "endDateTime": "2001-01-01"}]),
            zone(limitedApplicability=[{"schedule": [{"day": ["MON"]}]}]),
            zone(title="a", TIMESOFUSE="CONTINUOUS", hoursOfOperation={"operatingHours": all_day}),
            feature("Polygon", [SQUARE], hoursOfOperation={"operatingHours": all_day[:5]}),
        )
    )
    (note,) = found.notes
    assert len(found.zones) == 4
    assert note.startswith('3 zones, such as "T1": always in force')


@pytest.mark.parametrize(
    ("content", "is_kept"),
    [
        (ed269(volume(), restriction="NO_RESTRICTION"), False),
        (layered(zone(type="NO_RESTRICTION")), False),
        (zone(**openaip(0, 1, 0, type=10, icaoClass=8)), False),
        (zone(**openaip(0, 1, 0, type=10, icaoClass=2)), True),
        (zone(type=10), True),
        (ed269(volume(), restriction="CONDITIONAL"), True),
        (ed269(volume(), restriction="NO_RESTRICTION", type="PROHIBITED"), True),
    ],
)
def test_a_zone_is_left_out_only_if_it_plainly_restricts_nothing(content, is_kept):
    found = read(geojson(content))
    assert (len(found.zones), "left out" in "".join(found.notes)) == (is_kept, not is_kept)


def test_one_page_of_a_longer_reply_gets_a_note():
    page = {"features": [zone()], "properties": {"exceededTransferLimit": True}}
    assert "zones may be missing" in read(json.dumps(page)).notes[0]


@pytest.mark.parametrize("name", ["field.FEN", "field"])
def test_a_fen_is_a_fence_after_its_return_point(name):
    for text in FEN, FEN.replace(".", ",").replace("\n", "\r\n"):
        (fence,) = read(text, name=name).zones
        assert (fence["corners"], fence["inclusion"]) == (CORNERS, True)


@pytest.mark.parametrize(
    ("text", "name"),
    [(FEN, "a.poly"), (ZONES["poly"], "a.fen"), (mission_planner(*SQUARE[:4]), "a")],
)
def test_an_outline_that_may_be_either_fence_or_keep_out_is_refused(text, name):
    with pytest.raises(Invalid, match="unclear whether to stay inside or out"):
        read(text, name=name)


def test_a_circle_about_home_waits_for_the_site():
    text = waypoints((5000, 0, 11, 49), (5005, 150, 0, 0), (5004, 30, 11, 49.5))
    assert read(text, site=None) == ((), (), True, None, 0)
    found = read(text)
    about_home = {"corners": [HOME], "radius_m": 150, "inclusion": True, "name": "zones zone 1"}
    assert (found.zones[0], len(found.zones)) == (about_home, 2)
    assert (found.needs_site, found.site, found.slack_m) == (True, SITE, 2)


def test_a_mission_beside_a_fence_gets_a_note():
    found = read(waypoints((16, 0, 11, 49), (22, 0, 0, 0), (5004, 30, 11, 49.5)))
    assert found.notes == ("zones: items of a mission are no part of a fence: 1, from line 3",)


@pytest.mark.parametrize(("apart_m", "notes"), [(150, 0), (250, 1)])
def test_inclusion_zones_that_do_not_overlap_get_a_note(apart_m, notes):
    rings = [[corner[::-1] for corner in ring(east_m, 0, 100)] for east_m in (0, apart_m)]
    found = read(plan(polygons=[{"inclusion": True, "polygon": corners} for corners in rings]))
    assert len(found.zones) == 2
    assert ["do not overlap" in note for note in found.notes] == [True] * notes


def test_a_zone_with_latitude_and_longitude_swapped_gets_a_note():
    swapped = feature("Polygon", [[corner[::-1] for corner in ring(0, 300, 50)]], name="Yard")
    (note,) = read(geojson(swapped, feature("Polygon", [ring(9e4, 0, 50)]))).notes
    assert note.startswith('zone "Yard": far away, but near if latitude and longitude are swapped')
