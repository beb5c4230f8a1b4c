"""The preflight checklist, drawn from the daemon's `status`, which carries the bridge's health."""

import math
from collections.abc import Iterator

from hoverlink.base.geodesy import course
from hoverlink.bridges.mavlink.concern import SOURCE, above_or_below, length
from hoverlink.preflight.parameters import Facts, Line, parameter_lines
from hoverlink_protocol.link import Point

NEAR_M, FAR_M = 100.0, 1000.0  # of the controller from home
SETTLED_S = 4  # in which the bridge has read the parameters, and noticed most faults
# The line under which each warning is shown, and what to do about it. Others get a line each.
REMEDIES = {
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
    "robot_is_drone": ("robot", "give the robot a system id of its own, and set robot_system_id"),
    "robot_shared_id": ("robot", "give each vehicle a system id of its own"),
    "robot_unheard": ("robot", "switch it on, and check that its MAVLink reaches the bridge"),
    "robot_silent": ("robot", "check that it is on, and that its positions still get through"),
    "robot_no_fix": ("robot", "wait for a good GPS fix, under open sky"),
    "robot_late": ("robot", "lower the traffic on its link"),
    "radio_unheard": ("forwarding", "route RADIO_STATUS to the bridge's line, or unset radio_hop"),
    "outside_limits": ("target", "correct the link's altitude and corridor, or change the limit"),
    "outside_fence": ("target", "bring [limits] inside the fence"),
    "off_map": ("target", "add elevation files that cover the whole area"),
    "no_route": ("target", "see `hoverlink plan`; widen [limits] or [terrain]'s heights"),
    "terrain_void": ("target", "add elevation files that cover the whole area"),
    "no_map": ("target", "give the bridge the daemon's --config"),
}
HOP_REMEDIES = {
    "silent": "check that its radio's bridge is running",
    "dead": "check that the radio at its far end is on and paired",
    "stuck": "restart whatever measures it",
}
# The hops' lines show these, and a drone that is still on the ground may well miss its target.
SHOWN_ELSEWHERE = ("hop_silent", "hop_dead", "hop_stuck", "target_missed")


def checklist(status: Facts, hover: Facts | None) -> list[Line]:
    """A line for each subject. A warning takes the place of the line that it belongs to."""
    bridge = status.get("sources", {}).get(SOURCE)
    lines = {line.name: [line] for line in _subjects(status, hover, bridge)}
    warned: set[str] = set()
    for doubt in status.get("warnings", ()):
        code = doubt["code"]
        if code not in SHOWN_ELSEWHERE:
            name, advice = REMEDIES.get(code, ("warning", f"look up `{code}` in the manual"))
            # A floor below home is a plain statement that the controller may be down there.
            meant = code == "altitude_mismatch" and (bridge or {}).get("min_altitude_m", 0) < 0
            line = Line(name, "note" if meant else "fail", doubt["text"], advice)
            lines[name] = [*(lines[name] if name in warned else ()), line]
            warned.add(name)
    return [line for group in lines.values() for line in group]


def settled(status: Facts) -> bool:
    """False while the bridge has only just met its autopilot."""
    return bool(status.get("sources", {}).get(SOURCE, {}).get("listened_s", math.inf) >= SETTLED_S)


def _subjects(status: Facts, hover: Facts | None, bridge: Facts | None) -> Iterator[Line]:
    if status["state"] == "active":
        yield Line("daemon", "ok", "active")
    else:
        yield Line("daemon", "fail", status["state"], REMEDIES[status["state"]][1])
    if bridge is None:
        advice = "start `hoverlink bridge mavlink`, of this release, on the same daemon"
        yield Line("autopilot", "fail", "no word from the MAVLink bridge", advice)
    elif "autopilot" not in bridge:
        yield Line("autopilot", "fail", "none heard", REMEDIES["no_autopilot"][1])
    else:
        yield from _autopilot(bridge, status["link"].get("controller"))
    yield _robot(status["link"])
    for number, hop in enumerate(status["hops"], start=1):
        yield _hop(f"hop {number}", hop)
    if bridge is not None:
        yield _limits(bridge)
    yield _target(status, hover, bridge or {})
    if bridge and "autopilot" in bridge:
        yield from parameter_lines(bridge)


def _autopilot(bridge: Facts, controller: Point | None) -> Iterator[Line]:
    state = "in the air" if bridge["in_air"] else "armed" if bridge["armed"] else "disarmed"
    text = f"{bridge['autopilot']}, system {bridge['system_id']}, {state}"
    if bridge["dry_run"]:
        yield Line(
            "autopilot", "fail", f"{text}; a dry run", "restart the bridge without --dry-run"
        )
    else:
        yield Line("autopilot", "ok", text)
    if "fix_type" in bridge:
        yield Line("fix", "ok", "3D fix")
    else:
        yield Line("fix", "note", "the autopilot gives a position, but no GPS status")
    if "home" not in bridge or controller is None:
        yield Line("home", "fail", "no home, or no controller", REMEDIES["no_coordinates"][1])
        return
    home: Point = {
        "lat_deg": bridge["home_lat_deg"],
        "lon_deg": bridge["home_lon_deg"],
        "alt_msl_m": bridge["home_alt_msl_m"],
    }
    height = above_or_below(controller["alt_msl_m"] - home["alt_msl_m"])
    away_m = course(home, controller)[0]
    text = f"controller is {length(away_m)} from home, and {height} it"
    if away_m > bridge.get("max_range_m", FAR_M):
        yield Line("home", "fail", text, "correct the controller, or set a max_range_m to reach it")
    elif bridge["home"] != "reported":
        yield Line("home", "note", f"{text}; none was reported, so home is {bridge['home']}")
    elif away_m > NEAR_M:
        yield Line("home", "note", text, "check that it really stands there")
    else:
        yield Line("home", "ok", text)


def _robot(link: Facts) -> Line:
    if "robot" not in link:
        return Line("robot", "fail", "no position", "set mavlink.robot_system_id, or publish it")
    if "controller" not in link:
        return Line("robot", "ok", "has a position")
    span = length(course(link["controller"], link["robot"])[0])
    return Line("robot", "ok", f"{span} from the controller")


def _hop(name: str, hop: Facts) -> Line:
    state = hop.get("state", "unmeasured")
    if state in HOP_REMEDIES:
        return Line(name, "fail", state, HOP_REMEDIES[state])
    if state == "ok":
        return Line(name, "ok", "measured")
    return Line(name, "note", "not measured, so the model alone is used")


def _limits(bridge: Facts) -> Line:
    names = {"min_altitude_m": "floor", "max_altitude_m": "ceiling", "max_range_m": "range"}
    given = ", ".join(f"{word} {bridge[key]:g} m" for key, word in names.items() if key in bridge)
    unset = [key for key in names if key not in bridge]
    if bridge["map"]:  # which has a floor and a ceiling of its own
        given, unset = f"{given}, the map".lstrip(", "), [k for k in unset if k == "max_range_m"]
    if not unset:
        return Line("limits", "ok", given)
    advice = f"set {', '.join(unset)} in [limits], and give the bridge that --config"
    return Line("limits", "note" if given else "fail", given or "the bridge has none", advice)


def _target(status: Facts, hover: Facts | None, bridge: Facts) -> Line:
    if not (hover and hover["valid"] and "target_range_m" in bridge):
        why = hover["reason"] if hover and not hover["valid"] else "none that the bridge has passed"
        return Line("target", "fail", why, "put the lines above right first")
    height = above_or_below(bridge["target_height_m"])
    text = f"{length(bridge['target_range_m'])} from home, and {height} it"
    if hover["log10_error"] > math.log10(status["target_error"]):
        advice = "shorten the range, raise the power, or relax hover.target_error"
        return Line("target", "note", f"{text}; the link would miss its target there", advice)
    return Line("target", "ok", text)
