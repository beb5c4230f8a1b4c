"""Chooses the target in flight, over terrain, in the modes `relay` and `search`.

While the robot drives, the drone follows the flight that `lookahead` plans. Once the robot is
parked, the cheapest of three places wins: the present target, the end of that flight, and the place
of greatest margin. All that is kept here is learnt again after a restart.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Literal, NamedTuple

from hoverlink.airspace.settings import Aircraft
from hoverlink.base.geodesy import XYZ, LocalFrame
from hoverlink.channel.map_model import AS_MODELLED, Corrections, HopCorrection
from hoverlink.planner import cost
from hoverlink.planner.context import CONTROLLER, ROBOT, PlanningContext, Robots
from hoverlink.planner.global_plan import GlobalPlan
from hoverlink.planner.link_route import keeping_the_link
from hoverlink.planner.lookahead import STEP_S, Flight, LongerPlan, Lookahead, cell_spacing_m
from hoverlink.planner.messages import PlanRequest
from hoverlink.planner.motion import MotionPredictor, Path
from hoverlink.planner.route import REACHED_M
from hoverlink.planner.survey import Circle, Survey
from hoverlink.planner.workspace import Impossible
from hoverlink_protocol.link import Point

REPLAN_S = 2.9  # The target is chosen this often, and at once when the problem is restated.
COARSE_REPLAN_S = 24.0  # The coarse plan is kept for this long.
SOON_S = 25.0  # A place is judged by where the robot may be after this time.
MOST_HYPOTHESES = 12  # Only so many of the robot's likeliest trajectories are planned for.
BLIND_CELLS = 0.6  # A blind spot has this radius, in cells of the fine plan.
FLICKER_DB = 6.0  # With a modelled margin this near to zero, a hop comes and goes by itself,
FLICKER_SPOTS = 5  # so such a place is given up only after this many blind spots.
DEAD_DB = -3.0  # A dead hop 1 is taken to have no more margin than this.
HOPELESS_COST = 0.9  # A flight that ends at a higher cost has found no link within its reach.
LINK_COST = 0.3  # The drone then goes to the surveyed place, if that costs less than this.
MOST_GAIN_DB = 60.0

BREAK_DB = -6.0  # The outlook foretells a break where the margin falls below this.
FORESEEN_S = 40.0  # Off a path, it looks only this far ahead.

STRETCH_M = 10_000.0  # A global plan covers this much of the path,
STEPS_A_REQUEST = 20  # and is worked out this many steps at a time.
GLOBAL_REPLAN_S = 60.0  # It is renewed at most this often,
OTHER_SPEED = 0.25  # when the robot's speed has changed by this share,
OTHER_OFFSET_DB = 3.0  # or a hop's measured offset by this much.


class Choice(NamedTuple):
    route: list[Point]
    gain_db: float | None = None  # What it gains on the present target. None: fly it at once.
    reason: str | None = None  # Why there is no route.


class LocalPlanner:
    """Positions are in one frame, so a new home needs a new planner."""

    def __init__(self, frame: LocalFrame) -> None:
        self.frame, self._robot = frame, MotionPredictor()
        self.break_at: float | None = None  # The link is expected to fail at this time.
        self._break_foreseen = False
        self._chosen_at, self._chosen_for = -math.inf, (0, 0)  # The generation and link's version.
        self._drop_m = 0.0  # The drone flies this far under the ceiling.
        self._coarse: LongerPlan | None = None
        self._path_points: object = None
        self._global: GlobalPlan | None = None
        self._next_global: GlobalPlan | None = None  # This one is still being worked out.
        self._global_at, self._global_terms = -math.inf, object()

    def hear(self, request: PlanRequest, survey: Survey, corrections: Corrections) -> None:
        """Call this for every request. It follows the robot, and works on the global plan."""
        node, frame, path = request["nodes"][ROBOT], self.frame, self._robot.path
        if node["path"] != self._path_points:
            self._path_points, self._global_at = node["path"], -math.inf
            self._global = self._next_global = None
            path = Path([*map(frame.xy, node["path"])]) if node["path"] else None
        self._robot.expect(path, node["path_speed_m_s"])
        steadied, now = frame.xy(request["link"]["robot"]), request["asked_at"]
        if report := node["report"]:
            velocity_m_s, at = (report["east_m_s"], report["north_m_s"]), now - report["age_s"]
            self._robot.hear(frame.xy(report["position"]), steadied, velocity_m_s, at)
        else:
            self._robot.hear(steadied, steadied, (0.0, 0.0), now)
        self._work_on_global_plan(request, survey, corrections)

    def is_due(self, request: PlanRequest) -> bool:
        late = request["asked_at"] - self._chosen_at >= REPLAN_S
        return late or request["drone"] is None or self._restated(request)

    def choose(
        self, request: PlanRequest, survey: Survey, corrections: Corrections, held: list[Point]
    ) -> Choice:
        """`held` is the route to the present target, if that is still allowed."""
        link, drone, now = request["link"], request["drone"], request["asked_at"]
        restated = self._restated(request)
        self._chosen_at, self._chosen_for = now, (request["generation"], request["link_version"])
        try:
            context = survey.context(link, *[drone] if drone else [], corrections=corrections)
            blind_spots = self._blind_spots(request, context)
            flight = self._look_ahead(request, context, blind_spots, restated) if drone else []
        except Impossible:  # The survey says why, and names the file that is at fault.
            self.break_at = None
            return Choice([], None, survey.best(link, drone, corrections).reason)
        robots = self._forecast(request, context)(SOON_S)

        def cost_of(route: list[Point]) -> Callable[[float], float]:
            at = self.frame.xyz(route[-1])
            blind = any(math.dist(at[:2], centre) < radius_m for centre, radius_m in blind_spots)
            hover_cost = context.hover_cost(robots, at)
            return lambda bonus_db: hover_cost(bonus_db) + blind * cost.blind_spot()

        # The survey sees further and finer than the flight's grid, but only the present. So it is
        # asked when the flight finds no link, or the robot is parked and both hops are alive.
        parked = self._robot.parked(now)
        lost = request["mode"] == "search" or any(hop["dead"] for hop in request["hops"])
        best = flight
        if not flight or cost_of(flight)(0.0) > HOPELESS_COST or (parked and not lost):
            _, surveyed, reason = survey.best(link, drone, corrections, blind_spots)
            if not (flight or surveyed):
                return Choice([], None, reason)
            to_beat = cost_of(flight)(0.0) if flight else math.inf
            if flight and (lost or not parked):
                to_beat = LINK_COST
            if surveyed and cost_of(surveyed)(0.0) < to_beat:
                best = surveyed
        if best is flight and not parked:
            return Choice(flight)

        gain_db = _bonus_to_match(cost_of(held), cost_of(best)(0.0)) if held else None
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

    def _blind_spots(self, request: PlanRequest, context: PlanningContext) -> list[Circle]:
        """The places that measured badly. One where the hop only flickers is worth staying at."""
        radius_m = BLIND_CELLS * cell_spacing_m(Aircraft(**request["aircraft"]))
        circles = [(self.frame.xy(centre), radius_m) for centre, radius_m in request["avoid"]]
        for hop, antenna in zip(request["hops"], context.antennas, strict=True):
            spots = [self.frame.xyz(point) for point, _ in hop["blind_spots"]]
            for at in spots:
                tried = sum(math.dist(at, other) < REACHED_M for other in spots) >= FLICKER_SPOTS
                if tried or abs(context.hop_margin_db(antenna, at)) > FLICKER_DB:
                    circles.append((at[:2], radius_m))
        return circles

    def _look_ahead(
        self,
        request: PlanRequest,
        context: PlanningContext,
        blind_spots: list[Circle],
        restated: bool,
    ) -> list[Point]:
        """The route of the best flight, as far as its first wait. This also sets `break_at`."""
        assert request["drone"]
        now, robot, start = request["asked_at"], self._robot, self.frame.xyz(request["drone"])
        context = context.without_fading()
        if request["hops"][CONTROLLER]["dead"]:
            context = _with_hop_1_dead_at(context, start)
        waypoint = self.frame.xy(request["route"][0]) if request["route"] else None
        aircraft, robots_in = Aircraft(**request["aircraft"]), self._forecast(request, context)
        problem = Lookahead(
            context, aircraft, now, start, waypoint, self._drop_m, robots_in, blind_spots
        )

        if (plan := self._global) and robot.along_m is not None:
            along_m = robot.along_m + robot.speed_m_s * self._report_age_s(request)
            begun_at = now - (along_m - plan.from_m) / plan.speed_m_s
            flight = problem.flight(LongerPlan(plan.cost_to_go, begun_at), on_path=True)
        else:
            if not self._coarse or now - self._coarse.begun_at >= COARSE_REPLAN_S or restated:
                self._coarse = problem.coarse_plan()
            flight = problem.flight(self._coarse, on_path=False)

        break_in_s = self._break_in_s(request, context, start, flight) if flight else None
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

    def _report_age_s(self, request: PlanRequest) -> float:
        """For how long the robot may have driven since its report."""
        report = request["nodes"][ROBOT]["report"]
        age_s = report["age_s"] if report else 0.0
        # A robot that is placed once, and does not report again, stays where it was placed.
        return age_s if self._robot.moving or request["mode"] == "search" else min(age_s, STEP_S)

    def _forecast(
        self, request: PlanRequest, context: PlanningContext
    ) -> Callable[[float], Robots]:
        """Where the robot may be after so many seconds.

        Silence is evidence. A trajectory on which the robot should have been heard becomes less
        likely, and its hop is taken to be weak enough to explain the silence.
        """
        hop, now, age_s = request["hops"][ROBOT], request["asked_at"], self._report_age_s(request)
        silences = [
            (self.frame.xyz(point), max(age_s + at - now, 0.0))
            for point, at in hop["blind_spots"]
            if hop["dead"] and at >= now - max(age_s, REPLAN_S)
        ]
        weighed = []
        for chance, trajectory in self._robot.hypotheses(
            silent=hop["dead"] or request["mode"] == "search"
        ):
            unheard_db = -math.inf
            for drone, after_s in silences:
                if antenna := context.channel.antenna(ROBOT, *trajectory(after_s)):
                    unheard_db = max(unheard_db, context.hop_margin_db(antenna, drone))
            weighed.append((chance * cost.outage(unheard_db), trajectory, max(unheard_db, 0.0)))
        likeliest = sorted(weighed, key=lambda entry: -entry[0])[:MOST_HYPOTHESES]
        total = sum(weight for weight, _, _ in likeliest)

        @cache
        def robots_in(after_s: float) -> Robots:
            placed = (
                (weight / total, context.channel.antenna(ROBOT, *at(age_s + after_s), weaker_db))
                for weight, at, weaker_db in likeliest
            )
            return [(chance, antenna) for chance, antenna in placed if antenna]

        return robots_in

    def _best_drop_m(self, context: PlanningContext, stop: XYZ) -> float:
        """How far under the ceiling the next plan is to fly.

        It uses the bare model: what weakens a hop may well be in its way, and is no reason to sink.
        """
        context, envelope, (x, y, _) = context.corrected(AS_MODELLED), context.space.envelope, stop
        context = context.without_fading()
        if not (robot := context.channel.antenna(ROBOT, *self._robot.driving_on()(SOON_S))):
            return 0.0

        def worth_db(drop_m: float) -> float:
            margin_db = context.margin_db(
                robot, (x, y, envelope.hover_z(x, y, context.min_z, drop_m))
            )
            return cost.worth_db(margin_db, drop_m) + cost.SWITCH_DB * (drop_m == self._drop_m)

        depth_m = envelope.ceiling_m - envelope.floor_m
        return max((quarters / 4 * depth_m for quarters in range(5)), key=worth_db)

    def _break_in_s(
        self, request: PlanRequest, context: PlanningContext, start: XYZ, flight: Flight
    ) -> float | None:
        """When this flight will lose the link, if the robot drives on."""
        robot, age_s, (end_s, end) = self._robot, self._report_age_s(request), flight.stops[-1]
        trajectory, seen_s = robot.driving_on(), FORESEEN_S if robot.along_m is None else end_s
        for after_s in range(0, int(seen_s), 2 + int(seen_s / 100)):
            antenna = context.channel.antenna(ROBOT, *trajectory(age_s + after_s))
            if antenna and context.margin_db(antenna, flight.at(start, after_s)) < BREAK_DB:
                return float(after_s)
        if self._global and robot.along_m is not None:
            now_m = robot.along_m + robot.speed_m_s * age_s
            if break_m := self._global.break_at_m(
                end[:2], now_m + robot.speed_m_s * end_s, BREAK_DB
            ):
                return max(break_m - now_m, 0.0) / robot.speed_m_s
        return None

    def _work_on_global_plan(
        self, request: PlanRequest, survey: Survey, corrections: Corrections
    ) -> None:
        robot, link, now = self._robot, request["link"], request["asked_at"]
        if self._next_global:
            self._next_global.work(STEPS_A_REQUEST)
            if self._next_global.done:
                self._global, self._next_global = self._next_global, None
            return
        if not robot.path or robot.along_m is None or now - self._global_at < GLOBAL_REPLAN_S:
            return
        aircraft, corridor = (
            Aircraft(**request["aircraft"]),
            [link.get("x_min_m"), link.get("x_max_m")],
        )
        terms = survey.constraints, link["controller"], corridor, aircraft, self._drop_m
        if terms == self._global_terms and self._global_plan_holds(corrections, robot.along_m):
            return
        self._global_at, self._global_terms = now, terms
        stretch_m = robot.along_m, min(robot.path.length_m, robot.along_m + STRETCH_M)
        try:
            self._next_global = GlobalPlan(
                survey,
                link,
                corrections,
                robot.path,
                stretch_m,
                robot.speed_m_s,
                aircraft,
                self._drop_m,
            )
        except Impossible:  # The path is still followed, with the coarse plan.
            self._global = None

    def _global_plan_holds(self, corrections: Corrections, along_m: float) -> bool:
        if (plan := self._global) is None:
            return False
        pairs = zip(corrections, plan.context.channel.corrections, strict=True)
        return (
            all(abs(new.offset_db - old.offset_db) <= OTHER_OFFSET_DB for new, old in pairs)
            and abs(self._robot.speed_m_s / plan.speed_m_s - 1) <= OTHER_SPEED
            and along_m >= plan.from_m - plan.step_m
            and plan.to_m >= min(along_m + STRETCH_M / 2, plan.path.length_m)
        )


def corrections_in(
    request: PlanRequest, fading: Literal["fading_db", "cautious_fading_db"]
) -> Corrections:
    hops = request["hops"]
    return [HopCorrection(hop["offset_db"], hop[fading], hop["loss_scale"]) for hop in hops]


def _with_hop_1_dead_at(context: PlanningContext, drone: XYZ) -> PlanningContext:
    """Weaken hop 1 until the model agrees that it is dead here, so that the flight mends it."""
    margin_db = context.hop_margin_db(context.antennas[CONTROLLER], drone)
    first, *others = context.channel.corrections
    weaker = first._replace(offset_db=first.offset_db - max(margin_db - DEAD_DB, 0.0))
    return context.corrected([weaker, *others])


def _bonus_to_match(cost_with: Callable[[float], float], wanted: float) -> float:
    """How many dB a place would have to gain, for its cost to fall to the wanted one."""
    low_db, high_db = 0.0, MOST_GAIN_DB
    while high_db - low_db > 0.01:
        middle_db = (low_db + high_db) / 2
        low_db, high_db = (
            (middle_db, high_db) if cost_with(middle_db) > wanted else (low_db, middle_db)
        )
    return low_db
