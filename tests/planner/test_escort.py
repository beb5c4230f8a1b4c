from itertools import pairwise

import numpy as np
import pytest

from hoverlink.airspace.settings import Aircraft
from hoverlink.base.legs import between, climb_m, ground_m
from hoverlink.planner.escort import escort
from hoverlink.planner.workspace import Impossible
from hoverlink.sim.bench.terrain import RADIOS
from tests.places import at, east_north
from tests.planner.world import flat, heights_flown, survey_of

LINK = RADIOS | {"ref_gain_db": 85, "frequency_hz": 2.4e9, "controller": at(-1000, 0)}
PATH = [at(-1000, 0), at(0, 0), at(-2000, 0)]


def valley(east_m, north_m):
    """Between two ridges, each 600 m from the controller."""
    return 100 + 200 * np.exp(-(((abs(east_m + 1000) - 600) / 200) ** 2))


def margins_db(survey, link, path, drone_at):
    alongs_m = np.cumsum([0, *map(ground_m, path, path[1:])])
    return [
        survey.assess(
            link | {"robot": between(start, end, share)}, drone_at(a + share * (b - a))
        ).margin_db
        for (start, end), (a, b) in zip(pairwise(path), pairwise(alongs_m), strict=True)
        for share in np.linspace(0, 1, 12)
    ]


def along(flight):
    def drone_at(along_m):
        for (from_m, start), (to_m, end) in pairwise(flight):
            if along_m < to_m:
                return between(start, end, (along_m - from_m) / (to_m - from_m))
        return flight[-1][1]

    return drone_at


def test_over_both_sides_of_a_valley_a_flight_keeps_the_link_that_no_fixed_place_does():
    survey, aircraft = survey_of(valley, 4000), Aircraft()
    flight, place = escort(survey, LINK, PATH, 3.0, aircraft)
    assert min(margins_db(survey, LINK, PATH, along(flight))) > 5
    assert min(margins_db(survey, LINK, PATH, lambda _: place)) < 0
    assert heights_flown(survey.ground, [point for _, point in flight]).min() >= 20
    for (from_m, start), (to_m, end) in pairwise(flight):
        seconds = (to_m - from_m) / 3.0
        assert ground_m(start, end) <= 1.05 * aircraft.speed_m_s * seconds
        assert abs(climb_m(start, end)) <= 1.05 * aircraft.climb_m_s * seconds


def test_on_flat_ground_the_fixed_place_is_high_and_midway_to_the_far_end():
    link = LINK | {"fixed_m1": 100}
    _, place = escort(survey_of(flat), link, [at(-1000, 0), at(1000, 0)], 3.0, Aircraft())
    assert (*east_north(place), place["alt_msl_m"]) == pytest.approx((0, 0, 220), abs=12)


def test_the_fixed_place_need_not_serve_a_gap_in_the_path():
    link, path = LINK | {"fixed_m1": 100}, [at(-1000, 0), at(1000, 0), at(0, 0)]
    _, place = escort(survey_of(flat), link, path, 3.0, Aircraft(), [(1000, 3000)])
    assert east_north(place) == pytest.approx((-500, 0), abs=20)


def test_a_short_weak_link_is_escorted_from_lower_down():
    link, path = LINK | {"ref_gain_db": 50}, [at(-1000, 0), at(-900, 0)]
    flight, place = escort(survey_of(flat), link, path, 1.0, Aircraft())
    assert max(point["alt_msl_m"] for point in (place, *dict(flight).values())) < 130


def test_a_path_of_one_place_and_a_ceiling_under_the_floor():
    assert escort(survey_of(flat), LINK, [at(0, 0)] * 2, 1.0, Aircraft()).flight
    with pytest.raises(Impossible, match="no place"):
        escort(survey_of(flat, max_altitude_m=15), LINK, PATH, 1.0, Aircraft())
