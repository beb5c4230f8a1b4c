"""The `status` message: is it working, why did it choose that, and what is in doubt?"""

from collections.abc import Iterator

from hoverlink.base.geodesy import Place
from hoverlink.control.outbox import RUN_GAP_S
from hoverlink.control.stages import Stages
from hoverlink_protocol.inputs import VERSION
from hoverlink_protocol.outputs import Doubt, HopStatus, Status

PENALTY_SHOWN_DB = 1.0
HOP_FAULTS = {
    "silent": "is no longer measured",
    "dead": "is dead: nothing gets through",
    "stuck": "repeats one level; using the model",
}


def status_of(stages: Stages, place: Place | None, now: float) -> Status:
    beliefs, outbox, quality = stages.beliefs, stages.outbox, stages.quality
    planner, settings, layout = stages.planner, stages.settings, beliefs.layout
    plan = planner.plan if layout else None
    link, fresh_s = layout and layout.link, settings.timing.snr_fresh_s
    hops = [hop.shown(link, place, now, fresh_s) for hop in stages.channel.hops]
    margin_db = quality.margin_db if plan else None
    heard = stages.channel.heard(now, fresh_s) and planner.sighted
    own = [*_of_inputs(stages, now), *_of_the_link(stages, hops, now)]
    return {
        "v": VERSION,
        "seq": outbox.next_seq("status"),
        "input_seq": outbox.input_seq,
        "state": stages.rhythm.state,
        "mode": "relay" if stages.rhythm.state == "active" else "hold",
        "hop_margins_db": None,
        "outlook": None,
        "battery": None,
        "drone": beliefs.vehicle.get("position") if beliefs.vehicle else None,
        "home": settings.limits.home or beliefs.home,
        "armed_home": None,
        "missing": beliefs.missing,
        "link": beliefs.fields,
        "counters": {
            "accepted": outbox.accepted,
            "rejected": outbox.rejected,
            "unreported": outbox.unreported,
            "solves": planner.solves,
            "moves": planner.plan.moves if planner.plan else 0,
        },
        "proven": plan is not None and plan.optimum.proven,
        "optimum": plan.shown() if plan else None,
        "hops": hops,
        "target_error": settings.hover.target_error,
        "target_met": None if margin_db is None else margin_db >= 0 and heard,
        "margin_db": margin_db,
        "alarm": quality.alarm,
        "warnings": [*beliefs.sources.doubts(now), *(Doubt(code=c, text=t) for c, t in own)],
        "sources": beliefs.sources.details(now),
    }


# A text stays the same while its cause lasts, since the pilot is told of each new one.
def _of_inputs(stages: Stages, now: float) -> Iterator[tuple[str, str]]:
    beliefs, outbox = stages.beliefs, stages.outbox
    if stages.rhythm.state == "waiting":
        lack = "input" if stages.rhythm.heard_at is None else "the terrain"
        yield "waiting", f"waiting for {', '.join(beliefs.missing) or lack}"
    elif stages.rhythm.state == "stale":
        yield "stale", "link data is stale"
    if outbox.refusal and now - outbox.rejected_at < RUN_GAP_S:
        yield "input_refused", outbox.refusal
    for name in beliefs.conflicts.names(now):
        yield "conflict", f"{name}: two publishers disagree"
    if beliefs.robot_silent(now):
        yield "robot_silent", "robot's position has stopped"
    if beliefs.vehicle and now - beliefs.vehicle_at > max(
        3.0, stages.settings.timing.vehicle_fresh_s
    ):
        yield "vehicle_silent", "drone's position has stopped"


def _of_the_link(stages: Stages, hops: list[HopStatus], now: float) -> Iterator[tuple[str, str]]:
    for number, hop in enumerate(hops, start=1):
        if fault := HOP_FAULTS.get(hop["state"]):
            yield f"hop_{hop['state']}", f"hop {number} {fault}"
        elif hop["penalty_db"] >= PENALTY_SHOWN_DB:
            yield "unexplained_loss", f"hop {number} loses more than its SNR explains"
    yield from stages.planner.doubts(now)
    if stages.quality.alarm:
        yield "target_missed", "link misses its error target"
