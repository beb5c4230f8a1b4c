"""The inputs that the bridge publishes. An older daemon is sent only those that it accepts."""

import math
from collections.abc import Callable, Sequence

from hoverlink.base.geodesy import metres_between
from hoverlink.base.legs import climb_m, ground_m
from hoverlink.bridges.mavlink.outputs import DaemonOutputs
from hoverlink.bridges.mavlink.steering.steering import Steering
from hoverlink.bridges.mavlink.vehicles.autopilot import NAMES, Autopilot
from hoverlink.bridges.mavlink.warning import SOURCE, BridgeWarning, length
from hoverlink.navigator.settings import Settings
from hoverlink.runtime.config import Mavlink
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.link import Point

PERIOD_S = 1.0  # `health` is sent this often, and home no more often.
REPEAT_S = 5.0  # An unchanged list is sent this often, in case the daemon has restarted.
SAME_PLACE_M = 1.0  # The daemon need not hear of a smaller change of home.
SAME_SITE_M = 50.0  # If home moves farther, the controller may have been left behind.
GROUND_STATION_TIMEOUT_S = 5.0  # A ground station sends a heartbeat each second.
MAX_TEXT_LENGTH = 300  # Texts are cut, so that `health` fits in one message.
LIMITS = ("min_altitude_m", "max_altitude_m", "max_range_m")


class Reporter:
    def __init__(
        self, publish: Callable[..., object], settings: Mavlink, config: Settings, *, dry_run: bool
    ) -> None:
        self._publish = publish
        self._fixed_details = {name: getattr(config.limits, name) for name in LIMITS} | {
            "map": bool(config.terrain.files),
            "min_height_m": config.terrain.min_height_m,
            "dry_run": dry_run,
            "allow_low_return": config.aircraft.allow_low_return,
            "speed_m_s": settings.speed_m_s,
            "aircraft_speed_m_s": config.aircraft.speed_m_s,
            "aircraft_climb_m_s": config.aircraft.climb_m_s,
            "aircraft_descent_m_s": config.aircraft.descent_m_s or config.aircraft.climb_m_s,
            "aircraft_return_altitude_m": config.aircraft.return_altitude_m,
        }
        self.ground_station_at = -math.inf  # When a ground station was last heard.
        self.controller_moved: BridgeWarning | None = None
        self._old_controller: Point | None = None  # Its place before this flight's home was set.
        self._was_armed = False
        self._sent_codes: list[str] = []
        self._sent_lists: dict[str, tuple[object, float]] = {}
        self._health_sent_at = self._home_sent_at = -math.inf

    def send_vehicle(self, autopilot: Autopilot, outputs: DaemonOutputs, now: float) -> None:
        battery = autopilot.batteries.vehicle_fields(outputs.supports, now)
        self._publish("vehicle", position=autopilot.position(now), **battery)

    def send_home_as_controller(
        self, steering: Steering, outputs: DaemonOutputs, now: float
    ) -> None:
        """Send home only if the daemon lacks it: a repeated `link` would hide stale input."""
        landed = self._was_armed and not steering.autopilot.armed
        self._was_armed = steering.autopilot.armed
        self._old_controller = (None if landed else self._old_controller) or outputs.controller
        if (home := _trusted_home(steering, now)) is None:
            return
        self.controller_moved = None
        if (moved_m := ground_m(self._old_controller or home, home)) > SAME_SITE_M:
            text = f"controller moved {length(moved_m)} with home: is it there?"
            self.controller_moved = BridgeWarning("controller_moved", text)
        known = outputs.controller and metres_between(outputs.controller, home) < SAME_PLACE_M
        if not known and now - self._home_sent_at >= PERIOD_S:
            self._home_sent_at = now
            self._publish("link", controller=home)

    def send_list(
        self,
        topic: str,
        field: str,
        items: Sequence[object] | None,
        outputs: DaemonOutputs,
        now: float,
    ) -> None:
        """Send a list, such as the path, when it changes and every REPEAT_S."""
        if items is not None:
            self._send_repeated(topic, {field: list(items)}, outputs, now)

    def send_fence(self, steering: Steering, outputs: DaemonOutputs, now: float) -> None:
        """An older daemon intersects all inclusion zones, which keeps it inside the fence."""
        fence, home = steering.failsafes.fence, outputs.home or steering.autopilot.home.point
        if (zones := fence.zones) is None:
            return
        fields: Fields = {"zones": list(zones)}
        if not outputs.supports("takes"):
            fields["zones"] = [{k: v for k, v in zone.items() if k != "united"} for zone in zones]
        elif home:
            fields |= fence.limits_about(home, level_ground=not self._fixed_details["map"])
        self._send_repeated("fence", fields, outputs, now)

    def _send_repeated(
        self, topic: str, fields: Fields, outputs: DaemonOutputs, now: float
    ) -> None:
        sent, sent_at = self._sent_lists.get(topic, (None, now))
        if (fields != sent or now - sent_at >= REPEAT_S) and outputs.supports("mode"):
            self._sent_lists[topic] = fields, now
            self._publish(topic, **fields)

    def send_health(
        self,
        warnings: Sequence[BridgeWarning],
        steering: Steering | None,
        outputs: DaemonOutputs,
        now: float,
    ) -> None:
        """Send `health` when the warnings change, and every PERIOD_S."""
        codes = [warning.code for warning in warnings]
        due = codes != self._sent_codes or now - self._health_sent_at >= PERIOD_S
        if not (due and outputs.supports("warnings")):
            return
        self._sent_codes, self._health_sent_at = codes, now
        details = self._fixed_details | (_details(steering, outputs, now) if steering else {})
        details["ground_station"] = now - self.ground_station_at < GROUND_STATION_TIMEOUT_S
        self._publish(
            "health",
            source=SOURCE,
            warnings=[{"code": code, "text": _sendable(text)} for code, text in warnings],
            details={k: v for k, value in details.items() if (v := _sendable(value)) is not None},
            **(_home_fields(steering, outputs, now) if steering else {}),
        )


def _home_fields(steering: Steering, outputs: DaemonOutputs, now: float) -> Fields:
    """Return the fields of `health` that give the autopilot's home and RTL."""
    home = _trusted_home(steering, now)
    if home is None or not outputs.supports("armed_home"):
        return {"home": home} if home else {}
    # The daemon drops an earlier flight's home only when it hears that the drone is disarmed.
    outdated = metres_between(outputs.armed_home or home, home) > SAME_PLACE_M
    fields = {"home": home, "armed": steering.autopilot.home.at_arming.fixed and not outdated}
    rtl = steering.failsafes.rtl_reader.relative_to(home)
    return fields | ({"way_back": rtl} if rtl else {})


def _trusted_home(steering: Steering, now: float) -> Point | None:
    autopilot = steering.autopilot
    unreliable = steering.starting or autopilot.shares_id(now) or autopilot.gps.problem(now)
    return None if unreliable else autopilot.home.known


def _sendable(value: object) -> object:
    """Make a value acceptable to the daemon. An infinite number becomes None, and is left out."""
    if isinstance(value, str):
        return "".join(c if c.isprintable() else "?" for c in value[:MAX_TEXT_LENGTH])
    return None if isinstance(value, float) and math.isinf(value) else value


def _details(steering: Steering, outputs: DaemonOutputs, now: float) -> Fields:
    """Return the details of the autopilot that `preflight` reads."""
    autopilot, failsafes, fence = steering.autopilot, steering.failsafes, steering.failsafes.fence
    details: Fields = {
        "autopilot": NAMES[autopilot.make],
        "system_id": autopilot.ids[0],
        "listened_s": round(now - autopilot.found_at),
        "armed": autopilot.armed,
        "armed_at_ms": autopilot.home.armed_at_ms,
        "in_air": autopilot.in_air(now),
        "handed_over": autopilot.handed_over,
        "fix_type": autopilot.gps.fix_type,
        "fence_state": fence.state,
        "fence_radius_m": fence.radius_m,
        "fence_ceiling_m": fence.ceiling_m,
        "fence_floor_m": fence.floor_m,
        "fence_zones": None if fence.zones is None else len(fence.zones),
        "fence_reading": fence.reading,
        "fence_watched": failsafes.download.sees_changes,
        **autopilot.parameters,
        **autopilot.batteries.details(now),
        **steering.validator.map_details(),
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
    if home and steering.verdict.waypoint and (target := outputs.target):
        details["target_range_m"] = round(ground_m(home, target), 1)
        details["target_height_m"] = round(climb_m(home, target), 1)
    return details
