"""Who answers the navigator's questions. Each loads NumPy, so neither is imported before then."""

from collections.abc import Callable
from typing import Any

from hoverlink.ground.settings import Terrain
from hoverlink.planner.detour_messages import Detour
from hoverlink.planner.messages import Answer


def answerer(terrain: Terrain) -> Callable[[Any], Answer | Detour]:
    if terrain.files:
        from hoverlink.planner.guide import Guide

        return Guide(terrain).answer
    from hoverlink.planner.detour import detour

    return detour
