"""What is true in a scenario, whatever the daemon is told."""

from hoverlink.hil.world.truth import World

__all__ = ["World"]
