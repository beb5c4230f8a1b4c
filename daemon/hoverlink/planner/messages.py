"""The one request that the navigator sends to the planner, and the one result that comes back.

Both are plain data. The navigator never reads the map or the zones' geometry, so planning cannot
delay a split, and a recording, which holds the results, can be replayed without the map.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NotRequired, TypedDict, cast

from hoverlink.maps.terrain.settings import Terrain
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.link import Coordinates, Point
from hoverlink_protocol.outputs import Mode

ASK_S = 0.2  # The time between requests.


class Report(TypedDict):
    """Where a node last said it was, how it was moving then, and how long ago that is."""

    position: Point
    east_m_s: float
    north_m_s: float
    age_s: float


class Node(TypedDict):
    """A ground node: the controller, or a robot."""

    report: Report | None  # A node that is only configured has none.
    path: Sequence[Coordinates]  # The node means to drive this.
    path_speed_m_s: float | None


class Hop(TypedDict):
    """What has been measured of the hop between the drone and one node."""

    offset_db: float
    loss_scale: float
    fading_db: float
    cautious_fading_db: float  # Places are compared on this figure, which is never lower.
    dead: bool
    blind_spots: list[tuple[Point, float]]  # Where the drone was, and when, while it was dead.


class PlanRequest(TypedDict):
    asked_at: float
    generation: int  # A new airspace or goal raises it, and voids older results.
    mode: Mode
    goal: Point | None  # Go as near to this as is allowed. With none, the planner chooses.
    replan: bool  # Choose the target afresh, and do not only lead the drone on.
    coarseness: int  # A search is to do about this many times less work than it could.
    constraints: Fields  # These are `Constraints`, packed.
    home_on_ground: bool  # Home is only the controller's position, so the map gives its altitude.
    aircraft: Fields  # This is the section of the settings.
    drone: Point | None
    target: Point | None
    route: list[Point]  # What is left of the route to the target.
    wants_trip_home: bool
    link: Fields
    link_version: int
    nodes: list[Node]  # These two lists are in the same order, with the controller first.
    hops: list[Hop]
    avoid: list[tuple[Point, float]]  # The centres and radii of places that measured badly.


class Option(TypedDict):
    """A place to hover, with the route there and the link that it would give."""

    route: list[Point]  # The drone can fly straight to the first point. The last is the place.
    m1: int
    log10_error: float
    margin_db: float


class Here(TypedDict):
    """What the map says at the drone, or at the target until the drone has reported."""

    antennas_msl_m: list[float]
    losses_db: list[float]  # These are as the map has them, with no correction.
    height_m: float
    over_void: bool


class TripHome(TypedDict):
    """What the route home adds to a straight line and a straight descent."""

    extras_m: tuple[float, float] | None  # The length and the vertical travel, if there is a route.
    reason: str | None  # Why no route gets the drone home.


class PlanResult(TypedDict):
    # These repeat the request. Old recordings lack the first four.
    asked_at: NotRequired[float]
    generation: NotRequired[int]
    coarseness: NotRequired[int]
    drone: NotRequired[Point | None]
    link_version: int
    goal: Point | None
    target: Point | None
    from_drone: bool  # The request said where the drone is, so the routes start there.

    replanned: bool  # The request to replan was seen to, even if no new target was due.
    held: Option | None  # The present target, if it is still allowed and can be reached.
    best: Option | None  # The target that the planner would choose now.
    gain_db: float | None  # What `best` gains on `held`. With None it is to be flown at once.
    reason: str | None  # Why an option is lacking.
    trip_home: TripHome | None

    here: Here | None
    home_msl_m: float | None  # The map's altitude of a home that stands on the ground.
    home_zone: str | None  # The zone that bars home.
    rtl_zone: NotRequired[str | None]  # The zone that the autopilot's own return would enter.
    break_in_s: float | None
    binding_limit: str | None  # The limit or the zone that costs the link most.
    return_altitude_m: float | None  # A higher RTL altitude that would mend a weak link.


def load_planner(terrain: Terrain) -> Callable[[PlanRequest], PlanResult]:
    """Return the function that answers requests. This is the call that imports NumPy."""
    from hoverlink.planner.server import PlannerServer

    return PlannerServer(terrain).plan


def empty_result(request: PlanRequest) -> PlanResult:
    repeated = {
        "asked_at": request["asked_at"],
        "generation": request["generation"],
        "coarseness": request["coarseness"],
        "drone": request["drone"],
        "link_version": request["link_version"],
        "goal": request["goal"],
        "target": request["target"],
        "from_drone": request["drone"] is not None,
        "replanned": request["replan"],
    }
    return _with_blanks(repeated)


def upgraded_result(recorded: Mapping[str, Any]) -> PlanResult:
    """Convert a result that 0.2 or 0.3 recorded. One in today's form is returned as it is."""
    if "replanned" in recorded:
        return cast(PlanResult, recorded)
    fields = {key: value for key, value in recorded.items() if key in PlanResult.__annotations__}
    if "route" in recorded:  # It is a route round zones on flat ground.
        route = recorded["route"]
        fields["best"] = without_link(route) if route else None
        fields["trip_home"] = {"extras_m": (recorded["further_m"], 0.0), "reason": None}
        return _with_blanks(fields | {"link_version": 0, "from_drone": True, "replanned": True})
    held, best = recorded["held"], recorded["best"]
    if held and best and not recorded.get("urgent"):
        fields["gain_db"] = best["margin_db"] - held["margin_db"]
    if "edition" in recorded:
        fields["generation"] = recorded["edition"]
    fields |= {"from_drone": recorded["located"], "replanned": recorded["searched"]}
    return _with_blanks(fields)


def without_link(route: list[Point]) -> Option:
    """The option for a route whose link the map cannot judge."""
    return {"route": route, "m1": 1, "log10_error": 0.0, "margin_db": -300.0}


def _with_blanks(fields: Fields) -> PlanResult:
    blanks = [key for key in PlanResult.__annotations__ if key in PlanResult.__required_keys__]
    return cast(PlanResult, dict.fromkeys(blanks) | fields)
