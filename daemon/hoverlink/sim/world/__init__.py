"""What is true in a scenario, whatever the daemon is told."""

from hoverlink.sim.world.truth import World

__all__ = ["World"]
