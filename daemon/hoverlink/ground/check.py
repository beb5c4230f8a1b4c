"""Checking the map at start-up, in a process that must not import NumPy."""

from hoverlink.ground.files import check_files
from hoverlink.ground.settings import Terrain


def check_map(terrain: Terrain) -> list[str]:
    """Raise `Invalid` for a map that cannot be used. Return the warnings on one that can."""
    check_files(terrain.files)
    return []
