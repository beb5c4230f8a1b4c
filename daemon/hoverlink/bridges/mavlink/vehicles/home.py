"""The autopilot's home, from which the limits are measured, or the best that stands in for it."""

from hoverlink.base.legs import at_altitude
from hoverlink.bridges.mavlink.line.codec import MavMessage, sound_point
from hoverlink_protocol.link import Point

REPORTED, ON_GROUND, FIRST_SEEN = "reported", "where it stood", "where it was first seen"


class Home:
    def __init__(self) -> None:
        self.point: Point | None = None
        self.source = FIRST_SEEN
        self.has_altitude = False

    def hear(self, report: MavMessage) -> None:
        """Take a HOME_POSITION."""
        if point := sound_point(report.latitude, report.longitude, report.altitude / 1000):
            self.point, self.source, self.has_altitude = point, REPORTED, True

    def infer(self, here: Point, above_home_m: float, *, on_ground: bool) -> None:
        """Take a position, for an autopilot that has not named its home."""
        if self.source == REPORTED:
            return
        if on_ground:
            self.source = ON_GROUND
        place = here if on_ground or self.point is None else self.point
        if on_ground or above_home_m:  # in the air, exactly 0 is a field that was left empty
            place, self.has_altitude = at_altitude(place, here["alt_msl_m"] - above_home_m), True
        self.point = place

    @property
    def known(self) -> Point | None:
        """The point, unless its place is a guess."""
        return None if self.source == FIRST_SEEN else self.point
