"""A plan as one self-contained HTML page."""

from collections.abc import Iterator
from functools import partial
from html import escape

from hoverlink.base.geodesy import metres_between
from hoverlink.planner.survey import Site
from hoverlink.planning import charts
from hoverlink.planning.study import VERDICTS, Study
from hoverlink.report.document import document, svg, table
from hoverlink_protocol.link import Point

MAP_IN, PROFILE_IN = 6.2, 2.6
FOOTNOTE = (
    "These are a model's predictions. It knows the ground only as the elevation files give it: "
    "trees, buildings, masts and wires that are not in them cost signal, and can be hit. "
    "The margin is how many dB both hops could lose before the error target is missed."
)


def render(study: Study) -> str:
    figures: dict[str, object] = {}
    if site := study.plan.site:
        figures = {
            "hover at": _place(site.position),
            "above the ground": f"{site.height_m:.1f} m",
            "above the sea": f"{site.position['alt_msl_m']:.0f} m",
            "margin": f"{site.margin_db:+.1f} dB",
            "symbols, hop 1 and 2": f"{site.m1}, {site.m2}",
            "flight there": f"{study.route_m / 1000:.1f} km",
        }
    return document("plan", figures, _sections(study), FOOTNOTE)


def _sections(study: Study) -> Iterator[tuple[str, str]]:
    site = study.plan.site
    key = "Colour is the margin with the drone there, at its best height. Where the relief is bare,"
    key += " the link fails or the drone may not hover. Lilac is unknown ground."
    notes = _say(*study.cautions, key if site else "Lilac is unknown ground.")
    yield study.verdict, notes + svg("drone", MAP_IN, partial(charts.drone_map, study=study))
    if site:
        yield from _hops(study, site)
        key = "Colour is the margin with the robot there, and the drone staying where it is."
        reach = svg("robot", MAP_IN, partial(charts.robot_map, study=study))
        yield "Where the robot can go", _say(key) + reach
        if study.steps:
            yield "Along the robot's path", _path(study)
        yield "The route, from the controller", _route(study)
    yield "What was asked", table(("setting", "value"), _settings(study))


def _hops(study: Study, site: Site) -> Iterator[tuple[str, str]]:
    for hop, end in enumerate(("controller", "robot")):
        antenna, loss_db = site.hops.antennas[hop], site.hops.losses_db[hop]
        km = metres_between(antenna, site.position) / 1000
        cost = f"the ground costs {loss_db:.1f} dB" if loss_db >= 0.05 else "clear of the ground"
        draw = partial(charts.hop_profile, study=study, antenna=antenna, drone=site.position)
        yield f"Hop {hop + 1}, from the {end}: {km:.2f} km, {cost}", svg(end, PROFILE_IN, draw)


def _path(study: Study) -> str:
    chart = svg("path", PROFILE_IN, partial(charts.path_margin, study=study))
    rows = [
        (f"{run[0].along_m:.0f}", f"{run[-1].along_m:.0f}", _place(run[0].robot), VERDICTS[verdict])
        for verdict, run in study.stretches
    ]
    return chart + table(("from (m)", "to (m)", "starting at", ""), rows)


def _route(study: Study) -> str:
    rows = []
    for number, point in enumerate(study.plan.route, 1):
        ground_m = study.survey.ground.height_m(point["lat_deg"], point["lon_deg"]) or 0.0
        altitude_m = point["alt_msl_m"]
        rows.append((number, _place(point), f"{altitude_m:.0f}", f"{altitude_m - ground_m:.0f}"))
    heads = "", "latitude, longitude", "above the sea (m)", "above the ground (m)"
    return svg("route", PROFILE_IN, partial(charts.route_profile, study=study)) + table(heads, rows)


def _settings(study: Study) -> Iterator[tuple[str, str]]:
    rules, terrain = study.survey.rules, study.survey.rules.terrain
    settings = {
        "min_height_m": terrain.min_height_m,
        "max_height_m": terrain.max_height_m,
        "controller_antenna_m": terrain.controller_antenna_m,
        "robot_antenna_m": terrain.robot_antenna_m,
        "home": rules.home,
        "min_altitude_m": rules.bounds.floor_m,
        "max_altitude_m": rules.bounds.ceiling_m,
        "max_range_m": rules.bounds.range_m,
        "min_clearance_m": rules.min_clearance_m,
        "target_error": rules.target_error,
    }
    for name, value in (study.link | settings).items():
        if value not in (None, float("inf"), float("-inf")) and name != "altitude_m":
            is_place = name in ("controller", "robot", "home")
            yield name, _place(value) if is_place else f"{value:.10g}"


def _place(point: Point) -> str:
    return f"{point['lat_deg']:.6f}, {point['lon_deg']:.6f}"


def _say(*sentences: str) -> str:
    return "".join(f"<p>{escape(sentence)}</p>" for sentence in sentences)
