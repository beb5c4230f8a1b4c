"""Whether to believe where an end says it is: a real move, a GPS glitch, or old news."""

from dataclasses import dataclass
from typing import NamedTuple

from hoverlink.airspace.settings import Limits
from hoverlink.base.geodesy import metres_between
from hoverlink_protocol.fields import Invalid
from hoverlink_protocol.link import Point

REGULAR_GAP_S = 5.0


def check_fix(name: str, point: Point) -> None:
    """Refuse what a receiver with no fix reports. Persisting does not make it true."""
    if point["lat_deg"] == 0 and point["lon_deg"] == 0:
        raise Invalid(f"{name} has latitude and longitude 0: a GPS glitch, or no fix yet")


class Fix(NamedTuple):
    point: Point
    at: float

    def reaches(self, point: Point, now: float, limits: Limits) -> bool:
        elapsed_s, climb_m = now - self.at, abs(point["alt_msl_m"] - self.point["alt_msl_m"])
        return (
            climb_m <= limits.max_jump_m + limits.max_climb_m_s * elapsed_s
            and metres_between(self.point, point)
            <= limits.max_jump_m + limits.max_speed_m_s * elapsed_s
        )


@dataclass
class Track:
    """Where one end is believed to be, and a rival position that may yet prove itself."""

    believed: Fix | None = None
    rival: Fix | None = None
    rival_since: float = 0.0

    def doubt(self, name: str, point: Point, now: float, limits: Limits) -> str | None:
        """Say why `point` is not to be believed yet, if it is not."""
        if self.believed is None or self.believed.reaches(point, now, limits):
            self.rival = None
            return None
        if self.rival is None or not self.rival.reaches(point, now, limits):
            self.rival_since = now
        self.rival = Fix(point, now)
        if now - self.rival_since >= limits.believe_after_s:
            return None
        jump_m, elapsed_s = metres_between(self.believed.point, point), now - self.believed.at
        return (
            f"{name} jumped {jump_m:.0f} m in {elapsed_s:.1f} s:"
            f" a GPS glitch, unless it stays there for {limits.believe_after_s:g} s"
        )

    def persisting(self, now: float, limits: Limits) -> Point | None:
        """A rival that has lasted long enough to be believed, and is still being sent."""
        if self.rival is None or now - self.rival.at > REGULAR_GAP_S:
            return None
        return (
            self.rival.point if self.rival.at - self.rival_since >= limits.believe_after_s else None
        )

    def believe(self, point: Point, now: float) -> None:
        self.believed, self.rival = Fix(point, now), None


@dataclass
class Reporting:
    """Whether an end sends its position all the time, and has then stopped."""

    since: float = 0.0  # of the present run of reports
    at: float = -1e9
    reports: int = 0
    regular: bool = False

    def hear(self, now: float) -> None:
        if now - self.at > REGULAR_GAP_S:
            self.since, self.reports = now, 0
        self.at, self.reports = now, self.reports + 1
        self.regular = self.regular or (self.reports >= 3 and now - self.since >= 0.5)

    def silent(self, now: float, fresh_s: float) -> bool:
        return self.regular and 0 < fresh_s < now - self.at
