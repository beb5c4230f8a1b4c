"""One home, fixed at arming, and the limits about it."""

import pytest

from hoverlink.solver.link import PAPER
from hoverlink_protocol import encode
from tests.places import apart_m, away
from tests.support import HOME, NO_ENDS, ROBOT, Desk

USUAL = {"min_altitude_m": 20, "max_altitude_m": 120, "max_range_m": 500}
AT_40 = NO_ENDS | {"altitude_m": 40}


def report(desk, home, drone, controller=HOME, **armed):
    desk.now += 1
    desk.step(
        encode("vehicle", {"position": drone}),
        encode("health", {"source": "mavlink", "home": home, **armed}),
        encode("link", {"controller": controller, "robot": ROBOT}),
    )
    return desk.last["hover"]


def airborne(**armed):
    desk = Desk(link=AT_40, limits=USUAL)
    report(desk, HOME, HOME, **armed)
    return desk, report(desk, HOME, away(HOME, 0, 0, 40), **armed)["position"]


@pytest.mark.parametrize("armed", [{"armed": True}, {}], ids=["armed", "unsaid"])
@pytest.mark.parametrize("to", ["45 m lower", "the drone", "far away"])
@pytest.mark.parametrize("restart", [False, True])
def test_a_home_that_is_moved_in_flight_moves_nothing_and_a_warning_stands(armed, to, restart):
    desk, target = airborne(**armed)
    homes = {"45 m lower": away(HOME, 0, 0, -45), "the drone": target}
    for second in range(30):
        if restart and second == 10:
            desk.restart()
        hover = report(desk, homes.get(to, away(HOME, 0, 900)), target, **armed)
        assert (hover["valid"], hover["position"]) == (True, target)
    assert "home_moved" in desk.codes()
    assert desk.status()["home"] == desk.status()["armed_home"] == HOME


def test_a_small_correction_of_homes_altitude_is_no_alarm():
    desk, target = airborne(armed=True)
    assert report(desk, away(HOME, 0, 0, 3), target, armed=True)["position"] == target
    assert "home_moved" not in desk.codes()
    assert desk.status()["home"] == HOME


def test_arming_again_elsewhere_sets_a_new_home():
    desk, _ = airborne(armed=True)
    there = away(HOME, 270, 450)
    report(desk, HOME, there, armed=False)
    assert desk.status()["armed_home"] is None
    hover = report(desk, there, there, armed=True)
    assert desk.status()["home"] == there
    assert apart_m(hover["position"], there) <= 500
    assert "home_moved" not in desk.codes()


def test_a_controller_whose_gps_reads_a_little_high_does_not_lift_the_ceiling():
    desk = Desk(link=NO_ENDS, limits=USUAL)
    hover = report(desk, HOME, HOME, controller=away(HOME, 0, 0, 6), armed=True)
    assert (hover["valid"], hover["position"]["alt_msl_m"]) == (True, HOME["alt_msl_m"] + 120)
    assert "ceiling" in desk.refusal("link", altitude_m=121)


@pytest.mark.parametrize("home_first", [False, True])
def test_a_link_that_does_not_fit_the_autopilots_home_is_a_hold_until_it_does(home_first):
    desk, low = Desk(link=AT_40, limits=USUAL), away(HOME, 0, 0, -48)
    if not home_first:
        assert desk.send("link", controller=low, robot=ROBOT | {"alt_msl_m": 440})["hover"]["valid"]
    hover = report(desk, HOME, HOME, controller=low, armed=True)
    assert (hover["valid"], desk.status()["mode"]) == (False, "hold")
    assert "min_altitude_m" in hover["reason"]
    assert "outside_limits" in desk.codes()
    for _ in range(7):
        hover = report(desk, HOME, HOME, armed=True)
    assert (hover["valid"], hover["position"]["alt_msl_m"]) == (True, HOME["alt_msl_m"] + 40)


def test_a_stated_home_outranks_the_autopilots():
    stated = away(HOME, 270, 400)
    desk = Desk(link=PAPER | {"altitude_m": 40}, limits=USUAL | {"home": stated})
    assert apart_m(report(desk, HOME, HOME, armed=True)["position"], stated) <= 500
    assert desk.status()["home"] == stated


def test_the_time_of_arming_outlasts_a_silent_bridge_and_a_restart():
    desk, _ = airborne(armed=True, details={"armed_at_ms": 81_500})
    desk.wait(70, period_s=10)
    desk.restart()
    assert desk.status()["armed_at_ms"] == 81_500


@pytest.mark.parametrize("link", [AT_40, PAPER], ids=["no ends", "a distance"])
def test_swapped_ends_are_named_for_as_long_as_they_stand(link):
    desk = Desk(link=link, limits=USUAL)
    desk.step(encode("health", {"source": "mavlink", "home": HOME}))
    ends = (p | {"lat_deg": p["lon_deg"], "lon_deg": p["lat_deg"]} for p in (HOME, ROBOT))
    desk.step(encode("link", dict(zip(("controller", "robot"), ends, strict=True))))
    desk.now += 10
    text = "controller is 5654 km from home: lat and lon swapped?"
    assert {"code": "outside_limits", "text": text} in desk.status()["warnings"]
    assert not desk.last["hover"]["valid"]
