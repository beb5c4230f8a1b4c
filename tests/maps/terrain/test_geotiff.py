import os

import numpy as np
import pytest

from hoverlink.maps.terrain.ground import Ground
from hoverlink.maps.terrain.landscape import hills
from hoverlink.maps.terrain.settings import Terrain
from hoverlink.planner.constraints import Constraints
from hoverlink.planner.survey import Survey
from hoverlink_protocol import Invalid
from tests.maps.terrain.geotiffs import grid_about, write
from tests.places import ORIGIN, at
from tests.planner.world import LINK, heights_flown

rasterio = pytest.importorskip("rasterio")
warp = pytest.importorskip("rasterio.warp")


RAMP = np.add.outer(10 * np.arange(101), np.arange(101)).astype("float32")


@pytest.mark.parametrize(
    ("place", "crs", "step"),
    [
        ((49.5, 11.5), "EPSG:4326", 1 / 3600),
        ((49.5, 11.5), "EPSG:25832", 10),
        ((-33.4, -70.6), "EPSG:32719", 30),
        ((60.1, 10.2), "EPSG:3857", 20),
        ((-16.8, 180), "EPSG:32760", 30),
        ((39.7, -105.2), "EPSG:2232", 30),  # in feet
    ],
)
def test_a_geotiff_is_read_in_any_projection(tmp_path, place, crs, step):
    grid = grid_about(*place, crs, step)
    path = write(tmp_path / "a.tif", RAMP, crs, grid, compress="deflate", predictor=3)
    ground = Ground.of(Terrain((path,), unit="m"))
    for column, row in ((50, 50), (10.25, 80.5), (99, 1)):
        x, y = grid.c + (column + 0.5) * step, grid.f - (row + 0.5) * step
        (lon_deg,), (lat_deg,) = warp.transform(crs, "EPSG:4326", [x], [y])
        assert ground.height_m(lat_deg, lon_deg) == pytest.approx(10 * row + column, abs=0.01)
    assert ground.height_m(place[0] + 0.1, place[1]) is None
    lats, lons = np.random.default_rng(0).normal(place, 0.001, (2000, 2)).T
    one_by_one = [ground.height_m(*one) for one in zip(lats[:5], lons[:5], strict=True)]
    assert ground.heights_m(lats, lons)[:5] == pytest.approx(one_by_one, abs=0.001)


def test_no_data_scale_and_feet_are_honoured(tmp_path):
    heights = np.full((101, 101), 5000, "int16")
    heights[50, 50] = 0
    grid = grid_about(49.5, 11.5, "EPSG:4326", 0.001)
    path = write(tmp_path / "a.tif", heights, "EPSG:4326", grid, nodata=0)
    with rasterio.open(path, "r+") as file:
        file.scales, file.offsets, file.units = [0.1], [500], ["ft"]
    assert Ground([path]).height_m(49.5, 11.5) is None
    assert Ground([path]).height_m(49.51, 11.5) == pytest.approx(304.8)


def test_files_that_adjoin_leave_no_gap(tmp_path):
    a = grid_about(49.5, 11.5, "EPSG:32632", 30)
    for name, grid in (("a.tif", a), ("b.tif", rasterio.Affine(30, 0, a.c + 3030, 0, -30, a.f))):
        write(tmp_path / name, RAMP * 0 + 7, "EPSG:32632", grid)
    heights = Ground([tmp_path]).heights_m(49.5, np.linspace(11.5, 11.54, 1000))
    assert heights == pytest.approx(7)


@pytest.mark.filterwarnings("ignore:Dataset has no geotransform")
def test_what_is_no_whole_map_of_heights_is_refused_by_name(tmp_path):
    crs, grid = "EPSG:32632", grid_about(49.5, 11.5, "EPSG:32632", 30)
    os.truncate(write(tmp_path / "short.tif", RAMP, crs, grid), 20_000)
    write(tmp_path / "photo.tif", np.zeros((3, 9, 9), "uint8"), crs, grid)
    write(tmp_path / "nowhere.tif", RAMP, None, None)
    huge = {"blockysize": 20_000, "compress": "deflate", "sparse_ok": True}
    rasterio.open(
        tmp_path / "huge.tif", "w", "GTiff", 20_000, 40_000, 1, crs, grid, "float32", **huge
    ).close()
    faults = {"short": "damaged", "photo": "3 bands", "nowhere": "where on", "huge": "too large"}
    for name, fault in faults.items():
        with pytest.raises(Invalid, match=rf"{name}\.tif: .*{fault}"):
            Ground([tmp_path / f"{name}.tif"])


@pytest.mark.parametrize("step_m", [2, 30])
def test_a_route_clears_a_mast_that_is_lost_in_resampling(tmp_path, step_m):
    side = 2400 // step_m + 1
    heights = np.full((side, side), 100, "float32")
    heights[side // 2, side // 2] = 300
    grid = grid_about(*ORIGIN, "EPSG:32632", step_m, side // 2)
    survey = Survey(Ground([write(tmp_path / "a.tif", heights, "EPSG:32632", grid)]), Constraints())
    start = at(-900, 0, 150)
    points = survey.route(LINK, start, at(900, 0, 150)).points
    assert heights_flown(survey.ground, [start, *points]).min() >= 20


def test_a_target_keeps_the_ceiling_of_the_file_itself(tmp_path):
    east_m, north_m = np.meshgrid(*[np.arange(-1200, 1201, 30.0)] * 2)
    grid = grid_about(*ORIGIN, "EPSG:32632", 30, 40)
    for seed in range(3):
        heights = hills(seed, 400, 600)(east_m, north_m).astype("float32")
        ground = Ground([write(tmp_path / f"{seed}.tif", heights, "EPSG:32632", grid)])
        position = Survey(ground, Constraints()).best(LINK).site.position
        assert 20 <= heights_flown(ground, [position] * 2)[0] <= 120
