"""Downloads a vehicle's fence, rally points or mission by MAVLink's mission protocol.

The two makes need opposite care. ArduPilot announces no change, but answers anyone at any time.
PX4 announces changes, but a request at the wrong moment breaks a ground station's upload.
"""

import math
from collections.abc import Iterable

from hoverlink.bridges.mavlink.codec import Codec, Ids, MavMessage, mavlink, uint32_at
from hoverlink.maps.shapes.missions import Item

MISSION = mavlink.MAV_MISSION_TYPE_MISSION
FENCE = mavlink.MAV_MISSION_TYPE_FENCE
RALLY = mavlink.MAV_MISSION_TYPE_RALLY
TRANSFER = ("MISSION_COUNT", "MISSION_ITEM_INT", "MISSION_REQUEST", "MISSION_REQUEST_INT")
MISSION_REPLIES = (*TRANSFER, "MISSION_ACK", "MISSION_CURRENT")

MAX_ITEMS = 400  # The daemon takes a path of at most this many points.
RETRY_S = 1.0  # An unanswered request is repeated after this time.
LIST_TRIES = 3  # A vehicle that does not answer at all is given up soon.
ITEM_TRIES = 10  # A download that has begun is worth more tries.
ITEMS_PER_PAUSE = 50  # Each so many items add one more pause before the next download.

PX4_IDS_FROM = 1, 16  # From this version, MISSION_CURRENT has an id for each list.
ID_OFFSETS = {MISSION: 6, FENCE: 10, RALLY: 14}  # They are at these bytes of its payload,
COUNT_ID_OFFSET = 5  # and MISSION_COUNT has its list's at this one.
LISTEN_S = 0.6  # PX4 asks for an upload's item every 0.25 s, so one shows within this time.
QUIET_S = 2.0  # A ground station that sends several lists begins the next within this time.
FAILED_PAUSE_S = 30.0  # PX4 is left alone for this long after two downloads have failed.


class Download:
    """`lists` has the last complete list of each kind, and `faults` says why none is newer.

    A list can change without changing its length, so each is downloaded again and again. A long
    one is downloaded less often, to spare a slow line.
    """

    sees_changes = True  # A list that is uploaded on another port is noticed too.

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

    def note_vehicle(self, activity: object, version: tuple[int, int] | None = None) -> None:
        """Take any value that changes when the vehicle sets to work, and its firmware's version."""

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
        if (name := message.get_type()) == "MISSION_CURRENT":
            return
        kind = message.mission_type
        refused = name == "MISSION_ACK" and message.type != mavlink.MAV_MISSION_ACCEPTED
        if not self._is_for_us(message):
            if name == "MISSION_ACK" and not refused and kind in self._due_at:
                self._note_upload(kind, now)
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

    def _is_for_us(self, message: MavMessage) -> bool:
        addressee = message.target_system, message.target_component
        return addressee == (self._out.srcSystem, self._out.srcComponent)

    def _note_upload(self, kind: int, now: float) -> None:
        """A ground station has just changed this list."""
        self._due_at[kind] = now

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
        self._due_at[kind] = now + self._pause_after_s(kind, fault)
        self._failed = self._failed | {kind} if fault else self._failed - {kind}
        self._kind = None

    def _pause_after_s(self, kind: int, fault: str | None) -> float:
        return self._pause_s * (1 + len(self._items) / ITEMS_PER_PAUSE)


class Px4Download(Download):
    """Downloads a list only when it may have changed, and only while the port is quiet.

    A port of PX4's has one transfer at a time. It refuses an upload during a download, and a
    request during an upload can leave all uploads refused until it is rebooted.

    With no ids, a list is downloaded after an upload on this port, and when the vehicle sets to
    work. A router may hide another's transfer from us, so even a quiet port is never polled.
    """

    def __init__(self, codec: Codec, ids: Ids, kinds: Iterable[int], pause_s: float) -> None:
        super().__init__(codec, ids, kinds, pause_s)
        self.sees_changes = False
        self._list_ids: dict[int, int] = {}
        self._changed: set[int] = set()  # These may have changed since their download began.
        self._activity: object = None
        self._quiet_at: float | None = None

    def note_vehicle(self, activity: object, version: tuple[int, int] | None = None) -> None:
        self.sees_changes |= version is not None and version >= PX4_IDS_FROM
        if self._activity not in (None, activity) and not self.sees_changes:
            self._changed |= self._due_at.keys()
        self._activity = activity

    def tick(self, now: float) -> None:
        if self._quiet_at is None:
            self._quiet_at = now + LISTEN_S
        if self._kind is None:
            self._due_at |= dict.fromkeys(self._changed, -math.inf)
            self._changed.clear()
        elif self._count is None and now < self._quiet_at:
            self._kind = None  # Another's transfer came first. The list is still due.
        if self._kind is not None or now >= self._quiet_at:
            super().tick(now)

    def receive(self, message: MavMessage, now: float) -> None:
        if (name := message.get_type()) == "MISSION_CURRENT":
            for kind in self._due_at:
                self._note_id(kind, uint32_at(message, ID_OFFSETS[kind]), now)
        elif not self._is_for_us(message):
            self._quiet_at = now + QUIET_S
        elif name == "MISSION_COUNT":  # The first download may precede the first announcement.
            self._list_ids.setdefault(message.mission_type, uint32_at(message, COUNT_ID_OFFSET))
        super().receive(message, now)

    def _note_id(self, kind: int, list_id: int, now: float) -> None:
        self.sees_changes |= list_id != 0
        if self._list_ids.setdefault(kind, list_id) != list_id:
            self._list_ids[kind], self._quiet_at = list_id, now + QUIET_S
            self._changed.add(kind)

    def _note_upload(self, kind: int, now: float) -> None:
        if not self.sees_changes:
            self._changed.add(kind)

    def _pause_after_s(self, kind: int, fault: str | None) -> float:
        if fault is None:
            return math.inf
        if kind not in self._failed:
            return self._pause_s
        return math.inf if (self._count or 0) > MAX_ITEMS else FAILED_PAUSE_S


def _item(message: MavMessage) -> Item:
    numbers = message.param1, message.param2, message.param3, message.param4
    place = message.x / 1e7, message.y / 1e7, message.z
    params = [number if math.isfinite(number) else None for number in (*numbers, *place)]
    return Item(f"item {message.seq}", message.seq, message.frame, message.command, params)
