"""A hop's SNR from a SiK radio's RADIO_STATUS, which reports only levels."""

from collections.abc import Callable

from hoverlink.bridges.mavlink.concern import Concern
from hoverlink.bridges.mavlink.line.codec import Ids, MavMessage, sender_of
from hoverlink.config.mavlink import Mavlink

RADIO_REPORTS = ("RADIO_STATUS",)
STEPS_PER_DB = 1.9  # dBm = value / 1.9 − 127
TOP, UNKNOWN = 254, 255
PATIENCE_S = 10.0


def snr_db(status: MavMessage, hop: int) -> float | None:
    """The SNR at a hop's receiver, for a radio on the drone: its own on hop 1, its peer's on 2."""
    signal, noise = (status.rssi, status.noise) if hop == 1 else (status.remrssi, status.remnoise)
    if signal == 0 or UNKNOWN in (signal, noise):
        return None
    return float(signal - noise) / STEPS_PER_DB


class Radio:
    """Other radios send the same message in units of their own, so only one is listened to."""

    def __init__(self, settings: Mavlink, publish: Callable[..., object]) -> None:
        self._hop, self._publish = settings.radio_hop or 1, publish
        self._ids = settings.radio_system_id, settings.radio_component_id
        self._heard = False
        self._other: Ids | None = None

    def hear(self, status: MavMessage, now: float) -> None:
        if sender_of(status) != self._ids:
            self._other = sender_of(status)
            return
        self._heard = True
        if status.remrssi == 0:  # it has lost its peer, and its own level is the last it heard
            self._publish("packets", hop=self._hop, sent=1, lost=1)
        elif (level_db := snr_db(status, self._hop)) is not None:
            clipped = (status.rssi if self._hop == 1 else status.remrssi) >= TOP
            bound = {"at_least": True} if clipped else {}
            self._publish("snr", hop=self._hop, snr_db=level_db, **bound)

    def concern(self, now: float, listened_s: float) -> Concern | None:
        if self._heard or listened_s < PATIENCE_S:
            return None
        if self._other:
            sender = "system {}, component {}".format(*self._other)
            return Concern("radio_unheard", f"no SiK radio heard; {sender} is not taken for one")
        return Concern("radio_unheard", "no SiK radio heard: is RADIO_STATUS forwarded?")
