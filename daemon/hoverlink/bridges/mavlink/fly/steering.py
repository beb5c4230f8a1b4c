"""One autopilot's flight: whether there is a target, whether it is safe, and the way there."""

import math

import structlog

from hoverlink.airspace.airspace import KEPT_CLEARANCE_M, Airspace
from hoverlink.airspace.home import MOVED
from hoverlink.base.geodesy import metres_between
from hoverlink.bridges.mavlink.concern import Concern, length
from hoverlink.bridges.mavlink.fly.ardupilot import ArduPilotLeader
from hoverlink.bridges.mavlink.fly.guard import Guard, Verdict
from hoverlink.bridges.mavlink.fly.leader import Leader
from hoverlink.bridges.mavlink.fly.legs import INSIDE_M, Altitudes, Legs, carried_to
from hoverlink.bridges.mavlink.fly.lookout import HOME, SLACK_M, Passage, PathValidator
from hoverlink.bridges.mavlink.fly.px4 import Px4Leader
from hoverlink.bridges.mavlink.line.codec import Codec, MavMessage, degrees_e7, mavlink
from hoverlink.bridges.mavlink.line.download import ANSWERS
from hoverlink.bridges.mavlink.orders import NO_COORDINATES, Orders
from hoverlink.bridges.mavlink.vehicles.autopilot import GLITCH, Autopilot
from hoverlink.bridges.mavlink.vehicles.failsafes import Failsafes
from hoverlink.bridges.mavlink.vehicles.home import ANSWER_S, REPORTED
from hoverlink.bridges.mavlink.vehicles.parameters import ARDUPILOT
from hoverlink.bridges.mavlink.vehicles.requests import Requests
from hoverlink_protocol.link import Point

log = structlog.get_logger()

FIRST_LOOK_S = 1.2  # in which its fix, its fence and a second vehicle on its id can show
SURVEY_S = 5.0
JUMP_M = 40.0  # farther than a drone flies as it stops
HOME_MOVED = Concern("home_moved", MOVED)
FAILSAFE = Concern("failsafe", "autopilot failsafe")
READING_FENCE = Concern("fence_reading", "still reading the fence")


class Steering:
    """After `tick`, `hold` says why the drone is not to move, and `concerns` what is in doubt."""

    def __init__(
        self,
        autopilot: Autopilot,
        codec: Codec,
        guard: Guard,
        lookout: PathValidator,
        speeds_m_s: tuple[float, float],
        *,
        dry_run: bool,
    ) -> None:
        """`speeds_m_s` are those at which PX4 is led: along its way, and upwards."""
        self.autopilot, self.lookout = autopilot, lookout
        self._codec, self._guard, self._dry_run = codec, guard, dry_run
        self.leader: Leader = Px4Leader(self._command, *speeds_m_s)
        if autopilot.make == ARDUPILOT:
            self.leader = ArduPilotLeader(self._command, obeyed=not dry_run)
        self.failsafes = Failsafes(codec, autopilot, guard.keep_outs)
        self.verdict = Verdict()
        self.hold: Concern | None = None
        self.concerns: list[Concern] = []
        self.starting = True
        self._requests, self._legs = Requests(codec, autopilot), Legs()
        self._within_limits = True  # or else to turn back would take it away from them
        self._trusted: Point | None = None  # the last position before any glitch
        self._glitched = False
        self._surveyed = 0  # ends
        self._now, self._logged_at, self._surveyed_at = 0.0, -math.inf, -math.inf

    @property
    def fault(self) -> Concern | None:
        """Why a drone that is handed over does not go where it is led."""
        return None if self._dry_run and self.autopilot.make != ARDUPILOT else self.leader.fault

    def hear(self, message: MavMessage, now: float) -> bool:
        """Take a message from the autopilot. Returns whether it gave a new position."""
        located = self.autopilot.hear(message, now)
        self.leader.hear(message, self.autopilot, now)
        if message.get_type() in ANSWERS and not self.autopilot.shares_id(now):
            self.failsafes.download.hear(message, now)
        return located

    def tick(self, orders: Orders, now: float) -> None:
        autopilot, failsafes, self._now = self.autopilot, self.failsafes, now
        if not autopilot.lost(now):
            self._requests.tick(now)
        failsafes.tick(now)
        here, unordered = autopilot.position(now), orders.concern(now)
        unfit = self._glitch(here, now) or autopilot.concern(now)
        self.starting = not self._has_looked(orders, now, ordered=not unordered)
        self.verdict = Verdict()
        if (orders.status(now) or not unordered) and not autopilot.shares_id(now):
            self.verdict = self._guard.judge(orders, autopilot, failsafes, ordered=not unordered)
        flying = autopilot.handed_over and autopilot.in_air(now) and not self.starting
        unread = READING_FENCE if flying and failsafes.reading else None
        # A wrong end is often why the daemon has no target, and then the better thing to say.
        self.hold = unfit or self.verdict.refusal or unordered or unread
        goal, lead_m, braking = self._next_leg(here, orders, free=flying and not self.hold)
        # A link without coordinates can only end a flight that has begun. PX4 gets no stream.
        if unordered != NO_COORDINATES or self.leader.engaged:
            turn_back = self._within_limits and not braking
            self.leader.steer(autopilot, goal, now, turn_back=turn_back, lead_m=lead_m)
        self._survey(orders, now)
        found = [self.hold, unordered, self.verdict.refusal, self.fault, self.verdict.remark]
        found += [
            failsafes.fence_concern(),
            failsafes.return_concern() if self._guard.mapped else None,
            HOME_MOVED if autopilot.home.at_arming.moved else None,
            FAILSAFE if autopilot.in_failsafe(now) else None,
        ]
        self.concerns = [] if self.starting else [concern for concern in found if concern]

    def halt(self, now: float) -> None:
        self.leader.steer(self.autopilot, None, now, turn_back=self._within_limits)

    def _has_looked(self, orders: Orders, now: float, *, ordered: bool) -> bool:
        """Whether the autopilot has had time to report, and the daemon to say what it kept."""
        autopilot, home = self.autopilot, self.autopilot.home
        if now - autopilot.met_at < (FIRST_LOOK_S if home.source == REPORTED else ANSWER_S):
            return False
        if not home.settled and (kept := orders.kept_home(now)):
            home.recall(*((None, None) if autopilot.on_ground else kept))
        return home.settled or not ordered

    def _glitch(self, here: Point | None, now: float) -> Concern | None:
        """An estimator gives in to a lasting glitch, and then shows no doubt of its new place."""
        if self.autopilot.gps.glitching(now):
            self._glitched = True
            return GLITCH
        if self._glitched and self._trusted and self.autopilot.handed_over:
            if here is None:
                return None
            if (jump_m := metres_between(self._trusted, here)) > JUMP_M:
                return Concern(GLITCH.code, f"GPS jumped {length(jump_m)}: reselect the mode")
        self._trusted, self._glitched = here or self._trusted, False
        return None

    def _next_leg(
        self, here: Point | None, orders: Orders, *, free: bool
    ) -> tuple[Point | None, float, bool]:
        """The goal that the lookout allows, and how far the leash must reach to leave a zone.

        Then whether the drone is only to brake along its last leg, before a turn.
        """
        step, airspace, goal = self.verdict.step, self.verdict.airspace, None
        if not (here and step and airspace):
            self._legs.forget()
            return None, 0.0, False
        last = self.lookout.last_sight(here)
        if free and last and not last.refusal:
            self._within_limits = not (airspace.breach(here) or last.inside_m)
            goal = self._goal(here, step, airspace, orders, last.floor_msl_m)
        else:
            self._legs.forget()
        home, speed = self.autopilot.home, self.autopilot.speed
        carried = (
            carried_to(here, goal, speed.m_s, speed.bearing_deg)
            if goal and airspace.zones
            else None
        )
        passage = Passage(airspace, home.known and home.latest, here, orders.target, goal, carried)
        sight = self.lookout.look(passage, self._now)
        if sight.refusal:
            self.verdict = self.verdict._replace(step=None, refusal=sight.refusal)
        if sight.remark:
            self.verdict = self.verdict._replace(remark=sight.remark)
        self.hold = self.hold or sight.refusal or (sight.danger if free else None)
        lead_m = KEPT_CLEARANCE_M + 1.25 * sight.inside_m if sight.inside_m else 0.0
        if self.hold or sight.swings:
            return None, lead_m, not self.hold
        return (sight.passage.goal if goal else None), lead_m, False

    def _goal(
        self, here: Point, step: Point, airspace: Airspace, orders: Orders, floor_msl_m: float
    ) -> Point:
        (low_m, high_m), leave_m = airspace.altitudes_msl_m(INSIDE_M), floor_msl_m
        if not orders.routed:  # a route must be kept to, corner by corner
            step = self._legs.approach(airspace, step, here, self.autopilot.speed.m_s)
        flat = not (orders.over_terrain or self._guard.mapped)
        if orders.robot and flat:  # the ground may rise towards it
            above_robot_m = orders.robot["alt_msl_m"] + self._guard.limits.min_clearance_m
            leave_m = min(above_robot_m, step["alt_msl_m"] - 1)
        self._legs.keep_gain(here, airspace)
        altitudes = Altitudes(max(low_m, floor_msl_m - SLACK_M), high_m, leave_m)
        return self._legs.goal(here, step, altitudes, self._now, routed=orders.routed and not flat)

    def _survey(self, orders: Orders, now: float) -> None:
        """Not again in flight, where a tile under the robot could keep the lookout waiting."""
        home = self.autopilot.home.point
        named = {HOME: home, "controller": orders.controller, "robot": orders.robot}
        ends = {name: end for name, end in named.items() if end}
        again = now - self._surveyed_at >= SURVEY_S and not self.autopilot.handed_over
        if home and (again or len(ends) > self._surveyed) and self.lookout.survey(ends):
            self._surveyed, self._surveyed_at = len(ends), now

    def _command(self, point: Point | None, type_mask: int) -> None:
        if not self._dry_run:
            self._codec.out.set_position_target_global_int_send(
                self.autopilot.boot_ms,
                *self.autopilot.ids,
                mavlink.MAV_FRAME_GLOBAL_INT,  # above mean sea level, and PX4 takes no other such
                type_mask,
                *((*degrees_e7(point), point["alt_msl_m"]) if point else (0, 0, 0)),
                *[0] * 8,
            )
        elif self.autopilot.make == ARDUPILOT or self._now - self._logged_at >= 1:
            self._logged_at, sent = self._now, point or {"velocity_m_s": 0}
            log.info("dry run: would send target", **sent, on_the_way_to=self.verdict.step)
