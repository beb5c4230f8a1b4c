"""When input was last heard, and when each periodic job was last done."""

from dataclasses import dataclass

from hoverlink.navigator.settings import Timing
from hoverlink_protocol.outputs import State

NEVER = -1e9
REVIEW_S = 1.0  # how often the slow estimates may move the target
STATUS_GAP_S = 0.1


@dataclass
class Rhythm:
    state: State = "waiting"  # as last published
    heard_at: float | None = None  # the last accepted link or measurement
    resumed: bool = False  # after a crash, until fresh input comes
    published_at: float = NEVER
    reviewed_at: float = NEVER
    status_at: float = NEVER
    status_outdated: bool = False

    def hear(self, now: float) -> None:
        self.heard_at, self.resumed = now, False

    def stale(self, timing: Timing, now: float) -> bool:
        if self.heard_at is None or self.resumed:
            return True
        return timing.stale_s > 0 and now >= self.heard_at + timing.stale_s

    def status_due(self, timing: Timing) -> float:
        gap_s = min(STATUS_GAP_S, timing.repeat_s) if self.status_outdated else timing.repeat_s
        return self.status_at + gap_s

    def next_due(self, timing: Timing) -> float:
        due = self.status_due(timing)
        if self.state != "waiting":
            due = min(due, self.published_at + timing.repeat_s)
        if self.state == "active" and timing.stale_s and self.heard_at is not None:
            due = min(due, self.heard_at + timing.stale_s)
        return due
