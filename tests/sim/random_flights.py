"""Seeded random flights through the real MAVLink bridge. Each asserts that it was safe."""

import cmath
import math
import random

from hoverlink.bridges.mavlink.pilot import STEERING
from hoverlink.sim.closed_loop import Mocks
from hoverlink.sim.runner import fly_simulated
from hoverlink.sim.scenario import parse_scenario
from hoverlink.sim.scenario.schema import KINDS, OF_BATTERY, OF_FLIGHT, OF_REPORTS
from hoverlink.sim.world.ground import laid_out
from tests.support import HOME

PULLED_IN_M = 15  # These faults make the bridge move a target that it accepts by at most this.
NO_CAUSE = {"target_missed", "unexplained_loss", "hop_silent", "hop_dead", "hop_stuck"}
RESERVE_PERCENT = 20
LIMITS = {"min_altitude_m": 20, "max_altitude_m": 60, "max_range_m": 150, "min_clearance_m": 10}
ON_THE_LINE = {"robot_system_id": 2, "radio_hop": 1}


class FaultRun:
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
            codes = {warning["code"] for warning in self.last["status"]["warnings"]}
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
    run = FaultRun(make, faults, 45, bridge, height_m, seed=seed, robot={"path": path}, drone=drone)

    assert run.mocks.safety.outside_limits_m < 0.1, faults
    for second in range(5, len(run.moments) - 5):
        stretch = run.moments[second : second + 6]
        still = all(math.dist(stretch[0][0], place) < 0.5 for place, _, _ in stretch)
        wanted = all(
            goal is None or math.dist(goal, place) > PULLED_IN_M for place, goal, _ in stretch
        )
        if still and wanted:
            assert any(codes - NO_CAUSE for _, _, codes in stretch), (second, faults)
    return run.mocks.safety


def random_zone(draw, centre, gap_m):
    """A circle or a rectangle, in any direction from `centre`, whose edge is `gap_m` from it."""
    direction, size_m = cmath.rect(1, draw.uniform(0, math.tau)), draw.uniform(10, 50)
    if draw.random() < 0.4:
        corners, circle = [gap_m + size_m], {"radius_m": size_m}
    else:
        far_m, side = gap_m + draw.choice([2, 30]), size_m * 1j
        corners, circle = [gap_m - side, gap_m + side, far_m + side, far_m - side], {}
    places = [centre + direction * corner for corner in corners]
    return {"corners": [{"x_m": at.real, "aside_m": at.imag} for at in places]} | circle


def fly_home_to_a_zone(make, seed, *, mapped):
    """The battery runs low far out. One zone is on the way, and another 3 to 9 m from home."""
    draw = random.Random(f"{seed} zones")
    out_m, speed_m_s = draw.uniform(300, 400), draw.uniform(7, 12)
    zones = [random_zone(draw, 0, draw.uniform(3, 9)), random_zone(draw, out_m / 2, -5)]
    draw.shuffle(zones)  # Either may be the user's, and the other is the autopilot's.
    table = {
        "seed": seed,
        "duration_s": 300,
        "link": {"frequency_hz": 2.4e9, "ref_gain_db": 75},
        "ground": {"origin": HOME, "keep_outs": zones[0], "fence": zones[1]},
        "robot": {"path": {"t_s": 0, "x_m": 2 * out_m}},
        "drone": {
            "x_m": out_m,
            "speed_m_s": speed_m_s,
            "battery": {"percent": draw.uniform(55, 65), "endurance_s": 400},
        },
        "autopilot": {"make": make, "handover_height_m": 50},
        "rates": {"snr_hz": 1},
        "daemon": {"battery": {"when_low": "return", "reserve_percent": RESERVE_PERCENT}},
    }
    if mapped:
        hill = {"x_m": draw.uniform(0.3, 1.5) * out_m, "height_m": draw.uniform(5, 25)}
        table["ground"]["hills"] = hill | {"width_m": 200}
    else:
        table["link"] |= {"altitude_m": 50, "x_min_m": 0, "x_max_m": 2 * out_m}

    with laid_out(parse_scenario(table)) as scenario:
        mocks, status = Mocks(scenario), {}
        safety, home_at_s = mocks.safety, math.inf
        for step in fly_simulated(scenario, mocks):
            status = dict(step.outputs).get("status", status)
            if safety.battery_at_home_percent is not None:
                home_at_s = min(home_at_s, step.now)
            if step.now > home_at_s + 15:  # By then it has flown the last metres, by the zone.
                break
    assert safety.intrusion_m == 0, f"{safety.intrusion_m:.1f} m into a zone"
    assert safety.outside_limits_m < 0.1, f"{safety.outside_limits_m:.1f} m past a limit"
    left_percent = safety.battery_at_home_percent
    assert left_percent is not None, f"not home, but at {mocks.world.drone}: {status['warnings']}"
    assert status["mode"] == "home"
    assert left_percent >= RESERVE_PERCENT, f"home with {left_percent:.1f} %"
    return safety
