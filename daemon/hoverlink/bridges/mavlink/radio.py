"""Measures a hop's SNR from the RADIO_STATUS messages of a SiK or mLRS radio on the drone."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from hoverlink.bridges.mavlink.codec import Ids, MavMessage, sender_of
from hoverlink.bridges.mavlink.warning import BridgeWarning
from hoverlink.runtime.config import Mavlink

RADIO_REPORTS = ("RADIO_STATUS",)
MAX_LEVEL = 254  # A level in RADIO_STATUS saturates here.
UNKNOWN_LEVEL = 255
RADIO_TIMEOUT_S = 10.0  # After this much silence, the radio is reported as unheard.
FAULT_DELAY_S = 5.0  # A fault must last this long, because every warning reaches the pilot.

SIK_STEPS_PER_DB = 1.9  # SiK's scale is dBm = level / 1.9 − 127.
SIK_REPEAT_S = 1.8  # An unchanged level is published this often, so the hop does not seem silent.
SIK_PEER_STALE_S = 6.0  # The peer's levels are stale if they stand still while the local one moves.
SIK_REVERSALS = 3  # Packets are arriving if the local RSSI reverses direction this many times
SIK_REVERSALS_S = 10.0  # within this time.

MLRS_MIN_DBM = -120.0  # mLRS spreads its levels over 70 dB, starting here.
MLRS_DB_PER_STEP = 70 / MAX_LEVEL
MLRS_MAX_SNR_DB = 10.0  # Its `noise` field is this value minus the SNR, and is never negative.

NO_PEER = BridgeWarning("radio_no_peer", "radio does not hear its peer")
NO_PEER_LEVELS = BridgeWarning("radio_no_level", "SiK peer sends no levels: is the link full?")
NO_SNR = BridgeWarning("radio_no_level", "mLRS gives no SNR: set mavlink.radio_noise_dbm")


class Snr(NamedTuple):
    snr_db: float
    at_least: bool  # The radio's scale is saturated, so the true SNR may be higher.


class Radio:
    """Listens to one sender only, because other radios send the same message in other units."""

    def __init__(self, settings: Mavlink, publish: Callable[..., object]) -> None:
        self._hop, self._publish = settings.radio_hop or 1, publish
        self._ids = settings.radio_system_id, settings.radio_component_id
        self._sik, self._mlrs = Sik(self._hop), Mlrs(self._hop, settings.radio_noise_dbm)
        self._received_at = self._fault_since = -math.inf
        self._fault: BridgeWarning | None = None
        self._other_sender: Ids | None = None

    def receive(self, status: MavMessage, now: float) -> None:
        if sender_of(status) != self._ids:
            self._other_sender = sender_of(status)
            return
        # mLRS uses SiK's ids. On SiK's scale, its `remnoise` would be an impossible +7 dBm.
        firmware = self._mlrs if status.remnoise == UNKNOWN_LEVEL else self._sik
        if snr := firmware.measure(status, now):
            bound = {"at_least": True} if snr.at_least else {}
            self._publish("snr", hop=self._hop, snr_db=snr.snr_db, **bound)
        if not (firmware.fault and self._fault):
            self._fault_since = now
        self._received_at, self._fault = now, firmware.fault

    def warning(self, now: float, listened_s: float) -> BridgeWarning | None:
        if min(now - self._received_at, listened_s) < RADIO_TIMEOUT_S:
            return self._fault if self._received_at - self._fault_since >= FAULT_DELAY_S else None
        if self._other_sender:
            sender = "system {}, component {}".format(*self._other_sender)
            return BridgeWarning("radio_unheard", f"no radio heard; {sender} is not taken for it")
        return BridgeWarning("radio_unheard", "no radio heard: is RADIO_STATUS forwarded?")


class Sik:
    """Reads a SiK radio's reports.

    The firmware answers each heartbeat with one report, whether or not it hears its peer, so a
    report does not prove that packets arrive. The local RSSI is an average over received packets.
    The peer's levels come in packets of their own, which a busy peer does not send. They are held
    until the next such packet, and zeroed after 3 s without any packet.
    """

    def __init__(self, hop: int) -> None:
        self._hop = hop
        self._rssi = self._rssi_step = 0
        self._peer_levels = 0, 0
        self._rssi_changed_at = self._peer_changed_at = self._published_at = -math.inf
        self._reversed_at = deque([-math.inf] * SIK_REVERSALS, SIK_REVERSALS)
        self.fault: BridgeWarning | None = None  # Why the last report gave no SNR.

    def measure(self, status: MavMessage, now: float) -> Snr | None:
        """Return the SNR if it is new, or is due to be repeated."""
        # A change in the local noise proves nothing, because it is measured between packets.
        rssi_changed = self._track_rssi(status.rssi, now)
        peer_changed = self._track_peer(status, now)
        peer_stale = self._rssi_changed_at - self._peer_changed_at > SIK_PEER_STALE_S
        self.fault = None
        if status.remrssi == 0 and now - self._reversed_at[0] > SIK_REVERSALS_S:
            self.fault = NO_PEER
        elif self._hop == 2 and (status.remrssi == 0 or peer_stale):
            self.fault = NO_PEER_LEVELS
        signal, noise = (status.rssi, status.noise) if self._hop == 1 else self._peer_levels
        if self.fault or signal == 0 or UNKNOWN_LEVEL in (signal, noise):
            return None
        new = peer_changed or (rssi_changed and self._hop == 1)
        if not new and now - self._published_at < SIK_REPEAT_S:
            return None
        self._published_at = now
        return Snr((signal - noise) / SIK_STEPS_PER_DB, signal >= MAX_LEVEL)

    def _track_rssi(self, rssi: int, now: float) -> bool:
        """Return whether the local RSSI changed, and note when it reverses direction.

        It reverses often while packets arrive. In an outage it still moves, but only one way: it
        settles on the level of whatever last looked like a preamble.
        """
        if not (step := rssi - self._rssi):
            return False
        if step * self._rssi_step < 0:
            self._reversed_at.append(now)
        self._rssi_step = step if self._rssi else 0
        self._rssi, self._rssi_changed_at = rssi, now
        return True

    def _track_peer(self, status: MavMessage, now: float) -> bool:
        """Return whether the peer's levels changed."""
        if (levels := (status.remrssi, status.remnoise)) == self._peer_levels:
            return False
        self._peer_levels, self._peer_changed_at = levels, now
        if status.remrssi == 0:  # An outage has begun, so earlier reversals no longer count.
            self._reversed_at.extend([-math.inf] * SIK_REVERSALS)
            self._rssi_step = 0
        return True


class Mlrs:
    """Reads an mLRS radio's reports.

    They have the signal level at both ends, but only the local SNR. That saturates at 10 dB, and
    is measured only in the LoRa modes: the FSK and FLRC modes always report 0 dB.
    """

    def __init__(self, hop: int, noise_dbm: float | None) -> None:
        self._hop, self._noise_dbm = hop, noise_dbm
        self._measures_snr = False
        self.fault: BridgeWarning | None = None

    def measure(self, status: MavMessage, now: float) -> Snr | None:
        signal = status.rssi if self._hop == 1 else status.remrssi
        if UNKNOWN_LEVEL in (status.rssi, signal):
            self.fault = NO_PEER
            return None
        local_snr_db = MLRS_MAX_SNR_DB - status.noise
        self._measures_snr |= local_snr_db != 0
        self.fault = None if self._measures_snr or self._noise_dbm else NO_SNR
        # The peer is assumed to have the same noise as this radio.
        snr_db = local_snr_db + (signal - status.rssi) * MLRS_DB_PER_STEP
        if self._measures_snr and local_snr_db < MLRS_MAX_SNR_DB:
            return Snr(snr_db, at_least=False)
        if self._noise_dbm is None:
            return Snr(snr_db, at_least=True)
        above_noise_db = MLRS_MIN_DBM + signal * MLRS_DB_PER_STEP - self._noise_dbm
        snr_db = max(above_noise_db, snr_db) if self._measures_snr else above_noise_db
        return Snr(snr_db, signal >= MAX_LEVEL)
