"""Believe: what the inputs have said of the link, its ends and the drone."""

from hoverlink.base.geodesy import Place
from hoverlink.control.geometry import line_of
from hoverlink.control.glitch import Track, check_fix
from hoverlink.control.layout import Layout
from hoverlink.control.limits import allowed_corridor, check_altitude
from hoverlink.control.settings import Settings
from hoverlink.solver.link import DEFAULTS, Link, merge, missing
from hoverlink_protocol.fields import Fields, Invalid
from hoverlink_protocol.link import Point

ENDS = ("controller", "robot")


class Beliefs:
    """Each update is applied whole, or refused whole with `Invalid`."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.fields: Fields = {}
        self.layout: Layout | None = None  # None while fields are missing
        self.home: Point | None = None  # the first controller position
        self.bearing_deg: float | None = None
        self.tracks = {name: Track() for name in ENDS}
        self.vehicle: Fields | None = None
        self.vehicle_at = 0.0
        self._place: Place | None = None  # of `vehicle`, worked out when first needed

    @classmethod
    def configured(cls, settings: Settings) -> "Beliefs":
        """Raises `Invalid` if the settings' link contradicts itself or the limits."""
        beliefs = cls(settings)
        beliefs.adopt(settings.link, settings)
        return beliefs

    def reconfigure(self, settings: Settings) -> None:
        """Take new settings. Link fields that were edited apply; the others stay as they are."""
        before = self.settings.link
        after = {name: DEFAULTS[name] for name in DEFAULTS if name in before} | settings.link
        edited = {name: value for name, value in after.items() if before.get(name) != value}
        self.adopt(edited, settings)
        self.settings = settings
        self.tracks |= {name: Track() for name in edited.keys() & ENDS}

    def believe_ends(self, now: float) -> None:
        """Let the glitch filter judge by configured points too, now that they steer the drone."""
        for name, track in self.tracks.items():
            if track.believed is None and name in self.fields:
                track.believe(self.fields[name], now)

    def hear_link(self, update: Fields, now: float) -> bool:
        """Returns whether the update said anything new."""
        ends = [name for name in ENDS if name in update]
        doubt = None
        for name in ends:  # judge both before refusing, so that both can persist together
            check_fix(name, update[name])
            doubt = self.tracks[name].doubt(name, update[name], now, self.settings.limits) or doubt
        if doubt:
            raise Invalid(doubt)
        if news := not update.items() <= self.fields.items():
            self.adopt(update, self.settings)
        for name in ends:
            self.tracks[name].believe(update[name], now)
        return news

    def adopt(self, update: Fields, settings: Settings) -> None:
        """Merge link fields, subject to the limits but not to the glitch filter."""
        limits = settings.limits
        fields = merge(self.fields, update)
        if lacking := missing(fields):  # such as a configured controller that a distance displaced
            fields = merge(fields, {k: settings.link[k] for k in lacking if k in settings.link})
        first_home = self.home or fields.get("controller")
        home = limits.home or first_home
        check_altitude(limits, home, fields)
        layout = None
        if not (lacking and missing(fields)):
            link = Link.from_checked(fields)
            line = line_of(link, self.bearing_deg)
            layout = Layout(link, line, allowed_corridor(limits, home, link, line))
            if line:
                self.bearing_deg = line.bearing_deg
        self.fields, self.home, self.layout, self._place = fields, first_home, layout, None

    def hear_vehicle(self, fields: Fields, now: float) -> None:
        if "position" in fields:
            check_fix("position", fields["position"])
        self.vehicle, self.vehicle_at, self._place = fields, now, None

    def drone(self, now: float) -> Place | None:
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
