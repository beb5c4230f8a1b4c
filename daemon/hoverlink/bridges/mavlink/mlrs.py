"""What an mLRS radio's RADIO_STATUS says of a hop.

It has the level at both ends, but only its own SNR: up to 10 dB, and only in LoRa modes.
"""

from hoverlink.bridges.mavlink.concern import Concern
from hoverlink.bridges.mavlink.line.codec import MavMessage
from hoverlink.bridges.mavlink.sik import NO_PEER, TOP, UNKNOWN

LOWEST_DBM, DB_PER_STEP = -120.0, 70 / TOP
MOST_SNR_DB = 10.0  # `noise` is this less the SNR, and never negative

NO_SNR = Concern("radio_no_level", "mLRS gives no SNR: set mavlink.radio_noise_dbm")


def is_mlrs(status: MavMessage) -> bool:
    """It shares SiK's ids. On SiK's scale, this would be a noise of +7 dBm."""
    return bool(status.remnoise == UNKNOWN)


class Mlrs:
    def __init__(self, hop: int, noise_dbm: float | None) -> None:
        self._hop, self._noise_dbm = hop, noise_dbm
        self._measures_snr = False  # its FSK and FLRC modes always give 0 dB
        self.trouble: Concern | None = None

    def level(self, status: MavMessage, now: float) -> tuple[float, bool] | None:
        """The SNR in dB, and whether it is only a lower bound."""
        signal = status.rssi if self._hop == 1 else status.remrssi
        if UNKNOWN in (status.rssi, signal):
            self.trouble = NO_PEER
            return None
        own_db = MOST_SNR_DB - status.noise
        self._measures_snr |= own_db != 0
        self.trouble = None if self._measures_snr or self._noise_dbm else NO_SNR
        # The peer is taken to have the same noise.
        snr_db = own_db + (signal - status.rssi) * DB_PER_STEP
        if self._measures_snr and own_db < MOST_SNR_DB:
            return snr_db, False
        if self._noise_dbm is None:
            return snr_db, True
        stated_db = LOWEST_DBM + signal * DB_PER_STEP - self._noise_dbm
        return max(stated_db, snr_db) if self._measures_snr else stated_db, signal >= TOP
