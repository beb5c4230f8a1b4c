"""Kinds of field. Each checks a value and, if it is wrong, says what was expected."""

import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Protocol

from hoverlink_protocol import advice

Fields = dict[str, Any]


class Invalid(ValueError):
    """Input that is refused. The text names the cause."""


class Kind(Protocol):
    def check(self, name: str, value: Any) -> Any:
        """Return the value in its canonical type, or raise `Invalid`."""


def show(value: object) -> str:
    """Quote an untrusted value: short, on one line, with control characters escaped."""
    if isinstance(value, int) and value.bit_length() > 128:
        return "a huge number"  # repr() refuses the longest integers
    return _short.repr(value)


_short = reprlib.Repr()
_short.maxstring, _short.maxlevel = 80, 2


def wrong(name: str, value: object, expected: str) -> Invalid:
    return Invalid(f"{name} is {show(value)}: expected {expected}")


def unknown(what: str, name: object, known: Iterable[str], prefix: str = "") -> Invalid:
    """The error for a name that is not among `known`, with the nearest one that is."""
    import difflib  # only errors need it

    if not isinstance(name, str):
        return Invalid(f"{what} {show(name)} is not a text string")
    names = list(known)
    near = difflib.get_close_matches(name[:80].lower(), names, n=1, cutoff=0.5)
    hint = f"did you mean {prefix + near[0]!r}?" if near else f"expected one of {', '.join(names)}"
    return Invalid(f"unknown {what} {show(prefix + name)}: {hint}")


@dataclass(frozen=True, slots=True)
class Number:
    """A real number in a closed range. Integers count."""

    low: float
    high: float
    unit: str

    def check(self, name: str, value: Any) -> float:
        if _is_real(value) and self.low <= value <= self.high:
            return float(value)
        raise wrong(name, value, f"{self}{advice.for_value(value, self.unit)}")

    def __str__(self) -> str:
        return f"{self.unit} from {self.low:.10g} to {self.high:.10g}"


@dataclass(frozen=True, slots=True)
class Whole:
    """An integer in a closed range. Whole floats count."""

    low: int
    high: int
    unit: str = "a whole number"

    def check(self, name: str, value: Any) -> int:
        if _is_real(value) and self.low <= value <= self.high and value % 1 == 0:
            return int(value)
        raise wrong(name, value, f"{self}{advice.for_value(value, self.unit)}")

    def __str__(self) -> str:
        return f"{self.unit} from {self.low} to {self.high}"


def _is_real(value: object) -> bool:
    return type(value) in (int, float) or (isinstance(value, Real) and not isinstance(value, bool))


@dataclass(frozen=True, slots=True)
class Flag:
    """True or false."""

    def check(self, name: str, value: Any) -> bool:
        if isinstance(value, bool):
            return value
        quoted = isinstance(value, str) and value.lower() in ("true", "false")
        raise wrong(name, value, "true or false, without quotes" if quoted else "true or false")


@dataclass(frozen=True, slots=True)
class Text:
    """Printable text; one of `choices` if there are any."""

    choices: tuple[str, ...] = ()

    def check(self, name: str, value: Any) -> str:
        if self.choices and value not in self.choices:
            raise wrong(name, value, f"one of {', '.join(self.choices)}")
        if isinstance(value, str) and value and value.isprintable():
            return value
        raise wrong(name, value, "a line of text")


@dataclass(frozen=True, slots=True)
class Many:
    """A list of one kind. A lone item counts as a list of one."""

    item: Kind
    least: int = 0
    most: int | None = None

    def check(self, name: str, value: Any) -> tuple[Any, ...]:
        if not isinstance(value, list | tuple):
            return (self.item.check(name, value),)
        if len(value) < self.least:
            raise wrong(name, value, f"at least {self.least}")
        if self.most is not None and len(value) > self.most:
            raise Invalid(f"{name} has {len(value)} items: the limit is {self.most}")
        return tuple(self.item.check(f"{name}[{i}]", item) for i, item in enumerate(value))


@dataclass(frozen=True, slots=True)
class Table:
    """Named fields. Unknown names are refused, since they are usually misspellings."""

    kinds: Mapping[str, Kind]
    required: tuple[str, ...] = ()
    _ranges: dict[str, tuple[Any, float, float]] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        ranges = {
            name: (float if isinstance(kind, Number) else int, kind.low, kind.high)
            for name, kind in self.kinds.items()
            if isinstance(kind, Number | Whole)
        }
        object.__setattr__(self, "_ranges", ranges)

    def check(self, name: str, value: Any) -> Fields:
        if not isinstance(value, dict):
            raise wrong(name or "the input", value, f"a map of {', '.join(self.kinds)}")
        prefix = name + "." if name else ""
        kinds, ranges, checked = self.kinds, self._ranges, value.copy()
        for key, item in value.items():
            if key in ranges:  # the usual case is checked inline, to keep the reaction quick
                exact, low, high = ranges[key]
                if type(item) is exact and low <= item <= high:
                    continue
            if key not in kinds:
                if isinstance(key, str) and (hint := advice.for_name(key, item, list(kinds))):
                    raise Invalid(f"unknown field {show(prefix + key)}: {hint}")
                raise unknown("field", key, kinds, prefix)
            checked[key] = kinds[key].check(prefix + key, item)
        for key in self.required:
            if key not in checked:
                raise Invalid(f"{prefix}{key} is missing")
        return checked
