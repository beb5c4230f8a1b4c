"""The terrain search against an exhaustive one, on made-up hills."""

import time
from collections.abc import Callable
from statistics import median
from typing import TypedDict

from hoverlink.base.geodesy import Line
from hoverlink.maps.terrain.landscape import Landscape, hills
from hoverlink.planner.constraints import Constraints
from hoverlink.planner.search import exhaustive, search
from hoverlink.planner.survey import Survey
from hoverlink.solver.model import COMPILED
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.link import Point

ACROSS_M, DOWN_M = 30.0, 10.0  # the exhaustive grid: no finer than a good map
THINNING = 1 if COMPILED else 15  # interpreted, it would take minutes a link, so it is sampled
ROUNDS = 5
CONTROLLER: Point = {"lat_deg": 49.5, "lon_deg": 11.5, "alt_msl_m": 0.0}
RADIOS = {
    "frequency_hz": 9e8,
    "ref_gain_db": 106.5,
    "power1_w": 0.1,
    "power2_w": 0.1,
    "packet_bits": 100,
    "blocklength": 200,
}


class Figures(TypedDict):
    links: int
    search_ms: float  # medians, of CPU time
    exhaustive_ms: float
    times_as_fast: float
    within_half_db: int  # links on which the search came that near to the exhaustive, or beat it


def hilly_link(number: int) -> tuple[Landscape, Fields]:
    """A link of 1.5 to 4.5 km, each number on hills of its own."""
    landscape = Landscape(hills(number, 200), CONTROLLER["lat_deg"], CONTROLLER["lon_deg"], 9000, 3)
    robot = Line(CONTROLLER, 137.5 * number).point_at(3000 + 1500 * ((number + 1) % 3 - 1), 0)
    return landscape, RADIOS | {"controller": CONTROLLER, "robot": robot}


def measure_terrain(links: int, progress: Callable[[], object]) -> Figures:
    """`progress` is called once a link, which takes a second or two."""
    quick_ms, slow_ms, near = [], [], 0
    for number in range(links):
        landscape, link = hilly_link(number)
        context = Survey(landscape.ground(), Constraints()).context(link)
        objective, area = context.objective(), context.search_area
        began = time.process_time()
        best = exhaustive(objective, area, ACROSS_M * THINNING, DOWN_M)
        between = time.process_time()
        found, *_ = [search(objective, area, []) for _ in range(ROUNDS)]
        quick_ms.append(1000 * (time.process_time() - between) / ROUNDS)
        slow_ms.append(1000 * (between - began) * THINNING**2)
        near += bool(found and best and found.margin_db >= best.margin_db - 0.5)
        progress()
    return {
        "links": links,
        "search_ms": median(quick_ms),
        "exhaustive_ms": median(slow_ms),
        "times_as_fast": median(
            slow / quick for slow, quick in zip(slow_ms, quick_ms, strict=True)
        ),
        "within_half_db": near,
    }
