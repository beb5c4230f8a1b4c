"""Finds the drone among the vehicles on the MAVLink line."""

import math

import structlog

from hoverlink.bridges.mavlink.codec import Ids, MavMessage, sender_of
from hoverlink.bridges.mavlink.vehicles.autopilot import NAMES, Autopilot, is_supported
from hoverlink.bridges.mavlink.warning import BridgeWarning

log = structlog.get_logger()

RECENT_S = 5.0  # A vehicle counts as present for this long after its last heartbeat.


class Discovery:
    def __init__(self, system_id: int | None) -> None:
        # Once it is known the id never changes, so a silent drone is not replaced by another one.
        self.system_id = system_id
        self._autopilot: Autopilot | None = None
        self._others_at: dict[Ids, float] = {}
        self._trusted_at: dict[int, float] = {}
        self._untrusted_at: dict[int, float] = {}

    def receive(self, heartbeat: MavMessage, now: float) -> Autopilot | None:
        """Take a vehicle's heartbeat. Return a new `Autopilot` if it reveals the drone."""
        ids, known = sender_of(heartbeat), self._autopilot
        if known and (known.ids, known.make) == (ids, heartbeat.autopilot):
            return None
        could_be_ours = self.system_id in (None, ids[0]) and (known is None or known.lost(now))
        if could_be_ours and is_supported(heartbeat) and not (known and known.shares_id(now)):
            self._autopilot, self.system_id = Autopilot(heartbeat, now), ids[0]
            self._autopilot.other_vehicle_at = self._others_at.get(ids, -math.inf)
            log.info("autopilot found", make=NAMES[heartbeat.autopilot], system_id=ids[0])
            return self._autopilot
        if ids not in self._others_at:
            why = "unsupported autopilot or vehicle type" if could_be_ours else "another vehicle"
            log.warning(
                f"{why}: it gets no commands",
                system_id=ids[0],
                autopilot=heartbeat.autopilot,
                vehicle_type=heartbeat.type,
            )
        self._others_at[ids] = now
        return None

    def note_signature(self, system: int, now: float, *, trusted: bool) -> None:
        (self._trusted_at if trusted else self._untrusted_at)[system] = now

    def signing_warning(self, system: int | None, now: float) -> BridgeWarning | None:
        """Warn if this system is heard, but never with our key. None stands for any system."""
        for heard, at in self._untrusted_at.items():
            trusted_at = self._trusted_at.get(heard, -math.inf)
            if system in (None, heard) and now - at < RECENT_S < now - trusted_at:
                return BridgeWarning("signing", f"system {heard} is not signing with our key")
        return None

    def not_found_warning(self, now: float) -> BridgeWarning:
        """Return the reason why no autopilot has been found."""
        if warning := self.signing_warning(self.system_id, now):
            return warning
        heard = sorted({ids[0] for ids, at in self._others_at.items() if now - at < RECENT_S})
        if not heard:
            text = "no autopilot heard: check the address and baud"
        elif self.system_id is None or self.system_id in heard:
            text = "autopilot is not an ArduCopter or a PX4 copter"
        else:
            text = f"no system {self.system_id}, only {heard[0]}"
        return BridgeWarning("no_autopilot", text)
