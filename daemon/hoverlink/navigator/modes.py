"""What the drone is doing, and the one place where that is chosen."""

from typing import ClassVar

from hoverlink.airspace.airspace import DEFAULT_FLOOR_M
from hoverlink.airspace.home import GPS_HEIGHT_M
from hoverlink.base.geodesy import Place
from hoverlink.base.legs import at_altitude
from hoverlink.base.state import Maybe, State
from hoverlink.navigator import reasons
from hoverlink.navigator.guidance import Guidance
from hoverlink.navigator.outbox import Schedule
from hoverlink.navigator.target import Goal
from hoverlink.navigator.world.state import WorldState
from hoverlink_protocol.fields import Text
from hoverlink_protocol.link import POINT, Point
from hoverlink_protocol.outputs import Mode


class Modes:
    """The modes are these:

    relay   Hover where the link is best.
    hold    Stay put, because something is in doubt.
    search  Go to where the silent robot is most likely to be heard.
    back    Return to where the link was last good, and wait there.
    home    Fly to above home, and hover there for the pilot to land.
    """

    STATE: ClassVar[State] = {"hold_reason": Maybe(Text()), "last_good": Maybe(POINT)}

    def __init__(self, world: WorldState, schedule: Schedule, guidance: Guidance) -> None:
        self._world, self._schedule, self._guidance = world, schedule, guidance
        self.hold_reason: str | None = None
        self.last_good: Point | None = None  # The drone was here when the link was last good.

    @property
    def mode(self) -> Mode:
        return self._guidance.goal.mode

    def choose(self, now: float) -> bool:
        """Returns whether the mode or its goal has changed."""
        mode, self.hold_reason = self._wanted(now)
        goal = self._guidance.goal
        if mode == "home":
            point = self._above_home(goal.point if goal.mode == "home" else None)
        elif mode == goal.mode:
            return False
        else:
            point = self.last_good if mode == "back" else None
        if changed := (mode, point) != goal:
            self._guidance.pursue(Goal(mode, point))
        return changed

    def note_good_link(self, place: Place, now: float) -> None:
        """Remember this place for `back`, if the robot is being heard and a target may be here."""
        world, robot = self._world, self._world.robot
        heard = robot.reports and robot.age_s(now) < world.settings.timing.snr_fresh_s
        if (
            heard
            and world.layout
            and world.layout.line
            and self._guidance.allows(world.layout, place)
        ):
            self.last_good = world.layout.line.point_of(place)

    def search_failed(self, now: float) -> bool:
        hover = self._world.settings.hover
        return hover.robot_lost == "search" and self._world.robot_silent_s(now) > hover.search_s

    def _wanted(self, now: float) -> tuple[Mode, str | None]:
        """The first rule that applies gives the mode."""
        world, schedule, settings = self._world, self._schedule, self._world.settings
        disputed, silent_s = world.conflicts.names(now), world.robot_silent_s(now)
        if schedule.resumed and world.drone_place(now) is None:  # Nothing is known of the present.
            return "hold", reasons.STALE
        returning = world.battery.low and settings.battery.when_low == "return"
        if returning and "vehicle.position" not in disputed:
            return "home", None
        if disputed:
            return "hold", reasons.CONFLICT
        if silent_s and settings.hover.robot_lost != "hold":
            if settings.hover.robot_lost == "search" and not self.search_failed(now):
                return "search", None
            if self.last_good:
                return "back", None
        if schedule.state != "active":
            return "hold", reasons.STALE
        # Whoever switched staleness off has said that silence is no reason to stop.
        if silent_s and (settings.timing.stale_s or settings.hover.robot_lost == "search"):
            return "hold", reasons.ROBOT_SILENT
        return "relay", None

    def _above_home(self, present: Point | None) -> Point | None:
        """Home, at the drone's last known altitude. The present goal is kept while it still fits.

        A map keeps the route above the ground. Without one, the drone must not be led down a slope,
        so the goal follows a pilot who has changed its altitude.
        """
        world, mapped = self._world, self._guidance.mapped
        if world.airspace is None:
            return None
        home, fix = world.airspace.home, world.drone.fix
        aloft = (
            fix.point
            if fix
            else present or (world.layout and self._guidance.position(world.layout))
        )
        alt_msl_m = (aloft or home)["alt_msl_m"]
        if not mapped and world.settings.limits.min_altitude_m is None:
            alt_msl_m = max(alt_msl_m, home["alt_msl_m"] + DEFAULT_FLOOR_M)
        if present and (mapped or abs(alt_msl_m - present["alt_msl_m"]) <= GPS_HEIGHT_M):
            alt_msl_m = present["alt_msl_m"]
        return at_altitude(home, alt_msl_m)
