"""A scenario's `[autopilot]`: a mock that flies the drone, through the real MAVLink bridge."""

from dataclasses import dataclass

from hoverlink.base.checked import entry, section
from hoverlink.config.mavlink import Mavlink
from hoverlink_protocol.fields import Number, Text

MAKES = ("ardupilot", "px4")


@dataclass(frozen=True)
class AutopilotSetup:
    make: str | None = entry(Text(MAKES), None)  # none: the drone simply flies to `hover`
    handover_height_m: float | None = entry(Number(0, 50_000, "metres"), None)
    bridge: Mavlink = section(Mavlink)
