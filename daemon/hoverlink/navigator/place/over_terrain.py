"""The target over terrain. The map is in another process, so this asks and is answered."""

import math

from hoverlink.base.checked import dump
from hoverlink.base.geodesy import Line, Place, metres_between
from hoverlink.channel.estimates import Estimates
from hoverlink.navigator.place import reasons
from hoverlink.navigator.place.planner import ERRAND_REASONS, Goal, Planner
from hoverlink.navigator.place.target import Cause, Target
from hoverlink.navigator.world.layout import Layout
from hoverlink.navigator.world.state import WorldState
from hoverlink.planner.messages import Option, PlanRequest, PlanResult
from hoverlink.planner.rules import Rules
from hoverlink.solver.margin import margin_db
from hoverlink_protocol.link import Point
from hoverlink_protocol.outputs import Optimum, Outlook

SEARCH_S = 1.0
ANSWER_FRESH_S = 3.0  # from its question
SAME_PLACE_M = 0.5
SPARE_DB = 6.0
BREAK_TOLD_S = 10
NO_BOUND = -1e300  # nothing is proven over terrain


class TerrainPlanner(Planner):
    def __init__(self, world: WorldState, channel: Estimates) -> None:
        super().__init__(world, channel)
        self.ready = self.sighted = False
        self.asked_at = self.searched_at = -1e9  # of the latest answer, and of its like
        self.link_version, self.searched_version = 1, 0
        self.edition = 0  # of the airspace and the errand. An answer to an older one is void
        self.best: tuple[float, int, int, float] | None = None  # x_m, m1, m2 and log10_error
        self.from_drone = False  # else the route starts above the controller
        self.height_m: float | None = None  # the drone's, over the ground
        self.over_void = False
        self.break_at: float | None = None  # when the link is expected to fail
        self.return_altitude_m: float | None = None  # a higher one, which would mend the link

    def refresh(self, layout: Layout, now: float, *, finish: bool = False) -> None:
        """Only note that the next question has news. Its answer will move the target, or not."""
        self.link_version += 1
        self.outdated, splits = False, layout.link.splits
        if self.target and self.target.m1 not in splits:
            self.target.m1 = splits[len(splits) // 2]

    def robot_shifted(self, layout: Layout) -> None:
        """The question carries the robot's track."""

    def airspace_changed(self) -> None:
        self.edition += 1
        self.outdated, self.route, self.blocked = True, [], None

    def pursue(self, errand: Goal) -> None:
        if errand.mode in ERRAND_REASONS or self.errand.mode in ERRAND_REASONS:
            self.edition += 1
        if errand.mode in ("back", "home"):  # the old target is not where these go
            self.route, self.blocked = [], None
        super().pursue(errand)

    def review(self, layout: Layout, now: float, *, estimates_changed: bool, free: bool) -> None:
        if free:
            self.look_back(layout, now)
        if self.channel.dead and self.target:  # it measures nothing that could say where to go
            self.target.worthwhile_since = None

    def question(self, line: Line, now: float) -> PlanRequest | None:
        """Asking changes nothing."""
        world, channel, layout = self.world, self.channel, self.world.layout
        if not (layout and (airspace := self.airspace())):
            return None
        settings, drone, retreat = (
            world.settings,
            world.drone_place(now),
            self.hindsight.retreat,
        )
        mode, goal = self.errand
        free = mode != "hold" and not (mode == "relay" and world.robot_silent_s(now))
        due = self.link_version != self.searched_version or now - self.searched_at >= SEARCH_S
        avoid: list[tuple[Point, float]] = []
        if retreat:
            radius_m = math.dist(retreat.bad[::2], retreat.good[::2])
            avoid = [(line.point_of(retreat.bad), 0.9 * radius_m)]
        # A route must start where the drone is, which is unknown once it has gone quiet.
        lost = drone is None and world.vehicle is not None
        home_is_guess = not (settings.limits.home or world.home.autopilot.point)
        rules = Rules.of(settings.terrain, settings.limits, settings.hover.target_error)
        states = [hop.state(now, settings.timing.snr_fresh_s) for hop in channel.hops]
        if "silent" in states and world.sources.miss_a_peer(now):
            states = ["dead" if state == "silent" else state for state in states]
        return {
            "asked_at": now,
            "edition": self.edition,
            "mode": mode,
            "goal": goal,
            "link": world.fields | world.anchors(),
            "link_version": self.link_version,
            "rules": rules.within(airspace, grounded=home_is_guess).packed(),
            "aircraft": dump(settings.aircraft),
            "robot": world.robot.sighting(now),
            "path": world.path,
            "path_speed_m_s": world.path_speed_m_s,
            "drone": line.point_of(drone) if drone else None,
            "route": self.route if self.from_drone or drone is None else [],
            "target": self.target.point if self.target else None,
            "hop_states": states,
            "offsets_db": [hop.lasting_db() for hop in channel.hops],
            "loss_scales": [hop.terrain_loss_scale for hop in channel.hops],
            "fading_db": list(channel.fading_db(layout.link, cautious=False)),
            "cautious_fading_db": list(channel.fading_db(layout.link, cautious=True)),
            "avoid": avoid,
            "search": due and not lost and (free or not self.route),
        }

    def hear(self, answer: PlanResult, layout: Layout, line: Line, now: float) -> None:
        """An answer is as old as its question. Those of 0.2.0's recordings do not say when."""
        here, held, best, target = answer["here"], answer["held"], answer["best"], self.target
        self.ready, self.asked_at = True, answer.get("asked_at", now)
        if now - self.asked_at > ANSWER_FRESH_S:  # the drone may be anywhere by now
            self.route, self.sighted, self.height_m = [], False, None
            return
        self.sighted, self.height_m = here is not None, here["height_m"] if here else None
        self.over_void = bool(here and here["over_void"])
        for hop, loss_db in zip(
            self.channel.hops, here["losses_db"] if here else (0, 0), strict=True
        ):
            hop.terrain_db = loss_db
        break_in_s = answer.get("break_in_s")
        self.break_at = None if break_in_s is None else self.asked_at + break_in_s
        self.return_altitude_m = answer.get("return_altitude_m")
        current = answer.get("edition", self.edition) == self.edition
        if not current or answer["target"] != (target and target.point):
            return
        if answer["searched"]:
            stated = answer["link_version"] != self.searched_version
            self.searched_at, self.searched_version = self.asked_at, answer["link_version"]
            self.solves += 1
            if best:
                cause: Cause = "link" if stated else "measurements"
                urgent = answer.get("urgent", False)
                held = self._choose(held, best, layout, line, None if urgent else cause, now)
        if self.errand.mode in ERRAND_REASONS and self.target:
            held = held if self.target.reason == ERRAND_REASONS[self.errand.mode] else None
        self.route = held["route"] if held else []
        self.from_drone = answer["located"] or (self.from_drone and bool(held))
        if held and self.target:
            self.blocked = None
            if held["m1"] in layout.link.splits:
                self.target.m1, self.target.log10_error = held["m1"], held["log10_error"]
        elif answer["searched"] or not self.blocked:
            self.blocked = answer["reason"]

    def _choose(
        self,
        held: Option | None,
        best: Option,
        layout: Layout,
        line: Line,
        cause: Cause | None,
        now: float,
    ) -> Option | None:
        """Move the target to the best place, or hold it. Returns the option that is then flown.

        With no cause to weigh, the move is urgent.
        """
        point, m1, target = best["route"][-1], best["m1"], self.target
        x_m, altitude_m, _ = line.place_of(point)
        self.best = x_m, m1, max(1, layout.link.blocklength - m1), best["log10_error"]
        reason = ERRAND_REASONS.get(self.errand.mode)
        if target is None:
            self.target = Target(x_m, altitude_m, point, reason or reasons.FIRST)
            return best
        same = held and metres_between(held["route"][-1], point) < SAME_PLACE_M
        if reason is None:
            if held is None:
                reason = reasons.NOT_ALLOWED
            elif same:
                reason = reasons.AT_OPTIMUM
            elif cause is None:
                reason = reasons.LOOKING_AHEAD
            elif target.reason in ERRAND_REASONS.values():  # the errand is over
                reason = reasons.LINK_CHANGED
            else:
                gain_db = best["margin_db"] - held["margin_db"]
                reason = target.weigh(gain_db, cause, self.world.settings.hover, now)
        if same or reason in reasons.HOLDING:
            target.stay(reason)
            return held if cause else best  # the way there may be new
        target.move(x_m, altitude_m, point, reason)
        return best

    def position(self, layout: Layout) -> Point | None:
        return self.route[0] if self.route else None

    def obstacle(self, now: float) -> str | None:
        cause = self._no_route(now)
        return cause and f"held: {cause}"

    def _no_route(self, now: float) -> str | None:
        world = self.world
        if now - self.asked_at > ANSWER_FRESH_S:
            return "the terrain process does not answer in time"
        if world.vehicle is not None and world.drone_place(now) is None:
            return "no drone position to route from"
        usable = self.route and (self.from_drone or world.vehicle is None)
        return None if usable else self.blocked or "looking for a route"

    def optimum(self) -> Optimum | None:
        if not (self.best and self.target):
            return None
        x_m, m1, m2, log10_error = self.best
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
        if self.errand.mode != "relay" or now - self.asked_at > ANSWER_FRESH_S:
            return None
        return {"break_in_s": None if self.break_at is None else max(self.break_at - now, 0.0)}

    def doubts(self, now: float) -> list[tuple[str, str]]:
        doubts = super().doubts(now)
        if self.ready and (cause := self._no_route(now)):
            doubts.append(("no_route", cause))
        if (outlook := self.outlook(now)) and (break_in_s := outlook["break_in_s"]):
            # Rounded, so that the pilot and the log are not told of every second.
            within_s = BREAK_TOLD_S * math.ceil(break_in_s / BREAK_TOLD_S)
            doubts.append(("break_ahead", f"link breaks within {within_s} s: stop the robot"))
        if altitude_m := self.return_altitude_m:
            mend = f"a return altitude of {altitude_m:.0f} m would mend the link"
            doubts.append(("return_altitude", mend))
        if self.over_void:
            doubts.append(("terrain_void", "a hop crosses a void in the map"))
        if self.ready and self.world.vehicle is None:
            doubts.append(("no_vehicle", "the route needs the drone's position"))
        return doubts

    def clear_of_ground(self, layout: Layout, place: Place) -> bool:
        floor_m = self.world.settings.terrain.min_height_m
        return self.height_m is not None and self.height_m >= floor_m / 2

    def allows(self, layout: Layout, place: Place) -> bool:
        """The answer will object, if a place that the drone has been to will not do."""
        return True

    def retreat(self, layout: Layout, target: Target, place: Place) -> None:
        """Not with margin to spare: the move may have traded some for height, or for safety."""
        settings, now = self.world.settings, self.hindsight.still_since  # as just set
        drone = self.world.drone_place(now) or place
        relay, _ = self.channel.present(layout.link, drone, now, settings.timing.snr_fresh_s)
        if margin_db(relay, drone.x_m, math.log10(settings.hover.target_error)) > SPARE_DB:
            self.hindsight.forget()
        elif layout.line:
            target.move(place.x_m, place.altitude_m, layout.line.point_of(place), reasons.WENT_BACK)
            self.route, self.blocked = [], None
