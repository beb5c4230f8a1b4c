"""What the bridge tells the daemon. One of an earlier release is sent only what it takes."""

import math
from collections.abc import Callable, Sequence

from hoverlink.base.geodesy import metres_between
from hoverlink.base.legs import climb_m, ground_m
from hoverlink.bridges.mavlink.concern import SOURCE, Concern, length
from hoverlink.bridges.mavlink.fly.steering import Steering
from hoverlink.bridges.mavlink.orders import Orders
from hoverlink.bridges.mavlink.vehicles.autopilot import NAMES, Autopilot
from hoverlink.navigator.settings import Settings
from hoverlink.runtime.config import Mavlink
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.link import Point

PERIOD_S, REPEAT_S = 1.0, 5.0
SAME_PLACE_M, SAME_SITE_M = 1.0, 50.0
GROUND_STATION_S = 5.0
LONGEST_TEXT = 300
LIMITS = ("min_altitude_m", "max_altitude_m", "max_range_m")


class Reports:
    def __init__(
        self, publish: Callable[..., object], settings: Mavlink, control: Settings, *, dry_run: bool
    ) -> None:
        self._publish = publish
        self._fixed = {name: getattr(control.limits, name) for name in LIMITS} | {
            "map": bool(control.terrain.files),
            "dry_run": dry_run,
            "allow_low_return": control.aircraft.allow_low_return,
            "speed_m_s": settings.speed_m_s,
            "aircraft_speed_m_s": control.aircraft.speed_m_s,
            "aircraft_climb_m_s": control.aircraft.climb_m_s,
        }
        self.ground_station_at = -math.inf  # when one was last heard
        self.controller_moved: Concern | None = None
        self._controller_was: Point | None = None  # before this flight's home replaced it
        self._was_armed = False
        self._codes: list[str] = []
        self._repeated: dict[str, tuple[object, float]] = {}
        self._sent_at = self._home_sent_at = -math.inf

    def vehicle(self, autopilot: Autopilot, orders: Orders, now: float) -> None:
        percent = autopilot.battery_percent(now) if orders.knows("battery") else None
        battery = {} if percent is None else {"battery_percent": percent}
        self._publish("vehicle", position=autopilot.position(now), **battery)

    def controller(self, steering: Steering, orders: Orders, now: float) -> None:
        """Publish home as the controller, only if it is news: a `link` keeps the daemon fresh."""
        landed = self._was_armed and not steering.autopilot.armed
        self._was_armed = steering.autopilot.armed
        self._controller_was = (None if landed else self._controller_was) or orders.controller
        if (home := _trusted_home(steering, now)) is None:
            return
        moved_m = ground_m(self._controller_was or home, home)
        text = f"controller moved {length(moved_m)} with home: is it there?"
        self.controller_moved = Concern("controller_moved", text) if moved_m > SAME_SITE_M else None
        known = orders.controller and metres_between(orders.controller, home) < SAME_PLACE_M
        if not known and now - self._home_sent_at >= PERIOD_S:
            self._home_sent_at = now
            self._publish("link", controller=home)

    def repeat(
        self, topic: str, field: str, value: Sequence[object] | None, orders: Orders, now: float
    ) -> None:
        """Publish a value when it changes, and now and then for a daemon that has restarted."""
        sent, at = self._repeated.get(topic, (None, now))
        if value is not None and (value != sent or now - at >= REPEAT_S) and orders.knows("mode"):
            self._repeated[topic] = value, now
            self._publish(topic, **{field: list(value)})

    def health(
        self, concerns: Sequence[Concern], steering: Steering | None, orders: Orders, now: float
    ) -> None:
        codes = [concern.code for concern in concerns]
        due = codes != self._codes or now - self._sent_at >= PERIOD_S
        if not (due and orders.knows("warnings")):
            return
        self._codes, self._sent_at = codes, now
        details = self._fixed | (_details(steering, orders, now) if steering else {})
        details["ground_station"] = now - self.ground_station_at < GROUND_STATION_S
        self._publish(
            "health",
            source=SOURCE,
            warnings=[{"code": code, "text": _sendable(text)} for code, text in concerns],
            details={k: v for k, value in details.items() if (v := _sendable(value)) is not None},
            **(self._home(steering, orders, now) if steering else {}),
        )

    def _home(self, steering: Steering, orders: Orders, now: float) -> Fields:
        home = _trusted_home(steering, now)
        if home is None or not orders.knows("armed_home"):
            return {"home": home} if home else {}
        # The daemon drops the home of an earlier flight only on hearing that the drone is disarmed.
        outdated = metres_between(orders.armed_home or home, home) > SAME_PLACE_M
        fields = {"home": home, "armed": steering.autopilot.home.at_arming.fixed and not outdated}
        rtl = steering.failsafes.way_back_about(home)
        return fields | ({"way_back": rtl} if rtl else {})


def _trusted_home(steering: Steering, now: float) -> Point | None:
    autopilot = steering.autopilot
    doubted = steering.starting or autopilot.shares_id(now) or autopilot.gps.doubt(now)
    return None if doubted else autopilot.home.known


def _sendable(value: object) -> object:
    if isinstance(value, str):
        return "".join(c if c.isprintable() else "?" for c in value[:LONGEST_TEXT])
    return None if isinstance(value, float) and math.isinf(value) else value


def _details(steering: Steering, orders: Orders, now: float) -> Fields:
    """The facts from which `preflight` works."""
    autopilot, failsafes = steering.autopilot, steering.failsafes
    details: Fields = {
        "autopilot": NAMES[autopilot.make],
        "system_id": autopilot.ids[0],
        "listened_s": round(now - autopilot.met_at),
        "armed": autopilot.armed,
        "armed_at_ms": autopilot.home.armed_at_ms,
        "in_air": autopilot.in_air(now),
        "handed_over": autopilot.handed_over,
        "fix_type": autopilot.gps.fix_type,
        "fence_radius_m": failsafes.circle_m(),
        "fence_ceiling_m": failsafes.ceiling_m(),
        "fence_zones": None if failsafes.zones is None else len(failsafes.zones),
        "fence_reading": failsafes.reading,
        **autopilot.parameters,
        **steering.lookout.facts(),
    }
    if rtl := failsafes.rtl:
        details["return_altitude_m"] = rtl["altitude_m"]
        details["return_ceiling_m"] = rtl.get("ceiling_m")
        details["rally_points"] = len(rtl.get("rally_points", ()))
    if home := autopilot.home.point:
        details["home"] = autopilot.home.source
        details |= {f"home_{name}": value for name, value in home.items()}
    if home and (here := autopilot.position(now)):
        details["drone_range_m"] = round(ground_m(home, here), 1)
    if home and steering.verdict.step and (target := orders.target):
        details["target_range_m"] = round(ground_m(home, target), 1)
        details["target_height_m"] = round(climb_m(home, target), 1)
    return details
