"""What a mock autopilot reports of its batteries."""

from hoverlink.bridges.mavlink.codec import Codec


class BatteryMonitor:
    def __init__(self, make: int, parameters: dict[str, float]) -> None:
        """`parameters` is the mock's own table, to which the monitor may add."""
        self._make, self._parameters = make, parameters
        self.percent: float | None = None
        self.streams: dict[int, float] = {}  # It sends these unasked, with these periods.
        self.offered: tuple[int, ...] = ()  # It sends these when they are asked for.

    def summary(self) -> tuple[int, int, int]:
        """The millivolts, centiamperes and percentage in SYS_STATUS."""
        percent = -1 if self.percent is None else round(self.percent)
        return 15_000, -1, min(max(percent, -1), 100)

    def send(self, codec: Codec, stream: int) -> None:
        """Send one of the messages that it offers."""
