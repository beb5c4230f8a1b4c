"""The preflight checklist, which says whether the drone is fit to hand over.

It is drawn from the daemon's outputs. `status` carries the MAVLink bridge's details, and among them
each of the autopilot's parameters under its own name. `mission` carries the robot's path and all
the zones that the daemon keeps to.
"""

import math
from collections.abc import Iterator

from hoverlink.base.geodesy import course
from hoverlink.bridges.mavlink.warning import SOURCE, above_or_below, length
from hoverlink.bridges.preflight.airspace import (
    ZONE_ADVICE,
    airspace_of,
    limits_line,
    reach_lines,
    rtl_outside_airspace,
    zone_list_lines,
    zones_line,
)
from hoverlink.bridges.preflight.battery import BATTERY_NOTES, BATTERY_REMEDIES, battery_line
from hoverlink.bridges.preflight.check import Check, Facts, unread
from hoverlink.bridges.preflight.failsafes import failsafe_lines, missing_parameters
from hoverlink.bridges.preflight.fence import (
    FENCE_NOTES,
    FENCE_REMEDIES,
    rtl_advice,
    rtl_line,
)
from hoverlink.bridges.preflight.parameters import parameter_lines
from hoverlink_protocol.link import Point

CONTROLLER_NEAR_M = 100.0  # A controller that is farther from home gets a note.
CONTROLLER_FAR_M = 1000.0  # One that is farther than this fails, unless max_range_m covers it.
SETTLED_S = 5  # By then the bridge has asked three times for parameters, and noticed most faults.
GIVE_UP_S = 25  # By then it has gone through the whole list once more.
# For each warning, this gives the line that shows it and the advice. An unknown one fails.
REMEDIES = {
    **BATTERY_REMEDIES,
    **FENCE_REMEDIES,
    "waiting": ("daemon", "publish those fields, or set them in [link]"),
    "stale": ("daemon", "start whatever publishes `link` or `snr`"),
    "input_refused": ("daemon", "correct the sender; `hoverlink watch` shows each refusal"),
    "conflict": ("daemon", "stop one of the publishers"),
    "bridge_silent": ("daemon", "restart that bridge"),
    "daemon_silent": ("daemon", "give the bridge the daemon's --config"),
    "no_autopilot": ("autopilot", "check mavlink.connect, the cable and the port's parameters"),
    "signing": (
        "autopilot",
        "set mavlink.signing_key_file to the key, or check the line's TX wire",
    ),
    "shared_id": ("autopilot", "give the robot another system id"),
    "no_landed_state": ("autopilot", "let EXTENDED_SYS_STATE through to the bridge"),
    "mode_unclear": ("autopilot", "let its messages reach the bridge by one route only"),
    "overridden": ("autopilot", "leave GUIDED, and select it again"),
    "no_drone_position": ("fix", "wait for a GPS fix, under open sky"),
    "drone_no_fix": ("fix", "wait for a good GPS fix, under open sky"),
    "no_vehicle": ("fix", "start the bridge, and wait for a GPS fix"),
    "vehicle_silent": ("fix", "check the line to the autopilot, and its GPS"),
    "drone_late": ("fix", "raise the baud, or lower the rates of other streams"),
    "no_home": ("home", "restart the bridge while the drone is on the ground"),
    "no_coordinates": ("home", "set mavlink.controller_at_home, and send the robot's position"),
    "far_from_home": ("home", "correct the coordinates: latitude first, south and west negative"),
    "altitude_mismatch": ("home", "use altitudes above sea level, or mavlink.controller_at_home"),
    "map_mismatch": ("home", "let the GPS settle, and use a map of heights above sea level"),
    "home_moved": ("home", "set home back, or land and arm again"),
    "home_off_ground": ("home", "set home to where the drone stands, or reboot the autopilot"),
    "controller_moved": ("home", "carry it to the drone, or give its place in [link]"),
    "gps_glitch": ("fix", "wait for the GPS to settle, away from walls and transmitters"),
    "failsafe": ("autopilot", "see the ground station for its cause"),
    "keep_out": ("target", "give the bridge the daemon's --config, or move the zone"),
    "home_in_zone": ("zones", ZONE_ADVICE),
    "zones_unread": ("zones", "correct the file, which `hoverlink check-config` reads too"),
    "return_in_zone": ("return", "be ready to fly round it by hand in a failsafe"),
    "no_route_home": ("zones", "move home or the zone, or widen the limits"),
    "limit_binds": ("limits", "widen that limit, if the site allows it"),
    "mission_unread": ("robot", "upload it again, with at most 400 items"),
    "robot_is_drone": ("robot", "give the robot a system id of its own, and set robot_system_id"),
    "robot_shared_id": ("robot", "give each vehicle a system id of its own"),
    "robot_unheard": ("robot", "switch it on, and check that its MAVLink reaches the bridge"),
    "robot_silent": ("robot", "check that it is on, and that its positions still get through"),
    "robot_no_fix": ("robot", "wait for a good GPS fix, under open sky"),
    "robot_late": ("robot", "lower the traffic on its link"),
    "radio_unheard": ("forwarding", "route RADIO_STATUS to the bridge's line, or unset radio_hop"),
    "radio_no_peer": ("forwarding", "check that the radio at the far end is on and paired"),
    "radio_no_level": ("forwarding", "SiK: lower the traffic; mLRS: set mavlink.radio_noise_dbm"),
    "outside_limits": ("target", "correct the link's altitude and corridor, or change the limit"),
    "off_map": ("target", "add elevation files that cover the whole area"),
    "ground_ahead": ("target", "give the bridge the daemon's --config, or climb by hand"),
    "map_slow": ("target", "wait, or unpack the elevation files"),
    "target_refused": ("autopilot", "look for a fence that the bridge could not read"),
    "no_headway": ("autopilot", "take it back, and wait for less wind"),
    "no_route": ("target", "see `hoverlink plan`; widen [limits] or [terrain]'s heights"),
    "terrain_void": ("target", "add elevation files that cover the whole area"),
    "no_map": ("target", "give the bridge the daemon's --config"),
}
HOP_REMEDIES = {
    "silent": "check that its radio's bridge is running",
    "dead": "check that the radio at its far end is on and paired",
    "stuck": "restart whatever measures it",
}
# The drone can fly safely despite these warnings, so they are only notes.
NOTES = ("controller_moved", "limit_binds", "return_in_zone", *BATTERY_NOTES, *FENCE_NOTES)
# The hops' lines show these, and a drone that is still on the ground may well miss its target.
SHOWN_ELSEWHERE = ("hop_silent", "hop_dead", "hop_stuck", "target_missed")
RTL_WARNINGS = ("low_return", "return_altitude")  # The bridge and the daemon each have one.


def checklist(status: Facts, hover: Facts | None, mission: Facts | None = None) -> list[Check]:
    """Return a line for each subject. A warning takes the place of the line that it explains."""
    bridge = status.get("sources", {}).get(SOURCE)
    lines: dict[str, list[Check]] = {}
    for line in _subjects(status, hover, mission or {}, bridge):
        lines.setdefault(line.name, []).append(line)
    warned: dict[str, list[Check]] = {}
    for warning in status.get("warnings", ()):
        if warning["code"] not in SHOWN_ELSEWHERE:
            line = _warning(warning["code"], warning["text"], bridge or {})
            if warning["code"] == "home_in_zone" and _home_is_clear(lines.get("zones", [])):
                line = line._replace(result="note")
            warned.setdefault(line.name, []).append(line)
    for name, group in warned.items():
        lines[name] = _kept(lines.get(name, []), group) + group
    return [line for group in lines.values() for line in group]


def _home_is_clear(zones: list[Check]) -> bool:
    """The daemon also warns of a zone that is only near home. The zones' own lines tell which."""
    return bool(zones) and all(line.result != "fail" for line in zones)


def _kept(lines: list[Check], warnings: list[Check]) -> list[Check]:
    """Return those of a subject's lines that stay beside its warnings."""
    if warnings[0].name == "zones":  # They list the zones in force.
        return lines
    if any(warning.result == "fail" for warning in warnings):
        return []
    return [line for line in lines if line.result != "ok"]


def _warning(code: str, text: str, bridge: Facts) -> Check:
    name, advice = REMEDIES.get(code, ("warning", f"look up `{code}` in the manual"))
    if code in RTL_WARNINGS:
        name, advice = "return", rtl_advice(bridge, text)
    allowed = (
        code in NOTES
        or (name == "return" and bridge.get("allow_low_return"))
        # By setting a floor below home, the user has said that the controller may be down there.
        or (code == "altitude_mismatch" and bridge.get("min_altitude_m", 0) < 0)
    )
    return Check(name, "note" if allowed else "fail", text, advice)


def settled(status: Facts) -> bool:
    """Return False while the bridge is still reading a newly found autopilot."""
    bridge = status.get("sources", {}).get(SOURCE, {})
    return not (_reading_parameters(bridge) or bridge.get("fence_reading"))


def _reading_parameters(bridge: Facts) -> bool:
    """An autopilot that gives none at all is not waited for. Their names are in capitals."""
    if "autopilot" not in bridge:
        return False
    half_read = any(name.isupper() for name in bridge) and missing_parameters(bridge)
    return bool(bridge.get("listened_s", math.inf) < (GIVE_UP_S if half_read else SETTLED_S))


def _parameters(bridge: Facts) -> Iterator[Check]:
    """Judge the parameters, and name those that are missing and have no line of their own."""
    lines = [*parameter_lines(bridge), *failsafe_lines(bridge)]
    yield from lines
    if _reading_parameters(bridge):
        text = "the bridge is still reading them"
        yield Check("parameters", "fail", text, "wait, and run this again")
    elif names := [n for n in missing_parameters(bridge) if not any(n in x.text for x in lines)]:
        yield unread("parameters", ", ".join(names))


def _subjects(
    status: Facts, hover: Facts | None, mission: Facts, bridge: Facts | None
) -> Iterator[Check]:
    if status["state"] == "active":
        yield Check("daemon", "ok", "active")
    else:
        yield Check("daemon", "fail", status["state"], REMEDIES[status["state"]][1])
    if bridge is None:
        advice = "start `hoverlink bridge mavlink`, of this release, on the same daemon"
        yield Check("autopilot", "fail", "no word from the MAVLink bridge", advice)
    elif "autopilot" not in bridge:
        yield Check("autopilot", "fail", "none heard", REMEDIES["no_autopilot"][1])
    else:
        yield from _autopilot(bridge, status["link"].get("controller"))
    yield _robot(status["link"])
    for number, hop in enumerate(status["hops"], start=1):
        yield _hop(f"hop {number}", hop)
    if bridge is not None:
        yield limits_line(bridge)
    airspace = airspace_of(status, mission, bridge or {})
    yield from reach_lines(airspace, status["link"], mission)
    yield from zone_list_lines(airspace, mission)
    if airspace and airspace.zones:
        yield zones_line(airspace)
    if bridge is not None:
        yield from _map(bridge)
    if bridge and "autopilot" in bridge:
        yield rtl_line(bridge)
        if airspace:
            yield from rtl_outside_airspace(airspace, hover)
        yield battery_line(status.get("battery"), bridge)
    yield _target(status, hover, bridge or {})
    if bridge and "autopilot" in bridge:
        yield from _parameters(bridge)


def _autopilot(bridge: Facts, controller: Point | None) -> Iterator[Check]:
    state = "in the air" if bridge["in_air"] else "armed" if bridge["armed"] else "disarmed"
    text = f"{bridge['autopilot']}, system {bridge['system_id']}, {state}"
    if bridge["dry_run"]:
        yield Check(
            "autopilot", "fail", f"{text}; a dry run", "restart the bridge without --dry-run"
        )
    else:
        yield Check("autopilot", "ok", text)
    if "fix_type" in bridge:
        yield Check("fix", "ok", "3D fix")
    else:
        yield Check("fix", "note", "the autopilot gives a position, but no GPS status")
    if "home" not in bridge or controller is None:
        yield Check("home", "fail", "no home, or no controller", REMEDIES["no_coordinates"][1])
        return
    home: Point = {
        "lat_deg": bridge["home_lat_deg"],
        "lon_deg": bridge["home_lon_deg"],
        "alt_msl_m": bridge["home_alt_msl_m"],
    }
    height = above_or_below(controller["alt_msl_m"] - home["alt_msl_m"])
    away_m = course(home, controller)[0]
    text = f"controller is {length(away_m)} from home, and {height} it"
    if away_m > bridge.get("max_range_m", CONTROLLER_FAR_M):
        yield Check(
            "home", "fail", text, "correct the controller, or set a max_range_m to reach it"
        )
    elif bridge["home"] != "reported":
        yield Check("home", "note", f"{text}; none was reported, so home is {bridge['home']}")
    elif away_m > CONTROLLER_NEAR_M:
        yield Check("home", "note", text, "check that it really stands there")
    else:
        yield Check("home", "ok", text)


def _robot(link: Facts) -> Check:
    if "robot" not in link:
        return Check("robot", "fail", "no position", "set mavlink.robot_system_id, or publish it")
    if "controller" not in link:
        return Check("robot", "ok", "has a position")
    span = length(course(link["controller"], link["robot"])[0])
    return Check("robot", "ok", f"{span} from the controller")


def _hop(name: str, hop: Facts) -> Check:
    state = hop.get("state", "unmeasured")
    if state in HOP_REMEDIES:
        return Check(name, "fail", state, HOP_REMEDIES[state])
    if state == "ok":
        return Check(name, "ok", "measured")
    return Check(name, "note", "not measured, so the model alone is used")


def _map(bridge: Facts) -> Iterator[Check]:
    """Show the files in use and the ground at each end, as the bridge has read them."""
    texts = {key: text for key, text in bridge.items() if key.startswith("map_")}
    for key, text in texts.items():
        yield Check("map", "note" if key.startswith("map_warning") else "ok", text)
    if bridge["map"] and "home" in bridge and not texts:
        yield Check("map", "note", "the bridge is still reading it")


def _target(status: Facts, hover: Facts | None, bridge: Facts) -> Check:
    if not (hover and hover["valid"] and "target_range_m" in bridge):
        why = hover["reason"] if hover and not hover["valid"] else "none that the bridge has passed"
        return Check("target", "fail", why, "put the lines above right first")
    height = above_or_below(bridge["target_height_m"])
    text = f"{length(bridge['target_range_m'])} from home, and {height} it"
    if hover["log10_error"] > math.log10(status["target_error"]):
        advice = "shorten the range, raise the power, or relax hover.target_error"
        return Check("target", "note", f"{text}; the link would miss its target there", advice)
    return Check("target", "ok", text)
