"""The autopilot's geofence as it is now in force, from its parameters, its list and its status."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Literal

from hoverlink.airspace.airspace import check_size
from hoverlink.base.legs import climb_m, ground_m
from hoverlink.bridges.mavlink.vehicles.autopilot import PX4, Autopilot
from hoverlink.bridges.mavlink.vehicles.download import FENCE, Download
from hoverlink.bridges.mavlink.vehicles.fence_geometry import distance_m, overlap, zones_allow
from hoverlink.bridges.mavlink.warning import BridgeWarning
from hoverlink.maps.shapes.missions import Item, waypoints_fence
from hoverlink_protocol import Invalid, encode
from hoverlink_protocol.airspace import HEIGHT, ZONE, Zone
from hoverlink_protocol.link import Coordinates, Point
from hoverlink_protocol.wire import MAX_MESSAGE_BYTES

ENVELOPE_BYTES = 128  # A message needs this much room for its version, its number and its limits.
MARGIN_M = 2.0  # This is ArduCopter's default FENCE_MARGIN, and the least that is kept.
SPARE_M = 1.0  # The daemon keeps this much more, for the difference between its home and ours.
SPHERE_ERROR = 0.007  # Both autopilots measure on a sphere, and may find a distance this much more.
MAX_RADIUS_M = 1e6  # A `fence` message takes no larger one.
SAME_CENTRE_M = 1.0  # Until arming, home wanders with the GPS. A circle ignores so small a move.
PARAMETERS_READ_S = 8.0  # By this time, every parameter has been asked for several times.

# These are the bits of FENCE_TYPE.
CEILING = 1
CIRCLE = 2
POLYGONS = 4
FLOOR = 8

UNION = 2  # This bit of FENCE_OPTIONS unites the inclusion zones.
PX4_INTERSECTS_FROM = 1, 15  # Earlier versions always unite them.
AT_ARMING = 3  # This is a value of FENCE_AUTOENABLE. The others but 0 wait for a take-off.

# These are values of FENCE_ALT_MAX_TP and FENCE_ALT_MIN_TP.
ABOVE_SEA = 0
ABOVE_HOME = 1
ABOVE_GROUND = 3

# These are commands of a fence's items.
KNOWN_COMMANDS = range(5000, 5006)
INCLUSION_CIRCLE = 5003
HOME_CIRCLE = 5005

State = Literal["on", "off", "switched off", "on at arming", "on after take-off"]
SWITCHED_OFF = BridgeWarning("fence_off", "autopilot's fence is switched off")
APART = BridgeWarning("fence_apart", "fence's inclusion zones do not overlap")


class Fence:
    """Its radius and its heights are measured from the autopilot's latest home."""

    def __init__(
        self, autopilot: Autopilot, download: Download, keep_outs: Callable[[], Sequence[Zone]]
    ) -> None:
        """The fence and the user's `keep_outs` must together fit the limits on size."""
        self._autopilot, self._parameters = autopilot, autopilot.parameters
        self._download, self._keep_outs = download, keep_outs
        self._zones: tuple[Zone, ...] | None = None
        self._built_from: object = None
        self._centre: Point | None = None  # This is home, for the circles about it.
        self._fault = self._unknown_item = ""
        self._apart = False
        self._now = 0.0

    def tick(self, now: float) -> None:
        self._now, home = now, self._autopilot.home.latest
        if (items := self._download.lists.get(FENCE)) is None:
            return
        if any(item.command == HOME_CIRCLE for item in items):
            if home is None:
                return
            if self._centre is None or ground_m(self._centre, home) > SAME_CENTRE_M:
                self._centre = home
        if (sources := (items, self._centre, self._unites())) != self._built_from:
            self._built_from = sources
            try:
                self._zones, self._fault = self._zones_in(items), ""
            except Invalid as error:
                self._fault = str(error)
            unknown = [item.command for item in items if item.command not in KNOWN_COMMANDS]
            self._unknown_item = f"fence item {unknown[0]} is unknown" if unknown else ""
            joined = [z for z in self._zones or () if z.get("inclusion") and not z.get("united")]
            self._apart = len(joined) > 1 and not overlap(joined)

    @property
    def state(self) -> State | None:
        """Whether the fence is on, or None if that is unknown.

        Since ArduCopter 4.6, a switch, a command or FENCE_AUTOENABLE leaves FENCE_ENABLE as it was,
        and only SYS_STATUS tells. But that shows a fence that merely reports as off.
        """
        autopilot, parameters = self._autopilot, self._parameters
        enabled = parameters.get("FENCE_ENABLE", parameters.get("GF_ACTION"))
        automatic = parameters.get("FENCE_AUTOENABLE")
        shown_off = autopilot.fence_on is False and parameters.get("FENCE_ACTION") != 0
        if autopilot.fence_on or (enabled and not shown_off):
            return "on"
        if automatic == AT_ARMING and not (autopilot.armed and shown_off):
            return "on" if autopilot.armed else "on at arming"
        if automatic and automatic != AT_ARMING and not autopilot.in_air(self._now):
            return "on after take-off"
        if enabled or automatic:
            return "switched off" if shown_off else "on"
        return None if enabled is None else "off"

    @property
    def zones(self) -> tuple[Zone, ...] | None:
        """The zones in force, or None if unknown. A disabled fence may be of another site."""
        return self._zones if self._kinds(if_unknown=POLYGONS) & POLYGONS else ()

    @property
    def reading(self) -> bool:
        """Whether zones are in force that have yet to be read for the first time."""
        waiting = self._built_from is None and FENCE not in self._download.faults
        return waiting and bool(self._kinds() & POLYGONS)

    @property
    def radius_m(self) -> float:
        """It is infinite if the circle is off or unknown."""
        radius_m = self._parameters.get("FENCE_RADIUS", self._parameters.get("GF_MAX_HOR_DIST"))
        return radius_m if radius_m and radius_m > 0 and self._kinds() & CIRCLE else math.inf

    @property
    def ceiling_m(self) -> float:
        """One that is measured from the ground assumes level ground."""
        if not self._kinds() & CEILING:
            return math.inf
        if (ceiling_m := self._parameters.get("GF_MAX_VER_DIST", 0)) > 0:
            return ceiling_m
        return self._above_home_m("FENCE_ALT_MAX", math.inf)

    @property
    def floor_m(self) -> float:
        """ArduCopter turns it on when the drone has climbed above it, so it always counts."""
        if not self._kinds() & FLOOR:
            return -math.inf
        return self._above_home_m("FENCE_ALT_MIN", -math.inf)

    def follows_ground(self, name: Literal["FENCE_ALT_MIN", "FENCE_ALT_MAX"]) -> bool:
        return self._parameters.get(f"{name}_TP") == ABOVE_GROUND

    def limits_about(self, home: Point, *, level_ground: bool) -> dict[str, float]:
        """Return the fields of `fence` for a daemon that measures from this home.

        They are whole metres, so that the noise on home does not make the daemon plan again.
        """
        centre = self._autopilot.home.latest or home
        margin_m = max(MARGIN_M, self._parameters.get("FENCE_MARGIN", 0))
        inside_m, higher_m = margin_m + SPARE_M, round(climb_m(home, centre))
        across_m = max(MARGIN_M, self._parameters.get("FENCE_MARGIN_XY") or margin_m) + SPARE_M
        limits: dict[str, float] = {}
        radius_m = self.radius_m * (1 - SPHERE_ERROR) - across_m - round(ground_m(home, centre))
        if radius_m < MAX_RADIUS_M:
            limits["radius_m"] = max(0, math.floor(radius_m))
        floor_m, ceiling_m = self.floor_m + inside_m, self.ceiling_m - inside_m
        if math.isfinite(floor_m) and (level_ground or not self.follows_ground("FENCE_ALT_MIN")):
            limits["floor_m"] = _sendable_m(math.ceil(floor_m + higher_m))
        if math.isfinite(ceiling_m) and (level_ground or not self.follows_ground("FENCE_ALT_MAX")):
            limits["ceiling_m"] = _sendable_m(math.floor(ceiling_m + higher_m))
        return limits

    def allows(self, place: Coordinates, above_home_m: float) -> bool:
        """Whether ArduCopter finds a place inside its fence. It keeps no margin for this."""
        home = self._autopilot.home.latest
        return (
            self.floor_m <= above_home_m <= self.ceiling_m
            and (home is None or distance_m(home, place) <= self.radius_m)
            and zones_allow(self.zones or (), place)
        )

    @property
    def in_doubt(self) -> bool:
        """Whether a part of the fence is in force that `allows` cannot judge."""
        return bool(self._why_unread() or any(self._unchecked()))

    def warnings(self) -> Iterator[BridgeWarning]:
        if text := self._why_unread():
            yield BridgeWarning("fence_unread", text)
        if text := next(self._unchecked(), ""):
            yield BridgeWarning("fence_unchecked", text)
        if self._apart and self.zones:
            yield APART
        if self.state == "switched off":
            yield SWITCHED_OFF

    def _why_unread(self) -> str:
        if not self._kinds(if_unknown=POLYGONS) & POLYGONS:
            return ""
        fault = (self._download.faults.get(FENCE) if self._kinds() else "") or self._fault
        return f"fence cannot be read: {fault}" if fault else self._unknown_item

    def _unchecked(self) -> Iterator[str]:
        """Name each parameter of a fence in force that is missing, or has a datum that we lack."""
        kinds, parameters = self._kinds(), self._parameters
        needed = {"FENCE_ALT_MAX": CEILING, "FENCE_ALT_MIN": FLOOR, "FENCE_RADIUS": CIRCLE}
        if self._autopilot.make == PX4:
            needed = {"GF_MAX_VER_DIST": CEILING, "GF_MAX_HOR_DIST": CIRCLE}
        for name, kind in needed.items():
            datum = parameters.get(f"{name}_TP", ABOVE_HOME)
            if not kinds & kind:
                continue
            if datum not in (ABOVE_SEA, ABOVE_HOME):
                yield f"fence not checked: {name}_TP is {datum:g}"
            elif (
                name not in parameters and self._now - self._autopilot.found_at > PARAMETERS_READ_S
            ):
                yield f"fence not checked: no {name}"

    def _kinds(self, if_unknown: int = 0) -> int:
        """Return the fences that are on or about to be, as bits of FENCE_TYPE."""
        if (state := self.state) is None:
            return if_unknown
        if state in ("off", "switched off"):
            return 0
        return int(self._parameters.get("FENCE_TYPE", CEILING | CIRCLE | POLYGONS))

    def _above_home_m(self, name: str, if_unknown: float) -> float:
        home = self._autopilot.home.latest
        if self._parameters.get(f"{name}_TP") != ABOVE_SEA:
            return self._parameters.get(name, if_unknown)
        return self._parameters.get(name, if_unknown) - home["alt_msl_m"] if home else if_unknown

    def _unites(self) -> bool:
        """While it is unknown they are intersected, which is inside the fence either way."""
        if self._autopilot.make == PX4:
            return (self._autopilot.version or PX4_INTERSECTS_FROM) < PX4_INTERSECTS_FROM
        return bool(int(self._parameters.get("FENCE_OPTIONS", 0)) & UNION)

    def _zones_in(self, items: list[Item]) -> tuple[Zone, ...]:
        """An unknown item is left to a warning, so that the other zones still hold."""
        known = [self._placed(item) for item in items if item.command in KNOWN_COMMANDS]
        zones = []
        for name, _, (corners,), properties in waypoints_fence(known):
            circle = {"radius_m": properties["radius"]} if "radius" in properties else {}
            inclusion = {"inclusion": True} if properties["inclusion"] else {}
            zones.append(ZONE.check(name, {"corners": corners} | circle | inclusion))
        inclusions = [zone for zone in zones if zone.get("inclusion")]
        if len(inclusions) > 1 and self._unites():
            for zone in inclusions:
                zone["united"] = True
        check_size([*self._keep_outs(), *zones])
        if len(encode("fence", {"zones": zones})[1]) > MAX_MESSAGE_BYTES - ENVELOPE_BYTES:
            raise Invalid(f"its {len(zones)} zones do not fit one message: use fewer")
        return tuple(zones)

    def _placed(self, item: Item) -> Item:
        """Turn a circle about home into one about the place where home now is."""
        if item.command != HOME_CIRCLE or self._centre is None:
            return item
        params = [*item.params[:4], self._centre["lat_deg"], self._centre["lon_deg"], 0.0]
        return item._replace(command=INCLUSION_CIRCLE, params=params)


def _sendable_m(height_m: float) -> float:
    return min(max(height_m, HEIGHT.low), HEIGHT.high)
