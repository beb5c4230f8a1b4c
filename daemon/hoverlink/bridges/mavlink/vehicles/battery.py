"""The drone's batteries as its autopilot reports them, and the wind that it estimates."""

import math
from collections.abc import Callable

from hoverlink.bridges.mavlink.codec import MavMessage, mavlink
from hoverlink.bridges.mavlink.vehicles.pack import FRESH_S, Pack
from hoverlink.bridges.mavlink.warning import BridgeWarning
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.inputs import ENDURANCE, WIND

ARDUPILOT = mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA
PX4 = mavlink.MAV_AUTOPILOT_PX4
REPORTS = "SYS_STATUS", "BATTERY_STATUS", "WIND", "WIND_COV"
PARAMETERS: dict[int, tuple[str, ...]] = {
    ARDUPILOT: (
        *("BATT_LOW_VOLT", "BATT_LOW_MAH", "BATT_MONITOR", "BATT_CAPACITY"),
        *("BATT2_LOW_VOLT", "BATT2_MONITOR", "BATT2_CAPACITY"),
    ),
    PX4: ("BAT1_CAPACITY", "BAT2_CAPACITY"),
}
# Each make is asked only for what it has: ArduPilot before 4.6 complains to the pilot otherwise.
STREAM_PERIODS_S: dict[int, dict[int, float]] = {
    # ArduPilot sends one pack in each period, and PX4 all of them.
    ARDUPILOT: {mavlink.MAVLINK_MSG_ID_BATTERY_STATUS: 0.5, mavlink.MAVLINK_MSG_ID_WIND: 2.0},
    PX4: {mavlink.MAVLINK_MSG_ID_BATTERY_STATUS: 1.0, mavlink.MAVLINK_MSG_ID_WIND_COV: 2.0},
}

UNKNOWN_MV = 0xFFFF
PAYLOAD = 4  # This is MAV_BATTERY_FUNCTION_PAYLOAD, which pymavlink 2.4.41 has under another name.
AUXILIARY = mavlink.MAV_BATTERY_FUNCTION_AVIONICS, PAYLOAD
LOW_STATES = (
    mavlink.MAV_BATTERY_CHARGE_STATE_LOW,
    mavlink.MAV_BATTERY_CHARGE_STATE_CRITICAL,
    mavlink.MAV_BATTERY_CHARGE_STATE_EMERGENCY,
)
# With these values of BATT_MONITOR the battery gives its own level: the SMBus makes, and Bebop.
# DroneCAN is not among them, since most of its power modules only count.
SMART_MONITORS = 5, 6, 7, 13, 14, 15, 16, 19
COUNTED_TOLERANCE_PERCENT = 5.0  # A count from start-up yields to a voltage that is this far off,
GAUGED_TOLERANCE_PERCENT = 30.0  # and a gauge that knows its cells only to one this far off.
PART_USED_PERCENT = 15.0  # A smaller correction is made without a warning.
SAME_BUS = 0.78  # A pack below this share of the highest voltage has fewer cells, and other work.
SPARE_LOW_PERCENT = 20  # A pack that is not counted is named at this level.
WIND_VARIANCE = 9.0  # In (m/s)². PX4's estimate has not settled while its variance is higher.


class Batteries:
    def __init__(self, make: int, parameters: dict[str, float]) -> None:
        """`parameters` is the autopilot's own table, which fills as they are read."""
        self._make, self._parameters = make, parameters
        self._packs: dict[int, Pack] = {}  # They are numbered from 1, as their parameters are.
        self._lowest = Pack()  # PX4's SYS_STATUS has its lowest pack, and does not say which.
        self._wind: Fields = {}
        self._wind_at = -math.inf
        self._in_air = False

    def receive(self, report: MavMessage, now: float, *, in_air: bool) -> None:
        """Take one of REPORTS."""
        kind, self._in_air = report.get_type(), in_air
        if kind == "WIND":
            self._hear_wind(report.speed, report.direction, now)
        elif kind == "WIND_COV":
            north, east = report.wind_x, report.wind_y
            if not report.var_horiz > WIND_VARIANCE:  # It is NaN if it is unknown.
                from_deg = math.degrees(math.atan2(-east, -north))
                self._hear_wind(math.hypot(north, east), from_deg, now)
        elif kind == "SYS_STATUS":
            pack = self._lowest if self._make == PX4 else self._packs.setdefault(1, Pack())
            self._hear_pack(pack, report, [report.voltage_battery], now)
        else:
            pack = self._packs.setdefault((report.id + 1) % 256, Pack())  # PX4 sends its 0 as 255.
            pack.auxiliary = report.battery_function in AUXILIARY
            pack.flagged = report.charge_state in LOW_STATES
            self._hear_pack(pack, report, [*report.voltages, *report.voltages_ext], now)

    def _hear_pack(self, pack: Pack, report: MavMessage, cells_mv: list[int], now: float) -> None:
        volts = sum(mv for mv in cells_mv if mv != UNKNOWN_MV) / 1000 or None
        current_a = report.current_battery / 100 if report.current_battery >= 0 else None
        pack.hear(report.battery_remaining, volts, current_a, now, in_air=self._in_air)

    def _hear_wind(self, speed_m_s: float, from_deg: float, now: float) -> None:
        # An estimator that is not running may send zeros.
        if 0 < speed_m_s <= WIND.high and math.isfinite(from_deg):
            self._wind = {"wind_m_s": speed_m_s, "wind_from_deg": from_deg % 360}
            self._wind_at = now

    def vehicle_fields(self, supports: Callable[[str], bool], now: float) -> Fields:
        """What `vehicle` says of the battery, as far as the daemon's release takes it."""
        packs = self._flight_packs(now)
        readings = {n: pack.percent for n, pack in packs.items() if pack.percent is not None}
        # If a pack falls silent in flight, the daemon counts down from the lowest level so far.
        if any(now - packs[number].percent_at > FRESH_S for number in readings):
            readings = {}
        if not (readings and supports("battery")):
            return {}
        level = min(percent - self._overread(n, packs[n]) for n, percent in readings.items())
        if not supports("takes"):
            return {"battery_percent": max(level, 0.0)}
        fields: Fields = {"battery_percent": min(readings.values())}
        # A bridge that was started in flight cannot tell, and the daemon keeps what it was told.
        if not self._in_air or any(pack.at_rest for pack in packs.values()):
            fields["battery_overread_percent"] = fields["battery_percent"] - level
        if any(pack.flagged for pack in packs.values()):
            fields["battery_low"] = True
        endurance_s = min(self._endurance_s(number, packs[number]) for number in readings)
        if self._in_air and ENDURANCE.low <= endurance_s <= ENDURANCE.high:
            fields["battery_endurance_s"] = endurance_s
        return fields | (self._wind if self._in_air and now - self._wind_at <= FRESH_S else {})

    def details(self, now: float) -> Fields:
        """What `preflight` reads, and the speed at which ArduCopter flies when it is led."""
        packs, counted, values = self._heard(now), self._flight_packs(now), self._parameters
        texts = []
        for number, pack in packs.items():
            figures = [] if pack.percent is None else [f"{pack.percent} %"]
            figures += [f"{pack.volts:.1f} V"] if pack.volts else []
            name = f"battery {number} reads" if len(packs) > 1 else "it reads"
            if figures:
                aside = "" if number in counted else " (not counted)"
                texts.append(f"{name} {' at '.join(figures)}{aside}")
        details: Fields = {"battery_packs": ", ".join(texts)} if texts else {}
        if any(self._counts(n) and not pack.at_rest for n, pack in counted.items()):
            details["battery_unchecked"] = True
        if speed_m_s := values.get("WP_SPD") or values.get("WPNAV_SPEED", 0) / 100:
            details["cruise_m_s"] = speed_m_s
        return details

    def warnings(self, now: float) -> list[BridgeWarning]:
        packs, counted, found = self._heard(now), self._flight_packs(now), []
        for number, pack in packs.items():
            name = f"battery {number}" if len(packs) > 1 else "battery"
            nearly_empty = pack.percent is not None and pack.percent <= SPARE_LOW_PERCENT
            # The daemon itself warns of a pack whose level it is given.
            unsaid = number not in counted or pack.percent is None
            if unsaid and (pack.flagged or nearly_empty):
                found.append(BridgeWarning("battery_other_low", f"{name} is low"))
            if number in counted and self._overread(number, pack) > PART_USED_PERCENT:
                text = f"{name} is emptier than it reads, by its voltage"
                found.append(BridgeWarning("battery_part_used", text))
        return found

    def _heard(self, now: float) -> dict[int, Pack]:
        """The packs that it has. None is forgotten in flight, unless PX4's summary stands in."""
        packs = dict(sorted(self._packs.items()))
        fresh = {number: pack for number, pack in packs.items() if now - pack.heard_at <= FRESH_S}
        if not fresh and now - self._lowest.heard_at <= FRESH_S:
            return {1: self._lowest}
        return packs if self._in_air else fresh

    def _flight_packs(self, now: float) -> dict[int, Pack]:
        """Neither make says what a pack is for, so any that could share the motors is counted."""
        packs = {number: pack for number, pack in self._heard(now).items() if not pack.auxiliary}
        least_v = SAME_BUS * max((pack.highest_v for pack in packs.values()), default=0.0)
        return {n: pack for n, pack in packs.items() if n == 1 or not 0 < pack.highest_v < least_v}

    def _parameter(self, number: int, name: str) -> float:
        prefix = f"BAT{number}" if self._make == PX4 else f"BATT{number if number > 1 else ''}"
        return self._parameters.get(f"{prefix}_{name}", 0.0)

    def _counts(self, number: int) -> bool:
        """Whether the reading is only the capacity less what was used since start-up."""
        return self._make == ARDUPILOT and self._parameter(number, "MONITOR") not in SMART_MONITORS

    def _overread(self, number: int, pack: Pack) -> float:
        tolerance = COUNTED_TOLERANCE_PERCENT if self._counts(number) else GAUGED_TOLERANCE_PERCENT
        return pack.overread_percent(self._parameter(number, "LOW_VOLT"), tolerance)

    def _endurance_s(self, number: int, pack: Pack) -> float:
        """How long it would last from full, at the present current."""
        capacity_mah = self._parameter(number, "CAPACITY")
        return (
            3.6 * capacity_mah / pack.current_a if pack.current_a and capacity_mah > 0 else math.inf
        )
