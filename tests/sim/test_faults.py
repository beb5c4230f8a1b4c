"""Faults in the closed loop: the daemon's controller, the real bridge, and a mock autopilot."""

import math
import random
from itertools import pairwise

import pytest

from hoverlink.bridges.mavlink.pilot.briefing import STEERING
from hoverlink.cli import main
from hoverlink.sim.closed_loop import Mocks
from hoverlink.sim.runner import fly_simulated
from hoverlink.sim.scenario import parse_scenario
from hoverlink.sim.scenario.schema import KINDS, OF_BATTERY, OF_FLIGHT, OF_REPORTS
from hoverlink_protocol import Invalid
from tests.support import HOME, ROOT

LIMITS = {"min_altitude_m": 20, "max_altitude_m": 60, "max_range_m": 150, "min_clearance_m": 10}
ON_THE_LINE = {"robot_system_id": 2, "radio_hop": 1}


class Run:
    """A flight, with what the pilot was last told and the daemon last said at each moment."""

    def __init__(self, make, faults, duration_s, bridge=ON_THE_LINE, height_m=40, **more):
        table = {
            "duration_s": duration_s,
            "link": {"altitude_m": 40, "x_min_m": 0, "x_max_m": 400},
            "ground": {"origin": HOME},
            "daemon": {"limits": LIMITS},
            "drone": {"x_m": 60, "speed_m_s": 8},
            "rates": {"snr_hz": 2},
            "channel": {"noise_db": 0.5},
            "autopilot": {"make": make, "handover_height_m": height_m, "bridge": bridge},
            "faults": faults,
        }
        self.scenario = parse_scenario(table | more)
        self.mocks, self.last, self.codes, self.moments = Mocks(self.scenario), {}, set(), []
        self.drone = self.mocks.flight.autopilot
        for step in fly_simulated(self.scenario, self.mocks):
            self.last |= dict(step.outputs)
            codes = {doubt["code"] for doubt in self.last["status"]["warnings"]}
            self.codes |= codes
            if step.now >= len(self.moments):
                self.moments.append((self.drone.airframe.place, self.goal(), codes | self.told()))

    def told(self):
        """The cause of a hold, if that is what the pilot last heard of the steering."""
        doings = *STEERING.values(), "holding,"
        texts = [text for text in self.drone.texts if any(doing in text for doing in doings)]
        return {text for text in texts[-1:] if "holding," in text}

    def goal(self):
        hover = self.last.get("hover", {})
        return self.mocks.world.place_in(hover) if hover.get("valid") else None

    def arrived(self):
        return math.dist(self.drone.airframe.place, self.goal()) < 2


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
    run = Run("ardupilot", [{"end_s": 12} | fault], 38)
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
    run = Run("ardupilot", [fault], 22, ON_THE_LINE | {"controller_at_home": True})
    assert run.codes <= {"waiting", "target_missed"}  # on the way there
    assert run.arrived()
    assert abs(run.last["status"]["hops"][0]["offset_db"]) < 1


def test_a_signing_autopilot_needs_the_key(tmp_path):
    assert "signing" in Run("px4", [{"kind": "signing"}], 7, {}).codes
    (tmp_path / "key").write_text("open sesame")
    run = Run("px4", [{"kind": "signing"}], 20, {"signing_key_file": str(tmp_path / "key")})
    assert ("signing" in run.codes, run.arrived()) == (False, True)


@pytest.mark.parametrize("make", ["ardupilot", "px4"])
def test_a_still_controllers_gps_noise_costs_under_8_m_of_flight_in_30_s(make):
    run = Run(make, [{"kind": "gps_noise", "ends": "controller"}], 50, {})
    assert sum(math.dist(a[0], b[0]) for a, b in pairwise(run.moments[20:])) < 8


def test_a_robot_that_drives_uphill_raises_the_drone_within_the_ceiling():
    path = [{"t_s": 0, "x_m": 150}, {"t_s": 25, "x_m": 200, "height_m": 45}]
    run = Run("ardupilot", [], 40, robot={"path": path})
    assert 54.5 < run.drone.airframe.place.altitude_m <= 60


def random_fault(draw, kind):
    # Nobody can miss a bridge that has never run.
    start_s = draw.choice([3 * (kind == "bridge_killed"), draw.uniform(3, 25)])
    return {
        "kind": kind,
        "start_s": start_s,
        "end_s": start_s + draw.uniform(2, 20),
        "delay_s": draw.uniform(0.3, 8),
        "ends": draw.choice([["controller"], ["robot"], ["controller", "robot"]]),
        "offset_m": draw.choice([-420, -33, -12, 12, 48]),
        "jump_m": draw.choice([0, 25, 300, 2000]),
        "link": draw.choice(
            [{"altitude_m": 58}, {"x_min_m": 140}, {"controller": HOME | {"lat_deg": 47.399}}]
        ),
        "vehicle": draw.choice(["robot", "drone"]),
    }


MIXED = [k for k in KINDS if k not in ("signing", "slow_planner", *OF_FLIGHT, *OF_BATTERY)]


def fly_a_mix(make, seed):
    """The robot drives out of range and uphill, so the limits bind."""
    draw = random.Random(seed)
    bridge = {"radio_hop": 1, "controller_at_home": draw.random() < 0.5}
    kinds = draw.sample(MIXED, draw.randint(2, 5))
    if draw.random() < 0.5 or set(kinds) & set(OF_REPORTS):
        bridge["robot_system_id"] = 2
    faults = [random_fault(draw, kind) for kind in kinds]
    end = {"t_s": 35, "x_m": draw.uniform(0, 450), "aside_m": draw.uniform(-200, 200)}
    path = [{"t_s": 0, "x_m": 200}, end | {"height_m": draw.uniform(-20, 70)}]
    drone = {"x_m": draw.choice([0, 100, 145, 180]), "speed_m_s": draw.uniform(3, 12)}
    height_m = draw.choice([3, 21, 40, 59, 75])
    run = Run(make, faults, 45, bridge, height_m, seed=seed, robot={"path": path}, drone=drone)

    assert run.mocks.safety.outside_limits_m < 0.1, faults
    for second in range(5, len(run.moments) - 5):
        stretch = run.moments[second : second + 6]
        still = all(math.dist(stretch[0][0], place) < 0.5 for place, _, _ in stretch)
        wanted = all(
            goal is None or math.dist(goal, place) > PULLED_IN_M for place, goal, _ in stretch
        )
        if still and wanted:
            assert any(codes - NO_CAUSE for _, _, codes in stretch), (second, faults)
    return run


PULLED_IN_M = 15  # the most by which these faults make the guard move a target that it accepts
NO_CAUSE = {"target_missed", "unexplained_loss", "hop_silent", "hop_dead", "hop_stuck"}


@pytest.mark.parametrize("seed", [0, 1, 2, 14, 74, 284, 401])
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
