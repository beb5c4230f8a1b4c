"""Who answers the navigator's questions. Each loads NumPy, so neither is imported before then."""

from collections.abc import Callable
from typing import Any

from hoverlink.maps.terrain.settings import Terrain
from hoverlink.planner.detour_messages import Detour
from hoverlink.planner.messages import PlanResult


def answerer(terrain: Terrain) -> Callable[[Any], PlanResult | Detour]:
    if terrain.files:
        from hoverlink.planner.server import PlannerServer

        return PlannerServer(terrain).answer
    from hoverlink.planner.detour import detour

    return detour
