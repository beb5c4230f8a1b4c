"""What the navigator asks of the terrain, and what it is told. Plain data, and no NumPy.

The navigator never reads the map. So a search cannot delay a split, and a recording, which holds
the answers, replays without the files. A key that 0.2.0 did not record is `NotRequired`.
"""

from collections.abc import Callable, Sequence
from typing import NotRequired, TypedDict, cast

from hoverlink.maps.terrain.settings import Terrain
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.link import Coordinates, Point
from hoverlink_protocol.outputs import HopState, Mode

ASK_S = 0.2  # between questions


class Sighting(TypedDict):
    """Where something last said it was, how it was moving then, and how long ago that is."""

    position: Point
    north_m_s: float
    east_m_s: float
    age_s: float


class PlanRequest(TypedDict):
    asked_at: float
    edition: int  # of the airspace and the mode
    mode: Mode
    goal: Point | None  # of `back` and `home`; for `search`, where the link was last good
    link: Fields
    link_version: int
    rules: Fields  # `Rules`, packed
    aircraft: Fields  # the section of the settings
    robot: Sighting | None
    path: Sequence[Coordinates]
    path_speed_m_s: float | None
    drone: Point | None
    route: list[Point]  # what is left of the way to `target`
    target: Point | None
    hop_states: list[HopState]
    offsets_db: list[float]
    loss_scales: list[float]  # on the map's loss
    fading_db: list[float]
    cautious_fading_db: list[float]  # on which places are compared
    avoid: list[tuple[Point, float]]  # centres and radii
    search: bool  # choose a place, and do not only lead the drone on


class Option(TypedDict):
    """A place to hover."""

    route: list[Point]  # the first can be flown to straight, and the last is the place
    m1: int
    log10_error: float
    margin_db: float


class Here(TypedDict):
    """At the drone, or at the target while the drone has not said where it is."""

    antennas_msl_m: list[float]
    losses_db: list[float]  # as the map has them, with no scale
    height_m: float
    over_void: bool


class PlanResult(TypedDict):
    asked_at: NotRequired[float]
    edition: NotRequired[int]
    home_msl_m: NotRequired[float | None]  # of a home that stands on the map's ground
    link_version: int
    target: Point | None  # as it was asked
    searched: bool
    located: bool  # the question said where the drone is
    here: Here | None
    held: Option | None  # the target, if it is still allowed and can be reached
    best: Option | None
    urgent: NotRequired[bool]  # `best` was chosen by looking ahead, and is not to be put on trial
    break_in_s: NotRequired[float | None]
    return_altitude_m: NotRequired[float | None]  # a higher one, which would mend a weak link
    reason: str | None  # why an option is lacking


def no_answer(question: PlanRequest, reason: str | None) -> PlanResult:
    return {
        "asked_at": question["asked_at"],
        "edition": question["edition"],
        "link_version": question["link_version"],
        "target": question["target"],
        "searched": question["search"],
        "located": question["drone"] is not None,
        "here": None,
        "held": None,
        "best": None,
        "reason": reason,
    }


def load_planner(terrain: Terrain) -> Callable[[PlanRequest], PlanResult]:
    """Return the function that answers requests. This is the call that imports NumPy."""
    if terrain.files:
        from hoverlink.planner.server import PlannerServer

        return PlannerServer(terrain).answer
    from hoverlink.planner.detour import detour

    return cast(Callable[[PlanRequest], PlanResult], detour)
