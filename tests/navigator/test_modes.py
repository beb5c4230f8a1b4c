"""How far a search goes on flat ground, and what is no reason to hold."""

import pytest

from hoverlink.solver.link import PAPER
from hoverlink_protocol import encode
from tests.places import apart_m, away
from tests.support import HOME, ROBOT, linked

REACH = PAPER | {"x_min_m": 0, "x_max_m": 500, "ref_gain_db": 53}


def drive_off(desk):
    """Only the robot's position keeps the link fresh. Returns where the link was last good."""
    good = None
    for range_m in range(200, 500, 10):
        desk.now += 1
        here, robot = desk.last["hover"]["position"], away(HOME, 90, range_m)
        desk.step(encode("vehicle", {"position": here}), encode("link", {"robot": robot}))
        good = here if desk.status()["target_met"] else good
    assert desk.status()["mode"] == "relay"
    return good


def wait(desk, seconds, *also):
    """The drone is wherever it was last sent."""

    def report():
        desk.step(encode("vehicle", {"position": desk.last["hover"]["position"]}), *also)

    desk.wait(seconds, report, period_s=0.5)
    return desk.status()["mode"], desk.last["hover"]


def searching(power1_w):
    desk = linked(
        link=REACH | {"power1_w": power1_w}, hover={"robot_lost": "search", "search_s": 60}
    )
    good = drive_off(desk)
    before = desk.last["hover"]["x_m"]
    mode, hover = wait(desk, 8)
    assert (mode, hover["valid"], hover["reason"]) == (
        "search",
        True,
        "moved: searching for the robot",
    )
    return desk, good, before, hover


def test_a_search_closes_in_on_the_robots_last_place_and_ends_when_it_is_heard():
    desk, _, before_m, hover = searching(power1_w=30)
    assert before_m < hover["x_m"] == pytest.approx(490, abs=0.1)
    hover = desk.send("link", robot=away(HOME, 90, 495))["hover"]
    assert (desk.status()["mode"], hover["x_m"] < 480) == ("relay", True)


def test_a_search_goes_no_further_than_hop_1_reaches():
    desk, _, before_m, hover = searching(power1_w=7)
    assert before_m < hover["x_m"] < 480
    even = desk.send("link", fixed_m1=50)["status"]
    assert even["hop_margins_db"][0] == pytest.approx(0, abs=0.1)


def test_a_search_that_loses_hop_1_regains_it_first_and_then_stays_nearer():
    desk, *_, hover = searching(power1_w=30)
    desk.wait(
        3,
        lambda: desk.step(
            encode("vehicle", {"position": hover["position"]}),
            encode("packets", {"hop": 1, "sent": 25, "lost": 25}),
        ),
    )
    assert desk.last["hover"]["x_m"] == 0
    desk.send("packets", hop=1, sent=25, lost=0)
    desk.wait(2, lambda: desk.send("packets", hop=1, sent=25, lost=0))
    assert desk.last["hover"]["x_m"] <= 0.8 * hover["x_m"] + 0.1


def test_a_search_is_given_up_for_the_last_good_place_and_says_so():
    desk, good, *_ = searching(power1_w=30)
    assert wait(desk, 55)[0] == "search"
    mode, hover = wait(desk, 5)
    assert (mode, hover["valid"], "search_failed" in desk.codes()) == ("back", True, True)
    assert apart_m(hover["position"], good) < 0.1


@pytest.mark.parametrize(("gap_s", "fresh_s", "within_s"), [(6, 20, 21), (10, 6, 26), (30, 20, 76)])
def test_a_robot_that_reports_slowly_is_missed_when_it_stops_and_only_then(
    gap_s, fresh_s, within_s
):
    desk = linked(timing={"stale_s": 0, "robot_fresh_s": fresh_s})
    for _ in range(6):
        desk.wait(gap_s, period_s=1)
        assert desk.codes() == []
        desk.send("link", robot=ROBOT)
    desk.wait(within_s, period_s=1)
    assert desk.codes() == ["robot_silent"]


@pytest.mark.parametrize(
    ("name", "values", "gap_s"),
    [
        ("power2_w", (1, 1.259), 3),
        ("power1_w", (3, 2.4), 0.2),
        ("power2_w", (1, 4), 3),
        ("blocklength", (100, 120), 2),
    ],
)
def test_one_radio_that_adapts_to_and_fro_is_no_conflict(name, values, gap_s):
    desk = linked(timing={"stale_s": 0})
    for value in values * 10:
        desk.now += gap_s
        assert desk.send("link", **{name: value})["hover"]["valid"]


@pytest.mark.parametrize(("glitches", "gap_s"), [(2, 5), (2, 2), (6, 4)])
def test_glitches_that_are_refused_are_no_conflict(glitches, gap_s):
    desk = linked()
    for second in range(1, 40):
        desk.now += 1
        glitch = second % gap_s == 0 and second <= glitches * gap_s
        outputs = desk.send("link", robot=away(ROBOT, 0, 900) if glitch else ROBOT)
        assert ("reject" in outputs, desk.last["hover"]["valid"]) == (glitch, True)


def test_the_path_and_the_fence_are_published_when_they_change_and_to_who_joins():
    desk, points = linked(), [{"lat_deg": 47.4, "lon_deg": 8.5 + n / 100} for n in range(3)]
    assert "mission" not in dict(desk.step(repeat=True))
    assert desk.send("path", points=points)["mission"]["path"] == points
    assert "mission" not in desk.send("path", points=points)
    assert desk.send("fence", zones=[{"corners": points[:1], "radius_m": 5}])["mission"]["zones"]
    assert dict(desk.step(repeat=True))["mission"]["path"] == points
    assert desk.send("path", points=[])["mission"]["path"] == []
    assert "the limit is 400" in desk.refusal("path", points=points[:1] * 401)
    assert "three or more" in desk.refusal("fence", zones=[{"corners": points[:2]}])
