"""The mock vehicles' side of MAVLink's mission protocol, which carries their three lists."""

import math
import struct
import zlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from hoverlink.base.legs import at_altitude
from hoverlink.bridges.mavlink.codec import Codec, Ids, MavMessage, degrees_e7, mavlink, sender_of
from hoverlink_protocol.link import Coordinates

MISSION = mavlink.MAV_MISSION_TYPE_MISSION
FENCE = mavlink.MAV_MISSION_TYPE_FENCE
RALLY = mavlink.MAV_MISSION_TYPE_RALLY
ERROR = mavlink.MAV_MISSION_ERROR
TRANSFER = (
    *("MISSION_REQUEST_LIST", "MISSION_REQUEST_INT"),
    *("MISSION_COUNT", "MISSION_ITEM_INT", "MISSION_ACK"),
)

RETRY_S = 0.25  # PX4 asks again for an item of an upload after this time,
TIMEOUT_S = 5.0  # and gives a transfer up after this one.
ANNOUNCE_S = 1.0  # It sends MISSION_CURRENT this often.


class Item(NamedTuple):
    command: int
    place: Coordinates
    param1: float = 0.0
    height_m: float = 0.0
    frame: int = mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT


class Lists:
    """Serves downloads as ArduPilot does: it answers anyone at any time, and keeps no state."""

    def __init__(self, codec: Codec, items: Callable[[int], Sequence[Item]]) -> None:
        self._out, self._items = codec.out, items

    def receive(self, message: MavMessage, now: float) -> None:
        asker, name = sender_of(message), message.get_type()
        if name == "MISSION_REQUEST_LIST":
            kind = message.mission_type
            self._out.mission_count_send(*asker, len(self._items(kind)), kind)
        elif name == "MISSION_REQUEST_INT":
            self._send_item(asker, message.seq, message.mission_type)

    def tick(self, now: float) -> None:
        """ArduPilot announces no change."""

    def _send_item(self, asker: Ids, seq: int, kind: int) -> None:
        if seq >= len(items := self._items(kind)):
            self._out.mission_ack_send(*asker, mavlink.MAV_MISSION_INVALID_SEQUENCE, kind)
            return
        command, place, param1, height_m, frame = items[seq]
        where = *degrees_e7(at_altitude(place, 0.0)), height_m
        self._out.mission_item_int_send(
            *asker, seq, frame, command, 0, 1, param1, 0, 0, 0, *where, kind
        )


class Px4Lists(Lists):
    """One port of PX4's, which has one transfer at a time, with one partner.

    `store` takes a list that has been uploaded, and `has_ids` tells whether this version has ids.
    """

    def __init__(
        self,
        codec: Codec,
        items: Callable[[int], Sequence[Item]],
        store: Callable[[int, list[Item]], None],
        has_ids: Callable[[], bool],
    ) -> None:
        super().__init__(codec, items)
        self._store, self._has_ids = store, has_ids
        self._state, self._kind, self._partner = "idle", MISSION, (0, 0)
        self._seq = self._count = 0
        self._received: list[Item] = []
        self._upload_begun = False  # While this is set, every new upload is refused.
        self._heard_at = self._asked_at = self._announced_at = -math.inf

    def receive(self, message: MavMessage, now: float) -> None:
        name, sender, kind = message.get_type(), sender_of(message), message.mission_type
        if name == "MISSION_REQUEST_LIST":
            self._begin_download(sender, kind, now)
        elif name == "MISSION_COUNT":
            self._begin_upload(sender, kind, message.count, now)
        elif sender != self._partner:
            self._complain("REJ. WP CMD: partner id mismatch")
        elif (name, self._state, kind) == ("MISSION_REQUEST_INT", "sending", self._kind):
            self._seq, self._heard_at = message.seq + 1, now
            self._send_item(sender, message.seq, kind)
        elif (name, self._state, kind) == ("MISSION_ACK", "sending", self._kind):
            self._state = "idle"
        elif (name, self._state) == ("MISSION_ITEM_INT", "receiving") and message.seq == self._seq:
            place: Coordinates = {"lat_deg": message.x / 1e7, "lon_deg": message.y / 1e7}
            item = Item(message.command, place, message.param1, message.z, message.frame)
            self._received.append(item)
            self._seq, self._heard_at = self._seq + 1, now
            self._continue_upload(now)

    def tick(self, now: float) -> None:
        if self._state != "idle" and now - self._heard_at > TIMEOUT_S:
            self._state, self._upload_begun = "idle", False
            self._complain("Operation timeout")
        elif self._state == "receiving" and now - self._asked_at > RETRY_S:
            self._continue_upload(now)
        if now - self._announced_at >= ANNOUNCE_S:
            self._announced_at, ids = now, map(self._id, (MISSION, FENCE, RALLY))
            current = mavlink.MAVLink_mission_current_message(0)
            self._send_as(current, struct.pack("<6x3I", *ids))

    def _begin_download(self, asker: Ids, kind: int, now: float) -> None:
        # PX4 takes this for a download that lacks only its acknowledgement, even during an upload.
        # That upload never ends, and so none can follow it.
        if self._seq == len(self._items(self._kind)):
            self._state = "idle"
        repeated = (self._state, self._kind, self._partner) == ("sending", kind, asker)
        if self._state != "idle" and not repeated:
            self._complain("Mission download request ignored, already active")
            return
        self._state, self._kind, self._partner = "sending", kind, asker
        self._seq, self._heard_at, count = 0, now, len(self._items(kind))
        answer = mavlink.MAVLink_mission_count_message(*asker, count, kind)
        self._send_as(answer, struct.pack("<H3BI", count, *asker, kind, self._id(kind)))

    def _begin_upload(self, sender: Ids, kind: int, count: int, now: float) -> None:
        if self._state != "idle" or self._upload_begun:
            self._out.mission_ack_send(*sender, ERROR, kind)
            return
        self._state, self._kind, self._partner = "receiving", kind, sender
        self._seq, self._count, self._received = 0, count, []
        self._upload_begun, self._heard_at = True, now
        self._continue_upload(now)

    def _continue_upload(self, now: float) -> None:
        if self._seq < self._count:
            self._asked_at = now
            self._out.mission_request_int_send(*self._partner, self._seq, self._kind)
        else:
            self._state, self._upload_begun = "idle", False
            self._store(self._kind, self._received)
            self._out.mission_ack_send(*self._partner, mavlink.MAV_MISSION_ACCEPTED, self._kind)

    def _id(self, kind: int) -> int:
        items = self._items(kind)
        return zlib.crc32(repr(items).encode()) if items and self._has_ids() else 0

    def _complain(self, text: str) -> None:
        self._out.statustext_send(mavlink.MAV_SEVERITY_CRITICAL, text.encode())

    def _send_as(self, message: Any, payload: bytes) -> None:
        """Send a message with a payload of our own, since pymavlink lacks the ids' fields."""
        message.pack = lambda out, **_: message._pack(out, message.crc_extra, payload)
        self._out.send(message)
