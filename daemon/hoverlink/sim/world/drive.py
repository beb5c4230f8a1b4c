"""The robot's progress along its path."""

from bisect import bisect_right

from hoverlink.base.geodesy import Place
from hoverlink.sim.scenario.vehicles import RobotSetup


class Drive:
    def __init__(self, robot: RobotSetup) -> None:
        self._robot, self._times = robot, [point.t_s for point in robot.path]
        self._clock_s = 0.0  # the path's own, which stands while the robot waits
        self._waited_s = 0.0
        self.given_up = False

    def advance(self, elapsed_s: float, *, link_down: bool) -> None:
        if self.over:
            return
        if self._robot.waits and link_down:
            self._waited_s += elapsed_s
            self.given_up = self._waited_s >= self._robot.give_up_s
        else:
            self._clock_s, self._waited_s = self._clock_s + elapsed_s, 0.0

    @property
    def arrived(self) -> bool | None:
        """None for a robot that has nowhere to go."""
        return self._clock_s >= self._times[-1] - 1e-6 if len(self._times) > 1 else None

    @property
    def over(self) -> bool:
        return self.given_up or self._clock_s >= self._times[-1]

    @property
    def place(self) -> Place:
        """With its height above the ground."""
        path, index = self._robot.path, bisect_right(self._times, self._clock_s)
        start, end = path[max(index - 1, 0)], path[min(index, len(path) - 1)]
        share = 0.0 if start is end else (self._clock_s - start.t_s) / (end.t_s - start.t_s)
        return Place(
            start.x_m + share * (end.x_m - start.x_m),
            start.height_m + share * (end.height_m - start.height_m),
            start.aside_m + share * (end.aside_m - start.aside_m),
        )
