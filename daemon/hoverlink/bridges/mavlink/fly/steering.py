"""One autopilot's flight: whether there is a target, whether it is safe, and the way there."""

import math

import structlog

from hoverlink.airspace.airspace import Airspace
from hoverlink.airspace.home import MOVED
from hoverlink.bridges.mavlink.concern import Concern
from hoverlink.bridges.mavlink.fly.ardupilot import ArduPilotLeader
from hoverlink.bridges.mavlink.fly.guard import Guard, Verdict
from hoverlink.bridges.mavlink.fly.leader import Leader
from hoverlink.bridges.mavlink.fly.legs import INSIDE_M, Altitudes, Legs, approach
from hoverlink.bridges.mavlink.fly.lookout import SLACK_M, Lookout
from hoverlink.bridges.mavlink.fly.px4 import Px4Leader
from hoverlink.bridges.mavlink.line.codec import Codec, degrees_e7, mavlink
from hoverlink.bridges.mavlink.orders import NO_COORDINATES, Orders
from hoverlink.bridges.mavlink.vehicles.autopilot import Autopilot
from hoverlink.bridges.mavlink.vehicles.home import ANSWER_S, REPORTED
from hoverlink.bridges.mavlink.vehicles.parameters import ARDUPILOT
from hoverlink.bridges.mavlink.vehicles.requests import Requests
from hoverlink_protocol.link import Point

log = structlog.get_logger()

FIRST_LOOK_S = 1.2  # in which its fix, its fence and a second vehicle on its id can show
HOME_MOVED = Concern("home_moved", MOVED)


class Steering:
    """After `tick`, `hold` says why the drone is not to move, and `concerns` what is in doubt."""

    def __init__(
        self,
        autopilot: Autopilot,
        codec: Codec,
        guard: Guard,
        lookout: Lookout | None,
        speed_m_s: float,
        *,
        dry_run: bool,
    ) -> None:
        self.autopilot, self._codec, self._guard, self._dry_run = autopilot, codec, guard, dry_run
        self._lookout = lookout
        self.leader: Leader = Px4Leader(self._command, speed_m_s)
        if autopilot.make == ARDUPILOT:
            self.leader = ArduPilotLeader(self._command, obeyed=not dry_run)
        self.verdict = Verdict()
        self.hold: Concern | None = None
        self.concerns: list[Concern] = []
        self.starting = True
        self._requests, self._legs = Requests(codec, autopilot), Legs()
        self._within_limits = True  # or else to turn back would take it away from them
        self._now, self._logged_at = 0.0, -math.inf

    @property
    def fault(self) -> Concern | None:
        """Why a drone that is handed over does not go where it is led."""
        return None if self._dry_run and self.autopilot.make != ARDUPILOT else self.leader.fault

    def tick(self, orders: Orders, now: float) -> None:
        autopilot, self._now = self.autopilot, now
        if not autopilot.lost(now):
            self._requests.tick(now)
        unordered, unfit = orders.concern(now), autopilot.concern(now)
        self.starting = not self._has_looked(orders, now, ordered=not unordered)
        here, verdict = autopilot.position(now), Verdict()
        if (orders.status(now) or not unordered) and not autopilot.shares_id(now):
            verdict = self._guard.judge(orders, autopilot, ordered=not unordered)
        lookout = self._lookout
        if lookout and verdict.step and orders.target:
            verdict = verdict._replace(refusal=lookout.judge(autopilot.home.known, orders.target))
        # A wrong end is often why the daemon has no target, and then the better thing to say.
        self.verdict, self.hold, goal = verdict, unfit or verdict.refusal or unordered, None
        flying = autopilot.handed_over and autopilot.in_air(now) and not self.starting
        if here and verdict.step and verdict.airspace and flying and not self.hold:
            self._within_limits = not verdict.airspace.breach(here)
            goal = self._goal(here, verdict.step, verdict.airspace, orders)
            if lookout and (danger := lookout.way_ahead(here, goal)):
                self.hold, goal = danger, None
        else:
            self._legs.forget()
        # A link without coordinates can only end a flight that has begun. PX4 gets no stream.
        if unordered != NO_COORDINATES or self.leader.engaged:
            self.leader.steer(autopilot, goal, now, turn_back=self._within_limits)
        moved = HOME_MOVED if autopilot.home.at_arming.moved else None
        found = self.hold, unordered, verdict.refusal, self.fault, verdict.remark, moved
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

    def _goal(self, here: Point, step: Point, airspace: Airspace, orders: Orders) -> Point:
        (low_m, high_m), leave_m = airspace.altitudes_msl_m(INSIDE_M), -math.inf
        if not orders.routed:  # a route must be kept to, corner by corner
            step = approach(airspace, step, here, self.autopilot.speed.m_s)
        if self._lookout:
            leave_m = self._lookout.floor_msl_m(here)
            low_m = max(low_m, leave_m - SLACK_M)
        elif orders.robot and not orders.routed:  # the ground may rise towards it
            above_robot_m = orders.robot["alt_msl_m"] + self._guard.limits.min_clearance_m
            leave_m = min(above_robot_m, step["alt_msl_m"] - 1)
        altitudes = Altitudes(low_m, high_m, leave_m)
        return self._legs.goal(here, step, altitudes, self._now, routed=orders.routed)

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
