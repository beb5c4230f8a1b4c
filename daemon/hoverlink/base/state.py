"""State that saves and loads itself.

A class lists what it keeps in `STATE`: each attribute's name, with the kind that checks a saved
value. `save` turns an object into plain data, and `load` fills a new object from that data. Users
keep saved state, so a change to any `STATE` needs a migration in `navigator.snapshot`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from hoverlink_protocol.fields import Fields, Flag, Kind, Many, Number, Table, Text, Whole, wrong

State = Mapping[str, Kind]


def save(owner: Any) -> Fields:
    """Copy the attributes that an object lists in its `STATE`."""
    return {name: _saved(getattr(owner, name), kind) for name, kind in owner.STATE.items()}


def load(owner: Any, saved: object, name: str = "") -> None:
    """Fill an object from what `save` gave. Raises `Invalid` with the name of a wrong value."""
    for key, value in whole(**owner.STATE).check(name, saved).items():
        if owner.STATE[key] is PART:
            _load_part(getattr(owner, key), value, f"{name}.{key}".lstrip("."))
        else:
            setattr(owner, key, value)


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
TIME = Number(-1e12, 1e12, "seconds")  # on the daemon's monotonic clock
COUNT = Whole(0, 2**62)
FINITE = Number(-1e300, 1e300, "a number")
DB = Number(-1000, 1000, "dB")
SIZE = Number(0, 1e300, "a number")
SPREAD = Number(0, 31, "dB")
SYMBOLS = Whole(1, 1_000_000)


@dataclass(frozen=True)
class Maybe:
    """A kind, or nil."""

    kind: Kind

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


@dataclass(frozen=True)
class Listed:
    """Any number of one kind, loaded as a list that its owner may change."""

    kind: Kind

    def check(self, name: str, value: Any) -> list[Any]:
        return list(Many(self.kind).check(name, value))


@dataclass(frozen=True)
class Built:
    """An object that is built anew, with its `STATE` as keyword arguments."""

    make: Any

    def check(self, name: str, value: Any) -> Any:
        return self.make(**whole(**self.make.STATE).check(name, value))


@dataclass(frozen=True)
class Named:
    """A map from any names to one kind."""

    kind: Kind

    def check(self, name: str, value: Any) -> Fields:
        if not isinstance(value, dict):
            raise wrong(name, value, "a map")
        return {Text().check(name, k): self.kind.check(f"{name}.{k}", v) for k, v in value.items()}


@dataclass(frozen=True)
class Either:
    table: Table
    other: Kind

    def check(self, name: str, value: Any) -> Any:
        return (self.table if isinstance(value, dict) else self.other).check(name, value)


@dataclass(frozen=True)
class Words:
    """Any text. A reason may quote a file's name, which need not be printable."""

    def check(self, name: str, value: Any) -> str:
        if isinstance(value, str):
            return value
        raise wrong(name, value, "text")
