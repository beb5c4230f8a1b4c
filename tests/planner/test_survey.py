import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

from hoverlink.airspace.airspace import Airspace
from hoverlink.base.geodesy import course, metres_between
from hoverlink.channel.map_model import HopCorrection
from hoverlink.maps.terrain.ground import Ground
from hoverlink.navigator.request import constraints_of
from hoverlink.navigator.settings import Settings
from hoverlink.planner.constraints import Constraints
from hoverlink.planner.search import exhaustive
from hoverlink.planner.survey import Survey
from hoverlink.sim.bench.terrain import hilly_link
from tests.places import at, east_north
from tests.planner import judge
from tests.planner.world import LINK, flat, heights_flown, is_safe, ridge, survey_of
from tests.support import ROOT


def test_the_constraints_default_as_the_settings_do():
    settings = Settings()
    airspace = Airspace.of(None, settings.limits, settings.terrain, settings.aircraft)
    assert constraints_of(settings, airspace) == Constraints()


def test_the_drone_goes_over_the_ridge_that_hides_the_ends():
    site, route, reason = survey_of(ridge).best(LINK)
    assert east_north(site.position) == pytest.approx((0, 0), abs=150)
    assert site.height_m > 119
    assert site.hops.losses_db == [0, 0]
    assert (route[-1], reason) == (site.position, None)
    assert course(LINK["controller"], route[0])[0] < 0.01


def test_a_short_link_is_served_from_near_the_floor_only_if_it_needs_the_gain():
    link = LINK | {"controller": at(-50, 0), "robot": at(50, 0)}
    assert survey_of(flat).best(link).site.height_m > 119
    assert 20 <= survey_of(flat).best(link | {"ref_gain_db": 50}).site.height_m < 30


def test_the_drone_leaves_the_line_to_look_past_a_mountain():
    def mountain(east_m, north_m):
        return 100 + np.clip(5 * (800 - np.hypot(east_m, 3 * north_m)), 0, 600)

    site = survey_of(mountain).best(LINK).site
    assert abs(east_north(site.position)[1]) > 300
    assert sum(site.hops.losses_db) < 0.5


def test_the_drone_moves_towards_the_hop_that_measures_worse():
    survey = survey_of(flat)
    assert (
        east_north(
            survey.best(LINK, corrections=[HopCorrection(), HopCorrection(-10)]).site.position
        )[0]
        > 300
    )


@pytest.mark.parametrize("number", range(4))
def test_the_search_comes_within_half_a_db_of_an_exhaustive_one(number):
    landscape, link = hilly_link(number)
    survey = Survey(landscape.ground(), Constraints())
    context = survey.context(link)
    best = exhaustive(context.objective(), context.search_area, 40, 50, prune=True)
    assert survey.best(link).site.margin_db >= best.margin_db - 0.5


def test_pruning_does_not_change_the_exhaustive_answer():
    context = survey_of(ridge).context(LINK)
    grid = context.objective(), context.search_area, 200, 50
    assert exhaustive(*grid) == exhaustive(*grid, prune=True)


def test_a_corridor_bounds_the_target_along_the_line_and_altitude_m_does_not():
    survey = survey_of(ridge)
    link = LINK | {"x_min_m": 700.0, "x_max_m": 700.0, "altitude_m": 5.0}
    site = survey.best(link).site
    assert east_north(site.position)[0] == pytest.approx(-300, abs=1)
    assert site.height_m > 100
    assert survey.objection(link, site.position) is None


def test_places_to_avoid_are_avoided():
    survey = survey_of(ridge)
    site = survey.best(LINK, avoid=[(survey.context(LINK).frame.xy(at(0, 0)), 400)]).site
    assert 400 <= course(at(0, 0), site.position)[0] < 450


def test_a_site_may_lie_below_the_robot_unless_a_clearance_is_set():
    def slope(east_m, north_m):
        return 500 + 0.3 * east_m

    assert survey_of(slope).best(LINK).site.position["alt_msl_m"] < 800
    assert survey_of(slope, min_clearance_m=10).best(LINK).site.position["alt_msl_m"] >= 810


@pytest.mark.parametrize(
    ("rules", "link", "target", "objection"),
    [
        ({}, {}, at(0, 0, 269), "under the floor"),
        ({}, {}, at(0, 0, 371), "over the ceiling"),
        ({}, {}, at(4000, 0, 200), "unknown"),
        ({}, {"x_max_m": 900.0}, at(0, 0, 300), "corridor"),
        ({"max_altitude_m": 199}, {}, at(0, 0, 300), "max_altitude_m"),
        ({"min_altitude_m": 1, "home": at(0, 0, 300)}, {}, at(0, 0, 300), "min_altitude_m"),
        ({"max_range_m": 999}, {}, at(0, 0, 300), "max_range_m"),
        ({"min_clearance_m": 201}, {}, at(0, 0, 300), "min_clearance_m"),
    ],
)
def test_a_target_that_breaks_a_rule_is_objected_to(rules, link, target, objection):
    survey = survey_of(ridge, **rules)
    assert objection in survey.objection(LINK | link, target)
    if objection not in ("corridor", "min_clearance_m"):  # A route knows nothing of the link.
        assert objection in survey.route(LINK, at(-900, 0, 150), target).reason


@pytest.mark.parametrize(
    ("rules", "link", "reason"),
    [
        ({}, {"robot": at(4000, 0)}, "under the robot is unknown"),
        ({}, {"controller": at(4000, 0)}, "under the controller is unknown"),
        ({}, {"robot": at(90_000, 0)}, "50 km"),
        ({}, {"x_min_m": 500_000.0}, "too far"),
        ({"max_altitude_m": 15}, {}, "no place"),
        ({"max_range_m": 100}, {"x_min_m": 200.0}, "no place"),
    ],
)
def test_having_no_answer_is_a_result_with_a_reason(rules, link, reason):
    plan = survey_of(ridge, **rules).best(LINK | link)
    assert plan[:2] == (None, [])
    assert reason in plan.reason


def test_a_route_goes_round_a_void():
    survey = survey_of(lambda e, n: np.where(np.hypot(e, n) < 300, np.nan, 100))
    start, target = at(-900, 0, 150), at(900, 0, 150)
    points = [start, *survey.route(LINK, start, target).points]
    assert not is_safe(survey, LINK, start, target)
    assert heights_flown(survey.ground, points).min() >= 20
    assert sum(map(metres_between, points, points[1:])) < 2100


def test_a_route_takes_the_pass_when_the_ridge_is_above_the_limit():
    def notched(east_m, north_m):
        return np.where(abs(north_m - 800) < 100, 100, ridge(east_m, north_m))

    survey, start = survey_of(notched, max_altitude_m=80), at(-900, 0, 150)
    points = survey.route(LINK, start, at(900, 0, 150)).points
    assert max(point["alt_msl_m"] for point in points) <= 180
    assert heights_flown(survey.ground, [start, *points]).min() >= 20


def test_a_better_site_that_cannot_be_reached_is_passed_over():
    def moat(east_m, north_m):
        return np.where(abs(np.hypot(east_m, north_m) - 300) < 15, np.nan, 100)

    survey = survey_of(moat)
    assert np.hypot(*east_north(survey.best(LINK, at(0, 0, 150)).site.position)) < 300
    assert np.hypot(*east_north(survey.best(LINK).site.position)) > 300
    assert "bar every route" in survey.route(LINK, at(-900, 0, 150), at(0, 0, 150)).reason


@pytest.mark.parametrize("start_m", [100, 110, 400])
def test_a_drone_outside_the_band_first_goes_straight_up_or_down(start_m):
    survey, start = survey_of(ridge), at(-900, 0, start_m)
    first = survey.route(LINK, start, at(900, 0, 150)).points[0]
    assert course(start, first)[0] < 0.01
    assert 123 <= first["alt_msl_m"] <= 220
    assert is_safe(survey, LINK, start, first)


def test_a_drone_that_bobs_at_the_ceiling_moves_on_without_a_dip():
    target = at(-800, 0, 219.5)
    assert survey_of(flat).route(LINK, at(-900, 0, 221), target).points == [target]


def test_a_drone_beyond_the_range_comes_back():
    survey = survey_of(flat, max_range_m=500)
    assert survey.route(LINK, at(0, 0, 150), at(-900, 0, 150)).points == [at(-900, 0, 150)]


def test_a_line_is_safe_only_above_the_floor():
    survey = survey_of(ridge)
    assert is_safe(survey, LINK, at(-900, 0, 271), at(900, 0, 271))
    assert not is_safe(survey, LINK, at(-900, 0, 269), at(900, 0, 269))
    assert not is_safe(survey, LINK, at(-900, 0, 100), at(-800, 0, 200))
    assert not is_safe(survey, LINK, at(-900, 0, 200), at(-900, 0, 110))


ANSWER = """
import json
from hoverlink.planner import search
from tests.planner.world import LINK, at, ridge, survey_of
site, route, _ = survey_of(ridge, 300).best(LINK | {"controller": at(-250, 0), "robot": at(250, 0)})
print(json.dumps([search.__file__, site.margin_db, *(x for at in route for x in at.values())]))
"""


def test_interpreted_it_gives_the_same_answer(tmp_path):
    shutil.copytree(ROOT / "daemon", tmp_path / "daemon", ignore=shutil.ignore_patterns("*.so"))
    (_, *usual), (file, *interpreted) = (
        json.loads(subprocess.check_output([sys.executable, "-c", ANSWER], env=env, cwd=ROOT))
        for env in ({"PYTHONPATH": str(root / "daemon")} for root in (ROOT, tmp_path))
    )
    assert file.endswith(".py")
    assert interpreted == pytest.approx(usual, rel=1e-12)


@pytest.mark.skipif(not judge.REAL_GROUND.is_dir(), reason=f"no tiles in {judge.REAL_GROUND}")
def test_on_real_ground_longley_rice_agrees_and_the_band_is_kept():
    survey, called, truly = Survey(Ground([judge.REAL_GROUND]), Constraints()), [], []
    for link in judge.cases():
        site, route, _ = survey.best(link)
        heights_m = judge.heights_flown(route)
        assert 20 <= heights_m.min() <= heights_m.max() <= 120
        called.append(site.log10_error <= -5)
        truly.append(judge.error(link, site.position, site.m1) <= 1e-5)
    print(f"called met {sum(called)}, truly {sum(truly)}, both {sum(np.array(truly)[called])}")
    assert np.mean(truly) >= 0.85
    assert np.mean(np.array(truly)[called]) >= 0.9
