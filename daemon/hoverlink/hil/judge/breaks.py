"""The time for which the link was down."""

from dataclasses import dataclass

DOWN_ERROR = 0.1  # the link is down while it loses more of its packets than this


@dataclass
class Breaks:
    watched_s: float = 0.0
    down_s: float = 0.0
    count: int = 0
    longest_s: float = 0.0
    lasted_s: float = 0.0  # the present one

    def add(self, duration_s: float, error: float) -> None:
        self.watched_s += duration_s
        if error <= DOWN_ERROR:
            self.lasted_s = 0.0
            return
        if not self.down:
            self.count += 1
        self.down_s += duration_s
        self.lasted_s += duration_s
        self.longest_s = max(self.longest_s, self.lasted_s)

    @property
    def down(self) -> bool:
        return self.lasted_s > 0
