"""What a SiK radio's RADIO_STATUS says of a hop.

The firmware answers each heartbeat that it is given with one report, heard peer or not, so a
report counts no packets. Its own level is an average over the packets received. The peer's
levels come in packets of their own, which a busy peer does not send, and are held until the next.
After 3 s without any packet they are zeroed.
"""

import math
from collections import deque

from hoverlink.bridges.mavlink.concern import Concern
from hoverlink.bridges.mavlink.line.codec import MavMessage

STEPS_PER_DB = 1.9  # dBm = value / 1.9 − 127
TOP, UNKNOWN = 254, 255
STEADY_S = 1.8  # between repeats that are passed on, so that a steady hop does not seem silent
HELD_S = 6.0  # after which levels that stand still, while its own moves, are no longer the peer's
TURNS, TURNS_S = 3, 10.0

NO_PEER = Concern("radio_no_peer", "radio does not hear its peer")
NO_PEER_LEVELS = Concern("radio_no_level", "SiK peer sends no levels: is the link full?")


class Sik:
    def __init__(self, hop: int) -> None:
        self._hop = hop
        self._rssi, self._step, self._peers = 0, 0, (0, 0)
        self._rssi_at = self._peers_at = self._passed_at = -math.inf  # the first two, of a change
        self._turned_at = deque([-math.inf] * TURNS, TURNS)
        self.trouble: Concern | None = None  # why the last report gave no level

    def level(self, status: MavMessage, now: float) -> tuple[float, bool] | None:
        """The SNR in dB, if it is new, and whether it is only a lower bound."""
        # The own noise is no sign of life: it is measured between packets.
        rssi_new, peers_new = self._follow_rssi(status.rssi, now), self._follow_peers(status, now)
        self.trouble = None
        if status.remrssi == 0 and now - self._turned_at[0] > TURNS_S:
            self.trouble = NO_PEER
        elif self._hop == 2 and (status.remrssi == 0 or self._rssi_at - self._peers_at > HELD_S):
            self.trouble = NO_PEER_LEVELS
        signal, noise = (status.rssi, status.noise) if self._hop == 1 else self._peers
        if self.trouble or signal == 0 or UNKNOWN in (signal, noise):
            return None
        new = peers_new or (rssi_new and self._hop == 1)
        if not new and now - self._passed_at < STEADY_S:
            return None
        self._passed_at = now
        return (signal - noise) / STEPS_PER_DB, signal >= TOP

    def _follow_rssi(self, rssi: int, now: float) -> bool:
        """Whether it has changed. Notes where it turns, as it often does while packets come.

        In an outage it still moves, but only to settle on whatever last looked like a preamble.
        """
        if not (step := rssi - self._rssi):
            return False
        if step * self._step < 0:
            self._turned_at.append(now)
        self._rssi, self._step, self._rssi_at = rssi, step if self._rssi else 0, now
        return True

    def _follow_peers(self, status: MavMessage, now: float) -> bool:
        if (peers := (status.remrssi, status.remnoise)) == self._peers:
            return False
        self._peers, self._peers_at = peers, now
        if status.remrssi == 0:  # earlier turns were before the outage
            self._turned_at.extend([-math.inf] * TURNS)
            self._step = 0
        return True
