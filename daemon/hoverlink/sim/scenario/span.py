"""A stretch of a scenario's time."""

from dataclasses import dataclass

from hoverlink.base.checked import entry
from hoverlink_protocol.fields import Invalid, Number

SECONDS = Number(0, 86_400, "seconds")


@dataclass(frozen=True)
class Span:
    start_s: float = entry(SECONDS, 0.0)
    end_s: float = entry(SECONDS, SECONDS.high)

    def __post_init__(self) -> None:
        if self.end_s < self.start_s:
            raise Invalid(f"end_s, {self.end_s:g}, is before start_s, {self.start_s:g}")

    def covers(self, now: float) -> bool:
        return self.start_s <= now < self.end_s
