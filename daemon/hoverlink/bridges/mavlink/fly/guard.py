"""The last check on a target: against the autopilot's own home, the limits, its fence and a map.

The daemon can only compare messages with other messages. The autopilot knows where it really is.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from hoverlink.airspace.settings import Limits
from hoverlink.base.legs import at_altitude, ground_m
from hoverlink.bridges.mavlink.concern import Concern, above_or_below, length
from hoverlink.bridges.mavlink.envelope import Envelope
from hoverlink.bridges.mavlink.map_check import MapCheck
from hoverlink.bridges.mavlink.orders import Orders
from hoverlink.bridges.mavlink.vehicles.autopilot import Autopilot
from hoverlink_protocol.link import Point

GPS_HEIGHT_M = 15.0  # by which two receivers side by side may differ
STEEPEST = 0.2  # the slope that may explain a difference in height between two places
# A robot may be down a cliff or off the ground, so it is doubted only past this and 45 degrees.
ROBOT_HEIGHT_M = 60.0
SAME_SITE_M = 100.0
SLACK_M = 2.0
FARTHEST_END_M = 50_000.0  # or three times the range, if that is more
FENCE_MARGIN_M = 2.0
NO_MAP = Concern("no_map", "bridge has no terrain files: keeping to flat limits")


class Verdict(NamedTuple):
    """Either a `target` to fly to, inside the `envelope`, or a `refusal`."""

    target: Point | None = None
    envelope: Envelope | None = None
    refusal: Concern | None = None
    remark: Concern | None = None  # a doubt that the limits make harmless


class Guard:
    def __init__(self, limits: Limits, map_check: MapCheck | None) -> None:
        self.limits, self.map = limits, map_check

    def judge(self, orders: Orders, autopilot: Autopilot, *, ordered: bool) -> Verdict:
        """Unless the drone is `ordered` somewhere, only the ends are judged."""
        home, origin = autopilot.home.point, self.limits.home or orders.controller
        if home is None:
            return Verdict()
        if not autopilot.home.has_altitude and origin:  # all that is left to go by
            home = at_altitude(home, min(origin["alt_msl_m"], home["alt_msl_m"]))
        envelope = Envelope.of(self.limits, home, mapped=self.map is not None)
        step, last = (orders.position, orders.target) if ordered else (None, None)
        slacks_m = _slacks_m(envelope, origin, guessed=autopilot.home.known is None)
        breach = _first(envelope.breach(point, *slacks_m) for point in (last, step) if point)
        datum, harmless = None, True
        if not (orders.routed or self.map):  # a map has its own altitudes
            datum, harmless = self._datum(envelope, orders, breached=bool(breach))
        refusal = (
            _misplaced("controller", orders.controller, envelope)
            or _misplaced("robot", orders.robot, envelope)
            or (None if harmless else datum)
            or breach
            or _first(_fenced_out(p, envelope, autopilot) for p in (last, step) if p)
            or (self.map.judge(autopilot.home.known, last) if self.map and last else None)
        )
        remark = NO_MAP if orders.routed and not self.map else datum if harmless else None
        target = envelope.pull_in(step) if step and not refusal else None
        return Verdict(target, envelope, refusal, remark)

    def _datum(
        self, envelope: Envelope, orders: Orders, *, breached: bool
    ) -> tuple[Concern | None, bool]:
        """The doubt about an end's altitude, and whether the drone may fly all the same.

        It may if the user has set the limit on that side, and the target keeps to it.
        """
        doubt = None
        for name, height_m in _odd_heights(envelope, orders, breached=breached):
            text = f"{name} is {above_or_below(height_m)} home: wrong altitude datum?"
            concern = Concern("altitude_mismatch", text)
            limit_m = self.limits.min_altitude_m if height_m < 0 else self.limits.max_altitude_m
            if limit_m is None or breached:
                return concern, False
            doubt = doubt or concern
        return doubt, True


def _odd_heights(
    envelope: Envelope, orders: Orders, *, breached: bool
) -> Iterator[tuple[str, float]]:
    """Each end whose height above home the ground can hardly explain."""
    if controller := orders.controller:
        height_m, away_m = envelope.height_m(controller), ground_m(envelope.home, controller)
        slope = 0.0 if breached and away_m < envelope.range_m else STEEPEST
        if abs(height_m) > GPS_HEIGHT_M + slope * away_m:
            yield "controller", height_m
    if robot := orders.robot:
        height_m = envelope.height_m(robot)
        if abs(height_m) > ROBOT_HEIGHT_M + ground_m(envelope.home, robot):
            yield "robot", height_m


def _first(concerns: Iterable[Concern | None]) -> Concern | None:
    return next(filter(None, concerns), None)


def _slacks_m(envelope: Envelope, origin: Point | None, *, guessed: bool) -> tuple[float, float]:
    """How far past a limit a target may be because the daemon measures from `origin`."""
    if origin is None:
        return SLACK_M, SLACK_M
    height_m, away_m = abs(envelope.height_m(origin)), ground_m(envelope.home, origin)
    same_site = away_m <= (envelope.range_m if guessed else SAME_SITE_M)
    return (
        SLACK_M + (height_m if height_m <= GPS_HEIGHT_M else 0.0),
        SLACK_M + (away_m if same_site else 0.0),
    )


def _misplaced(name: str, end: Point | None, envelope: Envelope) -> Concern | None:
    home, farthest_m = envelope.home, max(FARTHEST_END_M, 3 * envelope.range_m)
    if end is None or ground_m(home, end) <= farthest_m:
        return None
    swapped: Point = {"lat_deg": end["lon_deg"], "lon_deg": end["lat_deg"], "alt_msl_m": 0.0}
    fits = abs(end["lon_deg"]) <= 90 and ground_m(home, swapped) <= farthest_m
    cause = "lat and lon swapped" if fits else "wrong coordinates"
    return Concern("far_from_home", f"{name} is {length(ground_m(home, end))} from home: {cause}?")


def _fenced_out(point: Point, envelope: Envelope, autopilot: Autopilot) -> Concern | None:
    """PX4 would fly into its fence, and ArduCopter up to it."""
    point, (radius_m, ceiling_m) = envelope.pull_in(point), autopilot.parameters.fence_m()
    if ground_m(envelope.home, point) > radius_m - FENCE_MARGIN_M:
        return Concern("outside_fence", f"target is outside the fence's {length(radius_m)} radius")
    if envelope.height_m(point) > ceiling_m:
        return Concern("outside_fence", f"target is above the fence's {length(ceiling_m)} ceiling")
    return None
