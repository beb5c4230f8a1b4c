"""What the pilot and the log are told: what the drone is doing, and the one list of warnings."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import structlog

from hoverlink.bridges.mavlink.concern import Concern
from hoverlink.bridges.mavlink.fly.steering import FAILSAFE, Steering
from hoverlink.bridges.mavlink.orders import NO_COORDINATES
from hoverlink.bridges.mavlink.pilot.notices import URGENT, Notice, Notices

log = structlog.get_logger()

ECHO_S = 3.0  # for which the daemon may go on listing a warning of ours that has cleared
CAUSE_S = 1.2  # in which a report shows that it was a fence that changed the mode
MISSES, MEETS = "link misses its error target", "link meets its error target"
STEERING = {
    "relay": "steering to the hover point",
    "search": "searching for the robot",
    "back": "steering back to where the link was good",
    "home": "steering home",
}
OVERTAKEN = {"battery_low": ("battery_soon", "battery_reach")}  # which is not to have cleared


class Briefing:
    def __init__(self, send: Callable[[Notice], None]) -> None:
        self._notices = Notices(send)
        self._doing: Notice | None = None
        self._handed_over_at = -math.inf
        self._raised_at: dict[str, float] = {}
        self._logged: dict[str, Notice] = {}
        self._daemons = {"link"}  # the subjects that it has told of

    def update(
        self,
        concerns: Sequence[Concern],
        steering: Steering | None,
        status: Mapping[str, Any],
        now: float,
    ) -> None:
        """Our own warnings are told first hand, so that the pilot hears them with no daemon."""
        self._raised_at |= {concern.code: now for concern in concerns}
        told = {code: Notice(text, True) for code, text in concerns}
        if steering and not steering.starting:
            self._doing = self._activity(steering, status.get("mode"), now) or self._doing
        self._log(({URGENT: self._doing} if self._doing else {}) | told)
        for doubt in status.get("warnings", ()):
            subject = doubt["code"]
            if subject != "target_missed" and now - self._raised_at.get(subject, -ECHO_S) >= ECHO_S:
                while subject in told:  # as when both hops are silent
                    subject += "+"
                told[subject] = Notice(doubt["text"], True)
                self._daemons.add(subject)
        if self._doing:
            for subject in [s for s, notice in told.items() if notice.text in self._doing.text]:
                del told[subject]  # once is enough
                self._notices.forget(subject)
            told = {URGENT: self._doing} | told
        # Nothing that the daemon said has cleared just because it says no more.
        unknown = () if status else self._daemons
        for subject in (*unknown, *(old for new in told for old in OVERTAKEN.get(new, ()))):
            if subject not in told:
                self._notices.forget(subject)
        link = self._notices.last("link")
        if status.get("alarm"):
            told["link"] = Notice(MISSES, True)
        elif link:
            told["link"] = Notice(MEETS) if status.get("target_met") else link
        if steering or "robot_is_drone" in told:  # or there is nobody to pass it on
            self._notices.show(told, now)

    def _activity(self, steering: Steering, mode: str | None, now: float) -> Notice | None:
        if not steering.autopilot.handed_over:
            if steering.hold == NO_COORDINATES:
                return Notice(NO_COORDINATES.text, True)
            if FAILSAFE in steering.concerns:
                return Notice(f"not steering, {FAILSAFE.text}", True)
            known = now - self._handed_over_at >= CAUSE_S
            return Notice("pilot has control") if self._doing and known else None
        self._handed_over_at = now
        if steering.fault:
            return Notice(steering.fault.text, True)
        if steering.hold:
            return Notice(f"holding, {steering.hold.text}", True)
        if steering.autopilot.in_air(now):
            return Notice(STEERING.get(mode or "", STEERING["relay"]))
        return self._doing and Notice("not steering, not in the air")

    def _log(self, own: Mapping[str, Notice]) -> None:
        for subject, notice in own.items():
            before = self._logged.get(subject)
            if before is None or (before != notice and before.gist != notice.gist):
                level = log.error if subject == "robot_is_drone" else log.warning
                (level if notice.warning else log.info)(notice.text, code=subject)
        self._logged = dict(own)
