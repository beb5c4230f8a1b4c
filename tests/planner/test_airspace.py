"""Targets and routes over terrain, with zones and with the autopilot's way back."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from hoverlink.maps.terrain.ground import Ground
from hoverlink.maps.terrain.landscape import hills
from hoverlink.planner.binding_limit import what_binds
from hoverlink.planner.constraints import Constraints
from hoverlink.planner.survey import Survey
from tests.airspace.judge import (
    box,
    circle,
    clearances_m,
    length_m,
    lowest_return_m,
    places_along,
    random_zone,
)
from tests.places import at, east_north
from tests.planner import judge
from tests.planner.world import LINK, flat, heights_flown, is_safe, ridge, survey_of

LOW = {"altitude_m": 15}
HOME = at(-1000, 0, 100)
BEHIND = LINK | {"x_min_m": 1600.0}  # the drone has to be past the ridge


def test_the_ceiling_is_measured_from_home_and_not_from_the_map_under_it():
    survey = survey_of(flat, max_altitude_m=60, home=at(-1000, 0, 97), min_height_m=50)
    target = at(0, 0, 158)
    assert "max_altitude_m" in survey.objection(LINK, target)
    assert 150 < survey.best(LINK).site.position["alt_msl_m"] <= 157
    survey.constraints = replace(survey.constraints, home=None)
    assert survey.objection(LINK, target) is None


def test_the_target_keeps_clear_of_a_zone_over_the_best_place():
    zones = [circle(0, 0, 200)]
    survey = survey_of(ridge, zones=zones)
    site, route, _ = survey.best(LINK)
    assert 210 <= np.hypot(*east_north(site.position)) < 230
    assert clearances_m(zones, places_along(route)).min() >= 8
    assert "keep-out" in survey.objection(LINK, at(205, 0, 250))


@pytest.mark.parametrize("width_m", [0.5, 10, 100])
def test_a_route_goes_round_a_zone_of_any_width(width_m):
    zones = [box(-500, -300, -500 + width_m, 100)]
    survey, start, target = survey_of(ridge, zones=zones), at(-900, 0, 150), at(0, 0, 300)
    points = [start, *survey.route(LINK, start, target).points]
    assert not is_safe(survey, LINK, at(-600, 0, 300), at(-300, 0, 300))
    assert all(is_safe(survey, LINK, *leg) for leg in pairwise(points))
    assert clearances_m(zones, places_along(points)).min() > 9.5
    assert heights_flown(survey.ground, points).min() >= 20
    assert length_m(points) < 950


def test_a_route_takes_the_long_way_round_a_zone_if_the_short_one_is_a_void():
    zones = [box(-50, -600, 50, 100)]
    survey = survey_of(lambda e, n: np.where((abs(e) < 99) & (n > 0), np.nan, 100), zones=zones)
    points = [at(-900, 0, 150), *survey.route(LINK, at(-900, 0, 150), at(900, 0, 150)).points]
    assert points[-1] == at(900, 0, 150)
    assert clearances_m(zones, places_along(points)).min() >= 8


def test_a_drone_inside_a_zone_leaves_by_the_shortest_way():
    zones, start = [box(-930, -400, -600, 400)], at(-900, 0, 150)
    survey = survey_of(flat, zones=zones)
    out, *onward = survey.best(LINK, start).route
    assert east_north(out) == pytest.approx((-940, 0), abs=1)
    assert is_safe(survey, LINK, start, out)
    assert clearances_m(zones, places_along([out, *onward])).min() > 9.5


def test_the_drone_stays_inside_an_inclusion_zone():
    site = survey_of(flat, zones=[circle(-1000, 0, 400, inclusion=True)]).best(LINK).site
    assert east_north(site.position)[0] == pytest.approx(-612, abs=3)


def test_the_drone_is_not_led_behind_a_ridge_that_its_return_would_hit():
    assert survey_of(ridge).best(BEHIND).site
    survey = survey_of(ridge, rtl=LOW)
    assert survey.best(BEHIND).site is None
    assert "return" in survey.objection(BEHIND, at(600, 0, 210))
    assert not is_safe(survey, LINK, at(0, 0, 350), at(600, 0, 210))


@pytest.mark.parametrize(
    ("rtl", "allowed"),
    [
        ({"altitude_m": 165}, True),
        ({"altitude_m": 155}, False),
        ({"altitude_m": 15, "climb_m": 50}, True),
        ({"altitude_m": 165, "cone_slope": 0.05}, False),
        ({"altitude_m": 165, "ceiling_m": 150}, False),
        ({"altitude_m": 15, "climb_m": 50, "ceiling_m": 150}, False),
        ({"altitude_m": 15, "rally_points": [at(900, 0, 120)]}, False),
    ],
)
def test_how_the_autopilot_returns_decides_what_lies_open(rtl, allowed):
    survey = survey_of(ridge, rtl=rtl)
    site, route, _ = survey.best(BEHIND)
    assert bool(site) == allowed
    assert lowest_return_m(survey.ground.heights_m, route, HOME, rtl, 40) >= 10


def test_a_rally_point_behind_a_ridge_closes_the_ground_before_it():
    rtl = LOW | {"rally_points": [at(300, 0, 160), at(900_000, 0, 0)]}
    survey = survey_of(ridge, rtl=rtl)
    assert survey.objection(LINK, at(-500, 0, 150)) is None
    assert "return" in survey.objection(LINK, at(-300, 0, 200))
    assert survey_of(ridge, rtl=LOW).objection(LINK, at(-300, 0, 200)) is None


def test_a_return_may_not_cross_a_void():
    survey = survey_of(lambda e, n: np.where(np.hypot(e + 500, n) < 50, np.nan, 100), rtl=LOW)
    assert "return" in survey.objection(LINK, at(0, 0, 200))
    route = survey.best(LINK).route
    assert 10 <= lowest_return_m(survey.ground.heights_m, route, HOME, LOW, 20) < 200


def test_a_return_starts_ten_metres_up_whatever_the_floor():
    # Only a weak link is worth coming down for.
    link = LINK | {"controller": at(-30, 0), "robot": at(30, 0), "ref_gain_db": 45}
    assert survey_of(flat, min_height_m=2).best(link).site.height_m < 10
    assert survey_of(flat, min_height_m=2, rtl=LOW).best(link).site.height_m > 10


def test_a_drone_handed_over_too_low_for_its_return_first_climbs():
    survey, start = survey_of(ridge, rtl=LOW), at(200, 0, 215)
    first, *onward = survey.best(LINK, start).route
    assert length_m([start, first]) < 0.01
    assert lowest_return_m(survey.ground.heights_m, [first, *onward], HOME, LOW) >= 10


def test_a_drone_handed_over_where_no_height_would_do_is_led_homewards():
    survey, start = survey_of(ridge, rtl=LOW), at(900, 300, 150)
    points = [start, *survey.best(LINK, start).route]
    assert heights_flown(survey.ground, points).min() >= 20
    assert length_m(points) < 1300
    assert lowest_return_m(survey.ground.heights_m, points[-2:], HOME, LOW) >= 10


def test_the_remedy_is_the_return_altitude_that_mends_the_link():
    def two_ridges(east_m, north_m):
        return 100 + sum(150 * np.exp(-(((east_m - at_m) / 120) ** 2)) for at_m in (-500, 500))

    link = LINK | {"x_min_m": 1400.0}

    def remedy_m(shape, link, rtl):
        return what_binds(survey_of(shape, rtl=rtl), link).return_altitude_m

    found_m = remedy_m(two_ridges, link, LOW)
    assert 160 <= found_m <= 165
    low, mended = (survey_of(two_ridges, rtl={"altitude_m": m}).best(link) for m in (15, found_m))
    assert mended.margin_db > low.margin_db + 2
    assert remedy_m(two_ridges, link, {"altitude_m": found_m}) is None
    assert remedy_m(two_ridges, link, LOW | {"ceiling_m": 120}) is None
    assert remedy_m(ridge, LINK, LOW) is None


WEAK = LINK | {"ref_gain_db": 72}


@pytest.mark.parametrize(
    ("link", "keys", "named"),
    [
        ({}, {}, None),
        ({"x_max_m": 200.0}, {}, "link.x_max_m"),
        ({"x_min_m": 1800.0}, {}, "link.x_min_m"),
        ({"x_max_m": 1500.0}, {"max_range_m": 200}, "limits.max_range_m"),
        ({"x_max_m": 200.0}, {"max_range_m": 990}, "link.x_max_m"),
        ({}, {"max_altitude_m": 100}, "limits.max_altitude_m"),
        ({}, {"zones": [box(-700, -9000, 900, 9000) | {"name": "Park"}]}, 'zone "Park"'),
        ({}, {"zones": [box(-700, -9000, -690, 9000)]}, "a fence zone"),
        ({"x_max_m": 200.0, "ref_gain_db": 140}, {}, None),
    ],
)
def test_the_limit_that_costs_a_weak_link_most_is_named(link, keys, named):
    assert what_binds(survey_of(ridge, **keys), WEAK | link).limit == named


@pytest.mark.parametrize("seed", range(10))
def test_among_random_hills_and_zones_every_route_is_safe(seed):
    random = np.random.default_rng(seed)
    zones = [random_zone(random, *random.uniform((-700, -500), 500), 200) for _ in range(5)]
    rtl = {"altitude_m": random.choice([15, 30, 60]), "cone_slope": 3}
    survey = survey_of(hills(seed, 300, 900), 2000, zones=zones, rtl=rtl)
    home = at(-1000, 0, survey.ground.height_m(HOME["lat_deg"], HOME["lon_deg"]))
    site, route, reason = survey.best(LINK)
    assert site, reason
    assert clearances_m(zones, places_along(route)).min() >= 8
    assert heights_flown(survey.ground, route).min() >= 20
    assert lowest_return_m(survey.ground.heights_m, route, home, rtl, 25) >= 10
    assert all(is_safe(survey, LINK, *leg) for leg in pairwise(route))


@pytest.mark.skipif(not judge.REAL_GROUND.is_dir(), reason=f"no tiles in {judge.REAL_GROUND}")
def test_on_real_ground_a_route_that_had_a_low_return_no_longer_has():
    ground, link = Ground([judge.REAL_GROUND]), judge.cases()[116]
    home = link["controller"]
    home = home | {"alt_msl_m": ground.height_m(home["lat_deg"], home["lon_deg"])}
    before, after = (Survey(ground, Constraints(rtl=way)).best(link).route for way in (None, LOW))
    assert lowest_return_m(ground.heights_m, before, home, LOW, 40) < 0
    assert lowest_return_m(ground.heights_m, after, home, LOW, 40) >= 10
