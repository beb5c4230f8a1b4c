"""The preflight checklist's lines for the autopilot's parameters."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal, NamedTuple

Facts = Mapping[str, Any]  # the bridge's details, in which a parameter stands under its own name

HOLD, RETURN = 5, 3  # of COM_OBL_RC_ACT
WARN_ONLY = 1  # of GF_ACTION
STICKS_IN_OFFBOARD = 2  # of COM_RC_OVERRIDE
LONGEST_LOSS_S = 2.0


class Line(NamedTuple):
    name: str
    result: Literal["ok", "note", "fail"]
    text: str
    advice: str | None = None


def parameter_lines(bridge: Facts) -> Iterator[Line]:
    if bridge["autopilot"] == "PX4":
        yield _fence(bridge, "GF_ACTION", "GF_MAX_HOR_DIST", "GF_MAX_VER_DIST")
        yield _px4_forwarding(bridge)
        yield _offboard_failsafe(bridge)
        yield _sticks(bridge)
    else:
        yield _fence(bridge, "FENCE_ENABLE", "FENCE_RADIUS", "FENCE_ALT_MAX")
        yield _ground_station(bridge, "connect one, and check that its port forwards MAVLink")


def _shown(bridge: Facts, *names: str) -> str:
    return ", ".join(f"{name} = {bridge[name]:g}" for name in names if name in bridge)


def _unread(line: str, name: str) -> Line:
    return Line(line, "note", f"{name} could not be read", "check it in the ground station")


def _fence(bridge: Facts, switch: str, radius: str, ceiling: str) -> Line:
    if switch not in bridge:
        return _unread("fence", switch)
    advice = f"set {radius} and {ceiling} a little outside [limits]"
    if not bridge[switch] or bridge.get("GF_ACTION") == WARN_ONLY:
        return Line(
            "fence", "fail", f"off: {_shown(bridge, switch)}", f"set {switch}, and {advice}"
        )
    text = _shown(bridge, switch, radius, ceiling)
    if "fence_radius_m" not in bridge and "fence_ceiling_m" not in bridge:
        return Line("fence", "note", f"no circle and no ceiling: {text}", advice)
    for fence, limit in (("fence_radius_m", "max_range_m"), ("fence_ceiling_m", "max_altitude_m")):
        if fence in bridge and bridge[fence] < bridge.get(limit, 0):
            return Line("fence", "note", f"tighter than {limit}: {text}", advice)
    return Line("fence", "ok", text)


def _ground_station(bridge: Facts, advice: str) -> Line:
    if bridge["ground_station"]:
        return Line("forwarding", "ok", "a ground station is heard on the bridge's line")
    return Line("forwarding", "note", "no ground station heard, so warnings may go unseen", advice)


def _px4_forwarding(bridge: Facts) -> Line:
    names = [name for n in range(3) if (name := f"MAV_{n}_FORWARD") in bridge]
    advice = "set MAV_n_FORWARD = 1 for the bridge's port and for the ground station's"
    if names and not any(bridge[name] for name in names):
        return Line("forwarding", "fail", f"off: {_shown(bridge, *names)}", advice)
    return _ground_station(bridge, advice)


def _offboard_failsafe(bridge: Facts) -> Line:
    if "COM_OBL_RC_ACT" not in bridge:
        return _unread("failsafe", "COM_OBL_RC_ACT")
    text, action = _shown(bridge, "COM_OBL_RC_ACT", "COM_OF_LOSS_T"), bridge["COM_OBL_RC_ACT"]
    if action not in (HOLD, RETURN):
        advice = f"set COM_OBL_RC_ACT = {HOLD}, so that the drone holds if the bridge dies"
        return Line("failsafe", "fail", text, advice)
    if bridge.get("COM_OF_LOSS_T", 0) > LONGEST_LOSS_S:
        return Line("failsafe", "fail", text, f"set COM_OF_LOSS_T to {LONGEST_LOSS_S:g} or less")
    return Line("failsafe", "ok", text)


def _sticks(bridge: Facts) -> Line:
    if "COM_RC_OVERRIDE" not in bridge:
        return _unread("sticks", "COM_RC_OVERRIDE")
    text = _shown(bridge, "COM_RC_OVERRIDE")
    if int(bridge["COM_RC_OVERRIDE"]) & STICKS_IN_OFFBOARD:
        return Line("sticks", "ok", text)
    return Line("sticks", "note", f"they do not override OFFBOARD: {text}", "set it to 3")
