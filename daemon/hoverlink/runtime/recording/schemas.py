"""JSON Schemas of a recording's channels, by which Foxglove and PlotJuggler find the fields.

A field may also be null. The schemas do not say so, since Foxglove takes only one type a field.
"""

from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints, is_typeddict

from hoverlink.navigator.trace import Gap
from hoverlink.planner.messages import PlanResult
from hoverlink_protocol.fields import Fields, Flag, Kind, Many, Number, Table, Text, Whole
from hoverlink_protocol.inputs import INPUTS
from hoverlink_protocol.link import LINK
from hoverlink_protocol.outputs import OUTPUTS

_TYPE_NAMES = {bool: "boolean", int: "number", float: "number", str: "string"}
_KIND_NAMES = {Flag: "boolean", Whole: "number", Number: "number", Text: "string"}


def _object(properties: Fields) -> Fields:
    return {"type": "object", "properties": properties}


def _named(name: str | None) -> Fields:
    # Older viewers drop a whole channel for one object without `properties`.
    return {"type": name} if name else _object({})


def _of_kind(kind: Kind) -> Fields:
    if isinstance(kind, Table):
        return _object({name: _of_kind(inner) for name, inner in kind.kinds.items()})
    if isinstance(kind, Many):
        return {"type": "array", "items": _of_kind(kind.item)}
    return _named(_KIND_NAMES.get(type(kind)))


def _of_type(hint: Any) -> Fields:
    origin, arguments = get_origin(hint), get_args(hint)
    if is_typeddict(hint):
        return _of_hints(get_type_hints(hint))
    if origin in (Union, UnionType):
        return _of_type(next(inner for inner in arguments if inner is not NoneType))
    if origin is list:
        return {"type": "array", "items": _of_type(arguments[0])}
    return _named(_TYPE_NAMES.get(str if origin is Literal else hint))


def _of_hints(hints: Fields) -> Fields:
    return _object({name: _of_type(hint) for name, hint in hints.items()})


SCHEMAS: dict[str, Fields] = {
    **{topic: _of_kind(table) for topic, table in INPUTS.items()},
    **{topic: _of_type(output) for topic, output in OUTPUTS.items()},
    "unreadable": _of_hints({"frames_base64": list[str]}),
    "step": _of_hints({"seq": int, "now": float, "repeat": bool, "reaction_us": float}),
    "snapshot": _of_hints({"allowance": int}),
    "survey": _of_type(PlanResult),
    "gap": _of_hints(get_type_hints(Gap)),
}
SCHEMAS["status"]["properties"]["link"] = _of_kind(LINK)
