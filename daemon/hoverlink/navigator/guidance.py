"""Keeps the target and the route to it, whatever the mode and the ground.

On flat ground the paper's solver chooses the target, here in the daemon's process. Over terrain the
planner does, in its own. Wherever there is a map or a zone, the drone flies only a route that the
planner has given, and holds while it has none.
"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, ClassVar, cast, get_args

from hoverlink.base.geodesy import Line, Place, metres_between
from hoverlink.base.state import COUNT, FLAG, PART, Built, Maybe, Row, State
from hoverlink.channel.estimates import Estimates
from hoverlink.navigator import reasons
from hoverlink.navigator.flat import FlatSolver
from hoverlink.navigator.plan import LOOKING, Plan
from hoverlink.navigator.planning_budget import PlanningBudget
from hoverlink.navigator.residuals import ResidualMap, Sample
from hoverlink.navigator.target import ARRIVED_M, Cause, Goal, Target
from hoverlink.navigator.world.layout import FlatLayout, Layout
from hoverlink.navigator.world.state import WorldState
from hoverlink.solver.link import relay_of
from hoverlink.solver.margin import margin_db
from hoverlink_protocol.fields import Text
from hoverlink_protocol.link import POINT, Point
from hoverlink_protocol.outputs import Mode, Optimum, Outlook

if TYPE_CHECKING:
    from hoverlink.planner.messages import Option, PlanResult

SAME_PLACE_M = 0.5  # A new target this near to the old one is no move.
SPARE_DB = 6.0  # Over terrain, a move that leaves this much margin is never undone.
BREAK_TOLD_S = 10  # A coming break is told in steps of this, or the pilot would hear every second.
NO_BOUND = -1e300  # Nothing is proven over terrain.


class Guidance:
    """Every call that takes a layout takes the present one."""

    STATE: ClassVar[State] = {
        "goal": Row(Text(get_args(Mode)), Maybe(POINT), make=Goal),
        "target": Maybe(Built(Target)),
        "outdated": FLAG,
        "solves": COUNT,
        "solver": PART,
        "plan": PART,
        "budget": PART,
        "residuals": PART,
    }

    def __init__(self, world: WorldState, channel: Estimates, allowance: int) -> None:
        self.world, self.channel, self.mapped = world, channel, bool(world.settings.terrain.files)
        self.goal = Goal()
        self.target: Target | None = None
        self.outdated = True  # The link, the airspace or the goal has changed since `refresh`.
        self.solves = 0
        self.residuals = ResidualMap(len(channel.hops))
        self.solver = FlatSolver(world, channel, self.residuals, allowance)
        self.plan, self.budget = Plan(), PlanningBudget()

    # What has changed

    def pursue(self, goal: Goal) -> None:
        before, self.goal = self.goal.mode, goal
        if before == "relay" and self.target:
            self.target.restart_dwell()
        if before == "search":  # The robot is seldom found where it was lost.
            self.residuals.forget()
        if goal.mode in reasons.GOAL_MODES or before in reasons.GOAL_MODES:
            self.outdated = True
            self.plan.next_generation(drop_route=goal.mode in ("back", "home"))
        self.solver.forget_search()

    def mark_outdated(self) -> None:
        self.outdated = True

    def robot_shifted(self, layout: Layout) -> None:
        """The robot has reported from within its GPS noise. The planner sees that in its track."""
        if isinstance(layout, FlatLayout):
            self.outdated = self.solver.is_worth_solving(layout, self.target) or self.outdated

    def airspace_changed(self) -> None:
        self.outdated = True
        self.plan.next_generation(drop_route=True)
        if not self.world.needs_planner:
            self.plan = Plan(self.plan.generation)

    # Choosing the target

    def refresh(self, layout: Layout, now: float, *, finish: bool = False) -> None:
        """Take account of what has changed. Over terrain, the planner's next result will."""
        self.outdated = False
        self.plan.note_link_change()
        if isinstance(layout, FlatLayout):
            self._solve(layout, now, "link", finish=finish)
        elif self.target and self.target.m1 not in (splits := layout.link.splits):
            self.target.m1 = splits[len(splits) // 2]

    def review(
        self, layout: Layout, now: float, *, estimates_changed: bool, may_move: bool
    ) -> None:
        """Once a second, let the measurements have their say."""
        moves = self.target and self.target.moves
        if self.mapped:
            self._note_dead_hops(now)
        if may_move:
            self._undo_bad_move(layout, now)
        if self.channel.dead and self.target:  # A dead hop measures nothing that says where to go.
            self.target.restart_dwell()
        if isinstance(layout, FlatLayout) and (target := self.target):
            wants_solve = self.solver.hear_estimates(estimates_changed, target)
            if self.goal.mode == "search":
                self._solve(layout, now, "link", finish=True)
            elif may_move and wants_solve and target.moves == moves and not self.channel.dead:
                self._solve(layout, now, "measurements", finish=True)
            self.solver.find_binding_limit(layout, self.stand_in(layout), self.plan.binding_limit)

    def receive(self, result: "PlanResult", layout: Layout, line: Line, now: float) -> None:
        """Take a result of the planner."""
        plan, stand_in = self.plan, self.stand_in(layout)
        if "coarseness" in result:
            link_m = layout.link.distance_m
            self.budget.note_result(link_m, result["coarseness"], result["asked_at"], now)
        plan.hear_facts(result, self.world.drone_point(now), now)
        if plan.is_stale(now):
            return
        for index, hop in enumerate(self.channel.hops):
            hop.terrain_db = result["here"]["losses_db"][index] if result["here"] else 0
        if result.get("generation", plan.generation) != plan.generation:
            return
        if isinstance(layout, FlatLayout):
            plan.follow(result["best"] or result["held"], result)
            if self.target and self.stand_in(layout) != stand_in:
                self.solver.assess(layout, self.target, self.stand_in(layout))
        elif result["target"] == (self.target and self.target.point):
            plan.follow(option := self._choose(result, layout, line, now), result)
            if option and self.target and option["m1"] in layout.link.splits:
                self.target.m1, self.target.log10_error = option["m1"], option["log10_error"]

    def _solve(self, layout: FlatLayout, now: float, cause: Cause, *, finish: bool) -> None:
        self.solves += 1
        self.target = self.solver.solve(
            layout, self.goal, self.target, self.reach_m, now, cause, finish
        )
        self.solver.assess(layout, self.target, self.stand_in(layout))

    def _choose(
        self, result: "PlanResult", layout: Layout, line: Line, now: float
    ) -> "Option | None":
        """Move the target to the planner's best place, or hold it. Returns the option to fly."""
        held, best, target = result["held"], result["best"], self.target
        reason = reasons.GOAL_MODES.get(self.goal.mode)
        self.solves += result["replanned"]
        if best is None:  # In a mode with a goal of its own, the old target will not do.
            return held if reason is None or (target and target.reason == reason) else None
        point, m1 = best["route"][-1], best["m1"]
        x_m, altitude_m, _ = line.place_of(point)
        self.plan.best = x_m, m1, max(1, layout.link.blocklength - m1), best["log10_error"]
        if target is None:
            self.target = Target(x_m, altitude_m, point, reason or reasons.FIRST)
            return best
        same = bool(target.point and metres_between(target.point, point) < SAME_PLACE_M)
        reason = reason or self._judge(result, target, same, now)
        if reason in reasons.TARGET_KEPT and result["gain_db"] is not None:
            target.stay(reason)
            return held
        if same and held:
            target.stay(reason)
        else:
            target.move(x_m, altitude_m, point, reason)
        return best

    def _judge(self, result: "PlanResult", target: Target, same: bool, now: float) -> str:
        """The reason to move to the planner's best place, or to hold."""
        held, settings = result["held"], self.world.settings.hover
        if held is None:
            return reasons.NOT_ALLOWED
        if same:
            enough = (
                settings.enough_margin_db is not None
                and held["margin_db"] >= settings.enough_margin_db
            )
            return reasons.ENOUGH if enough else reasons.AT_OPTIMUM
        if result["gain_db"] is None:
            return reasons.LOOKING_AHEAD
        if target.reason in reasons.GOAL_MODES.values():  # That mode is over.
            return reasons.LINK_CHANGED
        restated = result["link_version"] != self.plan.replanned_version
        return target.weigh(
            result["gain_db"], "link" if restated else "measurements", settings, now
        )

    # Learning where the model is wrong

    def _note_dead_hops(self, now: float) -> None:
        world, mode = self.world, self.goal.mode
        drone = world.drone_point(now) if mode in ("relay", "search") else None
        for index, hop in enumerate(self.channel.hops):
            state = hop.state(now, world.settings.timing.snr_fresh_s)
            dead = state == "dead" or (state == "silent" and world.sources.miss_a_peer(now))
            sought = (
                mode == "search"
                and world.nodes[index] is world.robot
                and state not in ("ok", "stuck")
            )
            node = world.fields[world.nodes[index].name]
            self.residuals.hops[index].note(dead, sought, node, drone, now)

    def _undo_bad_move(self, layout: Layout, now: float) -> None:
        """Note what is measured here, and go back if it was clearly better somewhere else."""
        channel, settings = self.channel, self.world.settings
        link, target = layout.link, self.target
        drone, aim = self.world.drone_place(now), self.target_place(layout)
        if not (
            target and drone and aim and channel.measured and self.clear_of_ground(layout, drone)
        ):
            return
        fresh_s, wanted = settings.timing.snr_fresh_s, math.log10(settings.hover.target_error)
        self.residuals.note(
            link, Sample(drone, tuple(channel.offsets_here_db(link, now, fresh_s))), now
        )
        up_fading_db, down_fading_db = channel.fading_db(link, cautious=True)

        def margin_at(sample: Sample) -> float | None:
            (x_m, altitude_m, aside_m), (up_db, down_db) = sample
            if not self.allows(layout, sample.place):
                return None
            relay = relay_of(
                link, up_db, down_db, altitude_m, aside_m, up_fading_db, down_fading_db
            )
            return margin_db(relay, x_m, wanted)

        noise_db = channel.doubt_db() if math.dist(drone, aim) <= ARRIVED_M else None
        if not (better := noise_db and self.residuals.better_place(margin_at, noise_db, now)):
            return
        if isinstance(layout, FlatLayout):
            self.solver.retreat(layout, target, better, self.reach_m)
        elif margin_db(channel.present(link, drone, now, fresh_s)[0], drone.x_m, wanted) > SPARE_DB:
            self.residuals.forget()  # The move may have traded margin for height, or for safety.
        elif layout.line:
            target.move(
                better.x_m, better.altitude_m, layout.line.point_of(better), reasons.WENT_BACK
            )
            self.plan.next_generation(drop_route=True)

    # What to publish

    @property
    def ready(self) -> bool:
        """Whether there is something to publish, once there is a link."""
        return not self.mapped or self.plan.as_of is not None

    @property
    def terrain_loss_known(self) -> bool:
        return not self.mapped or self.plan.height_m is not None

    @property
    def reach_m(self) -> float:
        """How far from home the battery lets the drone be led."""
        return math.inf if self.goal.mode == "home" else self.world.battery.reach_m

    def clear_of_ground(self, layout: Layout, place: Place) -> bool:
        """A low drone is in ground clutter, and what it measures says nothing of the target."""
        if isinstance(layout, FlatLayout):
            return place.altitude_m >= layout.link.altitude_m / 2
        height_m = self.plan.height_m
        return height_m is not None and height_m >= self.world.settings.terrain.min_height_m / 2

    def allows(self, layout: Layout, place: Place) -> bool:
        """Whether a place that was flown could be a target. Over terrain the planner checks."""
        if not isinstance(layout, FlatLayout) or layout.is_near_line(place):
            return True
        aim = self.target_place(layout)
        return bool(aim and aim.aside_m and math.dist(place, aim) <= ARRIVED_M)

    def target_place(self, layout: Layout) -> Place | None:
        """Where the drone is being led to."""
        return self.stand_in(layout) or (self.target.place(layout.line) if self.target else None)

    def position(self, layout: Layout) -> Point | None:
        """Where to fly straight to, if that is known on the Earth."""
        if self.world.needs_planner:
            return self.plan.route[0] if self.plan.route else None
        return self.target.position(layout.line) if self.target and layout.line else None

    def stand_in(self, layout: Layout) -> Place | None:
        """On flat ground, the place that is flown to because a zone bars the target."""
        if self.plan.stands_in and self.plan.route and layout.line and not self.mapped:
            return layout.line.place_of(self.plan.route[-1])
        return None

    def why_cannot_fly(self, now: float) -> str | None:
        """Why the drone cannot fly to the target, as a reason for `hover`."""
        if self.solver.blocked:
            return self.solver.blocked
        if self.mapped and self.world.misfit and self.goal.mode != "home":
            return f"held: {self.world.misfit}"
        if unread := self.world.zones_unread:
            return f"held: {unread}"
        cause = self._why_no_route(now) if self.world.needs_planner else None
        return cause and f"held: {cause}"

    def is_leading_home(self, now: float) -> bool:
        flying = self.why_cannot_fly(now) in (None, f"held: {LOOKING}")
        return self.goal.mode == "home" and flying and not self.plan.no_route_home

    def _why_no_route(self, now: float) -> str | None:
        world, plan = self.world, self.plan
        if world.layout and not world.layout.line:
            return "zones need the controller and robot as points"
        if plan.is_stale(now):
            return "the planner's process does not answer in time"
        if world.vehicle is not None and world.drone_place(now) is None:
            return "no drone position to route from"
        usable = plan.route and (plan.from_drone or world.vehicle is None)
        return None if usable else self._naming_fence(plan.reason or LOOKING)

    def _naming_fence(self, text: str) -> str:
        return self.world.fence.reworded(text, self.world.settings.limits)

    def optimum(self) -> Optimum | None:
        if self.target is None:
            return None
        if solution := self.solver.solution:
            return cast(Optimum, solution._asdict() | {"gain_db": self.target.gain_db})
        if self.plan.best is None:
            return None
        x_m, m1, m2, log10_error = self.plan.best
        return {
            "x_m": x_m,
            "m1": m1,
            "m2": m2,
            "log10_error": log10_error,
            "log10_bound": NO_BOUND,
            "proven": False,
            "gain_db": self.target.gain_db,
        }

    def outlook(self, now: float) -> Outlook | None:
        if not self.mapped or self.goal.mode != "relay" or self.plan.is_stale(now):
            return None
        break_at = self.plan.break_at
        return {"break_in_s": None if break_at is None else max(break_at - now, 0.0)}

    def warnings(self, now: float) -> Iterator[tuple[str, str]]:
        world, plan = self.world, self.plan
        if world.zones_unread:
            yield "zones_unread", world.zones_unread
        if self.residuals.retreat:
            yield "model_wrong", "a move made the link worse; went back"
        if self._short_of_reach():
            yield "battery_reach", "battery keeps the drone near home"
        limit = plan.binding_limit if self.mapped else self.solver.binding_limit
        going_home = self.goal.mode == "home"
        if limit and not going_home:
            yield "limit_binds", f"{self._naming_fence(limit)} holds the drone back"
        if not self.world.needs_planner:
            return
        leading = (world.layout or going_home) and (self.ready if self.mapped else self.target)
        cause = self._why_no_route(now) if leading else None
        if going_home and cause == LOOKING:  # The pilot has just been told of the battery.
            cause = None
        if cause:
            yield "no_route", cause
        if plan.home_zone:
            yield "home_in_zone", f"home is barred by {plan.home_zone}"
        if plan.rtl_zone and not going_home:
            yield "return_in_zone", f"autopilot's return would cross {plan.rtl_zone}"
        if plan.no_route_home and not cause:
            yield "no_route_home", f"no route home: {self._naming_fence(plan.no_route_home)}"
        if not leading:
            return
        if (outlook := self.outlook(now)) and (break_in_s := outlook["break_in_s"]):
            within_s = BREAK_TOLD_S * math.ceil(break_in_s / BREAK_TOLD_S)
            yield "break_ahead", f"link breaks within {within_s} s: stop the robot"
        if altitude_m := plan.return_altitude_m:
            yield "return_altitude", f"a return altitude of {altitude_m:.0f} m would mend the link"
        if plan.over_void:
            yield "terrain_void", "a hop crosses a void in the map"
        if world.vehicle is None and (self.mapped or len(plan.route) > 1):
            yield "no_vehicle", "the route needs the drone's position"

    def _short_of_reach(self) -> bool:
        """Whether the battery bars a part of the way to a robot that is sought, or badly served."""
        world, layout, target = self.world, self.world.layout, self.target
        if not (layout and target) or world.battery.low:
            return False
        range_m = world.airspace.bounds.range_m if world.airspace else math.inf
        missed = target.log10_error > math.log10(world.settings.hover.target_error)
        needed = missed or self.goal.mode == "search"
        return needed and self.reach_m < min(range_m, layout.link.distance_m)
