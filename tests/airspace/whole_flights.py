"""Random hills, zones and batteries, flown through the real bridge until the drone is home."""

import math
import random

from hoverlink.sim.closed_loop import Mocks
from hoverlink.sim.runner import fly_simulated
from hoverlink.sim.scenario import parse_scenario
from hoverlink.sim.world.ground import laid_out
from tests.support import HOME

RESERVE_PERCENT = 20


def outline(draw, x_m, aside_m):
    """A circle, or a wall or block at any angle."""
    if draw.random() < 0.3:
        return {"corners": [{"x_m": x_m, "aside_m": aside_m}], "radius_m": draw.uniform(5, 70)}
    turn = complex(math.cos(angle := draw.uniform(0, math.pi)), math.sin(angle))
    long_m, wide_m = draw.uniform(30, 110), draw.choice([1, 5, 50])
    corners = (
        turn * complex(a * long_m, b * wide_m) for a, b in ((1, 1), (1, -1), (-1, -1), (-1, 1))
    )
    return {"corners": [{"x_m": x_m + c.real, "aside_m": aside_m + c.imag} for c in corners]}


def table_of(make, seed, endurance_s):
    """Every third is on flat ground. Zones leave home free."""
    draw = random.Random(seed)
    far_m, speed_m_s = draw.uniform(700, 1200), draw.uniform(6, 12)
    zones = [
        outline(draw, draw.uniform(160, 0.7 * far_m), draw.uniform(-100, 100)) for _ in range(4)
    ]
    hills = [
        {
            "x_m": share * far_m + draw.uniform(-60, 60),
            "aside_m": draw.uniform(-100, 100),
            "height_m": draw.uniform(30, 110),
            "width_m": draw.uniform(90, 200),
            "length_m": draw.uniform(300, 1500),
        }
        for share in (0.3, 0.8)
    ]
    end = {"t_s": 200, "x_m": far_m + draw.uniform(0, 300), "aside_m": draw.uniform(-300, 300)}
    battery = {
        "percent": draw.uniform(70, 100),
        "endurance_s": endurance_s * draw.uniform(0.85, 1.15),
    }
    faults = [
        {
            "kind": "wind",
            "speed_m_s": draw.uniform(0, 0.3 * speed_m_s),
            "from_deg": draw.uniform(0, 360),
        },
        {"kind": "battery_sag", "percent": draw.uniform(0, 6)},
    ]
    table = {
        "seed": seed,
        "duration_s": 800,
        "link": {"frequency_hz": 2.4e9, "ref_gain_db": 75},
        "ground": {"origin": HOME, "keep_outs": zones[:2], "fence": zones[2:]},
        "robot": {"path": [{"t_s": 0, "x_m": far_m}, end]},
        "drone": {"x_m": 0, "speed_m_s": speed_m_s, "battery": battery},
        "autopilot": {"make": make, "handover_height_m": 30},
        "rates": {"snr_hz": 1},
        "faults": draw.sample(faults, draw.randrange(3)),
        "daemon": {
            "limits": {"max_range_m": 1500},
            "battery": {"when_low": "return", "reserve_percent": RESERVE_PERCENT},
        },
    }
    if seed % 3:
        table["ground"]["hills"] = hills
        table["link"]["ref_gain_db"] = 100  # for a hopeless link, the drone would stay at home
        table["faults"].append({"kind": "slow_planner", "delay_s": 0.9})
        table["drone"]["return_altitude_m"] = draw.choice([15, 30, 60])
        table["daemon"]["terrain"] = {"max_height_m": draw.choice([50, 80, 120])}
    else:
        table["link"] |= {"altitude_m": 40, "x_min_m": 0, "x_max_m": 1500}
    return table


def fly_home(make, seed, endurance_s=650):
    """Returns its safety, and whether it went out. To stay, it needs a link or a reason."""
    with laid_out(parse_scenario(table_of(make, seed, endurance_s))) as scenario:
        mocks, furthest_m, status = Mocks(scenario), 0.0, {}
        safety, may_stay = mocks.safety, False
        for step in fly_simulated(scenario, mocks):
            status = dict(step.outputs).get("status", status)
            codes = {warning["code"] for warning in status.get("warnings", ())}
            may_stay = may_stay or status.get("target_met") or "battery_reach" in codes
            furthest_m = max(furthest_m, math.hypot(*mocks.world.drone[::2]))
            if safety.battery_at_home_percent is not None and status["mode"] == "home":
                break
    where = f"at {mocks.world.now:.0f} s, {mocks.world.drone}: {status['warnings']}"
    assert safety.intrusion_m == 0, f"{safety.intrusion_m:.1f} m into a zone"
    if seed % 3:
        assert safety.return_clearance_m >= 10, f"a return {safety.return_clearance_m:.1f} m up"
    assert safety.battery_at_home_percent is not None, f"not home, {where}"
    assert safety.battery_at_home_percent >= RESERVE_PERCENT, (
        f"home with {safety.battery_at_home_percent:.1f} %"
    )
    assert furthest_m > 100 or may_stay, f"it hardly left, {where}"
    return safety, furthest_m > 100
