"""Something that the bridge doubts, in the form of one of `status.warnings`."""

from typing import NamedTuple

SOURCE = "mavlink"  # under which the daemon lists this bridge


class Concern(NamedTuple):
    code: str  # stable; `docs/mavlink.md` lists them
    text: str  # the cause first: some ground stations show only the first 50 bytes


def length(metres: float) -> str:
    return f"{metres:.0f} m" if metres < 10_000 else f"{metres / 1000:.0f} km"


def above_or_below(height_m: float) -> str:
    return f"{length(abs(height_m))} {'below' if height_m < 0 else 'above'}"
