"""The best hover position and blocklength split for a relay drone."""

from hoverlink.solver.link import Link
from hoverlink.solver.methods import Solution, solve

__all__ = ["Link", "Solution", "solve"]
__version__ = "0.2.0"
