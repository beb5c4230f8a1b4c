"""The parameters that the bridge reads only so that `preflight` can check them."""

from hoverlink.bridges.mavlink.codec import mavlink

PARAMETERS = {
    mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA: (
        *("FENCE_ACTION", "FS_THR_ENABLE", "BATT_FS_LOW_ACT"),
        *("WP_SPD", "WPNAV_SPEED", "WP_SPD_UP", "WPNAV_SPEED_UP"),
    ),
    mavlink.MAV_AUTOPILOT_PX4: (
        *("COM_OBL_RC_ACT", "COM_OF_LOSS_T", "COM_RC_OVERRIDE"),
        *("NAV_RCL_ACT", "COM_RCL_EXCEPT", "COM_LOW_BAT_ACT"),
        *("MAV_0_FORWARD", "MAV_1_FORWARD", "MAV_2_FORWARD"),
        *("MPC_XY_VEL_MAX", "MPC_Z_VEL_MAX_UP"),
    ),
}
