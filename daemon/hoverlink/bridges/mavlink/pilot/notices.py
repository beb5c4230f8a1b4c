"""What the pilot is told in the ground station: the cause first, and seldom."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from hoverlink.bridges.mavlink.line.codec import Codec, mavlink

CHUNK_BYTES, MOST_CHUNKS = 50, 3
MARGIN, ON_STATION = b"HL_MARGIN", b"HL_STAY_S"  # a name has at most ten bytes
LARGEST = 1e9
URGENT = "steering"  # the subject that does not wait for the others
REMIND_S = 60.0  # of a warning that stands, for a ground station that has joined since


class Notice(NamedTuple):
    text: str
    warning: bool = False

    @property
    def gist(self) -> str:
        """A distance or an age that changes is not news."""
        return re.sub(r"[\d.]+ (?:(?:m|km|s|dB)\b|%)|HDOP \d+", "", self.text)


@dataclass
class Credit:
    most: float
    refill_s: float
    spent: float = 0.0
    at: float = 0.0

    def left(self, now: float) -> bool:
        self.spent, self.at = max(0.0, self.spent - (now - self.at) / self.refill_s), now
        return self.spent + 1 <= self.most


class Notices:
    """Each subject has one current text. A change that must wait may be overtaken by the next."""

    def __init__(self, send: Callable[[Notice], None]) -> None:
        self._send = send
        self._told: dict[str, tuple[Notice, float]] = {}
        self._credits: dict[str, Credit] = {}
        self._credit = Credit(6, 3.0)

    def last(self, subject: str) -> Notice | None:
        return self._told[subject][0] if subject in self._told else None

    def forget(self, subject: str) -> None:
        """Drop a subject without calling it cleared."""
        self._told.pop(subject, None)

    def show(self, current: Mapping[str, Notice], now: float) -> None:
        """Tell what has changed, in the order given. A warning that is left out has cleared."""
        gone = {s: told for s, (told, _) in self._told.items() if s not in current}
        cleared = {
            s: Notice(f"cleared: {s.rstrip('+')}") for s, told in gone.items() if told.warning
        }
        for subject, notice in {**current, **cleared}.items():
            told, told_at = self._told.get(subject, (None, now))
            same = told and (told == notice or told.gist == notice.gist)
            if same and not (notice.warning and now - told_at >= REMIND_S):
                continue
            credit = self._credits.setdefault(subject, Credit(4, 10.0))
            if credit.left(now) and (self._credit.left(now) or subject == URGENT):
                credit.spent += 1
                self._credit.spent += 1
                self._told[subject] = notice, now
                self._send(notice)


class Screen:
    """The ground station's."""

    def __init__(self, codec: Codec) -> None:
        self._codec, self._id = codec, 0

    def show_figures(self, status: Mapping[str, Any], boot_ms: int) -> None:
        battery = status.get("battery") or {}
        figures = {MARGIN: status.get("margin_db"), ON_STATION: battery.get("on_station_s")}
        for name, value in figures.items():
            if value is not None and abs(value) < LARGEST:
                self._codec.out.named_value_float_send(boot_ms, name, value)

    def send(self, notice: Notice) -> None:
        """As STATUSTEXT, in MAVLink 2's chunks if it is long."""
        severity = mavlink.MAV_SEVERITY_WARNING if notice.warning else mavlink.MAV_SEVERITY_NOTICE
        text = f"hoverlink: {notice.text}".encode("ascii", "replace")
        if len(text) <= CHUNK_BYTES:
            self._codec.out.statustext_send(severity, text)
            return
        self._id = self._id % 0xFFFF + 1
        text = text[: CHUNK_BYTES * MOST_CHUNKS - 1]
        # A chunk that is not full ends the text, even an empty one.
        for number, start in enumerate(range(0, len(text) + 1, CHUNK_BYTES)):
            chunk = text[start : start + CHUNK_BYTES]
            self._codec.out.statustext_send(severity, chunk, self._id, number)
