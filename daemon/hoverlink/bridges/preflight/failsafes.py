"""The checklist's lines on what each of the autopilot's failsafes will do."""

from collections.abc import Iterator

from hoverlink.bridges.mavlink.vehicles.checked_parameters import (
    ARDUPILOT,
    EXPECTED,
    PACKS,
    PACKS_WITH_THRESHOLDS,
    PX4,
    pack_parameters,
)
from hoverlink.bridges.preflight.actions import (
    CRITICAL_BATTERY,
    FAILSAFES,
    LOW_BATTERY,
    TERMINATE,
    UNKNOWN,
    Failsafe,
)
from hoverlink.bridges.preflight.check import Check, Facts, shown, unread

MAX_OFFBOARD_LOSS_S = 2.0  # PX4 must react this soon if the bridge dies.

# These are values and bits of ArduCopter's parameters.
CONTINUE_IN_GUIDED = 4  # FS_OPTIONS
RELEASE_GRIPPER = 32  # FS_OPTIONS
VOLTAGE_ONLY = 3  # BATT_MONITOR

# These are values and bits of PX4's.
EXCEPT_OFFBOARD = 4  # COM_RCL_EXCEPT and COM_DLL_EXCEPT
STICKS_DISABLED = 4  # COM_RC_IN_MODE
NO_SUPPLY_CHECK = 894281  # CBRK_SUPPLY_CHK
NO_TERMINATION = 121212  # CBRK_FLIGHTTERM

# These failsafes are seldom set, so each gets a line only if it is not "ok".
RARE_CAUSES = {
    "AFS_ENABLE": "the advanced failsafe",
    "CHUTE_ENABLED": "out of control, it",
    "COM_WIND_MAX_ACT": "in a high wind, it",
    "COM_POS_LOW_ACT": "with a poor position in Hold, it",
    "COM_GNSSLOSS_ACT": "with a GNSS receiver lost, it",
    "COM_ACT_FAIL_ACT": "with a failed motor, it",
    "COM_IMB_PROP_ACT": "with an unbalanced propeller, it",
    "NAV_TRAFF_AVOID": "near other traffic, it",
    "COM_ARM_ODID": "with Remote ID lost, it",
    "COM_PARACHUTE": "with a faulty parachute, it",
}


def failsafe_lines(bridge: Facts) -> Iterator[Check]:
    yield from _px4(bridge) if bridge["autopilot"] == "PX4" else _arducopter(bridge)
    for name, cause in RARE_CAUSES.items():
        if name in bridge and (line := _line("failsafe", bridge, name, cause)).result != "ok":
            yield line


def missing_parameters(bridge: Facts) -> list[str]:
    """Return the parameters that this autopilot should have, and has not given."""
    if bridge["autopilot"] == "PX4":
        names = list(EXPECTED[PX4])
    else:
        names = [*EXPECTED[ARDUPILOT], *(n for p in _packs(bridge) for n in pack_parameters(p))]
    return [name for name in dict.fromkeys(names) if name not in bridge]


def _line(
    subject: str, bridge: Facts, name: str, cause: str = "", failsafe: Failsafe | None = None
) -> Check:
    if name not in bridge:
        return unread(subject, name)
    advised, actions = failsafe or FAILSAFES[name]
    words, result = actions.get(bridge[name], UNKNOWN)
    text = f"{cause} {words}: {shown(bridge, name)}".lstrip()
    return Check(subject, result, text, None if result == "ok" else f"set {name} = {advised}")


def _but(line: Check, caveat: str, advice: str) -> Check:
    """Add a caveat to a line. A failure stays one, since what cancels it now may not last."""
    result = line.result if line.result == "fail" else "note"
    steps = f"{line.advice}; {advice}" if line.advice else advice
    return Check(line.name, result, f"{line.text}; but {caveat}", steps)


def _link_loss(subject: str, bridge: Facts, name: str, mask: str, bit: int, mode: str) -> Check:
    """Describe a lost link's failsafe, which `bit` of `mask` cancels while the bridge steers."""
    line = _line(subject, bridge, name)
    if bridge.get(name) and (bits := int(bridge.get(mask, 0))) & bit:
        return _but(line, f"not in {mode}: {shown(bridge, mask)}", f"set {mask} = {bits - bit}")
    return line


def _arducopter(bridge: Facts) -> Iterator[Check]:
    yield _link_loss("rc loss", bridge, "FS_THR_ENABLE", "FS_OPTIONS", CONTINUE_IN_GUIDED, "GUIDED")
    yield _line("gcs loss", bridge, "FS_GCS_ENABLE")
    for pack in _packs(bridge):
        yield from _pack_lines(bridge, pack)
    estimator = _line("estimator", bridge, "FS_EKF_ACTION", "with no position, it")
    if bridge.get("FS_EKF_THRESH", 1) <= 0:
        caveat = f"it never acts: {shown(bridge, 'FS_EKF_THRESH')}"
        estimator = _but(estimator, caveat, "set FS_EKF_THRESH = 0.8")
    yield estimator
    yield _line("estimator", bridge, "FS_DR_ENABLE", "on dead reckoning, it")
    yield _line("fence breach", bridge, "FENCE_ACTION")
    if (bits := int(bridge.get("FS_OPTIONS", 0))) & RELEASE_GRIPPER:
        text = f"a failsafe opens the gripper: {shown(bridge, 'FS_OPTIONS')}"
        yield Check("failsafe", "note", text, f"set FS_OPTIONS = {bits - RELEASE_GRIPPER}")


def _packs(bridge: Facts) -> list[str]:
    """Return the first battery monitor, and each other that exists and is not known to be off."""
    others = (pack for pack in PACKS[1:] if any(name in bridge for name in pack_parameters(pack)))
    return [PACKS[0], *(pack for pack in others if bridge.get(f"{pack}_MONITOR") != 0)]


def _pack_lines(bridge: Facts, pack: str) -> Iterator[Check]:
    """Another monitor often watches a payload's supply, so it gets a line only if it acts."""
    stages = ("low battery", "LOW", LOW_BATTERY), ("crit battery", "CRT", CRITICAL_BATTERY)
    for subject, stage, failsafe in stages:
        name = f"{pack}_FS_{stage}_ACT"
        line = _line(subject, bridge, name, failsafe=failsafe)
        if bridge.get(name):
            caveat = _pack_caveat(bridge, pack, stage)
            yield _but(line, *caveat) if caveat else line
        elif pack == PACKS[0]:
            yield line


def _pack_caveat(bridge: Facts, pack: str, stage: str) -> tuple[str, str] | None:
    """Return why a battery's failsafe may never act, and the advice."""
    monitor, volts, charge = f"{pack}_MONITOR", f"{pack}_{stage}_VOLT", f"{pack}_{stage}_MAH"
    if bridge.get(monitor) == 0:
        return f"it never acts: {monitor} = 0", f"set {monitor} to the sensor that is fitted"
    if pack not in PACKS_WITH_THRESHOLDS and not (volts in bridge and charge in bridge):
        return "its thresholds are not read", f"check {volts} and {charge} in the ground station"
    if bridge.get(volts, 1) <= 0:
        if bridge.get(monitor) == VOLTAGE_ONLY:
            return f"it never acts: {shown(bridge, volts)}, and no current sensor", f"set {volts}"
        if bridge.get(charge, 1) <= 0:
            share = "fifth" if stage == "LOW" else "tenth"
            advice = f"set {charge} to a {share} of {pack}_CAPACITY"
            return f"it never acts: {shown(bridge, volts, charge)}", advice
    if stage == "LOW":  # Once a battery is critical, ArduCopter skips its low stage.
        for low, critical in ((volts, f"{pack}_CRT_VOLT"), (charge, f"{pack}_CRT_MAH")):
            if 0 < bridge.get(low, 0) <= bridge.get(critical, 0):
                caveat = f"the critical stage comes first: {shown(bridge, low, critical)}"
                return caveat, f"set {critical} below {low}"
    return None


def _px4(bridge: Facts) -> Iterator[Check]:
    rc = _link_loss("rc loss", bridge, "NAV_RCL_ACT", "COM_RCL_EXCEPT", EXCEPT_OFFBOARD, "OFFBOARD")
    if bridge.get("COM_RC_IN_MODE") == STICKS_DISABLED:
        caveat = f"it never acts: {shown(bridge, 'COM_RC_IN_MODE')}"
        rc = _but(rc, caveat, "set COM_RC_IN_MODE = 0")
    yield rc
    yield _link_loss(
        "gcs loss", bridge, "NAV_DLL_ACT", "COM_DLL_EXCEPT", EXCEPT_OFFBOARD, "OFFBOARD"
    )
    yield _px4_battery(bridge)
    yield _line("fence breach", bridge, "GF_ACTION")
    yield _offboard_loss(bridge)
    if bridge.get("CBRK_FLIGHTTERM", NO_TERMINATION) != NO_TERMINATION:
        text = f"tilted too far, it {TERMINATE.words}: {shown(bridge, 'CBRK_FLIGHTTERM')}"
        yield Check("failsafe", TERMINATE.result, text, f"set CBRK_FLIGHTTERM = {NO_TERMINATION}")


def _px4_battery(bridge: Facts) -> Check:
    """PX4 has one action for all its batteries, and acts on the emptiest."""
    line = _line("low battery", bridge, "COM_LOW_BAT_ACT")
    if bridge.get("CBRK_SUPPLY_CHK") == NO_SUPPLY_CHECK:
        caveat = f"it never acts: {shown(bridge, 'CBRK_SUPPLY_CHK')}"
        return _but(line, caveat, "set CBRK_SUPPLY_CHK = 0")
    if bridge.get("BAT_CRIT_THR", 1) <= 0:
        caveat = f"it has no threshold: {shown(bridge, 'BAT_CRIT_THR')}"
        return _but(line, caveat, "set BAT_CRIT_THR = 0.15")
    return line


def _offboard_loss(bridge: Facts) -> Check:
    line = _line("failsafe", bridge, "COM_OBL_RC_ACT", "if the bridge dies, it")
    if bridge.get("COM_OF_LOSS_T", 0) > MAX_OFFBOARD_LOSS_S:
        caveat = f"too late: {shown(bridge, 'COM_OF_LOSS_T')}"
        advice = f"set COM_OF_LOSS_T to {MAX_OFFBOARD_LOSS_S:g} or less"
        return _but(line, caveat, advice)._replace(result="fail")
    return line
