"""The parts of the look-ahead. `test_drives.py` has the whole."""

from itertools import pairwise

import numpy as np
import pytest

from hoverlink.airspace.settings import Aircraft
from hoverlink.base.legs import between
from hoverlink.channel.budget import Measured
from hoverlink.planner.motion import MotionPredictor, RobotPath
from hoverlink.planner.vantage import Vantage
from hoverlink.planner.way import minding_the_link
from tests.planner.world import LINK, at, heights_flown, survey_of

OUT_AND_BACK = [0j, 300 + 0j, 300 + 0j, 300 + 10j, 10j]


def heard(places, path=OUT_AND_BACK):
    """A report a second."""
    robot = MotionPredictor()
    robot.expect(RobotPath(path) if path else None, None)
    for second, (before, place) in enumerate(pairwise(places)):
        robot.hear(place, place, place - before, second)
    return robot


def test_where_a_path_passes_twice_the_heading_tells_which_time_it_is():
    assert heard([92 + 6j, 96 + 6j, 100 + 6j]).along_m == pytest.approx(100)
    assert heard([108 + 4j, 104 + 4j, 100 + 4j]).along_m == pytest.approx(510)


def test_along_a_path_the_robot_is_expected_round_the_corner_at_the_speed_it_was_seen_at():
    robot = heard([90, 95, 100], [0j, 200 + 0j, 200 + 500j])
    assert robot.driving_on()(30) == pytest.approx(200 + 50j)


@pytest.mark.parametrize("places", [[96, 100, 100 + 20j, 100 + 40j], [96, 100, 96, 92]])
def test_a_robot_that_leaves_its_path_or_backs_along_it_is_followed_as_if_there_were_none(places):
    robot, pathless = heard(places, [0j, 300 + 0j]), heard(places, None)
    assert [(course.chance, course.at(30)) for course in robot.courses()] == [
        (course.chance, course.at(30)) for course in pathless.courses()
    ]
    assert heard([*places, 104, 108], [0j, 300 + 0j]).along_m == pytest.approx(108)


@pytest.mark.parametrize("path", [None, OUT_AND_BACK, [5j]])
@pytest.mark.parametrize("places", [[0, 0], [0, 4, 8]])
@pytest.mark.parametrize("silent", [False, True])
def test_the_chances_of_the_courses_add_up(path, places, silent):
    courses = heard(places, path).courses(silent=silent)
    assert sum(course.chance for course in courses) == pytest.approx(1)
    assert all(course.at(0) == places[-1] for course in courses)


def test_a_creep_that_gets_nowhere_is_noise():
    robot = MotionPredictor()
    robot.hear(0j, 0j, 0.8 + 0j, 0)
    assert not robot.moving
    robot.hear(8 + 0j, 8 + 0j, 0.8 + 0j, 10)
    assert robot.moving


def test_a_route_goes_in_front_of_a_peak_that_would_hide_the_controller():
    def peak(east_m, north_m):
        return 100 + 300 * np.exp(-((np.hypot(east_m + 450, north_m) / 110) ** 2))

    survey, start, goal = survey_of(peak), at(-50, -500, 215), at(-50, 500, 215)
    link = LINK | {"robot": at(-1000, 100), "ref_gain_db": 85}
    direct = survey.route(link, start, goal).points
    vantage = Vantage(survey.scene(link, start, goal), Measured())
    robots = [(1.0, vantage.robot(100 + 0j))]
    route = minding_the_link(vantage, robots, Aircraft(), vantage.scene.waypoint(start), direct)

    def least_db(points):
        legs = pairwise([start, *points])
        places = [between(*leg, share / 8) for leg in legs for share in range(8)]
        return min(survey.assess(link, place).margin_db for place in places)

    assert least_db(direct) < 0 < least_db(route)
    assert route[-1] == goal
    assert heights_flown(survey.ground, [start, *route]).min() >= 20
