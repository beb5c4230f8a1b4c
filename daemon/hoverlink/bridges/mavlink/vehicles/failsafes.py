"""Reads the autopilot's own failsafes, its geofence and its RTL, from its parameters and lists."""

import math
from collections.abc import Sequence

from hoverlink.airspace.airspace import check_size
from hoverlink.base.legs import at_altitude, climb_m
from hoverlink.bridges.mavlink.codec import Codec
from hoverlink.bridges.mavlink.vehicles.autopilot import Autopilot
from hoverlink.bridges.mavlink.vehicles.download import FENCE, RALLY, Download
from hoverlink.bridges.mavlink.warning import BridgeWarning
from hoverlink.maps.shapes.missions import Item, waypoints_fence
from hoverlink_protocol import Invalid, encode
from hoverlink_protocol.airspace import RTL, ZONE, Rtl, Zone
from hoverlink_protocol.link import Point
from hoverlink_protocol.wire import MAX_MESSAGE_BYTES

DOWNLOAD_PAUSE_S = 3.0  # A short fence is downloaded this often.
ENVELOPE_BYTES = 64  # A message needs this much room for its version and sequence number.
MIN_CONE_SLOPE = 0.5  # ArduCopter ignores an RTL cone with less slope.
MIN_CONE_M = 10.0  # A cone of PX4's that is no wider passes only over home's own ground.

# These are the bits of FENCE_TYPE.
CEILING = 1
CIRCLE = 2
POLYGONS = 4

# These are values of FENCE_ALT_MAX_TP.
ABOVE_SEA = 0
ABOVE_GROUND = 3

SEA_FRAMES = (0, 5)  # In these MAV_FRAMEs, an altitude is above mean sea level.
HOME_FRAMES = (3, 6)  # In these, it is above home.


class Failsafes:
    def __init__(self, codec: Codec, autopilot: Autopilot, keep_outs: Sequence[Zone]) -> None:
        """The fence and the user's `keep_outs` must together fit the limits on size."""
        self.download = Download(codec, autopilot.ids, (FENCE, RALLY), DOWNLOAD_PAUSE_S)
        self.rtl: Rtl | None = None  # Its altitudes are above the autopilot's latest home.
        self._autopilot, self._parameters = autopilot, autopilot.parameters
        self._keep_outs = keep_outs
        self._zones: tuple[Zone, ...] | None = None
        self._items: list[Item] | None = None
        self._fence_fault = self._rtl_fault = ""

    def tick(self, now: float) -> None:
        if not self._autopilot.lost(now):
            self.download.tick(now)
        if (items := self.download.lists.get(FENCE)) is not None and items != self._items:
            self._items = items
            try:
                self._zones, self._fence_fault = self._zones_in(items), ""
            except Invalid as error:
                self._fence_fault = str(error)
        try:
            self.rtl, self._rtl_fault = self._read_rtl(), ""
        except Invalid as error:
            self._rtl_fault = str(error)

    @property
    def zones(self) -> tuple[Zone, ...] | None:
        """The zones in force, or None if unknown. A disabled fence may be of another site."""
        return self._zones if self._fences(if_unknown=POLYGONS) & POLYGONS else ()

    @property
    def reading_fence(self) -> bool:
        """Whether zones are in force that have yet to be read for the first time."""
        waiting = self._items is None and FENCE not in self.download.faults
        return waiting and bool(self._fences() & POLYGONS)

    def fence_radius_m(self) -> float:
        """Return the fence's radius around home, or infinity if it is off or unknown."""
        radius_m = self._parameters.get("FENCE_RADIUS", self._parameters.get("GF_MAX_HOR_DIST"))
        return radius_m if radius_m and self._fences() & CIRCLE else math.inf

    def fence_ceiling_m(self) -> float:
        """Return the fence's ceiling above home. One above the ground assumes level ground."""
        ceiling_m = self._parameters.get("FENCE_ALT_MAX", self._parameters.get("GF_MAX_VER_DIST"))
        if not (ceiling_m and self._fences() & CEILING):
            return math.inf
        if self._parameters.get("FENCE_ALT_MAX_TP") == ABOVE_SEA and self._autopilot.home.latest:
            return ceiling_m - self._autopilot.home.latest["alt_msl_m"]
        return ceiling_m

    @property
    def ceiling_follows_ground(self) -> bool:
        return self._parameters.get("FENCE_ALT_MAX_TP") == ABOVE_GROUND

    def rtl_relative_to(self, home: Point) -> Rtl | None:
        """Return the RTL as the daemon needs it, which is measured from the home at arming."""
        rtl, latest = self.rtl, self._autopilot.home.latest
        if rtl is None or latest is None:
            return None
        moved, lower_m = self._autopilot.home.at_arming.moved, max(0, int(climb_m(latest, home)))
        rtl = rtl.copy()
        rtl["altitude_m"] -= lower_m
        if "ceiling_m" in rtl:
            rtl["ceiling_m"] -= lower_m
        if moved:
            rtl["rally_points"] = [latest, *rtl.get("rally_points", ())]
        try:
            RTL.check("way_back", rtl)
        except Invalid:  # The daemon would refuse the whole `health` message.
            return None
        return rtl

    def fence_warning(self) -> BridgeWarning | None:
        fault = self.download.faults.get(FENCE) or self._fence_fault
        may_have_zones = self._fences(if_unknown=POLYGONS) & POLYGONS
        if fault and (self._fence_fault or self._fences()) and may_have_zones:
            return BridgeWarning("fence_unread", f"fence cannot be read: {fault}")
        return None

    def rtl_warning(self) -> BridgeWarning | None:
        """Return the reason why the real RTL may differ from `rtl`, if there is one."""
        parameters, fault = self._parameters, self._rtl_fault
        if parameters.get("RTL_TYPE"):
            fault = "set RTL_TYPE = 0"
        elif parameters.get("RALLY_INCL_HOME") == 0 and self.download.lists.get(RALLY):
            fault = "set RALLY_INCL_HOME = 1"
        elif self.rtl and RALLY in self.download.faults:
            fault = f"its rally points cannot be read: {self.download.faults[RALLY]}"
        if not fault:
            return None
        return BridgeWarning("return_unknown", f"autopilot's return is unknown: {fault}")

    def _fences(self, if_unknown: int = 0) -> int:
        """Return the fences that are on, as bits of FENCE_TYPE, or `if_unknown` if that is unknown.

        An RC switch can turn ArduCopter's fence on in flight without changing FENCE_ENABLE.
        """
        switch = self._parameters.get("FENCE_ENABLE", self._parameters.get("GF_ACTION"))
        if switch or self._autopilot.fence_on:
            return int(self._parameters.get("FENCE_TYPE", CEILING | CIRCLE | POLYGONS))
        return if_unknown if switch is None else 0

    def _zones_in(self, items: list[Item]) -> tuple[Zone, ...]:
        zones = []
        for name, _, (corners,), properties in waypoints_fence(items):
            circle = {"radius_m": properties["radius"]} if "radius" in properties else {}
            inclusion = {"inclusion": True} if properties["inclusion"] else {}
            zones.append(ZONE.check(name, {"corners": corners} | circle | inclusion))
        check_size([*self._keep_outs, *zones])
        if len(encode("fence", {"zones": zones})[1]) > MAX_MESSAGE_BYTES - ENVELOPE_BYTES:
            raise Invalid(f"its {len(zones)} zones do not fit one message: use fewer")
        return tuple(zones)

    def _read_rtl(self) -> Rtl | None:
        """An RTL that follows the ground counts as level, as it is without terrain data."""
        parameters, home = self._parameters, self._autopilot.home.latest
        altitude_m = parameters.get("RTL_RETURN_ALT", self._metres("RTL_ALT"))
        if altitude_m is None or home is None:
            return None
        rtl: Rtl = {"altitude_m": altitude_m}
        cone_deg = parameters.get("RTL_CONE_ANG", 0)
        if "RTL_RETURN_ALT" not in parameters:  # Only PX4 has that name.
            rtl["climb_m"] = max(0.0, self._metres("RTL_CLIMB_MIN") or 0.0)
            if (slope := parameters.get("RTL_CONE_SLOPE", 3.0)) >= MIN_CONE_SLOPE:
                rtl["cone_slope"] = slope
        elif parameters.get("RTL_MIN_DIST", 0) > MIN_CONE_M and cone_deg > 0:
            rtl["cone_slope"] = 1 / math.tan(math.radians(min(cone_deg, 89)))
        if math.isfinite(ceiling_m := self.fence_ceiling_m()):
            rtl["ceiling_m"] = round(ceiling_m - parameters.get("FENCE_MARGIN", 0.0), 1)
        items = self.download.lists.get(RALLY, ())
        if points := [point for item in items if (point := _rally_point(item, home))]:
            rtl["rally_points"] = points
        if rtl != self.rtl:
            RTL.check("way_back", rtl)
        return rtl

    def _metres(self, name: str) -> float | None:
        """Read a length by its name since ArduCopter 4.7, or by its older one in centimetres."""
        centimetres = self._parameters.get(name)
        return self._parameters.get(f"{name}_M", None if centimetres is None else centimetres / 100)


def _rally_point(item: Item, home: Point) -> Point | None:
    """A rally point whose height is given above the ground counts as level with home."""
    height_m = item.params[6] or 0.0
    if item.frame not in SEA_FRAMES:
        height_m = round(home["alt_msl_m"]) + (height_m if item.frame in HOME_FRAMES else 0.0)
    return at_altitude(item.place, height_m) if item.place else None
