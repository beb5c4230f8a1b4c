"""The daemon's latest `hover` and `status`, and whether they give the drone a target."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, cast

from hoverlink.bridges.mavlink.warning import BridgeWarning
from hoverlink_protocol.fields import Invalid
from hoverlink_protocol.link import POINT, Point
from hoverlink_protocol.outputs import Output

STATUS_FRESH_S = 3.0  # The daemon sends `status` at least once a second.
NO_COORDINATES = BridgeWarning("no_coordinates", "no coordinates in the link")
NOT_VALID = "hover_not_valid"


class SavedHome(NamedTuple):
    """The home that an earlier run of the bridge left with the daemon."""

    point: Point | None = None
    armed_at_ms: int | None = None


class DaemonOutputs:
    """Fields are read with `get`, because the daemon may be of an older release."""

    def __init__(self, hover_fresh_s: float) -> None:
        self._hover_fresh_s = hover_fresh_s
        self.position: Point | None = None  # The next point to fly to.
        self.target: Point | None = None  # The end of the route, or `position` if there is none.
        self.routed = False
        self.over_terrain = False
        self.controller: Point | None = None
        self.robot: Point | None = None
        self.home: Point | None = None  # The daemon measures the limits from here.
        self.armed_home: Point | None = None
        self._first_status: Mapping[str, Any] | None = None
        self._hover: Mapping[str, Any] = {}
        self._status: Mapping[str, Any] = {}
        self._hover_at = self._status_at = -math.inf
        self._first_hover_at = math.inf

    def receive(self, output: Output, now: float) -> None:
        match output:
            case "hover", hover:
                self._hover, self._hover_at = hover, now
                self._first_hover_at = min(self._first_hover_at, now)
                route = hover.get("route")
                self.position = _checked_point(hover.get("position"))
                self.target = _checked_point(route[-1]) if route else self.position
                self.routed = bool(route)
                # Over flat ground a route only goes round a zone, so it has corners and is level.
                altitudes = [point.get("alt_msl_m") for point in route or ()]
                self.over_terrain = len(altitudes) == 1 or len(set(altitudes)) > 1
            case "status", status:
                self._status, self._status_at = status, now
                link = status.get("link", {})
                self.controller = _checked_point(link.get("controller"))
                self.robot = _checked_point(link.get("robot"))
                self.home = _checked_point(status.get("home"))
                self.armed_home = _checked_point(status.get("armed_home"))
                self._first_status = self._first_status or status

    @property
    def steering_robot(self) -> Point | None:
        """The robot, if its position bears on the target. On the way home it does not."""
        return None if self._status.get("mode") == "home" else self.robot

    def supports(self, field: str) -> bool:
        """Whether the daemon's release has this field of `status`. An unheard daemon may have."""
        return not self._status or field in self._status

    def saved_home(self, now: float) -> SavedHome | None:
        """Return the home in the first `status`, or None while that may still arrive."""
        if (status := self._first_status) is None:
            return SavedHome() if now - self._first_hover_at > STATUS_FRESH_S else None
        return SavedHome(_checked_point(status.get("armed_home")), status.get("armed_at_ms"))

    def status(self, now: float) -> Mapping[str, Any]:
        """Return the last `status`, or an empty one if that is stale."""
        return self._status if now - self._status_at <= STATUS_FRESH_S else {}

    def warning(self, now: float) -> BridgeWarning | None:
        """Return the reason why there is no target, or None if there is one."""
        if now - self._hover_at > self._hover_fresh_s:
            if (status := self.status(now)).get("state") == "waiting":
                missing = ", ".join(status["missing"]) or "input"
                return BridgeWarning(NOT_VALID, f"waiting for {missing}")
            return BridgeWarning("daemon_silent", "no word from the daemon")
        # Over terrain, a hover for which no route was found has a reason but no position.
        if self._hover.get("valid") is not True and (self.position or self.controller):
            reason = self._hover.get("reason", "stale").removeprefix("held: ")
            text = "link data is stale" if reason.endswith("stale") else reason
            return BridgeWarning(NOT_VALID, text)
        return None if self.position and self.target else NO_COORDINATES


def _checked_point(value: object) -> Point | None:
    """Return None for anything but a valid point. NaN in a target can crash an autopilot."""
    try:
        return None if value is None else cast(Point, POINT.check("position", value))
    except Invalid:
        return None
