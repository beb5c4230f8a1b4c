"""What the bridge tells the daemon of itself: its warnings, the home, and facts for `preflight`."""

import math
from collections.abc import Callable, Sequence

from hoverlink.base.geodesy import metres_between
from hoverlink.base.legs import ground_m
from hoverlink.bridges.mavlink.concern import SOURCE, Concern
from hoverlink.bridges.mavlink.fly.guard import Guard
from hoverlink.bridges.mavlink.fly.steering import Steering
from hoverlink.bridges.mavlink.orders import Orders
from hoverlink.bridges.mavlink.vehicles.autopilot import NAMES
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
    def __init__(self, publish: Callable[..., object], guard: Guard, fixed: Fields) -> None:
        """`fixed` are the details that never change."""
        self._publish = publish
        limits = {name: getattr(guard.limits, name) for name in LIMITS}
        self._fixed = fixed | limits | {"map": guard.map is not None}
        self.ground_station_at = -math.inf  # when one was last heard
        self._codes: list[str] = []
        self._sent_at = self._home_sent_at = -math.inf

    def report(
        self, concerns: Sequence[Concern], steering: Steering | None, orders: Orders, now: float
    ) -> None:
        codes = [concern.code for concern in concerns]
        if not orders.takes_health or (codes == self._codes and now - self._sent_at < PERIOD_S):
            return
        self._codes, self._sent_at = codes, now
        details = self._fixed | (_details(steering, now) if steering else {})
        details["ground_station"] = now - self.ground_station_at < GROUND_STATION_S
        home = trusted_home(steering, now)
        self._publish(
            "health",
            source=SOURCE,
            warnings=[{"code": code, "text": _printable(text)} for code, text in concerns],
            details={name: value for name, value in details.items() if value is not None},
            **({"home": home} if home else {}),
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
    autopilot, (target, envelope, *_) = steering.autopilot, steering.verdict
    details: Fields = {
        "autopilot": NAMES[autopilot.make],
        "system_id": autopilot.ids[0],
        "listened_s": round(now - autopilot.met_at),
        "armed": autopilot.armed,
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
    if target and envelope:
        details["target_range_m"] = round(ground_m(envelope.home, target), 1)
        details["target_height_m"] = round(envelope.height_m(target), 1)
    return details
