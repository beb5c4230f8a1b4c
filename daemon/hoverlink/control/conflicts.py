"""Spots two publishers that disagree: a field that keeps flipping between two values."""

from typing import Any

from hoverlink.base.geodesy import metres_between
from hoverlink_protocol.fields import Fields

FLIPS = 3  # back and forth in a row, which no one publisher has reason to do
FLIP_GAP_S = 6.0
POINTS_APART_M = 20.0  # less could be one receiver's noise
METRES_APART = 5.0


class Conflicts:
    def __init__(self) -> None:
        # By field: its latest value, the different one before that, when it changed, and the flips.
        self.histories: dict[str, tuple[Any, Any, float, int]] = {}
        self.until = -1e9  # no dispute lasts past this

    def hear(self, fields: Fields, now: float, prefix: str) -> None:
        histories = self.histories
        for name, value in fields.items():
            history = histories.get(prefix + name)
            if history and value == history[0]:
                continue
            latest, former, at, flips = history or (None, None, now, 0)
            if latest is not None:
                is_point = isinstance(value, dict)
                apart = metres_between(value, latest) if is_point else abs(value - latest)
                least = (
                    POINTS_APART_M if is_point else METRES_APART * (name in ("distance_m", "x_m"))
                )
                if apart > least:
                    back = (
                        former is not None
                        and now - at <= FLIP_GAP_S
                        and (
                            metres_between(value, former) < 0.4 * apart
                            if is_point
                            else abs(value - former) < 0.05 * apart
                        )
                    )
                    former, at, flips = latest, now, flips + 1 if back else 0
            histories[prefix + name] = value, former, at, flips
            if flips >= FLIPS:
                self.until = max(self.until, at + FLIP_GAP_S)

    def names(self, now: float) -> list[str]:
        """The fields that are in dispute."""
        if now > self.until:
            return []
        return [
            name
            for name, (_, _, at, flips) in self.histories.items()
            if flips >= FLIPS and now - at <= FLIP_GAP_S
        ]
