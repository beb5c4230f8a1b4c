"""Gathers what is to be said about zones, so that alike notes become one."""

from collections import Counter
from copy import deepcopy


class Notes:
    def __init__(self) -> None:
        self._first: dict[str, str] = {}  # For each text, this is the first zone's name, or "".
        self._last: dict[str, str] = {}
        self._counts: Counter[str] = Counter()

    def add(self, text: str, zone_name: str = "") -> None:
        if text and self._last.get(text) != zone_name:  # The parts of one zone count once.
            self._first.setdefault(text, zone_name)
            self._last[text] = zone_name
            self._counts[text] += 1

    def copy(self) -> "Notes":
        return deepcopy(self)

    def sentences(self) -> tuple[str, ...]:
        return tuple(self._subject(text) + text for text in self._first)

    def _subject(self, text: str) -> str:
        name, count = self._first[text], self._counts[text]
        if not name:
            return ""
        return f'zone "{name}": ' if count == 1 else f'{count} zones, such as "{name}": '
