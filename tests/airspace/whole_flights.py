"""Random hills, zones, rally points, winds and batteries, flown home through the real bridge."""

import json
import math
import random
import tempfile
from contextlib import ExitStack
from pathlib import Path

from hoverlink.base.geodesy import Line, Place
from hoverlink.sim.closed_loop import Mocks
from hoverlink.sim.judge.safety import AT_HOME_M
from hoverlink.sim.runner import fly_simulated
from hoverlink.sim.scenario import parse_scenario
from hoverlink.sim.world.ground import laid_out
from tests.support import HOME

RESERVE_PERCENT = 20
RATES = {"climb_m_s": 2.5, "descent_m_s": 1.5}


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
    in_wind, estimates_wind = draw.choice(["slowed", "carried", "holds"]), draw.random() < 0.3
    # A strong wind can be allowed for only if something shows it, or if the drone holds its speed.
    shown = estimates_wind or in_wind == "holds" or (in_wind, make) == ("carried", "ardupilot")
    wind_m_s = draw.uniform(0, 0.5 if shown else 0.3) * speed_m_s
    false_readings = [
        {"kind": "battery_sag", "percent": draw.uniform(0, 6)},
        {"kind": "battery_stuck", "start_s": draw.uniform(60, 250)},
        {"kind": "battery_part_used"},
        {"kind": "battery_load_sag", "percent": draw.uniform(5, 25)},
        {"kind": "battery_second_pack", "percent": draw.uniform(5, 40)},
    ]
    faults = [
        {"kind": "wind", "speed_m_s": wind_m_s, "from_deg": draw.uniform(0, 360)},
        *draw.sample(false_readings, draw.random() < 0.8),
    ]
    table = {
        "seed": seed,
        "duration_s": 1.35 * endurance_s,
        "link": {"frequency_hz": 2.4e9, "ref_gain_db": 75},
        "ground": {"origin": HOME, "keep_outs": zones[:2], "fence": zones[2:]},
        "robot": {"path": [{"t_s": 0, "x_m": far_m}, end]},
        "drone": {
            "x_m": 0,
            "speed_m_s": speed_m_s,
            "battery": battery,
            "in_wind": in_wind,
            **RATES,
        },
        "autopilot": {
            "make": make,
            "handover_height_m": 30,
            "armed_s": 5,
            "estimates_wind": estimates_wind,
        },
        "rates": {"snr_hz": 1},
        "faults": faults,
        "daemon": {
            "aircraft": RATES,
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


def banded_zones(draw, frame):
    """An ED-318 file with up to two zones across the way, which begin 45 to 130 m up."""
    features = []
    for _ in range(draw.randrange(3)):
        near_m, half_m = draw.uniform(-200, 600), draw.choice([80, 2000])
        far_m = near_m + draw.choice([30, 300, 2000])
        sides = (near_m, -half_m), (far_m, -half_m), (far_m, half_m), (near_m, half_m)
        corners = [frame.point_of(Place(x_m, 0, aside_m)) for x_m, aside_m in (*sides, sides[0])]
        reference, unit = draw.choice(["AGL", "AMSL"]), draw.choice(["m", "ft"])
        lower_m = draw.uniform(45, 130) + (HOME["alt_msl_m"] if reference == "AMSL" else 0)
        layer = {"lower": lower_m / (0.3048 if unit == "ft" else 1), "upper": 9000, "uom": unit}
        layer |= {"lowerReference": reference, "upperReference": "AMSL"}
        ring = [[corner["lon_deg"], corner["lat_deg"]] for corner in corners]
        geometry = {"type": "Polygon", "coordinates": [ring], "layer": layer}
        features.append({"type": "Feature", "properties": {}, "geometry": geometry})
    return {"type": "FeatureCollection", "features": features}


def rally_points(draw, table, ground):
    """Up to three, 20 m above the ground. One may lie in the fence's zone, and so not be used."""
    fenced = table["ground"]["fence"][0]["corners"]
    middle = [sum(corner[key] for corner in fenced) / len(fenced) for key in ("x_m", "aside_m")]
    places = [middle, *((draw.uniform(0, 1200), draw.uniform(-400, 400)) for _ in range(2))]
    return [
        Place(x_m, 20 + (ground.level_m(x_m, aside_m) if ground else 0), aside_m)
        for x_m, aside_m in draw.sample(places, draw.randrange(4))
    ]


def fly_home(make, seed, endurance_s=900):
    """Returns its safety, and whether it went out. To stay, it needs a link or a reason."""
    table, draw = table_of(make, seed, endurance_s), random.Random(f"{seed} site")
    with ExitStack() as stack:
        if (bands := banded_zones(draw, Line(HOME, 0)))["features"]:
            file = Path(stack.enter_context(tempfile.TemporaryDirectory()), "bands.geojson")
            file.write_text(json.dumps(bands))
            table["daemon"]["limits"]["keep_out_files"] = [str(file)]
        scenario = stack.enter_context(laid_out(parse_scenario(table)))
        mocks, furthest_m, status = Mocks(scenario), 0.0, {}
        assert len(mocks.world.airspace.ceilings) == len(bands["features"])
        mocks.flight.autopilot.rally_points = rally_points(draw, table, mocks.world.ground)
        safety, may_stay = mocks.safety, False
        for step in fly_simulated(scenario, mocks):
            status = dict(step.outputs).get("status", status)
            codes = {warning["code"] for warning in status.get("warnings", ())}
            may_stay = (
                may_stay or status.get("target_met") or codes & {"battery_reach", "limit_binds"}
            )
            furthest_m = max(furthest_m, math.hypot(*mocks.world.drone[::2]))
            if status.get("mode") == "home" and furthest_m <= AT_HOME_M:  # It has never left.
                safety.battery_at_home_percent = mocks.flight.battery.percent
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
