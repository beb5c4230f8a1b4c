"""The drone's batteries, as its autopilot reports them."""

from collections.abc import Callable

from hoverlink.bridges.mavlink.codec import MavMessage, mavlink
from hoverlink.bridges.mavlink.warning import BridgeWarning
from hoverlink_protocol.fields import Fields

FRESH_S = 5.0  # The battery is reported once a second.
REPORTS = "SYS_STATUS", "BATTERY_STATUS"
PARAMETERS: dict[int, tuple[str, ...]] = {
    mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA: ("BATT_LOW_VOLT", "BATT_LOW_MAH"),
    mavlink.MAV_AUTOPILOT_PX4: (),
}
STREAM_PERIODS_S: dict[int, dict[int, float]] = {make: {} for make in PARAMETERS}


class Batteries:
    def __init__(self, make: int, parameters: dict[str, float]) -> None:
        """`parameters` is the autopilot's own table, which fills as they are read."""
        self._make, self._parameters = make, parameters
        self._latest: tuple[int, float] | None = None  # The percentage, and when it came.

    def receive(self, report: MavMessage, now: float, *, in_air: bool) -> None:
        """Take one of REPORTS."""
        first = report.get_type() == "SYS_STATUS" or report.id == 0
        if first and 0 <= report.battery_remaining <= 100:
            self._latest = report.battery_remaining, now

    def vehicle_fields(self, supports: Callable[[str], bool], now: float) -> Fields:
        """What `vehicle` says of the battery, as far as the daemon's release takes it."""
        percent, at = self._latest or (None, now)
        known = percent is not None and now - at <= FRESH_S and supports("battery")
        return {"battery_percent": percent} if known else {}

    def details(self, now: float) -> Fields:
        """What `preflight` reads."""
        return {}

    def warnings(self, now: float) -> list[BridgeWarning]:
        return []
