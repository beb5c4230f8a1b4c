"""How old a report is, by its sender's own clock."""

WRAP_MS = 2**32  # time_boot_ms starts again after 49 days
RUNNING_S = 0.5  # a clock that has never advanced this far is a constant, and tells nothing
TIMELY_S = 1.0
# The share of time by which a clock may run slow: a busy simulator's does. A sender that is
# already late gets less, so that a backlog does not soon pass for the present.
SLOW_WHILE_TIMELY, SLOW_WHILE_LATE, SLOW_WHILE_SILENT = 0.05, 0.01, 0.001


class SenderClock:
    """`lag_s` is how much longer the last report took to arrive than the quickest one did."""

    def __init__(self, boot_ms: int, now: float) -> None:
        self.boot_ms, self.heard_at = boot_ms, now
        self.lag_s = self.ran_s = 0.0

    @property
    def running(self) -> bool:
        return self.ran_s >= RUNNING_S

    def step_s(self, boot_ms: int) -> float:
        """From the last report to this one. It is negative for an older report."""
        return ((boot_ms - self.boot_ms + WRAP_MS // 2) % WRAP_MS - WRAP_MS // 2) / 1000

    def advance(self, boot_ms: int, now: float) -> None:
        step_s, elapsed_s = self.step_s(boot_ms), now - self.heard_at
        slow = SLOW_WHILE_TIMELY if self.lag_s < TIMELY_S else SLOW_WHILE_LATE
        forgiven_s = slow * min(elapsed_s, 2.0) + SLOW_WHILE_SILENT * elapsed_s
        self.ran_s += step_s
        if self.running:
            self.lag_s = max(0.0, self.lag_s + elapsed_s - step_s - forgiven_s)
        self.boot_ms, self.heard_at = boot_ms, now
