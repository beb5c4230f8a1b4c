"""What the daemon last said, for as long as it goes on saying it."""

import math
from collections.abc import Mapping
from typing import Any, cast

from hoverlink.bridges.mavlink.concern import Concern
from hoverlink_protocol.fields import Invalid
from hoverlink_protocol.link import POINT, Point
from hoverlink_protocol.outputs import Output

STATUS_FRESH_S = 3.0
NO_COORDINATES = Concern("no_coordinates", "no coordinates in the link")
NOT_VALID = "hover_not_valid"


def _point(value: object) -> Point | None:
    try:  # NaN in a target can crash an autopilot
        return None if value is None else cast(Point, POINT.check("position", value))
    except Invalid:
        return None


class Orders:
    """Fields are read with `get`, since the daemon may be of an older release."""

    def __init__(self, fresh_s: float) -> None:
        self._fresh_s = fresh_s
        self.position: Point | None = None  # the next point to fly to
        self.target: Point | None = None  # the last, which differs only on a route
        self.routed = self.over_terrain = False
        self.controller: Point | None = None
        self.robot: Point | None = None
        self.home: Point | None = None  # from which the daemon measures the limits
        self.armed_home: Point | None = None
        self._first_status: Mapping[str, Any] | None = None  # with what an earlier bridge left
        self._hover: Mapping[str, Any] = {}
        self._status: Mapping[str, Any] = {}
        self._hover_at = self._status_at = -math.inf
        self._first_hover_at = math.inf

    def hear(self, output: Output, now: float) -> None:
        match output:
            case "hover", hover:
                self._hover, self._hover_at = hover, now
                self._first_hover_at = min(self._first_hover_at, now)
                self.position, route = _point(hover.get("position")), hover.get("route")
                self.target, self.routed = (
                    _point(route[-1]) if route else self.position,
                    bool(route),
                )
                # A route over flat ground, round a zone, has corners and is level.
                altitudes = [point.get("alt_msl_m") for point in route or ()]
                self.over_terrain = len(altitudes) == 1 or len(set(altitudes)) > 1
            case "status", status:
                self._status, self._status_at = status, now
                link = status.get("link", {})
                self.controller = _point(link.get("controller"))
                self.robot = _point(link.get("robot"))
                self.home = _point(status.get("home"))
                self.armed_home = _point(status.get("armed_home"))
                self._first_status = self._first_status or status

    def knows(self, field: str) -> bool:
        """Whether the daemon's release has this in `status`. Until it is heard, it may have."""
        return not self._status or field in self._status

    def kept_home(self, now: float) -> tuple[Point | None, int | None] | None:
        """An earlier bridge's home, and its time of arming. None while that may yet be heard."""
        if (status := self._first_status) is None:
            return (None, None) if now - self._first_hover_at > STATUS_FRESH_S else None
        return _point(status.get("armed_home")), status.get("armed_at_ms")

    def status(self, now: float) -> Mapping[str, Any]:
        """The last one, or an empty one if it is old."""
        return self._status if now - self._status_at <= STATUS_FRESH_S else {}

    def concern(self, now: float) -> Concern | None:
        """Why there is no target."""
        if now - self._hover_at > self._fresh_s:
            if (status := self.status(now)).get("state") == "waiting":
                return Concern(NOT_VALID, f"waiting for {', '.join(status['missing']) or 'input'}")
            return Concern("daemon_silent", "no word from the daemon")
        # Over terrain, a hover for which there is no route has a reason, and no position.
        if self._hover.get("valid") is not True and (self.position or self.controller):
            reason = self._hover.get("reason", "stale").removeprefix("held: ")
            return Concern(NOT_VALID, "link data is stale" if reason.endswith("stale") else reason)
        return None if self.position and self.target else NO_COORDINATES
