"""The checklist's lines on the autopilot's fence, forwarding, sticks and speeds."""

import math
from collections.abc import Iterator

from hoverlink.bridges.mavlink.steering.leaders import PX4_DESCENT_M_S
from hoverlink.bridges.preflight.check import Check, Facts, shown, unread
from hoverlink.bridges.preflight.fence import fence_line

RC_OVERRIDE_OFFBOARD = 2  # This is a bit of PX4's COM_RC_OVERRIDE.


def parameter_lines(bridge: Facts) -> Iterator[Check]:
    if bridge["autopilot"] == "PX4":
        yield fence_line(bridge, "GF_ACTION", "GF_MAX_HOR_DIST", "GF_MAX_VER_DIST")
        yield _px4_forwarding(bridge)
        yield _sticks(bridge)
    else:
        yield fence_line(bridge, "FENCE_ENABLE", "FENCE_RADIUS", "FENCE_ALT_MAX")
        yield _ground_station(bridge, "connect one, and check that its port forwards MAVLink")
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


def _speeds(bridge: Facts) -> Iterator[Check]:
    """The planner and the battery's reserve rely on [aircraft]'s speeds. Faster does no harm."""
    # Each parameter's name maps to the number of its units in one metre a second.
    across = {"WP_SPD": 1, "WPNAV_SPEED": 100, "MPC_XY_VEL_MAX": 1}
    up = {"WP_SPD_UP": 1, "WPNAV_SPEED_UP": 100, "MPC_Z_VEL_MAX_UP": 1}
    down = {"WP_SPD_DN": 1, "WPNAV_SPEED_DN": 100, "MPC_Z_VEL_MAX_DN": 1}
    led_down_m_s = math.inf
    if bridge["autopilot"] == "PX4":  # The bridge moves PX4's setpoint, and so sets its pace too.
        across["speed_m_s"] = 1
        led_down_m_s = min(PX4_DESCENT_M_S, bridge.get("aircraft_climb_m_s", math.inf))
    yield from _speed("speed", bridge, across)
    yield from _speed("climb", bridge, up)
    yield from _speed("descent", bridge, down, led_down_m_s)


def _speed(
    line: str, bridge: Facts, tops: dict[str, int], led_m_s: float = math.inf
) -> Iterator[Check]:
    key = f"{line}_m_s"
    tops_m_s = {name: bridge[name] / units for name, units in tops.items() if name in bridge}
    if not tops_m_s or (counted_m_s := bridge.get(f"aircraft_{key}")) is None:
        return
    name = min(tops_m_s, key=tops_m_s.__getitem__)
    top_m_s = min(tops_m_s[name], led_m_s)
    text = f"flown at up to {top_m_s:g} m/s, and planned at {counted_m_s:g}"
    if top_m_s >= 0.99 * counted_m_s:  # A parameter is rounded to a float32.
        yield Check(line, "ok", text)
        return
    advice = f"set aircraft.{key} = {top_m_s:g}"
    if led_m_s >= counted_m_s:
        advice += (
            f", or {'mavlink.speed_m_s' if name == key else name} = {counted_m_s * tops[name]:g}"
        )
    yield Check(line, "note", text, advice)


def _sticks(bridge: Facts) -> Check:
    if "COM_RC_OVERRIDE" not in bridge:
        return unread("sticks", "COM_RC_OVERRIDE")
    text = shown(bridge, "COM_RC_OVERRIDE")
    if int(bridge["COM_RC_OVERRIDE"]) & RC_OVERRIDE_OFFBOARD:
        return Check("sticks", "ok", text)
    return Check("sticks", "note", f"they do not override OFFBOARD: {text}", "set it to 3")
