"""How fast the drone has lately been flying, which sets the length of its leash."""

from collections import deque
from typing import NamedTuple

from hoverlink.base.geodesy import metres_between
from hoverlink_protocol.link import Point

WINDOW_S = 1.2


class _Report(NamedTuple):
    at: float
    point: Point
    speed_m_s: float


class Speed:
    def __init__(self) -> None:
        self._reports: deque[_Report] = deque(maxlen=500)

    def note(self, point: Point, speed_m_s: float, now: float) -> None:
        reports = self._reports
        reports.append(_Report(now, point, speed_m_s))
        while len(reports) > 2 and now - reports[1].at >= WINDOW_S:
            reports.popleft()

    @property
    def m_s(self) -> float:
        """The highest reported: a leash that shortened at each dip would make the drone surge."""
        if not self._reports:
            return 0.0
        first, last = self._reports[0], self._reports[-1]
        # Not every sender fills in its velocity.
        seen_m_s = metres_between(first.point, last.point) / max(last.at - first.at, WINDOW_S)
        return max(report.speed_m_s for report in self._reports) or seen_m_s
