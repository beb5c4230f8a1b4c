"""Reads the lists that a vehicle stores, such as its fence, by MAVLink's mission protocol.

ArduPilot does not announce a change, nor does a list's length show one, so each is read again and
again. A long list waits longer between readings, for a slow line's sake.
"""

import math
from collections.abc import Iterable

from hoverlink.bridges.mavlink.line.codec import Codec, Ids, MavMessage, mavlink
from hoverlink.maps.shapes.missions import Item

MISSION, FENCE, RALLY = 0, 1, 2  # MAV_MISSION_TYPE
MOST_ITEMS = 400
RETRY_S, LIST_TRIES, ITEM_TRIES = 1.0, 3, 10
ITEMS_PER_PAUSE = 50
ANSWERS = ("MISSION_COUNT", "MISSION_ITEM_INT", "MISSION_ACK")


class Download:
    """`lists` has the last whole reading of each kind, and `faults` why there is no newer one."""

    def __init__(self, codec: Codec, ids: Ids, kinds: Iterable[int], pause_s: float) -> None:
        self.lists: dict[int, list[Item]] = {}
        self.faults: dict[int, str] = {}
        self._out, self._ids, self._pause_s = codec.out, ids, pause_s
        self._due_at = dict.fromkeys(kinds, -math.inf)
        self._failed: set[int] = set()
        self._kind: int | None = None  # PX4 serves one at a time
        self._count: int | None = None
        self._items: list[Item] = []
        self._asked_at, self._tries = -math.inf, 0

    def tick(self, now: float) -> None:
        if self._kind is None:
            kind = min(self._due_at, key=self._due_at.__getitem__)
            if now >= self._due_at[kind]:
                self._kind, self._count, self._items = kind, None, []
                self._ask(now, tries=1)
        elif now - self._asked_at >= RETRY_S:
            if self._tries < (LIST_TRIES if self._count is None else ITEM_TRIES):
                self._ask(now, self._tries + 1)
            else:
                self._end(self._kind, now, "no answer")

    def hear(self, message: MavMessage, now: float) -> None:
        """Take one of ANSWERS from the vehicle."""
        name, kind = message.get_type(), message.mission_type
        asker = message.target_system, message.target_component
        refused = name == "MISSION_ACK" and message.type != mavlink.MAV_MISSION_ACCEPTED
        if asker != (self._out.srcSystem, self._out.srcComponent):
            if name == "MISSION_ACK" and not refused and kind in self._due_at:
                self._due_at[kind] = now  # a ground station has just changed it
        elif kind != self._kind:
            return
        elif refused:
            self._end(kind, now, "refused")
        elif name == "MISSION_COUNT" and message.count != self._count:
            self._count, self._items = message.count, []
            self._go_on(kind, message.count, now)
        elif name == "MISSION_ITEM_INT" and self._count and message.seq == len(self._items):
            self._items.append(_item(message))
            self._go_on(kind, self._count, now)

    def _go_on(self, kind: int, count: int, now: float) -> None:
        if count > MOST_ITEMS:
            self._end(kind, now, f"it has {count} points, and the limit is {MOST_ITEMS}")
        elif len(self._items) < count:
            self._ask(now, tries=1)
        else:
            self._end(kind, now, None)

    def _ask(self, now: float, tries: int) -> None:
        self._asked_at, self._tries = now, tries
        if self._count is None:
            self._out.mission_request_list_send(*self._ids, self._kind)
        else:
            self._out.mission_request_int_send(*self._ids, len(self._items), self._kind)

    def _end(self, kind: int, now: float, fault: str | None) -> None:
        if self._count is not None:
            cancelled = mavlink.MAV_MISSION_OPERATION_CANCELLED
            self._out.mission_ack_send(*self._ids, cancelled if fault else 0, kind)
        if fault is None:
            self.lists[kind] = self._items
            self.faults.pop(kind, None)
        elif kind in self._failed or kind not in self.lists:  # once may be an upload in progress
            self.faults[kind] = fault
        self._failed = self._failed | {kind} if fault else self._failed - {kind}
        self._kind = None
        self._due_at[kind] = now + self._pause_s * (1 + len(self._items) / ITEMS_PER_PAUSE)


def _item(message: MavMessage) -> Item:
    numbers = message.param1, message.param2, message.param3, message.param4
    place = message.x / 1e7, message.y / 1e7, message.z
    params = [number if math.isfinite(number) else None for number in (*numbers, *place)]
    return Item(f"item {message.seq}", message.seq, message.frame, message.command, params)
