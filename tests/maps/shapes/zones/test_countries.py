import gzip
import json
import zipfile
from itertools import product

import pytest
import shapely

from hoverlink.base.legs import ground_m
from hoverlink.maps.shapes import document
from hoverlink.maps.shapes.keep_out_file import MAX_CORNERS, MAX_SITE_ZONES, read_keep_outs
from hoverlink.maps.shapes.keep_outs import Site
from hoverlink.maps.shapes.zones import source
from hoverlink_protocol import Invalid
from tests.maps.shapes.samples import BANDED, ZONES, feature, geojson, layered, square
from tests.maps.shapes.zones.support import HOME, SITE, at, covered, read, ring

FAR = [feature("Polygon", [ring(6e4, 2e3 * number, 500, 300)]) for number in range(4)]
NEAR = feature("Polygon", [ring(0, 400, 100)], name="Near")


def crossed(corners):
    return [[corners[index] for index in (0, 2, 1, 3, 0)]]


def test_a_large_file_gives_only_what_is_near_a_site():
    circles = [feature("Point", at(9000, 0), name=str(r), radius=r) for r in (6500, 7500)]
    country = geojson(*FAR, NEAR, *circles)
    assert read(country, site=None) == ((), (), True, None, 0)
    found = read(country)
    assert [zone["name"] for zone in found.zones] == ["7500", "Near"]
    assert covered(found.zones[1:]).equals(shapely.Polygon(ring(0, 400, 100)))
    assert found[1:] == ((), True, SITE, 500)
    with pytest.raises(Invalid, match="not valid GeoJSON"):
        read(country[:-9], site=None)


def test_the_limits_are_for_all_files_together():
    half = geojson(*FAR[:2])
    assert not read(half, geojson(NEAR)).needs_site
    assert [zone["name"] for zone in read(half, half, geojson(NEAR)).zones] == ["Near"]
    assert read(geojson(*[NEAR] * 201), site=None).needs_site


def test_a_large_zone_is_clipped_and_keeps_its_floor():
    (zone,) = read(geojson(*FAR, layered(feature("Polygon", [square(0, 40, 30)]), 300))).zones
    assert zone["floor_m"] == 300
    assert covered([zone]).covers(shapely.Polygon(ring(0, 0, 2000, 90)))
    assert max(ground_m(HOME, corner) for corner in zone["corners"]) < 2100


def test_a_site_may_lie_across_the_date_line_from_a_zone():
    zone = feature("Polygon", [square(-179.999, -17, 0.005)])
    found = read(geojson(*FAR, zone), site=Site({"lat_deg": -17, "lon_deg": 179.999}, 900))
    assert covered(found.zones).symmetric_difference(
        shapely.Polygon(square(-179.999, -17, 0.005))
    ).area == pytest.approx(0, abs=1e-12)


def test_alike_cells_of_a_grid_are_merged():
    cells = {0: [], 100: []}
    for x, y in product(range(-8, 8), repeat=2):
        cell = square(11.1 + x / 1000, 49.6 + y / 1000, 0.001)
        cells[0 if (x, y) == (2, 2) else 100].append(cell)
    grid = [feature("Polygon", [c], CEILING=h, UNIT="Feet") for h in cells for c in cells[h]]
    found = read(geojson(*grid))
    assert (len(found.zones), found.site) == (3, SITE)  # A zone with a hole is cut in two.
    for floor_m, outlines in zip((None, 30.48), cells.values(), strict=True):
        barred = covered([zone for zone in found.zones if zone.get("floor_m") == floor_m])
        drawn = shapely.union_all([shapely.Polygon(cell) for cell in outlines])
        assert barred.covers(drawn)
        assert barred.area < 1.001 * drawn.area


def test_keep_outs_are_simplified_outwards_and_inclusion_zones_inwards():
    outer, hole, field = ring(700, 0, 400, 900), ring(700, 0, 200, 700), ring(0, 0, 1200, 3000)
    found = read(
        geojson(feature("Polygon", [outer, hole]), feature("Polygon", [field], inclusion=True))
    )
    assert sum(len(zone["corners"]) for zone in found.zones) <= MAX_CORNERS
    fence = covered([zone for zone in found.zones if "inclusion" in zone])
    barred = covered([zone for zone in found.zones if "inclusion" not in zone])
    drawn = shapely.Polygon(outer, [hole])
    assert barred.covers(drawn)
    assert barred.area < 1.05 * drawn.area
    assert shapely.Polygon(field).covers(fence)
    assert fence.area > 0.98 * shapely.Polygon(field).area
    assert (found.site, len(found.notes)) == (SITE, 1)


def test_a_far_inclusion_zone_still_bars_the_site():
    (zone,) = read(geojson(*FAR, feature("Polygon", [ring(9e4, 0, 99)], inclusion=True))).zones
    assert zone["inclusion"]
    assert ground_m(HOME, zone["corners"][0]) > 8e4


def test_too_many_zones_cut_the_range_and_none_within_it_is_lost():
    spots = [at(200 * x + 99, 200 * y + 99) for x, y in product(range(-9, 9), repeat=2)]
    found = read(geojson(*(feature("Point", spot, radius=9) for spot in spots)))
    places = [{"lat_deg": lat, "lon_deg": lon} for lon, lat in spots]
    within = [p for p in places if ground_m(HOME, p) < found.site.range_m + found.slack_m + 9]
    assert len(within) <= len(found.zones) <= MAX_SITE_ZONES
    assert all(place in [zone["corners"][0] for zone in found.zones] for place in within)
    assert 700 < found.site.range_m < 1500
    assert f"keeps within {found.site.range_m:.0f} m" in found.notes[0]


def test_zones_that_lie_on_each_other_are_merged_under_one_name():
    stack = [feature("Polygon", [ring(n, 300, 100)], name=f"N{n}") for n in range(220)]
    found = read(geojson(*stack))
    assert ([zone["name"] for zone in found.zones], found.site) == (["N0 and 219 more"], SITE)


@pytest.mark.parametrize(
    "defect",
    [
        feature("Polygon", crossed(ring(5e4, 0, 100))),
        feature("Polygon", [square(20, 20, 15)]),
        feature("Polygon", ring(5e4, 0, 100)),
        feature("Point", at(5e4, 0)),
        feature("Point", at(5e4, 0), radius=2, units="km"),
        feature("LineString", [at(-5e4, 9e3), at(9e3, -5e4)]),
    ],
)
def test_a_far_defect_refuses_only_a_users_small_file(defect):
    for others in ([*FAR, defect], [layered(defect)]):
        found = read(geojson(*others, NEAR))
        assert ([zone["name"] for zone in found.zones], found.notes) == (["Near"], ())
    with pytest.raises(Invalid, match="feature 1"):
        read(geojson(defect, NEAR))


def test_a_near_defect_bars_the_most_that_it_can_mean_or_is_refused_by_name():
    found = read(geojson(*FAR, feature("Polygon", crossed(ring(0, 400, 100)), name="Bow")))
    assert covered(found.zones).equals(shapely.Polygon(ring(0, 400, 100)))
    assert found.notes[0].startswith('zone "Bow": the outline is faulty')
    for properties in {}, {"radius": 5, "unit": "NM"}:
        with pytest.raises(Invalid, match='zone "Mast": feature 5'):
            read(geojson(*FAR, feature("Point", at(4000, 0), NAME="Mast", **properties)))


def test_an_outline_that_is_too_tangled_to_check_bars_all_between_its_corners():
    comb = [at(number / 20, 300 + number % 2 * 300) for number in range(6000)]
    found = read(geojson(feature("Polygon", [[*comb, at(300, 200), at(0, 200)]])))
    assert covered(found.zones).covers(shapely.MultiPoint(comb).convex_hull)
    assert "the outline is faulty" in found.notes[0]


def test_a_format_that_is_parsed_whole_has_a_limit_on_its_parts():
    with pytest.raises(Invalid, match=r"limit of 150000 tags.*save it as GeoJSON"):
        read("<kml>" + '<a b="1"/>' * 75_000 + "</kml>")


def test_a_feature_with_no_place_gets_a_note_but_a_file_with_none_is_refused():
    (note,) = read(geojson(*FAR, {"properties": {"name": "Lost"}, "geometry": None})).notes
    assert note.startswith('zone "Lost": left out')
    with pytest.raises(Invalid, match="position 1: lat_deg"):
        read(geojson(*[feature("Polygon", [square(537_000, 5_261_000, 50)])] * 300))


def test_a_coordinate_system_may_follow_the_features():
    pytest.importorskip("rasterio")
    x, y = 1_235_646, 6_377_269  # This is home, in the projection of web maps.
    features = [feature("Point", [x + 1e4 * n, y], radius=50) for n in range(201)]
    (zone,) = read(json.dumps({"features": features, "crs": "EPSG:3857"})).zones
    assert ground_m(HOME, zone["corners"][0]) < 100


@pytest.mark.parametrize("block_bytes", [5, 67])
def test_a_file_may_be_cut_anywhere_into_blocks(monkeypatch, block_bytes):
    named = json.dumps([feature("Point", [1, 2e1], radius=5, name='Süd "山"')], ensure_ascii=False)
    contents = [*ZONES.values(), *BANDED[:1], named, named.encode("cp1252", "ignore")]
    whole = [read(content) for content in contents]
    monkeypatch.setattr(document, "BLOCK_BYTES", block_bytes)
    assert [read(content) for content in contents] == whole
    assert [found.zones[0]["name"] for found in whole[-2:]] == ['Süd "山"', 'Süd ""']


def test_a_file_past_the_limit_is_refused_packed_or_not(tmp_path, monkeypatch):
    with (file := tmp_path / "zones").open("wb") as sparse:
        sparse.truncate(source.MAX_FILE_BYTES + 1)
    with pytest.raises(Invalid, match="larger than the limit of 1073741824 bytes"):
        read_keep_outs([file])
    monkeypatch.setattr(source, "MAX_FILE_BYTES", 1 << 18)
    padded = b"[" + b" " * (1 << 18)
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("zones.json", padded)
    for packed in file.read_bytes(), gzip.compress(padded) + gzip.compress(b"]"):
        with pytest.raises(Invalid, match="larger than the limit"):
            read(packed)


@pytest.mark.parametrize(
    ("feature_text", "fault"),
    [("[" * 5000, "recursion"), ('{"a": [' + "[]," * 900_000, "limit for one feature")],
    ids=["deep", "wide"],
)
def test_a_feature_that_would_take_too_much_memory_is_refused(feature_text, fault):
    with pytest.raises(Invalid, match=fault):
        read('{"features": [' + feature_text)
