"""What the pilot sees in the ground station: the drone's activity, warnings and two figures."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import structlog

from hoverlink.bridges.mavlink.codec import Codec, mavlink
from hoverlink.bridges.mavlink.outputs import NO_COORDINATES
from hoverlink.bridges.mavlink.steering.steering import FAILSAFE, Steering
from hoverlink.bridges.mavlink.warning import BridgeWarning

log = structlog.get_logger()

ECHO_S = 3.0  # The daemon may list one of the bridge's warnings for this long after it clears.
MODE_CAUSE_S = 1.2  # Within this time, SYS_STATUS shows whether a fence breach changed the mode.
REMIND_S = 60.0  # A standing warning is repeated, for a ground station that has connected since.
CHUNK_BYTES = 50  # One STATUSTEXT holds this much.
MAX_CHUNKS = 3  # A longer text is cut off.
MAX_FIGURE = 1e9  # A larger figure means nothing to a pilot, and may not fit a float32.
MARGIN_NAME = b"HL_MARGIN"  # The name of a NAMED_VALUE_FLOAT has at most ten bytes.
ON_STATION_NAME = b"HL_STAY_S"

# Each notice has a subject. That is the code of a warning, or one of these two.
ACTIVITY = "steering"
LINK = "link"

LINK_MISSES = "link misses its error target"
LINK_MEETS = "link meets its error target"
STEERING = {
    "relay": "steering to the hover point",
    "search": "searching for the robot",
    "back": "steering back to where the link was good",
    "home": "steering home",
}
# A warning that gives way to a worse one is not announced as cleared.
SUPERSEDES = {"battery_low": ("battery_soon", "battery_reach")}


class Notice(NamedTuple):
    text: str
    is_warning: bool = False

    @property
    def gist(self) -> str:
        """The text without its figures. A distance or an age that changes is not news."""
        return re.sub(r"[\d.]+ (?:(?:m|km|s|dB)\b|%)|HDOP \d+", "", self.text)


class PilotNotifier:
    """Works out the current notice on each subject, and logs those that are the bridge's own."""

    def __init__(self, send: Callable[[Notice], None]) -> None:
        self._throttle = Throttle(send)
        self._activity: Notice | None = None
        self._handed_over_at = -math.inf
        self._raised_at: dict[str, float] = {}  # When the bridge itself last raised each code.
        self._logged: dict[str, Notice] = {}
        self._daemon_subjects = {LINK}

    def update(
        self,
        warnings: Sequence[BridgeWarning],
        steering: Steering | None,
        status: Mapping[str, Any],
        now: float,
    ) -> None:
        """The bridge's own warnings go to the pilot directly, so they arrive without a daemon."""
        self._raised_at |= {warning.code: now for warning in warnings}
        notices = {code: Notice(text, is_warning=True) for code, text in warnings}
        if steering and not steering.starting:
            self._activity = self._describe(steering, status.get("mode"), now) or self._activity
        activity = self._activity
        self._log(({ACTIVITY: activity} if activity else {}) | notices)
        self._add_daemon_warnings(notices, status, now)
        if activity:
            for subject in [s for s, notice in notices.items() if notice.text in activity.text]:
                del notices[subject]  # The activity already gives it as the reason to hold.
                self._throttle.forget(subject)
            notices = {ACTIVITY: activity} | notices
        # A warning of the daemon's has not cleared merely because the daemon has gone silent.
        unknown = () if status else self._daemon_subjects
        superseded = [old for new in notices for old in SUPERSEDES.get(new, ())]
        for subject in (*unknown, *superseded):
            if subject not in notices:
                self._throttle.forget(subject)
        if status.get("alarm"):
            notices[LINK] = Notice(LINK_MISSES, is_warning=True)
        elif last := self._throttle.last(LINK):
            notices[LINK] = Notice(LINK_MEETS) if status.get("target_met") else last
        if steering or "robot_is_drone" in notices:  # Otherwise no autopilot would forward them.
            self._throttle.send_changes(notices, now)

    def _add_daemon_warnings(
        self, notices: dict[str, Notice], status: Mapping[str, Any], now: float
    ) -> None:
        """Pass on each of `status.warnings`, including codes that this release does not know."""
        for warning in status.get("warnings", ()):
            subject = warning["code"]
            is_echo = now - self._raised_at.get(subject, -ECHO_S) < ECHO_S
            if is_echo or subject == "target_missed":  # The subject LINK covers a missed target.
                continue
            while subject in notices:  # A code can occur twice, as when both hops are silent.
                subject += "+"
            notices[subject] = Notice(warning["text"], is_warning=True)
            self._daemon_subjects.add(subject)

    def _describe(self, steering: Steering, mode: str | None, now: float) -> Notice | None:
        """Return what the drone is doing, or None to leave the last notice standing."""
        if not steering.autopilot.handed_over:
            if steering.hold == NO_COORDINATES:
                return Notice(NO_COORDINATES.text, is_warning=True)
            if FAILSAFE in steering.warnings:
                return Notice(f"not steering, {FAILSAFE.text}", is_warning=True)
            cause_known = now - self._handed_over_at >= MODE_CAUSE_S
            return Notice("pilot has control") if self._activity and cause_known else None
        self._handed_over_at = now
        if steering.fault:
            return Notice(steering.fault.text, is_warning=True)
        if steering.hold:
            return Notice(f"holding, {steering.hold.text}", is_warning=True)
        if steering.autopilot.in_air(now):
            return Notice(STEERING.get(mode or "", STEERING["relay"]))
        return self._activity and Notice("not steering, not in the air")

    def _log(self, notices: Mapping[str, Notice]) -> None:
        for subject, notice in notices.items():
            before = self._logged.get(subject)
            if before is None or (before != notice and before.gist != notice.gist):
                level = log.error if subject == "robot_is_drone" else log.warning
                (level if notice.is_warning else log.info)(notice.text, code=subject)
        self._logged = dict(notices)


@dataclass
class TokenBucket:
    """Allows a burst of `capacity` messages, and then one every `refill_s`."""

    capacity: float
    refill_s: float
    spent: float = 0.0
    refilled_at: float = 0.0

    def allows(self, now: float) -> bool:
        self.spent = max(0.0, self.spent - (now - self.refilled_at) / self.refill_s)
        self.refilled_at = now
        return self.spent + 1 <= self.capacity


class Throttle:
    """Limits the rate of notices, for each subject and in all.

    Nothing is queued. If a notice has to wait, whatever is current by then is sent in its place.
    """

    def __init__(self, send: Callable[[Notice], None]) -> None:
        self._send = send
        self._sent: dict[str, tuple[Notice, float]] = {}
        self._buckets: dict[str, TokenBucket] = {}
        self._shared_bucket = TokenBucket(capacity=6, refill_s=3.0)

    def last(self, subject: str) -> Notice | None:
        return self._sent[subject][0] if subject in self._sent else None

    def forget(self, subject: str) -> None:
        """Drop a subject without announcing that it has cleared."""
        self._sent.pop(subject, None)

    def send_changes(self, current: Mapping[str, Notice], now: float) -> None:
        """Send what has changed, in the order given. A warning that is left out has cleared."""
        cleared = {
            subject: Notice(f"cleared: {subject.rstrip('+')}")
            for subject, (sent, _) in self._sent.items()
            if sent.is_warning and subject not in current
        }
        for subject, notice in {**current, **cleared}.items():
            sent, sent_at = self._sent.get(subject, (None, now))
            unchanged = sent and (sent == notice or sent.gist == notice.gist)
            if unchanged and not (notice.is_warning and now - sent_at >= REMIND_S):
                continue
            bucket = self._buckets.setdefault(subject, TokenBucket(capacity=4, refill_s=10.0))
            # The activity matters most, so it never waits for the other subjects.
            if bucket.allows(now) and (self._shared_bucket.allows(now) or subject == ACTIVITY):
                bucket.spent += 1
                self._shared_bucket.spent += 1
                self._sent[subject] = notice, now
                self._send(notice)


class GroundStation:
    """Encodes what the ground station shows. The autopilot forwards it there."""

    def __init__(self, codec: Codec) -> None:
        self._codec = codec
        self._text_id = 0

    def send_figures(self, status: Mapping[str, Any], boot_ms: int) -> None:
        on_station_s = (status.get("battery") or {}).get("on_station_s")
        figures = {MARGIN_NAME: status.get("margin_db"), ON_STATION_NAME: on_station_s}
        for name, value in figures.items():
            if value is not None and abs(value) < MAX_FIGURE:
                self._codec.out.named_value_float_send(boot_ms, name, value)

    def send_text(self, notice: Notice) -> None:
        """Send a notice as STATUSTEXT. A long one goes in MAVLink 2's chunks."""
        severity = mavlink.MAV_SEVERITY_NOTICE
        if notice.is_warning:
            severity = mavlink.MAV_SEVERITY_WARNING
        text = f"hoverlink: {notice.text}".encode("ascii", "replace")
        if len(text) <= CHUNK_BYTES:
            self._codec.out.statustext_send(severity, text)
            return
        self._text_id = self._text_id % 0xFFFF + 1
        text = text[: CHUNK_BYTES * MAX_CHUNKS - 1]
        # The text ends at the first chunk that is not full, so the last may have to be empty.
        for number, start in enumerate(range(0, len(text) + 1, CHUNK_BYTES)):
            chunk = text[start : start + CHUNK_BYTES]
            self._codec.out.statustext_send(severity, chunk, self._text_id, number)
