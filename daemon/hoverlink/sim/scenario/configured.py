"""Lets the user's configuration stand in for a scenario's defaults.

The mocks tell the daemon what the scenario says, so a default would override the user's file.
"""

from collections.abc import Iterator
from dataclasses import replace

from hoverlink.base.checked import dump
from hoverlink.base.geodesy import Line, course
from hoverlink.navigator.settings import Settings
from hoverlink.runtime.config import Config
from hoverlink.sim.scenario.schema import ENDS, FASTEST_M_S, SCENARIO, Scenario
from hoverlink.solver.link import merge, missing
from hoverlink_protocol.fields import Fields

# The other keys of `[mavlink]` describe hardware, keys or a mission that the mocks do not have.
BRIDGE_KEYS = ("system_id", "hover_fresh_s", "radio_hop", "robot_system_id", "controller_at_home")


def with_defaults_from(config: Config, table: Fields) -> Fields:
    """Return a scenario's table, with what it leaves out taken from the configuration."""
    scenario, aircraft = SCENARIO.check("", table), config.aircraft
    speeds = {"speed_m_s": min(aircraft.speed_m_s, FASTEST_M_S), "climb_m_s": aircraft.climb_m_s}
    defaults = {"drone": speeds} | _places(config, scenario, table)
    table = table | {name: values | table.get(name, {}) for name, values in defaults.items()}
    if scenario.autopilot.make:
        bridge = {key: value for key, value in dump(config.mavlink).items() if key in BRIDGE_KEYS}
        autopilot = table["autopilot"]
        table["autopilot"] = autopilot | {"bridge": bridge | autopilot.get("bridge", {})}
    link = _without_ends(config.link)
    if config.link.keys() >= set(ENDS):
        link["distance_m"] = course(config.link["controller"], config.link["robot"])[0]
    return table | {"link": merge(link, scenario.link)}


def _places(config: Config, scenario: Scenario, table: Fields) -> dict[str, Fields]:
    """Put the origin at the file's controller or home, and a robot with no path at the file's."""
    origin, robot = config.link.get("controller") or config.limits.home, config.link.get("robot")
    if not origin or scenario.ground.origin not in (None, origin):
        return {}
    if not robot:
        return {"ground": {"origin": origin}}
    bearing_deg = table.get("ground", {}).get("bearing_deg", course(origin, robot)[1])
    places: dict[str, Fields] = {"ground": {"origin": origin, "bearing_deg": bearing_deg}}
    if not (scenario.robot.path or scenario.robot.path_file or "distance_m" in scenario.link):
        x_m, height_m, aside_m = Line(origin, bearing_deg).place_of(robot)
        if config.terrain.files or scenario.ground.hills:  # The robot stands on that ground.
            height_m = 0.0
        places["robot"] = {"path": {"t_s": 0, "x_m": x_m, "aside_m": aside_m, "height_m": height_m}}
    return places


def daemon_settings(config: Config, table: Fields) -> Settings:
    """Return the settings to fly with. At another site, the file's ends would get ours refused."""
    settings = config.for_navigator()
    elsewhere = _is_elsewhere(config, SCENARIO.check("", table))
    return replace(settings, link=_without_ends(settings.link)) if elsewhere else settings


def _is_elsewhere(config: Config, scenario: Scenario) -> bool:
    origin = scenario.ground.origin
    return bool(origin and config.link.get("controller", origin) != origin)


def _without_ends(link: Fields) -> Fields:
    return {name: value for name, value in link.items() if name not in ENDS}


def departures(config: Config, table: Fields, flown: Scenario) -> Iterator[str]:
    """Say where the flight is not the one that the configuration describes."""
    stated = SCENARIO.check("", table)
    changed = [key for key, value in stated.link.items() if config.link.get(key, value) != value]
    if changed:
        yield f"the scenario's [link] replaces the configuration's {', '.join(changed)}"
    lacking = missing(stated.daemon.link | config.link | stated.link)
    if papers := [key for key in lacking if key in flown.link and key != "distance_m"]:
        yield f"neither file gives the link's {', '.join(papers)}, so the paper's are used"
    if _is_elsewhere(config, stated):
        yield "the scenario's ground.origin replaces the configuration's link.controller"
    if stated.ground.mapped_hills and config.terrain.files:
        yield "the scenario's ground.hills replace the configuration's terrain.files"
