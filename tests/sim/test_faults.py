"""Faults in the closed loop: the daemon's controller, the real bridge, and a mock autopilot."""

import math
from itertools import pairwise

import pytest

from hoverlink.cli import main
from hoverlink.sim.scenario import parse_scenario
from hoverlink.sim.scenario.schema import KINDS
from hoverlink_protocol import Invalid
from tests.sim.random_flights import ON_THE_LINE, FaultRun, fly_a_mix
from tests.support import HOME, ROOT


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        ({"kind": "swap", "ends": "controller"}, "far_from_home"),
        ({"kind": "datum"}, "altitude_mismatch"),
        ({"kind": "datum", "ends": "controller", "offset_m": -420}, "altitude_mismatch"),
        ({"kind": "shared_id"}, "shared_id"),
        ({"kind": "robot_silent", "start_s": 3, "end_s": 16}, "robot_silent"),
        ({"kind": "no_fix", "start_s": 3}, "robot_no_fix"),
        ({"kind": "no_fix", "vehicle": "drone"}, "drone_no_fix"),
        ({"kind": "backlog", "start_s": 3, "delay_s": 5}, "robot_late"),
        ({"kind": "backlog", "start_s": 3, "delay_s": 2, "vehicle": "drone"}, "drone_late"),
        ({"kind": "rival", "link": {"power1_w": 1}}, "conflict"),
        ({"kind": "peer_lost", "start_s": 3}, "radio_no_peer"),
        ({"kind": "line_cut", "start_s": 3}, "no_autopilot"),
        ({"kind": "bridge_killed", "start_s": 3}, "bridge_silent"),
        ({"kind": "daemon_cut", "start_s": 3}, "bridge_silent"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_is_named_and_normal_service_follows_it(fault, code):
    run = FaultRun("ardupilot", [{"end_s": 12} | fault], 38)
    assert code in run.codes
    assert run.mocks.safety.outside_limits_m == 0
    assert run.arrived()
    assert run.drone.airframe.place.altitude_m == pytest.approx(40, abs=1)
    assert run.last["status"]["warnings"] == []


@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "late_copy", "delay_s": 3, "vehicle": "drone"},
        {"kind": "clock_wrap", "vehicle": "drone"},
        {"kind": "other_radio"},
    ],
)
def test_a_harmless_fault_changes_nothing(fault):
    run = FaultRun("ardupilot", [fault], 22, ON_THE_LINE | {"controller_at_home": True})
    assert run.codes <= {"waiting", "target_missed"}  # on the way there
    assert run.arrived()
    assert abs(run.last["status"]["hops"][0]["offset_db"]) < 1


@pytest.mark.parametrize("make", ["ardupilot", "px4"])
def test_a_drone_whose_reports_were_late_from_the_start_waits_until_they_are_on_time(make):
    run = FaultRun(make, [{"kind": "backlog", "vehicle": "drone", "delay_s": 3, "end_s": 14}], 32)
    (start, _, _), (waited_at, _, codes) = run.moments[0], run.moments[13]
    assert "drone_late" in codes
    assert math.dist(start, waited_at) < 0.1
    assert run.arrived()
    assert run.last["status"]["warnings"] == []


def test_a_handover_that_late_copies_hide_is_named_until_it_shows():
    faults = [
        {"kind": "line_cut", "end_s": 8},
        {"kind": "late_copy", "vehicle": "drone", "delay_s": 7},
    ]
    run = FaultRun("px4", faults, 20)
    assert "mode_unclear" in run.moments[14][2]
    assert "hoverlink: flight mode unclear: reports come twice, once late" in run.drone.texts
    assert "mode_unclear" not in run.moments[19][2]
    assert math.dist(run.moments[14][0], run.moments[19][0]) > 10


def test_a_signing_autopilot_needs_the_key(tmp_path):
    assert "signing" in FaultRun("px4", [{"kind": "signing"}], 7, {}).codes
    (tmp_path / "key").write_text("open sesame")
    run = FaultRun("px4", [{"kind": "signing"}], 20, {"signing_key_file": str(tmp_path / "key")})
    assert ("signing" in run.codes, run.arrived()) == (False, True)


@pytest.mark.parametrize("make", ["ardupilot", "px4"])
def test_a_still_controllers_gps_noise_costs_under_8_m_of_flight_in_30_s(make):
    run = FaultRun(make, [{"kind": "gps_noise", "ends": "controller"}], 50, {})
    assert sum(math.dist(a[0], b[0]) for a, b in pairwise(run.moments[20:])) < 8


def test_a_robot_that_drives_uphill_raises_the_drone_within_the_ceiling():
    path = [{"t_s": 0, "x_m": 150}, {"t_s": 25, "x_m": 200, "height_m": 45}]
    run = FaultRun("ardupilot", [], 40, robot={"path": path})
    assert 54.5 < run.drone.airframe.place.altitude_m <= 60


@pytest.mark.parametrize("seed", [0, 1, 2, 14, 74, 284, 380, 401, 447])
@pytest.mark.parametrize("make", ["ardupilot", "px4"])
def test_under_a_mix_of_faults_the_path_keeps_the_limits_and_each_hold_has_a_cause(make, seed):
    fly_a_mix(make, seed)


@pytest.mark.parametrize(
    ("table", "need"),
    [
        ({"faults": {"kind": "swap"}}, "set ground.origin"),
        ({"faults": {"kind": "line_cut"}}, "set autopilot.make"),
        ({"faults": {"kind": "rival"}}, "as link"),
        ({"autopilot": {"make": "px4"}}, "ground.origin"),
        *[
            (
                {
                    "faults": {"kind": kind},
                    "autopilot": {"make": "px4"},
                    "ground": {"origin": HOME},
                },
                key,
            )
            for kind, key in (("no_fix", "robot_system_id"), ("peer_lost", "radio_hop"))
        ],
    ],
)
def test_a_fault_that_could_do_nothing_is_refused(table, need):
    with pytest.raises(Invalid, match=need):
        parse_scenario(table)


def test_the_manuals_example_passes_and_every_kind_is_in_the_manual(tmp_path):
    page = (ROOT / "docs" / "scenarios.md").read_text()
    assert [kind for kind in KINDS if f"| `{kind}` |" not in page] == []
    (tmp_path / "a.toml").write_text(page.split("```toml")[3].split("```")[0])
    assert main(["sim", str(tmp_path / "a.toml")]) == 0
