"""Chooses the target in flight, over terrain, in the modes `relay` and `search`.

While the robot drives, the drone follows the flight that `lookahead` plans. Once the robot is
parked, the cheapest of three places wins: the present target, the end of that flight, and the place
of greatest margin. All that is kept here is learnt again after a restart.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from hoverlink.airspace.settings import Aircraft
from hoverlink.base.geodesy import XY, XYZ, LocalFrame
from hoverlink.channel.map_model import AS_MODELLED, Corrections
from hoverlink.planner import cost, evidence
from hoverlink.planner.context import CONTROLLER, ROBOT, PlanningContext
from hoverlink.planner.global_plan import GlobalPlanner
from hoverlink.planner.link_route import keeping_the_link
from hoverlink.planner.lookahead import Flight, LongerPlan, Lookahead
from hoverlink.planner.messages import PlanRequest
from hoverlink.planner.motion import MotionPredictor, Path
from hoverlink.planner.route import REACHED_M
from hoverlink.planner.survey import Circle, Survey
from hoverlink.planner.workspace import Impossible
from hoverlink_protocol.link import Point

REPLAN_S = 2.9  # The target is chosen this often, and at once when the problem is restated.
COARSE_REPLAN_S = 24.0  # The coarse plan is kept for this long.
SOON_S = 25.0  # A place is judged by where the robot may be after this time.
GOOD_COST = 0.2  # A place that costs less than this has a link, with 3 dB of margin or more.
HOPELESS_COST = 0.9  # A place that costs more than this has none.
COMMIT_S = 60.0  # Between those two, a move is not undone for this long,
ALIKE_DB = 0.75  # unless the two places differ by more than this.
MOST_GAIN_DB = 60.0  # No gain is reported as greater than this.
BREAK_DB = -6.0  # The outlook foretells a break where the margin falls below this.
FORESEEN_S = 40.0  # Off a path, it looks only this far ahead.


class Choice(NamedTuple):
    route: list[Point]
    gain_db: float | None = None  # What it gains on the present target. None: fly it at once.
    reason: str | None = None  # Why there is no route.


class Comparison(NamedTuple):
    """Compares routes by the cost of hovering where they end."""

    context: PlanningContext
    robots_in: evidence.Forecast
    blind_spots: list[Circle]

    def cost(self, route: list[Point]) -> float:
        return self._cost_with_bonus(route)(0.0)

    def gain_db(self, held: list[Point], other: list[Point]) -> float:
        """How many dB the held place would have to gain, to cost no more than the other."""
        held_cost, wanted = self._cost_with_bonus(held), self.cost(other)
        low_db, high_db = 0.0, MOST_GAIN_DB
        while high_db - low_db > 0.01:
            middle_db = (low_db + high_db) / 2
            if held_cost(middle_db) > wanted:
                low_db = middle_db
            else:
                high_db = middle_db
        return low_db

    def is_toss_up(self, *routes: list[Point]) -> bool:
        """Whether the link is poor at two places, and so alike that noise would decide."""
        places = [self.context.frame.xyz(route[-1]) for route in routes]
        for after_s in (0.0, SOON_S, COMMIT_S):
            one, other = (self.context.hover_cost(self.robots_in(after_s), at) for at in places)
            is_poor = GOOD_COST < one(0.0) < HOPELESS_COST
            if not (is_poor and one(ALIKE_DB) < other(0.0) and other(ALIKE_DB) < one(0.0)):
                return False
        return True

    def _cost_with_bonus(self, route: list[Point]) -> Callable[[float], float]:
        at = self.context.frame.xyz(route[-1])
        blind = any(math.dist(at[:2], centre) < radius_m for centre, radius_m in self.blind_spots)
        hover_cost = self.context.hover_cost(self.robots_in(SOON_S), at)
        return lambda bonus_db: hover_cost(bonus_db) + (cost.blind_spot() if blind else 0.0)


class LocalPlanner:
    """Positions are in one frame, so a new home needs a new planner."""

    def __init__(self, frame: LocalFrame) -> None:
        self.frame, self._robot = frame, MotionPredictor()
        self._path_points: object = None
        self._global = GlobalPlanner()
        self._coarse: LongerPlan | None = None
        self._chosen_at, self._chosen_for = -math.inf, (0, 0)  # The generation and link's version.
        self._target: XY | None = None
        self._move, self._moved_at = (0.0, 0.0), -math.inf  # The target last moved by this, then.
        self._drop_m = 0.0  # The drone flies this far under the ceiling.
        self._break_foreseen = False
        self.break_at: float | None = None  # The link is expected to fail at this time.

    def hear(self, request: PlanRequest, survey: Survey, corrections: Corrections) -> None:
        """Call this for every request. It follows the robot, and works on the global plan."""
        node, frame, path = request["nodes"][ROBOT], self.frame, self._robot.path
        if node["path"] != self._path_points:
            self._path_points, self._global = node["path"], GlobalPlanner()
            path = Path([*map(frame.xy, node["path"])]) if node["path"] else None
        self._robot.expect(path, node["path_speed_m_s"])
        steadied, now = frame.xy(request["link"]["robot"]), request["asked_at"]
        if report := node["report"]:
            velocity_m_s, at = (report["east_m_s"], report["north_m_s"]), now - report["age_s"]
            self._robot.hear(frame.xy(report["position"]), steadied, velocity_m_s, at)
        else:
            self._robot.hear(steadied, steadied, (0.0, 0.0), now)
        if request["target"]:
            (x, y), before = frame.xy(request["target"]), self._target
            if before and math.dist(before, (x, y)) > REACHED_M:
                self._move, self._moved_at = (x - before[0], y - before[1]), now
            self._target = x, y
        self._global.work(request, survey, corrections, self._robot, self._drop_m)

    def is_due(self, request: PlanRequest) -> bool:
        late = request["asked_at"] - self._chosen_at >= REPLAN_S
        return late or request["drone"] is None or self._restated(request)

    def choose(
        self, request: PlanRequest, survey: Survey, corrections: Corrections, held: list[Point]
    ) -> Choice:
        """`held` is the route to the present target, if that is still allowed."""
        link, drone, now = request["link"], request["drone"], request["asked_at"]
        if self._restated(request):
            self._coarse = None
        self._chosen_at, self._chosen_for = now, (request["generation"], request["link_version"])
        try:
            context = survey.context(link, *[drone] if drone else [], corrections=corrections)
            blind_spots = evidence.blind_spots(request, context)
            flight = self._look_ahead(request, context, drone, blind_spots) if drone else []
        except Impossible:  # The survey says why, and names the file that is at fault.
            self.break_at = None
            return Choice([], None, survey.best(link, drone, corrections).reason)
        compare = Comparison(context, evidence.forecast(request, self._robot, context), blind_spots)
        parked = self._robot.parked(now)
        lost = request["mode"] == "search" or any(hop["dead"] for hop in request["hops"])

        # The survey sees further and finer than the flight's grid, but it sees only the present. So
        # it refines the place for a parked robot, and otherwise only rescues a hopeless flight.
        best, to_beat = flight, compare.cost(flight) if flight else math.inf
        refining = parked and not lost
        if refining or to_beat > HOPELESS_COST:
            _, surveyed, reason = survey.best(link, drone, corrections, blind_spots)
            if not (flight or surveyed):
                return Choice([], None, reason)
            if surveyed and compare.cost(surveyed) < (
                to_beat if refining or not flight else GOOD_COST
            ):
                best = surveyed

        if held and self._turns_back(best[-1], now) and compare.is_toss_up(held, best):
            return Choice(held, 0.0)
        if best is flight and not parked:
            return Choice(flight)
        gain_db = compare.gain_db(held, best) if held else None
        if gain_db is not None and gain_db < cost.SWITCH_DB:
            return Choice(held, 0.0)
        if drone and best is not flight:
            best = keeping_the_link(context, Aircraft(**request["aircraft"]), drone, best)
        return Choice(best, None if lost else gain_db)  # A lost hop cannot wait for the dwell.

    def _restated(self, request: PlanRequest) -> bool:
        """Whether the problem is new. A driving robot changes the link too, but as was planned."""
        generation, link_version = self._chosen_for
        changed = request["link_version"] != link_version and not self._robot.moving
        return changed or request["generation"] != generation

    def _turns_back(self, target: Point, now: float) -> bool:
        """Whether a new target would undo the last move, and that move is still recent."""
        if self._target is None or now - self._moved_at >= COMMIT_S:
            return False
        (x, y), (old_x, old_y), (east, north) = self.frame.xy(target), self._target, self._move
        return (x - old_x) * east + (y - old_y) * north < 0

    def _look_ahead(
        self,
        request: PlanRequest,
        context: PlanningContext,
        drone: Point,
        blind_spots: list[Circle],
    ) -> list[Point]:
        """The route of the best flight, as far as its first wait. This also sets `break_at`."""
        now, robot, start = request["asked_at"], self._robot, self.frame.xyz(drone)
        context = context.without_fading()
        if request["hops"][CONTROLLER]["dead"]:
            context = evidence.with_hop_1_dead_at(context, start)
        problem = Lookahead(
            context,
            Aircraft(**request["aircraft"]),
            now,
            start,
            self.frame.xy(request["route"][0]) if request["route"] else None,
            self._drop_m,
            evidence.forecast(request, robot, context),
            blind_spots,
        )
        age_s = evidence.driven_since_report_s(request, robot)
        if (plan := self._global.plan) and robot.along_m is not None:
            begun_at = (
                now - (robot.along_m + robot.speed_m_s * age_s - plan.from_m) / plan.speed_m_s
            )
            flight = problem.flight(LongerPlan(plan.cost_to_go, begun_at), on_path=True)
        else:
            if not self._coarse or now - self._coarse.begun_at >= COARSE_REPLAN_S:
                self._coarse = problem.coarse_plan()
            flight = problem.flight(self._coarse, on_path=False)

        break_in_s = self._break_in_s(context, start, flight, age_s) if flight else None
        # One plan alone may rest on a swerve, so a break is foretold only when two agree.
        self.break_at = (
            now + break_in_s if self._break_foreseen and break_in_s is not None else None
        )
        self._break_foreseen = break_in_s is not None
        if flight is None:
            return []
        stops = flight.until_it_waits()
        self._drop_m = 0.0 if request["mode"] == "search" else self._best_drop_m(context, stops[-1])
        if len(stops) > 1 and math.dist(start, stops[0]) < REACHED_M:
            del stops[0]
        return context.route_through(start, stops)

    def _best_drop_m(self, context: PlanningContext, stop: XYZ) -> float:
        """How far under the ceiling the next plan is to fly.

        It uses the bare model: what weakens a hop may well be in its way, and is no reason to sink.
        """
        context = context.corrected(AS_MODELLED).without_fading()
        envelope, (x, y, _) = context.space.envelope, stop
        if not (robot := context.channel.antenna(ROBOT, *self._robot.driving_on()(SOON_S))):
            return 0.0

        def worth_db(drop_m: float) -> float:
            at = x, y, envelope.hover_z(x, y, context.min_z, drop_m)
            bonus_db = cost.SWITCH_DB if drop_m == self._drop_m else 0.0
            return cost.worth_db(context.margin_db(robot, at), drop_m) + bonus_db

        depth_m = envelope.ceiling_m - envelope.floor_m
        return max((quarters / 4 * depth_m for quarters in range(5)), key=worth_db)

    def _break_in_s(
        self, context: PlanningContext, start: XYZ, flight: Flight, age_s: float
    ) -> float | None:
        """When this flight will lose the link, if the robot drives on."""
        robot, plan, (end_s, end) = self._robot, self._global.plan, flight.stops[-1]
        trajectory, seen_s = robot.driving_on(), FORESEEN_S if robot.along_m is None else end_s
        for after_s in range(0, int(seen_s), 2 + int(seen_s / 100)):
            antenna = context.channel.antenna(ROBOT, *trajectory(age_s + after_s))
            if antenna and context.margin_db(antenna, flight.at(start, after_s)) < BREAK_DB:
                return float(after_s)
        if plan and robot.along_m is not None:
            now_m = robot.along_m + robot.speed_m_s * age_s
            if break_m := plan.break_at_m(end[:2], now_m + robot.speed_m_s * end_s, BREAK_DB):
                return max(break_m - now_m, 0.0) / robot.speed_m_s
        return None
