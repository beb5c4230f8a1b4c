"""What the navigator asks about zones on flat ground, and what it is told. Plain data."""

from collections.abc import Sequence
from typing import TypedDict

from hoverlink_protocol.airspace import Zone
from hoverlink_protocol.link import Point


class DetourQuestion(TypedDict):
    asked_at: float
    edition: int  # of the airspace and the mode
    zones: Sequence[Zone]
    home: Point
    range_m: float
    line: tuple[Point, float]  # its origin and bearing
    start: Point
    goal: Point  # where the drone would hover if there were no zones
    place: Point | None  # what has stood in for this goal so far
    corridor: tuple[float, float] | None  # of a stand-in
    ends: list[Point]  # none: the stand-in is to be near the goal, whatever the link


class Detour(TypedDict):
    asked_at: float
    edition: int
    goal: Point
    route: list[Point]  # the first can be flown to straight, and the last is the place
    further_m: float  # than straight, on the way home
    reason: str | None  # why there is no route
