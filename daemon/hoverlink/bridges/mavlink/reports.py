"""What the bridge tells the daemon of itself: its warnings, the home, and facts for `preflight`."""

import math
from collections.abc import Callable, Sequence

from hoverlink.base.geodesy import metres_between
from hoverlink.base.legs import ground_m
from hoverlink.bridges.mavlink.concern import SOURCE, Concern
from hoverlink.bridges.mavlink.fly.steering import Steering
from hoverlink.bridges.mavlink.orders import Orders
from hoverlink.bridges.mavlink.vehicles.autopilot import NAMES
from hoverlink.control.settings import Settings
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.link import Point

PERIOD_S = 1.0
HOME_MOVED_M = 1.0
FENCE = ("fence_radius_m", "fence_ceiling_m")
GROUND_STATION_S = 5.0
LIMITS = ("min_altitude_m", "max_altitude_m", "max_range_m")


def trusted_home(steering: Steering | None, now: float) -> Point | None:
    if steering is None or steering.starting:
        return None
    autopilot = steering.autopilot
    return None if autopilot.shares_id(now) or autopilot.gps.doubt(now) else autopilot.home.known


class Reports:
    def __init__(self, publish: Callable[..., object], control: Settings, *, dry_run: bool) -> None:
        self._publish = publish
        limits = {name: getattr(control.limits, name) for name in LIMITS}
        self._fixed = limits | {"map": bool(control.terrain.files), "dry_run": dry_run}
        self.ground_station_at = -math.inf  # when one was last heard
        self._codes: list[str] = []
        self._sent_at = self._home_sent_at = -math.inf

    def report(
        self, concerns: Sequence[Concern], steering: Steering | None, orders: Orders, now: float
    ) -> None:
        codes = [concern.code for concern in concerns]
        if not orders.knows("warnings") or (
            codes == self._codes and now - self._sent_at < PERIOD_S
        ):
            return
        self._codes, self._sent_at = codes, now
        details = self._fixed | (_details(steering, now) if steering else {})
        details["ground_station"] = now - self.ground_station_at < GROUND_STATION_S
        fields: Fields = {}
        if steering and (home := trusted_home(steering, now)):
            fields["home"] = home
            if orders.knows("armed_home"):  # one of an earlier flight is dropped only if disarmed
                outdated = metres_between(orders.armed_home or home, home) > HOME_MOVED_M
                fields["armed"] = steering.autopilot.home.at_arming.fixed and not outdated
        self._publish(
            "health",
            source=SOURCE,
            warnings=[{"code": code, "text": _printable(text)} for code, text in concerns],
            details={name: value for name, value in details.items() if value is not None},
            **fields,
        )

    def offer_home(self, home: Point, orders: Orders, now: float) -> None:
        """Publish it as the controller, but only if it is news: a `link` keeps the daemon fresh."""
        known = orders.controller and metres_between(orders.controller, home) < HOME_MOVED_M
        if not known and now - self._home_sent_at >= PERIOD_S:
            self._home_sent_at = now
            self._publish("link", controller=home)


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else "?" for c in text[:200])


def _details(steering: Steering, now: float) -> Fields:
    autopilot, (target, airspace, *_) = steering.autopilot, steering.verdict
    details: Fields = {
        "autopilot": NAMES[autopilot.make],
        "system_id": autopilot.ids[0],
        "listened_s": round(now - autopilot.met_at),
        "armed": autopilot.armed,
        "armed_at_ms": autopilot.home.armed_at_ms,
        "in_air": autopilot.in_air(now),
        "handed_over": autopilot.handed_over,
        "fix_type": autopilot.gps.fix_type,
        **autopilot.parameters.values,
    }
    for name, metres in zip(FENCE, autopilot.parameters.fence_m(), strict=True):
        details[name] = metres if math.isfinite(metres) else None
    if home := autopilot.home.point:
        details["home"] = autopilot.home.source
        details |= {f"home_{name}": value for name, value in home.items()}
    if target and airspace:
        details["target_range_m"] = round(ground_m(airspace.home, target), 1)
        details["target_height_m"] = round(airspace.above_home_m(target), 1)
    return details
