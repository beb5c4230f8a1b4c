"""The channels of a recording: their JSON Schemas, and the fixes for a viewer's map.

Foxglove and PlotJuggler find the fields by the schemas. Any field may also be null. The schemas do
not say so, because Foxglove takes only one type for a field.
"""

from collections.abc import Iterator, Mapping
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints, is_typeddict

from hoverlink.navigator.trace import Gap
from hoverlink.planner.messages import PlanResult
from hoverlink_protocol.fields import Fields, Flag, Kind, Many, Number, Table, Text, Whole
from hoverlink_protocol.inputs import INPUTS
from hoverlink_protocol.link import LINK, Point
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


MAP_TOPICS = ("map/drone", "map/target", "map/robot", "map/controller")
MAP_SCHEMA_NAME = "foxglove.LocationFix"  # the panel goes by this name
REPEAT_NS = 10**9  # between fixes of a place that has not changed

_NUMBER = {"type": "number"}
_INTEGER = {"type": "integer"}
MAP_SCHEMA: Fields = {
    "title": MAP_SCHEMA_NAME,
    "type": "object",
    "properties": {
        "timestamp": {
            "title": "time",
            "type": "object",
            "properties": {"sec": _INTEGER, "nsec": _INTEGER},
        },
        "frame_id": {"type": "string"},
        **dict.fromkeys(("latitude", "longitude", "altitude"), _NUMBER),
        "position_covariance": {"type": "array", "items": _NUMBER},
        "position_covariance_type": _INTEGER,
    },
}


class MapFixes:
    """Makes the messages for the map panel of Foxglove and Lichtblick. Replay ignores them."""

    def __init__(self) -> None:
        self._last: dict[str, tuple[Point, int]] = {}

    def fixes(
        self, topic: str, fields: Mapping[str, Any], time_ns: int
    ) -> Iterator[tuple[str, Fields]]:
        """The map's messages that follow from one input or output."""
        for name, point in _points(topic, fields).items():
            before, at_ns = self._last.get(name, (None, 0))
            if point and (point != before or abs(time_ns - at_ns) >= REPEAT_NS):
                self._last[name] = point, time_ns
                yield f"map/{name}", _fix(name, point, time_ns)


def _points(topic: str, fields: Mapping[str, Any]) -> dict[str, Point | None]:
    if topic == "vehicle":
        return {"drone": fields.get("position")}
    if topic == "hover" and fields["valid"]:
        return {"target": (fields.get("route") or [fields.get("position")])[-1]}
    if topic == "status":  # the ends as the daemon believes them, configured ones included
        return {end: fields["link"].get(end) for end in ("robot", "controller")}
    return {}


def _fix(name: str, point: Point, time_ns: int) -> Fields:
    sec, nsec = divmod(time_ns, 10**9)
    return {
        "timestamp": {"sec": sec, "nsec": nsec},
        "frame_id": name,
        "latitude": point["lat_deg"],
        "longitude": point["lon_deg"],
        "altitude": point["alt_msl_m"],
        "position_covariance": [0] * 9,
        "position_covariance_type": 0,  # unknown
    }
