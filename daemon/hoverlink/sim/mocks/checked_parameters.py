"""The mock autopilots' values of the parameters that only `preflight` judges."""

from hoverlink.bridges.mavlink.codec import mavlink
from hoverlink.bridges.mavlink.vehicles.checked_parameters import PACKS, pack_parameters

CHECKED_PARAMETERS: dict[int, dict[str, float]] = {
    mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA: {
        "FENCE_ACTION": 1,
        "FS_THR_ENABLE": 1,
        "FS_GCS_ENABLE": 0,
        "FS_OPTIONS": 16,
        "FS_EKF_ACTION": 1,
        "FS_EKF_THRESH": 0.8,
        "FS_DR_ENABLE": 2,
        "CHUTE_ENABLED": 0,
        **{
            name: 0.0 if name.endswith(("VOLT", "MAH")) else 0
            for pack in PACKS
            for name in pack_parameters(pack)
        },
        "BATT_MONITOR": 4,
        "BATT_LOW_VOLT": 10.5,
        "WP_SPD": 10.0,
        "WP_SPD_UP": 2.5,
        "WP_SPD_DN": 1.5,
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
        "COM_RC_IN_MODE": 3,
        "NAV_DLL_ACT": 0,
        "COM_DLL_EXCEPT": 0,
        "COM_LOW_BAT_ACT": 0,
        "BAT_CRIT_THR": 0.07,
        "CBRK_SUPPLY_CHK": 0,
        "CBRK_FLIGHTTERM": 121212,
        "COM_ACT_FAIL_ACT": 0,
        "COM_IMB_PROP_ACT": 0,
        "COM_WIND_MAX_ACT": 0,
        "COM_POS_LOW_ACT": 3,
        "NAV_TRAFF_AVOID": 1,
        "MPC_XY_VEL_MAX": 12.0,
        "MPC_Z_VEL_MAX_UP": 3.0,
        "MPC_Z_VEL_MAX_DN": 1.5,
    },
}
