"""The mock autopilots' values of the parameters that only `preflight` judges."""

from hoverlink.bridges.mavlink.codec import mavlink

CHECKED_PARAMETERS: dict[int, dict[str, float]] = {
    mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA: {
        "FENCE_ACTION": 1,
        "FS_THR_ENABLE": 1,
        "BATT_FS_LOW_ACT": 0,
        "BATT_LOW_VOLT": 10.5,
        "BATT_LOW_MAH": 0.0,
        "WP_SPD": 10.0,
        "WP_SPD_UP": 2.5,
    },
    mavlink.MAV_AUTOPILOT_PX4: {
        "COM_OBL_RC_ACT": 5,
        "COM_OF_LOSS_T": 1.0,
        "COM_RC_OVERRIDE": 3,
        "MAV_0_FORWARD": 1,
        "MAV_1_FORWARD": 1,
        "MAV_2_FORWARD": 0,
        "NAV_RCL_ACT": 2,
        "COM_RCL_EXCEPT": 0,
        "COM_LOW_BAT_ACT": 0,
        "MPC_XY_VEL_MAX": 12.0,
        "MPC_Z_VEL_MAX_UP": 3.0,
    },
}
