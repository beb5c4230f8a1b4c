"""What wfb-ng's reports say about a hop. It is handed the time, and does no I/O."""

import math
from collections.abc import Iterator

from hoverlink.bridges.wfb_ng.api import AntennaStats, Report, read_report
from hoverlink.runtime.config import WfbNg
from hoverlink_protocol.fields import Fields, Invalid, show

QUIET_S = 3.0  # wfb-ng reports once a second, even when it receives nothing
ASSUMED_NOISE_DBM = -95.0  # thermal noise in 20 MHz, and a noise figure of 6 dB
NO_RSSI_DBM = -128  # what wfb-ng puts where the driver gave none


class Meter:
    def __init__(self, settings: WfbNg, now: float) -> None:
        self._settings = settings
        self.counters = dict.fromkeys(("reports", "refused", "delivered", "repaired", "lost"), 0)
        self._reported_at = self._received_at = now
        self._undecrypted_at = self._assumed_at = self._refused_at = -math.inf
        self._refusal = ""
        self._other_stream: str | None = None

    def read(self, message: bytes, now: float) -> list[tuple[str, Fields]]:
        """The daemon's inputs that follow from one message."""
        try:
            report = read_report(message)
        except Invalid as error:
            self.counters["refused"] += 1
            self._refusal, self._refused_at = str(error), now
            return []
        if report is None:
            return []
        wanted = self._settings.stream
        if wanted and report.stream not in (wanted, f"{wanted} rx"):
            self._other_stream = report.stream
            return []
        self._note(report, now)
        return list(self._inputs(report, now))

    def _note(self, report: Report, now: float) -> None:
        self._reported_at, self._other_stream = now, None
        if report.antennas or report.delivered:
            self._received_at = now
        if report.undecrypted:
            self._undecrypted_at = now
        self.counters["reports"] += 1
        for name in ("delivered", "repaired", "lost"):
            self.counters[name] += getattr(report, name)

    def _inputs(self, report: Report, now: float) -> Iterator[tuple[str, Fields]]:
        hop = self._settings.hop
        if (snr_db := self._snr_db(report.antennas, now)) is not None:
            yield "snr", {"hop": hop, "snr_db": snr_db}
        # A repaired packet was lost on the air, and shows a fading hop before FEC gives way.
        # Padding can be repaired too, but is never delivered.
        sent = max(report.delivered, report.repaired) + report.lost
        if sent:  # a receiver cannot tell an idle sender from one that it does not hear
            yield "packets", {"hop": hop, "sent": sent, "lost": report.repaired + report.lost}

    def _snr_db(self, antennas: list[AntennaStats], now: float) -> float | None:
        """The best antenna's, since a packet needs to reach only one."""
        # One that caught a few lucky packets has only their SNR to show.
        most = max((antenna.packets for antenna in antennas), default=0)
        busy = [a for a in antennas if 2 * a.packets >= most and a.rssi_dbm > NO_RSSI_DBM]
        if measured := [antenna.snr_db for antenna in busy if antenna.snr_db is not None]:
            return max(measured)
        if not busy:
            return None
        noise_dbm = self._settings.noise_dbm
        if noise_dbm is None:
            noise_dbm, self._assumed_at = ASSUMED_NOISE_DBM, now
        return min(max(antenna.rssi_dbm for antenna in busy) - noise_dbm, 127.0)

    def warnings(self, now: float) -> Iterator[tuple[str, str]]:
        """Each code that applies now, with its text."""

        def lately(then: float) -> bool:
            return now - then < QUIET_S

        if lately(self._refused_at):
            yield "wfb_ng_unreadable", f"cannot read wfb-ng: {self._refusal}"
        if lately(self._assumed_at):
            assumed = f"{ASSUMED_NOISE_DBM:g} dBm is assumed: set wfb_ng.noise_dbm"
            yield "wfb_ng_no_noise", f"the Wi-Fi driver reports no noise level; {assumed}"
        if not lately(self._reported_at):
            text = "wfb-ng reports on no received stream"
            if self._other_stream:
                text += f" named {show(self._settings.stream)}; it has {show(self._other_stream)}"
            yield "wfb_ng_silent", text
        elif not lately(self._received_at):
            if lately(self._undecrypted_at):
                yield "wfb_ng_wrong_key", "wfb-ng cannot decrypt what it hears: check its keys"
            else:
                yield (
                    "wfb_ng_no_traffic",
                    "wfb-ng hears nothing: the sender is idle or out of reach",
                )
