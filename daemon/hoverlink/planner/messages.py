"""What the controller asks of the terrain, and what it is told. Plain data, and no NumPy.

The controller never reads the map. So a search cannot delay a split, and a recording, which holds
the answers, replays without the files.
"""

from typing import TypedDict

from hoverlink_protocol.fields import Fields
from hoverlink_protocol.link import Point

ASK_S = 0.2  # between questions


class Question(TypedDict):
    link: Fields
    link_version: int
    rules: Fields  # `Rules.packed`
    drone: Point | None
    route: list[Point]  # what is left of the way to `target`
    target: Point | None
    offsets_db: list[float]
    fading_db: list[float]
    cautious_fading_db: list[float]  # on which places are compared
    avoid: list[tuple[Point, float]]  # centres and radii
    search: bool


class Option(TypedDict):
    """A place to hover."""

    route: list[Point]  # the first can be flown to straight, and the last is the place
    m1: int
    log10_error: float
    margin_db: float


class Here(TypedDict):
    """At the drone, or at the target while the drone has not said where it is."""

    antennas_msl_m: list[float]
    losses_db: list[float]
    height_m: float
    over_void: bool


class Answer(TypedDict):
    link_version: int
    target: Point | None  # as it was asked
    searched: bool
    located: bool  # the question said where the drone is
    here: Here | None
    held: Option | None  # the target, if it is still allowed and can be reached
    best: Option | None
    reason: str | None  # why an option is lacking


def no_answer(question: Question, reason: str | None) -> Answer:
    return {
        "link_version": question["link_version"],
        "target": question["target"],
        "searched": question["search"],
        "located": question["drone"] is not None,
        "here": None,
        "held": None,
        "best": None,
        "reason": reason,
    }
