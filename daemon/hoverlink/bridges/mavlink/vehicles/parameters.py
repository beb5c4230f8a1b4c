"""The autopilot's parameters that matter to a relay. They are read, and never written."""

import math
import struct

from hoverlink.bridges.mavlink.line.codec import MavMessage, mavlink

ARDUPILOT, PX4 = mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA, mavlink.MAV_AUTOPILOT_PX4
# Those that steering needs come first. Before 4.7, ArduCopter had other names, in centimetres.
WANTED = {
    ARDUPILOT: (
        *("GUID_OPTIONS", "FENCE_ENABLE", "FENCE_TYPE", "FENCE_RADIUS", "FENCE_ALT_MAX"),
        *("FENCE_ALT_MAX_TP", "FENCE_MARGIN", "RTL_CONE_SLOPE", "RALLY_INCL_HOME"),
        *("RTL_ALT_M", "RTL_ALT", "RTL_CLIMB_MIN_M", "RTL_CLIMB_MIN", "RTL_ALT_TYPE"),
        *("FENCE_ACTION", "FS_THR_ENABLE", "BATT_FS_LOW_ACT", "BATT_LOW_VOLT", "BATT_LOW_MAH"),
        *("WP_SPD", "WPNAV_SPEED", "WP_SPD_UP", "WPNAV_SPEED_UP"),
    ),
    PX4: (
        *("GF_ACTION", "GF_MAX_HOR_DIST", "GF_MAX_VER_DIST"),
        *("RTL_MIN_DIST", "RTL_CONE_ANG", "RTL_TYPE", "RTL_RETURN_ALT"),
        *("COM_OBL_RC_ACT", "COM_OF_LOSS_T", "COM_RC_OVERRIDE"),
        *("NAV_RCL_ACT", "COM_RCL_EXCEPT", "COM_LOW_BAT_ACT"),
        *("MAV_0_FORWARD", "MAV_1_FORWARD", "MAV_2_FORWARD"),
        *("MPC_XY_VEL_MAX", "MPC_Z_VEL_MAX_UP"),
    ),
}


def parameter_in(report: MavMessage) -> dict[str, float]:
    """A PARAM_VALUE's name and value, unless that is no number."""
    value: float = report.param_value
    # ArduPilot casts an integer to a float. PX4 sends its bytes, which read as a tiny float.
    if report.param_type < mavlink.MAV_PARAM_TYPE_REAL32 and not abs(value) >= 1:
        (value,) = struct.unpack("<i", struct.pack("<f", value))
    return {report.param_id: value} if math.isfinite(value) else {}
