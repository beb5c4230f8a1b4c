"""Dataclasses whose fields say what they accept: settings, scenarios and saved state."""

import dataclasses
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from hoverlink_protocol.fields import Fields, Invalid, Kind, Number, Table, Whole

T = TypeVar("T")

REQUIRED: Any = dataclasses.MISSING
TIME = Number(-1e12, 1e12, "seconds")  # on the caller's monotonic clock
COUNT = Whole(0, 2**62)
FINITE = Number(-1e300, 1e300, "a number")


def entry(kind: Kind, default: T) -> T:
    """A field of a record. A list or dict as the default is copied for each instance."""
    metadata = {"kind": kind}
    if isinstance(default, list | dict):
        return dataclasses.field(default_factory=default.copy, metadata=metadata)  # type: ignore[return-value]
    return dataclasses.field(default=default, metadata=metadata)


def section(cls: Callable[[], T]) -> T:
    """A field that is itself a record, with that record's defaults."""
    return dataclasses.field(default_factory=cls, metadata={"kind": Record(cls)})


class Record(Generic[T]):
    """The kind of field that holds a record. Checking a table builds the dataclass."""

    def __init__(self, cls: Callable[..., T]) -> None:
        self.cls = cls
        fields = dataclasses.fields(cls)  # type: ignore[arg-type]
        self.table = Table(
            {field.name: field.metadata["kind"] for field in fields},
            tuple(f.name for f in fields if f.default is f.default_factory is REQUIRED),
        )

    def check(self, name: str, value: Any) -> T:
        fields = self.table.check(name, value)
        try:
            return self.cls(**fields)
        except Invalid as error:  # from a __post_init__ that compares fields
            raise Invalid(f"{name}: {error}" if name else str(error)) from None


def dump(record: Any) -> Fields:
    """The table from which `Record` would build `record` again. Unset fields are left out."""
    table: Fields = {}
    for name in record.__dataclass_fields__:
        value = getattr(record, name)
        if hasattr(value, "__dataclass_fields__"):
            table[name] = dump(value)
        elif value is not None:
            table[name] = value.copy() if isinstance(value, list | dict) else value
    return table
