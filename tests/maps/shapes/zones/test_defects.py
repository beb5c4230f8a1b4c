"""No defect loosens or drops a zone in silence."""

import json

import pytest
import shapely

from hoverlink_protocol import Invalid
from tests.maps.shapes.samples import ed269, feature, geojson, kml, layered, volume
from tests.maps.shapes.zones.support import at, covered, read, ring

SOUND = ed269(volume(type="Polygon", coordinates=[ring(0, 400, 100)]), name="Sound")
FAR = {"type": "Polygon", "coordinates": [ring(9e4, 0, 100)]}


def parts(*geometries, **properties):
    geometry = {"type": "GeometryCollection", "geometries": geometries}
    return {"properties": {"name": "Odd", **properties}, "geometry": geometry}


def volumes(*outlines):
    return ed269(*(outline and volume(**outline) for outline in outlines), name="Odd")


def circle(east_m, **size):
    return {"type": "Circle", "center": at(east_m, 0), **size}


def point(east_m, **more):
    return {"type": "Point", "coordinates": at(east_m, 0), **more}


@pytest.mark.parametrize(
    "zone",
    [
        volumes(FAR, circle(300)),
        volumes(FAR, circle(300, radius=None)),
        volumes(FAR, circle(300, radius=0)),
        volumes(circle(3000, radius=2, uom="KM")),
        volumes(circle(3000, radius=2, radiusUnit="NM")),
        parts(FAR, point(300, extent={"subType": "Circle"})),
        parts(FAR, point(300, extent="Circle")),
        parts(FAR, point(300), radius_km=2),
        parts(point(300, extent={"subType": "Circle", "radius": 2}, uom="km")),
        layered(parts(FAR, point(300))),
    ],
)
def test_a_near_circle_of_unknown_size_is_refused_by_name(zone):
    with pytest.raises(Invalid, match="Odd"):
        read(geojson(SOUND, zone))


def test_a_label_beside_a_drawn_polygon_is_no_zone():
    found = read(geojson(parts(FAR, point(300))))
    assert (len(found.zones), found.notes) == (1, ())


@pytest.mark.parametrize(
    "zone",
    [
        volumes(circle(9000)),
        *(volumes(circle(9000, radius=radius)) for radius in ("9260,0", "nan", True, [9260], 0)),
        volumes(FAR, None),
        volumes(FAR, {"type": "Circle", "centre": at(0, 0), "radius": 100}),
        volumes(FAR, {"type": "Polygon", "coordinates": []}),
        volumes(FAR, {"type": "Polygon", "coordinates": [[[13, 5e6]] * 4]}),
        volumes({"type": "MultiPolygon", "coordinates": [FAR["coordinates"], None]}),
        volumes({"type": "Polygon", "coordinates": [[*ring(9e4, 0, 100), [None, 1]]]}),
        volumes(FAR | {"type": "Arc"}),
        layered(parts(FAR, {"type": "GeometryCollection"})),
    ],
)
def test_a_zone_is_not_judged_far_by_the_parts_that_can_be_read(zone):
    found = read(geojson(SOUND, zone))
    assert [one["name"] for one in found.zones] == ["Sound"]
    (note,) = found.notes
    assert note.startswith('zone "Odd": left out, but may be near')
    with pytest.raises(Invalid, match="Odd"):
        read(geojson(zone))


def test_a_large_kml_notes_a_far_circle_whose_radius_cannot_be_read():
    def mark(radius):
        data = f'<Data name="radius"><value>{radius}</value></Data>'
        return f"{data}<Point><coordinates>12,49</coordinates></Point>"

    (note,) = read(kml(*[mark(5)] * 201, mark("wide"))).notes
    assert "may be near" in note


@pytest.mark.parametrize("first", [ring(9000, 0, 99), ring(900, 0, 99), ring(0, 400, 20)])
def test_every_ring_of_a_faulty_polygon_is_barred(first):
    second = ring(0, 400, 100)
    found = read(geojson(volumes({"type": "Polygon", "coordinates": [first, second]})))
    assert covered(found.zones).buffer(1e-9).covers(shapely.Polygon(second))
    assert "the outline is faulty" in found.notes[0]


@pytest.mark.parametrize(
    ("more", "is_grid"),
    [
        ({}, True),
        ({"name": "Cell", "id": 7, "remark": None}, True),
        ({"OBJECTID": 1, "MAP_EFF": "1/1/2026", "APT2_LAANC": 1, "Shape__Area": 0.1}, True),
        ({"TYPE": "PROHIBITED"}, False),
        ({"restriction": "PROHIBITED", "APT1_NAME": "Field"}, False),
        ({"BASE": 0}, False),
        ({"DATUM": "MSL"}, False),
    ],
)
def test_only_in_the_facility_map_is_a_ceiling_a_floor(more, is_grid):
    found = read(geojson(feature("Polygon", [ring(0, 0, 99)], CEILING=400, UNIT="Feet", **more)))
    assert ("floor_m" in found.zones[0]) == is_grid
    assert ["may be the zone's top" in note for note in found.notes] == [True] * (not is_grid)


@pytest.mark.parametrize(
    "reply",
    [
        {"features": [{"attributes": {"CEILING": 0}, "geometry": {"rings": [ring(0, 0, 99)]}}]},
        {"error": {"code": 400, "message": "Invalid query"}},
    ],
)
def test_a_reply_of_arcgis_that_is_not_geojson_says_what_to_download(reply):
    with pytest.raises(Invalid, match="f=geojson"):
        read(json.dumps(reply))
