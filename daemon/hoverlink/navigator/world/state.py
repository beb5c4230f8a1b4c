"""What the inputs have said of the link, its ground nodes, the drone and the airspace."""

from collections.abc import Sequence
from typing import ClassVar, cast

from hoverlink.airspace.airspace import Airspace, Bounds, check_size
from hoverlink.airspace.home import HomeResolver
from hoverlink.airspace.settings import Limits
from hoverlink.airspace.site import (
    NO_HOME_TEXT,
    READING_TEXT,
    UNREADABLE_TEXT,
    as_far_as_read,
    covers,
)
from hoverlink.base.geodesy import Place
from hoverlink.base.state import PART, TIME, Maybe, State
from hoverlink.navigator.settings import LOADED, NOTHING_LOADED, Loaded, Settings
from hoverlink.navigator.world.battery import Gauge
from hoverlink.navigator.world.geofence import Geofence
from hoverlink.navigator.world.layout import (
    FlatLayout,
    Layout,
    allowed_altitude,
    lay_out,
    lay_out_in_fence,
    lay_out_over_terrain,
    missing_over_terrain,
    placeholder_layout,
)
from hoverlink.navigator.world.sources import Conflicts, Sources
from hoverlink.navigator.world.track import GroundNode, Track, check_fix
from hoverlink.solver.link import DEFAULTS, NODES, PLACE_FIELDS, merge, missing
from hoverlink_protocol.airspace import RTL, Rtl, Zone
from hoverlink_protocol.fields import Fields, Invalid, Many, Number
from hoverlink_protocol.inputs import INPUTS, check_input
from hoverlink_protocol.link import ALTITUDE, LINK, Point


class WorldState:
    """Each update is applied whole, or refused whole with `Invalid`.

    `layout` and `airspace` are replaced only when there is something new in them.
    """

    STATE: ClassVar[State] = {
        "loaded": LOADED,
        "fields": LINK,
        "nodes": PART,
        "antennas_msl_m": Many(Number(-1e5, 1e5, "metres")),
        "raised_m": Maybe(ALTITUDE),
        "bearing_deg": Maybe(Number(-180, 180, "degrees")),
        "vehicle": Maybe(INPUTS["vehicle"]),
        "vehicle_at": TIME,
        "drone": PART,
        "battery": PART,
        "home": PART,
        "fence": PART,
        "rtl": Maybe(RTL),
        "conflicts": PART,
        "sources": PART,
    }

    def __init__(self, settings: Settings, loaded: Loaded = NOTHING_LOADED) -> None:
        """Raises `Invalid` if the settings' link contradicts itself or the limits."""
        self.settings, self.loaded = settings, loaded
        self.fields: Fields = {}  # These are the link's.
        self.nodes = [GroundNode(name) for name in NODES]  # Node i is at the end of hop i.
        self.robot = self.nodes[-1]
        self.robot.expect_path(loaded.path, None)
        self.antennas_msl_m: Sequence[float] = ()  # The map gives these, where there is one.
        self.raised_m: float | None = None  # The drone is raised to this, to clear the robot.
        self.bearing_deg: float | None = None
        self.vehicle: Fields | None = None
        self.vehicle_at = 0.0
        self.drone, self.battery, self.home = Track(), Gauge(), HomeResolver()
        self.fence = Geofence()
        self.rtl: Rtl | None = None  # This is as the autopilot reports it.
        self.conflicts, self.sources = Conflicts(), Sources()

        # These follow from the above.
        self.missing: list[str] = []
        self.layout: Layout | None = None  # It is None while fields are missing.
        self.airspace: Airspace | None = None  # It is None while there is no home.
        self.misfit: str | None = None  # How the link breaks the limits about the autopilot's home.
        self.needs_planner = False  # There is a map or a zone, so routes have to be planned.
        self._zones_cover_home = False
        self._place: Place | None = None  # The drone's place is worked out when first needed.
        self._adopt(settings.link, settings, {}, None)
        self._draw_airspace()

    def rebuild(self) -> None:
        """Check state that has just been loaded, and work out all that follows from it."""
        if self.vehicle is not None:
            check_input("vehicle", self.vehicle)
        self.fields = merge({}, self.fields)
        self._lay_out_again()

    def inherit_home(self, other: "WorldState") -> None:
        """Keep the autopilot's home at arming, from a state that is otherwise not used."""
        self.home.autopilot = other.home.autopilot
        self._lay_out_again()

    def flight_layout(self) -> Layout | None:
        """The layout, or while the link is incomplete, a placeholder that serves for going home."""
        if self.layout or not self.airspace:
            return self.layout
        return placeholder_layout(self.airspace.home, mapped=bool(self.settings.terrain.files))

    def awaited(self) -> str:
        """The missing fields, in words."""
        return ", ".join(self.missing).replace("distance_m", "controller and robot, or distance_m")

    @property
    def zones(self) -> tuple[Zone, ...]:
        return *self.loaded.keep_outs.zones, *self.fence.zones

    @property
    def zones_unread(self) -> str | None:
        """Why the files' zones round home are not known. The drone must then hold."""
        if self._zones_cover_home:
            return None
        if self.airspace is None:
            return NO_HOME_TEXT
        return UNREADABLE_TEXT if self.loaded.zones_failed else READING_TEXT

    def reconfigure(self, settings: Settings, loaded: Loaded = NOTHING_LOADED) -> None:
        """Take new settings. What was edited applies; the rest stays as messages have left it.

        With the very settings that are in force, the link is never a reason to refuse.
        """
        over_terrain = bool(settings.terrain.files)
        if over_terrain != bool(self.settings.terrain.files):
            raise Invalid("terrain cannot be switched on or off in flight")
        check_size((*loaded.keep_outs.zones, *self.fence.zones))
        before = self.settings.link
        optional = DEFAULTS | dict.fromkeys(PLACE_FIELDS if over_terrain else ())
        after = {name: optional[name] for name in optional if name in before} | settings.link
        edited = {name: value for name, value in after.items() if before.get(name) != value}
        anchors = {name: point for name, point in self.anchors().items() if name not in edited}
        loaded_before, self.loaded = self.loaded, loaded  # The layout keeps to what was read.
        try:
            self._adopt(
                edited, settings, anchors, self.home.first, insist=settings is self.settings
            )
        except Invalid:
            self.loaded = loaded_before
            raise
        for node in self.nodes:
            if node.name in edited:
                node.forget_track()
        if loaded.path != loaded_before.path:
            self.robot.expect_path(loaded.path, None)
        self.settings = settings
        self._draw_airspace()

    def hear_link(self, update: Fields, now: float) -> None:
        points = self._believed_points(update, now)
        steadied, anchored, first = {}, True, self.home.first
        for node in self.nodes:
            if point := points.get(node.name):
                after = steadied[node] = node.steadied(point, now)
                anchored = (
                    anchored and node.steady is not None and after.anchor is node.steady.anchor
                )
        controller = points.get("controller")
        if controller and controller != first and self._first_was_false(controller, now):
            first, anchored = None, False

        update = update | points
        if not (anchored and self._take_gps_noise(update, points)):
            anchors = self.anchors() | {
                node.name: steady.anchor for node, steady in steadied.items()
            }
            self._adopt(update, self.settings, anchors, first, heard_at=now if controller else None)
        for node, steady in steadied.items():
            node.believe(steady, now)

    def hear_vehicle(self, fields: Fields, now: float) -> None:
        if position := fields.get("position"):
            check_fix("position", position)
            self.conflicts.hear({"position": position}, now, "vehicle.")
            self.drone.hear(position, now)
        self.battery.hear(fields, now)
        self.vehicle, self.vehicle_at, self._place = fields, now, None

    def hear_health(self, fields: Fields, now: float) -> None:
        if "home" in fields:
            check_fix("home", fields["home"])
        self.sources.hear(fields, now)
        self.rtl, before = fields.get("way_back", self.rtl), self.home.autopilot.point
        if "home" in fields:
            armed, at_ms = fields.get("armed"), fields.get("details", {}).get("armed_at_ms")
            self.home.hear_autopilot(fields["home"], armed, at_ms, self.drone_point(now))
        if self.home.autopilot.point != before:
            self._lay_out_again()
        self._draw_airspace()

    def hear_path(self, fields: Fields) -> None:
        self.robot.expect_path(fields["points"], fields.get("speed_m_s"))

    def hear_fence(self, fields: Fields) -> None:
        check_size((*self.loaded.keep_outs.zones, *fields["zones"]))
        if self.fence.hear(fields):
            self._lay_out_again()
        self._draw_airspace()

    def stand_on_map(self, antennas_msl_m: Sequence[float], first_ground_m: float | None) -> None:
        """Take the map's altitudes for the nodes, and for a home that is only a guess."""
        if first_ground_m is not None and first_ground_m != self.home.first_ground_m:
            self.home.stand_on_map(first_ground_m)
            self._draw_airspace()
        if antennas_msl_m and list(antennas_msl_m) != list(self.antennas_msl_m):
            self.antennas_msl_m = tuple(antennas_msl_m)
            self._lay_out_again()

    def trust_configured_nodes(self, now: float) -> None:
        """Let the glitch filter judge by configured points too, now that they steer the drone."""
        for node in self.nodes:
            if node.fix is None and node.name in self.fields:
                node.assume_at(self.fields[node.name], now)

    def anchors(self) -> dict[str, Point]:
        """Where the nodes that have reported are taken to be, with the GPS noise taken out."""
        return {node.name: node.steady.anchor for node in self.nodes if node.steady}

    def robot_silent_s(self, now: float) -> float:
        return self.robot.silent_s(now, self.settings.timing.robot_fresh_s)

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
            elif (layout := self.flight_layout()) and layout.line:
                self._place = layout.line.place_of(report["position"])
        return self._place

    def _lay_out_again(self) -> None:
        """Take account of a change that no update brought, and that cannot be refused."""
        self._adopt({}, self.settings, self.anchors(), self.home.first, insist=True)
        self._draw_airspace()

    def _believed_points(self, update: Fields, now: float) -> dict[str, Point]:
        """Where an update puts the nodes. Raises `Invalid` for a point that is not believed."""
        points, glitches, limits, jumped = {}, {}, self.settings.limits, False
        for name in NODES:
            if name in update:
                points[name] = update[name]
                check_fix(name, points[name])
        for node in self.nodes:  # All are judged first, so that jumps can persist together.
            if point := points.get(node.name):
                if glitch := node.check_jump(point, now, limits):
                    glitches[node.name] = glitch
                jumped = jumped or node.rival is not None
        self.conflicts.hear(update, now, "", glitches)
        if glitches:
            raise Invalid(glitches.popitem()[1])
        if jumped:  # Two nodes that were wrong together may make sense only together.
            for node in self.nodes:
                if node.name not in points and (rival := node.persisting(now, limits)):
                    points[node.name] = rival
        return points

    def _first_was_false(self, controller: Point, now: float) -> bool:
        drone, altitude_m = self.drone_point(now), self.fields.get("altitude_m", 0.0)
        return self.home.first_was_false(controller, drone, altitude_m, self.settings.limits, now)

    def _take_gps_noise(self, update: Fields, points: dict[str, Point]) -> bool:
        """Apply the usual update in flight, in which the nodes have moved only by their GPS noise.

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
            elif antenna := layout.link.robot:  # Its altitude stays that of the map.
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
        heard_at: float | None = None,
        insist: bool = False,
    ) -> None:
        """Merge link fields, subject to the limits but not to the glitch filter."""
        fields = merge(self.fields, update)
        lacks = missing_over_terrain if settings.terrain.files else missing
        if lacking := lacks(fields):  # A distance may have displaced a configured controller.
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
        if not misfit:
            layout, misfit = self._inside_fence(layout, in_force, aim, settings, first)
        self.fields, self.missing, self.misfit = fields, lacking, misfit
        self.layout, self._place = layout, None
        raised = isinstance(layout, FlatLayout) and layout.raised
        self.raised_m = cast(FlatLayout, layout).link.altitude_m if raised else None
        if layout and layout.line:
            self.bearing_deg = layout.line.bearing_deg
        if "distance_m" in update:
            for node in self.nodes:
                node.stop_steering()
        self.home.take_first(first, heard_at)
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
        home = self.home.point(settings.limits, first)
        limits = self._narrowed(settings.limits, home)
        bounds = Bounds.of(limits, settings.terrain)
        if "altitude_m" in fields:  # Even an incomplete link is refused for this.
            own_gps = home is self.home.autopilot.point
            altitude_m = allowed_altitude(fields, bounds, home, own_gps=own_gps)
            if altitude_m != fields["altitude_m"]:
                fields = fields | {"altitude_m": altitude_m}
        if not complete:
            return None
        clearance_m = limits.min_clearance_m
        return lay_out(fields, aim, bounds, home, clearance_m, self.raised_m, self.bearing_deg)

    def _inside_fence(
        self,
        layout: Layout | None,
        fields: Fields,
        aim: Point | None,
        settings: Settings,
        first: Point | None,
    ) -> tuple[Layout | None, str | None]:
        """The layout inside the fence, or else as it was and why. A fence refuses no input."""
        fenced = self.fence.narrowed(settings.limits)
        if fenced is settings.limits or not isinstance(layout, FlatLayout):
            return layout, self.fence.why_no_room(settings.limits)
        home = self.home.point(fenced, first)
        bounds = Bounds.of(self._narrowed(fenced, home), settings.terrain)
        clearance_m, was_m = fenced.min_clearance_m, self.raised_m
        try:
            return lay_out_in_fence(layout, fields, aim, bounds, home, clearance_m, was_m), None
        except Invalid as error:
            return layout, str(error)

    def _narrowed(self, limits: Limits, home: Point | None) -> Limits:
        """The limits, drawn in to where the zones are known."""
        keep_outs = self.loaded.keep_outs
        return as_far_as_read(limits, keep_outs) if covers(keep_outs, home) else limits

    def _draw_airspace(self) -> None:
        settings = self.settings
        home = self.home.point(settings.limits, self.home.first)
        self._zones_cover_home = covers(self.loaded.keep_outs, home)
        self.needs_planner = bool(settings.terrain.files or self.zones)
        if home is None:
            return
        limits = self._narrowed(self.fence.narrowed(settings.limits), home)
        sections = limits, settings.terrain, settings.aircraft
        airspace = Airspace.of(home, *sections, self.zones, self.rtl)
        if airspace != self.airspace:
            self.airspace = airspace
