"""What the autopilot enforces and flies by itself: its fence, and its return."""

import math
from collections.abc import Sequence

from hoverlink.airspace.airspace import check_size
from hoverlink.base.legs import at_altitude, climb_m
from hoverlink.bridges.mavlink.concern import Concern
from hoverlink.bridges.mavlink.line.codec import Codec
from hoverlink.bridges.mavlink.line.download import FENCE, RALLY, Download
from hoverlink.bridges.mavlink.vehicles.autopilot import Autopilot
from hoverlink.maps.shapes.missions import Item, waypoints_fence
from hoverlink_protocol import Invalid, encode
from hoverlink_protocol.airspace import RTL, ZONE, Rtl, Zone
from hoverlink_protocol.link import Point
from hoverlink_protocol.wire import MAX_MESSAGE_BYTES

PAUSE_S = 3.0
ENVELOPE_BYTES = 64
CEILING, CIRCLE, POLYGONS = 1, 2, 4  # bits of FENCE_TYPE
ABOVE_SEA, ABOVE_GROUND = 0, 3  # of FENCE_ALT_MAX_TP
SEA_FRAMES, HOME_FRAMES = (0, 5), (3, 6)
FLATTEST_CONE = 0.5  # ArduCopter ignores one with less slope
OVERHEAD_M = 10.0  # a cone that reaches no farther from home passes over no other ground


class Failsafes:
    def __init__(self, codec: Codec, autopilot: Autopilot, keep_outs: Sequence[Zone]) -> None:
        """The fence has to fit the limits on size together with the user's `keep_outs`."""
        self.download = Download(codec, autopilot.ids, (FENCE, RALLY), PAUSE_S)
        self.rtl: Rtl | None = None  # about the home that it has now
        self._autopilot, self._values, self._keep_outs = autopilot, autopilot.parameters, keep_outs
        self._zones: tuple[Zone, ...] | None = None
        self._items: list[Item] | None = None
        self._fence_fault = self._return_fault = ""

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
            self.rtl, self._return_fault = self._read_way_back(), ""
        except Invalid as error:
            self._return_fault = str(error)

    @property
    def zones(self) -> tuple[Zone, ...] | None:
        """Those in force, or None if unknown. A fence that is off may be another site's."""
        return self._zones if self._fences(unread=POLYGONS) & POLYGONS else ()

    @property
    def reading(self) -> bool:
        """Whether zones are in force that have yet to be read for the first time."""
        waiting = self._items is None and FENCE not in self.download.faults
        return waiting and bool(self._fences() & POLYGONS)

    def circle_m(self) -> float:
        """The fence's radius about home. Infinite where it is off or unknown."""
        radius_m = self._values.get("FENCE_RADIUS", self._values.get("GF_MAX_HOR_DIST"))
        return radius_m if radius_m and self._fences() & CIRCLE else math.inf

    def ceiling_m(self) -> float:
        """The fence's, above home. One that follows the ground counts as if that were level."""
        ceiling_m = self._values.get("FENCE_ALT_MAX", self._values.get("GF_MAX_VER_DIST"))
        if not (ceiling_m and self._fences() & CEILING):
            return math.inf
        if self._values.get("FENCE_ALT_MAX_TP") == ABOVE_SEA and self._autopilot.home.latest:
            return ceiling_m - self._autopilot.home.latest["alt_msl_m"]
        return ceiling_m

    @property
    def ceiling_follows_ground(self) -> bool:
        return self._values.get("FENCE_ALT_MAX_TP") == ABOVE_GROUND

    def way_back_about(self, home: Point) -> Rtl | None:
        """For the daemon, which measures from the home at arming."""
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
        except Invalid:  # the daemon would refuse the whole report
            return None
        return rtl

    def fence_concern(self) -> Concern | None:
        fault = self.download.faults.get(FENCE) or self._fence_fault
        if fault and (self._fence_fault or self._fences()) and self._fences(POLYGONS) & POLYGONS:
            return Concern("fence_unread", f"fence cannot be read: {fault}")
        return None

    def return_concern(self) -> Concern | None:
        """Why it may return by another way than `way_back` says."""
        values, fault = self._values, self._return_fault
        if values.get("RTL_TYPE"):
            fault = "set RTL_TYPE = 0"
        elif values.get("RALLY_INCL_HOME") == 0 and self.download.lists.get(RALLY):
            fault = "set RALLY_INCL_HOME = 1"
        elif self.rtl and RALLY in self.download.faults:
            fault = f"its rally points cannot be read: {self.download.faults[RALLY]}"
        return (
            Concern("return_unknown", f"autopilot's return is unknown: {fault}") if fault else None
        )

    def _fences(self, unread: int = 0) -> int:
        """Those that are on, as in FENCE_TYPE. A switch can turn ArduCopter's on in flight."""
        switch = self._values.get("FENCE_ENABLE", self._values.get("GF_ACTION"))
        if switch or self._autopilot.fence_on:
            return int(self._values.get("FENCE_TYPE", CEILING | CIRCLE | POLYGONS))
        return unread if switch is None else 0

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

    def _read_way_back(self) -> Rtl | None:
        """A return that follows the ground counts as a level one, to which it falls back."""
        values, home = self._values, self._autopilot.home.latest
        altitude_m = values.get("RTL_RETURN_ALT", self._metres("RTL_ALT"))
        if altitude_m is None or home is None:
            return None
        rtl: Rtl = {"altitude_m": altitude_m}
        if "RTL_RETURN_ALT" not in values:
            rtl["climb_m"] = max(0.0, self._metres("RTL_CLIMB_MIN") or 0.0)
            if (slope := values.get("RTL_CONE_SLOPE", 3.0)) >= FLATTEST_CONE:
                rtl["cone_slope"] = slope
        elif values.get("RTL_MIN_DIST", 0) > OVERHEAD_M and values.get("RTL_CONE_ANG", 0) > 0:
            rtl["cone_slope"] = 1 / math.tan(math.radians(min(values["RTL_CONE_ANG"], 89)))
        if math.isfinite(ceiling_m := self.ceiling_m()):
            rtl["ceiling_m"] = round(ceiling_m - values.get("FENCE_MARGIN", 0.0), 1)
        items = self.download.lists.get(RALLY, ())
        if points := [point for item in items if (point := _rally_point(item, home))]:
            rtl["rally_points"] = points
        if rtl != self.rtl:
            RTL.check("way_back", rtl)
        return rtl

    def _metres(self, name: str) -> float | None:
        centimetres = self._values.get(name)
        return self._values.get(f"{name}_M", None if centimetres is None else centimetres / 100)


def _rally_point(item: Item, home: Point) -> Point | None:
    """One whose height is above the ground there counts as level with home."""
    height_m = item.params[6] or 0.0
    if item.frame not in SEA_FRAMES:
        height_m = round(home["alt_msl_m"]) + (height_m if item.frame in HOME_FRAMES else 0.0)
    return at_altitude(item.place, height_m) if item.place else None
