"""Dataclasses whose fields say what they accept: settings and scenarios."""

import dataclasses
from collections.abc import Callable
from typing import Any, ClassVar, Generic, TypeVar, dataclass_transform

from hoverlink_protocol.fields import Fields, Invalid, Kind, Table

T = TypeVar("T")

REQUIRED: Any = dataclasses.MISSING


@dataclass_transform(frozen_default=True)
class Section:
    """A base class that makes a section of the configuration behave as a frozen dataclass.

    `@dataclass(frozen=True)` compiles six methods for every class, which for all the sections
    is a noticeable part of the daemon's start-up. Here those methods are written once.
    """

    __dataclass_fields__: ClassVar[dict[str, dataclasses.Field[Any]]]

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(cls, init=False, repr=False, eq=False)  # only collects the fields

    def __init__(self, *values: Any, **named: Any) -> None:
        fields = self.__dataclass_fields__
        given = dict(**dict(zip(fields, values, strict=False)), **named)
        if len(values) > len(fields) or not given.keys() <= fields.keys():
            raise TypeError(f"{type(self).__name__} takes only {', '.join(fields)}")
        for name, field in fields.items():
            object.__setattr__(self, name, given[name] if name in given else _default(field))
        self.__post_init__()

    def __post_init__(self) -> None:
        """Override this to raise `Invalid` for fields that contradict each other."""

    def __setattr__(self, name: str, value: object) -> None:
        raise dataclasses.FrozenInstanceError(f"cannot assign to field {name!r}")

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash(tuple(vars(self).values()))

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={value!r}" for name, value in vars(self).items())
        return f"{type(self).__name__}({fields})"


def _default(field: dataclasses.Field[Any]) -> Any:
    if field.default_factory is not dataclasses.MISSING:
        return field.default_factory()
    if field.default is REQUIRED:
        raise TypeError(f"{field.name} is missing")
    return field.default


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
