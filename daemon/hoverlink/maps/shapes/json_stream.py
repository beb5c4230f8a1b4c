"""Parses a JSON collection one feature at a time, so that a country's file needs little memory."""

import json
import re
import sys
from collections.abc import Iterator
from typing import Any

from hoverlink.maps.shapes.document import NOT_JSON, without_repeats
from hoverlink_protocol.fields import Fields, Invalid, show

# These members of the root list the features: in GeoJSON, in ED-269, and in OpenAIP's replies.
_LISTS = "features", "uaszonelist", "uaszones", "items"
MAX_COST_BYTES = 80 << 20  # One value may take this much memory, which holds 200,000 points.
_MARK_BYTES = {"[": 96, "{": 200, ",": 40, ":": 200}  # Each of these makes Python allocate so much.
_AHEAD = 64  # A value that ends this near the end of the text in hand may have been cut short.
_SPACE = re.compile(r"[ \t\n\r]*")
_DECODER = json.JSONDecoder(object_pairs_hook=without_repeats)


class Collection:
    def __init__(self, chunks: Iterator[str]) -> None:
        self.root: Fields = {}  # These are the root's other members, as far as they have been read.
        self.is_list = False  # A list of features has been found.
        self._chunks, self._text, self._at = chunks, "", 0
        self._lines = 0  # So many came before the text in hand.
        self._budget_bytes = MAX_COST_BYTES

    def features(self) -> Iterator[Any]:
        if self._peek() == "[":
            yield from self._list()
        else:
            for _ in self._members("{", "}"):
                if self._peek() != '"':
                    raise self._fault("Expecting property name enclosed in double quotes", self._at)
                key = self._value(kept=True)
                self._take(":")
                if key.lower() in _LISTS and self._peek() == "[":
                    yield from self._list()
                else:
                    value = self._value(kept=True)
                    if (first := self.root.setdefault(key, value)) is not value and first != value:
                        raise self._fault(f"{show(key)} is given twice", self._at)
        if self._peek() and (self._text[self._at :].strip("\x1a \t\r\n") or next(self._chunks, "")):
            raise self._fault("Extra data", self._at)

    def _list(self) -> Iterator[Any]:
        self.is_list = True
        for _ in self._members("[", "]"):
            yield self._value()

    def _members(self, opening: str, closing: str) -> Iterator[None]:
        """Stop before each member of a list or an object, for the caller to take it."""
        self._take(opening)
        if self._peek() != closing:
            yield
            while self._peek() != closing:
                self._take(",")
                yield
        self._take(closing)

    def _take(self, mark: str) -> None:
        if self._peek() != mark:
            raise self._fault(f"Expecting {mark!r} delimiter", self._at)
        self._at += 1

    def _peek(self) -> str:
        """Skip white space, and return the next character, or "" at the end."""
        while True:
            if space := _SPACE.match(self._text, self._at):
                self._at = space.end()
            if self._at < len(self._text) or not self._read_on():
                return self._text[self._at : self._at + 1]

    def _value(self, kept: bool = False) -> Any:
        self._peek()
        ended = False
        while True:
            try:
                value, end = _DECODER.raw_decode(self._text, self._at)
            except json.JSONDecodeError as error:
                cut = error.pos + _AHEAD > len(self._text) or error.msg.startswith("Unterminated")
                if ended or not cut:
                    raise self._fault(error.msg, error.pos) from None
            except (ValueError, RecursionError) as error:
                raise self._fault(str(error)[:200], self._at) from None
            else:
                if ended or end + _AHEAD < len(self._text) or isinstance(value, dict | list):
                    break
            ended = not self._read_on()
        if kept:
            self._budget_bytes -= _cost_bytes(self._text[self._at : end]) + _MARK_BYTES[":"]
        self._at = end
        return value

    def _read_on(self) -> bool:
        """Drop the text that is done with, and at least double the rest, if the budget allows."""
        self._lines += self._text.count("\n", 0, self._at)
        self._text, self._at = self._text[self._at :], 0
        parts, cost_bytes = [self._text], _cost_bytes(self._text)
        if cost_bytes > self._budget_bytes:
            raise Invalid(
                f"what begins in line {self._lines + 1} is larger than the limit for one feature, "
                "of about 200,000 points: simplify it"
            )
        wanted = len(self._text)
        for chunk in self._chunks:
            parts.append(chunk)
            if (wanted := wanted - len(chunk)) < 0:
                break
            if (cost_bytes := cost_bytes + _cost_bytes(chunk)) > self._budget_bytes:
                break
        self._text = "".join(parts)
        return len(parts) > 1

    def _fault(self, what: str, at: int) -> Invalid:
        line = self._lines + self._text.count("\n", 0, at) + 1
        return Invalid(f"{NOT_JSON}: {what}: line {line}, before {show(self._text[at : at + 30])}")


def _cost_bytes(text: str) -> int:
    """Return the most memory that a text and its parsed value take. A character may take four."""
    marks = sum(size * text.count(mark) for mark, size in _MARK_BYTES.items())
    return sys.getsizeof(text) + 4 * len(text) + marks
