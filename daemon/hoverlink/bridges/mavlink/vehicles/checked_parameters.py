"""The parameters that the bridge reads only so that `preflight` can check them."""

from hoverlink.bridges.mavlink.codec import mavlink

ARDUPILOT = mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA
PX4 = mavlink.MAV_AUTOPILOT_PX4

# These are the prefixes of ArduCopter's nine battery monitors.
PACKS = ("BATT", *(f"BATT{number}" for number in range(2, 10)))
PACKS_WITH_THRESHOLDS = PACKS[:3]  # The others' thresholds are left unread, to spare a slow line.


def pack_parameters(pack: str) -> tuple[str, ...]:
    names = ["MONITOR", "FS_LOW_ACT", "FS_CRT_ACT"]
    if pack in PACKS_WITH_THRESHOLDS:
        names += ["LOW_VOLT", "LOW_MAH", "CRT_VOLT", "CRT_MAH"]
    return tuple(f"{pack}_{name}" for name in names)


# Only some versions or builds have these. Nobody can tell a lost answer from an absent parameter,
# so they are read first, and are asked for most often.
OPTIONAL = {
    ARDUPILOT: (
        *("AFS_ENABLE", "CHUTE_ENABLED"),
        *("WP_SPD", "WPNAV_SPEED", "WP_SPD_UP", "WPNAV_SPEED_UP", "WP_SPD_DN", "WPNAV_SPEED_DN"),
        *(name for pack in PACKS[1:] for name in pack_parameters(pack)),
    ),
    PX4: (
        *("COM_WIND_MAX_ACT", "COM_POS_LOW_ACT", "COM_GNSSLOSS_ACT", "COM_ARM_ODID"),
        *("COM_PARACHUTE", "COM_IMB_PROP_ACT", "NAV_TRAFF_AVOID", "COM_DLL_EXCEPT"),
        *("COM_RC_OVERRIDE", "MAV_0_FORWARD", "MAV_1_FORWARD", "MAV_2_FORWARD"),
    ),
}
# Every supported version has these. They come last, so their answers show that all is read.
EXPECTED = {
    ARDUPILOT: (
        *pack_parameters(PACKS[0]),
        *("FENCE_ACTION", "FS_THR_ENABLE", "FS_GCS_ENABLE", "FS_OPTIONS"),
        *("FS_DR_ENABLE", "FS_EKF_ACTION", "FS_EKF_THRESH"),
    ),
    PX4: (
        *("MPC_XY_VEL_MAX", "MPC_Z_VEL_MAX_UP", "MPC_Z_VEL_MAX_DN"),
        *("GF_ACTION", "COM_OBL_RC_ACT", "COM_OF_LOSS_T", "NAV_DLL_ACT"),
        *("COM_LOW_BAT_ACT", "BAT_CRIT_THR", "CBRK_SUPPLY_CHK"),
        *("COM_ACT_FAIL_ACT", "CBRK_FLIGHTTERM"),
        *("NAV_RCL_ACT", "COM_RCL_EXCEPT", "COM_RC_IN_MODE"),
    ),
}
PARAMETERS = {make: (*OPTIONAL[make], *EXPECTED[make]) for make in EXPECTED}
