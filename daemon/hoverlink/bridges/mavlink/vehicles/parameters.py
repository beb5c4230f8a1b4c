"""The autopilot's parameters that matter to a relay. They are read, and never written."""

import math
import struct

from hoverlink.bridges.mavlink.line.codec import MavMessage, mavlink

ARDUPILOT, PX4 = mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA, mavlink.MAV_AUTOPILOT_PX4
WANTED = {
    ARDUPILOT: ("GUID_OPTIONS", "FENCE_ENABLE", "FENCE_TYPE", "FENCE_RADIUS", "FENCE_ALT_MAX"),
    PX4: (
        *("GF_ACTION", "GF_MAX_HOR_DIST", "GF_MAX_VER_DIST"),
        *("COM_OBL_RC_ACT", "COM_OF_LOSS_T", "COM_RC_OVERRIDE"),
        *("MAV_0_FORWARD", "MAV_1_FORWARD", "MAV_2_FORWARD"),
    ),
}
FENCE_CEILING, FENCE_CIRCLE = 1, 2  # bits of FENCE_TYPE


class Parameters:
    def __init__(self, make: int) -> None:
        self.wanted = WANTED[make]
        self.values: dict[str, float] = {}

    def hear(self, report: MavMessage) -> None:
        """Take a PARAM_VALUE."""
        value = report.param_value
        # ArduPilot casts an integer to a float. PX4 sends its bytes, which read as a tiny float.
        if report.param_type < mavlink.MAV_PARAM_TYPE_REAL32 and not abs(value) >= 1:
            (value,) = struct.unpack("<i", struct.pack("<f", value))
        if report.param_id in self.wanted and math.isfinite(value):
            self.values[report.param_id] = value

    def fence_m(self) -> tuple[float, float]:
        """The fence's radius and ceiling, from home. Infinite where it is off or unknown."""
        get = self.values.get
        radius_m = ceiling_m = None
        if get("FENCE_ENABLE"):
            kinds = int(get("FENCE_TYPE", FENCE_CEILING | FENCE_CIRCLE))
            radius_m = get("FENCE_RADIUS") if kinds & FENCE_CIRCLE else None
            ceiling_m = get("FENCE_ALT_MAX") if kinds & FENCE_CEILING else None
        elif get("GF_ACTION"):
            radius_m, ceiling_m = get("GF_MAX_HOR_DIST"), get("GF_MAX_VER_DIST")
        return radius_m or math.inf, ceiling_m or math.inf
