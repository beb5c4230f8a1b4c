"""A plan as one self-contained HTML page."""

from collections.abc import Iterator
from functools import partial
from html import escape
from typing import cast

from hoverlink.base.geodesy import metres_between
from hoverlink.base.legs import climb_m
from hoverlink.planner.survey import Site
from hoverlink.ui.plan import charts, summary
from hoverlink.ui.plan.drive import VERDICTS, PlannedDrive
from hoverlink.ui.plan.remedies import LIFTED
from hoverlink.ui.plan.study import Study
from hoverlink.ui.plan.summary import place
from hoverlink.ui.report.document import document, svg, table
from hoverlink_protocol.link import Coordinates

MAP_IN = 6.2  # A map is this many inches high, unless its shape sets the height.
PROFILE_IN = 2.6  # A profile is this high, so that two fit on a phone's screen.
# The page lists these settings, after the link's fields.
LISTED_KEYS = [
    *(f"terrain.{name}_height_m" for name in ("min", "max")),
    *(
        f"terrain.{end}_{name}_m"
        for name in ("antenna", "clutter")
        for end in ("controller", "robot")
    ),
    *(key for key in LIFTED if not key.startswith("link.")),
    "limits.home",
    "hover.target_error",
]
FOOTNOTE = (
    "These are a model's predictions. It knows the ground only as the elevation files give it: "
    "trees, buildings, masts and wires that are not in them cost signal, and can be hit. "
    "The margin is how many dB both hops could lose before the error target is missed."
)


def render(study: Study) -> str:
    figures: dict[str, object] = {}
    if site := study.plan.site:
        needed_m = study.return_altitude_m
        figures = {
            "margin": f"{site.margin_db:+.1f} dB",
            "hover at": place(site.position),
            "above the ground": f"{site.height_m:.0f} m",
            "flight there": f"{study.route_m / 1000:.1f} km",
            "return altitude, above home": "unknown" if needed_m is None else f"{needed_m:g} m",
        }
    if study.for_the_path and study.followed:
        flight, fixed = study.followed
        figures = {
            "worst margin, best flight": f"{flight.worst[1]:+.1f} dB",
            "worst margin, best fixed place": f"{fixed.worst[1]:+.1f} dB",
            "the robot drives": f"{flight.margins_db[-1][0].along_m / 1000:.1f} km",
            "the drone flies": f"{flight.length_m / 1000:.1f} km",
        }
    return document("plan", figures, _sections(study), FOOTNOTE)


def _sections(study: Study) -> Iterator[tuple[str, str]]:
    site, advice = study.plan.site, [*summary.advice_rows(study)]
    yield (
        summary.verdict(study),
        _paragraphs(*summary.cautions(study)) + _list([*summary.answers(study)]),
    )
    if advice:
        yield "Why, and what would help", _list(advice)
    key = "Colour is the margin with the drone there, at its best height. Where the relief is bare,"
    key += " the link fails or the drone may not hover. Lilac is unknown ground."
    if study.for_the_path:
        key += " The drone is shown at the best fixed place, and the robot where that is worst."
    places = svg("drone", MAP_IN, partial(charts.drone_map, study=study))
    yield (
        "Where the drone can hover",
        _paragraphs(key if site else "Lilac is unknown ground.") + places,
    )
    if site:
        key = "Colour is the margin with the robot there, and the drone staying where it is."
        reach = svg("robot", MAP_IN, partial(charts.robot_map, study=study))
        yield "Where the robot can go", _paragraphs(key) + reach
        yield from _hops(study, site)
        if study.drive:
            yield "Along the robot's path", _path(study, study.drive)
        yield "The route, from the controller", _route(study)
    if study.zones:
        rows = [(zone.name, f"{zone.distance_m:.0f}", zone.effect) for zone in study.zones]
        yield "The zones in force", table(("zone", "m from home", "effect"), rows)
    yield "What was read", _list([*summary.notes(study)])
    yield "What was asked", table(("setting", "value"), _settings(study))


def _hops(study: Study, site: Site) -> Iterator[tuple[str, str]]:
    for hop, end in enumerate(("controller", "robot")):
        antenna, loss_db = site.hops.antennas[hop], site.hops.losses_db[hop]
        km = metres_between(antenna, site.position) / 1000
        cost = f"the ground costs {loss_db:.1f} dB" if loss_db >= 0.05 else "clear of the ground"
        draw = partial(charts.hop_profile, study=study, antenna=antenna, drone=site.position)
        yield f"Hop {hop + 1}, from the {end}: {km:.2f} km, {cost}", svg(end, PROFILE_IN, draw)


def _path(study: Study, drive: PlannedDrive) -> str:
    chart = svg("path", PROFILE_IN, partial(charts.path_margin, study=study, drive=drive))
    rows = [
        (f"{run[0].along_m:.0f} to {run[-1].along_m:.0f}", place(run[0].robot), VERDICTS[verdict])
        for verdict, run in drive.stretches
    ]
    return chart + table(("metres along", "starting at", "verdict"), rows)


def _route(study: Study) -> str:
    proposal, rows = study.proposal, []
    for point in study.plan.route:
        above_m = [climb_m(base, point) for base in (proposal.on_ground(point), proposal.home)]
        rows.append((place(point), *(f"{m:.0f}" for m in (*above_m, point["alt_msl_m"]))))
    heads = "latitude, longitude", "m above the ground", "above home", "above the sea"
    return svg("route", PROFILE_IN, partial(charts.route_profile, study=study)) + table(heads, rows)


def _settings(study: Study) -> Iterator[tuple[str, str]]:
    link_keys = [f"link.{name}" for name in study.proposal.link if name != "altitude_m"]
    for key in [*link_keys, *LISTED_KEYS]:
        if isinstance(value := study.proposal.value(key), dict):
            yield key, place(cast(Coordinates, value))
        elif value or key.startswith("link."):
            yield key, ", ".join(value) if isinstance(value, tuple) else f"{value:.10g}"


def _list(rows: list[summary.Row]) -> str:
    items = (f"<li><b>{label.capitalize()}:</b> {escape(text)}</li>" for label, text in rows)
    return f"<ul style='overflow-wrap: anywhere'>{''.join(items)}</ul>" if rows else ""


def _paragraphs(*sentences: str) -> str:
    return "".join(f"<p>{escape(sentence)}</p>" for sentence in sentences)
