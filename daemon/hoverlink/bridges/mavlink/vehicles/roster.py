"""Who is on the line, and which of them is our drone."""

import math

import structlog

from hoverlink.bridges.mavlink.concern import Concern
from hoverlink.bridges.mavlink.line.codec import Ids, MavMessage, sender_of
from hoverlink.bridges.mavlink.vehicles.autopilot import NAMES, Autopilot, supported

log = structlog.get_logger()

RECENT_S = 5.0


class Roster:
    def __init__(self, system_id: int | None) -> None:
        # Once set, for good: a drone that falls silent must not be mistaken for the next one heard.
        self.system_id = system_id
        self.autopilot: Autopilot | None = None
        self._others: dict[Ids, float] = {}
        self._trusted_at: dict[int, float] = {}
        self._untrusted_at: dict[int, float] = {}

    def meet(self, heartbeat: MavMessage, now: float) -> Autopilot | None:
        """Take a vehicle's heartbeat. Returns the autopilot, if this has just made it ours."""
        ids, known = sender_of(heartbeat), self.autopilot
        if known and (known.ids, known.make) == (ids, heartbeat.autopilot):
            return None
        ours = self.system_id in (None, ids[0]) and (known is None or known.lost(now))
        if ours and supported(heartbeat) and not (known and known.shares_id(now)):
            self.autopilot, self.system_id = Autopilot(heartbeat, now), ids[0]
            self.autopilot.stranger_at = self._others.get(ids, -math.inf)
            log.info("autopilot found", make=NAMES[heartbeat.autopilot], system_id=ids[0])
            return self.autopilot
        if ids not in self._others:
            why = "unsupported autopilot or vehicle type" if ours else "another vehicle"
            log.warning(
                f"{why}: it gets no commands",
                system_id=ids[0],
                autopilot=heartbeat.autopilot,
                vehicle_type=heartbeat.type,
            )
        self._others[ids] = now
        return None

    def note_signature(self, system: int, now: float, *, trusted: bool) -> None:
        (self._trusted_at if trusted else self._untrusted_at)[system] = now

    def locked_out(self, system: int | None, now: float) -> Concern | None:
        """Whether that vehicle, or with None any, is heard only without our key."""
        for heard, at in self._untrusted_at.items():
            trusted_at = self._trusted_at.get(heard, -math.inf)
            if system in (None, heard) and now - at < RECENT_S < now - trusted_at:
                return Concern("signing", f"system {heard} is not signing with our key")
        return None

    def absence(self, now: float) -> Concern:
        """Why no autopilot has been found."""
        if concern := self.locked_out(self.system_id, now):
            return concern
        if heard := sorted({ids[0] for ids, at in self._others.items() if now - at < RECENT_S}):
            if self.system_id is None or self.system_id in heard:
                return Concern("no_autopilot", "autopilot is not an ArduCopter or a PX4 copter")
            return Concern("no_autopilot", f"no system {self.system_id}, only {heard[0]}")
        return Concern("no_autopilot", "no autopilot heard: check the address and baud")
