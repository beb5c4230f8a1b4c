"""Files that could be misread: padded, in feet, above the ellipsoid, or at odds with another."""

import json

import numpy as np
import pytest

from hoverlink.cli import main
from hoverlink.maps.terrain.check import check_map
from hoverlink.maps.terrain.settings import Terrain
from hoverlink.planner.constraints import Constraints
from hoverlink.planner.survey import Survey
from hoverlink_protocol import Invalid
from tests.maps.terrain.maps import HILL, JERSEY, LOW, UTM, Hill, opened, rasterio, told, write
from tests.planner.world import LINK

FOOT_M = 1200 / 3937
ROWS, COLUMNS = np.indices((201, 201))


@pytest.fixture
def check_config(tmp_path, capsys):
    def run(text, *flags):
        (tmp_path / "a.toml").write_text(text)
        return main(["check-config", str(tmp_path / "a.toml"), *flags]), *capsys.readouterr()

    return run


@pytest.mark.parametrize("fill", [0, -1, -99])
@pytest.mark.parametrize(
    "padded", [ROWS < 140, ROWS + COLUMNS < 230, np.hypot(ROWS - 100, COLUMNS - 100) < 30]
)
def test_padding_is_no_ground_and_a_tile_fills_it_in(tmp_path, fill, padded):
    heights, where = LOW.grid(UTM, 10, 201)
    write(tmp_path / "survey.tif", np.where(padded, np.float32(fill), heights), where)
    assert LOW.read(opened(tmp_path)) is None
    (tmp_path / "N46E008.hgt").write_bytes(LOW.tile())
    ground = opened(tmp_path)
    assert LOW.read(ground) == 120
    assert LOW.read(ground, -700) == pytest.approx(LOW.height_m(700), abs=0.01)
    assert f"padded with {fill}" in told(ground, warns=True)


def test_zeros_that_the_land_comes_down_to_are_the_sea(tmp_path):
    coast = Hill(plain_m=-20, ridge_m=100)
    heights, where = coast.grid(UTM, 10, 201)
    ground = opened(write(tmp_path / "a.tif", heights.clip(0), where))
    assert coast.read(ground, 800) == 0
    assert not told(ground, warns=True)


def test_a_worldwide_map_has_cliffs_and_is_padded_only_if_it_is_cut_inland(tmp_path):
    heights, where = LOW.grid(side=201)
    heights[:95], heights[-1] = 0, 1
    assert LOW.read(opened(write(tmp_path / "output_COP30.tif", heights, where)), 900) == 0
    assert LOW.read(opened(write(tmp_path / "cut_COP30.tif", heights[:-1], where)), 900) is None


def test_an_alpha_band_of_any_type_is_honoured(tmp_path):
    heights, where = HILL.grid(side=201)
    bands = np.array([np.where(ROWS < 90, 123, heights), np.where(ROWS < 90, 0, 255)], "f4")
    ground = opened(write(tmp_path / "a.tif", bands, where, alpha="YES"))
    assert (HILL.read(ground), HILL.read(ground, 900)) == (pytest.approx(580), None)


@pytest.mark.parametrize(("bare", "surface"), [("a", "b"), ("b", "a")])
@pytest.mark.parametrize("steps_m", [(10, 10), (5, 30), (30, 5)])
def test_the_surface_is_used_whatever_the_names_and_the_fineness(tmp_path, bare, surface, steps_m):
    for name, step_m, trees_m in zip((bare, surface), steps_m, (0, 30), strict=True):
        heights, where = HILL.grid(UTM, step_m)
        write(tmp_path / f"{name}.tif", heights + trees_m, where)
    ground = opened(tmp_path)
    assert HILL.read(ground) == pytest.approx(610)
    assert f"{surface}.tif and {tmp_path}/{bare}.tif disagree" in told(ground, warns=True)


def test_the_finer_of_two_that_nearly_agree_is_the_ground_and_the_higher_is_cleared(tmp_path):
    plain = Hill(46.5 + 1 / 7200, 8.5 + 1 / 7200, ridge_m=0)
    heights, where = Hill(ridge_m=0).grid(side=201)
    write(tmp_path / "fine.tif", heights, where)
    (tmp_path / "N46E008.hgt").write_bytes(Hill(plain_m=408, ridge_m=0).tile())
    ground = opened(tmp_path)
    assert plain.read(ground) == 400
    ends = {"controller": plain.place(-300), "robot": plain.place(300)}
    link = LINK | {name: end | {"alt_msl_m": 0} for name, end in ends.items()}
    assert Survey(ground, Constraints()).best(link).site.position["alt_msl_m"] >= 428


def test_files_that_no_forest_can_reconcile_are_refused_until_the_sea_level_is_stated(tmp_path):
    heights, where = HILL.grid(UTM, 10)
    write(tmp_path / "dsm.tif", heights + 49, where)
    write(tmp_path / "output_hh.tif", *HILL.grid())
    with pytest.raises(Invalid, match=r"dsm\.tif: it disagrees with .*output_hh.* 49 m.*sea_level"):
        opened(tmp_path)
    ground = opened(tmp_path, sea_level_m=49)
    assert [HILL.read(ground), HILL.read(ground, 900)] == pytest.approx([580, 400.9], abs=0.1)


@pytest.mark.parametrize(
    ("crs", "name", "beside_a_map"),
    [("EPSG:3424", "dem", False), ("EPSG:26918", "dem_ft", False), ("EPSG:26918", "dem", True)],
)
def test_feet_that_are_not_declared_are_refused_until_stated(tmp_path, crs, name, beside_a_map):
    heights, where = JERSEY.grid(crs, 10)
    write(tmp_path / f"{name}.tif", heights / FOOT_M, where)
    if beside_a_map:
        write(tmp_path / "other.tif", *JERSEY.grid())
    with pytest.raises(Invalid, match=rf'{name}\.tif: .*feet.*unit = "ft".*--terrain-unit'):
        opened(tmp_path)
    ground = opened(tmp_path, unit="ft")
    assert JERSEY.read(ground) == pytest.approx(180, abs=0.01)
    assert "in feet, as terrain.unit says" in told(ground)


@pytest.mark.parametrize(
    ("crs", "unit", "unit_m"),
    [
        ("EPSG:3424", "Foot_US", FOOT_M),
        ("EPSG:3424", "US survey foot", FOOT_M),
        ("EPSG:3424", "ftUS", FOOT_M),
        ("EPSG:3424", "Meter", 1),
        ("EPSG:3424+6360", None, FOOT_M),
        ("EPSG:3424+5703", None, 1),
        ("EPSG:26918", "cm", 0.01),
    ],
)
def test_a_declared_unit_is_believed_over_the_setting(tmp_path, crs, unit, unit_m):
    heights, where = JERSEY.grid(crs.partition("+")[0], 30)
    then = {"units": [unit]} if unit else {}
    path = write(tmp_path / "a.tif", heights / unit_m, where | {"crs": crs}, then=then)
    for stated in (None, "ft"):
        assert JERSEY.read(opened(path, unit=stated)) == pytest.approx(180, abs=0.01)
    assert "terrain.unit is not used" in told(opened(path, unit="ft"), warns=True)


def test_heights_above_any_mountain_put_the_unit_in_doubt(tmp_path):
    heights, where = Hill(plain_m=2800).grid(UTM, 5)
    heights += np.arange(101)
    with pytest.raises(Invalid, match=r"over 9000 m.*unit"):
        opened(write(tmp_path / "a.tif", heights / FOOT_M, where))


@pytest.mark.parametrize(
    ("name", "crs"),
    [
        ("dem", "EPSG:4979"),
        ("output_SRTMGL1_Ellip", "EPSG:4326"),
        ("TDM1_DEM__30_N46E008_DEM", "EPSG:4326"),
        ("AP_07049_FBS_F0920_RT1.dem", "EPSG:4326"),
    ],
)
def test_heights_above_the_ellipsoid_are_refused_until_the_geoid_is_stated(tmp_path, name, crs):
    heights, where = HILL.grid()
    path = write(tmp_path / f"{name}.tif", heights - 97, where | {"crs": crs})
    with pytest.raises(Invalid, match=r"above the ellipsoid.*sea_level_m.*--sea-level-m"):
        opened(path)
    assert HILL.read(opened(path, sea_level_m=-97)) == pytest.approx(580)


def test_the_sea_bed_is_no_ground(tmp_path):
    island = Hill(plain_m=-700, ridge_m=800)
    path = write(tmp_path / "a.tif", *island.grid())
    ground = opened(path)
    assert [island.read(ground, north_m) for north_m in (0, 120, 900)] == pytest.approx([100, 0, 0])
    assert "sea bed" in told(ground, warns=True)


@pytest.mark.parametrize("sea", ["has no tile", "is no data"])
def test_a_boat_gets_a_plan_once_what_is_missing_is_said_to_be_sea(tmp_path, sea):
    coast = Hill(46.004 if sea == "has no tile" else 46.5, plain_m=2, ridge_m=60)
    heights = np.frombuffer(coast.tile(), ">i2").reshape(1201, 1201).copy()
    if sea == "is no data":
        heights[606:] = -32768
    heights.tofile(tmp_path / "N46E008.hgt")
    ends = {"controller": coast.place(600), "robot": coast.place(-1500)}
    why = "tile N45E008 is missing" if sea == "has no tile" else "N46E008.hgt has no data there"
    assert f"{why}. If that is sea, set missing_is_sea" in told(opened(tmp_path), True, **ends)
    ground = opened(tmp_path, missing_is_sea=True)
    assert "the ground at the robot is 0.0 m above the sea" in told(ground, **ends)
    link = LINK | {name: end | {"alt_msl_m": 0} for name, end in ends.items()}
    hops = Survey(ground, Constraints()).best(link).site.hops
    assert not any(hops.unknown_m)
    assert hops.losses_db[1] < 1


def test_a_hole_in_a_mountain_and_the_land_past_a_tile_are_never_sea(tmp_path):
    heights = np.frombuffer(HILL.tile(), ">i2").reshape(1201, 1201).copy()
    heights[595:605, 595:605] = heights[500, 600] = -32768
    heights.tofile(tmp_path / "N46E008.hgt")
    ground = opened(tmp_path, missing_is_sea=True)
    assert np.isnan(ground.heights_m([46.5, 47 - 500 / 1200, 45.999], 8.5)).all()
    assert "too high for a shore" in told(ground, True, robot=HILL.place())


def test_a_missing_tile_between_the_ends_is_named(tmp_path):
    for name in ("N46E008", "N45E009"):
        (tmp_path / f"{name}.hgt").write_bytes(HILL.tile())
    ends = {"a": {"lat_deg": 46.02, "lon_deg": 8.99}, "b": {"lat_deg": 45.99, "lon_deg": 9.02}}
    assert told(opened(tmp_path), True, **ends) == (
        "unknown ground between the a and the b: tile N46E009 is missing"
    )


@pytest.mark.filterwarnings("ignore:Dataset has no geotransform")
def test_a_file_that_is_nowhere_stops_the_start_in_one_line(tmp_path, check_config):
    heights, where = HILL.grid(UTM, 10)
    local = rasterio.CRS.from_wkt('LOCAL_CS["site",UNIT["metre",1]]')
    with pytest.raises(Invalid, match=r"a\.tif: it does not say where .*LOCAL_CS[^\n]{,80}$"):
        opened(write(tmp_path / "a.tif", heights, where | {"crs": local}))
    path = write(tmp_path / "b.tif", heights, {})
    with pytest.raises(Invalid, match=r"b\.tif: it does not say where .*no georeferencing"):
        check_map(Terrain((str(path),)))
    code, _, errors = check_config(f'terrain.files = "{path}"')
    assert code == 2
    assert "b.tif: it does not say where" in errors


def test_check_config_shows_the_files_and_the_ground_at_each_end(tmp_path, check_config):
    (tmp_path / "N46E008.hgt").write_bytes(HILL.tile())
    text = (
        f'terrain.files = "{tmp_path}"\n[link]\nfrequency_hz = 9e8\n'
        "controller = {lat_deg = 46.5, lon_deg = 8.5, alt_msl_m = 0}\n"
        "robot = {lat_deg = 46.5, lon_deg = 9.01, alt_msl_m = 0}\n"
    )
    _, output, errors = check_config(text)
    assert f"heights from {tmp_path}/N46E008.hgt (every 93 m)" in output
    assert "the ground at the controller is 580.0 m above the sea" in output
    assert "no ground at the robot: tile N46E009 is missing" in errors
    verdict = json.loads(check_config(text, "--json")[1])
    assert "580.0 m" in verdict["terrain"][-1]
    assert "N46E009" in verdict["warnings"][-1]


@pytest.mark.parametrize("key", ["limits.keep_out_files", "robot.path_file"])
def test_check_config_refuses_a_bad_file_of_shapes_by_name(tmp_path, check_config, key):
    (tmp_path / "drawn.geojson").write_text('{"type": "FeatureCollection", "features": []}')
    code, _, errors = check_config(f'{key} = "{tmp_path}/drawn.geojson"')
    assert code == 2
    assert f"{key}: {tmp_path}/drawn.geojson: " in errors
