"""Positions and publishers that cannot be taken at their word."""

import random
from itertools import pairwise

import pytest

from hoverlink.base.geodesy import metres_between
from hoverlink.solver.link import PAPER
from hoverlink_protocol import encode
from tests.places import apart_m, away, noisy
from tests.support import HOME, NO_ENDS, ROBOT, Desk, linked

LIMITS = {"min_altitude_m": 50, "max_altitude_m": 130, "max_range_m": 100, "min_clearance_m": 40}


@pytest.mark.parametrize("period_s", [0.2, 1])
@pytest.mark.parametrize("ends", [["controller"], ["controller", "robot"]])
def test_ends_that_stand_still_with_gps_noise_cost_under_8_m_in_30_s(ends, period_s):
    flown = []
    for seed in range(20):
        desk, noise, targets = Desk(limits={"max_altitude_m": 120}), random.Random(seed), []
        for _ in range(round(30 / period_s)):
            desk.now += period_s
            points = {"controller": HOME, "robot": ROBOT}
            outputs = desk.send("link", **points | {end: noisy(points[end], noise) for end in ends})
            assert outputs["hover"]["valid"]
            targets.append(outputs["hover"]["position"])
        flown.append(sum(metres_between(a, b) for a, b in pairwise(targets)))
    assert max(flown) < 8


@pytest.mark.parametrize(("moved_m", "after_s"), [(3, 4), (7, 4), (25, 0.2)])
def test_a_controller_that_really_moves_is_followed(moved_m, after_s):
    desk, moved = linked(), away(HOME, 0, 0, up_m=moved_m)
    desk.wait(after_s, lambda: desk.send("link", controller=moved))
    assert desk.last["hover"]["position"]["alt_msl_m"] == moved["alt_msl_m"] + 120


def test_a_robot_that_drives_uphill_raises_the_drone_up_to_the_ceiling():
    desk, noise = linked(limits=LIMITS, link=PAPER | {"altitude_m": 60}), random.Random(0)
    for up_m in range(90):
        desk.now += 1
        hover = desk.send("link", robot=away(HOME, 90, 200, up_m))["hover"]
        assert max(60, up_m + 40) <= hover["altitude_m"] <= min(130, max(60, up_m + 45))
    assert "moved: clearing the robot" in [fields.get("reason") for _, fields in desk.history]
    assert "may climb no higher" in desk.refusal("link", robot=away(HOME, 90, 200, 91))
    assert "input_refused" in desk.codes()

    altitudes = []
    for _ in range(60):
        desk.now += 10 if not altitudes else 1
        altitudes.append(
            desk.send("link", robot=noisy(away(ROBOT, 0, 0, 50), noise))["hover"]["altitude_m"]
        )
    assert sum(abs(a - b) for a, b in pairwise(altitudes)) < 15
    desk.now += 10
    assert desk.send("link", robot=ROBOT)["hover"]["altitude_m"] == 60


def test_with_no_ceiling_a_wild_robot_altitude_cannot_send_the_drone_up_without_end():
    assert "may climb no higher" in Desk().refusal(
        "link", controller=HOME, robot=away(ROBOT, 0, 0, 900)
    )


@pytest.mark.parametrize("witness", [None, "autopilot", "drone"])
@pytest.mark.parametrize("off_m", [-430, 200])
def test_a_cold_first_fix_does_not_stay_home(witness, off_m):
    desk = Desk(link=NO_ENDS, limits=LIMITS)
    seen = {
        None: [],
        "autopilot": [encode("health", {"source": "mavlink", "home": HOME})],
        "drone": [encode("vehicle", {"position": away(HOME, 0, 0, 40)})],
    }[witness]
    for controller, seconds in ((away(HOME, 0, 20, off_m), 100 if witness else 10), (HOME, 8)):
        link = encode("link", {"controller": controller}), encode("link", {"robot": ROBOT})
        desk.wait(seconds, lambda link=link: desk.step(*seen, *link), period_s=1)
    assert desk.last["hover"]["valid"]
    assert desk.last["hover"]["position"]["alt_msl_m"] == HOME["alt_msl_m"] + 120


@pytest.mark.parametrize(
    "seen",
    [("health", {"source": "a", "home": HOME}), ("vehicle", {"position": away(HOME, 0, 0, 120)})],
)
def test_a_home_that_the_drone_bears_out_is_not_moved_by_a_jump(seen):
    desk, high = linked(limits=LIMITS), encode("link", {"controller": away(HOME, 0, 0, 100)})
    desk.wait(20, lambda: desk.step(encode(*seen), high), period_s=1)
    assert "ceiling" in desk.last["reject"]["reason"]
    assert desk.status()["home"] == HOME


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("altitude_m", [100, 110]),
        ("power1_w", [3] * 9 + [1]),
        ("robot", [ROBOT, away(ROBOT, 0, 28)]),
        ("robot", [ROBOT, away(ROBOT, 0, 3000)]),
    ],
)
def test_two_publishers_that_disagree_are_named_and_the_drone_holds(name, values):
    desk = linked()
    for value in values * 3:
        desk.now += 0.1
        desk.send("link", **{name: value})
    assert {"code": "conflict", "text": f"{name}: two publishers disagree"} in desk.status()[
        "warnings"
    ]
    assert (desk.last["hover"]["valid"], desk.last["hover"]["reason"]) == (
        False,
        "held: publishers disagree",
    )
    desk.wait(7, lambda: desk.send("link", **{name: values[0]}))
    assert desk.last["hover"]["valid"]
    assert "conflict" not in desk.codes()


def test_two_drones_that_report_as_one_are_named():
    desk = linked()
    for point in [away(HOME, 0, 0, 100), ROBOT] * 3:
        desk.send("vehicle", position=point)
    assert desk.status()["warnings"][0]["text"] == "vehicle.position: two publishers disagree"


def test_a_value_that_is_changed_and_changed_back_is_no_conflict():
    desk = linked()
    for altitude_m in (100, 110, 100, 90, 80, 90):
        assert desk.send("link", altitude_m=altitude_m)["hover"]["valid"]


def drive_off(desk):
    """The robot drives out of reach with the drone on target, and then only SNR goes on."""
    good = None
    for range_m in range(200, 500, 10):
        desk.now += 1
        here, robot = desk.last["hover"]["position"], away(HOME, 80 + range_m / 20, range_m)
        desk.step(encode("vehicle", {"position": here}), encode("link", {"robot": robot}))
        good = here if desk.status()["target_met"] else good
    last = desk.last["hover"]["position"]
    assert apart_m(good, last) > 50
    desk.wait(9.8, lambda: desk.send("snr", hop=1, snr_db=5))
    assert "robot_silent" in desk.codes()
    return good


REACH = PAPER | {"x_min_m": 0, "x_max_m": 500, "ref_gain_db": 53}


def test_a_robot_that_falls_silent_is_a_warning_and_a_hold_even_while_snr_goes_on():
    desk = linked(link=REACH)
    drive_off(desk)
    assert (desk.last["hover"]["valid"], desk.last["hover"]["reason"]) == (
        False,
        "held: the robot is silent",
    )
    assert desk.last["split"]["valid"]
    assert desk.send("link", robot=away(HOME, 104, 490))["hover"]["valid"]


def test_or_a_return_to_where_the_link_was_last_good():
    desk = linked(link=REACH, hover={"robot_lost": "return"})
    good = drive_off(desk)
    hover = desk.last["hover"]
    assert (hover["valid"], hover["reason"]) == (
        True,
        "moved: back to where the link was last good",
    )
    assert metres_between(hover["position"], good) < 0.1
    assert apart_m(desk.send("link", robot=away(HOME, 104, 490))["hover"]["position"], good) > 50


def test_a_robot_whose_position_is_stated_once_is_not_silent():
    desk = linked()
    desk.wait(30, lambda: desk.send("link"))
    assert desk.codes() == []


def test_a_bridges_warnings_join_the_list_and_its_silence_is_one_too():
    desk, warning = linked(timing={"stale_s": 0}), {"code": "no_fix", "text": "robot has no fix"}
    desk.send("health", source="mavlink", warnings=[warning], details={"make": "PX4"})
    assert desk.status()["warnings"] == [warning]
    assert desk.status()["sources"] == {"mavlink": {"make": "PX4"}}
    desk.now += 4
    assert desk.codes() == ["bridge_silent"]


def test_ends_that_were_wrong_together_can_be_corrected_one_message_at_a_time():
    desk = Desk(link=NO_ENDS)
    swapped = [p | {"lat_deg": p["lon_deg"], "lon_deg": p["lat_deg"]} for p in (HOME, ROBOT)]
    for controller, robot in (swapped, (HOME, ROBOT)):
        ends = encode("link", {"controller": controller}), encode("link", {"robot": robot})
        desk.wait(8, lambda ends=ends: desk.step(*ends), period_s=1)
    assert desk.last["hover"]["valid"]
    assert apart_m(desk.last["hover"]["position"], away(HOME, 90, 130)) < 0.1


def test_a_robot_that_creeps_moves_the_target_as_soon_as_that_is_worth_it():
    desk = linked(link=REACH)
    for step in range(500):
        desk.now += 0.05
        robot, here = away(HOME, 90, 200 + 0.2 * step), desk.last["hover"]["position"]
        desk.step(encode("vehicle", {"position": here}), encode("link", {"robot": robot}))
    moves = {
        f["reason"] for topic, f in desk.history if topic == "hover" and "moved" in f["reason"]
    }
    assert moves == {"moved: link changed"}
    assert desk.status()["counters"]["solves"] < 400
