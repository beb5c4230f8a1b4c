"""The preflight checklist, which says whether the drone is fit to hand over.

It is drawn from the daemon's outputs. `status` carries the MAVLink bridge's details, and among them
each of the autopilot's parameters under its own name. `mission` carries the robot's path and all
the zones that the daemon keeps to.
"""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any, Literal, NamedTuple

from hoverlink.airspace.airspace import PLANNED_CLEARANCE_M, Airspace
from hoverlink.airspace.settings import Aircraft, Limits
from hoverlink.base.geodesy import course
from hoverlink.base.legs import at_altitude, between, ground_m
from hoverlink.bridges.mavlink.warning import SOURCE, above_or_below, length
from hoverlink.maps.terrain.settings import Terrain
from hoverlink_protocol.airspace import Rtl
from hoverlink_protocol.link import Point

Facts = Mapping[str, Any]  # An output of the daemon's, or the bridge's details.

CONTROLLER_NEAR_M = 100.0  # A controller that is farther from home gets a note.
CONTROLLER_FAR_M = 1000.0  # One that is farther than this fails, unless max_range_m covers it.
SETTLED_S = 4  # By then the bridge has read the parameters, and noticed most faults.
MIN_STAY_S = 180.0  # With less time on station, the pilot would be told to leave on arriving.
OUT_AND_BACK = 2.2  # The flight home is counted as a fifth longer than the flight out.
MAX_OFFBOARD_LOSS_S = 2.0  # PX4 must react this soon if the bridge dies.

# These are values and bits of PX4's parameters.
OBL_ACT_RETURN = 3
OBL_ACT_HOLD = 5
GF_ACTION_WARN = 1
RCL_EXCEPT_OFFBOARD = 4
RC_OVERRIDE_OFFBOARD = 2

ZONE_ADVICE = "take off farther from the zone, or the drone is led back only as near as it may"
# For each warning, this gives the line that shows it and the advice. An unknown one fails.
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
    "fence_unread": ("fence", "upload it again, with at most 400 points, or clear it"),
    "fence_reading": ("fence", "wait for it"),
    "keep_out": ("target", "give the bridge the daemon's --config, or move the zone"),
    "home_in_zone": ("zones", ZONE_ADVICE),
    "no_route_home": ("zones", "move home or the zone, or widen the limits"),
    "limit_binds": ("limits", "widen that limit, if the site allows it"),
    "return_unknown": ("return", "set what it names, or aircraft.allow_low_return = true"),
    "mission_unread": ("robot", "upload it again, with at most 400 items"),
    "battery_low": ("battery", "fit a charged one"),
    "battery_soon": ("battery", "fit a charged one"),
    "battery_reach": ("battery", "fit a fuller one, or start nearer to the robot"),
    "battery_unknown": ("battery", "set up the autopilot's battery monitor"),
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
    "outside_fence": ("target", "bring [limits] inside the fence"),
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
NOTES = ("controller_moved", "battery_reach", "home_in_zone", "limit_binds")
# The hops' lines show these, and a drone that is still on the ground may well miss its target.
SHOWN_ELSEWHERE = ("hop_silent", "hop_dead", "hop_stuck", "target_missed")
RTL_WARNINGS = ("low_return", "return_altitude")  # The bridge and the daemon each have one.


class Check(NamedTuple):
    name: str
    result: Literal["ok", "note", "fail"]
    text: str
    advice: str | None = None


def checklist(status: Facts, hover: Facts | None, mission: Facts | None = None) -> list[Check]:
    """Return a line for each subject. A warning replaces the line that it belongs to."""
    bridge = status.get("sources", {}).get(SOURCE)
    lines: dict[str, list[Check]] = {}
    for line in _subjects(status, hover, mission or {}, bridge):
        lines.setdefault(line.name, []).append(line)
    warned: dict[str, list[Check]] = {}
    for warning in status.get("warnings", ()):
        if warning["code"] not in SHOWN_ELSEWHERE:
            line = _warning(warning["code"], warning["text"], bridge or {})
            warned.setdefault(line.name, []).append(line)
    for name, group in warned.items():  # A note never hides a failure.
        only_notes = all(line.result == "note" for line in group)
        failed = [line for line in lines.get(name, ()) if line.result == "fail" and only_notes]
        lines[name] = failed + group
    return [line for group in lines.values() for line in group]


def _warning(code: str, text: str, bridge: Facts) -> Check:
    name, advice = REMEDIES.get(code, ("warning", f"look up `{code}` in the manual"))
    if code in RTL_WARNINGS:
        name, advice = "return", _rtl_advice(bridge, text)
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
    return bridge.get("listened_s", math.inf) >= SETTLED_S and not bridge.get("fence_reading")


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
        yield _limits(bridge)
    airspace = _airspace(status, mission, bridge or {})
    yield from _reach(airspace, status["link"], mission)
    if airspace and airspace.zones:
        yield _zones(airspace)
    if bridge is not None:
        yield from _map(bridge)
    if bridge and "autopilot" in bridge:
        yield _rtl(bridge)
        if airspace:
            yield from _rtl_outside_airspace(airspace, hover)
        yield _battery(status.get("battery"), bridge)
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


def _limits(bridge: Facts) -> Check:
    names = {"min_altitude_m": "floor", "max_altitude_m": "ceiling", "max_range_m": "range"}
    given = ", ".join(f"{word} {bridge[key]:g} m" for key, word in names.items() if key in bridge)
    unset = [key for key in names if key not in bridge]
    if bridge["map"]:  # A map has a floor and a ceiling of its own.
        given, unset = f"{given}, the map".lstrip(", "), [k for k in unset if k == "max_range_m"]
    if not unset:
        return Check("limits", "ok", given)
    advice = f"set {', '.join(unset)} in [limits], and give the bridge that --config"
    return Check("limits", "note" if given else "fail", given or "the bridge has none", advice)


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


# The airspace


def _airspace(status: Facts, mission: Facts, bridge: Facts) -> Airspace | None:
    """Build the airspace from what the running programs report, since a file may have changed.

    Heights above the ground are left to the bridge, which has the map.
    """
    if (home := status.get("home")) is None:
        return None
    limits = Limits(
        min_altitude_m=bridge.get("min_altitude_m"),
        max_altitude_m=bridge.get("max_altitude_m"),
        max_range_m=bridge.get("max_range_m"),
    )
    aircraft = Aircraft(return_altitude_m=bridge.get("aircraft_return_altitude_m"))
    rtl: Rtl | None = None
    if (altitude_m := bridge.get("return_altitude_m")) is not None:
        rtl = {"altitude_m": min(altitude_m, bridge.get("return_ceiling_m", math.inf))}
    return Airspace.of(home, limits, Terrain(), aircraft, mission.get("zones", ()), rtl)


def _reach(airspace: Airspace | None, link: Facts, mission: Facts) -> Iterator[Check]:
    """Check that the range and the corridor let the drone relay for the robot's whole path.

    A relay usually works best about half-way between the ends, so that place must be allowed when
    the robot is farthest out.
    """
    if "controller" not in link or "robot" not in link:
        return
    controller, places = link["controller"], [link["robot"], *mission.get("path", ())]
    farthest = max(places, key=lambda place: ground_m(controller, place))
    span_m = ground_m(controller, farthest)
    why = f"short of half-way to the robot at {length(span_m)}"
    if airspace:
        half_way = between(controller, at_altitude(farthest, controller["alt_msl_m"]), 0.5)
        range_m, needed_m = airspace.bounds.range_m, ground_m(airspace.home, half_way)
        if needed_m > range_m:
            advice = f"set limits.max_range_m = {math.ceil(needed_m)}, or see `hoverlink plan`"
            yield Check("limits", "note", f"the range ends at {length(range_m)}, {why}", advice)
    if ends := [f"{key} = {link[key]:g}" for key in ("x_min_m", "x_max_m") if key in link]:
        if (x_max_m := link.get("x_max_m", math.inf)) < span_m / 2:
            advice = f"set link.x_max_m = {math.ceil(span_m)}"
            yield Check("corridor", "note", f"it ends at {length(x_max_m)}, {why}", advice)
        else:
            yield Check("corridor", "ok", ", ".join(ends))


def _zones(airspace: Airspace) -> Check:
    from hoverlink.airspace.keep_out import KeepOut  # This loads shapely and NumPy.

    clearance_m = KeepOut.about(airspace.home, airspace.zones).clearance_m(airspace.home)
    count = f"{len(airspace.zones)} from the files and the fence"
    if clearance_m <= 0:
        return Check("zones", "note", f"{count}; home is where the drone may not fly", ZONE_ADVICE)
    text = f"{count}; the nearest edge is {length(clearance_m)} from home"
    if clearance_m < PLANNED_CLEARANCE_M:
        return Check("zones", "note", text, ZONE_ADVICE)
    return Check("zones", "ok", text)


def _rtl_outside_airspace(airspace: Airspace, hover: Facts | None) -> Iterator[Check]:
    """The autopilot knows neither [limits] nor the files' zones, so its RTL may break them."""
    rtl, home = airspace.rtl, airspace.home
    if rtl and rtl["altitude_m"] > airspace.bounds.ceiling_m:
        text = f"it climbs to {rtl['altitude_m']:g} m, above limits.max_altitude_m"
        yield Check("return", "note", text, "lower the return altitude, if the ground allows it")
    if airspace.zones and hover and hover["valid"] and "position" in hover:
        from hoverlink.airspace.keep_out import KeepOut  # This loads shapely and NumPy.

        target = (hover.get("route") or [hover["position"]])[-1]
        if not KeepOut.about(home, airspace.zones).allows(target, home, 0.0):
            text = "the autopilot's own return from the target would cross a zone"
            yield Check("return", "note", text, "be ready to fly round it by hand in a failsafe")


# The RTL and the battery


def _rtl(bridge: Facts) -> Check:
    if (altitude_m := bridge.get("return_altitude_m")) is None:
        line = _unread("return", _rtl_altitude_name(bridge))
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


def _rtl_advice(bridge: Facts, warning: str) -> str:
    """Turn the RTL altitude that a warning asks for into the parameters to set."""
    if found := re.search(r"return altitude\D*(\d+) m", warning):
        return _raise_rtl_to(bridge, int(found[1]))
    return f"see `hoverlink plan` for the map and the {_rtl_altitude_name(bridge)} that are needed"


def _battery(battery: Facts | None, bridge: Facts) -> Check:
    if battery is None:
        name = "BAT1_SOURCE" if bridge["autopilot"] == "PX4" else "BATT_MONITOR"
        advice = f"set {name} to the sensor that is fitted"
        return Check("battery", "note", "its level is unknown, so no reserve is kept", advice)
    text, stay_s = f"{battery['percent']:.0f} %", battery["on_station_s"]
    if stay_s is None:
        stay_s = math.inf if battery["percent"] > battery["needed_percent"] else 0.0
    further_m = max(0.0, bridge.get("target_range_m", 0.0) - bridge.get("drone_range_m", 0.0))
    stay_s -= OUT_AND_BACK * further_m / bridge.get("aircraft_speed_m_s", math.inf)
    if stay_s < MIN_STAY_S:
        minutes = MIN_STAY_S / 60
        text += f": too little to reach the target, stay {minutes:g} min, and keep the reserve"
        return Check("battery", "fail", text, "fit a charged one")
    stay = f": about {stay_s / 60:.0f} min at the target" if math.isfinite(stay_s) else ""
    return Check("battery", "ok", text + stay)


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


# The autopilot's parameters


def _parameters(bridge: Facts) -> Iterator[Check]:
    if bridge["autopilot"] == "PX4":
        yield _fence(bridge, "GF_ACTION", "GF_MAX_HOR_DIST", "GF_MAX_VER_DIST")
        yield _px4_forwarding(bridge)
        yield _offboard_failsafe(bridge)
        yield from _px4_failsafes(bridge)
        yield _sticks(bridge)
    else:
        yield _fence(bridge, "FENCE_ENABLE", "FENCE_RADIUS", "FENCE_ALT_MAX")
        yield _ground_station(bridge, "connect one, and check that its port forwards MAVLink")
        yield from _ardupilot_failsafes(bridge)
    yield from _speeds(bridge)


def _shown(bridge: Facts, *names: str) -> str:
    return ", ".join(f"{name} = {bridge[name]:g}" for name in names if name in bridge)


def _unread(line: str, name: str) -> Check:
    return Check(line, "note", f"{name} could not be read", "check it in the ground station")


def _fence(bridge: Facts, switch: str, radius: str, ceiling: str) -> Check:
    if switch not in bridge:
        return _unread("fence", switch)
    if bridge.get("fence_reading"):
        return Check("fence", "fail", "the bridge is still reading it", "wait, and run this again")
    settings = (
        f"{name} = {bridge[limit] + beyond_m:g}" if limit in bridge else name
        for name, limit, beyond_m in ((radius, "max_range_m", 50), (ceiling, "max_altitude_m", 10))
    )
    advice = f"set {' and '.join(settings)}, a little outside [limits]"
    if not bridge[switch]:
        on = "GF_ACTION = 3" if switch == "GF_ACTION" else "FENCE_ENABLE = 1"
        return Check("fence", "fail", f"off: {_shown(bridge, switch)}", f"set {on}; {advice}")
    for action, reports, returns in (("FENCE_ACTION", 0, 1), ("GF_ACTION", GF_ACTION_WARN, 3)):
        if bridge.get(action) == reports:
            text = f"it only reports: {_shown(bridge, action)}"
            return Check("fence", "fail", text, f"set {action} = {returns}")
    text = _shown(bridge, switch, radius, ceiling)
    if count := bridge.get("fence_zones"):
        text += f"; polygons and circles: {count}"
    if "fence_radius_m" not in bridge and "fence_ceiling_m" not in bridge:
        return Check(
            "fence", "note" if count else "fail", f"no circle and no ceiling: {text}", advice
        )
    for fence, limit in (("fence_radius_m", "max_range_m"), ("fence_ceiling_m", "max_altitude_m")):
        if fence in bridge and bridge[fence] < bridge.get(limit, 0):
            return Check("fence", "note", f"tighter than {limit}: {text}", advice)
    return Check("fence", "ok", text)


def _ground_station(bridge: Facts, advice: str) -> Check:
    if bridge["ground_station"]:
        return Check("forwarding", "ok", "a ground station is heard on the bridge's line")
    return Check("forwarding", "note", "no ground station heard, so warnings may go unseen", advice)


def _px4_forwarding(bridge: Facts) -> Check:
    names = [name for n in range(3) if (name := f"MAV_{n}_FORWARD") in bridge]
    advice = "set MAV_n_FORWARD = 1 for the bridge's port and for the ground station's"
    if names and not any(bridge[name] for name in names):
        return Check("forwarding", "fail", f"off: {_shown(bridge, *names)}", advice)
    return _ground_station(bridge, advice)


def _offboard_failsafe(bridge: Facts) -> Check:
    if "COM_OBL_RC_ACT" not in bridge:
        return _unread("failsafe", "COM_OBL_RC_ACT")
    text, action = _shown(bridge, "COM_OBL_RC_ACT", "COM_OF_LOSS_T"), bridge["COM_OBL_RC_ACT"]
    advice = f"set COM_OBL_RC_ACT = {OBL_ACT_HOLD}, so that the drone holds if the bridge dies"
    if action not in (OBL_ACT_HOLD, OBL_ACT_RETURN):
        return Check("failsafe", "fail", text, advice)
    if bridge.get("COM_OF_LOSS_T", 0) > MAX_OFFBOARD_LOSS_S:
        advice = f"set COM_OF_LOSS_T to {MAX_OFFBOARD_LOSS_S:g} or less"
        return Check("failsafe", "fail", text, advice)
    if action == OBL_ACT_RETURN:
        return Check("failsafe", "note", f"a restart of the bridge starts a return: {text}", advice)
    return Check("failsafe", "ok", text)


def _px4_failsafes(bridge: Facts) -> Iterator[Check]:
    if (excepted := int(bridge.get("COM_RCL_EXCEPT", 0))) & RCL_EXCEPT_OFFBOARD:
        text = f"failsafe is off in OFFBOARD: {_shown(bridge, 'COM_RCL_EXCEPT')}"
        advice = f"set COM_RCL_EXCEPT = {excepted - RCL_EXCEPT_OFFBOARD}"
        yield Check("rc loss", "note", text, advice)
    else:
        yield _failsafe("rc loss", bridge, "NAV_RCL_ACT", 2)
    yield _failsafe("low battery", bridge, "COM_LOW_BAT_ACT", 3)


def _ardupilot_failsafes(bridge: Facts) -> Iterator[Check]:
    yield _failsafe("rc loss", bridge, "FS_THR_ENABLE", 1)
    if (
        bridge.get("BATT_FS_LOW_ACT")
        and bridge.get("BATT_LOW_VOLT") == bridge.get("BATT_LOW_MAH") == 0
    ):
        text = f"failsafe never acts: {_shown(bridge, 'BATT_LOW_VOLT', 'BATT_LOW_MAH')}"
        yield Check("low battery", "note", text, "set BATT_LOW_MAH to a fifth of BATT_CAPACITY")
    else:
        yield _failsafe("low battery", bridge, "BATT_FS_LOW_ACT", 2)


def _failsafe(line: str, bridge: Facts, name: str, returns: int) -> Check:
    if name not in bridge:
        return _unread(line, name)
    if not bridge[name]:
        return Check(line, "note", f"failsafe is off: {name} = 0", f"set {name} = {returns}")
    return Check(line, "ok", _shown(bridge, name))


def _speeds(bridge: Facts) -> Iterator[Check]:
    """The planner and the battery's reserve rely on [aircraft]'s speeds. Faster does no harm."""
    # Each parameter's name maps to the number of its units in one metre a second.
    across = {"WP_SPD": 1, "WPNAV_SPEED": 100, "MPC_XY_VEL_MAX": 1}
    up = {"WP_SPD_UP": 1, "WPNAV_SPEED_UP": 100, "MPC_Z_VEL_MAX_UP": 1}
    if bridge["autopilot"] == "PX4":
        across["speed_m_s"] = 1
    for line, key, tops in (("speed", "speed_m_s", across), ("climb", "climb_m_s", up)):
        tops_m_s = {name: bridge[name] / units for name, units in tops.items() if name in bridge}
        if not tops_m_s or (counted_m_s := bridge.get(f"aircraft_{key}")) is None:
            continue
        name = min(tops_m_s, key=tops_m_s.__getitem__)
        text = f"flown at up to {tops_m_s[name]:g} m/s, and planned at {counted_m_s:g}"
        if tops_m_s[name] < 0.99 * counted_m_s:  # A parameter is rounded to a float32.
            faster = (
                f"{'mavlink.speed_m_s' if name == key else name} = {counted_m_s * tops[name]:g}"
            )
            yield Check(line, "note", text, f"set aircraft.{key} = {tops_m_s[name]:g}, or {faster}")
        else:
            yield Check(line, "ok", text)


def _sticks(bridge: Facts) -> Check:
    if "COM_RC_OVERRIDE" not in bridge:
        return _unread("sticks", "COM_RC_OVERRIDE")
    text = _shown(bridge, "COM_RC_OVERRIDE")
    if int(bridge["COM_RC_OVERRIDE"]) & RC_OVERRIDE_OFFBOARD:
        return Check("sticks", "ok", text)
    return Check("sticks", "note", f"they do not override OFFBOARD: {text}", "set it to 3")
