"""What each value of a failsafe's parameter does, and how that suits a drone far from its pilot.

The values are those of ArduCopter 4.3 to 4.7 and of PX4 since 1.14.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple


class Action(NamedTuple):
    words: str
    result: Literal["ok", "note", "fail"]

    def judged(self, result: Literal["ok", "note", "fail"]) -> "Action":
        return self._replace(result=result)


class Failsafe(NamedTuple):
    advised: int  # The value that the checklist advises.
    actions: Mapping[float, Action]


RETURN = Action("returns", "ok")
RETRACE = Action("retraces its path home, or else returns", "ok")
OFF = Action("does nothing", "note")
WARN = Action("only warns", "note")
HOLD = Action("hovers where it is", "note")
LAND = Action("lands where it is", "note")
RETRACE_OR_LAND = Action("retraces its path home, or else lands where it is", "note")
BRAKE_OR_LAND = Action("hovers, or else lands where it is", "note")
MISSION = Action("flies the stored mission's landing sequence, or else returns", "note")
TERMINATE = Action("terminates the flight, and the drone falls", "fail")
DISARM = Action("disarms in the air, and the drone falls", "fail")
UNKNOWN = Action("does something that hoverlink does not know", "fail")

# These are the same actions, where they are the right choice or the only one.
MAY_BE_OFF = OFF.judged("ok")
MAY_WARN = WARN.judged("ok")
MAY_HOLD = HOLD.judged("ok")
MAY_LAND = LAND.judged("ok")

_COPTER_LINK: dict[float, Action] = {1: RETURN, 2: RETURN, 6: MISSION, 7: BRAKE_OR_LAND}
_COPTER_COMMON: dict[float, Action] = {1: LAND, 2: RETURN, 3: RETRACE, 4: RETRACE_OR_LAND}
_COPTER_COMMON |= {5: TERMINATE, 6: MISSION, 7: BRAKE_OR_LAND}
_PX4_LINK: dict[float, Action] = {1: HOLD, 2: RETURN, 3: LAND, 5: TERMINATE, 6: DISARM}
_PX4_LIMIT: dict[float, Action] = {0: MAY_BE_OFF, 1: MAY_WARN, 2: MAY_HOLD, 3: RETURN}
_PX4_LIMIT |= {4: TERMINATE, 5: LAND}
_PX4_DEVICE: dict[float, Action] = {0: MAY_BE_OFF, 1: MAY_WARN, 2: MAY_WARN, 3: RETURN, 4: LAND}

# Each of ArduCopter's battery monitors has these two.
LOW_BATTERY = Failsafe(2, {0: WARN, **_COPTER_COMMON})
CRITICAL_BATTERY = Failsafe(
    1, {0: MAY_WARN, **_COPTER_COMMON, 1: MAY_LAND, 4: RETRACE_OR_LAND.judged("ok")}
)

FAILSAFES = {
    "FS_THR_ENABLE": Failsafe(1, {0: OFF, 3: LAND, 4: RETRACE, 5: RETRACE_OR_LAND, **_COPTER_LINK}),
    "FS_GCS_ENABLE": Failsafe(
        1, {0: MAY_BE_OFF, 3: RETRACE, 4: RETRACE_OR_LAND, 5: LAND, **_COPTER_LINK}
    ),
    "FS_EKF_ACTION": Failsafe(
        1, {0: WARN, 1: MAY_LAND, 2: Action("keeps its height, and drifts", "note"), 3: MAY_LAND}
    ),
    "FS_DR_ENABLE": Failsafe(2, {0: OFF, **_COPTER_COMMON}),
    "FENCE_ACTION": Failsafe(
        1, {0: WARN, 1: RETURN, 2: LAND, 3: RETRACE, 4: BRAKE_OR_LAND, 5: RETRACE_OR_LAND}
    ),
    "AFS_ENABLE": Failsafe(
        0, {0: MAY_BE_OFF, 1: Action("can terminate the flight, and the drone falls", "fail")}
    ),
    "CHUTE_ENABLED": Failsafe(
        0, {0: MAY_BE_OFF, 1: Action("stops the motors, and opens the parachute", "note")}
    ),
    "NAV_RCL_ACT": Failsafe(2, {0: OFF, **_PX4_LINK, 7: HOLD}),
    "NAV_DLL_ACT": Failsafe(2, {0: MAY_BE_OFF, **_PX4_LINK}),
    "COM_LOW_BAT_ACT": Failsafe(
        3, {0: WARN, 1: RETURN, 2: LAND, 3: Action("returns, and lands when nearly empty", "ok")}
    ),
    "GF_ACTION": Failsafe(3, {**_PX4_LIMIT, 0: OFF, 1: WARN}),
    # The bridge may restart at any time, so only a hover or a return will do.
    "COM_OBL_RC_ACT": Failsafe(
        5,
        {
            0: Action("is left to the sticks, in Position mode", "fail"),
            1: Action("is left to the sticks, in Altitude mode", "fail"),
            2: Action("is left to the sticks, in Stabilized mode", "fail"),
            3: Action("returns, even if the bridge only restarts", "note"),
            4: LAND.judged("fail"),
            5: MAY_HOLD,
            6: TERMINATE,
            7: DISARM,
        },
    ),
    "COM_WIND_MAX_ACT": Failsafe(3, _PX4_LIMIT),
    "COM_POS_LOW_ACT": Failsafe(3, _PX4_LIMIT),
    "COM_GNSSLOSS_ACT": Failsafe(1, {0: MAY_WARN, 1: RETURN, 2: LAND, 3: TERMINATE}),
    "COM_ACT_FAIL_ACT": Failsafe(3, {0: MAY_WARN, 1: MAY_HOLD, 2: LAND, 3: RETURN, 4: TERMINATE}),
    "COM_IMB_PROP_ACT": Failsafe(1, {-1: MAY_BE_OFF, 0: MAY_WARN, 1: RETURN, 2: LAND}),
    "NAV_TRAFF_AVOID": Failsafe(1, {0: MAY_BE_OFF, 1: MAY_WARN, 2: RETURN, 3: LAND, 4: MAY_HOLD}),
    "COM_ARM_ODID": Failsafe(3, {**_PX4_DEVICE, 5: TERMINATE}),
    "COM_PARACHUTE": Failsafe(3, _PX4_DEVICE),
}
