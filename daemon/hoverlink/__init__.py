"""The best hover position and blocklength split for a relay drone."""

from typing import TYPE_CHECKING, Any

from hoverlink.solver.link import Link
from hoverlink.solver.methods import Solution, solve

if TYPE_CHECKING:
    from hoverlink.runtime.lockstep import Lockstep

__all__ = ["Link", "Lockstep", "Solution", "solve"]
__version__ = "0.4.0"


def __getattr__(name: str) -> Any:
    """`Lockstep` brings the whole daemon with it, which a user of `solve` should not pay for."""
    if name != "Lockstep":
        raise AttributeError(f"module 'hoverlink' has no attribute {name!r}")
    from hoverlink.runtime.lockstep import Lockstep

    return Lockstep
