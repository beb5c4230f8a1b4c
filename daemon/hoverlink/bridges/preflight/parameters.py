"""The checklist's lines on the autopilot's failsafes, forwarding and speeds."""

from collections.abc import Iterator

from hoverlink.bridges.preflight.check import Check, Facts, shown, unread
from hoverlink.bridges.preflight.fence import fence_line

MAX_OFFBOARD_LOSS_S = 2.0  # PX4 must react this soon if the bridge dies.

# These are values and bits of PX4's parameters.
OBL_ACT_RETURN = 3
OBL_ACT_HOLD = 5
RCL_EXCEPT_OFFBOARD = 4
RC_OVERRIDE_OFFBOARD = 2


def parameter_lines(bridge: Facts) -> Iterator[Check]:
    if bridge["autopilot"] == "PX4":
        yield fence_line(bridge, "GF_ACTION", "GF_MAX_HOR_DIST", "GF_MAX_VER_DIST")
        yield _px4_forwarding(bridge)
        yield _offboard_failsafe(bridge)
        yield from _px4_failsafes(bridge)
        yield _sticks(bridge)
    else:
        yield fence_line(bridge, "FENCE_ENABLE", "FENCE_RADIUS", "FENCE_ALT_MAX")
        yield _ground_station(bridge, "connect one, and check that its port forwards MAVLink")
        yield from _ardupilot_failsafes(bridge)
    yield from _speeds(bridge)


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
        text = f"failsafe is off in OFFBOARD: {shown(bridge, 'COM_RCL_EXCEPT')}"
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
        return unread("sticks", "COM_RC_OVERRIDE")
    text = shown(bridge, "COM_RC_OVERRIDE")
    if int(bridge["COM_RC_OVERRIDE"]) & RC_OVERRIDE_OFFBOARD:
        return Check("sticks", "ok", text)
    return Check("sticks", "note", f"they do not override OFFBOARD: {text}", "set it to 3")
