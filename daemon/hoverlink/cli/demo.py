import argparse
import sys
from importlib.util import find_spec
from pathlib import Path

from hoverlink.cli import sim
from hoverlink.cli._common import add_json, page_path
from hoverlink.hil.scenario import SHIPPED
from hoverlink.solver.model import COMPILED


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--report",
        type=page_path,
        nargs="?",
        const=Path("report.html"),
        metavar="PAGE",
        help="also draw the flight, if the plot extra is installed",
    )
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    if not args.json:
        print(f"The solver is {'compiled' if COMPILED else 'interpreted'}.")
    if args.report and not find_spec("matplotlib"):
        print('For a report, run `pip install ".[plot]"` in the checkout.', file=sys.stderr)
        args.report = None
    parser = argparse.ArgumentParser()
    sim.configure(parser)
    words = [str(SHIPPED / "demo.toml"), "--real-time", "--verbose"]
    results, passed = sim.fly(parser.parse_args(words, args))
    if results["packets"] and not args.json:
        print(f"\nPackets lost, of {results['packets']:,}:")
        print(f"  without hoverlink {results['packets_lost_without']:>7,}")
        print(f"  with hoverlink    {results['packets_lost']:>7,}")
    return 0 if passed else 1
