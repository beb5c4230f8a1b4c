"""Random landscapes with voids and cliffs. The flown path is checked on the ground itself."""

from itertools import pairwise

import numpy as np
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from hoverlink.base.geodesy import Line, LocalFrame, Place, course
from hoverlink.maps.terrain.landscape import hills
from tests.places import at
from tests.planner.world import LINK, heights_flown, is_safe, survey_of

ORIGINS = [(49.5, 11.5), (-33, -70), (-17, 180), (69, 0)]
STRAYS = [(0, 0, -3), (3, 0, 0), (-3, 0, 0), (0, 3, 0), (0, -3, 0), (1.7, -1.7, -1.7)]


def rugged(seed, relief_m):
    random, rolling = np.random.default_rng(seed), hills(seed, relief_m, 700)
    discs = random.uniform((-900, -900, 20), (900, 900, 220), (9, 3))
    rises_m = [*random.uniform(-250, 400, 5), *[np.nan] * 4]

    def shape(east_m, north_m):
        heights = 800 + rolling(east_m, north_m)
        for (x, y, radius_m), rise_m in zip(discs, rises_m, strict=True):
            heights += np.where(np.hypot(east_m - x, north_m - y) < radius_m, rise_m, 0)
        return heights

    return shape


@st.composite
def flights(draw):
    seed, origin = draw(st.integers(0, 10**6)), draw(st.sampled_from(ORIGINS))
    floor_m = draw(st.sampled_from([20, 5, 60]))
    random = np.random.default_rng(seed + 1)
    about = LocalFrame({"lat_deg": origin[0], "lon_deg": origin[1]})
    controller, robot, start = (about.point(*random.uniform(-900, 900, 2)) for _ in range(3))
    rules = {
        "min_height_m": floor_m,
        "max_height_m": floor_m + draw(st.sampled_from([100, 25, 0])),
        "min_altitude_m": draw(st.sampled_from([None, None, -20])),
        "max_altitude_m": draw(st.sampled_from([None, 150])),
        "max_range_m": draw(st.sampled_from([None, 600])),
    }
    survey = survey_of(
        rugged(seed, draw(st.sampled_from([30, 300]))), 1100, origin, **rules, home=start
    )
    ground_m = survey.ground.height_m(start["lat_deg"], start["lon_deg"])
    assume(ground_m is not None)
    start["alt_msl_m"] = ground_m  # which is home
    start = start | {"alt_msl_m": ground_m + draw(st.sampled_from([0, 10, 70, 400]))}
    return survey, LINK | {"controller": controller, "robot": robot}, start


@settings(max_examples=80)
@given(flights())
def test_the_flown_path_keeps_the_floor_and_the_limits(flight):
    survey, link, start = flight
    rules, (site, route, reason) = survey.constraints, survey.best(link, start)
    bounds = rules.bounds
    assert bool(site) != bool(reason)
    assume(site)
    height_m = heights_flown(survey.ground, [site.position] * 2)[0]
    assert bounds.min_height_m - 0.04 <= height_m <= bounds.max_height_m + 0.04
    assert survey.objection(link, site.position) is None
    assert survey.route(link, start, site.position).points[-1] == site.position

    for point in route:
        above_home_m = point["alt_msl_m"] - rules.home["alt_msl_m"]
        assert bounds.floor_m <= above_home_m <= bounds.ceiling_m
        assert course(rules.home, point)[0] <= bounds.range_m
    assert all(is_safe(survey, link, *leg) for leg in pairwise([start, *route]))

    # The climb from the start, and a last descent to a target on the floor, have no room to stray.
    points = [start, *route]
    if legs := [leg for leg in pairwise(points) if course(*leg)[0] > 0.01]:
        flown = [legs[0][0], *(end for _, end in legs)]
        for east_m, north_m, up_m in STRAYS:
            lowest_m = heights_flown(survey.ground, flown, east_m, north_m).min() + up_m
            assert lowest_m >= bounds.min_height_m - 0.04
            strayed = Line(flown[0], 0).point_of(
                Place(north_m, up_m - np.sign(up_m) * 0.01, east_m)
            )
            assert is_safe(survey, link, strayed, flown[1])


@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_without_cliffs_the_route_keeps_the_ceiling_too(seed):
    survey = survey_of(hills(seed, 300, 1000), 1500)
    route = survey.route(LINK, *(_above(survey, at(east_m, 0)) for east_m in (-1200, 1200))).points
    assert heights_flown(survey.ground, [_above(survey, at(-1200, 0)), *route]).max() <= 120
    assert len(route) < 30


def _above(survey, point):
    return point | {"alt_msl_m": survey.ground.height_m(point["lat_deg"], point["lon_deg"]) + 80}
