"""Chooses the hover target over terrain, by the same rules, from the answers of a guide."""

import math
from dataclasses import dataclass, field, replace

from hoverlink.base.geodesy import Line, Place, metres_between
from hoverlink.control.beliefs import Beliefs
from hoverlink.control.estimate.channel import Channel
from hoverlink.control.layout import Layout
from hoverlink.control.place import reasons
from hoverlink.control.place.plan import Cause, Plan
from hoverlink.control.place.planner import Planner
from hoverlink.control.settings import Hover
from hoverlink.planner.messages import Answer, Option, Question
from hoverlink.planner.rules import Rules
from hoverlink.solver.methods import Solution
from hoverlink_protocol.link import Point
from hoverlink_protocol.outputs import Hover as HoverOutput

SEARCH_S = 1.0
ANSWER_FRESH_S = 3.0
SAME_PLACE_M = 0.5
NO_BOUND = -1e300  # nothing is proven over terrain


@dataclass
class Notes:
    """What the guide last said."""

    answered_at: float | None = None
    searched_at: float = -1e9
    link_version: int = 1
    searched_version: int = 0
    route: list[Point] = field(default_factory=list)
    from_drone: bool = False  # else the route starts above the controller
    height_m: float | None = None  # the drone's, over the ground; None if that is unknown
    over_void: bool = False
    reason: str | None = None  # why there is no route


class TerrainPlanner(Planner):
    def __init__(self, channel: Channel, allowance: int, beliefs: Beliefs) -> None:
        super().__init__(channel, allowance)
        self._beliefs, self.notes = beliefs, Notes()

    @property
    def ready(self) -> bool:
        return self.notes.answered_at is not None

    def solve(
        self, layout: Layout, settings: Hover, now: float, cause: Cause, *, finish: bool = False
    ) -> Plan:
        """Only note that the next question has news. Its answer will move the target, or not."""
        self.notes.link_version += self.link_changed
        self.link_changed = self.estimates_changed = False
        link = layout.link
        if self.plan is None:
            m1 = link.splits[len(link.splits) // 2]
            nothing = Solution(0.0, m1, link.blocklength - m1, 0.0, NO_BOUND, False)
            self.plan = Plan(nothing, 0.0, link.altitude_m, m1, 0.0)
        elif self.plan.m1 not in link.splits:
            self.plan.m1 = link.splits[len(link.splits) // 2]
        return self.plan

    def robot_moved(self, layout: Layout, settings: Hover) -> None:
        """The guide is told the robot's steadied position, which has not changed."""

    def question(self, layout: Layout, line: Line, now: float, *, search: bool) -> Question:
        beliefs, notes, channel, link = self._beliefs, self.notes, self.channel, layout.link
        settings, drone, retreat = beliefs.settings, beliefs.drone(now), self.hindsight.retreat
        due = notes.link_version != notes.searched_version or now - notes.searched_at >= SEARCH_S
        avoid = []
        if retreat:
            radius_m = math.hypot(
                retreat.bad.x_m - retreat.good.x_m, retreat.bad.aside_m - retreat.good.aside_m
            )
            avoid = [(line.point_of(retreat.bad), 0.9 * radius_m)]
        # A route must start where the drone is, which is unknown once it has gone quiet.
        lost = drone is None and beliefs.vehicle is not None
        rules = Rules.of(settings.terrain, settings.limits, settings.hover.target_error)
        if rules.home is None:
            rules = replace(rules, home=beliefs.home, grounded=True)
        return {
            "link": beliefs.fields | {name: end.anchor for name, end in beliefs.steady.items()},
            "link_version": notes.link_version,
            "rules": rules.packed(),
            "drone": line.point_of(drone) if drone else None,
            "route": notes.route if notes.from_drone or drone is None else [],
            "target": self.plan.point if self.plan else None,
            "offsets_db": [hop.lasting_db() for hop in channel.hops],
            "fading_db": list(channel.fading_db(link, cautious=False)),
            "cautious_fading_db": list(channel.fading_db(link, cautious=True)),
            "avoid": avoid,
            "search": due and not lost and (search or not notes.route),
        }

    def hear(self, answer: Answer, plan: Plan, layout: Layout, line: Line, now: float) -> None:
        notes, here, held, best = self.notes, answer["here"], answer["held"], answer["best"]
        notes.answered_at = now
        notes.height_m, notes.over_void = (
            here["height_m"] if here else None,
            bool(here and here["over_void"]),
        )
        for hop, loss_db in zip(
            self.channel.hops, here["losses_db"] if here else (0.0, 0.0), strict=True
        ):
            hop.terrain_db = loss_db
        if answer["target"] != plan.point:  # the target was changed while the question was out
            return
        if answer["searched"]:
            stated = answer["link_version"] != notes.searched_version
            notes.searched_at, notes.searched_version = now, answer["link_version"]
            self.solves += 1
            if best and not (self.recalled and held):
                x_m, altitude_m, _ = line.place_of(best["route"][-1])
                m2 = max(1, layout.link.blocklength - best["m1"])
                plan.optimum = Solution(x_m, best["m1"], m2, best["log10_error"], NO_BOUND, False)
                plan.reason = self._weigh(
                    plan, held, best, "link" if stated else "measurements", now
                )
                if plan.reason not in reasons.HOLDING:
                    plan.move(x_m, altitude_m, best["route"][-1], plan.reason)
                    held = best
        notes.route = held["route"] if held else []
        notes.from_drone = answer["located"] or (notes.from_drone and bool(held))
        if held:
            notes.reason = None
            if held["m1"] in layout.link.splits:
                plan.m1, plan.log10_error = held["m1"], held["log10_error"]
        elif answer["searched"] or not notes.reason:
            notes.reason = answer["reason"]

    def _weigh(
        self, plan: Plan, held: Option | None, best: Option, cause: Cause, now: float
    ) -> str:
        settings = self._beliefs.settings.hover
        if held is None:
            return reasons.NOT_ALLOWED if plan.point else reasons.FIRST
        if metres_between(held["route"][-1], best["route"][-1]) < SAME_PLACE_M:
            plan.gain_db, plan.worthwhile_since = 0.0, None
            return reasons.AT_OPTIMUM
        if settings.min_gain_db == 0:
            return reasons.NO_HOLDING
        return plan.weigh(best["margin_db"] - held["margin_db"], cause, settings, now)

    def locate(self, hover: HoverOutput, plan: Plan, layout: Layout) -> None:
        if route := self.notes.route:
            hover["position"], hover["route"] = route[0], route

    def obstacle(self, now: float) -> str | None:
        notes, beliefs = self.notes, self._beliefs
        if notes.answered_at is None or now - notes.answered_at > ANSWER_FRESH_S:
            return "the terrain process does not answer"
        if beliefs.vehicle is not None and beliefs.drone(now) is None:
            return "no drone position to route from"
        usable = notes.route and (notes.from_drone or beliefs.vehicle is None)
        return None if usable else notes.reason or "looking for a route"

    def doubts(self, now: float) -> list[tuple[str, str]]:
        doubts = super().doubts(now)
        if self.ready and (obstacle := self.obstacle(now)):
            doubts.append(("no_route", obstacle))
        if self.notes.over_void:
            doubts.append(("terrain_void", "a hop crosses a void in the map"))
        if self.ready and self._beliefs.vehicle is None:
            doubts.append(("no_vehicle", "the route needs the drone's position"))
        return doubts

    @property
    def sighted(self) -> bool:
        return self.notes.height_m is not None

    def clear_of_ground(self, layout: Layout, place: Place) -> bool:
        height_m = self.notes.height_m
        return height_m is not None and height_m >= self._beliefs.settings.terrain.min_height_m / 2

    def allows(self, layout: Layout, place: Place) -> bool:
        """The guide will object, if a place that the drone has been to will not do."""
        return True

    def go_back(
        self, plan: Plan, layout: Layout, place: Place, reason: str = reasons.WENT_BACK
    ) -> None:
        if layout.line:
            plan.move(place.x_m, place.altitude_m, layout.line.point_of(place), reason)
            self.notes.route, self.notes.reason = [], None

    def recall(self, plan: Plan, layout: Layout) -> None:
        if self.last_good and layout.line:
            self.go_back(plan, layout, layout.line.place_of(self.last_good), reasons.RETURNED)
            self.recalled = True
