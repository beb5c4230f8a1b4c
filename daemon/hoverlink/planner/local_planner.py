"""In flight: the next two minutes, planned afresh every few seconds.

All that is kept here is learnt again after a restart: only the search forgets where it has been.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple

from hoverlink.airspace.settings import Aircraft
from hoverlink.channel.budget import Measured
from hoverlink.planner.context import Impossible, Waypoint
from hoverlink.planner.cost_to_go import CostToGo, end_in, reach_at
from hoverlink.planner.costmap import Costmap, Figures, chance_down
from hoverlink.planner.global_plan import GlobalPlan
from hoverlink.planner.messages import PlanRequest
from hoverlink.planner.motion import Course, MotionPredictor, RobotPath
from hoverlink.planner.scores import worth_db
from hoverlink.planner.survey import Survey
from hoverlink.planner.vantage import Robots, Vantage, place_of
from hoverlink_protocol.link import Point

STEP_S = 8.0  # cells are as far apart as the drone flies in this time
LEAST_SPACING_M = 16.0
# The steps that share one set of places for the robot. Along a path, the journey's plan takes over.
SPANS = (0, 1), (1, 2), (2, 3), (3, 5), (5, 7), (7, 10), (10, 14)
PATH_SPANS = SPANS[:5]
ROUGH = 5  # from this step on
DISCOUNT, AFTER_STEPS = 0.9, 5  # for each step; and how long the last risk is taken to last
# A plan on a wider grid sees further, and so keeps the drone out of dead ends. If even that finds
# no link, there is a third.
WIDER, RENEW_S = 3, 24.0
UNLIKELY, MOST_COURSES = 0.5, 12

SOON_S = 25.0  # a place is weighed against where the robot may be by then
BREAK_DB, FORESEEN_S = -6.0, 40.0  # for the outlook; off a path, it does not see further
BLIP_S = 3.0
DEAF_S, DEAF_DB = 300.0, 3.0  # how long a place is shunned where hop 1 died, and its shortfall
STRETCH_M, STEPS_A_QUESTION = 10_000.0, 20  # of a path, planned at once; and the pace of that
REPLAN_PATH_S, OTHER_SPEED, OTHER_OFFSET_DB = 60.0, 0.25, 3.0

Circle = tuple[complex, float]


class Flight(NamedTuple):
    """Through the cells of a grid."""

    stops: list[tuple[float, Waypoint]]  # and the seconds until each; one that waits comes again
    least_risk: float

    def until_it_waits(self) -> list[Waypoint]:
        stops = [self.stops[0][1]]
        for _, stop in self.stops[1:]:
            if stop == stops[-1]:
                break
            stops.append(stop)
        return stops

    def at(self, start: Waypoint, after_s: float) -> Waypoint:
        left_s = 0.0
        for due_s, stop in self.stops:
            if due_s > after_s:
                share = (after_s - left_s) / (due_s - left_s)
                x, y, z = (a + share * (b - a) for a, b in zip(start, stop, strict=True))
                return x, y, z
            left_s, start = due_s, stop
        return start


class Prospect(NamedTuple):
    """A longer plan, in which a shorter one ends."""

    vantage: Vantage
    timetable: CostToGo
    begun_at: float


class Counsel(NamedTuple):
    vantage: Vantage
    stops: list[Waypoint]  # to fly through now
    soon: Robots
    break_in_s: float | None


class LocalPlanner:
    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self.whereabouts = MotionPredictor()
        self._stated: object = None  # the controller and the path, from which the itinerary is
        self._journey: GlobalPlan | None = None
        self._next_journey: GlobalPlan | None = None  # while it is being worked out
        self._journey_at = -math.inf
        self._journey_for: tuple[object, Measured] = None, Measured()
        self._far: Prospect | None = None
        self._planned_for = 0, 0  # the edition, and the link's version
        self._drop_m = 0.0
        self._silent_at: complex | None = None  # the report after which the robot fell silent
        self._unheard_db: list[float] = []  # for each course: the best margin that stayed silent
        self._listened: list[complex] = []
        self._dead_since = [math.inf, math.inf]
        self._deaf: list[tuple[complex, float]] = []  # where and when hop 1 was dead

    def hear(self, question: PlanRequest, measured: Measured) -> None:
        """Call this for every question."""
        link, path, robot = question["link"], question["path"], self.whereabouts
        controller, itinerary = link["controller"], robot.itinerary
        if (stated := (controller["lat_deg"], controller["lon_deg"], path)) != self._stated:
            self._stated, self._journey, self._next_journey = stated, None, None
            self._journey_at = -math.inf
            itinerary = RobotPath([place_of(controller, at) for at in path]) if path else None
        robot.expect(itinerary, question["path_speed_m_s"])
        steadied = place_of(controller, link["robot"])
        if seen := question["robot"]:
            velocity = complex(seen["north_m_s"], seen["east_m_s"])
            place = place_of(controller, seen["position"])
            robot.hear(place, steadied, velocity, question["asked_at"] - seen["age_s"])
        else:
            robot.hear(steadied, steadied, 0j, question["asked_at"])
        for hop, state in enumerate(question["hop_states"]):
            since = min(self._dead_since[hop], question["asked_at"])
            self._dead_since[hop] = since if state == "dead" else math.inf
        self._work_on_journey(question, measured)

    def _dead(self, hop: int, question: PlanRequest) -> bool:
        """For longer than a blip."""
        return question["asked_at"] - self._dead_since[hop - 1] >= BLIP_S

    def advise(self, question: PlanRequest, drone: Point, measured: Measured) -> Counsel | None:
        """None if the grid has no place near the drone. Raises `Impossible`."""
        restated = self.restated(question)
        self._planned_for = question["edition"], question["link_version"]
        scene = self._survey.scene(question["link"], drone)
        vantage, start = Vantage(scene, measured), scene.waypoint(drone)
        vantage = self._mind_hop1(question, vantage, start)
        age_s = question["robot"]["age_s"] if question["robot"] else 0.0
        if not (self.whereabouts.moving or question["mode"] == "search"):
            age_s = min(age_s, STEP_S)  # an end that is stated once stays where it was stated
        courses = self._courses(question, vantage, start, age_s)

        @cache
        def robots_in(after_s: float) -> Robots:
            placed = (
                (course.chance, vantage.robot(course.at(age_s + after_s), weaker_db))
                for course, weaker_db in courses
            )
            return [(chance, robot) for chance, robot in placed if robot]

        now, robot = question["asked_at"], self.whereabouts
        plan = partial(self._plan, question, vantage, start, robots_in)
        if self._journey and robot.along_m is not None:
            journey, along_m = self._journey, robot.along_m + robot.speed_m_s * age_s
            begun_at = now - (along_m - journey.from_m) / journey.speed_m_s
            flight, _ = plan(
                1, PATH_SPANS, 1.0, Prospect(journey.vantage, journey.timetable, begun_at)
            )
        else:
            renew_s = RENEW_S / 3 if self._listened or self._deaf else RENEW_S
            if not self._far or now - self._far.begun_at >= renew_s or restated:
                far_flight, self._far = plan(WIDER, SPANS, DISCOUNT, None)
                if far_flight and far_flight.least_risk > UNLIKELY:
                    _, furthest = plan(WIDER * WIDER, SPANS, DISCOUNT, None)
                    _, self._far = plan(WIDER, SPANS, DISCOUNT, furthest)
            flight, _ = plan(1, SPANS, DISCOUNT, self._far)
        if flight is None:
            return None
        stops, soon = flight.until_it_waits(), robots_in(SOON_S)
        self._choose_height(vantage, stops[-1], searching=question["mode"] == "search")
        return Counsel(vantage, stops, soon, self._break_in_s(vantage, start, flight, age_s))

    def restated(self, question: PlanRequest) -> bool:
        """Since the last plan. A robot that drives changes the link too, but as was planned."""
        edition, link_version = self._planned_for
        changed = question["link_version"] != link_version and not self.whereabouts.moving
        return changed or question["edition"] != edition

    def _plan(
        self,
        question: PlanRequest,
        vantage: Vantage,
        start: Waypoint,
        robots_in: Callable[[float], Robots],
        wider: int,
        spans: Sequence[tuple[int, int]],
        discount: float,
        beyond: Prospect | None,
    ) -> tuple[Flight | None, Prospect]:
        aircraft, now, steps = Aircraft(**question["aircraft"]), question["asked_at"], spans[-1][1]
        spacing_m = wider * max(STEP_S * aircraft.speed_m_s, LEAST_SPACING_M)
        step_s, drone = spacing_m / aircraft.speed_m_s, vantage.place(*start[:2]) / (2 * spacing_m)
        centre = 2 * spacing_m * complex(round(drone.real), round(drone.imag))
        sky = vantage.around([centre], (steps + 2) * spacing_m, spacing_m)
        sky.centre_on(*start[:2])
        vantage.open(sky, self._drop_m, reach_at(steps - 1))
        for place, radius_m in self._shunned(question, spacing_m / wider):
            sky.shun(*vantage.spot(place), radius_m)

        risks: list[Figures] = []
        for first, end in spans:
            robots, rough = robots_in(step_s * (first + end) / 2), first >= ROUGH
            risks += [vantage.risks(sky, robots, reach_at(end - 1), rough=rough)] * (end - first)
        timetable = CostToGo(sky, steps, step_s, aircraft.speed_m_s, aircraft.climb_m_s)
        if beyond:
            step = max(now + steps * step_s - beyond.begun_at, 0.0) / beyond.timetable.step_s
            weight = discount ** (steps - step)
            end_in(timetable, beyond.timetable, step, *vantage.turn_to(beyond.vantage), weight)
        else:
            timetable.end_with(risks[-1], AFTER_STEPS * step_s * discount**steps)
        for step in reversed(range(steps)):
            timetable.step_back(risks[step], discount**step)
        cells = timetable.flight(_bound_for(vantage, sky, start, question["route"]))
        prospect = Prospect(vantage, timetable, now)
        if not cells:
            return None, prospect
        stops = [(step * step_s, (sky.x(cell), sky.y(cell), sky.z(cell))) for step, cell in cells]
        least_risk = min(risks[min(int(step), steps - 1)][cell] for step, cell in cells)
        return Flight(stops, least_risk), prospect

    def _courses(
        self, question: PlanRequest, vantage: Vantage, drone: Waypoint, age_s: float
    ) -> list[tuple[Course, float]]:
        """Each with the dB by which its hop must be weaker than modelled, to have stayed silent."""
        robot, state = self.whereabouts, question["hop_states"][1]
        unheard = self._dead(2, question) or (
            question["mode"] == "search" and state not in ("ok", "stuck")
        )
        courses = robot.courses(silent=unheard or question["mode"] == "search")
        if not unheard or self._silent_at != robot.place or len(courses) != len(self._unheard_db):
            self._silent_at, self._listened = robot.place, []
            self._unheard_db = [-math.inf] * len(courses)
        if unheard:
            if all(abs(place - vantage.place(*drone[:2])) > 10 for place in self._listened):
                self._listened.append(vantage.place(*drone[:2]))
            for index, course in enumerate(courses):
                if antenna := vantage.robot(course.at(age_s)):
                    snr_db = antenna.free_snr_db(*drone) - antenna.loss_db(*drone)
                    margin_db = vantage.probe.alone_db(snr_db)
                    self._unheard_db[index] = max(self._unheard_db[index], margin_db)
        weighed = [
            (course.chance * chance_down(margin_db), course, max(margin_db, 0.0))
            for course, margin_db in zip(courses, self._unheard_db, strict=True)
        ]
        likeliest = sorted(weighed, key=lambda entry: -entry[0])[:MOST_COURSES]
        total = sum(chance for chance, _, _ in likeliest)
        return [(Course(chance / total, one.at), db) for chance, one, db in likeliest]

    def _mind_hop1(self, question: PlanRequest, vantage: Vantage, drone: Waypoint) -> Vantage:
        """A hop 1 that is dead here is weaker than the model has it, so the flight will mend it."""
        now, measured = question["asked_at"], vantage.measured
        self._deaf = [(place, at) for place, at in self._deaf if now - at < DEAF_S]
        if not self._dead(1, question):
            return vantage
        self._deaf.append((vantage.place(*drone[:2]), now))
        weaker_db = max(vantage.probe.alone_db(vantage.probe.snr1_db(*drone)) + DEAF_DB, 0.0)
        return Vantage(vantage.scene, measured._replace(offset1_db=measured.offset1_db - weaker_db))

    def _shunned(self, question: PlanRequest, spacing_m: float) -> list[Circle]:
        controller = question["link"]["controller"]
        places = *self._listened, *(place for place, _ in self._deaf)
        return [
            *((place, 0.6 * spacing_m) for place in places),
            *((place_of(controller, centre), radius_m) for centre, radius_m in question["avoid"]),
        ]

    def _choose_height(self, vantage: Vantage, stop: Waypoint, *, searching: bool) -> None:
        """For the next plan. It keeps its height unless another is clearly worth more.

        What weakens a hop against the model may well be in its way, and so is no reason to sink.
        """
        vantage, (x, y, _) = Vantage(vantage.scene, Measured()), stop
        robot, band = vantage.robot(self.whereabouts.driving_on()(SOON_S)), vantage.scene.band
        if searching or robot is None:
            self._drop_m = 0.0
            return

        def worth(drop_m: float) -> float:
            margin_db = vantage.margin_db(robot, (x, y, vantage.altitude(x, y, drop_m)))
            return worth_db(margin_db, drop_m) + (0.5 if drop_m == self._drop_m else 0.0)

        drops_m = (quarter / 4 * (band.ceiling_m - band.floor_m) for quarter in range(5))
        self._drop_m = max(drops_m, key=worth)

    def _break_in_s(
        self, vantage: Vantage, start: Waypoint, flight: Flight, age_s: float
    ) -> float | None:
        robot, end_s = self.whereabouts, flight.stops[-1][0]
        course = robot.driving_on()
        seen_s = end_s if robot.along_m is not None else FORESEEN_S
        for after_s in range(0, int(seen_s), 2 + int(seen_s / 100)):
            antenna = vantage.robot(course(age_s + after_s))
            if antenna and vantage.margin_db(antenna, flight.at(start, after_s)) < BREAK_DB:
                return float(after_s)
        if self._journey and robot.along_m is not None:
            now_m, last = robot.along_m + robot.speed_m_s * age_s, flight.stops[-1][1]
            then_m = now_m + robot.speed_m_s * end_s
            if break_m := self._journey.break_at_m(vantage.place(*last[:2]), then_m, BREAK_DB):
                return max(break_m - now_m, 0.0) / robot.speed_m_s
        return None

    def _work_on_journey(self, question: PlanRequest, measured: Measured) -> None:
        robot, now = self.whereabouts, question["asked_at"]
        if self._next_journey:
            self._next_journey.work(STEPS_A_QUESTION)
            if self._next_journey.done:
                self._journey, self._next_journey = self._next_journey, None
        elif robot.itinerary and robot.along_m is not None:
            terms = question["rules"], question["aircraft"], self._drop_m
            if now - self._journey_at >= REPLAN_PATH_S and self._outdated(
                terms, measured, robot.along_m
            ):
                self._journey_at, self._journey_for = now, (terms, measured)
                to_m = min(robot.itinerary.length_m, robot.along_m + STRETCH_M)
                try:
                    self._next_journey = GlobalPlan(
                        self._survey,
                        question["link"],
                        measured,
                        robot.itinerary,
                        (robot.along_m, to_m),
                        robot.speed_m_s,
                        Aircraft(**question["aircraft"]),
                        self._drop_m,
                    )
                except Impossible:  # the path is still followed, a minute at a time
                    self._journey = None

    def _outdated(self, terms: object, measured: Measured, along_m: float) -> bool:
        journey, (old_terms, old) = self._journey, self._journey_for
        if journey is None or terms != old_terms or along_m < journey.from_m - journey.step_m:
            return True
        offsets_db = measured.offset1_db - old.offset1_db, measured.offset2_db - old.offset2_db
        return (
            max(map(abs, offsets_db)) > OTHER_OFFSET_DB
            or abs(self.whereabouts.speed_m_s / journey.speed_m_s - 1) > OTHER_SPEED
            or along_m + STRETCH_M / 2 > journey.to_m < journey.itinerary.length_m
        )


def _bound_for(vantage: Vantage, sky: Costmap, drone: Waypoint, route: Sequence[Point]) -> int:
    """The next cell along the present route, or -1."""
    if not route:
        return -1
    here, there = complex(*drone[:2]), complex(*vantage.scene.waypoint(route[0])[:2])
    if (away_m := abs(there - here)) > 0.75 * sky.spacing_m:
        there = here + (there - here) * 0.75 * sky.spacing_m / away_m
    return int(sky.cell_at(there.real, there.imag))
