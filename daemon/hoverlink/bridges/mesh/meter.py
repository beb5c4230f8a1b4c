"""The readings that any mesh radio gives, and how they become the daemon's inputs."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

from hoverlink.runtime.config import Mesh
from hoverlink_protocol.fields import Fields

QUIET_S = 5.0  # A Doodle Labs radio reports every 2 s.
ASSUMED_NOISE_DBM = -95.0  # This is thermal noise in 20 MHz, plus a noise figure of 6 dB.
WEAKEST_DBM = -126  # Drivers report an unknown level as −127, −128 or −256,
STRONGEST_SIGNAL_DBM = -1  # or as 0.
STRONGEST_NOISE_DBM = -30  # No working receiver has more noise than this.
END = {1: "controller", 2: "robot"}


class Neighbour(NamedTuple):
    """One neighbour's figures since the last reading."""

    signal_dbm: float | None  # It is None unless a frame has come from the neighbour.
    answered: bool  # Something has come from it, if only an acknowledgement.
    sent: int  # This many packets were sent to it.
    failed: int  # This many were given up after all retries.


class Reading(NamedTuple):
    noise_dbm: float | None
    neighbours: dict[str, Neighbour]  # The keys are MAC addresses.


class RadioError(Exception):
    """The radio cannot be read. `code` and the message become a warning."""

    def __init__(self, code: str, text: str) -> None:
        super().__init__(text)
        self.code = code


class Source(Protocol):
    def read(self, now: float) -> Reading | None:
        """Return a reading, or None if there is nothing new. Raise `RadioError` on failure."""


class Meter:
    """Turns readings into both hops' inputs and warnings. It does no I/O."""

    def __init__(self, settings: Mesh, now: float) -> None:
        self._settings = settings
        macs = {1: settings.controller_mac, 2: settings.robot_mac}
        self._macs = {hop: mac for hop, mac in macs.items() if mac}
        self.counters = dict.fromkeys(("readings", "sent", "failed"), 0)
        self._read_at = now
        self._heard_at = dict.fromkeys(self._macs, now)
        self._measured_at = dict.fromkeys(self._macs, now)
        self._listed: list[str] = []
        self._noise_dbm = settings.noise_dbm or ASSUMED_NOISE_DBM
        self._noise_assumed = False

    def read(self, reading: Reading, now: float) -> list[tuple[str, Fields]]:
        """Return the daemon's inputs that follow from one reading."""
        self.counters["readings"] += 1
        self._read_at, self._listed = now, list(reading.neighbours)
        if self._settings.noise_dbm is None:
            noise_dbm = reading.noise_dbm or 0.0
            self._noise_assumed = not WEAKEST_DBM <= noise_dbm <= STRONGEST_NOISE_DBM
            if not self._noise_assumed:  # Otherwise the last level stays, so the SNR is steady.
                self._noise_dbm = noise_dbm
        return [
            item
            for hop, mac in self._macs.items()
            if mac in reading.neighbours
            for item in self._inputs(hop, reading.neighbours[mac], now)
        ]

    def _inputs(self, hop: int, neighbour: Neighbour, now: float) -> Iterator[tuple[str, Fields]]:
        signal_dbm, answered, sent, failed = neighbour
        if answered:
            self._heard_at[hop] = now
        if signal_dbm is not None and WEAKEST_DBM <= signal_dbm <= STRONGEST_SIGNAL_DBM:
            self._measured_at[hop] = now
            # Hop 2 ends at the robot, but is measured here, in the reverse direction.
            offset_db = self._settings.hop2_offset_db if hop == 2 else 0.0
            yield "snr", {"hop": hop, "snr_db": signal_dbm - self._noise_dbm + offset_db}
        # A packet is counted when it is queued, and its failure later or, by some drivers, never.
        # So none is taken as delivered to a neighbour that has not answered.
        if sent := max(sent, failed) if answered else failed:
            self.counters["sent"] += sent
            self.counters["failed"] += failed
            yield "packets", {"hop": hop, "sent": sent, "lost": failed}

    def warnings(self, now: float) -> dict[str, str]:
        """Return each code that applies now, with its text."""
        if now - self._read_at > QUIET_S:
            return {"mesh_stale": "mesh radio gives no new figures"}
        warnings = {}
        unheard = [hop for hop, at in self._heard_at.items() if now - at > QUIET_S]
        if unheard:
            ends = " or ".join(f"the {END[hop]} ({self._macs[hop]})" for hop in unheard)
            others = ", ".join([mac for mac in self._listed if mac not in self._macs.values()][:3])
            hint = f"; it lists {others}" if others else ""
            warnings["mesh_unheard"] = f"mesh radio does not hear {ends}{hint}"
        unmeasured = [hop for hop, at in self._measured_at.items() if now - at > QUIET_S]
        if ends := " or ".join(f"the {END[hop]}" for hop in unmeasured if hop not in unheard):
            warnings["mesh_no_signal"] = f"mesh radio gives no signal level for {ends}"
        if self._noise_assumed:
            assumed = f"{self._noise_dbm:g} dBm is assumed: set mesh.noise_dbm"
            warnings["mesh_no_noise"] = f"mesh radio gives no noise level; {assumed}"
        return warnings
