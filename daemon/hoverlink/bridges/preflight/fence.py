"""The checklist's lines on the autopilot's fence and its RTL."""

import math
import re

from hoverlink.bridges.preflight.check import Check, Facts, shown, unread

SWITCH_ON = "turn it on with its RC switch, or from the ground station"

# For each warning, the line that shows it and the advice. Those in FENCE_NOTES do not fail.
FENCE_REMEDIES = {
    "fence_unread": ("fence", "upload it again, with at most 400 points of polygons and circles"),
    "fence_reading": ("fence", "wait for it"),
    "fence_unchecked": (
        "fence",
        "measure it from home or the sea, or keep [limits] well inside it",
    ),
    "fence_apart": ("fence", "make them overlap, or on ArduCopter set bit 1 of FENCE_OPTIONS"),
    "fence_off": ("fence", SWITCH_ON),
    "return_unknown": ("return", "set what it names, or aircraft.allow_low_return = true"),
    "outside_fence": ("target", "bring [limits] inside the fence"),
}
FENCE_NOTES = ("fence_unchecked",)

GF_ACTION_WARN = 1


def fence_line(bridge: Facts, switch: str, radius: str, ceiling: str) -> Check:
    if switch not in bridge:
        return unread("fence", switch)
    if bridge.get("fence_reading"):
        return Check("fence", "fail", "the bridge is still reading it", "wait, and run this again")
    settings = (
        f"{name} = {bridge[limit] + beyond_m:g}" if limit in bridge else name
        for name, limit, beyond_m in ((radius, "max_range_m", 50), (ceiling, "max_altitude_m", 10))
    )
    advice = f"set {' and '.join(settings)}, a little outside [limits]"
    state = bridge.get("fence_state", "on" if bridge[switch] else "off")  # 0.3 does not send it.
    if state == "switched off":
        return Check("fence", "fail", f"switched off: {shown(bridge, switch)}", SWITCH_ON)
    if state == "off":
        on = "GF_ACTION = 3" if switch == "GF_ACTION" else "FENCE_ENABLE = 1"
        return Check("fence", "fail", f"off: {shown(bridge, switch)}", f"set {on}; {advice}")
    for action, reports, returns in (("FENCE_ACTION", 0, 1), ("GF_ACTION", GF_ACTION_WARN, 3)):
        if bridge.get(action) == reports:
            text = f"it only reports: {shown(bridge, action)}"
            return Check("fence", "fail", text, f"set {action} = {returns}")
    floor = ("FENCE_ALT_MIN",) if "fence_floor_m" in bridge else ()
    text = shown(bridge, switch, radius, ceiling, *floor)
    if state != "on" or not bridge[switch]:
        text = f"{'switched on' if state == 'on' else state}: {text}"
    if count := bridge.get("fence_zones"):
        text += f"; polygons and circles: {count}"
    if "fence_radius_m" not in bridge and "fence_ceiling_m" not in bridge:
        return Check(
            "fence", "note" if count else "fail", f"no circle and no ceiling: {text}", advice
        )
    if state == "on after take-off":
        return Check("fence", "note", text, "take off in GUIDED, or set FENCE_AUTOENABLE = 3")
    for fence, limit in (("fence_radius_m", "max_range_m"), ("fence_ceiling_m", "max_altitude_m")):
        if fence in bridge and bridge[fence] < bridge.get(limit, 0):
            return Check("fence", "note", f"tighter than {limit}: {text}", advice)
    if bridge.get("fence_floor_m", -math.inf) > bridge.get("min_altitude_m", math.inf):
        advice = f"set FENCE_ALT_MIN = {bridge['min_altitude_m'] - 5:g}, a little below [limits]"
        return Check("fence", "note", f"tighter than min_altitude_m: {text}", advice)
    if bridge.get("fence_watched") is False:
        text += "; this PX4 does not announce a new fence"
        return Check("fence", "note", text, "after an upload in flight, select OFFBOARD again")
    return Check("fence", "ok", text)


def rtl_line(bridge: Facts) -> Check:
    if (altitude_m := bridge.get("return_altitude_m")) is None:
        line = unread("return", _rtl_altitude_name(bridge))
        if (stated_m := bridge.get("aircraft_return_altitude_m")) is None:
            return line
        return line._replace(text=f"{line.text}; aircraft.return_altitude_m = {stated_m:g} is used")
    altitude_m = min(altitude_m, bridge.get("return_ceiling_m", math.inf))
    text = f"straight, at {altitude_m:g} m above home or at the drone's own altitude"
    if count := bridge.get("rally_points"):
        text += f"; rally points: {count}"
    if not bridge["map"]:
        return Check("return", "ok", f"{text}; with no map, the ground is taken to be level")
    if (needed_m := bridge.get("return_needed_m", -math.inf)) > altitude_m:
        text += f"; the ground as far as the robot needs {needed_m} m"
        return Check("return", "note", text, _raise_rtl_to(bridge, needed_m))
    if bridge.get("RTL_ALT_TYPE") == 1:
        text += "; RTL_ALT_TYPE = 1 is checked as level, as it flies without terrain data"
        return Check("return", "note", text)
    return Check("return", "ok", text)


def rtl_advice(bridge: Facts, warning: str) -> str:
    """Turn the RTL altitude that a warning asks for into the parameters to set."""
    if found := re.search(r"return altitude\D*(\d+) m", warning):
        return _raise_rtl_to(bridge, int(found[1]))
    return f"see `hoverlink plan` for the map and the {_rtl_altitude_name(bridge)} that are needed"


def _rtl_altitude_name(bridge: Facts) -> str:
    if bridge.get("autopilot") == "PX4":
        return "RTL_RETURN_ALT"
    return "RTL_ALT" if "RTL_ALT" in bridge and "RTL_ALT_M" not in bridge else "RTL_ALT_M"


def _raise_rtl_to(bridge: Facts, altitude_m: int) -> str:
    name, steps = _rtl_altitude_name(bridge), []
    if altitude_m > bridge.get("return_altitude_m", 0):
        steps.append(f"{name} = {altitude_m * 100 if name == 'RTL_ALT' else altitude_m}")
    if (short_m := altitude_m - bridge.get("return_ceiling_m", math.inf)) > 0:
        fence = "FENCE_ALT_MAX" if "FENCE_ALT_MAX" in bridge else "GF_MAX_VER_DIST"
        steps.append(f"{fence} = {math.ceil(bridge[fence] + short_m)}")
    cone = "RTL_CONE_ANG" if name == "RTL_RETURN_ALT" else "RTL_CONE_SLOPE"
    return f"set {' and '.join(steps or [f'{cone} = 0'])}"
