"""The parts of the look-ahead. `test_drives.py` has the whole."""

from itertools import pairwise

import numpy as np
import pytest

from hoverlink.airspace.settings import Aircraft
from hoverlink.base.legs import between
from hoverlink.planner.link_route import keeping_the_link
from hoverlink.planner.motion import MotionPredictor, Path
from tests.places import at
from tests.planner.world import LINK, heights_flown, survey_of

OUT_AND_BACK = [(0, 0), (300, 0), (300, 0), (300, 10), (0, 10)]
STRAIGHT = [(0, 0), (300, 0)]


def along(*easts_m, north_m=0):
    return [(east_m, north_m) for east_m in easts_m]


def heard(places, path=OUT_AND_BACK):
    """A report a second."""
    robot = MotionPredictor()
    robot.expect(Path(path) if path else None, None)
    for second, (before, place) in enumerate(pairwise(places)):
        robot.hear(place, place, tuple(np.subtract(place, before)), second)
    return robot


def test_where_a_path_passes_twice_the_heading_tells_which_time_it_is():
    assert heard(along(92, 96, 100, north_m=6)).along_m == pytest.approx(100)
    assert heard(along(108, 104, 100, north_m=4)).along_m == pytest.approx(510)


def test_along_a_path_the_robot_is_expected_round_the_corner_at_the_speed_it_was_seen_at():
    robot = heard(along(90, 95, 100), [(0, 0), (200, 0), (200, 500)])
    assert robot.driving_on()(30) == pytest.approx((200, 50))


@pytest.mark.parametrize(
    "places", [[*along(96, 100), (100, 20), (100, 40)], along(96, 100, 96, 92)]
)
def test_a_robot_that_leaves_its_path_or_backs_along_it_is_followed_as_if_there_were_none(places):
    robot, pathless = heard(places, STRAIGHT), heard(places, None)
    assert [(one.chance, one.at(30)) for one in robot.hypotheses()] == [
        (one.chance, one.at(30)) for one in pathless.hypotheses()
    ]
    assert heard([*places, *along(104, 108)], STRAIGHT).along_m == pytest.approx(108)


@pytest.mark.parametrize("path", [None, OUT_AND_BACK, [(0, 5)]])
@pytest.mark.parametrize("places", [along(0, 0), along(0, 4, 8)])
@pytest.mark.parametrize("silent", [False, True])
def test_the_chances_of_the_hypotheses_add_up(path, places, silent):
    hypotheses = heard(places, path).hypotheses(silent=silent)
    assert sum(one.chance for one in hypotheses) == pytest.approx(1)
    assert all(one.at(0) == places[-1] for one in hypotheses)


def test_a_creep_that_gets_nowhere_is_noise():
    robot = MotionPredictor()
    robot.hear((0, 0), (0, 0), (0.8, 0), 0)
    assert not robot.moving
    robot.hear((8, 0), (8, 0), (0.8, 0), 10)
    assert robot.moving


def test_a_route_goes_in_front_of_a_peak_that_would_hide_the_controller():
    def peak(east_m, north_m):
        return 100 + 300 * np.exp(-((np.hypot(east_m + 450, north_m) / 110) ** 2))

    survey, start, goal = survey_of(peak), at(-50, -500, 215), at(-50, 500, 215)
    link = LINK | {"robot": at(-1000, 100), "ref_gain_db": 85}
    direct = survey.route(link, start, goal).points
    route = keeping_the_link(survey.context(link, start, goal), Aircraft(), start, direct)

    def least_db(points):
        legs = pairwise([start, *points])
        places = [between(*leg, share / 8) for leg in legs for share in range(8)]
        return min(survey.assess(link, place).margin_db for place in places)

    assert least_db(direct) < 0 < least_db(route)
    assert route[-1] == goal
    assert heights_flown(survey.ground, [start, *route]).min() >= 20
