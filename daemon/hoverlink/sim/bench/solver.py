"""The solver against its rivals, link by link, through the public `solve`.

`wide.csv` holds 200 links with their true optima: 100 m to 5 km, and 50 to 2,000 symbols.
"""

import csv
import math
import random
import statistics
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

from scipy.optimize import brentq, differential_evolution

from hoverlink import Link, Solution, solve
from hoverlink.sim.bench.stats import spread_us
from hoverlink.solver.link import PAPER, relay_of
from hoverlink_protocol.fields import Fields

SLOW = ("exhaustive", "differential evolution")  # these get one try, on every tenth link
ALTERED = ("ten times the frame", "with scatter", "with modem fields")  # judged by their own bound


def wide_links() -> list[tuple[Link, float]]:
    with Path(__file__).with_name("wide.csv").open() as file:
        rows = [{name: float(text) for name, text in row.items()} for row in csv.DictReader(file)]
    optima = [row.pop("log10_optimum") for row in rows]
    return [(Link(**row), optimum) for row, optimum in zip(rows, optima, strict=True)]


def evolve(link: Link) -> Solution:
    """SciPy's differential evolution with its default settings, on our own error model."""
    relay = relay_of(link)
    bounds = (link.x_min_m, link.x_max_m), (1, link.blocklength - 1)
    best = differential_evolution(
        lambda point: relay.log10_error(*point), bounds, integrality=(False, True), seed=0
    )
    m1 = round(best.x[1])
    return Solution(best.x[0], m1, link.blocklength - m1, best.fun, -math.inf, False)


def lengthened(link: Link, log10_error: float) -> Link:
    """Ten times the frame and the packet, with the gain that gives the same error."""
    longer = {"blocklength": 10 * link.blocklength, "packet_bits": 10 * link.packet_bits}

    def weakened(lost_db: float) -> Link:
        return Link(**link.fields | longer | {"margin_db": lost_db})

    return weakened(
        brentq(lambda db: solve(weakened(db)).log10_error - log10_error, 0, 20, xtol=1e-3)
    )


def scattered(link: Link, index: int) -> Link:
    """With 0.5 to 6 dB of scatter on each hop, and a fade margin to go with it."""
    draw = random.Random(index)
    scatter = {f"scatter{hop}_db": draw.uniform(0.5, 6) for hop in (1, 2)}
    gain_db = link.ref_gain_db + 2 * max(scatter.values())
    return Link(**link.fields | scatter | {"ref_gain_db": gain_db})


def slotted(link: Link) -> Link:
    """With a preamble, slots and a highest rate, and as many symbols of data as before."""
    overhead = link.blocklength // 20
    return Link(
        **link.fields | {"blocklength": link.blocklength + 2 * overhead},
        overhead_symbols=overhead,
        split_step=4,
        min_hop_symbols=2 * overhead,
    )


def _rivals(link: Link, optimum: float, index: int) -> dict[str, Callable[[], Solution]]:
    # A warm start begins from the solution for a robot that was 1 % nearer.
    start = solve(Link(**link.fields | {"distance_m": 0.99 * link.distance_m}))
    return {
        "search, cold": partial(solve, link, prove=False),
        "search and proof, cold": partial(solve, link),
        "search, warm": partial(solve, link, prove=False, start=start),
        "search and proof, warm": partial(solve, link, start=start),
        "ten times the frame": partial(solve, lengthened(link, optimum)),
        "with scatter": partial(solve, scattered(link, index)),
        "with modem fields": partial(solve, slotted(link)),
        "paper": partial(solve, link, "paper"),
        "exhaustive": partial(solve, link, "exhaustive"),
        "differential evolution": partial(evolve, link),
    }


def _race(
    rivals: dict[str, Callable[[], Solution]], rounds: int
) -> dict[str, tuple[float, Solution]]:
    """Each rival's median time in µs, and its solution."""
    times_us, solutions = defaultdict(list), {}
    for turn in range(rounds):
        for name, rival in rivals.items():
            if turn == 0 or name not in SLOW:
                began = time.perf_counter_ns()
                solutions[name] = rival()
                times_us[name].append((time.perf_counter_ns() - began) / 1000)
    return {name: (statistics.median(times_us[name]), solutions[name]) for name in rivals}


def measure_solver(every: int, rounds: int, advance: Callable[[], object]) -> Fields:
    times_us, optimal = defaultdict(list), defaultdict(list)
    solve(Link(**PAPER), "exhaustive")  # its imports are not to be timed
    for index, (link, optimum) in enumerate(wide_links()[::every]):
        rivals = {
            k: v
            for k, v in _rivals(link, optimum, index).items()
            if index % 10 == 0 or k not in SLOW
        }
        for name, (time_us, solution) in _race(rivals, rounds).items():
            times_us[name].append(time_us)
            best = solution.log10_bound if name in ALTERED else optimum
            optimal[name].append(solution.log10_error <= best + math.log10(1.01))
        advance()

    def ratios(slow: str, fast: str) -> list[float]:
        return [a / b for a, b in zip(times_us[slow], times_us[fast], strict=True)]

    link = Link(**PAPER)
    at_home = _race(
        {"paper": partial(solve, link, "paper"), "search": partial(solve, link, prove=False)}, 51
    )
    whole = "search and proof, cold"
    return {
        "methods": {
            name: spread_us(times) | {"links": len(times), "optimal": sum(optimal[name])}
            for name, times in times_us.items()
        },
        "papers_scenario_us": {name: time_us for name, (time_us, _) in at_home.items()},
        "ratios": {
            "search_papers_scenario": at_home["paper"][0] / at_home["search"][0],
            "search_median": statistics.median(ratios("paper", "search, cold")),
            "proof_median": statistics.median(ratios("paper", whole)),
            "proof_worst": min(ratios("paper", whole)),
            "ten_times_the_frame": statistics.median(ratios("ten times the frame", whole)),
            # Over the paper's algorithm on the plain link, where it is at its fastest.
            "scatter_median": statistics.median(ratios("paper", "with scatter")),
            "modem_fields": statistics.median(ratios("with modem fields", whole)),
        },
    }
