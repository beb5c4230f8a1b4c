"""What a scenario file may say, table by table. See `docs/scenarios.md`."""

from hoverlink.sim.scenario.file import (
    SCENARIO,
    SHIPPED,
    Scenario,
    load_scenario,
    parse_scenario,
    shipped,
)

__all__ = ["SCENARIO", "SHIPPED", "Scenario", "load_scenario", "parse_scenario", "shipped"]
