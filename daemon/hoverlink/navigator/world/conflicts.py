"""Spots two publishers that disagree: a field that keeps flipping between two values."""

from collections.abc import Container
from typing import Any

from hoverlink.base.geodesy import metres_between
from hoverlink_protocol.fields import Fields

FLIPS = 4  # back and forth in a row; two glitches make three
FLIP_GAP_S = 6.0
# A radio that adapts steps to and fro by itself, and so do glitches. They count only if rapid.
RAPID_GAP_S = 1.5
PLACING = frozenset(("altitude_m", "x_min_m", "x_max_m", "distance_m", "x_m"))
POINTS_APART_M = 20.0  # less could be one receiver's noise
METRES_APART = 5.0
POWER_STEP = 2.01  # a ratio that power control may take at any rate


class Conflicts:
    def __init__(self) -> None:
        # By field: its latest value, the different one before that, when it changed, and the flips.
        self.histories: dict[str, tuple[Any, Any, float, int]] = {}
        self.until = -1e9  # no dispute lasts past this

    def hear(self, fields: Fields, now: float, prefix: str, doubted: Container[str] = ()) -> None:
        histories = self.histories
        for name, value in fields.items():
            history = histories.get(prefix + name)
            if history and value == history[0]:
                continue
            latest, former, at, flips = history or (None, None, now, 0)
            if latest is not None and (apart := _apart(name, value, latest)):
                is_point = isinstance(value, dict)
                patient = name not in doubted if is_point else name in PLACING
                back = (
                    former is not None
                    and now - at <= (FLIP_GAP_S if patient else RAPID_GAP_S)
                    and _apart(name, value, former) < (0.4 if is_point else 0.05) * apart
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


def _apart(name: str, one: Any, other: Any) -> float:
    """How much two values differ, or 0 if by no more than one publisher's might."""
    if isinstance(one, dict):
        apart, least = metres_between(one, other), POINTS_APART_M  # type: ignore[arg-type]
    elif name in ("distance_m", "x_m"):
        apart, least = abs(one - other), METRES_APART
    elif name in ("power1_w", "power2_w"):
        apart, least = abs(one - other), (POWER_STEP - 1) * min(one, other)
    else:
        apart, least = abs(one - other), 0.0
    return apart if apart > least else 0.0
