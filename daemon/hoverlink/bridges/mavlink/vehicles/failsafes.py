"""Keeps the autopilot's own safeguards, its geofence and its RTL, up to date."""

from collections.abc import Callable, Sequence

from hoverlink.bridges.mavlink.codec import Codec
from hoverlink.bridges.mavlink.vehicles.autopilot import PX4, Autopilot
from hoverlink.bridges.mavlink.vehicles.download import FENCE, RALLY, Download, Px4Download
from hoverlink.bridges.mavlink.vehicles.fence import Fence
from hoverlink.bridges.mavlink.vehicles.rtl import RtlReader
from hoverlink_protocol.airspace import Rtl, Zone

DOWNLOAD_PAUSE_S = 3.0  # A short fence is downloaded no more often than this.


class Failsafes:
    def __init__(
        self, codec: Codec, autopilot: Autopilot, keep_outs: Callable[[], Sequence[Zone]]
    ) -> None:
        download = Px4Download if autopilot.make == PX4 else Download
        self.download = download(codec, autopilot.ids, (FENCE, RALLY), DOWNLOAD_PAUSE_S)
        self.fence = Fence(autopilot, self.download, keep_outs)
        self.rtl_reader = RtlReader(autopilot, self.download, self.fence)
        self._autopilot = autopilot

    def tick(self, now: float) -> None:
        autopilot = self._autopilot
        if not autopilot.lost(now):
            self.download.note_vehicle((autopilot.armed, autopilot.handed_over), autopilot.version)
            self.download.tick(now)
        self.fence.tick(now)
        self.rtl_reader.tick()

    @property
    def zones(self) -> tuple[Zone, ...] | None:
        return self.fence.zones

    @property
    def rtl(self) -> Rtl | None:
        return self.rtl_reader.rtl
