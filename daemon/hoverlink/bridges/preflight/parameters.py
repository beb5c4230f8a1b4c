"""The preflight checklist's lines for the autopilot's parameters."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal, NamedTuple

Facts = Mapping[str, Any]  # the bridge's details, in which a parameter stands under its own name

HOLD, RETURN = 5, 3  # of COM_OBL_RC_ACT
WARN_ONLY = 1  # of GF_ACTION
EXCEPT_OFFBOARD = 4  # of COM_RCL_EXCEPT
STICKS_IN_OFFBOARD = 2  # of COM_RC_OVERRIDE
LONGEST_LOSS_S = 2.0


class Check(NamedTuple):
    name: str
    result: Literal["ok", "note", "fail"]
    text: str
    advice: str | None = None


def parameter_lines(bridge: Facts) -> Iterator[Check]:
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


def shown(bridge: Facts, *names: str) -> str:
    return ", ".join(f"{name} = {bridge[name]:g}" for name in names if name in bridge)


def unread(line: str, name: str) -> Check:
    return Check(line, "note", f"{name} could not be read", "check it in the ground station")


def _fence(bridge: Facts, switch: str, radius: str, ceiling: str) -> Check:
    if switch not in bridge:
        return unread("fence", switch)
    if bridge.get("fence_reading"):
        return Check("fence", "fail", "the bridge is still reading it", "wait, and run this again")
    settings = (
        f"{name} = {bridge[limit] + beyond_m:g}" if limit in bridge else name
        for name, limit, beyond_m in ((radius, "max_range_m", 50), (ceiling, "max_altitude_m", 10))
    )
    advice = f"set {' and '.join(settings)}, a little outside [limits]"
    if not bridge[switch]:
        on = "GF_ACTION = 3" if switch == "GF_ACTION" else "FENCE_ENABLE = 1"
        return Check("fence", "fail", f"off: {shown(bridge, switch)}", f"set {on}; {advice}")
    for action, reports, returns in (("FENCE_ACTION", 0, 1), ("GF_ACTION", WARN_ONLY, 3)):
        if bridge.get(action) == reports:
            text = f"it only reports: {shown(bridge, action)}"
            return Check("fence", "fail", text, f"set {action} = {returns}")
    text = shown(bridge, switch, radius, ceiling)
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
        return Check("forwarding", "fail", f"off: {shown(bridge, *names)}", advice)
    return _ground_station(bridge, advice)


def _offboard_failsafe(bridge: Facts) -> Check:
    if "COM_OBL_RC_ACT" not in bridge:
        return unread("failsafe", "COM_OBL_RC_ACT")
    text, action = shown(bridge, "COM_OBL_RC_ACT", "COM_OF_LOSS_T"), bridge["COM_OBL_RC_ACT"]
    advice = f"set COM_OBL_RC_ACT = {HOLD}, so that the drone holds if the bridge dies"
    if action not in (HOLD, RETURN):
        return Check("failsafe", "fail", text, advice)
    if bridge.get("COM_OF_LOSS_T", 0) > LONGEST_LOSS_S:
        return Check("failsafe", "fail", text, f"set COM_OF_LOSS_T to {LONGEST_LOSS_S:g} or less")
    if action == RETURN:
        return Check("failsafe", "note", f"a restart of the bridge starts a return: {text}", advice)
    return Check("failsafe", "ok", text)


def _px4_failsafes(bridge: Facts) -> Iterator[Check]:
    if (excepted := int(bridge.get("COM_RCL_EXCEPT", 0))) & EXCEPT_OFFBOARD:
        text = f"failsafe is off in OFFBOARD: {shown(bridge, 'COM_RCL_EXCEPT')}"
        yield Check("rc loss", "note", text, f"set COM_RCL_EXCEPT = {excepted - EXCEPT_OFFBOARD}")
    else:
        yield _failsafe("rc loss", bridge, "NAV_RCL_ACT", 2)
    yield _failsafe("low battery", bridge, "COM_LOW_BAT_ACT", 3)


def _ardupilot_failsafes(bridge: Facts) -> Iterator[Check]:
    yield _failsafe("rc loss", bridge, "FS_THR_ENABLE", 1)
    if (
        bridge.get("BATT_FS_LOW_ACT")
        and bridge.get("BATT_LOW_VOLT") == bridge.get("BATT_LOW_MAH") == 0
    ):
        text = f"failsafe never acts: {shown(bridge, 'BATT_LOW_VOLT', 'BATT_LOW_MAH')}"
        yield Check("low battery", "note", text, "set BATT_LOW_MAH to a fifth of BATT_CAPACITY")
    else:
        yield _failsafe("low battery", bridge, "BATT_FS_LOW_ACT", 2)


def _failsafe(line: str, bridge: Facts, name: str, returns: int) -> Check:
    if name not in bridge:
        return unread(line, name)
    if not bridge[name]:
        return Check(line, "note", f"failsafe is off: {name} = 0", f"set {name} = {returns}")
    return Check(line, "ok", shown(bridge, name))


def _speeds(bridge: Facts) -> Iterator[Check]:
    """The planner and the battery's reserve count on [aircraft]. To fly faster does no harm."""
    across = {"WP_SPD": 1, "WPNAV_SPEED": 100, "MPC_XY_VEL_MAX": 1}  # units in a metre a second
    up = {"WP_SPD_UP": 1, "WPNAV_SPEED_UP": 100, "MPC_Z_VEL_MAX_UP": 1}
    if bridge["autopilot"] == "PX4":
        across["speed_m_s"] = 1
    for line, key, tops in (("speed", "speed_m_s", across), ("climb", "climb_m_s", up)):
        tops_m_s = {name: bridge[name] / units for name, units in tops.items() if name in bridge}
        if not tops_m_s or (counted_m_s := bridge.get(f"aircraft_{key}")) is None:
            continue
        name = min(tops_m_s, key=tops_m_s.__getitem__)
        text = f"flown at up to {tops_m_s[name]:g} m/s, and planned at {counted_m_s:g}"
        if tops_m_s[name] < 0.99 * counted_m_s:  # a parameter is a float32
            faster = (
                f"{'mavlink.speed_m_s' if name == key else name} = {counted_m_s * tops[name]:g}"
            )
            yield Check(line, "note", text, f"set aircraft.{key} = {tops_m_s[name]:g}, or {faster}")
        else:
            yield Check(line, "ok", text)


def _sticks(bridge: Facts) -> Check:
    if "COM_RC_OVERRIDE" not in bridge:
        return unread("sticks", "COM_RC_OVERRIDE")
    text = shown(bridge, "COM_RC_OVERRIDE")
    if int(bridge["COM_RC_OVERRIDE"]) & STICKS_IN_OFFBOARD:
        return Check("sticks", "ok", text)
    return Check("sticks", "note", f"they do not override OFFBOARD: {text}", "set it to 3")
