"""The flight for a robot's whole path. The way round a mountain may have to start early."""

import math

from hoverlink.airspace.settings import Aircraft
from hoverlink.base.geodesy import XY
from hoverlink.channel.map_model import Corrections
from hoverlink.channel.terrain_loss import Antenna
from hoverlink.maps.terrain.atlas import Area
from hoverlink.planner.context import CONTROLLER, ROBOT, corridor_of, expected_costs
from hoverlink.planner.cost_to_go import CostToGo
from hoverlink.planner.envelope import Corridor
from hoverlink.planner.motion import Path
from hoverlink.planner.survey import Survey
from hoverlink_protocol.fields import Fields

BORDER_M = 900.0  # The drone may be this far outside the box round the path and the controller.
FINEST_M = 64.0  # The cells are at least this far apart,
MOST_CELLS = 3000  # and there are at most about this many.
SAMPLE_M = 32.0  # The robot drives at least this far in a step,
MOST_STEPS = 160  # and there are at most this many steps.


class GlobalPlan:
    """The robot drives a stretch of its path at a steady speed. Raises `Impossible`.

    The work is done a few steps at a time, so that in flight no result has to wait long for it.
    """

    def __init__(
        self,
        survey: Survey,
        link: Fields,
        corrections: Corrections,
        path: Path,
        stretch_m: tuple[float, float],
        speed_m_s: float,
        aircraft: Aircraft,
        drop_m: float,
    ) -> None:
        self.path, self.speed_m_s = path, speed_m_s
        self.from_m, self.to_m = stretch_m
        steps = min(max(math.ceil((self.to_m - self.from_m) / SAMPLE_M), 1), MOST_STEPS)
        self.step_m = max(self.to_m - self.from_m, 1.0) / steps
        self._places = [path.at(self.along_m(step + 0.5)) for step in range(steps)]

        context = survey.context(link)
        places = [context.nodes[CONTROLLER], *self._places]
        xs, ys = zip(*places, strict=True)
        area = Area(min(xs), max(xs), min(ys), max(ys)).grown(BORDER_M)
        corners = (context.frame.point(*corner) for corner in area.corners)
        self.context = survey.context(link, *corners, corrections=corrections).without_fading()
        size_m2 = (area.x_max - area.x_min) * (area.y_max - area.y_min)
        spacing_m = max(FINEST_M, math.sqrt(size_m2 / MOST_CELLS))
        self.costmap = self.context.costmap(places, BORDER_M, spacing_m, drop_m)
        self.cost_to_go = CostToGo(self.costmap, steps, self.step_m / speed_m_s, aircraft)

    @property
    def done(self) -> bool:
        return not self.cost_to_go.steps_left

    def work(self, steps: int) -> None:
        for _ in range(min(steps, self.cost_to_go.steps_left)):
            place = self.place(self.cost_to_go.steps_left - 1)
            robot = self.robot_at(place)
            costs = expected_costs(self.costmap, [(1.0, robot)] if robot else [])
            self.costmap.add_corridor_costs(costs, self.corridor_for(place))
            self.cost_to_go.step_back(costs, 1.0)

    def along_m(self, step: float) -> float:
        return self.from_m + step * self.step_m

    def step_at(self, along_m: float) -> float:
        return min(max((along_m - self.from_m) / self.step_m, 0.0), self.cost_to_go.steps)

    def place(self, step: float) -> XY:
        """Where the robot is in the middle of a step."""
        return self._places[min(int(step), len(self._places) - 1)]

    def robot_at(self, place: XY) -> Antenna | None:
        return self.context.channel.antenna(ROBOT, *place)

    def corridor_for(self, robot: XY) -> Corridor:
        return corridor_of(self.context.link, self.context.nodes[CONTROLLER], robot)

    def break_at_m(self, drone: XY, along_m: float, margin_db: float) -> float | None:
        """Where the robot will be when the best flight from a place has less than this margin."""
        if (start := self.costmap.cell_at(*drone)) >= 0:
            for step, cell in self.cost_to_go.flight_from(start, self.step_at(along_m)):
                robot = self.robot_at(self.place(step))
                if robot and self.costmap.margin_db(robot, cell) < margin_db:
                    return self.along_m(step)
        return None
