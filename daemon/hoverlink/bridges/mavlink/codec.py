"""Encodes, decodes and signs MAVLink 2 with pymavlink, and converts points to its units."""

import time
from collections.abc import Callable
from typing import Any

# mavutil is avoided, because it starts in MAVLink 1 and takes its dialect from the environment.
from pymavlink.dialects.v20 import ardupilotmega

from hoverlink_protocol.fields import Invalid
from hoverlink_protocol.link import POINT, Point

mavlink: Any = ardupilotmega
MavMessage = Any
Ids = tuple[int, int]  # A system id and a component id.

# These are a setpoint's type masks, in which each set bit marks a field to ignore.
IGNORE_POSITION = 0b000_111
IGNORE_VELOCITY = 0b111_000
POSITION_AND_VELOCITY = 0b1101_1100_0000  # It ignores acceleration, yaw and yaw rate.
POSITION_ONLY = POSITION_AND_VELOCITY | IGNORE_VELOCITY
VELOCITY_ONLY = POSITION_AND_VELOCITY | IGNORE_POSITION

SIGNING_EPOCH_S = 1_420_070_400  # A signature's timestamp counts from 1 January 2015.


class Codec:
    """Decodes a byte stream. Methods of `out`, such as `heartbeat_send`, encode to `write`."""

    def __init__(self, write: Callable[[bytes], None], system: int, component: int) -> None:
        self.write = write
        self.out = mavlink.MAVLink(self, system, component)
        self.out.robust_parsing = True

    def decode(self, data: bytes) -> list[MavMessage]:
        """Return the whole, undamaged messages that `data` completes."""
        return [m for m in self.out.parse_buffer(data) or () if m.get_msgId() >= 0]

    def sign_with(self, key: bytes) -> None:
        """Sign all that is sent. Unsigned messages are still decoded, so check with `trusts`."""
        signing, check = self.out.signing, self.out.check_signature
        signing.secret_key, signing.sign_outgoing = key, True
        signing.allow_unsigned_callback = lambda *_: True
        # A board with no clock starts too early, and catches up from the first signed message.
        signing.timestamp = max(0, int((time.time() - SIGNING_EPOCH_S) * 100_000))

        def check_and_undo_if_bad(frame: bytearray, system: int, component: int) -> bool:
            # pymavlink keeps even a bad signature's timestamp, which the checksum does not
            # cover. One flipped bit would then make every later message look like a replay.
            before = dict(signing.stream_timestamps)
            if not (good := bool(check(frame, system, component))):
                signing.stream_timestamps = before
            return good

        self.out.check_signature = check_and_undo_if_bad

    def trusts(self, message: MavMessage) -> bool:
        return self.out.signing.secret_key is None or bool(message.get_signed())

    def request_stream(self, ids: Ids, message_id: int, period_s: float) -> None:
        command = mavlink.MAV_CMD_SET_MESSAGE_INTERVAL
        self.out.command_long_send(*ids, command, 0, message_id, period_s * 1e6, *[0] * 5)

    def request_message(self, ids: Ids, message_id: int) -> None:
        self.out.command_long_send(*ids, mavlink.MAV_CMD_REQUEST_MESSAGE, 0, message_id, *[0] * 6)


def sender_of(message: MavMessage) -> Ids:
    return message.get_srcSystem(), message.get_srcComponent()


def has_signature(message: MavMessage) -> bool:
    return bool(message.get_header().incompat_flags & mavlink.MAVLINK_IFLAG_SIGNED)


def uint32_at(message: MavMessage, offset: int) -> int:
    """Read a field that is too new for pymavlink. MAVLink 2 leaves out a payload's last zeros."""
    frame = message.get_msgbuf()
    if frame[0] != mavlink.PROTOCOL_MARKER_V2:
        return 0
    payload = frame[mavlink.HEADER_LEN_V2 :][: frame[1]]
    return int.from_bytes(payload[offset : offset + 4], "little")


def point_from(lat_e7: int, lon_e7: int, alt_msl_m: float) -> Point:
    return {"lat_deg": lat_e7 / 1e7, "lon_deg": lon_e7 / 1e7, "alt_msl_m": alt_msl_m}


def valid_point(lat_e7: int, lon_e7: int, alt_msl_m: float) -> Point | None:
    """Return the point, or None for impossible values or the zeros of a sender with no fix."""
    point = point_from(lat_e7, lon_e7, alt_msl_m)
    try:
        POINT.check("position", point)
    except Invalid:
        return None
    return point if lat_e7 or lon_e7 else None


def degrees_e7(point: Point) -> tuple[int, int]:
    return round(point["lat_deg"] * 1e7), round(point["lon_deg"] * 1e7)
