"""The checklist's line on the battery."""

import math

from hoverlink.bridges.preflight.check import Check, Facts
from hoverlink_protocol.outputs import assuming

# For each warning, the line that shows it and the advice. Those in BATTERY_NOTES do not fail.
BATTERY_REMEDIES = {
    "battery_low": ("battery", "fit a charged one"),
    "battery_soon": ("battery", "fit a charged one"),
    "battery_reach": ("battery", "fit a fuller one, or start nearer to the robot"),
    "battery_unknown": ("battery", "set up the autopilot's battery monitor"),
    "battery_part_used": (
        "battery",
        "fit a charged one: ArduPilot counts from start-up, as if every pack were full",
    ),
    "battery_other_low": ("battery", "charge it, or switch its monitor off if none is fitted"),
}
BATTERY_NOTES = ("battery_reach",)

MIN_STAY_S = 180.0  # With less time on station, the pilot would be told to leave on arriving.
OUT_AND_BACK = 2.2  # The flight home is counted as a fifth longer than the flight out.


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
    grounds = _grounds(battery, bridge)
    if stay_s < MIN_STAY_S:
        minutes = MIN_STAY_S / 60
        text += f": too little to reach the target, stay {minutes:g} min, and keep the reserve"
        return Check("battery", "fail", text + grounds, "fit a charged one")
    text += f": about {stay_s / 60:.0f} min at the target" if math.isfinite(stay_s) else ""
    if bridge.get("battery_unchecked"):
        advice = "check that it was full: ArduPilot counts from start-up, and no voltage at rest"
        return Check("battery", "note", text + grounds, f"{advice} was seen")
    return Check("battery", "ok", text + grounds)


def _grounds(battery: Facts, bridge: Facts) -> str:
    """What the figures rest on: the assumptions, and each pack's own reading."""
    packs = bridge.get("battery_packs")
    return assuming(battery.get("assumed", ())) + (f"; {packs}" if packs else "")
