"""Scenario files say what is true, what goes wrong and what is expected in a simulated flight."""

from hoverlink.sim.scenario.loading import (
    SHIPPED,
    load_scenario,
    parse_scenario,
    shipped,
)
from hoverlink.sim.scenario.schema import SCENARIO, Scenario

__all__ = ["SCENARIO", "SHIPPED", "Scenario", "load_scenario", "parse_scenario", "shipped"]
