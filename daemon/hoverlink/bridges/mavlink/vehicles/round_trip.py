"""Measures the line's round trip to the autopilot, with MAVLink's TIMESYNC.

The sender's clock shows only how much later a report is than the quickest one was. If a queue has
delayed every report since the bridge started, nothing but a round trip shows it.
"""

import math
from collections import deque

from hoverlink.bridges.mavlink.codec import Codec, MavMessage

QUICK_S = 0.5  # A line that has once answered this soon had no queue, and is not asked again.
PERIOD_S = 1.0  # A slow line is asked this often, so that the end of its queue shows soon.
UNANSWERED_PERIOD_S = 5.0  # An autopilot that has never answered is asked only this often.
MAX_AWAITED = 64  # The answers to this many requests are awaited, which spans a minute or more.


class RoundTrip:
    def __init__(self) -> None:
        self._quickest_s = math.inf
        self._awaited: deque[int] = deque(maxlen=MAX_AWAITED)  # When each was sent, in ns.
        self._asked_at = -math.inf

    @property
    def queue_s(self) -> float:
        """How late even the quickest report may have been. It is 0 if nothing shows a queue."""
        return self._quickest_s if QUICK_S < self._quickest_s < math.inf else 0.0

    def ask(self, codec: Codec, now: float) -> None:
        period_s = PERIOD_S if self.queue_s else UNANSWERED_PERIOD_S
        if self._quickest_s > QUICK_S and now - self._asked_at >= period_s:
            self._asked_at = now
            self._awaited.append(round(now * 1e9))
            codec.out.timesync_send(0, self._awaited[-1])

    def receive(self, timesync: MavMessage, now: float) -> None:
        """The autopilot also sends requests of its own, and answers those of others."""
        if timesync.tc1 and timesync.ts1 in self._awaited:
            self._quickest_s = min(self._quickest_s, now - timesync.ts1 / 1e9)
