"""The way from the mocks to the daemon, with a scenario's faults on it."""

import heapq
import itertools
import math
import random
from collections.abc import Sequence
from dataclasses import dataclass

from hoverlink.base.checked import REQUIRED, entry
from hoverlink.base.geodesy import Line
from hoverlink.hil.span import Span
from hoverlink_protocol import encode
from hoverlink_protocol.fields import Fields, Many, Number, Text, Whole
from hoverlink_protocol.inputs import INPUTS
from hoverlink_protocol.link import DISTANCE, Point

MALFORMED = (
    encode("link", {"altitude_m": "high"}),
    [b"link", b'{"distance_m": 200}'],
    encode("snr", {"hop": 1, "snr_db": math.nan}),
    encode("link", {"distanse_m": 200}),
    [b"vehicle"],
)


@dataclass(frozen=True, kw_only=True)
class Fault(Span):
    kind: str = entry(Text(("silence", "loss", "delay", "burst", "malformed", "glitch")), REQUIRED)
    topics: tuple[str, ...] = entry(Many(Text(tuple(INPUTS)), least=1), tuple(INPUTS))
    probability: float = entry(Number(0, 1, "a fraction"), 0.5)
    delay_s: float = entry(Number(0, 600, "seconds"), 0.5)
    count: int = entry(Whole(1, 100_000), 1)
    jump_m: float = entry(DISTANCE, 2000.0)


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
        arrived = []
        while self.next_at() <= now:
            arrived.append(heapq.heappop(self._queue)[2])
        return arrived


def _glitched(point: Point, jump_m: float) -> Point:
    """A jump to the east, or with no jump, a receiver that has lost its fix."""
    if jump_m:
        return Line(point, 90.0).point_at(jump_m, 0.0)
    return point | {"lat_deg": 0.0, "lon_deg": 0.0}
