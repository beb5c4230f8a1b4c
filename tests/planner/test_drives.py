"""Short drives of each kind, on made-up ground, judged as `tests/long/drives.py` judges them."""

from itertools import groupby, islice

import numpy as np
import pytest

from hoverlink.maps.terrain.landscape import Landscape
from tests.long.drives import DRIVES, roads
from tests.places import ORIGIN, at
from tests.planner.drives import TICK_S, Conditions, Road, drive
from tests.planner.judge import REAL_GROUND

RADIO = {"frequency_hz": 2.4e9, "ref_gain_db": 84, "power1_w": 0.1, "power2_w": 0.1}
RADIO |= {"packet_bits": 100, "blocklength": 200, "fixed_m1": 100}


def wall(east_m, middle_m, height_m, width_m=60):
    return height_m * np.exp(-(((east_m - middle_m) / width_m) ** 2))


def flat(east_m, north_m):
    return 100 + 0 * east_m


def ridge(east_m, north_m):
    return 100 + wall(east_m, 250, 90, 110)


def driven(folder, shape, length_m, conditions, truth=None, after_s=0.0):
    """Eastward. The daemon's map has `shape`, which is the truth too unless that is given."""
    Landscape(shape, *ORIGIN, 2500, 3).write(folder)
    land = Landscape(truth or shape, *ORIGIN, 2500, 3)
    heights = land.read(range(land.rows), range(land.columns)).astype(float)
    points = [(point["lat_deg"], point["lon_deg"]) for point in (at(0, 0), at(length_m, 0))]
    road = Road(points, RADIO, 6.0, heights, land.box.north_deg, land.box.west_deg, 1200)
    return drive(road, folder, folder, conditions, after_s)


def modes(result):
    return list(dict.fromkeys(moment.status["mode"] for moment in result.moments[4:]))


def codes(moment):
    return [warning["code"] for warning in moment.status["warnings"]]


@pytest.mark.parametrize("path_known", [False, True])
def test_the_drone_is_over_the_ridge_in_time_stays_high_and_comes_to_rest(tmp_path, path_known):
    result = driven(tmp_path, ridge, 450, Conditions(path_known=path_known), after_s=70)
    assert (result.arrived, result.down_s, result.warnings()) == (True, 0, [])
    assert min(moment.height_m for moment in result.moments[80:]) > 80
    assert result.flown_m < 0.9 * 450 + 95  # and the first climb
    assert np.ptp([moment.drone for moment in result.moments[-20:]], axis=0).max() < 0.1


def test_with_inits_file_the_drone_goes_as_far_out_as_the_ridge_is(tmp_path):
    def far_ridge(east_m, north_m):
        return 100 + wall(east_m, 650, 120, 130)

    result = driven(tmp_path, far_ridge, 900, Conditions(waits=True, init=True))
    assert (result.arrived, result.breaks()) == (True, [])
    assert result.moments[-1].drone[0] > 500


@pytest.mark.long
@pytest.mark.parametrize("number", [58, 75])
def test_with_inits_file_a_real_drive_keeps_its_link(tmp_path, number):
    if not (DRIVES.exists() and REAL_GROUND.exists()):
        pytest.skip("the real drives are absent; see tests/long/drives.py")
    road = next(islice(roads(), number, None))
    result = drive(road, REAL_GROUND, tmp_path, Conditions(waits=True, seed=number, init=True))
    assert (result.arrived, result.breaks()) == (True, [])
    assert result.flown_m < result.moments[-1].along_m


def test_a_robot_that_waits_behind_a_hill_that_is_not_on_the_map_is_found(tmp_path):
    def truth(east_m, north_m):
        return 100 + wall(east_m, 400, 70)

    slow = Conditions(waits=True, settings="[aircraft]\nspeed_m_s = 5")
    result = driven(tmp_path, flat, 520, slow, truth)
    assert modes(result) == ["relay", "search"]
    assert result.arrived
    assert min(moment.height_m for moment in result.moments[80:]) > 40
    assert not any(moment.hop1_down for moment in result.moments)


@pytest.mark.parametrize("counts", [True, False])
def test_hop_1_is_regained_from_behind_a_tower_that_is_not_on_the_map(tmp_path, counts):
    def truth(east_m, north_m):
        return 100 + wall(np.hypot(east_m - 60, north_m), 0, 75, 40)

    result = driven(tmp_path, flat, 800, Conditions(counts=counts), truth)
    runs = groupby(moment.hop1_down for moment in result.moments)
    assert 0 < max(TICK_S * len(list(run)) for down, run in runs if down) < 20


def test_a_break_is_foretold_and_a_hopeless_search_is_given_up(tmp_path):
    tethered = Conditions(settings="search_s = 10\n[limits]\nmax_range_m = 70")
    result = driven(tmp_path, lambda east_m, _: 100 + wall(east_m, 330, 130, 80), 560, tethered)
    (broke_at,) = result.breaks()
    before = result.moments[round((broke_at - 15) / TICK_S)]
    assert before.status["outlook"]["break_in_s"] == pytest.approx(15, abs=8)
    assert "break_ahead" in codes(before)
    assert [mode for mode in modes(result) if mode != "hold"] == ["relay", "search", "back"]
    assert "search_failed" in codes(result.moments[-1])
    assert max(np.hypot(*moment.drone[:2]) for moment in result.moments) <= 70.5
