"""Applies a scenario's faults to reported positions, the daemon's inputs and the MAVLink line."""

import heapq
import itertools
import math
import random
from collections.abc import Iterator, Sequence

from hoverlink.base.geodesy import Line, Place
from hoverlink.sim.scenario.schema import Fault
from hoverlink_protocol import encode
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.link import Point

MALFORMED = (
    encode("link", {"altitude_m": "high"}),
    [b"link", b'{"distance_m": 200}'],
    encode("snr", {"hop": 1, "snr_db": math.nan}),
    encode("link", {"distanse_m": 200}),
    [b"vehicle"],
)

POSITION_ID = (33).to_bytes(3, "little")  # This is GLOBAL_POSITION_INT's id in a MAVLink 2 header.


class Faults:
    def __init__(self, faults: Sequence[Fault], seed: int) -> None:
        self.all = faults
        self._random = random.Random(f"{seed} positions")

    def active(self, kind: str, now: float, vehicle: str | None = None) -> Iterator[Fault]:
        for fault in self.all:
            if fault.kind == kind and fault.covers(now) and vehicle in (None, fault.vehicle):
                yield fault

    def has(self, kind: str, now: float, vehicle: str | None = None) -> bool:
        return any(self.active(kind, now, vehicle))

    def latest(self, kind: str, now: float) -> Fault | None:
        """Return the active fault of this kind that began last."""
        return max(self.active(kind, now), key=lambda fault: fault.start_s, default=None)

    def reported(self, end: str, point: Point, now: float) -> Point:
        """Return the position that an end reports when it is really at `point`."""
        for fault in self.all:
            if not (fault.covers(now) and end in fault.ends):
                continue
            if fault.kind == "datum":
                point = point | {"alt_msl_m": point["alt_msl_m"] + fault.offset_m}
            elif fault.kind == "gps_noise":
                along, up, aside = (self._random.gauss(0, fault.spread_m) for _ in range(3))
                point = Line(point, 0.0).point_of(Place(along, 2 * up, aside))
        if any(end in fault.ends for fault in self.active("swap", now)):
            return point | {"lat_deg": point["lon_deg"], "lon_deg": point["lat_deg"]}
        return point


class FaultyNetwork:
    def __init__(self, faults: Sequence[Fault], seed: int) -> None:
        self._faults = faults
        self._random = random.Random(f"{seed} faults")
        self._queue: list[tuple[float, int, list[bytes]]] = []
        self._order, self._seq = itertools.count(), itertools.count(1)
        self._bursts = [fault for fault in self._faults if fault.kind == "burst"]
        for fault in self._faults:
            if fault.kind == "malformed":
                for frames in itertools.islice(itertools.cycle(MALFORMED), fault.count):
                    self._enqueue(fault.start_s, frames)
        self._rival_due = {i: f.start_s + 0.5 for i, f in enumerate(faults) if f.kind == "rival"}

    def send(self, topic: str, fields: Fields, now: float) -> None:
        fields = fields | {"seq": next(self._seq)}
        arrival, copies = now, 1
        for fault in self._faults:
            if not (fault.covers(now) and topic in fault.topics):
                continue
            if fault.kind == "silence":
                return
            if fault.kind == "loss" and self._random.random() < fault.probability:
                return
            if fault.kind == "delay":
                arrival += fault.delay_s
            elif fault.kind == "glitch" and "robot" in fields:
                fields["robot"] = _glitched(fields["robot"], fault.jump_m)
            elif fault.kind == "robot_silent":
                fields.pop("robot", None)
            elif fault in self._bursts:
                self._bursts.remove(fault)
                copies = fault.count
        frames = encode(topic, fields)
        for _ in range(copies):
            self._enqueue(arrival, frames)

    def _enqueue(self, arrival: float, frames: list[bytes]) -> None:
        heapq.heappush(self._queue, (arrival, next(self._order), frames))

    def next_at(self) -> float:
        return self._queue[0][0] if self._queue else math.inf

    def deliver(self, now: float) -> list[list[bytes]]:
        for index, due in self._rival_due.items():
            if due <= now < self._faults[index].end_s:
                self._rival_due[index] = due + 1
                self._enqueue(due, encode("link", self._faults[index].link))
        arrived = []
        while self.next_at() <= now:
            arrived.append(heapq.heappop(self._queue)[2])
        return arrived


def _glitched(point: Point, jump_m: float) -> Point:
    """Move a point east by `jump_m`. With 0, return the 0°, 0° of a receiver that has no fix."""
    if jump_m:
        return Line(point, 90.0).point_at(jump_m, 0.0)
    return point | {"lat_deg": 0.0, "lon_deg": 0.0}


class FaultyLine:
    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._queue: list[tuple[float, int, bytes]] = []
        self._order = itertools.count()
        self._free_at: dict[str, float] = {}

    def send(self, sender: str, frame: bytes, now: float) -> None:
        faults = self._faults
        if sender == "robot" and faults.has("robot_silent", now) and frame[7:10] == POSITION_ID:
            return
        delay_s = sum(fault.delay_s for fault in faults.active("backlog", now, sender))
        # Frames stay in order, so those still queued when a backlog ends arrive in a burst.
        arrival = min([now + delay_s, *(f.end_s for f in faults.active("backlog", now, sender))])
        arrival = self._free_at[sender] = max(arrival, self._free_at.get(sender, 0.0))
        copies = [arrival + fault.delay_s for fault in faults.active("late_copy", now, sender)]
        for at in (arrival, *copies):
            heapq.heappush(self._queue, (at, next(self._order), frame))

    def deliver(self, now: float) -> bytes:
        frames = []
        while self._queue and self._queue[0][0] <= now:
            frames.append(heapq.heappop(self._queue)[2])
        return b"" if self._faults.has("line_cut", now) else b"".join(frames)
