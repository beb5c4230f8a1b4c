"""The checklist's lines on failsafes, with the parameters read from a mock autopilot."""

import pytest

from hoverlink.bridges.mavlink.vehicles.checked_parameters import PARAMETERS
from hoverlink.bridges.preflight.actions import FAILSAFES
from hoverlink.bridges.preflight.checklist import GIVE_UP_S
from hoverlink.bridges.preflight.failsafes import failsafe_lines
from hoverlink.sim.mocks.checked_parameters import CHECKED_PARAMETERS
from tests.bridges.mock_autopilot_rig import both
from tests.bridges.preflight_rig import lines

COPTER, PX4 = "ardupilot", "px4"
SECOND = {"BATT2_MONITOR": 4, "BATT2_LOW_VOLT": 14.0}


def remarks(found):
    return [line for line in found if line.advice]


@pytest.mark.parametrize(
    ("make", "parameters", "name", "result", "words"),
    [
        (COPTER, {"FS_THR_ENABLE": 3}, "rc loss", "note", "lands where it is"),
        (COPTER, {"FS_THR_ENABLE": 6}, "rc loss", "note", "mission"),
        (COPTER, {"FS_OPTIONS": 20}, "rc loss", "note", "not in GUIDED"),
        (COPTER, {"FS_OPTIONS": 32}, "failsafe", "note", "gripper"),
        (COPTER, {"FS_GCS_ENABLE": 5}, "gcs loss", "note", "lands where it is"),
        (COPTER, {"BATT_FS_LOW_ACT": 5}, "low battery", "fail", "terminates"),
        (COPTER, {"BATT_FS_CRT_ACT": 5}, "crit battery", "fail", "terminates"),
        (COPTER, {"BATT_FS_CRT_ACT": 1}, "crit battery", "note", "never acts"),
        (COPTER, {"BATT_CRT_VOLT": 11.0}, "low battery", "note", "critical stage comes first"),
        (
            COPTER,
            {"BATT_MONITOR": 3, "BATT_LOW_VOLT": 0.0, "BATT_LOW_MAH": 900.0},
            *("low battery", "note", "no current sensor"),
        ),
        (COPTER, SECOND | {"BATT2_FS_LOW_ACT": 1}, "low battery", "note", "BATT2_FS_LOW_ACT = 1"),
        (COPTER, {"BATT9_MONITOR": 4, "BATT9_FS_CRT_ACT": 5}, "crit battery", "fail", "BATT9"),
        (COPTER, {"FS_EKF_ACTION": 2}, "estimator", "note", "drifts"),
        (COPTER, {"FS_EKF_THRESH": 0.0}, "estimator", "note", "never acts"),
        (COPTER, {"FS_DR_ENABLE": 5}, "estimator", "fail", "terminates"),
        (COPTER, {"FENCE_ACTION": 2}, "fence breach", "note", "lands where it is"),
        (COPTER, {"AFS_ENABLE": 1}, "failsafe", "fail", "terminate"),
        (COPTER, {"CHUTE_ENABLED": 1}, "failsafe", "note", "parachute"),
        (PX4, {"NAV_RCL_ACT": 1}, "rc loss", "note", "hovers"),
        (PX4, {"NAV_RCL_ACT": 5}, "rc loss", "fail", "terminates"),
        (PX4, {"NAV_RCL_ACT": 6, "COM_RCL_EXCEPT": 4}, "rc loss", "fail", "disarms"),
        (PX4, {"COM_RC_IN_MODE": 4}, "rc loss", "note", "never acts"),
        (PX4, {"NAV_DLL_ACT": 6}, "gcs loss", "fail", "disarms"),
        (PX4, {"NAV_DLL_ACT": 2, "COM_DLL_EXCEPT": 4}, "gcs loss", "note", "not in OFFBOARD"),
        (PX4, {"COM_LOW_BAT_ACT": 2}, "low battery", "note", "lands where it is"),
        (PX4, {"BAT_CRIT_THR": 0.0}, "low battery", "note", "no threshold"),
        (PX4, {"CBRK_SUPPLY_CHK": 894281}, "low battery", "note", "never acts"),
        (PX4, {"GF_ACTION": 4}, "fence breach", "fail", "terminates"),
        (PX4, {"COM_OBL_RC_ACT": 7}, "failsafe", "fail", "disarms"),
        (PX4, {"COM_WIND_MAX_ACT": 4}, "failsafe", "fail", "high wind, it terminates"),
        (PX4, {"COM_ACT_FAIL_ACT": 4}, "failsafe", "fail", "failed motor, it terminates"),
        (PX4, {"CBRK_FLIGHTTERM": 0}, "failsafe", "fail", "terminates"),
    ],
)
def test_each_failsafe_is_named_for_what_it_does(make, parameters, name, result, words):
    (line,) = (line for line in lines(make, parameters) if line.name == name and line.advice)
    assert line.result == result
    assert words in line.text


def test_a_monitor_that_is_off_or_takes_no_action_gets_no_line():
    found = lines(COPTER, SECOND | {"BATT3_FS_LOW_ACT": 5})
    assert [line.result for line in found if line.name == "low battery"] == ["ok"]


@pytest.mark.parametrize("name", FAILSAFES)
def test_an_unknown_value_fails_and_the_advised_one_is_ok(name):
    (make,) = (make for make, names in PARAMETERS.items() if name in names)
    autopilot = "PX4" if "NAV_RCL_ACT" in PARAMETERS[make] else "ArduCopter"

    def results(value):
        bridge = {"autopilot": autopilot, **CHECKED_PARAMETERS[make], name: value}
        return {line.result for line in failsafe_lines(bridge) if name in line.text}

    assert results(42) == results(1.5) == {"fail"}
    assert results(FAILSAFES[name].advised) <= {"ok"}


@both
def test_a_half_read_list_is_never_fit(make):
    dropping = {"BATT9_MONITOR": 4, "BATT9_FS_CRT_ACT": 5, "NAV_RCL_ACT": 6}
    for seconds in range(1, 8):
        assert "fail" in {line.result for line in lines(make, dropping, seconds=seconds)}


@pytest.mark.parametrize(("make", "name"), [(COPTER, "FS_OPTIONS"), (PX4, "NAV_DLL_ACT")])
def test_a_missing_parameter_is_waited_for_and_then_named(make, name):
    def lose(flight):
        del flight.drone.parameters[name]

    assert ("parameters", "fail") in [line[:2] for line in lines(make, prepare=lose)]
    (line,) = remarks(lines(make, prepare=lose, seconds=GIVE_UP_S + 2))
    assert (line.result, line.text) == ("note", f"{name} could not be read")


@pytest.mark.parametrize(
    ("make", "parameters", "advice"),
    [
        (COPTER, {}, "set aircraft.descent_m_s = 1.5, or WP_SPD_DN = 2"),
        (
            COPTER,
            {"WPNAV_SPEED_DN": 100.0},
            "set aircraft.descent_m_s = 1, or WPNAV_SPEED_DN = 200",
        ),
        (PX4, {"MPC_Z_VEL_MAX_DN": 3.0}, "set aircraft.descent_m_s = 1.5"),
    ],
)
def test_a_descent_that_is_slower_than_planned_is_named(make, parameters, advice):
    (line,) = remarks(lines(make, parameters, aircraft={"descent_m_s": 2}))
    assert (line.name, line.result, line.advice) == ("descent", "note", advice)
