"""The `status` message: is it working, why did it choose that, and what is in doubt?"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from hoverlink.airspace.home import HOME_MOVED_TEXT
from hoverlink.base.geodesy import Place
from hoverlink.navigator.outbox import RUN_GAP_S
from hoverlink.solver.link import Span
from hoverlink.solver.margin import hop_needs_db
from hoverlink_protocol.inputs import TAKES, VERSION
from hoverlink_protocol.outputs import HopStatus, Status, StatusWarning

if TYPE_CHECKING:
    from hoverlink.navigator.navigator import Navigator


def status_of(navigator: "Navigator", place: Place | None, now: float) -> Status:
    world, outbox, quality = navigator.world, navigator.outbox, navigator.quality
    guidance, settings, layout = navigator.guidance, navigator.settings, world.layout
    link, fresh_s = layout.link if layout else None, settings.timing.snr_fresh_s
    hops = [hop.shown(link, place, now, fresh_s) for hop in navigator.channel.hops]
    margin_db = quality.margin_db if place else None
    heard = navigator.channel.heard(now, fresh_s) and guidance.terrain_loss_known
    sound = heard and navigator.channel.floor_error() < settings.hover.target_error
    optimum, armed = guidance.optimum() if layout else None, world.home.autopilot
    mode = navigator.modes.mode
    warnings = world.sources.warnings(now)
    for code, text in (*_of_inputs(navigator, now), *_of_the_flight(navigator, now)):
        if (warning := StatusWarning(code=code, text=text)) not in warnings:
            warnings.append(warning)
    return {
        "v": VERSION,
        "seq": outbox.next_seq("status"),
        "input_seq": outbox.input_seq,
        "state": navigator.schedule.state,
        "mode": mode if (place or mode == "home") and not guidance.why_cannot_fly(now) else "hold",
        "missing": world.missing,
        "link": world.fields,
        "counters": {
            "accepted": outbox.accepted,
            "rejected": outbox.rejected,
            "unreported": outbox.unreported,
            "solves": guidance.solves,
            "moves": guidance.target.moves if guidance.target else 0,
        },
        "proven": optimum is not None and optimum["proven"],
        "optimum": optimum,
        "hops": hops,
        "target_error": settings.hover.target_error,
        "target_met": None if margin_db is None else margin_db >= 0 and sound,
        "margin_db": margin_db,
        "hop_margins_db": _hop_margins_db(navigator, link, hops) if link and place else None,
        "outlook": guidance.outlook(now) if place else None,
        "battery": world.battery.shown,
        "drone": world.drone_point(now),
        "home": world.airspace.home if world.airspace else None,
        "armed_home": armed.point if armed.fixed else None,
        "armed_at_ms": world.home.armed_at_ms if armed.fixed else None,
        "takes": TAKES,
        "alarm": quality.alarm,
        "warnings": warnings,
        "sources": world.sources.details(now),
    }


def _hop_margins_db(navigator: "Navigator", link: Span, hops: list[HopStatus]) -> list[float]:
    """How much each hop could lose before it alone missed the target, at the present split."""
    splitter, channel = navigator.splitter, navigator.channel
    wanted = channel.log10_allowed(navigator.settings.hover.target_error)
    margins_db = []
    for hop, symbols in zip(hops, (splitter.m1, splitter.m2), strict=True):
        data, spread_db = symbols - link.overhead_symbols, round(hop["spread_db"], 1)
        usable_db = (hop["snr_db"] or 0.0) - hop["penalty_db"] - link.margin_db
        needed_db = hop_needs_db(spread_db, link.packet_bits, data, wanted, channel.wide_share())
        margins_db.append(usable_db - needed_db)
    return margins_db


# A text stays the same while its cause lasts, since the pilot is told of each new one.
def _of_inputs(navigator: "Navigator", now: float) -> Iterator[tuple[str, str]]:
    world, outbox, schedule = navigator.world, navigator.outbox, navigator.schedule
    if schedule.state == "waiting":
        lack = "input" if schedule.heard_at is None else "the terrain"
        yield "waiting", f"waiting for {world.awaited() or lack}"
    elif schedule.state == "stale":
        yield "stale", "link data is stale"
    if outbox.refusal and now - outbox.rejected_at < RUN_GAP_S:
        yield "input_refused", outbox.refusal
    for name in world.conflicts.names(now):
        yield "conflict", f"{name}: two publishers disagree"
    if world.robot_silent_s(now):
        yield "robot_silent", "robot's position has stopped"
    patience_s = max(3.0, world.settings.timing.vehicle_fresh_s)
    if world.vehicle and now - world.vehicle_at > patience_s:
        yield "vehicle_silent", "drone's position has stopped"
    if world.home.autopilot.moved:
        yield "home_moved", HOME_MOVED_TEXT
    if world.misfit:
        yield "outside_limits", world.misfit


def _of_the_flight(navigator: "Navigator", now: float) -> Iterator[tuple[str, str]]:
    hover, timing = navigator.settings.hover, navigator.settings.timing
    yield from navigator.channel.warnings(hover.target_error, now, timing.snr_fresh_s)
    yield from navigator.guidance.warnings(now)
    if navigator.modes.search_failed(now):
        yield "search_failed", "robot not found: search given up"
    leading_home = navigator.guidance.is_leading_home(now)
    yield from navigator.world.battery.warnings(navigator.settings.battery, leading_home, now)
    if navigator.quality.alarm:
        yield "target_missed", "link misses its error target"
