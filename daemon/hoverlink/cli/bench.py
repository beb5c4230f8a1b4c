import argparse
import json
import os
import platform

from hoverlink.cli._common import add_json, checked
from hoverlink.navigator.settings import Solver
from hoverlink.sim.bench.mix import KINDS
from hoverlink.solver.methods import BUDGET
from hoverlink.solver.model import COMPILED
from hoverlink_protocol.fields import Fields

# What each figure is, and the least or the most that it is meant to be.
AIMS = {
    "search_papers_scenario": ("search on the paper's link, times as fast as paper", ">=", 20),
    "search_median": ("search, median, times as fast as paper", ">=", 50),
    "proof_median": ("search and proof, median, times as fast as paper", ">=", 15),
    "proof_worst": ("search and proof, worst link, times as fast as paper", ">=", 4),
    "ten_times_the_frame": ("ten times the frame, times as slow", "<=", 3),
    "scatter_median": ("with scatter, median, times as fast as paper", ">=", 3),
    "modem_fields": ("with modem fields, times as slow", "<=", 1.1),
    "terrain_search": ("terrain search, times as fast as exhaustive", ">=", 100),
    "drive_cpu": ("a drive's planning, times that for the present alone", "<=", 2),
    "planner_memory_mb": ("the planner's process, peak resident memory, MB", "<=", 100),
    "reaction_median": ("reaction to a flight's mix, median, times the echo's", "<=", 1.5),
    **{f"{kind}_median": (f"  to {kind} alone", "<=", 1.5) for kind in KINDS},
    "reaction_p99": ("reaction to a flight's mix, p99, times the echo's", "<=", 2),
    **{f"{kind}_p99": (f"  to {kind} alone", "<=", 2) for kind in KINDS},
    "one_core_median": ("reaction on one core, median, times the echo's", "<=", 1.8),
    "reaction_over_terrain": ("reaction to snr over terrain, times that without", "<=", 1.5),
    "memory_mb": ("peak resident memory, MB", "<=", 35),
    "idle_cpu_percent": ("idle CPU, % of a core", "<=", 0.5),
    "start_to_ready": ("start to ready, times the libraries' import", "<=", 2),
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--budget-us",
        type=checked(BUDGET),
        default=Solver().budget_us,
        help="the solver's budget, for the verdict (default: %(default)g)",
    )
    parser.add_argument("--quick", action="store_true", help="a few seconds, and rougher figures")
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from tqdm import tqdm

    from hoverlink.sim.bench.daemon import measure_daemon
    from hoverlink.sim.bench.drive import measure_drive
    from hoverlink.sim.bench.solver import measure_solver
    from hoverlink.sim.bench.terrain import measure_terrain

    every, rounds, turns, idle_s, hills = (20, 3, 2, 1, 1) if args.quick else (1, 7, 50, 10, 6)
    with tqdm(total=turns + 200 // every + hills + 1, leave=False, disable=None) as progress:
        daemon = measure_daemon(turns, idle_s, progress.update)
        solver = measure_solver(every, rounds, progress.update)
        terrain = measure_terrain(hills, progress.update)
        drive = measure_drive(6 if args.quick else 300)
        progress.update()
    figures = solver.pop("ratios") | daemon.pop("ratios")
    figures["terrain_search"] = terrain["times_as_fast"]
    figures |= {"drive_cpu": drive["times_as_costly"], "planner_memory_mb": drive["memory_mb"]}
    p99_us = solver["methods"]["search and proof, cold"]["p99_us"]
    python = f"Python {platform.python_version()}"
    results = {
        "machine": f"{platform.machine()}, {os.cpu_count()} cores, {python}",
        "compiled": COMPILED,
        "budget_us": args.budget_us,
        "meets_budget": p99_us <= args.budget_us,
        **solver,
        **daemon,
        "terrain": terrain,
        "drive": drive,
        "aims": {
            name: {
                "value": (v := figures[name]),
                "aim": aim,
                "met": v >= aim if side == ">=" else v <= aim,
            }
            for name, (_, side, aim) in AIMS.items()
        },
    }
    if args.json:
        print(json.dumps(results))
    else:
        _print(results)
        verdict = "meets" if results["meets_budget"] else "MISSES"
        print(f"\nThis board {verdict} the budget of {args.budget_us:g} µs:", end=" ")
        print(f"99 % of links are solved and proven within {p99_us:.0f} µs.")
    return 0 if results["meets_budget"] else 1


def _print(results: Fields) -> None:
    print(f"{results['machine']}, solver {'compiled' if COMPILED else 'interpreted'}")
    for title, rows in (("solver", results["methods"]), ("input to split", results["reactions"])):
        print(f"\n{title + ' (µs)':<26}{'median':>10}{'p99':>10}{'worst':>10}", end="")
        print("   optimal" if title == "solver" else "")
        for name, row in rows.items():
            times = "".join(f"{row[key]:10.1f}" for key in ("median_us", "p99_us", "worst_us"))
            print(f"{name:<26}{times}", end="")
            print(f"   {row['optimal']} of {row['links']}" if "links" in row else "")
    print(f"\nready in {results['ready_ms']:.0f} ms; the imports take {results['import_ms']:.0f}")
    print(f"paper takes {results['papers_scenario_us']['paper']:.0f} µs on the paper's link\n")
    for name, (meaning, side, aim) in AIMS.items():
        value, met = results["aims"][name]["value"], results["aims"][name]["met"]
        print(f"{meaning:<54}{value:8.2f}  {side} {aim:<4} {'ok' if met else 'MISSED'}")
