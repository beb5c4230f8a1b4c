"""What a scenario file may say, table by table. See `docs/scenarios.md`."""

from hoverlink.sim.scenario.loading import (
    SHIPPED,
    load_scenario,
    parse_scenario,
    shipped,
)
from hoverlink.sim.scenario.schema import SCENARIO, Scenario

__all__ = ["SCENARIO", "SHIPPED", "Scenario", "load_scenario", "parse_scenario", "shipped"]
