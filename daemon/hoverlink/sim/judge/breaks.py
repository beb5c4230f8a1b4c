"""The time for which the link was down."""

from hoverlink.ui.report.breaks import DOWN_ERROR


class Breaks:
    def __init__(self) -> None:
        self.watched_s = 0.0
        self.times_s: list[list[float]] = []  # the start and the end of each
        self.down = False

    def add(self, duration_s: float, error: float) -> None:
        """The link had this error for the time since the last call."""
        was_down, self.down = self.down, error > DOWN_ERROR
        if self.down and not was_down:
            self.times_s.append([self.watched_s, self.watched_s])
        self.watched_s += duration_s
        if self.down:
            self.times_s[-1][1] = self.watched_s

    @property
    def down_s(self) -> float:
        return sum((end_s - start_s for start_s, end_s in self.times_s), 0.0)

    @property
    def longest_s(self) -> float:
        return max((end_s - start_s for start_s, end_s in self.times_s), default=0.0)
