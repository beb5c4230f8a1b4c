"""Filters the positions that arrive under one system id, keeping one vehicle's new reports.

A report that does not continue the current track may be a late copy, a glitch, a reboot or a second
vehicle. Only later reports can tell which, so it starts a candidate track. The candidate replaces
the current track once it has been the only one heard for long enough.
"""

import math
from collections import deque

from hoverlink.base.geodesy import metres_between
from hoverlink.base.legs import climb_m, ground_m
from hoverlink_protocol.link import Point

MAX_JUMP_M = 30.0  # A report continues a track if it is within this distance of the last,
MAX_SPEED_M_S = 60.0  # plus what this speed covers in the time between them.
MAX_VERTICAL_JUMP_M = 15.0  # These two are the same gate for altitude.
MAX_CLIMB_M_S = 20.0
MAX_CLOCK_JUMP_S = 10.0  # A sender's clock that leaps farther ahead is another sender's.
CONFIRM_S = 2.0  # A candidate must be the only track heard for this long.
MAX_QUEUE_S = 60.0  # One that may be a backlog of old reports must be alone for this long.
BOOT_TOLERANCE_S = 3.0  # A boot time that is worked out from a report is this uncertain.
SHARED_ID_INTERRUPTIONS = 3  # Two tracks that alternate this often are two vehicles.
SHARED_ID_S = 5.0  # Two vehicles count as present for this long after the last sign of both.
SHARED_ID_HOLDOFF_S = 30.0  # No candidate wins for this long, since it may be the wrong vehicle.
SAME_PLACE_M = 10.0  # An old report this near the vehicle's earlier path is a late copy.

CLOCK_WRAP_MS = 2**32  # time_boot_ms wraps after 49 days.
CLOCK_RUNNING_S = 0.5  # A clock that has never advanced this far is a constant, and is ignored.
ON_TIME_S = 1.0  # A sender with less lag than this counts as on time.
# A sender's clock may run slow by these shares of the time, as a busy simulator's does. A sender
# that is already late is forgiven less, so that a backlog does not soon pass for the present.
DRIFT_ON_TIME = 0.05
DRIFT_LATE = 0.01
DRIFT_SILENT = 0.001
DRIFT_SPAN_S = 2.0  # The rest of a longer gap between reports counts as silence.


class SenderClock:
    """`lag_s` is how much longer the last report took to arrive than the quickest one did."""

    def __init__(self, boot_ms: int, now: float) -> None:
        self.boot_ms, self.received_at = boot_ms, now
        self.lag_s = 0.0
        self.elapsed_s = 0.0  # How far the sender's clock has advanced since the first report.

    @property
    def running(self) -> bool:
        return self.elapsed_s >= CLOCK_RUNNING_S

    def step_s(self, boot_ms: int) -> float:
        """Return the sender's time since the last report, which is negative for an older one."""
        half_ms = CLOCK_WRAP_MS // 2
        return ((boot_ms - self.boot_ms + half_ms) % CLOCK_WRAP_MS - half_ms) / 1000

    def advance(self, boot_ms: int, now: float) -> None:
        step_s, waited_s = self.step_s(boot_ms), now - self.received_at
        drift = DRIFT_ON_TIME if self.lag_s < ON_TIME_S else DRIFT_LATE
        forgiven_s = drift * min(waited_s, DRIFT_SPAN_S) + DRIFT_SILENT * waited_s
        self.elapsed_s += step_s
        if self.running:
            self.lag_s = max(0.0, self.lag_s + waited_s - step_s - forgiven_s)
        self.boot_ms, self.received_at = boot_ms, now


class Track:
    """A run of reports that are consistent in time and place. `point` is None without a fix."""

    def __init__(self, point: Point | None, boot_ms: int, now: float) -> None:
        self.point, self.clock = point, SenderClock(boot_ms, now)
        self.booted_at = now - boot_ms / 1000
        self.interruptions = 0
        self._alone_since = now, 0.0  # By our clock, and by the sender's.

    def accepts(self, point: Point | None, boot_ms: int, now: float) -> bool:
        step_s, waited_s = self.clock.step_s(boot_ms), now - self.clock.received_at
        if not 0 <= step_s <= waited_s + self.clock.lag_s + MAX_CLOCK_JUMP_S:
            return False
        if point is None or self.point is None:
            return True
        span_s = max(step_s, waited_s)
        return (
            ground_m(self.point, point) <= MAX_JUMP_M + MAX_SPEED_M_S * span_s
            and abs(climb_m(self.point, point)) <= MAX_VERTICAL_JUMP_M + MAX_CLIMB_M_S * span_s
        )

    def extend(self, point: Point | None, boot_ms: int, now: float) -> None:
        self.point = point
        self.clock.advance(boot_ms, now)

    def interrupt(self) -> None:
        """Note that another track was heard after this one."""
        self.interruptions += 1
        self._alone_since = math.inf, math.inf

    def count_time_alone(self, now: float) -> float:
        """Return the seconds for which only this track has been heard, by the faster clock."""
        self._alone_since = min(self._alone_since, (now, self.clock.elapsed_s))
        since, elapsed_s = self._alone_since
        return max(now - since, self.clock.elapsed_s - elapsed_s)


class PositionFilter:
    def __init__(self) -> None:
        self.track: Track | None = None
        self._candidate: Track | None = None
        self._behind_s = 0.0  # How much older the last report was than the track's newest.
        self._two_senders_at = self._late_copy_at = self._history_at = -math.inf
        self._history: deque[Point] = deque(maxlen=round(MAX_QUEUE_S))  # It has a point a second.

    def receive(
        self, point: Point | None, boot_ms: int, now: float, *, disarmed: bool = False
    ) -> bool:
        """Return whether the report is accepted. A `disarmed` vehicle may well have rebooted."""
        track, self._behind_s = self.track, 0.0
        if track is None:
            self.track = Track(point, boot_ms, now)
        elif track.accepts(point, boot_ms, now):
            if self._candidate and self._candidate.clock.received_at >= track.clock.received_at:
                self._candidate.interrupt()
            track.extend(point, boot_ms, now)
        elif not self._try_candidate(track, point, boot_ms, now, disarmed):
            return False
        if point and now - self._history_at >= 1:
            self._history_at = now
            self._history.append(point)
        return True

    def _try_candidate(
        self, track: Track, point: Point | None, boot_ms: int, now: float, disarmed: bool
    ) -> bool:
        """Add a report to the candidate. Return whether the candidate has become the track."""
        candidate = self._candidate
        recent = candidate and now - candidate.clock.received_at < SHARED_ID_S
        if candidate and recent and candidate.accepts(point, boot_ms, now):
            candidate.extend(point, boot_ms, now)
        else:
            candidate = self._candidate = Track(point, boot_ms, now)
        behind_s, alone_s = -track.clock.step_s(boot_ms), candidate.count_time_alone(now)
        alternating = candidate.interruptions >= SHARED_ID_INTERRUPTIONS and not alone_s
        if alternating and not (behind_s > 0 and self._was_at(point)):
            self._two_senders_at = now
        rebooted = candidate.booted_at >= track.clock.received_at - BOOT_TOLERANCE_S
        backlog = behind_s > 0 and track.clock.running and not (disarmed or rebooted)
        confirmed = alone_s >= (MAX_QUEUE_S if backlog else CONFIRM_S)
        if not confirmed or now - self._two_senders_at < SHARED_ID_HOLDOFF_S:
            self._behind_s = max(0.0, behind_s)
            self._late_copy_at = now if behind_s > 0 else self._late_copy_at
            return False
        self.track, self._candidate = candidate, None
        return True

    def _was_at(self, point: Point | None) -> bool:
        return point is None or any(metres_between(p, point) < SAME_PLACE_M for p in self._history)

    def has_late_copies(self, now: float) -> bool:
        """Whether late copies of positions are arriving. Other messages may then be late too."""
        return now - self._late_copy_at < CONFIRM_S

    def has_two_senders(self, now: float) -> bool:
        return now - self._two_senders_at < SHARED_ID_S

    def position(self, now: float, fresh_s: float) -> Point | None:
        """Return the track's position, unless its age and its lag together exceed `fresh_s`."""
        track = self.track
        if track and now - track.clock.received_at + track.clock.lag_s <= fresh_s:
            return track.point
        return None

    def late_s(self, now: float) -> float:
        """Return the age of the reports that are now arriving, or 0 if none are."""
        if self.track is None:
            return 0.0
        clock, candidate = self.track.clock, self._candidate
        if now - clock.received_at < CONFIRM_S:
            return clock.lag_s
        if self._behind_s and candidate and now - candidate.clock.received_at < CONFIRM_S:
            return now - clock.received_at + self._behind_s
        return 0.0
