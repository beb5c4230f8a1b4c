import math

import numpy as np
import pytest

from hoverlink.airspace.rtl import rtl_from
from hoverlink.maps.terrain.landscape import Landscape
from tests.places import ORIGIN, at

HOME, BEHIND = at(0, 0, 100), at(800, 0, 140)


def ridge(east_m, north_m):
    """70 m high, with a void to the north."""
    return np.where(north_m > 500, np.nan, 100 + 70 * (np.abs(east_m - 400) < 40))


HEIGHTS = Landscape(ridge, *ORIGIN, 1500).ground().heights_m


@pytest.mark.parametrize(
    ("way_back", "altitude_msl_m", "needed_m"),
    [
        ({"altitude_m": 15}, 140, 80),
        ({"altitude_m": 95}, 195, 80),
        ({"altitude_m": 15, "climb_m": 45}, 185, 80),
        ({"altitude_m": 95, "cone_slope": 3}, 195, 80),
        ({"altitude_m": 95, "cone_slope": 0.075}, 160, None),
        ({"altitude_m": 95, "ceiling_m": 75}, 175, None),
        ({"altitude_m": 95, "ceiling_m": 20}, 140, None),
    ],
)
def test_the_return_from_behind_a_ridge(way_back, altitude_msl_m, needed_m):
    found = rtl_from(BEHIND, way_back, HOME, HEIGHTS)
    assert found.altitude_msl_m == pytest.approx(altitude_msl_m, abs=0.01)
    assert found.clearance_m == pytest.approx(altitude_msl_m - 170, abs=0.01)
    assert found.safe == (altitude_msl_m >= 180)
    assert found.needed_m == (needed_m and pytest.approx(needed_m))


def test_unknown_ground_is_not_safe():
    found = rtl_from(at(0, 700, 900), {"altitude_m": 500}, HOME, HEIGHTS)
    assert (found.safe, found.clearance_m, found.needed_m) == (False, -math.inf, None)


def test_a_nearer_rally_point_counts_as_well_as_home():
    rally = at(480, 0, 110)
    way_back = {"altitude_m": 15, "rally_points": [at(-900, 0, 110), rally]}
    assert rtl_from(at(100, 0, 140), way_back, HOME, HEIGHTS).safe
    found = rtl_from(at(300, 0, 140), way_back, HOME, HEIGHTS)
    assert (found.to, found.safe) == (rally, False)
    found = rtl_from(BEHIND, way_back, HOME, HEIGHTS)
    assert (found.to, found.safe) == (HOME, False)


def test_over_home_there_is_no_way_to_go():
    assert rtl_from(at(0, 0, 130), {"altitude_m": 15}, HOME, HEIGHTS).clearance_m == 30
