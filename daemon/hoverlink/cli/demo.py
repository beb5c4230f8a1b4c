import argparse
import math
import sys
from collections.abc import Iterator
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from hoverlink.cli import sim
from hoverlink.cli._common import add_json, page_path
from hoverlink.sim.scenario import SHIPPED, Scenario, load_scenario
from hoverlink.solver.model import COMPILED
from hoverlink_protocol.fields import Fields

LIVE_S = 6.0  # of the flight, which are flown again on a real daemon
COLUMNS = 60  # the width of the chart of breaks, which fits a terminal with its labels
INTERPRETED = """The solver is interpreted, and so is too slow to look ahead over hills.
For that drive, install a C compiler and then hoverlink again. This one is on flat ground."""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--report",
        type=page_path,
        nargs="?",
        const=Path("report.html"),
        metavar="PAGE",
        help="also draw the flight, if the plot extra is installed",
    )
    parser.add_argument(
        "--view", action="store_true", help="fly the whole drive in real time, on the live page"
    )
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    if args.report and not find_spec("matplotlib"):
        print('For a report, run `pip install ".[plot]"` in the checkout.', file=sys.stderr)
        args.report = None
    if not COMPILED:
        print(INTERPRETED, file=sys.stderr if args.json else sys.stdout)
        return sim.run(_flags(args, str(SHIPPED / "driving.toml")))
    scenario = load_scenario(str(SHIPPED / "demo.toml"))
    if args.json:
        flown = sim.fly(_flags(args), scenario)
        print(flown.as_json())
        return 0 if flown.passed else 1

    print(f"The solver is compiled.\n{scenario.description}")
    if args.view:
        print("\nThe drive, on a real daemon and in real time:", flush=True)
    else:
        _show_the_start_live(args, scenario)
        print("\nThe whole drive, on the same code in simulated time:", flush=True)
    flown = sim.fly(_flags(args), scenario)
    print("", *sim.summary(flown.results), "", *_comparison(flown.results), sep="\n")
    for check in flown.checks:
        if not check.passed:
            print(sim.verdict(check))
    return 0 if flown.passed else 1


def _show_the_start_live(args: argparse.Namespace, scenario: Scenario) -> None:
    print(f"\nThe first {LIVE_S:g} s, on a real daemon and its sockets:", flush=True)
    live = sim.fly(_flags(args, real_time=True, report=None), replace(scenario, duration_s=LIVE_S))
    if reaction_us := live.results["reaction_us"]:
        print(f"Median reaction {reaction_us:.0f} µs, from an input to its split.")


def _flags(args: argparse.Namespace, name: str = "demo", **changes: object) -> argparse.Namespace:
    """The flags of `hoverlink sim NAME --verbose`, with the demo's own added."""
    parser = argparse.ArgumentParser()
    sim.configure(parser)
    return parser.parse_args([name, "--verbose"], argparse.Namespace(**vars(args) | changes))


def _comparison(results: Fields) -> Iterator[str]:
    without, with_hoverlink = "  without hoverlink, midway", "  with hoverlink           "
    step_s = results["duration_s"] / COLUMNS
    yield "The link from start to end, with x for a break:"
    for name, key in ((without, "midway_break_times_s"), (with_hoverlink, "break_times_s")):
        marks = ["-"] * COLUMNS
        for start_s, end_s in results[key]:
            for column in range(int(start_s / step_s), min(COLUMNS, math.ceil(end_s / step_s))):
                marks[column] = "x"
        yield f"{name}  {''.join(marks)}"
    yield f"Packets lost, of {results['packets']:,}:"
    yield f"{without}  {results['midway_packets_lost']:>6,}"
    yield f"{with_hoverlink}  {results['packets_lost']:>6,}"
