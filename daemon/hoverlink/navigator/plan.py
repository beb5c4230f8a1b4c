"""What the planner's process last said, for as long as it holds."""

from typing import TYPE_CHECKING, ClassVar

from hoverlink.base.legs import off_leg_m
from hoverlink.base.state import (
    COUNT,
    FINITE,
    FLAG,
    SIZE,
    SYMBOLS,
    TIME,
    Listed,
    Maybe,
    Row,
    State,
    Words,
)
from hoverlink_protocol.link import POINT, Point

if TYPE_CHECKING:
    from hoverlink.planner.messages import Option, PlanResult

FRESH_S = 3.0  # A result is of no use this long after it last held: the drone may be anywhere.
LATE_S = 15.0  # A result that takes up to this long still holds, if the drone is on its course:
ON_COURSE_M = 3.0  # this near to its first leg, which is as far as a route lets a drone stray.
REPLAN_S = 1.0  # A new target is asked for this often, and at once when the link changes.
LOOKING = "looking for a route"


class Plan:
    STATE: ClassVar[State] = {
        "generation": COUNT,
        "link_version": COUNT,
        "as_of": Maybe(TIME),
        "replanned_at": TIME,
        "replanned_version": COUNT,
        "route": Listed(POINT),
        "from_drone": FLAG,
        "stands_in": FLAG,
        "reason": Maybe(Words()),
        "best": Maybe(Row(FINITE, SYMBOLS, SYMBOLS, FINITE)),
        "height_m": Maybe(FINITE),
        "over_void": FLAG,
        "break_at": Maybe(TIME),
        "binding_limit": Maybe(Words()),
        "return_altitude_m": Maybe(FINITE),
        "home_zone": Maybe(Words()),
        "rtl_zone": Maybe(Words()),
        "home_extras_m": Row(SIZE, SIZE),
        "no_route_home": Maybe(Words()),
    }

    def __init__(self, generation: int = 0) -> None:
        self.generation = generation  # A new airspace or goal raises it, and voids older results.
        self.link_version = 1
        self.as_of: float | None = None  # The latest result was known to hold at this time.
        self.replanned_at, self.replanned_version = -1e9, 0

        self.route: list[Point] = []
        self.from_drone = False  # If not, the route starts at the controller.
        self.stands_in = False  # The route ends short of the goal that was asked for.
        self.reason: str | None = None  # Why there is no route.
        self.best: tuple[float, int, int, float] | None = None  # Its x_m, m1, m2 and log10_error.

        self.height_m: float | None = None  # The drone is this far above the map's ground.
        self.over_void = False
        self.break_at: float | None = None  # The link is expected to fail at this time.
        self.binding_limit: str | None = None
        self.return_altitude_m: float | None = None
        self.home_zone: str | None = None
        self.rtl_zone: str | None = None
        self.home_extras_m = 0.0, 0.0  # The route home adds this much length and vertical travel.
        self.no_route_home: str | None = None

    def note_link_change(self) -> None:
        self.link_version += 1

    def next_generation(self, *, drop_route: bool) -> None:
        self.generation += 1
        self.replanned_at = -1e9
        if drop_route:
            self.route, self.stands_in, self.reason = [], False, None

    def is_stale(self, now: float) -> bool:
        return self.as_of is not None and now - self.as_of > FRESH_S

    def replan_is_due(self, now: float) -> bool:
        return self.link_version != self.replanned_version or now - self.replanned_at >= REPLAN_S

    def hear_facts(self, result: "PlanResult", drone: Point | None, now: float) -> None:
        """Take all that a result says, apart from where to fly."""
        asked_at = result.get("asked_at", now)
        still_holds = now - asked_at <= LATE_S and _is_on_course(drone, result)
        self.as_of = now if still_holds else asked_at
        if self.is_stale(now):
            self.route, self.height_m = [], None
            return
        here, break_in_s = result["here"], result["break_in_s"]
        self.height_m, self.over_void = (
            (here["height_m"], here["over_void"]) if here else (None, False)
        )
        self.break_at = None if break_in_s is None else asked_at + break_in_s
        self.binding_limit, self.home_zone = result["binding_limit"], result["home_zone"]
        self.return_altitude_m, self.rtl_zone = result["return_altitude_m"], result.get("rtl_zone")
        if trip := result["trip_home"]:
            self.no_route_home = trip["reason"]
            if extras_m := trip["extras_m"]:  # Otherwise the last route is the best guess.
                self.home_extras_m = extras_m[0], extras_m[1]

    def follow(self, option: "Option | None", result: "PlanResult") -> None:
        """Take the route of the option that is to be flown, or note why there is none."""
        self.route = option["route"] if option else []
        self.from_drone = result["from_drone"] or (self.from_drone and bool(option))
        self.stands_in = bool(option and result["goal"] and self.route[-1] != result["goal"])
        if option:
            self.reason = None
        elif result["replanned"] or not self.reason:
            self.reason = result["reason"]
        if result["replanned"] and self.as_of is not None:
            self.replanned_at, self.replanned_version = self.as_of, result["link_version"]


def _is_on_course(drone: Point | None, result: "PlanResult") -> bool:
    """Whether the drone is still where each of a result's routes begins, or on its first leg."""
    if not (drone and (start := result.get("drone"))):
        return False
    ends = [option["route"][0] for option in (result["held"], result["best"]) if option]
    return all(off_leg_m(start, end, drone) <= ON_COURSE_M for end in ends or [start])
