"""Channels for the map panel of Foxglove and Lichtblick. A replay does not read them."""

from collections.abc import Iterator, Mapping
from typing import Any

from hoverlink_protocol.fields import Fields
from hoverlink_protocol.link import Point

TOPICS = ("map/drone", "map/target", "map/robot", "map/controller")
SCHEMA_NAME = "foxglove.LocationFix"  # the panel goes by this name
REPEAT_NS = 10**9  # of a place that has not changed

_NUMBER, _INTEGER = {"type": "number"}, {"type": "integer"}
SCHEMA: Fields = {
    "title": SCHEMA_NAME,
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


class Places:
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
