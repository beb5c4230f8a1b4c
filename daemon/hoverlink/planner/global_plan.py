"""The flight for a whole path. The way round a mountain may have to start early."""

import math
from collections.abc import Sequence

from hoverlink.airspace.settings import Aircraft
from hoverlink.base.geodesy import Line, Place
from hoverlink.channel.budget import Measured
from hoverlink.channel.terrain_loss import Antenna
from hoverlink.planner.cost_to_go import CostToGo
from hoverlink.planner.motion import RobotPath
from hoverlink.planner.survey import Survey
from hoverlink.planner.vantage import Vantage
from hoverlink_protocol.fields import Fields

BORDER_M = 900.0  # beside the path and the controller, in which the drone may be
FINEST_M, MOST_CELLS = 64.0, 3000
SAMPLE_M, MOST_STEPS = 32.0, 160  # of the robot's path


class GlobalPlan:
    """The robot drives a stretch of its path at a steady speed. Raises `Impossible`.

    The work is done a few steps at a time, so that in flight no answer has to wait long for it.
    """

    def __init__(
        self,
        survey: Survey,
        link: Fields,
        measured: Measured,
        itinerary: RobotPath,
        stretch_m: tuple[float, float],
        speed_m_s: float,
        aircraft: Aircraft,
        drop_m: float,
    ) -> None:
        self.itinerary, self.speed_m_s = itinerary, speed_m_s
        self.from_m, self.to_m = stretch_m
        steps = min(max(math.ceil((self.to_m - self.from_m) / SAMPLE_M), 1), MOST_STEPS)
        self.step_m = max(self.to_m - self.from_m, 1.0) / steps
        self._places = [itinerary.at(self.along_m(step + 0.5)) for step in range(steps)]
        corners = _corners([0j, *self._places], BORDER_M)
        north = Line(link["controller"], 0.0)
        points = [north.point_of(Place(corner.real, 0.0, corner.imag)) for corner in corners]
        self.vantage = vantage = Vantage(survey.scene(link, *points), measured)
        size = corners[-1] - corners[0]
        spacing_m = max(FINEST_M, math.sqrt(size.real * size.imag / MOST_CELLS))
        self.sky = vantage.open(vantage.around([0j, *self._places], BORDER_M, spacing_m), drop_m)
        step_s = self.step_m / speed_m_s
        self.timetable = CostToGo(self.sky, steps, step_s, aircraft.speed_m_s, aircraft.climb_m_s)

    @property
    def done(self) -> bool:
        return not self.timetable.first

    def work(self, steps: int) -> None:
        for _ in range(min(steps, self.timetable.first)):
            robot = self.robot(self.timetable.first - 1)
            risks = self.vantage.risks(self.sky, [(1.0, robot)] if robot else [])
            self.timetable.step_back(risks, 1.0)

    def along_m(self, step: float) -> float:
        return self.from_m + step * self.step_m

    def step_at(self, along_m: float) -> float:
        return min(max((along_m - self.from_m) / self.step_m, 0.0), self.timetable.steps)

    def robot(self, step: float) -> Antenna | None:
        return self.vantage.robot(self._places[min(int(step), len(self._places) - 1)])

    def break_at_m(self, place: complex, along_m: float, margin_db: float) -> float | None:
        """Where the robot will be when the best flight from a place has less than this margin."""
        if (start := self.sky.cell_at(*self.vantage.spot(place))) >= 0:
            for step, cell in self.timetable.flight_from(start, self.step_at(along_m)):
                robot = self.robot(step)
                if robot and self.sky.margin_db(robot, cell) < margin_db:
                    return self.along_m(step)
        return None


def _corners(places: Sequence[complex], border_m: float) -> list[complex]:
    norths, easts = [place.real for place in places], [place.imag for place in places]
    return [
        complex(north, east)
        for north in (min(norths) - border_m, max(norths) + border_m)
        for east in (min(easts) - border_m, max(easts) + border_m)
    ]
