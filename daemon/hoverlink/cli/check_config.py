import argparse
import json
import sys
from pathlib import Path

from hoverlink.base.checked import dump
from hoverlink.base.text_files import naming
from hoverlink.bridges.mavlink.address import check_mavlink
from hoverlink.cli._common import add_json
from hoverlink.cli._format import plain
from hoverlink.maps.shapes.keep_out_file import read_keep_outs
from hoverlink.maps.shapes.path_file import read_path_points
from hoverlink.navigator.world.state import WorldState
from hoverlink.runtime.config import SYSTEM_FILE, Config, load_config
from hoverlink.runtime.service import hidden_paths
from hoverlink.runtime.sockets import AccessControl
from hoverlink_protocol import Invalid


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
            warnings = [*hidden_paths(config), *_check_shapes(config)]
            terrain, map_warnings = _check_terrain(config)
    except Invalid as error:
        if args.json:
            print(json.dumps({"valid": False, "error": str(error)}))
        raise
    world, warnings = WorldState(config), warnings + map_warnings
    missing = world.missing
    if args.json:
        verdict = {"valid": True, "missing": missing, "warnings": warnings, "terrain": terrain}
        print(json.dumps(verdict | {"config": dump(config)}))
    else:
        note = f"; the daemon will wait for {world.awaited()}" if missing else ""
        print(f"{path} is valid{note}")
        for line in terrain:
            print(plain(f"  {line}"))
        for warning in warnings:
            print(plain(f"warning: {warning}"), file=sys.stderr)
    return 0


def _check_shapes(config: Config) -> list[str]:
    """Read the keep-outs and the robot's path as the daemon will. Return the warnings."""
    with naming("limits.keep_out_files"):
        read_keep_outs(config.limits.keep_out_files)
    if not (path_file := config.robot.path_file):
        return []
    with naming("robot.path_file"):
        return read_path_points(path_file)[1]


def _check_terrain(config: Config) -> tuple[list[str], list[str]]:
    """Return the lines that describe the map, and the warnings about it."""
    if not config.terrain.files:
        return [], []
    from hoverlink.maps.terrain.account import describe  # these bring NumPy
    from hoverlink.maps.terrain.files import check_files
    from hoverlink.maps.terrain.ground import Ground

    check_files(config.terrain.files)
    ends = {name: end for name, end in config.link.items() if name in ("controller", "robot")}
    if config.limits.home:
        ends["home"] = config.limits.home
    notes = describe(Ground.of(config.terrain), ends)
    return [n.text for n in notes if not n.warns], [n.text for n in notes if n.warns]
