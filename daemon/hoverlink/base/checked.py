"""Dataclasses whose fields say what they accept: settings and scenarios."""

import dataclasses
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from hoverlink_protocol.fields import Fields, Invalid, Kind, Table

T = TypeVar("T")

REQUIRED: Any = dataclasses.MISSING


def entry(kind: Kind, default: T) -> T:
    """A field of a struct. A list or dict as the default is copied for each instance."""
    metadata = {"kind": kind}
    if isinstance(default, list | dict):
        return dataclasses.field(default_factory=default.copy, metadata=metadata)  # type: ignore[return-value]
    return dataclasses.field(default=default, metadata=metadata)


def section(cls: Callable[[], T]) -> T:
    """A field that is itself a struct, with that struct's defaults."""
    return dataclasses.field(default_factory=cls, metadata={"kind": Struct(cls)})


class Struct(Generic[T]):
    """The kind of field that holds a struct. Checking a table builds the dataclass."""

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


def dump(struct: Any) -> Fields:
    """The table from which `Struct` would build `struct` again. Unset fields are left out."""
    table: Fields = {}
    for name in struct.__dataclass_fields__:
        value = getattr(struct, name)
        if hasattr(value, "__dataclass_fields__"):
            table[name] = dump(value)
        elif value is not None:
            table[name] = value.copy() if isinstance(value, list | dict) else value
    return table
