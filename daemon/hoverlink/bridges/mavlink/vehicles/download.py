"""Downloads a vehicle's fence, rally points or mission by MAVLink's mission protocol.

ArduPilot does not announce a change, and a list can change without changing its length, so each
list is downloaded again and again. A long list is downloaded less often, to spare a slow line.
"""

import math
from collections.abc import Iterable

from hoverlink.bridges.mavlink.codec import Codec, Ids, MavMessage, mavlink
from hoverlink.maps.shapes.missions import Item

MISSION = mavlink.MAV_MISSION_TYPE_MISSION
FENCE = mavlink.MAV_MISSION_TYPE_FENCE
RALLY = mavlink.MAV_MISSION_TYPE_RALLY
MISSION_REPLIES = ("MISSION_COUNT", "MISSION_ITEM_INT", "MISSION_ACK")

MAX_ITEMS = 400  # The daemon takes a path of at most this many points.
RETRY_S = 1.0  # An unanswered request is repeated after this time.
LIST_TRIES = 3  # A vehicle that does not answer at all is given up soon.
ITEM_TRIES = 10  # A download that has begun is worth more tries.
ITEMS_PER_PAUSE = 50  # Each so many items add one more pause before the next download.


class Download:
    """`lists` has the last complete list of each kind, and `faults` says why none is newer."""

    def __init__(self, codec: Codec, ids: Ids, kinds: Iterable[int], pause_s: float) -> None:
        self.lists: dict[int, list[Item]] = {}
        self.faults: dict[int, str] = {}
        self._out, self._ids, self._pause_s = codec.out, ids, pause_s
        self._due_at = dict.fromkeys(kinds, -math.inf)
        self._failed: set[int] = set()
        self._kind: int | None = None  # The list in progress. PX4 serves only one at a time.
        self._count: int | None = None
        self._items: list[Item] = []
        self._requested_at, self._tries = -math.inf, 0

    def tick(self, now: float) -> None:
        if self._kind is None:
            kind = min(self._due_at, key=self._due_at.__getitem__)
            if now >= self._due_at[kind]:
                self._kind, self._count, self._items = kind, None, []
                self._request(now, tries=1)
        elif now - self._requested_at >= RETRY_S:
            if self._tries < (LIST_TRIES if self._count is None else ITEM_TRIES):
                self._request(now, self._tries + 1)
            else:
                self._finish(self._kind, now, "no answer")

    def receive(self, message: MavMessage, now: float) -> None:
        """Take one of MISSION_REPLIES from the vehicle."""
        name, kind = message.get_type(), message.mission_type
        addressee = message.target_system, message.target_component
        refused = name == "MISSION_ACK" and message.type != mavlink.MAV_MISSION_ACCEPTED
        if addressee != (self._out.srcSystem, self._out.srcComponent):
            if name == "MISSION_ACK" and not refused and kind in self._due_at:
                self._due_at[kind] = now  # A ground station has just changed this list.
        elif kind != self._kind:
            return
        elif refused:
            self._finish(kind, now, "refused")
        elif name == "MISSION_COUNT" and message.count != self._count:
            self._count, self._items = message.count, []
            self._continue(kind, message.count, now)
        elif name == "MISSION_ITEM_INT" and self._count and message.seq == len(self._items):
            self._items.append(_item(message))
            self._continue(kind, self._count, now)

    def _continue(self, kind: int, count: int, now: float) -> None:
        if count > MAX_ITEMS:
            self._finish(kind, now, f"it has {count} points, and the limit is {MAX_ITEMS}")
        elif len(self._items) < count:
            self._request(now, tries=1)
        else:
            self._finish(kind, now, None)

    def _request(self, now: float, tries: int) -> None:
        self._requested_at, self._tries = now, tries
        if self._count is None:
            self._out.mission_request_list_send(*self._ids, self._kind)
        else:
            self._out.mission_request_int_send(*self._ids, len(self._items), self._kind)

    def _finish(self, kind: int, now: float, fault: str | None) -> None:
        if self._count is not None:
            cancelled = mavlink.MAV_MISSION_OPERATION_CANCELLED
            self._out.mission_ack_send(*self._ids, cancelled if fault else 0, kind)
        if fault is None:
            self.lists[kind] = self._items
            self.faults.pop(kind, None)
        elif kind in self._failed or kind not in self.lists:
            # A single failure after a good download is ignored: an upload may be in progress.
            self.faults[kind] = fault
        self._failed = self._failed | {kind} if fault else self._failed - {kind}
        self._kind = None
        self._due_at[kind] = now + self._pause_s * (1 + len(self._items) / ITEMS_PER_PAUSE)


def _item(message: MavMessage) -> Item:
    numbers = message.param1, message.param2, message.param3, message.param4
    place = message.x / 1e7, message.y / 1e7, message.z
    params = [number if math.isfinite(number) else None for number in (*numbers, *place)]
    return Item(f"item {message.seq}", message.seq, message.frame, message.command, params)
