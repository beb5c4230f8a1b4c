import argparse
import json
import sys
from pathlib import Path

from hoverlink.base.checked import dump
from hoverlink.base.text_files import naming
from hoverlink.bridges.mavlink.line.address import check_mavlink
from hoverlink.cli._common import add_json
from hoverlink.cli._format import plain
from hoverlink.config.file import SYSTEM_FILE, load_config
from hoverlink.control.belief.beliefs import Beliefs
from hoverlink.service.sandbox import hidden_paths
from hoverlink.service.security import Gate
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
            Gate(config.security, (*sockets.input, *sockets.output, *sockets.connect))
            check_mavlink(config.mavlink)
            if config.terrain.files:
                from hoverlink.ground.files import check_files

                check_files(config.terrain.files)
    except Invalid as error:
        if args.json:
            print(json.dumps({"valid": False, "error": str(error)}))
        raise
    lacking, warnings = Beliefs(config).missing, list(hidden_paths(config))
    if args.json:
        verdict = {"valid": True, "missing": lacking, "warnings": warnings}
        print(json.dumps(verdict | {"config": dump(config)}))
    else:
        note = f"; the daemon will wait for {', '.join(lacking)}" if lacking else ""
        print(f"{path} is valid{note}")
        for warning in warnings:
            print(plain(f"warning: {warning}"), file=sys.stderr)
    return 0
