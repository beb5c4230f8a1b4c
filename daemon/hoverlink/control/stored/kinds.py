"""Kinds of field that only snapshots need."""

from dataclasses import dataclass
from typing import Any

from hoverlink_protocol.fields import Fields, Flag, Kind, Number, Table, Text, Whole, wrong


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
    """A list of fixed length, with a kind for each place."""

    def __init__(self, *kinds: Kind) -> None:
        self.kinds = kinds

    def check(self, name: str, value: Any) -> tuple[Any, ...]:
        if not isinstance(value, list | tuple) or len(value) != len(self.kinds):
            raise wrong(name, value, f"a list of {len(self.kinds)}")
        return tuple(kind.check(name, item) for kind, item in zip(self.kinds, value, strict=True))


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
