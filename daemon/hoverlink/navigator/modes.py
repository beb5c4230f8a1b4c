"""What the drone is doing, and the one place where that is chosen.

A mode gives the planner its errand on entry, and tidies up on exit. It knows of no other mode.
"""

from hoverlink.base.legs import at_altitude
from hoverlink.navigator.place import reasons
from hoverlink.navigator.place.planner import Goal, Planner
from hoverlink.navigator.rhythm import Rhythm
from hoverlink.navigator.world.state import WorldState
from hoverlink_protocol.link import Point
from hoverlink_protocol.outputs import Mode


class Behaviour:
    def enter(self, planner: Planner, last_good: Point | None, now: float) -> None:
        raise NotImplementedError

    def leave(self, planner: Planner) -> None:
        """Most have nothing to undo."""


class Relaying(Behaviour):
    """Hover where the link is best."""

    def enter(self, planner: Planner, last_good: Point | None, now: float) -> None:
        planner.pursue(Goal("relay"))

    def leave(self, planner: Planner) -> None:
        if planner.target:  # a gain cannot be said to have lasted through what follows
            planner.target.worthwhile_since = None


class Holding(Behaviour):
    """Stay put, because something is in doubt."""

    def enter(self, planner: Planner, last_good: Point | None, now: float) -> None:
        planner.pursue(Goal("hold"))


class GoingBack(Behaviour):
    """Return to where the link was last good, and wait there."""

    def enter(self, planner: Planner, last_good: Point | None, now: float) -> None:
        planner.pursue(Goal("back", last_good))


class Searching(Behaviour):
    """Go to where the silent robot is most likely to be heard."""

    def enter(self, planner: Planner, last_good: Point | None, now: float) -> None:
        planner.pursue(Goal("search", last_good))

    def leave(self, planner: Planner) -> None:
        planner.hindsight.forget()  # the robot is seldom found where it was lost


class GoingHome(Behaviour):
    """Fly level to above home, and hover there for the pilot to land."""

    def enter(self, planner: Planner, last_good: Point | None, now: float) -> None:
        airspace, layout = planner.world.airspace, planner.world.layout
        aloft = planner.world.drone_point(now) or (layout and planner.position(layout))
        goal = None
        if airspace:
            goal = at_altitude(airspace.home, (aloft or airspace.home)["alt_msl_m"])
        planner.pursue(Goal("home", goal))


BEHAVIOURS: dict[Mode, Behaviour] = {
    "relay": Relaying(),
    "hold": Holding(),
    "back": GoingBack(),
    "search": Searching(),
    "home": GoingHome(),
}


class Modes:
    def __init__(self, world: WorldState, rhythm: Rhythm, planner: Planner) -> None:
        self._beliefs, self._rhythm, self._planner = world, rhythm, planner
        self.doubt: str | None = None  # why it holds
        self.last_good: Point | None = None  # where the drone was when the link was last good

    @property
    def mode(self) -> Mode:
        return self._planner.errand.mode

    def choose(self, now: float) -> bool:
        """Returns whether the mode has changed."""
        planner, before = self._planner, self._planner.errand.mode
        mode, self.doubt = self._wanted(now)
        if mode == before:
            return False
        BEHAVIOURS[before].leave(planner)
        BEHAVIOURS[mode].enter(planner, self.last_good, now)
        return True

    def _wanted(self, now: float) -> tuple[Mode, str | None]:
        """The most pressing first."""
        world, rhythm, settings = self._beliefs, self._rhythm, self._beliefs.settings
        disputed, silent_s = world.conflicts.names(now), world.robot_silent_s(now)
        if rhythm.resumed and world.drone_place(now) is None:  # nothing is known of the present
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
        if rhythm.state != "active":
            return "hold", reasons.STALE
        # Whoever switched staleness off has said that silence is no reason to stop.
        if silent_s and (settings.timing.stale_s or settings.hover.robot_lost == "search"):
            return "hold", reasons.ROBOT_SILENT
        return "relay", None

    def search_failed(self, now: float) -> bool:
        hover = self._beliefs.settings.hover
        return hover.robot_lost == "search" and self._beliefs.robot_silent_s(now) > hover.search_s
