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
from hoverlink.planner.messages import PlanRequest
from hoverlink.planner.motion import MotionPredictor, Path
from hoverlink.planner.survey import Survey
from hoverlink.planner.workspace import Impossible
from hoverlink_protocol.fields import Fields

BORDER_M = 900.0  # The drone may be this far outside the box round the path and the controller.
FINEST_M = 64.0  # The cells are at least this far apart,
MOST_CELLS = 3000  # and there are at most about this many.
SAMPLE_M = 32.0  # The robot drives at least this far in a step,
MOST_STEPS = 160  # and there are at most this many steps.

STRETCH_M = 10_000.0  # In flight, a plan covers this much of the path,
STEPS_A_REQUEST = 20  # and is worked out this many steps at a time, or fewer on a slow board.
REPLAN_S = 60.0  # It is renewed at most this often,
OTHER_SPEED = 0.25  # when the robot's speed has changed by this share,
OTHER_OFFSET_DB = 3.0  # or a hop's measured offset by this much.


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


class GlobalPlanner:
    """Keeps a global plan up to date in flight, for one path."""

    def __init__(self) -> None:
        self.plan: GlobalPlan | None = None
        self._next: GlobalPlan | None = None  # This one is still being worked out.
        self._begun_at, self._terms = -math.inf, object()

    def work(
        self,
        request: PlanRequest,
        survey: Survey,
        corrections: Corrections,
        robot: MotionPredictor,
        drop_m: float,
    ) -> None:
        """Do a little work on the next plan, or begin one if the present one is outdated."""
        link, now, path, along_m = request["link"], request["asked_at"], robot.path, robot.along_m
        if self._next:
            self._next.work(math.ceil(STEPS_A_REQUEST / request["coarseness"]))
            if self._next.done:
                self.plan, self._next = self._next, None
            return
        if not path or along_m is None or now - self._begun_at < REPLAN_S:
            return
        aircraft, corridor = (
            Aircraft(**request["aircraft"]),
            (link.get("x_min_m"), link.get("x_max_m")),
        )
        terms = survey.constraints, link["controller"], corridor, aircraft, drop_m
        if terms == self._terms and self._holds(corrections, robot.speed_m_s, along_m):
            return
        self._begun_at, self._terms = now, terms
        stretch_m = along_m, min(path.length_m, along_m + STRETCH_M)
        try:
            self._next = GlobalPlan(
                survey, link, corrections, path, stretch_m, robot.speed_m_s, aircraft, drop_m
            )
        except Impossible:  # The path is still followed, with the coarse plan.
            self.plan = None

    def _holds(self, corrections: Corrections, speed_m_s: float, along_m: float) -> bool:
        if (plan := self.plan) is None:
            return False
        pairs = zip(corrections, plan.context.channel.corrections, strict=True)
        return (
            all(abs(new.offset_db - old.offset_db) <= OTHER_OFFSET_DB for new, old in pairs)
            and abs(speed_m_s / plan.speed_m_s - 1) <= OTHER_SPEED
            and along_m >= plan.from_m - plan.step_m
            and plan.to_m >= min(along_m + STRETCH_M / 2, plan.path.length_m)
        )
