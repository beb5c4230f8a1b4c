"""The `status` message: is it working, and why did it choose that?"""

from hoverlink.control.memory import Memory
from hoverlink.control.situation import Situation
from hoverlink.solver.link import missing
from hoverlink_protocol.fields import Fields


def status_of(situation: Situation, memory: Memory, now: float) -> Fields:
    facts = situation.facts
    plan = memory.plan if situation.link else None
    margin_db = memory.quality.margin_db if plan else None
    return {
        "state": memory.state,
        "missing": missing(facts.fields),
        "link": facts.fields,
        "counters": memory.counters | {"moves": memory.plan.moves if memory.plan else 0},
        "proven": plan is not None and plan.optimum.proven,
        "optimum": plan and plan.optimum._asdict() | {"gain_db": plan.gain_db},
        "hops": [
            {
                "offset_db": estimate.offset_db,
                "scatter_db": estimate.scatter_db,
                "age_s": now - estimate.latest[0] if estimate.latest else None,
                "samples": len(estimate.samples),
            }
            for estimate in (facts.hop1, facts.hop2)
        ],
        "target_error": situation.settings.hover.target_error,
        "target_met": None if margin_db is None else margin_db >= 0,
        "margin_db": margin_db,
        "alarm": memory.quality.alarm,
    }
