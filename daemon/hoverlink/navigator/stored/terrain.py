"""What a snapshot holds of the terrain's planner."""

from hoverlink.base.state import COUNT, FINITE, FLAG, SYMBOLS, TIME, Maybe, Row, whole
from hoverlink_protocol.fields import Fields

TERRAIN = whole(
    ready=FLAG,
    sighted=FLAG,
    asked_at=TIME,
    searched_at=TIME,
    link_version=COUNT,
    searched_version=COUNT,
    edition=COUNT,
    best=Maybe(Row(FINITE, SYMBOLS, SYMBOLS, FINITE)),
    height_m=Maybe(FINITE),
    from_drone=FLAG,
    over_void=FLAG,
    break_at=Maybe(TIME),
    return_altitude_m=Maybe(FINITE),
)


def terrain_from_2(old: Fields, plan: Fields | None) -> Fields:
    kept = "searched_at link_version searched_version height_m from_drone over_void"
    return {name: old[name] for name in kept.split()} | {
        "ready": old["answered_at"] is not None,
        "sighted": old["height_m"] is not None,
        "asked_at": -1e9 if old["answered_at"] is None else old["answered_at"],
        "edition": 0,
        "break_at": None,
        "return_altitude_m": None,
        "best": plan and plan["optimum"][:4],
    }
