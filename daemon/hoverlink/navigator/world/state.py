"""What the inputs have said of the link, its ends, the drone and the airspace."""

from collections.abc import Sequence
from typing import cast

from hoverlink.airspace.airspace import Airspace, Bounds, check_size
from hoverlink.base.geodesy import Place
from hoverlink.navigator.settings import NOTHING_LOADED, Loaded, Settings
from hoverlink.navigator.world.battery import Gauge
from hoverlink.navigator.world.conflicts import Conflicts
from hoverlink.navigator.world.ground_node import GroundNode
from hoverlink.navigator.world.home import KnownHome
from hoverlink.navigator.world.layout import (
    FlatLayout,
    Layout,
    allowed_altitude,
    lay_out,
    lay_out_over_terrain,
    missing_over_terrain,
)
from hoverlink.navigator.world.sources import Sources
from hoverlink.navigator.world.track import Fix, Track, check_fix
from hoverlink.solver.link import DEFAULTS, PLACE_FIELDS, merge, missing
from hoverlink_protocol.airspace import Rtl, Zone
from hoverlink_protocol.fields import Fields, Invalid
from hoverlink_protocol.link import Coordinates, Point

ENDS = ("controller", "robot")


class WorldState:
    """Each update is applied whole, or refused whole with `Invalid`.

    `layout` and `airspace` are replaced only when there is something new in them.
    """

    def __init__(self, settings: Settings, loaded: Loaded = NOTHING_LOADED) -> None:
        """Raises `Invalid` if the settings' link contradicts itself or the limits."""
        self.settings, self.loaded = settings, loaded
        self.fields: Fields = {}
        self.ends = {name: GroundNode() for name in ENDS}
        self.antennas_msl_m: Sequence[float] = ()  # by the map, where there is one
        self.raised_m: float | None = None  # the altitude that clears the robot
        self.bearing_deg: float | None = None
        self.path: Sequence[Coordinates] = loaded.path
        self.path_speed_m_s: float | None = None
        self.vehicle: Fields | None = None
        self.vehicle_at = 0.0
        self.drone, self.battery = Track(), Gauge()
        self.home = KnownHome()
        self.fence: Sequence[Zone] = ()
        self.rtl: Rtl | None = None  # the autopilot's
        self.conflicts, self.sources = Conflicts(), Sources()

        # These follow from the above.
        self.missing: list[str] = []
        self.layout: Layout | None = None  # None while fields are missing
        self.airspace: Airspace | None = None  # None while there is no home
        self.misfit: str | None = None  # how the link breaks the limits about the autopilot's home
        self._place: Place | None = None  # of `vehicle`, worked out when first needed
        self._adopt(settings.link, settings, {}, None)

    @property
    def robot(self) -> GroundNode:
        return self.ends["robot"]

    def awaited(self) -> str:
        """The missing fields, in words."""
        return ", ".join(self.missing).replace("distance_m", "controller and robot, or distance_m")

    @property
    def zones(self) -> tuple[Zone, ...]:
        return *self.loaded.keep_outs, *self.fence

    def reconfigure(self, settings: Settings, loaded: Loaded = NOTHING_LOADED) -> None:
        """Take new settings. What was edited applies; the rest stays as messages have left it."""
        over_terrain = bool(settings.terrain.files)
        if over_terrain != bool(self.settings.terrain.files):
            raise Invalid("terrain cannot be switched on or off in flight")
        before = self.settings.link
        optional = DEFAULTS | dict.fromkeys(PLACE_FIELDS if over_terrain else ())
        after = {name: optional[name] for name in optional if name in before} | settings.link
        edited = {name: value for name, value in after.items() if before.get(name) != value}
        anchors = {name: point for name, point in self.anchors().items() if name not in edited}
        self._adopt(edited, settings, anchors, self.home.first)
        self.ends |= {name: GroundNode() for name in edited.keys() & ENDS}
        if loaded.path != self.loaded.path:
            self.path, self.path_speed_m_s = loaded.path, None
        self.settings, self.loaded = settings, loaded
        self._draw_airspace()

    def hear_link(self, update: Fields, now: float) -> None:
        points = self._believed_ends(update, now)
        steadied, anchored, first = {}, True, self.home.first
        for name, point in points.items():
            before = self.ends[name].steady
            after = steadied[name] = self.ends[name].steadied(point, now)
            anchored = anchored and before is not None and after.anchor is before.anchor
        controller = points.get("controller")
        if controller and controller != first and self._first_was_false(controller, now):
            first, anchored = None, False

        update = update | points
        if not (anchored and self._shift_ends(update, points)):
            anchors = self.anchors() | {name: steady.anchor for name, steady in steadied.items()}
            self._adopt(update, self.settings, anchors, first)
        for name, steady in steadied.items():
            self.ends[name].believe(steady, now)
        if controller and first is None:
            self.home.first_at = now

    def hear_vehicle(self, fields: Fields, now: float) -> None:
        if position := fields.get("position"):
            check_fix("position", position)
            self.conflicts.hear({"position": position}, now, "vehicle.")
            self.drone.hear(position, now)
        if "battery_percent" in fields:
            self.battery.hear(fields["battery_percent"], now)
        self.vehicle, self.vehicle_at, self._place = fields, now, None

    def hear_health(self, fields: Fields, now: float) -> None:
        if "home" in fields:
            check_fix("home", fields["home"])
        self.sources.hear(fields, now)
        self.rtl, before = fields.get("way_back", self.rtl), self.home.autopilot.point
        if "home" in fields:
            self.home.hear_autopilot(fields["home"], fields.get("armed"), self.drone_point(now))
            at_ms = fields.get("details", {}).get("armed_at_ms")
            self.home.armed_at_ms = at_ms if type(at_ms) is int and 0 <= at_ms <= 2**62 else None
        if self.home.autopilot.point != before:
            self.lay_out_again()
        self._draw_airspace()

    def hear_path(self, fields: Fields) -> None:
        self.path_speed_m_s = fields.get("speed_m_s")
        if fields["points"] != self.path:
            self.path = fields["points"]

    def hear_fence(self, fields: Fields) -> None:
        check_size((*self.loaded.keep_outs, *fields["zones"]))
        self.fence = fields["zones"]
        self._draw_airspace()

    def stand_on_map(self, antennas_msl_m: Sequence[float], first_ground_m: float | None) -> None:
        """Take the map's word for the altitudes of the ends, and of a home that is only a guess."""
        if first_ground_m is not None and first_ground_m != self.home.first_ground_m:
            self.home.first_ground_m = first_ground_m
            self._draw_airspace()
        if antennas_msl_m and list(antennas_msl_m) != list(self.antennas_msl_m):
            self.antennas_msl_m = tuple(antennas_msl_m)
            self.lay_out_again()

    def believe_configured_ends(self, now: float) -> None:
        """Let the glitch filter judge by configured points too, now that they steer the drone."""
        for name, end in self.ends.items():
            if end.fix is None and name in self.fields:
                end.fix = Fix(self.fields[name], now)

    def anchors(self) -> dict[str, Point]:
        """Where the ends that have reported are taken to be, with the GPS noise taken out."""
        return {name: end.steady.anchor for name, end in self.ends.items() if end.steady}

    def robot_silent_s(self, now: float) -> float:
        return self.ends["robot"].silent_s(now, self.settings.timing.robot_fresh_s)

    def drone_point(self, now: float) -> Point | None:
        """Where on the Earth the drone last said it is, if that is fresh."""
        fresh = now - self.vehicle_at <= self.settings.timing.vehicle_fresh_s
        return self.vehicle.get("position") if self.vehicle and fresh else None

    def drone_place(self, now: float) -> Place | None:
        """Where the drone last said it is, if that is fresh and can be placed on the line."""
        report = self.vehicle
        if report is None or now - self.vehicle_at > self.settings.timing.vehicle_fresh_s:
            return None
        if self._place is None:
            if "position" not in report:
                self._place = Place(report["x_m"], report["altitude_m"])
            elif self.layout and self.layout.line:
                self._place = self.layout.line.place_of(report["position"])
        return self._place

    def lay_out_again(self) -> None:
        """For a change that no update brought, and that cannot be refused."""
        self._adopt({}, self.settings, self.anchors(), self.home.first, insist=True)
        self._draw_airspace()

    def _believed_ends(self, update: Fields, now: float) -> dict[str, Point]:
        """The ends that an update moves. Raises `Invalid` for one that is not to be believed."""
        points, doubts, limits, jumped = {}, {}, self.settings.limits, False
        for name in ENDS:
            if name in update:
                points[name] = update[name]
                check_fix(name, points[name])
        for name, point in points.items():  # judge both, so that both can persist together
            end = self.ends[name]
            if doubt := end.doubt(name, point, now, limits):
                doubts[name] = doubt
            jumped = jumped or end.rival is not None
        self.conflicts.hear(update, now, "", doubts)
        if doubts:
            raise Invalid(doubts.popitem()[1])
        if jumped:  # two ends that were wrong together may make sense only together
            for name, end in self.ends.items():
                if name not in points and (rival := end.persisting(now, limits)):
                    points[name] = rival
        return points

    def _first_was_false(self, controller: Point, now: float) -> bool:
        drone, altitude_m = self.drone_point(now), self.fields.get("altitude_m", 0.0)
        return self.home.first_was_false(controller, drone, altitude_m, self.settings.limits, now)

    def _shift_ends(self, update: Fields, points: dict[str, Point]) -> bool:
        """The usual update in flight: nothing is new but ends within their GPS noise.

        The line and the corridor then stay as they are. Returns whether it was such an update.
        """
        layout, fields = self.layout, self.fields | update
        if layout is None or (len(update) > len(points) and fields != self.fields | points):
            return False
        if (robot := points.get("robot")) and robot != self.fields.get("robot"):
            if isinstance(layout, FlatLayout):
                moved = layout.with_robot(robot)
                clearance_m = moved.link.altitude_m - moved.link.robot_height_m
                if layout.raised or clearance_m < self.settings.limits.min_clearance_m:
                    return False
                self.layout = moved
            elif antenna := layout.link.robot:  # which stands on the map
                self.layout = layout.with_robot(robot | {"alt_msl_m": antenna["alt_msl_m"]})
        self.fields = fields
        return True

    def _adopt(
        self,
        update: Fields,
        settings: Settings,
        anchors: dict[str, Point],
        first: Point | None,
        *,
        insist: bool = False,
    ) -> None:
        """Merge link fields, subject to the limits but not to the glitch filter."""
        fields = merge(self.fields, update)
        lacks = missing_over_terrain if settings.terrain.files else missing
        if lacking := lacks(fields):  # such as a configured controller that a distance displaced
            fields = merge(fields, {k: settings.link[k] for k in lacking if k in settings.link})
            lacking = lacks(fields)
        if "distance_m" in fields:
            anchors = {}
        in_force = fields
        if "controller" in anchors:
            in_force = fields | {"controller": anchors["controller"]}
        first, aim, misfit = first or in_force.get("controller"), anchors.get("robot"), None
        try:
            layout = self._lay_out(in_force, aim, settings, first, complete=not lacking)
        except Invalid as error:
            # Where there is no good target to keep, the link is taken, so that the bridge can see
            # what is wrong with it. The drone holds.
            by_autopilot = self.home.autopilot.point and not settings.limits.home
            flyable = self.layout and self.layout.line and not self.misfit
            taken = insist or (by_autopilot and not flyable)
            if settings.terrain.files or not taken:
                raise
            misfit, layout = str(error), None
            if not lacking:
                layout = lay_out(in_force, aim, Bounds(), None, -1e9, None, self.bearing_deg)

        # Nothing below can refuse.
        self.fields, self.missing, self.misfit = fields, lacking, misfit
        self.layout, self._place = layout, None
        raised = isinstance(layout, FlatLayout) and layout.raised
        self.raised_m = cast(FlatLayout, layout).link.altitude_m if raised else None
        if layout and layout.line:
            self.bearing_deg = layout.line.bearing_deg
        if "distance_m" in update:
            for end in self.ends.values():
                end.steady, end.regular = None, False
        if first is not self.home.first:
            self.home.first, self.home.first_ground_m = first, None
        if self.airspace is None or self.airspace.home != self.home.point(settings.limits, first):
            self._draw_airspace()

    def _lay_out(
        self,
        fields: Fields,
        aim: Point | None,
        settings: Settings,
        first: Point | None,
        *,
        complete: bool,
    ) -> Layout | None:
        if settings.terrain.files:
            if not complete:
                return None
            return lay_out_over_terrain(fields, aim, self.bearing_deg, self.antennas_msl_m)
        limits = settings.limits
        bounds, home = Bounds.of(limits, settings.terrain), self.home.point(limits, first)
        if "altitude_m" in fields:  # even an incomplete link is refused for this
            own_gps = home is self.home.autopilot.point
            altitude_m = allowed_altitude(fields, bounds, home, own_gps=own_gps)
            if altitude_m != fields["altitude_m"]:
                fields = fields | {"altitude_m": altitude_m}
        if not complete:
            return None
        clearance_m = limits.min_clearance_m
        return lay_out(fields, aim, bounds, home, clearance_m, self.raised_m, self.bearing_deg)

    def _draw_airspace(self) -> None:
        settings = self.settings
        if (home := self.home.point(settings.limits, self.home.first)) is None:
            return
        sections = settings.limits, settings.terrain, settings.aircraft
        airspace = Airspace.of(home, *sections, self.zones, self.rtl)
        if airspace != self.airspace:
            self.airspace = airspace
