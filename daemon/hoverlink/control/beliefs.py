"""Believe: what the inputs have said of the link, its ends and the drone."""

from collections.abc import Sequence

from hoverlink.base.geodesy import Place
from hoverlink.control.conflicts import Conflicts
from hoverlink.control.glitch import Reporting, Track, check_fix
from hoverlink.control.home import was_false
from hoverlink.control.layout import Layout, lay_out, lay_out_over_terrain, missing_over_terrain
from hoverlink.control.limits import check_altitude
from hoverlink.control.settings import Settings
from hoverlink.control.sources import Sources
from hoverlink.control.steady import Steady, steadied
from hoverlink.solver.link import DEFAULTS, merge, missing
from hoverlink_protocol.fields import Fields, Invalid
from hoverlink_protocol.link import Point

ENDS = ("controller", "robot")


class Beliefs:
    """Each update is applied whole, or refused whole with `Invalid`."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.fields: Fields = {}
        self.missing: list[str] = []
        self.layout: Layout | None = None  # None while fields are missing
        self.home: Point | None = None  # the first controller position
        self.home_at: float | None = None  # if it came in a message
        self.raised_m: float | None = None
        self.antennas_msl_m: Sequence[float] = ()  # by the map, where there is one
        self.bearing_deg: float | None = None
        self.tracks = {name: Track() for name in ENDS}
        self.steady: dict[str, Steady] = {}
        self.robot_reports = Reporting()
        self.conflicts = Conflicts()
        self.sources = Sources()
        self.vehicle: Fields | None = None
        self.vehicle_at = 0.0
        self._place: Place | None = None  # of `vehicle`, worked out when first needed

    @classmethod
    def configured(cls, settings: Settings) -> "Beliefs":
        """Raises `Invalid` if the settings' link contradicts itself or the limits."""
        beliefs = cls(settings)
        beliefs.adopt(settings.link, settings, {}, None)
        return beliefs

    def reconfigure(self, settings: Settings) -> None:
        """Take new settings. Link fields that were edited apply; the others stay as they are."""
        if bool(settings.terrain.files) != bool(self.settings.terrain.files):
            raise Invalid("terrain cannot be switched on or off in flight")
        before = self.settings.link
        after = {name: DEFAULTS[name] for name in DEFAULTS if name in before} | settings.link
        edited = {name: value for name, value in after.items() if before.get(name) != value}
        steady = {name: end for name, end in self.steady.items() if name not in edited}
        self.adopt(edited, settings, steady, self.home)
        self.settings = settings
        self.tracks |= {name: Track() for name in edited.keys() & ENDS}

    def believe_ends(self, now: float) -> None:
        """Let the glitch filter judge by configured points too, now that they steer the drone."""
        for name, track in self.tracks.items():
            if track.believed is None and name in self.fields:
                track.believe(self.fields[name], now)

    def hear_link(self, update: Fields, now: float) -> None:
        """`layout` is replaced only if the update says something new."""
        ends = self._believed_ends(update, now)
        steady, home, anchored = self.steady.copy(), self.home, True
        for name, point in ends.items():
            before = steady.get(name)
            after = steady[name] = steadied(before, point, now)
            anchored = anchored and before is not None and after.anchor is before.anchor
        if home and "controller" in ends and self._home_was_false(home, ends["controller"], now):
            home, anchored = None, False

        update = update | ends
        if anchored and self._shift_ends(update, ends):
            self.steady = steady
        else:
            self.adopt(update, self.settings, steady, home)
        for name, point in ends.items():
            self.tracks[name].believe(point, now)
        if home is None and "controller" in ends:
            self.home_at = now
        if "robot" in ends:
            self.robot_reports.hear(now)

    def _believed_ends(self, update: Fields, now: float) -> Fields:
        """The ends that an update moves. Raises `Invalid` for one that is not to be believed."""
        ends, doubt, limits, jumped = {}, None, self.settings.limits, False
        for name in ENDS:
            if name in update:
                ends[name] = update[name]
                check_fix(name, ends[name])
        self.conflicts.hear(update, now, "")
        for name, point in ends.items():  # judge both, so that both can persist together
            track: Track = self.tracks[name]
            doubt = track.doubt(name, point, now, limits) or doubt
            jumped = jumped or track.rival is not None
        if doubt:
            raise Invalid(doubt)
        if jumped:  # two ends that were wrong together may make sense only together
            for name, track in self.tracks.items():
                if name not in ends and (point := track.persisting(now, limits)):
                    ends[name] = point
        return ends

    def _shift_ends(self, update: Fields, ends: Fields) -> bool:
        """The usual update in flight: nothing is new but ends within their GPS noise.

        The line and the corridor then stay as they are. Returns whether it was such an update.
        """
        layout, fields = self.layout, self.fields | update
        if layout is None or fields != self.fields | ends:
            return False
        if "robot" in ends and ends["robot"] != self.fields.get("robot"):
            link, robot, settings = layout.link, ends["robot"], self.settings
            if settings.terrain.files:  # where its antenna stands on the map
                robot = robot | {"alt_msl_m": link.robot["alt_msl_m"]} if link.robot else robot
            link = link.with_robot(robot)
            clear = link.robot_height_m + settings.limits.min_clearance_m <= link.altitude_m
            if layout.raised or not (clear or settings.terrain.files):
                return False
            self.layout = Layout(link, layout.line, layout.corridor, False)
        self.fields = fields
        return True

    def _home_was_false(self, home: Point, controller: Point, now: float) -> bool:
        if self.home_at is None or controller == home:
            return False
        drone = self.vehicle.get("position") if self.vehicle and self._reported(now) else None
        altitude_m, limits = self.fields.get("altitude_m", 0.0), self.settings.limits
        witnesses = self.sources.home(now), drone
        return was_false(home, now - self.home_at, controller, altitude_m, limits, *witnesses)

    def adopt(
        self, update: Fields, settings: Settings, steady: dict[str, Steady], home: Point | None
    ) -> None:
        """Merge link fields, subject to the limits but not to the glitch filter."""
        limits, over_terrain = settings.limits, bool(settings.terrain.files)
        fields = merge(self.fields, update)
        lacks = missing_over_terrain if over_terrain else missing
        if lacking := lacks(fields):  # such as a configured controller that a distance displaced
            fields = merge(fields, {k: settings.link[k] for k in lacking if k in settings.link})
            lacking = lacks(fields)
        if "distance_m" in fields:
            steady = {}
        in_force = fields
        if "controller" in steady:
            in_force = fields | {"controller": steady["controller"].anchor}
        home = home or in_force.get("controller")
        aim = steady["robot"].anchor if "robot" in steady else None
        if not over_terrain:
            check_altitude(limits, limits.home or home, in_force)
        if lacking:
            layout = None
        elif over_terrain:
            layout = lay_out_over_terrain(in_force, aim, self.bearing_deg, self.antennas_msl_m)
        else:
            layout = lay_out(
                in_force, aim, self.bearing_deg, limits, limits.home or home, self.raised_m
            )

        # Nothing below can refuse.
        self.fields, self.missing, self.steady, self.home = fields, lacking, steady, home
        self.raised_m = layout.link.altitude_m if layout and layout.raised else None
        if layout and layout.line:
            self.bearing_deg = layout.line.bearing_deg
        self.layout, self._place = layout, None
        if "distance_m" in update:
            self.robot_reports.regular = False

    def stand_antennas(self, antennas_msl_m: Sequence[float]) -> None:
        if list(antennas_msl_m) != list(self.antennas_msl_m):
            self.antennas_msl_m = tuple(antennas_msl_m)
            self.adopt({}, self.settings, self.steady, self.home)

    def robot_silent(self, now: float) -> bool:
        return self.robot_reports.silent(now, self.settings.timing.robot_fresh_s)

    def _reported(self, now: float) -> bool:
        return now - self.vehicle_at <= self.settings.timing.vehicle_fresh_s

    def hear_vehicle(self, fields: Fields, now: float) -> None:
        if "position" in fields:
            check_fix("position", fields["position"])
            self.conflicts.hear(fields, now, "vehicle.")
        self.vehicle, self.vehicle_at, self._place = fields, now, None

    def drone(self, now: float) -> Place | None:
        """Where the drone last said it is, if that is fresh and can be placed on the line."""
        report = self.vehicle
        if report is None or not self._reported(now):
            return None
        if self._place is None:
            if "position" not in report:
                self._place = Place(report["x_m"], report["altitude_m"])
            elif self.layout and self.layout.line:
                self._place = self.layout.line.place_of(report["position"])
        return self._place
