"""The bridge's warnings, and the wording of the distances in them."""

from typing import NamedTuple

SOURCE = "mavlink"  # The daemon lists this bridge under this name in `status.sources`.


class BridgeWarning(NamedTuple):
    """A problem that the bridge has found. The daemon repeats it in `status.warnings`."""

    code: str  # Codes are stable, and `docs/mavlink.md` lists them.
    text: str  # The cause comes first, because some ground stations show only 50 bytes.


def length(metres: float) -> str:
    return f"{metres:.0f} m" if metres < 10_000 else f"{metres / 1000:.0f} km"


def above_or_below(height_m: float) -> str:
    return f"{length(abs(height_m))} {'below' if height_m < 0 else 'above'}"
