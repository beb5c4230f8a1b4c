import argparse
import json
import sys
from pathlib import Path
from typing import NamedTuple

from hoverlink.airspace.airspace import check_size
from hoverlink.airspace.site import notes_on, read_zones
from hoverlink.base.checked import dump
from hoverlink.base.text_files import naming
from hoverlink.bridges.mavlink.address import check_mavlink
from hoverlink.cli._common import add_json
from hoverlink.cli._format import plain
from hoverlink.maps.shapes.path_file import read_path_points
from hoverlink.navigator.settings import Loaded
from hoverlink.navigator.world.state import WorldState
from hoverlink.runtime.config import SYSTEM_FILE, Config, likely_home, load_config
from hoverlink.runtime.service import hidden_paths
from hoverlink.runtime.sockets import AccessControl
from hoverlink_protocol import Invalid
from hoverlink_protocol.fields import Fields

ZONES_NEED_HOME = (
    "no home is known, so the zone files were read, but not which of their zones apply: "
    "the daemon finds that once it has a home. To see them here, set limits.home"
)
ZONES_NOT_PLACED = (
    "no home is known, so the zones were read, but not checked against home: "
    "`hoverlink preflight` does that. To check them here, set limits.home"
)


class Zones(NamedTuple):
    listed: list[Fields]
    lines: list[str]
    warnings: list[str]


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", type=Path, metavar="FILE", help=f"default: {SYSTEM_FILE}"
    )
    parser.add_argument("--config", type=Path, metavar="FILE", help="the same, as a flag")
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    path = args.file or args.config or SYSTEM_FILE
    try:
        config = load_config(path)
        sockets = config.sockets
        with naming(path):
            AccessControl(config.security, (*sockets.input, *sockets.output, *sockets.connect))
            check_mavlink(config.mavlink)
            with naming("limits.keep_out_files"):
                keep_outs = read_zones(config.limits, likely_home(config))
                world = WorldState(config, Loaded(keep_outs=keep_outs))
            terrain, map_warnings = _check_terrain(config, world)
            with naming("limits.keep_out_files"):
                zones = _check_zones(world)
            warnings = [*hidden_paths(config), *zones.warnings, *_check_path(config)]
    except Invalid as error:
        if args.json:
            print(json.dumps({"valid": False, "error": str(error)}))
        raise
    warnings += map_warnings
    missing = world.missing
    if args.json:
        verdict = {"valid": True, "missing": missing, "warnings": warnings, "terrain": terrain}
        print(json.dumps(verdict | {"zones": zones.listed, "config": dump(config)}))
    else:
        note = f"; the daemon will wait for {world.awaited()}" if missing else ""
        print(f"{path} is valid{note}")
        for line in (*terrain, *zones.lines):
            print(plain(f"  {line}"))
        for warning in warnings:
            print(plain(f"warning: {warning}"), file=sys.stderr)
    return 0


def _check_zones(world: WorldState) -> Zones:
    """List the zones as the daemon will have them at its start."""
    if not world.settings.limits.keep_out_files:
        return Zones([], [], [])
    from hoverlink.airspace import zone_list  # This loads shapely and NumPy.

    keep_outs, mapped = world.loaded.keep_outs, bool(world.settings.terrain.files)
    check_size(keep_outs.zones)
    notes, warnings = notes_on(keep_outs, mapped=mapped), list[str]()
    if world.airspace:
        listed = zone_list.zones_in_force(world.airspace, mapped=mapped)
        warnings += zone_list.zone_cautions(world.airspace, notes, mapped=mapped)
        lines = [f"zone {line}" for line in zone_list.lines_of(listed)] or ["no zone is in range"]
        if not world.settings.limits.home:
            lines.insert(0, "for the zones, home is taken to be at link.controller")
    else:
        listed = zone_list.zones_as_read(keep_outs.zones)
        if apart := zone_list.inclusions_apart(keep_outs.zones):
            warnings.append(": ".join(apart))
        warnings.append(ZONES_NEED_HOME if keep_outs.needs_site else ZONES_NOT_PLACED)
        lines = [f"zone {line}" for line in zone_list.lines_of(listed)]
    warnings += zone_list.not_yet_said(notes, warnings)
    return Zones([zone._asdict() for zone in listed], lines, warnings)


def _check_path(config: Config) -> list[str]:
    """Read the robot's path as the daemon will. Return the warnings."""
    if not (path_file := config.robot.path_file):
        return []
    with naming("robot.path_file"):
        return read_path_points(path_file)[1]


def _check_terrain(config: Config, world: WorldState) -> tuple[list[str], list[str]]:
    """Stand home on the map, as the daemon will. Return lines on the map, and the warnings."""
    if not config.terrain.files:
        return [], []
    from hoverlink.maps.terrain.account import describe  # these bring NumPy
    from hoverlink.maps.terrain.files import check_files
    from hoverlink.maps.terrain.ground import Ground

    check_files(config.terrain.files)
    ends = {name: end for name, end in config.link.items() if name in ("controller", "robot")}
    if config.limits.home:
        ends["home"] = config.limits.home
    ground = Ground.of(config.terrain)
    notes = describe(ground, ends)
    if controller := ends.get("controller"):
        world.stand_on_map((), ground.height_m(controller["lat_deg"], controller["lon_deg"]))
    return [n.text for n in notes if not n.warns], [n.text for n in notes if n.warns]
