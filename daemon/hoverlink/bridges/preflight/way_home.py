"""The checklist's lines for getting back: the autopilot's own return, and the battery."""

import math
import re

from hoverlink.bridges.preflight.parameters import Check, Facts, unread

STAY_S = 180.0  # on station, or the pilot is told to leave on arriving
OUT_AND_BACK = 2.2  # the way back is reckoned a fifth dearer


def return_line(bridge: Facts) -> Check:
    if (altitude_m := bridge.get("return_altitude_m")) is None:
        return unread("return", _altitude_name(bridge))
    altitude_m = min(altitude_m, bridge.get("return_ceiling_m", math.inf))
    text = f"straight, at {altitude_m:g} m above home or at the drone's own altitude"
    if count := bridge.get("rally_points"):
        text += f"; rally points: {count}"
    if not bridge["map"]:
        return Check("return", "ok", f"{text}; with no map, the ground is taken to be level")
    if (needed_m := bridge.get("return_needed_m", -math.inf)) > altitude_m:
        text += f"; the ground as far as the robot needs {needed_m} m"
        return Check("return", "note", text, _raise_to(bridge, needed_m))
    if bridge.get("RTL_ALT_TYPE") == 1:
        text += "; RTL_ALT_TYPE = 1 is checked as level, as it flies without terrain data"
        return Check("return", "note", text)
    return Check("return", "ok", text)


def return_advice(bridge: Facts, warning: str) -> str:
    """For a warning that names the return altitude that is needed."""
    if found := re.search(r"return altitude\D*(\d+) m", warning):
        return _raise_to(bridge, int(found[1]))
    return f"see `hoverlink plan` for the map and the {_altitude_name(bridge)} that are needed"


def battery_line(battery: Facts | None, bridge: Facts) -> Check:
    if battery is None:
        name = "BAT1_SOURCE" if bridge["autopilot"] == "PX4" else "BATT_MONITOR"
        advice = f"set {name} to the sensor that is fitted"
        return Check("battery", "note", "its level is unknown, so no reserve is kept", advice)
    text, stay_s = f"{battery['percent']:.0f} %", battery["on_station_s"]
    if stay_s is None:
        stay_s = math.inf if battery["percent"] > battery["needed_percent"] else 0.0
    further_m = max(0.0, bridge.get("target_range_m", 0.0) - bridge.get("drone_range_m", 0.0))
    stay_s -= OUT_AND_BACK * further_m / bridge.get("aircraft_speed_m_s", math.inf)
    if stay_s < STAY_S:
        text += f": too little to reach the target, stay {STAY_S / 60:g} min, and keep the reserve"
        return Check("battery", "fail", text, "fit a charged one")
    stay = f": about {stay_s / 60:.0f} min at the target" if math.isfinite(stay_s) else ""
    return Check("battery", "ok", text + stay)


def _altitude_name(bridge: Facts) -> str:
    if bridge.get("autopilot") == "PX4":
        return "RTL_RETURN_ALT"
    return "RTL_ALT" if "RTL_ALT" in bridge and "RTL_ALT_M" not in bridge else "RTL_ALT_M"


def _raise_to(bridge: Facts, altitude_m: int) -> str:
    name, steps = _altitude_name(bridge), []
    if altitude_m > bridge.get("return_altitude_m", 0):
        steps.append(f"{name} = {altitude_m * 100 if name == 'RTL_ALT' else altitude_m}")
    if (short_m := altitude_m - bridge.get("return_ceiling_m", math.inf)) > 0:
        fence = "FENCE_ALT_MAX" if "FENCE_ALT_MAX" in bridge else "GF_MAX_VER_DIST"
        steps.append(f"{fence} = {math.ceil(bridge[fence] + short_m)}")
    cone = "RTL_CONE_ANG" if name == "RTL_RETURN_ALT" else "RTL_CONE_SLOPE"
    return f"set {' and '.join(steps or [f'{cone} = 0'])}"
