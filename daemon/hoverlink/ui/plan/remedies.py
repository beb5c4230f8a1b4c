"""What holds a link back, and what would help. Each remedy is tried before it is offered."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hoverlink.airspace.site import DEFAULT_RANGE_M
from hoverlink.airspace.zone_list import floors_to_pass_under
from hoverlink.base.geodesy import Line, course
from hoverlink.base.legs import between, climb_m, ground_m
from hoverlink.channel.terrain_loss import rise_m
from hoverlink.maps.terrain.rasters import Array
from hoverlink.planner.survey import Site, Siting
from hoverlink.solver.link import Link
from hoverlink.ui.plan.proposal import Proposal
from hoverlink.ui.plan.returns import return_altitude_m
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.link import Point

WORTH_DB = 1.0  # A smaller gain is no remedy.
HIGHER_M = 80.0  # The ceiling is tried this much higher, which takes the usual 120 m to 200 m.
# Each antenna is tried at this height, or at twice its own if that is more.
MASTS_M = {"terrain.controller_antenna_m": 10.0, "terrain.robot_antenna_m": 3.0}
BEYOND_M = 1000.0  # A wide range reaches this far past the farther end.
MOST_W = 10.0  # A remedy that needs more power than this names only the dB.
SAMPLES = 400  # A profile has this many points, which is about one for each pixel of its chart.
# This maps each limit to the value that lifts it. The hardest to change come first, since
# each in turn is kept if the link can do without lifting it.
LIFTED: Fields = {
    "limits.keep_out_files": (),
    "limits.min_clearance_m": 0.0,
    "limits.min_altitude_m": None,
    "limits.max_altitude_m": None,
    "limits.max_range_m": None,
    "aircraft.return_altitude_m": None,
    "link.x_min_m": None,
    "link.x_max_m": None,
}


class Remedy(NamedTuple):
    text: str
    changes: Fields  # These are keys of the configuration, with their new values.
    margin_db: float  # This is with the changes. It is minus infinity if there is still no place.


class Advice(NamedTuple):
    limits: list[str]  # These are the keys of the limits that bind.
    causes: list[str]
    remedies: list[Remedy]  # The best comes first.
    in_vain: list[Remedy]


def advise(proposal: Proposal, plan: Siting, wanted_db: float) -> Advice:
    now_db = plan.margin_db
    relaxations = [*_relaxations(proposal, now_db)]
    limits = [key for key in LIFTED if any(key in changes for changes in relaxations)]
    stated = ", ".join(f"{key} is {_shown(proposal.value(key))}" for key in limits)
    causes = [f"the limits: {stated}"] if limits else []
    trials = [(_assignments(changes), changes) for changes in relaxations]
    trials += [*_lower(proposal), _higher(proposal), *_masts(proposal)]
    tried = [Remedy(text, new, proposal.but(new).best().margin_db) for text, new in trials]
    tried.sort(key=lambda remedy: -remedy.margin_db)
    remedies = [remedy for remedy in tried if remedy.margin_db > now_db + WORTH_DB]
    in_vain = tried[len(remedies) :]
    if plan.site:
        causes += _obstacles(proposal, plan.site)
        remedies.append(more_power(proposal, now_db, wanted_db))
    return Advice(limits, causes, remedies, in_vain)


def _shown(value: Any) -> str:
    if value is None:
        return "not set"
    return f"{value:g}" if isinstance(value, int | float) else str([*value])


def _assignments(changes: Fields) -> str:
    return ", ".join(f"{key} = {_shown(value)}" for key, value in changes.items())


def _lifted(proposal: Proposal) -> Fields:
    """Zones that are read for a range leave no range without a limit, so a wide one is tried."""
    if not proposal.keep_outs.needs_site:
        return LIFTED
    ends_m = (ground_m(proposal.home, proposal.link[end]) for end in ("controller", "robot"))
    wide_m = max(DEFAULT_RANGE_M, math.ceil(max(ends_m) + BEYOND_M))
    now_m = proposal.value("limits.max_range_m")
    return LIFTED | {"limits.max_range_m": wide_m if wide_m > (now_m or DEFAULT_RANGE_M) else now_m}


def _relaxations(proposal: Proposal, now_db: float) -> Iterator[Fields]:
    """Yield the fewest limits that must give way for the best place, then any that helps alone."""
    every = {key: value for key, value in _lifted(proposal).items() if proposal.value(key) != value}
    if (
        not every
        or (free_db := (plan := proposal.but(every).best()).margin_db) <= now_db + WORTH_DB
    ):
        return
    lifted = every
    for key in every:
        fewer = {other: value for other, value in lifted.items() if other != key}
        if fewer and (found := proposal.but(fewer).best()).margin_db > free_db - WORTH_DB:
            lifted, plan = fewer, found
    yield {key: _limit_allowing(proposal, plan.route, key) for key in lifted}
    for key, value in every.items():
        if [key] != [*lifted] and (
            plan := proposal.but({key: value}).best()
        ).margin_db > now_db + WORTH_DB:
            yield {key: _limit_allowing(proposal, plan.route, key)}


def _limit_allowing(proposal: Proposal, route: list[Point], key: str) -> Any:
    """Return a round value of a limit that allows this route, with a little to spare."""
    home, controller = proposal.home, proposal.link["controller"]
    climbs_m = [climb_m(home, point) for point in route]
    line = Line(controller, course(controller, proposal.link["robot"])[1])

    def above(value_m: float) -> int:
        return 10 * math.ceil(value_m / 10 + 0.5)

    match key.partition(".")[2]:
        case "max_range_m":
            return above(max(ground_m(home, point) for point in route) + 20)
        case "max_altitude_m":
            return above(max(climbs_m))
        case "min_altitude_m":
            return -above(-min(climbs_m))
        case "x_max_m":
            return above(line.place_of(route[-1]).x_m + 20)
        case "x_min_m":
            return -above(20 - line.place_of(route[-1]).x_m)
        case "return_altitude_m":
            return above(return_altitude_m(proposal, route) or 0)
    return LIFTED[key]


def _lower(proposal: Proposal) -> Iterator[tuple[str, Fields]]:
    """Yield a floor that leaves room under every zone that has too little, where one can."""
    airspace, changes = proposal.airspace, dict[str, int]()
    for zone in airspace.zones:
        for key, floor_m in floors_to_pass_under(zone, airspace, mapped=True).items():
            changes[key] = min(floor_m, changes.get(key, floor_m))
    if changes:
        yield f"a lower floor, to fly under the zones ({_assignments(changes)})", changes


def _higher(proposal: Proposal) -> tuple[str, Fields]:
    keys = "terrain.max_height_m", "limits.max_altitude_m"
    changes = {key: now + HIGHER_M for key in keys if (now := proposal.value(key)) is not None}
    return f"a higher ceiling, if lawful ({_assignments(changes)})", changes


def _masts(proposal: Proposal) -> Iterator[tuple[str, Fields]]:
    for (key, mast_m), end in zip(MASTS_M.items(), ("controller", "robot"), strict=True):
        height_m = max(mast_m, 2 * proposal.value(key))
        yield f"the {end}'s antenna {height_m:g} m above the ground", {key: height_m}


def more_power(proposal: Proposal, now_db: float, wanted_db: float) -> Remedy:
    """A dB on both hops is a dB of margin, so this needs no trial."""
    more_db = math.ceil(wanted_db - now_db)
    radios: Link = proposal.survey.context(proposal.link).channel.budget.link
    watts = [power_w * 10 ** (more_db / 10) for power_w in (radios.power1_w, radios.power2_w)]
    text = f"{more_db} dB more on both hops, from antennas or a slower air rate"
    if max(watts) <= MOST_W:
        text += f", or from powers of {watts[0]:.2g} W and {watts[1]:.2g} W"
    return Remedy(text, {"link.ref_gain_db": radios.ref_gain_db + more_db}, now_db + more_db)


def _obstacles(proposal: Proposal, site: Site) -> list[str]:
    """Name the worst obstacle of each hop that loses signal to the ground."""
    causes = []
    for hop, end in enumerate(("controller", "robot")):
        antenna, loss_db = site.hops.antennas[hop], site.hops.losses_db[hop]
        if loss_db < WORTH_DB:
            continue
        along_m, heights_m = (values[1:-1] for values in profile(proposal, antenna, site.position))
        length_m = ground_m(antenna, site.position)
        shares, rest_m = along_m / max(length_m, 1), length_m - along_m
        above_m = heights_m + np.vectorize(rise_m)(along_m, rest_m)
        above_m -= antenna["alt_msl_m"] + shares * climb_m(antenna, site.position)
        at = int(np.nan_to_num(above_m / np.sqrt(1 + along_m * rest_m), nan=-np.inf).argmax())
        place = between(antenna, site.position, float(shares[at]))
        cause = f"hop {hop + 1} loses {loss_db:.0f} dB to the ground"
        if proposal.value(f"terrain.{end}_clutter_m"):
            cause += f" and the clutter round the {end}"
        if not math.isnan(heights_m[at]):
            cause += (
                f"; the worst is {along_m[at]:.0f} m from the {end}, at {place['lat_deg']:.5f}, "
                f"{place['lon_deg']:.5f}, {heights_m[at]:.0f} m above the sea"
            )
        causes.append(cause)
    return causes or ["the distance: both hops clear the ground"]


def profile(proposal: Proposal, start: Point, end: Point) -> tuple[Array, Array]:
    """Return distances from the start, and the ground's height at each."""
    distance_m, bearing_deg = course(start, end)
    along_m, line = np.linspace(0, distance_m, SAMPLES), Line(start, bearing_deg)
    points = [line.point_at(x_m, 0) for x_m in along_m.tolist()]
    lats, lons = [point["lat_deg"] for point in points], [point["lon_deg"] for point in points]
    return along_m, proposal.map.ground.heights_m(lats, lons)
