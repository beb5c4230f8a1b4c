"""The autopilot's return to launch as it would fly it, from its parameters and rally points."""

import math

from hoverlink.base.legs import at_altitude, climb_m, ground_m
from hoverlink.bridges.mavlink.vehicles.autopilot import PX4, Autopilot
from hoverlink.bridges.mavlink.vehicles.download import RALLY, Download
from hoverlink.bridges.mavlink.vehicles.fence import Fence
from hoverlink.bridges.mavlink.warning import BridgeWarning
from hoverlink.maps.shapes.missions import Item
from hoverlink_protocol import Invalid
from hoverlink_protocol.airspace import RTL, Rtl
from hoverlink_protocol.link import Point

MIN_CONE_SLOPE = 0.5  # ArduCopter ignores an RTL cone with less slope.
MIN_CONE_M = 10.0  # A cone of PX4's that is no wider passes only over home's own ground.
PX4_AT_HOME_M = 10.0  # PX4 passes over a rally point that is this near to home.

SEA_FRAMES = (0, 5)  # In these MAV_FRAMEs, an altitude is above mean sea level.
HOME_FRAMES = (3, 6)  # In these, it is above home.


class RtlReader:
    def __init__(self, autopilot: Autopilot, download: Download, fence: Fence) -> None:
        self.rtl: Rtl | None = None  # Its altitudes are above the autopilot's latest home.
        self._autopilot, self._parameters = autopilot, autopilot.parameters
        self._download, self._fence = download, fence
        self._fault = ""
        self._rally_points: list[Point] = []
        self._chosen_from: object = None

    def tick(self) -> None:
        try:
            self.rtl, self._fault = self._read(), ""
        except Invalid as error:
            self._fault = str(error)

    def relative_to(self, home: Point) -> Rtl | None:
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

    def warning(self) -> BridgeWarning | None:
        """Return the reason why the real RTL may differ from `rtl`, if there is one."""
        parameters, fault = self._parameters, self._fault
        if parameters.get("RTL_TYPE"):
            fault = "set RTL_TYPE = 0"
        elif parameters.get("RALLY_INCL_HOME") == 0 and self._rally_points:
            fault = "set RALLY_INCL_HOME = 1"
        elif self.rtl and RALLY in self._download.faults:
            fault = f"its rally points cannot be read: {self._download.faults[RALLY]}"
        elif self._choice_in_doubt():
            fault = "which rally points are inside its fence?"
        if not fault:
            return None
        return BridgeWarning("return_unknown", f"autopilot's return is unknown: {fault}")

    def _choice_in_doubt(self) -> bool:
        items, fence = self._download.lists.get(RALLY), self._fence
        if not items or self._autopilot.make == PX4:
            return False
        above_ground = any(item.frame not in (*SEA_FRAMES, *HOME_FRAMES) for item in items)
        has_heights = math.isfinite(fence.floor_m) or math.isfinite(fence.ceiling_m)
        return fence.in_doubt or (above_ground and has_heights)

    def _read(self) -> Rtl | None:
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
        if math.isfinite(ceiling_m := self._fence.ceiling_m):
            rtl["ceiling_m"] = round(ceiling_m - parameters.get("FENCE_MARGIN", 0.0), 1)
        if points := self._usable_rally_points(home):
            rtl["rally_points"] = points
        if rtl != self.rtl:
            RTL.check("way_back", rtl)
        return rtl

    def _usable_rally_points(self, home: Point) -> list[Point]:
        """One that the autopilot passes over would hide the next, which it does take."""
        items, fence = self._download.lists.get(RALLY, []), self._fence
        sources = items, home, fence.zones, fence.radius_m, fence.floor_m, fence.ceiling_m
        if sources != self._chosen_from:  # Many points in a long fence are slow to judge.
            self._rally_points = [point for item in items if (point := self._usable(item, home))]
            self._chosen_from = sources
        return self._rally_points

    def _usable(self, item: Item, home: Point) -> Point | None:
        """A rally point whose height is given above the ground counts as level with home."""
        if (place := item.place) is None:
            return None
        height_m = (item.params[6] or 0.0) if item.frame in (*SEA_FRAMES, *HOME_FRAMES) else 0.0
        if item.frame in SEA_FRAMES:
            alt_msl_m, above_home_m = height_m, height_m - home["alt_msl_m"]
        else:
            alt_msl_m, above_home_m = round(home["alt_msl_m"]) + height_m, height_m
        if self._autopilot.make == PX4:  # It pays no heed to its fence.
            usable = ground_m(home, place) > PX4_AT_HOME_M
        else:
            usable = self._fence.allows(place, above_home_m)
        return at_altitude(place, alt_msl_m) if usable else None

    def _metres(self, name: str) -> float | None:
        """Read a length by its name since ArduCopter 4.7, or by its older one in centimetres."""
        centimetres = self._parameters.get(name)
        return self._parameters.get(f"{name}_M", None if centimetres is None else centimetres / 100)
