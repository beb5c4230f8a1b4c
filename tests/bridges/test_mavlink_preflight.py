"""The checklist, from a real navigator's status and a bridge's real health."""

import json
import os
import pty
import re
import tty

import pytest

from hoverlink.base.geodesy import Place
from hoverlink.bridges.preflight.checklist import checklist
from tests.bridges.mock_autopilot_rig import BEHIND, GROUND, MockAutopilotRig, both, corner, wall
from tests.bridges.preflight_rig import FENCED, LIMITS, lines
from tests.bridges.support import ENDS, autopilot_on, write_keep_out
from tests.support import HOME, Desk, cli


def charged(percent):
    return lambda flight: setattr(flight.drone.battery, "percent", percent)


@both
def test_a_sound_set_up_on_the_ground_is_fit(make):
    results = {line.name: line.result for line in lines(make)}
    assert {name for name, result in results.items() if result != "ok"} == {"hop 1", "hop 2"}
    assert {"daemon", "autopilot", "fix", "home", "robot", "limits", "target", "fence"} < {*results}


@both
def test_what_an_autopilot_does_not_answer_is_noted_and_not_failed(make):
    def terse(flight):
        kinds = "HEARTBEAT", "GLOBAL_POSITION_INT", "EXTENDED_SYS_STATE"
        flight.filter(lambda message: message.get_type() in kinds)

    results = {line.name: line.result for line in lines(make, prepare=terse)}
    assert "fail" not in results.values()
    assert [results[name] for name in ("fix", "home", "fence")] == ["note"] * 3


@pytest.mark.parametrize(
    ("make", "fault", "name", "words"),
    [
        ("ardupilot", {"parameters": {"FENCE_ENABLE": 0}}, "fence", "set FENCE_ENABLE"),
        (
            "px4",
            {"parameters": {"GF_MAX_HOR_DIST": 0.0, "GF_MAX_VER_DIST": 0.0}},
            "fence",
            "set GF_MAX_HOR_DIST = 550 and GF_MAX_VER_DIST = 140",
        ),
        ("px4", {"parameters": {"GF_ACTION": 0}}, "fence", "set GF_ACTION"),
        ("ardupilot", {"parameters": {"FENCE_ACTION": 0}}, "fence", "set FENCE_ACTION = 1"),
        ("px4", {"parameters": {"GF_ACTION": 1}}, "fence", "set GF_ACTION = 3"),
        ("px4", {"prepare": charged(9)}, "battery", "charged"),
        ("ardupilot", {"prepare": charged(45)}, "battery", "charged"),
        ("px4", {"parameters": {"COM_OBL_RC_ACT": 0}}, "failsafe", "COM_OBL_RC_ACT = 5"),
        ("px4", {"parameters": {"COM_OF_LOSS_T": 30.0}}, "failsafe", "COM_OF_LOSS_T"),
        ("px4", {"parameters": {"MAV_0_FORWARD": 0, "MAV_1_FORWARD": 0}}, "forwarding", "FORWARD"),
        ("ardupilot", {"limits": {}}, "limits", "max_range_m"),
        ("ardupilot", {"dry_run": True}, "autopilot", "--dry-run"),
        ("ardupilot", {"link": {"controller": GROUND.point_at(0, -33)}}, "home", "sea level"),
        ("ardupilot", {"link": {"controller": GROUND.point_at(520, 0)}}, "home", "correct the"),
        ("ardupilot", {"prepare": lambda f: setattr(f.drone, "fix_type", 1)}, "fix", "wait"),
        ("ardupilot", {"prepare": lambda f: setattr(f, "plugged", False)}, "autopilot", "cable"),
        ("ardupilot", {"robot_system_id": 2}, "robot", "switch it on"),
    ],
)
def test_each_fault_fails_its_line_and_says_what_to_do(make, fault, name, words):
    failed = [line for line in lines(make, **fault) if line.result == "fail"]
    assert failed[0].name == name
    assert words in failed[0].advice
    assert all(line.advice for line in failed)


def test_a_fence_inside_the_limits_is_only_a_note_since_the_daemon_keeps_to_it():
    found = lines("ardupilot", parameters={"FENCE_RADIUS": 100.0})
    (fence,) = [line for line in found if line.name == "fence"]
    assert (fence.result, fence.text.startswith("tighter than max_range_m")) == ("note", True)
    assert not any(line.result == "fail" for line in found)


@pytest.mark.parametrize(
    ("make", "set_up", "advice"),
    [
        (
            "ardupilot",
            {"parameters": {"BATT_FS_LOW_ACT": 0, "FS_THR_ENABLE": 0, "WP_SPD": 6.0}},
            {
                "low battery": "set BATT_FS_LOW_ACT = 2",
                "rc loss": "set FS_THR_ENABLE = 1",
                "speed": "set aircraft.speed_m_s = 6, or WP_SPD = 8",
            },
        ),
        (
            "ardupilot",
            {
                "parameters": {"BATT_LOW_VOLT": 0.0, "WPNAV_SPEED_UP": 150.0},
                "prepare": charged(None),
            },
            {
                "low battery": "set BATT_LOW_MAH to a fifth of BATT_CAPACITY",
                "climb": "set aircraft.climb_m_s = 1.5, or WPNAV_SPEED_UP = 250",
                "battery": "set BATT_MONITOR to the sensor that is fitted",
            },
        ),
        (
            "px4",
            {
                "parameters": {"COM_LOW_BAT_ACT": 0, "COM_OBL_RC_ACT": 3, "COM_RCL_EXCEPT": 6},
                "speed_m_s": 5,
            },
            {
                "low battery": "set COM_LOW_BAT_ACT = 3",
                "failsafe": "set COM_OBL_RC_ACT = 5",
                "rc loss": "set COM_RCL_EXCEPT = 2",
                "speed": "set aircraft.speed_m_s = 5, or mavlink.speed_m_s = 8",
            },
        ),
    ],
)
def test_failsafes_that_are_off_and_speeds_that_disagree_are_named(make, set_up, advice):
    assert {line.name: line.advice for line in lines(make, **set_up) if line.advice} == advice


def notes(*arguments, **options):
    found = lines(*arguments, **options)
    assert "fail" not in {line.result for line in found}
    return {line.name: line for line in found if line.advice}


def test_a_corridor_or_a_range_that_falls_short_of_the_robots_path_is_named():
    assert notes("ardupilot", mission={"path": [corner(0, 0), corner(250, 0)]}) == {}
    drive = {"path": [corner(0, 0), corner(1199.5, 0), corner(300, 0)]}
    assert {name: line.advice for name, line in notes("ardupilot", mission=drive).items()} == {
        "corridor": "set link.x_max_m = 1200",
        "limits": "set limits.max_range_m = 600, or see `hoverlink plan`",
    }


@pytest.mark.parametrize(
    ("zone", "named"),
    [
        (wall(-90, -60), {}),
        (wall(-30, -8), {"zones": "edge is 8 m from home"}),
        (wall(40, 50), {"return": "would cross a zone"}),
    ],
    ids=["clear", "beside home", "across the return"],
)
def test_the_daemons_zones_are_judged_against_home_and_the_return(zone, named):
    found = notes("ardupilot", mission={"zones": [zone]})
    assert all(words in found[name].text for name, words in named.items())
    assert named or not found


def test_a_return_above_the_ceiling_is_named_whether_it_is_read_or_stated():
    assert "135 m, above limits" in notes("ardupilot", {"RTL_ALT_M": 135.0})["return"].text

    def unread(flight):
        del flight.drone.parameters["RTL_ALT_M"]

    found = lines("ardupilot", prepare=unread, aircraft={"return_altitude_m": 150})
    used, too_high = (line.text for line in found if line.name == "return")
    assert "aircraft.return_altitude_m = 150 is used" in used
    assert "150 m, above limits" in too_high


@pytest.mark.parametrize(
    ("code", "name", "result"),
    [
        ("limit_binds", "limits", "note"),
        ("home_in_zone", "zones", "fail"),
        ("zones_unread", "zones", "fail"),
        ("return_in_zone", "return", "note"),
        ("new", "warning", "fail"),
    ],
)
def test_each_warning_on_the_airspace_has_its_line_and_an_unknown_one_fails(code, name, result):
    status = Desk().status() | {"warnings": [{"code": code, "text": "its text"}]}
    (line,) = (line for line in checklist(status, None) if line.text == "its text")
    assert (line.name, line.result) == (name, result)


def test_a_zone_that_is_only_near_home_is_a_note_beside_the_zones_own_lines():
    status, mission = Desk().status() | {"home": HOME}, {"zones": [wall(-30, -8)]}
    own = [line for line in checklist(status, None, mission) if line.name == "zones"]
    status["warnings"] = [{"code": "home_in_zone", "text": "its text"}]
    *kept, warning = (line for line in checklist(status, None, mission) if line.name == "zones")
    assert own
    assert (kept, warning.text, warning.result) == (own, "its text", "note")


def listed(flight):
    """The checklist for a flight whose daemon is the test, and is content."""
    health = flight.run(6).inputs("health")[-1]
    status = flight.status | {"state": "active", "hops": [], "target_error": 1e-5}
    status |= {"warnings": health["warnings"], "sources": {"mavlink": health["details"]}}
    return checklist(status, flight.hover | {"log10_error": -9})


@pytest.mark.parametrize(
    ("make", "parameters", "advice"),
    [
        ("ardupilot", {}, "set RTL_ALT_M = 80"),
        ("ardupilot", {"RTL_ALT_M": None, "RTL_ALT": 1500}, "set RTL_ALT = 8000"),
        ("ardupilot", {"RTL_ALT_M": 90.0, "FENCE_ALT_MAX": 60.0}, "set FENCE_ALT_MAX = 82"),
        ("px4", {}, "set RTL_RETURN_ALT = 80"),
    ],
)
def test_behind_a_ridge_it_names_the_return_altitude_that_is_needed(
    ridge, make, parameters, advice
):
    flight = MockAutopilotRig(make, start=Place(0, 0), terrain=ridge)
    given = flight.drone.parameters | FENCED | parameters
    flight.drone.parameters = {name: value for name, value in given.items() if value is not None}
    flight.aim(BEHIND, controller=Place(0, 0), robot=Place(700, 0))
    assert ("fail", advice) in [(n.result, n.advice) for n in listed(flight) if n.name == "return"]
    flight.aim(Place(20, 40), controller=Place(0, 0), robot=Place(700, 0))
    assert ("note", advice) in [(n.result, n.advice) for n in listed(flight) if n.name == "return"]


def test_it_names_the_map_and_the_end_of_a_route(ridge):
    flight = MockAutopilotRig("px4", start=Place(0, 0), terrain=ridge)
    flight.drone.parameters["RTL_RETURN_ALT"] = 80.0
    flight.aim(Place(0, 30), controller=Place(0, 0), robot=Place(230, 70))
    flight.hover["route"] = [flight.hover["position"], GROUND.point_of(Place(2400, 40))]
    texts = "\n".join(f"{line.name}: {line.text}" for line in listed(flight))
    assert "target: 2400 m from home" in texts
    assert re.search(r"map: .*home point is 488\b.*robot is 558\b", texts, re.DOTALL)


def test_the_command_judges_by_the_zones_that_the_daemon_has_read(rig):
    write_keep_out(path := rig.directory / "shed.geojson", wall(-30, -8)["corners"])
    rig.daemon(f'timing.stale_s = 0\nlimits.keep_out_files = ["{path}"]')
    rig.publisher().send("link", **ENDS)
    checks = json.loads(cli("preflight", "--listen", 0.1, "--json", *rig.flags).stdout)["checks"]
    (zones,) = (check for check in checks if check["name"] == "zones")
    assert (zones["result"], "8 m from home" in zones["text"]) == ("note", True)


def test_the_command_works_while_the_bridge_holds_the_serial_port(rig):
    assert cli("preflight", "--timeout", 0.1, *rig.flags).returncode == 3
    limits = "".join(f"limits.{key} = {value}\n" for key, value in LIMITS.items())
    rig.daemon(f"{limits}timing.stale_s = 0\nmavlink.controller_at_home = true")
    ours, theirs = pty.openpty()
    tty.setraw(theirs)
    os.set_blocking(ours, False)
    alone = cli("preflight", "--listen", 0.1, *rig.flags)
    assert (alone.returncode, "start `hoverlink bridge mavlink`" in alone.stdout) == (1, True)
    bridge = rig.start("bridge", "mavlink", "--connect", os.ttyname(theirs), "--config", rig.config)
    with autopilot_on("ardupilot", ours) as field:
        field.autopilot.parameters |= FENCED
        rig.publisher().send("link", robot=ENDS["robot"])
        bridge.await_log("steering to the hover point")
        result = cli("preflight", "--listen", 0.1, "--json", *rig.flags)
        kinds = {message.get_type() for message in field.autopilot.received}
    os.close(ours)
    os.close(theirs)
    assert (result.returncode, json.loads(result.stdout)["fit"]) == (0, True), result.stdout
    assert "PARAM_SET" not in kinds
