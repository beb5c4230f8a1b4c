"""The autopilot's geofence, as its bridge last reported it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

from hoverlink.airspace.airspace import DEFAULT_FLOOR_M
from hoverlink.airspace.settings import Limits
from hoverlink.base.state import Maybe, State
from hoverlink_protocol.airspace import HEIGHT, ZONE, Zone
from hoverlink_protocol.fields import Fields, Many, Number

LEAST_RADIUS_M = 1.0  # This is the shortest range that `Limits` takes.
MOST_FLOOR_M = 120.0  # Unless the user has set a ceiling, no floor takes the drone higher.
NAMES = {
    "min_altitude_m": "the fence's floor",
    "max_altitude_m": "the fence's ceiling",
    "max_range_m": "the fence's radius",
}


class Geofence:
    """Its floor, its ceiling and its radius are measured from home, as the user's limits are."""

    STATE: ClassVar[State] = {
        "zones": Many(ZONE),
        "floor_m": Maybe(HEIGHT),
        "ceiling_m": Maybe(HEIGHT),
        "radius_m": Maybe(Number(0, 1e6, "metres")),
    }

    def __init__(self) -> None:
        self.zones: Sequence[Zone] = ()
        self.floor_m: float | None = None
        self.ceiling_m: float | None = None
        self.radius_m: float | None = None

    def hear(self, fields: Fields) -> bool:
        """Take a `fence` message. Returns whether `narrowed` may now give other limits."""
        self.zones, before = fields["zones"], (self.floor_m, self.ceiling_m, self.radius_m)
        after = fields.get("floor_m"), fields.get("ceiling_m"), fields.get("radius_m")
        self.floor_m, self.ceiling_m, self.radius_m = after
        return after != before

    def narrowed(self, limits: Limits) -> Limits:
        """The user's limits, drawn in to the fence. If that leaves no room, they are unchanged."""
        tighter = self._tighter(limits)
        return replace(limits, **tighter) if tighter and not self.why_no_room(limits) else limits

    def why_no_room(self, limits: Limits) -> str | None:
        """Why no place is inside both the fence and the limits. The drone must then hold."""
        if self.radius_m is not None and self.radius_m < LEAST_RADIUS_M:
            return "the fence's radius leaves no room"
        floors_m = {NAMES["min_altitude_m"]: self.floor_m}
        floors_m["limits.min_altitude_m"] = limits.min_altitude_m
        ceilings_m = {NAMES["max_altitude_m"]: self.ceiling_m}
        ceilings_m["limits.max_altitude_m"] = limits.max_altitude_m
        for floor, floor_m in floors_m.items():
            for ceiling, ceiling_m in ceilings_m.items():
                if floor_m is not None and ceiling_m is not None and floor_m > ceiling_m:
                    return f"{floor} is above {ceiling}"
        tighter = self._tighter(limits)
        ceiling_m = tighter.get("max_altitude_m", math.inf)
        if limits.min_altitude_m is None and ceiling_m < DEFAULT_FLOOR_M:
            return "the fence's ceiling is too low"
        if limits.max_altitude_m is None and tighter.get("min_altitude_m", 0) > MOST_FLOOR_M:
            return "the fence's floor is too high"
        return None

    def reworded(self, text: str, limits: Limits) -> str:
        """Name the fence in place of each key of `[limits]` that it has drawn in."""
        for key in (tighter := self._tighter(limits)):
            text = text.replace(f"limits.{key}", NAMES[key])
        return text.replace("the limits and", "the limits, the fence and") if tighter else text

    def _tighter(self, limits: Limits) -> Fields:
        tighter, floor_m, ceiling_m = {}, limits.min_altitude_m, limits.max_altitude_m
        if self.floor_m is not None and (floor_m is None or self.floor_m > floor_m):
            tighter["min_altitude_m"] = self.floor_m
        if self.ceiling_m is not None and (ceiling_m is None or self.ceiling_m < ceiling_m):
            tighter["max_altitude_m"] = self.ceiling_m
        if self.radius_m is not None and self.radius_m < (limits.max_range_m or math.inf):
            tighter["max_range_m"] = self.radius_m
        return tighter


def geofence_from_4(zones: Sequence[Zone]) -> Fields:
    """Convert what a snapshot of version 4 has."""
    return {"zones": zones, "floor_m": None, "ceiling_m": None, "radius_m": None}
