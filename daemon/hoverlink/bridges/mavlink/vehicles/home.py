"""The autopilot's home at arming, from which the limits are measured, or what stands in for it."""

import math

from hoverlink.airspace.home import ArmedHome
from hoverlink.base.legs import at_altitude, climb_m
from hoverlink.bridges.mavlink.line.codec import MavMessage, sound_point
from hoverlink_protocol.link import Point

REPORTED, ON_GROUND, FIRST_SEEN = "reported", "where it stood", "where it was first seen"
RECALLED = "as the daemon kept it"
ANSWER_S = 2.5  # in which a request for its home, or the repeat, is answered


class Home:
    """A drone that is met in flight may have had its home moved, so it has none until `recall`."""

    def __init__(self) -> None:
        self.at_arming = ArmedHome()
        self.latest: Point | None = None  # to which the autopilot would now return
        self.source = FIRST_SEEN
        self.has_altitude = self.settled = False
        self.armed_at_ms: int | None = None  # by its own clock, which tells one flight from another
        self.stood_m: float | None = None  # above home, when it was armed
        self._armed_since = math.inf

    @property
    def point(self) -> Point | None:
        return self.at_arming.point if self.settled else None

    @property
    def known(self) -> Point | None:
        """The point, unless its place is a guess."""
        return None if self.source == FIRST_SEEN else self.point

    def note_armed(self, armed: bool, now: float) -> None:
        """Take each heartbeat. Arming sets home, so the one from before is not fixed at once."""
        self._armed_since = min(self._armed_since, now) if armed else math.inf
        if not armed:
            self.settled, self.armed_at_ms, self.stood_m = True, None, None
        if self.latest and (not armed or now - self._armed_since > ANSWER_S):
            self.at_arming.hear(self.latest, armed=armed)

    def note_arming(self, armed_at_ms: int, now: float) -> None:
        """Take the time in a FLIGHT_INFORMATION. A later one is a landing that was not heard."""
        if self.armed_at_ms not in (None, armed_at_ms):
            self.at_arming.fixed, self._armed_since, self.stood_m = False, now, None
        self.armed_at_ms = armed_at_ms

    def recall(self, kept: Point | None, armed_at_ms: int | None) -> None:
        """Take the home that the daemon kept, unless that was of another flight."""
        rearmed = armed_at_ms and self.armed_at_ms not in (None, armed_at_ms)
        if kept and not rearmed:
            self.at_arming = ArmedHome(kept, fixed=True)
            self.armed_at_ms = self.armed_at_ms or armed_at_ms
            if self.source == FIRST_SEEN:
                self.latest, self.source, self.has_altitude = kept, RECALLED, True
        self.settled = True

    def hear(self, report: MavMessage) -> None:
        """Take a HOME_POSITION."""
        if point := sound_point(report.latitude, report.longitude, report.altitude / 1000):
            self._take(point, REPORTED)

    def infer(self, here: Point, above_home_m: float, *, on_ground: bool) -> None:
        """Take a position, which is all there is of an autopilot that has not named its home."""
        if self.stood_m is None and self.at_arming.fixed and self.point:
            self.stood_m = climb_m(self.point, here) if on_ground else 0.0
        if self.source == REPORTED:
            return
        stands = on_ground and not (self.at_arming.fixed and self.known)
        place = here if stands or self.latest is None else self.latest
        if on_ground or above_home_m:  # in the air, exactly 0 is a field that was left empty
            home = at_altitude(place, here["alt_msl_m"] - above_home_m)
            self._take(home, ON_GROUND if stands else self.source)
        elif self.latest is None:
            self.latest = self.at_arming.point = place

    def _take(self, point: Point, source: str) -> None:
        if self.source == FIRST_SEEN and (source != FIRST_SEEN or not self.has_altitude):
            self.at_arming.fixed = False  # a guess gives way to what is better
        self.latest, self.source, self.has_altitude = point, source, True
        self.at_arming.hear(point, armed=math.isfinite(self._armed_since))
