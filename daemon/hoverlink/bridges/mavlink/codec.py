"""MAVLink 2 through pymavlink, and points in MAVLink's units."""

from collections.abc import Callable
from typing import Any

# Not through mavutil, which starts in MAVLink 1 and picks its dialect from the environment.
from pymavlink.dialects.v20 import ardupilotmega

from hoverlink_protocol.link import Point

mavlink: Any = ardupilotmega
MavMessage = Any

POSITION_ONLY, VELOCITY_ONLY = 3576, 3527  # type masks: a set bit is a field to ignore


class Codec:
    """Decodes a byte stream. Methods of `out`, such as `heartbeat_send`, encode to `write`."""

    def __init__(self, write: Callable[[bytes], None], system: int, component: int) -> None:
        self.write = write
        self.out = mavlink.MAVLink(self, system, component)
        self.out.robust_parsing = True

    def decode(self, data: bytes) -> list[MavMessage]:
        """The whole, undamaged messages that `data` completes."""
        return [m for m in self.out.parse_buffer(data) or () if m.get_msgId() >= 0]


def point_from(lat_e7: int, lon_e7: int, alt_msl_m: float) -> Point:
    return {"lat_deg": lat_e7 / 1e7, "lon_deg": lon_e7 / 1e7, "alt_msl_m": alt_msl_m}


def degrees_e7(point: Point) -> tuple[int, int]:
    return round(point["lat_deg"] * 1e7), round(point["lon_deg"] * 1e7)
