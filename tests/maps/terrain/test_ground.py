import os
import subprocess
import sys
import tracemalloc
import zipfile

import numpy as np
import pytest

from hoverlink.maps.terrain.files import check_files
from hoverlink.maps.terrain.ground import Ground
from hoverlink.maps.terrain.landscape import Landscape
from hoverlink.maps.terrain.patch import metres_per_deg
from hoverlink_protocol import Invalid


def slope(east_m, north_m):
    return 1000 + 0.1 * east_m + 0.2 * north_m


def zipped(tile, name=None):
    path = tile.with_name(name or tile.name + ".zip")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.write(tile, tile.name)
    tile.unlink()
    return path


def test_a_tile_is_read_from_its_north_west_corner_and_between_samples(tmp_path):
    heights = np.zeros((1201, 1201), ">i2")
    heights[:2, :2] = [[100, 200], [300, 500]]
    heights[-1, -1] = -20
    heights.tofile(tmp_path / "S34W071.hgt")
    ground = Ground([tmp_path])
    assert ground.height_m(-33, -71) == 100
    assert ground.height_m(-33 - 0.5 / 1200, -71 + 0.25 / 1200) == pytest.approx(237.5)
    assert ground.height_m(-34, -70) == -20
    assert ground.height_m(-34.0001, -70) is None


@pytest.mark.parametrize("corner", [(49, 11), (0, 0), (-33, -70), (-17, 180)])
def test_four_tiles_join_at_their_corner_in_every_hemisphere(tmp_path, corner):
    tiles = Landscape(slope, *corner, 1000, arc_seconds=3).write(tmp_path)
    zipped(tiles[0])
    ground, (north_m, east_m) = Ground([tmp_path]), metres_per_deg(corner[0])
    assert len(tiles) == 4
    for east in (-700, -1, 0, 1, 700):
        for north in (-700, -1, 0, 1, 700):
            lon_deg = (corner[1] + east / east_m + 180) % 360 - 180
            height_m = ground.height_m(corner[0] + north / north_m, lon_deg)
            assert height_m == pytest.approx(slope(east, north), abs=0.5)


def test_a_void_is_unknown_until_another_file_fills_it(tmp_path):
    def holed(east_m, north_m):
        return np.where(np.hypot(east_m, north_m) < 10, np.nan, 300)

    fine = Landscape(holed, 49.5, 11.5, 500)
    assert fine.ground().height_m(49.5001, 11.5001) is None
    assert fine.ground().height_m(49.5 + 1 / 3600, 11.5) == 300
    both = Ground(Landscape(lambda *_: 280, 49.5, 11.5, 500, 3).write(tmp_path), [fine])
    assert (both.height_m(49.5, 11.5), both.height_m(49.501, 11.5)) == (280, 300)


def test_memory_follows_the_area_and_not_the_file(tmp_path):
    path = zipped(Landscape(slope, 49.1, 11.5, 500).write(tmp_path)[0])
    tracemalloc.start()
    height_m = Ground([path]).height_m(49.1, 11.5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert height_m == 1000
    assert peak < 3601**2 * 2 / 4


def flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 0x55
    path.write_bytes(data)
    return path


def resize(path, size):
    os.truncate(path, size)
    return path


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda tile: tile.with_name("N00E000.hgt"), "No such file"),
        (lambda tile: resize(tile, 1000), "cut short"),
        (lambda tile: resize(tile, 1 << 34), "too large"),
        (lambda tile: resize(zipped(tile), 1 << 34), "too large"),
        (lambda tile: resize(zipped(tile), 500), "damaged"),
        (lambda tile: flip(zipped(tile)), "damaged"),
        (lambda tile: zipped(resize(tile, 30 << 20)), "too large"),
        (lambda tile: zipped(tile.rename(tile.with_name("a.txt")), "N49E011.zip"), "0 .hgt"),
        (lambda tile: tile.rename(tile.with_name("hill.hgt")), "south-west corner"),
        (lambda tile: tile.rename(tile.with_name("N95E011.hgt")), "south-west corner"),
        (lambda tile: tile.rename(tile.with_name("map.tif")), "not an elevation file"),
        (lambda tile: tile.unlink() or tile.parent, "holds no"),
        (lambda tile: tile.unlink() or os.mkfifo(tile) or tile, "not an ordinary file"),
    ],
)
def test_a_bad_file_is_refused_by_name(tmp_path, spoil, fault):
    path = spoil(Landscape(slope, 49.5, 11.5, 500, 3).write(tmp_path)[0])
    for attempt in (check_files, lambda files: Ground(files).height_m(49.5, 11.5)):
        with pytest.raises(Invalid, match=fault) as refusal:
            attempt([path])
        assert str(refusal.value).startswith(f"{path}: ")


def test_a_tile_in_the_wrong_byte_order_is_refused(tmp_path):
    np.full((1201, 1201), 356, "<i2").tofile(tmp_path / "N49E011.hgt")
    with pytest.raises(Invalid, match=r"N49E011\.hgt: damaged, or not big-endian"):
        Ground([tmp_path]).height_m(49.5, 11.5)


def test_checking_files_does_not_import_numpy():
    code = "import sys, hoverlink.maps.terrain.check; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
