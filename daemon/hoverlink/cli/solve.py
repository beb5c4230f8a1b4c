import argparse
import json
from dataclasses import replace
from functools import partial
from math import log10

from hoverlink import Link, Solution, solve
from hoverlink.cli._common import checked
from hoverlink.cli._format import error, probability
from hoverlink.cli._links import Given, add_links, print_each
from hoverlink.maps.terrain.settings import Terrain
from hoverlink.navigator.settings import Hover
from hoverlink.navigator.world.layout import FlatLayout, line_of
from hoverlink.navigator.world.state import WorldState
from hoverlink.solver.link import PAPER, relay_of
from hoverlink.solver.margin import margin_at_split
from hoverlink.solver.methods import BUDGET, DEFAULT, METHODS
from hoverlink.ui.report.words import LOG10_LEAST_ERROR
from hoverlink_protocol.fields import Whole
from hoverlink_protocol.link import Point


def configure(parser: argparse.ArgumentParser) -> None:
    add_links(parser, without_file="default: the paper's link")
    parser.add_argument("--method", choices=METHODS, default=DEFAULT)
    parser.add_argument("--no-proof", action="store_true", help="stop after the search")
    parser.add_argument("--budget-us", type=checked(BUDGET), help="cut the solver short")
    count = checked(Whole(1, 10**6))
    parser.add_argument("--seed", type=int, default=0, help="of the paper method (default: 0)")
    parser.add_argument("--n-max", type=count, default=3, help="its largest step (default: 3)")
    parser.add_argument("--t-max", type=count, default=10, help="its iterations (default: 10)")


def run(args: argparse.Namespace) -> int:
    return print_each(args, PAPER, partial(_solve_link, args))


def _solve_link(args: argparse.Namespace, given: Given) -> str:
    link = Link(**given.fields)
    layout = None
    if given.limited and given.config:  # it solves for flat ground, whatever the file says
        layout = WorldState(replace(given.config, terrain=Terrain())).layout
    if isinstance(layout, FlatLayout):
        x_min_m, x_max_m = layout.corridor
        link = Link.from_checked(link.fields | {"x_min_m": x_min_m, "x_max_m": x_max_m})
    options = {name: getattr(args, name) for name in ("budget_us", "seed", "n_max", "t_max")}
    solution = solve(link, args.method, prove=not args.no_proof, **options)
    line = line_of(link, None)
    position = line.point_at(solution.x_m, link.altitude_m) if line else None
    if args.json:
        return json.dumps(solution._asdict() | ({"position": position} if position else {}))
    target_error = (given.config.hover if given.config else Hover()).target_error
    return _describe(solution, position) + _margin(link, solution, target_error)


def _describe(solution: Solution, position: Point | None) -> str:
    x_m, m1, m2, log10_error, log10_bound, proven = solution
    verdict = "proven within 1 % of the optimum" if proven else "not proven"
    if log10_bound >= LOG10_LEAST_ERROR:
        verdict += f"; lower bound {probability(log10_bound)}"
    where = f", at {position['lat_deg']:.7f} {position['lon_deg']:.7f}" if position else ""
    return f"x {x_m:.1f} m, m1 {m1}, m2 {m2}, {error(log10_error)} ({verdict}){where}"


def _margin(link: Link, solution: Solution, target_error: float) -> str:
    margin_db = margin_at_split(relay_of(link), solution.x_m, solution.m1, log10(target_error))
    return f", margin {margin_db:+.1f} dB to an error of {target_error:g}"
