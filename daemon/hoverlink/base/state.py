"""State that saves and loads itself.

A class lists what it keeps in `STATE`: each attribute's name, with the kind that checks a saved
value. `save` turns an object into plain data, and `load` fills a new object from that data. Users
keep saved state, so a change to any `STATE` needs a migration in `navigator.migrations`.
"""

from collections.abc import Callable, Mapping
from math import inf
from typing import Any

from hoverlink.base.geodesy import Place
from hoverlink_protocol.fields import Fields, Flag, Kind, Many, Number, Table, Text, Whole, wrong

State = Mapping[str, Kind]


def save(owner: Any) -> Fields:
    """Copy the attributes that an object lists in its `STATE`."""
    return {name: _saved(getattr(owner, name), kind) for name, kind in owner.STATE.items()}


def load(owner: Any, saved: object, name: str = "") -> None:
    """Fill an object from what `save` gave. Raises `Invalid` with the name of a wrong value."""
    values = whole(**owner.STATE).check(name, saved)
    for key, kind in owner.STATE.items():
        if kind is PART:
            _load_part(getattr(owner, key), values[key], f"{name}.{key}".lstrip("."))
        else:
            setattr(owner, key, values[key])


def _saved(value: Any, kind: Kind) -> Any:
    if hasattr(value, "STATE"):
        return save(value)
    if kind is PART:
        return [save(part) for part in value]
    return value.copy() if isinstance(value, dict | list) else value


def _load_part(part: Any, saved: object, name: str) -> None:
    if hasattr(part, "STATE"):
        load(part, saved, name)
        return
    for one, saved_one in zip(part, Row(*[PART] * len(part)).check(name, saved), strict=True):
        load(one, saved_one, name)


class _Part:
    """An object with a `STATE` of its own, or a sequence of them. It is loaded in place."""

    def check(self, name: str, value: Any) -> Any:
        return value


PART = _Part()


def whole(**kinds: Kind) -> Table:
    """A table from which nothing may be left out."""
    return Table(kinds, required=tuple(kinds))


FLAG = Flag()
TIME = Number(-1e12, 1e12, "seconds")  # This is on the daemon's monotonic clock.
COUNT = Whole(0, 2**62)
FINITE = Number(-1e300, 1e300, "a number")
DB = Number(-1000, 1000, "dB")
SIZE = Number(0, 1e300, "a number")
ENDLESS = Number(0, inf, "a number")
SPREAD = Number(0, 31, "dB")
SYMBOLS = Whole(1, 1_000_000)


class Maybe:
    """A kind, or nil."""

    def __init__(self, kind: Kind) -> None:
        self.kind = kind

    def check(self, name: str, value: Any) -> Any:
        return None if value is None else self.kind.check(name, value)


class Row:
    """A list of fixed length, with a kind for each place. `make` builds a named tuple from it."""

    def __init__(self, *kinds: Kind, make: Callable[..., Any] | None = None) -> None:
        self.kinds, self.make = kinds, make

    def check(self, name: str, value: Any) -> Any:
        if not isinstance(value, list | tuple) or len(value) != len(self.kinds):
            raise wrong(name, value, f"a list of {len(self.kinds)}")
        row = tuple(kind.check(name, item) for kind, item in zip(self.kinds, value, strict=True))
        return self.make(*row) if self.make else row


class Listed:
    """Any number of one kind, loaded as a list that its owner may change."""

    def __init__(self, kind: Kind) -> None:
        self.kind = kind

    def check(self, name: str, value: Any) -> list[Any]:
        return list(Many(self.kind).check(name, value))


class Built:
    """An object with a `STATE` that may be absent, and so is made anew when it is loaded."""

    def __init__(self, make: Callable[[], Any]) -> None:
        self.make = make

    def check(self, name: str, value: Any) -> Any:
        load(made := self.make(), value, name)
        return made


class Named:
    """A map from any names to one kind."""

    def __init__(self, kind: Kind) -> None:
        self.kind = kind

    def check(self, name: str, value: Any) -> Fields:
        if not isinstance(value, dict):
            raise wrong(name, value, "a map")
        return {Text().check(name, k): self.kind.check(f"{name}.{k}", v) for k, v in value.items()}


class Either:
    """A table, or a value of another kind."""

    def __init__(self, table: Table, other: Kind) -> None:
        self.table, self.other = table, other

    def check(self, name: str, value: Any) -> Any:
        return (self.table if isinstance(value, dict) else self.other).check(name, value)


class Words:
    """Any text. A reason may quote a file's name, which need not be printable."""

    def check(self, name: str, value: Any) -> str:
        if isinstance(value, str):
            return value
        raise wrong(name, value, "text")


PLACE = Row(FINITE, FINITE, FINITE, make=Place)
