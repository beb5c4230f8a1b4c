"""What a mock autopilot reports of its batteries, and of the wind."""

import math
from dataclasses import dataclass

from hoverlink.bridges.mavlink.codec import Codec, mavlink

BATTERY = mavlink.MAVLINK_MSG_ID_BATTERY_STATUS
WIND = mavlink.MAVLINK_MSG_ID_WIND  # This is ArduPilot's own message,
WIND_COV = mavlink.MAVLINK_MSG_ID_WIND_COV  # and this is the one that PX4 sends.
NO_CELL = 0xFFFF
CAPACITY_MAH = 5000
CELL_OHMS = 0.006
PX4_LOW_PERCENT = 15  # This is BAT_LOW_THR's default.


@dataclass
class MockPack:
    percent: float | None = None  # This is what the autopilot makes of it.
    true_percent: float | None = None  # The voltage follows this, if it differs.
    current_a: float = 0.5
    senses_current: bool = True  # A dead sensor reads 0.
    cells: int = 4
    function: int | None = None  # Neither make fills this in, but a smart battery may.

    @property
    def volts(self) -> float:
        """A LiPo's voltage: a knee near empty, a plateau, and a rise towards full."""
        known = (percent for percent in (self.true_percent, self.percent) if percent is not None)
        share = max(next(known, 100.0), 0.0) / 100
        rest_v = 3.70 + 0.18 * share + 0.32 * math.pow(share, 2.6) - 0.4 * math.exp(-share / 0.035)
        return self.cells * (rest_v - CELL_OHMS * self.current_a)

    def figures(self) -> tuple[int, int, int]:
        """The millivolts, centiamperes and percentage that are reported."""
        percent = -1 if self.percent is None else min(max(round(self.percent), 0), 100)
        centiamperes = min(round(100 * self.current_a), 32_767) if self.senses_current else 0
        return max(round(1000 * self.volts), 0), centiamperes, percent


class BatteryMonitor:
    def __init__(self, make: int, parameters: dict[str, float]) -> None:
        """`parameters` is the mock's own table, to which the monitor may add."""
        self._px4, self._parameters = make == mavlink.MAV_AUTOPILOT_PX4, parameters
        self.packs = [MockPack()]
        self.wind_m_s: tuple[float, float] | None = None  # Its estimate, to the north and east.
        # It sends these unasked, with these periods.
        self.streams: dict[int, float] = {BATTERY: 2.0} if self._px4 else {}
        self.offered = BATTERY, WIND_COV if self._px4 else WIND  # It sends these when asked.
        self._turn = 0
        if self._px4:
            parameters |= {"BAT1_CAPACITY": -1.0, "BAT2_CAPACITY": -1.0}
        else:
            parameters |= {"BATT_MONITOR": 4, "BATT_CAPACITY": CAPACITY_MAH, "BATT2_MONITOR": 4}
            parameters |= {"BATT2_CAPACITY": CAPACITY_MAH, "BATT2_LOW_VOLT": 0.0}

    @property
    def percent(self) -> float | None:
        """The first pack's reading."""
        return self.packs[0].percent

    @percent.setter
    def percent(self, percent: float | None) -> None:
        self.packs[0].percent = percent

    def summary(self) -> tuple[int, int, int]:
        """The figures in SYS_STATUS, which has ArduPilot's first pack and PX4's lowest."""
        known = [pack for pack in self.packs if self._px4 and pack.percent is not None]
        return min(known, key=lambda pack: pack.figures()[2], default=self.packs[0]).figures()

    def send(self, codec: Codec, stream: int) -> None:
        """Send one of the messages that it offers."""
        if stream != BATTERY:
            self._send_wind(codec)
        elif self._px4:
            for index in range(len(self.packs)):
                self._send_pack(codec, index)
        else:  # ArduPilot's packs take turns.
            self._turn = (self._turn + 1) % len(self.packs)
            self._send_pack(codec, self._turn)

    def _send_pack(self, codec: Codec, index: int) -> None:
        pack = self.packs[index]
        millivolts, centiamperes, percent = pack.figures()
        if self._px4:
            function, low = mavlink.MAV_BATTERY_FUNCTION_ALL, 0 <= percent < PX4_LOW_PERCENT
        else:
            low_v = self._parameters.get(f"BATT{index + 1 if index else ''}_LOW_VOLT", 0)
            function, low = mavlink.MAV_BATTERY_FUNCTION_UNKNOWN, pack.volts < low_v
        state = mavlink.MAV_BATTERY_CHARGE_STATE_LOW if low else mavlink.MAV_BATTERY_CHARGE_STATE_OK
        cells = [millivolts, *[NO_CELL] * 9]  # With no cell monitor, the first has the total.
        codec.out.battery_status_send(
            index,
            pack.function or function,
            0,
            32_767,
            cells,
            centiamperes,
            -1,
            -1,
            percent,
            0,
            state,
        )

    def _send_wind(self, codec: Codec) -> None:
        """A copter has no estimate until its drag has been set up, and then sends nothing."""
        if self.wind_m_s is None:
            return
        north, east = self.wind_m_s
        if self._px4:
            codec.out.wind_cov_send(0, north, east, 0, 0.5, 0, 0, 0, 0)
        else:
            codec.out.wind_send(math.degrees(math.atan2(-east, -north)), math.hypot(north, east), 0)
