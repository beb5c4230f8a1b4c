"""The positions that arrive under one id, and which of them are one vehicle's, and new.

A report that does not carry on from the last is a late copy, a glitch, a reboot or a second
vehicle. Only what follows can tell which, so it starts a rival trail and is not believed yet.
"""

import math
from collections import deque

from hoverlink.base.geodesy import metres_between
from hoverlink.base.legs import climb_m, ground_m
from hoverlink_protocol.link import Point

JUMP_M, SPEED_M_S = 30.0, 60.0
STEP_UP_M, CLIMB_M_S = 15.0, 20.0
CLOCK_LEAP_S = 10.0
PROOF_S = 2.0  # for which a rival must be the only one heard
BOOT_SLACK_S = 3.0
LONGEST_QUEUE_S = 60.0
SHARED_S = 5.0  # for which two senders count as present after the last sign of both
WARY_S = 30.0  # and for which the one that is left may be the wrong one
SAME_PLACE_M = 10.0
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


class Trail:
    """Reports that follow from each other in time and place. `point` is None without a fix."""

    def __init__(self, point: Point | None, boot_ms: int, now: float) -> None:
        self.point, self.clock = point, SenderClock(boot_ms, now)
        self.booted_at = now - boot_ms / 1000
        self.interruptions = 0
        self._alone_since = now, 0.0

    def leads_to(self, point: Point | None, boot_ms: int, now: float) -> bool:
        step_s, elapsed_s = self.clock.step_s(boot_ms), now - self.clock.heard_at
        if not 0 <= step_s <= elapsed_s + self.clock.lag_s + CLOCK_LEAP_S:
            return False
        if point is None or self.point is None:
            return True
        span_s = max(step_s, elapsed_s)
        return (
            ground_m(self.point, point) <= JUMP_M + SPEED_M_S * span_s
            and abs(climb_m(self.point, point)) <= STEP_UP_M + CLIMB_M_S * span_s
        )

    def extend(self, point: Point | None, boot_ms: int, now: float) -> None:
        self.point = point
        self.clock.advance(boot_ms, now)

    def interrupt(self) -> None:
        self.interruptions += 1
        self._alone_since = math.inf, math.inf

    def alone_s(self, now: float) -> float:
        """For how long nothing else has been heard, by our clock or by the sender's."""
        since, ran_s = self._alone_since = min(self._alone_since, (now, self.clock.ran_s))
        return max(now - since, self.clock.ran_s - ran_s)


class Positions:
    def __init__(self) -> None:
        self.trail: Trail | None = None
        self._behind_s = 0.0  # by how much the last report was older than one already heard
        self._rival: Trail | None = None
        self._contested_at = self._passed_at = self._copy_at = -math.inf
        self._passed: deque[Point] = deque(maxlen=round(LONGEST_QUEUE_S))  # one a second

    def hear(self, point: Point | None, boot_ms: int, now: float, *, idle: bool = False) -> bool:
        """Returns whether the report is believed. An `idle` vehicle may well have rebooted."""
        trail, self._behind_s = self.trail, 0.0
        if trail is None:
            self.trail = Trail(point, boot_ms, now)
        elif trail.leads_to(point, boot_ms, now):
            if self._rival and self._rival.clock.heard_at >= trail.clock.heard_at:
                self._rival.interrupt()
            trail.extend(point, boot_ms, now)
        elif not self._rival_wins(trail, point, boot_ms, now, idle):
            return False
        if point and now - self._passed_at >= 1:
            self._passed_at = now
            self._passed.append(point)
        return True

    def _rival_wins(
        self, trail: Trail, point: Point | None, boot_ms: int, now: float, idle: bool
    ) -> bool:
        rival = self._rival
        if rival and now - rival.clock.heard_at < SHARED_S and rival.leads_to(point, boot_ms, now):
            rival.extend(point, boot_ms, now)
        else:
            rival = self._rival = Trail(point, boot_ms, now)
        behind_s, alone_s = -trail.clock.step_s(boot_ms), rival.alone_s(now)
        if rival.interruptions >= 3 and not alone_s and not (behind_s > 0 and self._was_at(point)):
            self._contested_at = now
        rebooted = rival.booted_at >= trail.clock.heard_at - BOOT_SLACK_S
        queued = behind_s > 0 and trail.clock.running and not (idle or rebooted)
        if alone_s < (LONGEST_QUEUE_S if queued else PROOF_S) or now - self._contested_at < WARY_S:
            self._behind_s = max(0.0, behind_s)
            self._copy_at = now if behind_s > 0 else self._copy_at
            return False
        self.trail, self._rival = rival, None
        return True

    def _was_at(self, point: Point | None) -> bool:
        return point is None or any(metres_between(p, point) < SAME_PLACE_M for p in self._passed)

    def echoing(self, now: float) -> bool:
        """Whether late copies are arriving, of which other messages may be some."""
        return now - self._copy_at < PROOF_S

    def contested(self, now: float) -> bool:
        """Whether two vehicles are reporting by turns."""
        return now - self._contested_at < SHARED_S

    def position(self, now: float, fresh_s: float) -> Point | None:
        trail = self.trail
        if trail and now - trail.clock.heard_at + trail.clock.lag_s <= fresh_s:
            return trail.point
        return None

    def late_s(self, now: float) -> float:
        """How old the reports are that now arrive, or 0 if none do."""
        if self.trail is None:
            return 0.0
        clock, rival = self.trail.clock, self._rival
        if now - clock.heard_at < PROOF_S:
            return clock.lag_s
        if self._behind_s and rival and now - rival.clock.heard_at < PROOF_S:
            return now - clock.heard_at + self._behind_s
        return 0.0
