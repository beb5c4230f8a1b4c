"""What the planner makes of the measurements in a request, and of a hop's silence."""

import math
from collections.abc import Callable
from functools import cache
from typing import Literal

from hoverlink.airspace.settings import Aircraft
from hoverlink.base.geodesy import XYZ
from hoverlink.channel.map_model import Corrections, HopCorrection
from hoverlink.planner import cost
from hoverlink.planner.context import CONTROLLER, ROBOT, PlanningContext, Robots
from hoverlink.planner.lookahead import STEP_S, cell_spacing_m
from hoverlink.planner.messages import PlanRequest
from hoverlink.planner.motion import MotionPredictor
from hoverlink.planner.survey import Circle

BLIND_CELLS = 0.6  # A blind spot has this radius, in cells of the fine plan.
FLICKER_DB = 6.0  # With a modelled margin this near to zero, a hop comes and goes by itself.
FLICKER_TRIES = 5  # Such a place is blind only when the hop has been found dead there this often,
SAME_PLACE_M = 5.0  # within this distance.
DEAD_DB = -3.0  # A dead hop 1 is taken to have no more margin than this.
LATELY_S = 2.9  # Silence this recent counts, even if a stray report has come through since.

Forecast = Callable[[float], Robots]  # Where the robot may be after so many seconds.


def corrections_in(
    request: PlanRequest, fading: Literal["fading_db", "cautious_fading_db"]
) -> Corrections:
    hops = request["hops"]
    return [HopCorrection(hop["offset_db"], hop[fading], hop["loss_scale"]) for hop in hops]


def blind_spots(request: PlanRequest, context: PlanningContext) -> list[Circle]:
    """The places that measured badly. One where a hop only flickers is given time first."""
    frame, radius_m = context.frame, BLIND_CELLS * cell_spacing_m(Aircraft(**request["aircraft"]))
    circles = [(frame.xy(centre), avoid_m) for centre, avoid_m in request["avoid"]]
    for hop, antenna in zip(request["hops"], context.antennas, strict=True):
        spots = [frame.xyz(point) for point, _ in hop["blind_spots"]]
        for at in spots:
            tries = sum(math.dist(at, other) < SAME_PLACE_M for other in spots)
            if tries >= FLICKER_TRIES or abs(context.hop_margin_db(antenna, at)) > FLICKER_DB:
                circles.append((at[:2], radius_m))
    return circles


def with_hop_1_dead_at(context: PlanningContext, drone: XYZ) -> PlanningContext:
    """Weaken hop 1 until the model agrees that it is dead here, so that the flight mends it."""
    margin_db = context.hop_margin_db(context.antennas[CONTROLLER], drone)
    first, *others = context.channel.corrections
    weaker = first._replace(offset_db=first.offset_db - max(margin_db - DEAD_DB, 0.0))
    return context.corrected([weaker, *others])


def driven_since_report_s(request: PlanRequest, robot: MotionPredictor) -> float:
    """For how long the robot may have driven since its last report."""
    report = request["nodes"][ROBOT]["report"]
    age_s = report["age_s"] if report else 0.0
    # A robot that is placed once, and does not report again, stays where it was placed.
    return age_s if robot.moving or request["mode"] == "search" else min(age_s, STEP_S)


def forecast(request: PlanRequest, robot: MotionPredictor, context: PlanningContext) -> Forecast:
    """Weigh the robot's possible trajectories, by Bayes' rule if it is silent.

    A trajectory on which the robot should have been heard becomes less likely, and its hop is taken
    to be weak enough to explain the silence.
    """
    hop, now, age_s = (
        request["hops"][ROBOT],
        request["asked_at"],
        driven_since_report_s(request, robot),
    )
    silences = [
        (context.frame.xyz(point), max(age_s + at - now, 0.0))
        for point, at in hop["blind_spots"]
        if hop["dead"] and at >= now - max(age_s, LATELY_S)
    ]
    weighed = []
    for chance, trajectory in robot.hypotheses(silent=hop["dead"] or request["mode"] == "search"):
        unheard_db = -math.inf
        for drone, after_s in silences:
            if antenna := context.channel.antenna(ROBOT, *trajectory(after_s)):
                unheard_db = max(unheard_db, context.hop_margin_db(antenna, drone))
        weighed.append((chance * cost.outage(unheard_db), trajectory, max(unheard_db, 0.0)))
    # In order of chance, the likeliest trajectories fall on different phases of a rough layer.
    weighed.sort(key=lambda entry: -entry[0])
    total = sum(weight for weight, _, _ in weighed)

    @cache
    def robots_in(after_s: float) -> Robots:
        placed = (
            (weight / total, context.channel.antenna(ROBOT, *at(age_s + after_s), weaker_db))
            for weight, at, weaker_db in weighed
        )
        return [(chance, antenna) for chance, antenna in placed if antenna]

    return robots_in
