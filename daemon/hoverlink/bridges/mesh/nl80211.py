"""Reads a Linux Wi-Fi interface's neighbours and noise, as `iw` does. It needs no privilege."""

import math
import os
import socket
from collections.abc import Iterable
from typing import Any, NamedTuple

from pyroute2 import IW, NetlinkError

from hoverlink.bridges.mesh.meter import Neighbour, RadioError, Reading

WRAP = 2**32  # The kernel's packet counters wrap here.
MAX_PACKETS = 2**22  # A larger step between two readings means that a counter was reset.
MAX_GAP_S = 3.0  # Counts over a longer gap are too old to use.
PEERED = 4  # This is NL80211_PLINK_ESTAB.


class Station(NamedTuple):
    signal_dbm: int | None  # This is the last frame's level, however old that is.
    inactive_s: float
    totals: tuple[int, ...]  # These count the packets received, sent and failed.


def stations_in(messages: Iterable[Any]) -> dict[str, Station]:
    stations = {}
    for message in messages:
        info = message.get_attr("NL80211_ATTR_STA_INFO")
        # An 802.11s node that is heard but not peered, as with a wrong key, carries nothing.
        if info and info.get_attr("NL80211_STA_INFO_PLINK_STATE", PEERED) == PEERED:
            names = "RX_PACKETS", "TX_PACKETS", "TX_FAILED"
            stations[message.get_attr("NL80211_ATTR_MAC")] = Station(
                info.get_attr("NL80211_STA_INFO_SIGNAL"),
                info.get_attr("NL80211_STA_INFO_INACTIVE_TIME", math.inf) / 1000,
                tuple(info.get_attr(f"NL80211_STA_INFO_{name}", 0) for name in names),
            )
    return stations


def noise_in(survey: Iterable[Any]) -> float | None:
    """Return the noise of the channel marked as in use. HaLow's driver gives a false frequency."""
    for message in survey:
        info = message.get_attr("NL80211_ATTR_SURVEY_INFO")
        if info and info.get_attr("NL80211_SURVEY_INFO_IN_USE"):
            noise = info.get_attr("NL80211_SURVEY_INFO_NOISE", 0)
            return float(noise - 256 if noise > 127 else noise)  # pyroute2 reads it unsigned.
    return None


class Nl80211:
    def __init__(self, interface: str) -> None:
        self._interface = interface
        self._iw: Any = None
        self._stations: dict[str, Station] = {}
        self._read_at = -math.inf

    def read(self, now: float) -> Reading | None:
        try:
            index = socket.if_nametoindex(self._interface)  # Replugging changes the index.
            self._iw = self._iw or IW()
            stations, noise_dbm = stations_in(self._iw.get_stations(index)), self._noise(index)
        except (OSError, NetlinkError) as error:
            if self._iw:
                self._iw.close()
            self._iw = None
            cause = os.strerror(error.code) if isinstance(error, NetlinkError) else error
            text = f"cannot read {self._interface} as a Wi-Fi interface: {cause}"
            raise RadioError("mesh_unreachable", text) from None
        before, elapsed_s = self._stations, now - self._read_at
        self._stations, self._read_at = stations, now
        if elapsed_s > MAX_GAP_S:
            return None
        neighbours = {mac: _since(before.get(mac), s, elapsed_s) for mac, s in stations.items()}
        return Reading(noise_dbm, neighbours)

    def _noise(self, index: int) -> float | None:
        try:
            return noise_in(list(self._iw.survey(index)))
        except NetlinkError:  # A driver need not have a survey.
            return None


def _since(before: Station | None, station: Station, elapsed_s: float) -> Neighbour:
    pairs = zip((before or station).totals, station.totals, strict=True)
    counts = [(new - old) % WRAP for old, new in pairs]
    received, sent, failed = counts if max(counts) <= MAX_PACKETS else (0, 0, 0)
    answered = received > 0 or station.inactive_s < elapsed_s
    return Neighbour(station.signal_dbm if received else None, answered, sent, failed)
