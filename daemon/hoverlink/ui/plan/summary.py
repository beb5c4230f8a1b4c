"""A plan in words, for the terminal and the page alike, and as JSON."""

from collections.abc import Iterator

from hoverlink.airspace.zone_list import ListedZone, lines_of, not_yet_said
from hoverlink.base.legs import climb_m
from hoverlink.ui.plan.drive import VERDICTS
from hoverlink.ui.plan.following import Following
from hoverlink.ui.plan.remedies import Remedy
from hoverlink.ui.plan.returns import ceiling_across_return, returns_through_zone
from hoverlink.ui.plan.study import FARMLAND_DB, OPEN_DB, TOWN_DB, Study
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.link import Coordinates, Point

Row = tuple[str, str]  # A row is a label and its text.

SPEED_SOURCES = {
    "flag": "as given",
    "mission": "the highest speed that its mission sets",
    "assumed": "which is assumed: give --robot-speed-m-s",
}


def verdict(study: Study) -> str:
    if not (site := study.plan.site):
        reason = str(study.plan.reason).replace("leave no place to hover", "leave none")
        return f"No place to hover: {reason}."
    if study.for_the_path and study.followed:
        return _path_verdict(study, study.followed.flight)
    margin = f"{abs(site.margin_db):.1f} dB"
    return {
        "good": f"Good: the ends can be joined, with a margin of {margin}.",
        "fair": f"Fair: in the open, the ends can be joined, with a margin of {margin}.",
        "marginal": f"Marginal: the margin is only {margin}, and real ground may well take that.",
        "no": f"No: the ends cannot be joined. The best place is {margin} short.",
    }[study.grade]


def _path_verdict(study: Study, flight: Following) -> str:
    worst_db = flight.worst[1]
    keeps = f"the best flight keeps the link along the path, with a margin of {worst_db:.1f} dB"
    return {
        "good": f"Good: {keeps}.",
        "fair": f"Fair: in the open, {keeps}.",
        "marginal": f"Marginal: {keeps}, and real ground may well take that.",
        "no": f"No: the best flight loses the link for {flight.short_m:.0f} m of the path.",
    }[study.grade_of(worst_db)]


def cautions(study: Study) -> list[str]:
    texts = [f"{text[0].upper()}{text[1:]}." for text in study.zone_cautions]
    if not (site := study.plan.site):
        return texts
    texts += [
        f"Hop {hop} crosses {unknown_m:.0f} m of unknown ground, so its loss is a guess."
        for hop, unknown_m in enumerate(site.hops.unknown_m, 1)
        if unknown_m
    ]
    steps = study.drive.steps if study.drive else []
    if any(step.verdict == "unknown" for step in steps):
        texts.append("Part of the path is off the map, and is not judged.")
    flights = [study.plan.route, *(way.points for way in study.followed or ())]
    if any(returns_through_zone(study.proposal, flight) for flight in flights):
        texts.append("The autopilot's own return flies straight, and would cross a keep-out.")
    ceilings = (ceiling_across_return(study.proposal, flight) for flight in flights)
    if label := next(filter(None, ceilings), None):
        texts.append(f"The autopilot's own return would be too high to pass under {label}.")
    return texts


def rows(study: Study) -> Iterator[Row]:
    yield from answers(study)
    if study.drive:
        for name, steps in study.drive.stretches:
            yield "path", f"{steps[0].along_m:.0f} to {steps[-1].along_m:.0f} m: {VERDICTS[name]}"
    yield from advice_rows(study)
    yield from (("zone", line) for line in lines_of(study.zones))
    yield from notes(study)


def answers(study: Study) -> list[Row]:
    site, following = [*_site_rows(study)], [*_following_rows(study)]
    return following + site if study.for_the_path else site + following


def _following_rows(study: Study) -> Iterator[Row]:
    if speed := study.robot_speed:
        yield "robot", f"drives at {speed.m_s:g} m/s, {SPEED_SOURCES[speed.source]}"
    if study.unfollowed and not study.for_the_path:
        yield "flight", f"none follows the path: {study.unfollowed}"
    if not study.followed:
        return
    flight, fixed = study.followed
    if flight is fixed:
        yield "flight", "the drone need not move: the fixed place is as good"
    else:
        flown = f"the drone flies {flight.length_m:.0f} m, from {place(flight.route[-1])}"
        yield "flight", f"{_worst(flight)}; {flown}"
        yield "flight", _return(study, flight.return_altitude_m)
    if study.for_the_path:
        yield "fixed", f"{_worst(fixed)}, for a drone that hovers as follows"
    else:
        yield "fixed", f"{_worst(fixed)}, for a drone that hovers at {place(fixed.route[-1])}"
        yield "fixed", heights(study, fixed.route[-1])
        yield "fixed", _return(study, fixed.return_altitude_m)


def _worst(way: Following) -> str:
    stop, worst_db = way.worst
    short = f", and short for {way.short_m:.0f} m" if worst_db < 0 else ""
    return f"{worst_db:+.1f} dB at worst, {stop.along_m:.0f} m along the path{short}"


def advice_rows(study: Study) -> Iterator[Row]:
    advice = study.advice
    yield from (("cause", cause) for cause in advice.causes)
    for remedy in advice.remedies:
        yield "remedy", f"the margin is {remedy.margin_db:+.1f} dB with {remedy.text}"
    if advice.in_vain:
        yield "no gain", f"in the model from {'; or '.join(one.text for one in advice.in_vain)}"


def notes(study: Study) -> Iterator[Row]:
    """Yield the notes on the files that were read."""
    yield from (("warning" if note.warns else "map", note.text) for note in study.map_notes)
    zone_notes = not_yet_said(study.proposal.keep_outs.notes, study.zone_cautions)
    yield from (("warning", note) for note in zone_notes)
    if study.drive:
        yield from (("warning", f"in the path, {note}") for note in study.drive.path.notes)


def _site_rows(study: Study) -> Iterator[Row]:
    if not (site := study.plan.site):
        return
    loss1_db, loss2_db = site.hops.losses_db
    target_error = study.proposal.settings.hover.target_error
    yield "hover", f"at {place(site.position)}"
    yield "height", heights(study, site.position)
    yield "split", f"m1 {site.m1}, m2 {site.m2}; the margin is to an error of {target_error:g}"
    yield "ground", f"costs hop 1 {loss1_db:.1f} dB, and hop 2 {loss2_db:.1f} dB"
    yield "route", f"{study.route_m:.0f} m from the controller, {len(study.plan.route)} points"
    yield "return", _return(study, study.return_altitude_m)
    if study.wanted_db == OPEN_DB:
        yield "want", f"{OPEN_DB:g} dB of margin, since the clutter is stated"
    else:
        wants = f"{OPEN_DB:g} dB of margin in the open, {FARMLAND_DB:g} over farmland"
        yield "want", f"{wants}, {TOWN_DB:g} among houses or in woods"


def _return(study: Study, needed_m: float | None) -> str:
    if needed_m is None:
        return "no return altitude is known to be safe: the way home crosses unknown ground"
    stated_m = study.proposal.settings.aircraft.return_altitude_m
    if not needed_m:
        return "needs a return altitude of 0 m above home: a level return clears the ground"
    if stated_m is not None:
        return f"needs a return altitude of {needed_m:g} m above home, and has {stated_m:g} m"
    return f"needs a return altitude of {needed_m:g} m above home: set it in the autopilot"


def place(at: Coordinates) -> str:
    return f"{at['lat_deg']:.7f}, {at['lon_deg']:.7f}"


def heights(study: Study, point: Point) -> str:
    proposal, at_m = study.proposal, point["alt_msl_m"]
    over_m, home_m = climb_m(proposal.on_ground(point), point), climb_m(proposal.home, point)
    home = f"{abs(home_m):.1f} m {'below' if home_m < 0 else 'above'} home"
    return f"{over_m:.1f} m above the ground, {home}, {at_m:.1f} m above the sea"


def fields(study: Study) -> Fields:
    site, route, reason = study.plan
    names = "position", "m1", "m2", "log10_error", "margin_db", "height_m"
    found = {name: getattr(site, name, None) for name in names}
    found |= {"target_met": study.met, "grade": study.grade, "route": route}
    if site:
        found |= {
            "losses_db": site.hops.losses_db,
            "unknown_m": site.hops.unknown_m,
            "above_home_m": climb_m(study.proposal.home, site.position),
            "return_altitude_m": study.return_altitude_m,
        }
    else:
        found["reason"] = reason
    if study.drive:
        flight, fixed = study.followed or (None, None)
        found["flight"] = flight and _way_fields(study, flight)
        found["fixed_place"] = fixed and _way_fields(study, fixed)
        found["robot_speed"] = study.robot_speed and study.robot_speed._asdict()
        found["path_notes"] = study.drive.path.notes
        found["path"] = [
            {"from_m": steps[0].along_m, "to_m": steps[-1].along_m, "verdict": name}
            for name, steps in study.drive.stretches
        ]
    return found | {
        "binding_limits": study.advice.limits,
        "causes": study.advice.causes,
        "remedies": [*map(Remedy._asdict, study.advice.remedies)],
        "cautions": cautions(study),
        "zones": [*map(ListedZone._asdict, study.zones)],
        "zone_notes": study.proposal.keep_outs.notes,
        "map": [note.text for note in study.map_notes],
    }


def _way_fields(study: Study, way: Following) -> Fields:
    return {
        "margin_db": way.worst[1],
        "grade": study.grade_of(way.worst[1]),
        "short_m": way.short_m,
        "return_altitude_m": way.return_altitude_m,
        "route": way.route,
        "points": [{"along_m": along_m, **point} for along_m, point in way.flight],
        "margins": [{"along_m": stop.along_m, "margin_db": db} for stop, db in way.margins_db],
    }
