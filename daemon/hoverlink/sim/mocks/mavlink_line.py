"""The MAVLink line from the mock vehicles to the bridge, with a scenario's faults on it."""

import heapq
import itertools

from hoverlink.sim.faults import Faults

POSITION_ID = (33).to_bytes(3, "little")  # as it stands in a MAVLink 2 header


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
        # A queue keeps its order, so when a backlog ends, what is left of it comes in a burst.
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
