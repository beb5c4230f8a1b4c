"""Tracks the autopilot's home at arming, from which the limits are measured."""

import math

from hoverlink.airspace.home import ArmedHome
from hoverlink.base.legs import at_altitude, climb_m
from hoverlink.bridges.mavlink.codec import MavMessage, valid_point
from hoverlink_protocol.link import Point

# These are the sources of a home, the best first. `preflight` shows the texts.
REPORTED = "reported"
RESTORED = "as the daemon kept it"
ON_GROUND = "where it stood"
FIRST_SEEN = "where it was first seen"

HOME_REPLY_S = 2.5  # A request for home, or its repeat, is answered within this time.


class Home:
    """If the bridge starts in flight, home may have been moved, so it waits for `restore`."""

    def __init__(self) -> None:
        self.at_arming = ArmedHome()
        self.latest: Point | None = None  # An RTL would now fly here.
        self.source = FIRST_SEEN
        self.has_altitude = False
        self.resolved = False  # The drone was seen disarmed, or `restore` has been called.
        self.armed_at_ms: int | None = None  # This time, by the autopilot's clock, names a flight.
        self.takeoff_height_m: float | None = None  # How far above home it stood when armed.
        self._armed_since = math.inf

    @property
    def point(self) -> Point | None:
        return self.at_arming.point if self.resolved else None

    @property
    def known(self) -> Point | None:
        """The same as `point`, but None if the position is only a guess."""
        return None if self.source == FIRST_SEEN else self.point

    def note_armed(self, armed: bool, now: float) -> None:
        """Call this for each heartbeat. Arming sets a new home, which is given time to arrive."""
        self._armed_since = min(self._armed_since, now) if armed else math.inf
        if not armed:
            self.resolved, self.armed_at_ms, self.takeoff_height_m = True, None, None
        if self.latest and (not armed or now - self._armed_since > HOME_REPLY_S):
            self.at_arming.hear(self.latest, armed=armed)

    def note_arming_time(self, armed_at_ms: int, now: float) -> None:
        """Take the time in a FLIGHT_INFORMATION. If it has changed, a landing went unheard."""
        if self.armed_at_ms not in (None, armed_at_ms):
            self.at_arming.fixed, self._armed_since, self.takeoff_height_m = False, now, None
        self.armed_at_ms = armed_at_ms

    def restore(self, saved: Point | None, armed_at_ms: int | None) -> None:
        """Take the home that the daemon saved, unless it belongs to another flight."""
        rearmed = armed_at_ms and self.armed_at_ms not in (None, armed_at_ms)
        if saved and not rearmed:
            self.at_arming = ArmedHome(saved, fixed=True)
            self.armed_at_ms = self.armed_at_ms or armed_at_ms
            if self.source == FIRST_SEEN:
                self.latest, self.source, self.has_altitude = saved, RESTORED, True
        self.resolved = True

    def receive(self, report: MavMessage) -> None:
        """Take a HOME_POSITION."""
        if point := valid_point(report.latitude, report.longitude, report.altitude / 1000):
            self._set(point, REPORTED)

    def infer(self, here: Point, above_home_m: float, *, on_ground: bool) -> None:
        """Take a position, and infer home from it if the autopilot has not reported one."""
        if self.takeoff_height_m is None and self.at_arming.fixed and self.point:
            self.takeoff_height_m = climb_m(self.point, here) if on_ground else 0.0
        if self.source == REPORTED:
            return
        stands_at_home = on_ground and not (self.at_arming.fixed and self.known)
        place = here if stands_at_home or self.latest is None else self.latest
        if on_ground or above_home_m:  # In the air, exactly 0 means that the field was left empty.
            home = at_altitude(place, here["alt_msl_m"] - above_home_m)
            self._set(home, ON_GROUND if stands_at_home else self.source)
        elif self.latest is None:
            self.latest = self.at_arming.point = place

    def _set(self, point: Point, source: str) -> None:
        if self.source == FIRST_SEEN and (source != FIRST_SEEN or not self.has_altitude):
            self.at_arming.fixed = False  # A guess gives way to anything better, even in flight.
        self.latest, self.source, self.has_altitude = point, source, True
        self.at_arming.hear(point, armed=math.isfinite(self._armed_since))
