"""What the inputs have said so far: the link in force, the drone's place and the measurements."""

from dataclasses import dataclass

from hoverlink.control.estimate import HopEstimate, sample_of
from hoverlink.control.geometry import Line, Place, line_of
from hoverlink.control.glitch import Track, check_fix
from hoverlink.control.limits import allowed_corridor, check_altitude
from hoverlink.control.settings import Settings
from hoverlink.records import TIME, entry, section
from hoverlink.solver.link import DEFAULTS, Link, merge, missing, relay_of
from hoverlink.solver.model import Relay
from hoverlink_protocol.fields import Fields, Flag, Invalid, Number
from hoverlink_protocol.messages import INPUTS, LINK, POINT, check_input

ENDS = ("controller", "robot")


@dataclass
class Facts:
    fields: Fields = entry(LINK, {})
    changed: bool = entry(Flag(), False)  # since the hover point was last solved
    home: Fields | None = entry(POINT, None)  # the first controller position
    bearing_deg: float | None = entry(Number(-180, 180, "degrees"), None)
    controller: Track = section(Track)
    robot: Track = section(Track)
    vehicle: Fields | None = entry(INPUTS["vehicle"], None)
    vehicle_at: float = entry(TIME, 0.0)
    hop1: HopEstimate = section(HopEstimate)
    hop2: HopEstimate = section(HopEstimate)


class Situation:
    """Keeps `facts` and what follows from them. Each update is applied whole or refused whole."""

    def __init__(self, settings: Settings, facts: Facts | None = None) -> None:
        self.settings = settings
        self.link: Link | None = None  # None while fields are missing
        self.line: Line | None = None
        self.corridor = (0.0, 0.0)
        self._place: Place | None = None  # of facts.vehicle, worked out when first needed
        if facts is None:
            self.facts = Facts()
            self.adopt(settings.link, settings)
        else:
            self.facts, changed = facts, facts.changed
            if facts.vehicle is not None:
                check_input("vehicle", facts.vehicle)
            self.adopt(merge({}, facts.fields), settings)
            facts.changed = changed

    def reconfigure(self, settings: Settings) -> None:
        """Take new settings. Link fields that were edited apply; the others stay as they are."""
        before = self.settings.link
        after = {name: DEFAULTS[name] for name in DEFAULTS if name in before} | settings.link
        edited = {name: value for name, value in after.items() if before.get(name) != value}
        self.adopt(edited, settings)
        self.settings = settings
        for name in edited.keys() & ENDS:
            setattr(self.facts, name, Track())

    def believe_ends(self, now: float) -> None:
        """Let the glitch filter judge by configured points too, now that they steer the drone."""
        for name in self.facts.fields.keys() & ENDS:
            if (track := getattr(self.facts, name)).believed is None:
                track.believe(self.facts.fields[name], now)

    def update_link(self, update: Fields, now: float) -> None:
        facts = self.facts
        ends = [name for name in ENDS if name in update]
        doubt = None
        for name in ends:  # judge both before refusing, so that both can persist together
            check_fix(name, update[name])
            doubt = (
                getattr(facts, name).doubt(name, update[name], now, self.settings.limits) or doubt
            )
        if doubt:
            raise Invalid(doubt)
        if not update.items() <= facts.fields.items():
            self.adopt(update, self.settings)
        for name in ends:
            getattr(facts, name).believe(update[name], now)

    def adopt(self, update: Fields, settings: Settings) -> None:
        """Merge link fields, subject to the limits but not to the glitch filter."""
        facts, limits = self.facts, settings.limits
        fields = merge(facts.fields, update)
        if lacking := missing(fields):  # such as a configured controller that a distance displaced
            fields = merge(fields, {k: settings.link[k] for k in lacking if k in settings.link})
        first_home = facts.home or fields.get("controller")
        home = limits.home or first_home
        check_altitude(limits, home, fields)
        link = line = None
        if not (lacking and missing(fields)):
            link = Link.from_checked(fields)
            line = line_of(link, facts.bearing_deg)
            self.corridor = allowed_corridor(limits, home, link, line)

        # Nothing below can refuse.
        if line:
            facts.bearing_deg = line.bearing_deg
        facts.fields, facts.home, facts.changed = fields, first_home, True
        before, self.link, self.line, self._place = self.link, link, line, None
        if link and before and _model(link) != _model(before):
            for estimate in (facts.hop1, facts.hop2):  # the same measurements, a new offset
                if estimate.samples:
                    estimate.review(link, estimate.samples[0][0])

    def update_vehicle(self, fields: Fields, now: float) -> None:
        if "position" in fields:
            check_fix("position", fields["position"])
        self.facts.vehicle, self.facts.vehicle_at, self._place = fields, now, None

    def update_snr(self, hop: int, snr_db: float, place: Place, now: float) -> None:
        """Note a measurement made at `place`, which is reported or assumed."""
        assert self.link
        # A drone that has gone quiet may be anywhere, and one near the ground is in its clutter.
        located = self.facts.vehicle is None or self.vehicle(now) is not None
        learn = located and place.altitude_m >= self.link.altitude_m / 2
        estimate = self.facts.hop1 if hop == 1 else self.facts.hop2
        estimate.measure(sample_of(self.link, hop, snr_db, place, now), learn=learn)

    def vehicle(self, now: float) -> Place | None:
        """Where the drone last said it is, if that is fresh and can be placed on the line."""
        report = self.facts.vehicle
        if report is None or now - self.facts.vehicle_at > self.settings.timing.vehicle_fresh_s:
            return None
        if self._place is None:
            if "position" not in report:
                self._place = Place(report["x_m"], report["altitude_m"])
            elif self.line:
                self._place = self.line.place_of(report["position"])
        return self._place

    def review(self, now: float) -> bool:
        """Bring the slow estimates up to date, and say whether either has changed."""
        hop1, hop2 = self.facts.hop1, self.facts.hop2
        before = hop1.offset_db, hop2.offset_db
        if self.link:
            hop1.review(self.link, now - self.settings.hover.window_s)
            hop2.review(self.link, now - self.settings.hover.window_s)
        return (hop1.offset_db, hop2.offset_db) != before

    def slow_relay(self) -> Relay:
        """The model on which the hover point is solved."""
        assert self.link
        return relay_of(self.link, self.facts.hop1.offset_db, self.facts.hop2.offset_db)

    def present_relay(self, place: Place, now: float) -> Relay:
        """The model for a drone at `place`, with the freshest measurements."""
        assert self.link
        oldest = now - self.settings.timing.snr_fresh_s
        offset1_db = self.facts.hop1.offset_now_db(self.link, oldest)
        offset2_db = self.facts.hop2.offset_now_db(self.link, oldest)
        return relay_of(self.link, offset1_db, offset2_db, place.altitude_m, place.aside_m)


def _model(link: Link) -> tuple[float, float]:
    return link.ref_gain_db, link.path_loss_exponent
