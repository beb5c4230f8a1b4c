"""Reads a scenario, fills in what it leaves out, and refuses one that contradicts itself."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from hoverlink.base.geodesy import Line
from hoverlink.base.legs import at_altitude
from hoverlink.base.text_files import naming, read_toml
from hoverlink.maps.shapes.path_file import read_path
from hoverlink.maps.terrain.ground import Ground
from hoverlink.navigator.settings import Settings
from hoverlink.navigator.world.state import WorldState
from hoverlink.runtime.config import Config
from hoverlink.sim.scenario.configured import daemon_settings, departures, with_defaults_from
from hoverlink.sim.scenario.schema import (
    OF_BATTERY,
    OF_LINE,
    OF_POINTS,
    OF_RADIO,
    OF_REPORTS,
    SCENARIO,
    SECONDS,
    AutopilotSetup,
    Fault,
    Scenario,
    Waypoint,
)
from hoverlink.solver.link import PAPER, Link, merge
from hoverlink_protocol.fields import (
    Fields,
    Invalid,
    Kind,
    Number,
    Whole,
    unknown,
)
from hoverlink_protocol.link import ALONG, Coordinates, Point

SHIPPED = Path(__file__).with_name("shipped")
ROBOT_M_S = 2.0
# A link over terrain may omit these fields. The simulator then uses these values.
ANYWHERE = {"altitude_m": 1.0, "x_min_m": ALONG.low, "x_max_m": ALONG.high}
# These are the modem's limits. Decoding takes time and memory in proportion to each.
MODEM: dict[str, Kind] = {
    "link.packet_bits": Whole(24, 1024, "whole bits, for the modem,"),
    "link.blocklength": Whole(2, 4096, "whole symbols, for the modem,"),
    "rates.packet_hz": Number(5, 5000, "hertz, for the modem,"),
}


def shipped() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def load_scenario(
    name: str,
    config: Config | None = None,
    *,
    attached: bool = False,
    note: Callable[[str], None] = lambda _: None,
) -> Scenario:
    """Read a file, or a scenario that ships with hoverlink.

    `config` gives its defaults and, unless the daemon is `attached`, replaces its `[daemon]`.
    `note` is told of each way in which the scenario departs from `config`.
    """
    path = Path(name)
    if name in shipped() and not path.is_file():
        path = SHIPPED / f"{name}.toml"
    elif path.name == path.stem == name and not path.exists():
        raise unknown("scenario", name, shipped())
    with naming(path):
        if not (table := read_toml(path)):
            raise Invalid("the file is empty")  # An empty scenario would pass and test nothing.
        if config is None:
            return parse_scenario(table, path.parent)
        daemon = None if attached else daemon_settings(config, table)
        scenario = parse_scenario(with_defaults_from(config, table), path.parent, daemon)
    for text in departures(config, table, scenario):
        note(text)
    return scenario


def parse_scenario(
    table: Fields, folder: Path = Path(), daemon: Settings | None = None
) -> Scenario:
    """Check a scenario, and complete its link from the paper's. Its files are in `folder`."""
    scenario = SCENARIO.check("", table)
    if scenario.link.keys() & {"controller", "robot"}:
        raise Invalid("link: give coordinates as ground.origin, and the robot as robot.path")
    if scenario.daemon.terrain.files and scenario.ground.mapped_hills:
        raise Invalid("give ground.hills or daemon.terrain.files, not both")
    WorldState(scenario.daemon)  # This refuses settings that contradict each other.
    daemon = daemon or _with_files_in(folder.absolute(), scenario.daemon)
    unneeded = ANYWHERE if daemon.terrain.files or scenario.ground.hills else {}
    paper = {name: value for name, value in PAPER.items() if name not in unneeded}
    link = merge(merge(paper, scenario.daemon.link), scenario.link)
    whole = Link(**ANYWHERE | link)
    if scenario.radio.kind == "modem":
        values = whole.packet_bits, whole.blocklength, scenario.rates.packet_hz
        for (name, kind), value in zip(MODEM.items(), values, strict=True):
            kind.check(name, value)

    scenario, robot = replace(scenario, link=link, daemon=daemon), scenario.robot
    if robot.path_file:
        if robot.path:
            raise Invalid("give robot.path or robot.path_file, not both")
        scenario = _on_road(scenario, folder / robot.path_file)
        scenario = replace(scenario, until_arrived=table.get("until_arrived", True))
    elif robot.speed_m_s is not None or robot.leaves_s is not None:
        raise Invalid("robot: speed_m_s and leaves_s are for path_file; a path has its own times")
    elif not robot.path:
        scenario = replace(scenario, robot=replace(robot, path=(Waypoint(0.0, whole.distance_m),)))
    if scenario.until_arrived and "duration_s" not in table:
        scenario = replace(scenario, duration_s=SECONDS.high)
    _refuse_ineffective_keys(scenario)
    return scenario


def _with_files_in(folder: Path, daemon: Settings) -> Settings:
    def found(files: Sequence[str]) -> tuple[str, ...]:
        return tuple(str(folder / file) for file in files)

    terrain, limits, robot = daemon.terrain, daemon.limits, daemon.robot
    return replace(
        daemon,
        terrain=replace(terrain, files=found(terrain.files)),
        limits=replace(limits, keep_out_files=found(limits.keep_out_files)),
        robot=replace(robot, path_file=robot.path_file and str(folder / robot.path_file)),
    )


def _on_road(scenario: Scenario, file: Path) -> Scenario:
    """Return the scenario with the path in `file` as its robot's waypoints."""
    road = [point for piece in read_path(file).pieces for point in piece]
    robot, origin = scenario.robot, scenario.ground.origin or _on_ground(road[0], scenario.daemon)
    frame = Line(origin, scenario.ground.bearing_deg)
    start, *places = (frame.place_of(at_altitude(point, 0.0)) for point in road)
    path = [Waypoint(robot.leaves_s or 0.0, start.x_m, start.aside_m)]
    for x_m, _, aside_m in places:
        leg_m = math.hypot(x_m - path[-1].x_m, aside_m - path[-1].aside_m)
        if leg_m > 0.01:
            path.append(
                Waypoint(path[-1].t_s + leg_m / (robot.speed_m_s or ROBOT_M_S), x_m, aside_m)
            )
    ground = replace(scenario.ground, origin=origin)
    return replace(scenario, ground=ground, robot=replace(robot, path=tuple(path)))


def _on_ground(place: Coordinates, daemon: Settings) -> Point:
    if not daemon.terrain.files:
        return at_altitude(place, 0.0)
    height_m = Ground.of(daemon.terrain).height_m(place["lat_deg"], place["lon_deg"])
    if height_m is None:
        raise Invalid("robot.path_file starts in a void, or off the map of terrain.files")
    return at_altitude(place, height_m)


def _refuse_ineffective_keys(scenario: Scenario) -> None:
    """Refuse a key that could have no effect, since the scenario would pass and prove nothing."""
    ground, robot, drone, channel = (
        scenario.ground,
        scenario.robot,
        scenario.drone,
        scenario.channel,
    )
    autopilot, limits = scenario.autopilot, scenario.daemon.limits
    if not ground.origin:
        if ground.hills:
            raise Invalid("ground: hills need an origin")
        if any(p.aside_m or p.height_m or p.x_m < 0 for p in robot.path):
            raise Invalid("robot.path: aside_m, height_m and a negative x_m need ground.origin")
        if ground.keep_outs or ground.fence or limits.keep_out_files:
            raise Invalid("zones need ground.origin")
        if robot.tells_path or drone.home:
            raise Invalid("robot.tells_path and drone.home need ground.origin")
    if autopilot != AutopilotSetup() and not (autopilot.make and ground.origin):
        raise Invalid("[autopilot] needs a make, and its home as ground.origin")
    if len(robot.path) < 2 and (robot.tells_path or robot.waits or scenario.until_arrived):
        raise Invalid("robot.tells_path, robot.waits and until_arrived need a robot that drives")
    over_terrain = ground.map_error_m or channel.diffraction != "cautious"
    if (over_terrain or channel.diffraction_scale != 1) and not _has_terrain(scenario):
        raise Invalid("map_error_m and diffraction need ground.hills or daemon.terrain.files")
    scatters_db = (scenario.link.get(f"scatter{hop}_db", 0.0) for hop in (1, 2))
    if channel.shadowing_m and not any(map(channel.spread_db, (1, 2), scatters_db)):
        raise Invalid("channel.shadowing_m needs shadowing_db")
    for fault in scenario.faults:
        if need := _missing_for(fault, scenario):
            name = "a GPS glitch" if fault.kind == "glitch" else fault.kind
            raise Invalid(f"faults: {name} needs {need}")


def _has_terrain(scenario: Scenario) -> bool:
    return bool(scenario.ground.hills or scenario.daemon.terrain.files)


def _missing_for(fault: Fault, scenario: Scenario) -> str | None:
    kind, origin, bridge = fault.kind, scenario.ground.origin, scenario.autopilot.bridge
    if kind in (*OF_POINTS, "home_moved", "drone_glitch") and origin is None:
        return "coordinates; set ground.origin"
    if kind in OF_REPORTS + OF_RADIO + OF_LINE and not scenario.autopilot.make:
        return "the MAVLink bridge; set autopilot.make"
    if kind in OF_REPORTS and fault.vehicle == "robot" and not bridge.robot_system_id:
        return 'autopilot.bridge.robot_system_id, or vehicle = "drone"'
    if kind in OF_RADIO and not bridge.radio_hop:
        return "a SiK radio; set autopilot.bridge.radio_hop"
    if kind in OF_BATTERY and not scenario.drone.battery:
        return "a battery; set drone.battery"
    if kind == "slow_planner" and not _has_terrain(scenario):
        return "the terrain's planner; set ground.hills or daemon.terrain.files"
    if kind == "rival" and not fault.link:
        return "the fields that the rival publishes, as link"
    if kind == "swap" and origin and abs(origin["lon_deg"]) > 89:
        return "a ground.origin whose longitude could pass for a latitude"
    return None
