"""Maps as people download them: in any format and archive, among things that are not ground."""

import gzip
import lzma
import shutil
import sqlite3
import tarfile
import tracemalloc
import zipfile
from contextlib import closing

import numpy as np
import pytest

from hoverlink.maps.terrain.check import check_map
from hoverlink.maps.terrain.settings import Terrain
from hoverlink_protocol import Invalid
from tests.maps.terrain.maps import HILL, LOW, UTM, opened, rasterio, tarred, told, write, zipped

COPERNICUS = "Copernicus_DSM_10_N46_00_E008_00"
TILE = HILL.tile()


def test_of_a_copernicus_download_only_the_heights_are_used(tmp_path):
    heights, where = HILL.grid()
    write(tmp_path / f"DEM/{COPERNICUS}_DEM.tif", heights, where)
    for mask in ("EDM", "FLM", "WBM"):
        write(tmp_path / f"AUXFILES/{COPERNICUS}_{mask}.tif", np.ones_like(heights, "u1"), where)
    write(tmp_path / f"AUXFILES/{COPERNICUS}_HEM.tif", heights * 0 + 0.8, where)
    write(tmp_path / f"PREVIEW/{COPERNICUS}_QL.tif", np.ones((3, 101, 101), "u1"), where)
    (tmp_path / "eula.pdf").touch()
    ground = opened(tmp_path)
    assert HILL.read(ground) == pytest.approx(580)
    used, *passed = told(ground).splitlines()
    assert used == f"heights from {tmp_path}/DEM/{COPERNICUS}_DEM.tif (every 31 m)"
    for name in ("EDM", "FLM", "WBM", "HEM", "QL", "eula"):
        assert any(name in line and line.startswith("passed over") for line in passed)
    assert not told(ground, warns=True)


@pytest.mark.parametrize(
    ("name", "dtype", "then", "reason"),
    [
        ("ASTGTMV003_N46E008_num.tif", "i2", {}, "quality"),
        ("ALPSMLC30_N046E008_MSK.tif", "u1", {}, "mask"),
        ("HillSha_dem1.tif", "i2", {}, "hillshade"),
        ("dem_slope.tif", "f4", {}, "slopes"),
        ("slope/32_466.tif", "f4", {}, "slopes"),
        ("viz.be_aspect.tif", "f4", {}, "slopes"),
        ("site_nDSM.tif", "f4", {}, "above the ground"),
        ("lidar_intensity.tif", "u2", {}, "picture"),
        ("layer.tif", "u1", {}, "8 bits"),
        ("layer.tif", "f4", {"units": ["degree"]}, "no length"),
        ("layer.tif", "f4", {"descriptions": ["Slope"]}, "its band"),
    ],
)
def test_what_lies_beside_the_heights_is_never_the_ground(tmp_path, name, dtype, then, reason):
    heights, where = LOW.grid(UTM, 10)
    write(tmp_path / name, np.full_like(heights, 50, dtype), where, then=then)
    with pytest.raises(Invalid, match=reason):
        opened(tmp_path)
    write(tmp_path / "z.tif", heights, where)
    assert LOW.read(opened(tmp_path), 400) == pytest.approx(LOW.height_m(400), abs=0.1)
    assert reason in told(opened(tmp_path))


def test_a_geoid_and_a_layer_of_outlines_do_not_fill_in_around_the_heights(tmp_path):
    write(tmp_path / "USGS_13.tif", *HILL.grid())
    heights, where = HILL.grid(step=0.25, side=9)
    write(tmp_path / "us_nga_egm96_15.tif", heights * 0 + 48, where)
    outlines = write(tmp_path / "USGS_13.gpkg", *HILL.grid(), driver="GPKG")
    with closing(sqlite3.connect(outlines)) as database, database:
        database.execute("UPDATE gpkg_contents SET data_type = 'features'")
    ground = opened(tmp_path)
    assert [HILL.read(ground), HILL.read(ground, 5000)] == [pytest.approx(580), None]
    assert "too coarse" in told(ground, warns=True)


@pytest.mark.parametrize(
    "name", ["north_slope_dem", "dem_ortho", "dem_by_mask", "KY_QL2_2019", "relief"]
)
def test_heights_are_not_lost_to_a_word_in_their_name(tmp_path, name):
    assert HILL.read(opened(write(tmp_path / f"{name}.tif", *HILL.grid()))) == pytest.approx(580)


@pytest.mark.parametrize(
    ("name", "pack"),
    [
        ("NASADEM_HGT_n46e008.zip", lambda: zipped({"n46e008.hgt": TILE, "n46e008.num": b"0"})),
        ("L32.zip", lambda: zipped({f"L32/N46E00{west}.hgt": TILE for west in (7, 8, 9)})),
        ("order.zip", lambda: zipped({"N46E008.zip": zipped({"N46E008.hgt": TILE})})),
        ("N46E008.zip", lambda: zipped({"N46E008.hgt": TILE}, zipfile.ZIP_LZMA)),
        ("N46E008.hgt.gz", lambda: gzip.compress(TILE, 1)),
        ("N46E008.hgt.xz", lambda: lzma.compress(TILE, preset=0)),
        ("tiles.tar", lambda: tarred({"./a/._N46E008.hgt": b"0", "./a/N46E008.hgt": TILE})),
        ("tiles.tgz", lambda: tarred({"N46E008.hgt": TILE}, "gz")),
    ],
)
def test_a_tile_is_read_from_any_archive(tmp_path, name, pack):
    (tmp_path / name).write_bytes(pack())
    write(tmp_path / "coarse.tif", HILL.grid(step=0.002)[0] - 20, HILL.grid(step=0.002)[1])
    for given in (tmp_path, tmp_path / name):
        assert HILL.read(opened(given)) == 580


@pytest.mark.parametrize(
    ("name", "pack"),
    [
        ("a.zip", zipped),
        ("a {1}.tar", tarred),
        ("a.tar.gz", lambda members: tarred(members, "gz")),
        ("a.tgz", lambda members: tarred({f"./{n}": data for n, data in members.items()}, "gz")),
        ("a.zip", lambda members: zipped({"data/hp40.zip": zipped(members)})),
    ],
)
def test_a_grid_is_read_from_an_archive_with_its_projection(tmp_path, name, pack):
    write(tmp_path / "hp40.asc", *HILL.grid(UTM, 30), driver="AAIGrid")
    (tmp_path / name).write_bytes(pack({f"d/{p.name}": p.read_bytes() for p in tmp_path.iterdir()}))
    before = set(tmp_path.iterdir())
    assert HILL.read(opened(tmp_path / name)) == pytest.approx(580)
    assert set(tmp_path.iterdir()) == before


def test_a_gzipped_geotiff_is_read(tmp_path):
    data = write(tmp_path / "a.tif", *HILL.grid()).read_bytes()
    (tmp_path / "b.tif.gz").write_bytes(gzip.compress(data))
    assert HILL.read(opened(tmp_path / "b.tif.gz")) == pytest.approx(580)


@pytest.mark.parametrize(
    ("name", "driver"),
    [
        ("a.asc", "AAIGrid"),
        ("a.txt", "AAIGrid"),
        ("a.img", "HFA"),
        ("a.bil", "EHdr"),
        ("a.flt", "EHdr"),
        ("a", "ENVI"),
        ("a.ers", "ERS"),
        ("a.nc", "netCDF"),
        ("a.gpkg", "GPKG"),
        ("a.sdat", "SAGA"),
        ("a.grd", "GS7BG"),
        ("a.bt", "BT"),
        ("a.vrt", "VRT"),
    ],
)
def test_other_formats_are_read(tmp_path, name, driver):
    draft = write(tmp_path / "draft.tif", *HILL.grid("EPSG:25832", 20))
    (folder := tmp_path / "map").mkdir()
    pytest.importorskip("rasterio.shutil").copy(draft, folder / name, driver=driver)
    ground = opened(folder)
    assert [HILL.read(ground, north_m) for north_m in (0, 300)] == pytest.approx(
        [580, 430.2], abs=0.2
    )


def test_a_vrt_is_refused_with_the_cause_where_gdal_is_too_old(tmp_path, monkeypatch):
    draft = write(tmp_path / "draft.tif", *HILL.grid())
    pytest.importorskip("rasterio.shutil").copy(draft, tmp_path / "a.vrt", driver="VRT")
    monkeypatch.setattr(
        "rasterio.env.GDALVersion.runtime", lambda: rasterio.env.GDALVersion(3, 6)
    )  # as in Debian 12
    with pytest.raises(Invalid, match=r"a\.vrt: a VRT needs GDAL 3\.7, .* built with 3\.6: "):
        opened(tmp_path / "a.vrt")


def test_dted_is_read(tmp_path):
    grid = rasterio.Affine(1 / 1200, 0, 8 - 1 / 2400, 0, -1 / 1200, 47 + 1 / 2400)
    heights = np.frombuffer(TILE, ">i2").reshape(1201, 1201).astype("i2")
    draft = write(tmp_path / "draft.tif", heights, {"crs": "EPSG:4326", "transform": grid})
    pytest.importorskip("rasterio.shutil").copy(draft, tmp_path / "n46.dt1", driver="DTED")
    assert HILL.read(opened(tmp_path / "n46.dt1")) == 580


def test_a_survey_at_5_cm_keeps_a_pole_at_its_edge(tmp_path):
    heights, where = HILL.grid(UTM, 0.05, 801)
    heights[400, 400] += 15
    heights[:, 403:] = -9999
    write(tmp_path / "dsm.tif", heights, where, nodata=-9999)
    (tmp_path / "N46E008.hgt").write_bytes(TILE)
    ground = opened(tmp_path)
    assert ground.heights_m(**HILL.place(5), reach_m=9) == pytest.approx(595)
    assert HILL.read(ground, 15) == pytest.approx(HILL.height_m(15), abs=0.2)
    assert HILL.read(ground, 900) == pytest.approx(401, abs=1)


def test_memory_follows_the_area_in_a_huge_fine_survey(tmp_path):
    heights, where = HILL.grid(UTM, 0.02, 201)
    layout = {"tiled": True, "sparse_ok": True, "nodata": -9999, "dtype": "float32"}
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 50_000, 50_000, 1, **where, **layout) as f:
        f.write(heights, 1, window=((0, 201), (0, 201)))
    ground = opened(tmp_path)
    tracemalloc.start()
    height_m = HILL.read(ground)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert height_m == pytest.approx(580, abs=0.1)
    assert peak < 50e6


def test_what_may_hold_heights_and_is_not_read_gets_a_warning(tmp_path):
    (tmp_path / "N46E008.hgt").write_bytes(TILE)
    (tmp_path / "signature.asc").write_text("-----BEGIN PGP SIGNATURE-----")
    (tmp_path / "RGEALTI.7z").touch()
    assert check_map(Terrain((str(tmp_path),))) == [
        f"passed over {tmp_path}/RGEALTI.7z: this kind of archive is not read: unpack it"
    ]


def claiming(size, count=1):
    """A zip file whose members say that they are so large."""
    data = bytearray(zipped({f"{n}.tif": b"II*\0" for n in range(count)}))
    at = -1
    while (at := data.find(b"PK\1\2", at + 1)) >= 0:
        data[at + 24 : at + 28] = size.to_bytes(4, "little")
    return data


def header(size, kind=tarfile.REGTYPE):
    entry = tarfile.TarInfo("a.tif")
    entry.size, entry.type = size, kind
    return entry.tobuf()


def nested(depth):
    return zipped({"a.zip": nested(depth - 1)} if depth else {"N46E008.hgt": TILE})


GIGABYTES = gzip.compress(bytes(1 << 22), 6) * 1000


@pytest.mark.parametrize(
    ("name", "pack"),
    [
        ("a.zip", lambda: claiming(4_000_000_000)),
        ("a.zip", lambda: claiming(400_000_000, count=10)),
        ("a.zip", lambda: zipped({f"{n}{'x' * 60_000}": b"" for n in range(80)})),
        ("a.zip", lambda: nested(5)),
        ("N46E008.hgt.gz", lambda: GIGABYTES),
        ("a.tar.gz", lambda: gzip.compress(header(4 << 30)) + GIGABYTES),
        ("a.tar.gz", lambda: gzip.compress(header(4 << 30, tarfile.XHDTYPE)) + GIGABYTES),
    ],
)
def test_an_archive_past_a_limit_is_refused_in_little_memory(tmp_path, name, pack):
    (tmp_path / name).write_bytes(pack())
    tracemalloc.start()
    try:
        with pytest.raises(Invalid, match=rf"{name}: .*too large"):
            opened(tmp_path)
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()


def test_a_download_that_was_cut_short_is_refused_though_another_covers_it(tmp_path):
    shutil.copy(write(tmp_path / "a.tif", *HILL.grid()), tmp_path / "b.tif")
    (tmp_path / "N46E008.hgt.gz").write_bytes(gzip.compress(TILE, 1)[:-500])
    with pytest.raises(Invalid, match=r"N46E008\.hgt\.gz: the archive is damaged"):
        opened(tmp_path)


def test_a_member_with_no_name_is_passed_over(tmp_path):
    data = zipped({"N46E008.hgt": TILE, "~": b""})
    at = data.rindex(b"~", 0, data.rindex(b"PK\5\6"))
    (tmp_path / "tiles.zip").write_bytes(data[:at] + b"\0" + data[at + 1 :])  # which ends a name
    assert opened(tmp_path).height_m(46.5, 8.5) is not None


def test_a_grid_whose_middle_is_nowhere_is_refused(tmp_path):
    heights, where = HILL.grid(UTM, 30, 9)
    where["transform"] = rasterio.Affine(-3e231, 0, 0, 0, -5e232, 5_149_856)
    write(tmp_path / "a.tif", heights, where, then={"units": ["m"]})
    with pytest.raises(Invalid, match="not on the Earth"):
        opened(tmp_path)
