"""Decides at each tick whether the drone may move, and leads it along the next leg if it may."""

import math
from typing import NamedTuple

import structlog

from hoverlink.airspace.airspace import KEPT_CLEARANCE_M, Airspace
from hoverlink.airspace.home import HOME_MOVED_TEXT
from hoverlink.base.geodesy import metres_between
from hoverlink.bridges.mavlink.codec import Codec, MavMessage, degrees_e7, mavlink
from hoverlink.bridges.mavlink.outputs import NO_COORDINATES, DaemonOutputs, SavedHome
from hoverlink.bridges.mavlink.steering.guard import Guard, Verdict
from hoverlink.bridges.mavlink.steering.leaders import ArduPilotLeader, Leader, Px4Leader
from hoverlink.bridges.mavlink.steering.legs import (
    ALTITUDE_INSET_M,
    Altitudes,
    Legs,
    stopping_point,
)
from hoverlink.bridges.mavlink.steering.path_validator import (
    HOME,
    MAP_TOLERANCE_M,
    PathRequest,
    PathValidator,
)
from hoverlink.bridges.mavlink.vehicles.autopilot import (
    ARDUPILOT,
    MODE_UNCLEAR,
    Autopilot,
    Requests,
)
from hoverlink.bridges.mavlink.vehicles.download import MISSION_REPLIES
from hoverlink.bridges.mavlink.vehicles.failsafes import Failsafes
from hoverlink.bridges.mavlink.vehicles.home import HOME_REPLY_S, REPORTED
from hoverlink.bridges.mavlink.warning import BridgeWarning, length
from hoverlink_protocol.link import Point

log = structlog.get_logger()

STARTUP_S = 1.2  # Within this time a bad fix, a fence or a second vehicle on the id would show.
MAP_DETAILS_S = 5.0  # Before the handover, the map's details are refreshed this often.
GPS_JUMP_M = 40.0  # This is farther than a drone flies while it brakes.
ZONE_EXIT_FACTOR = 1.25  # A leg out of a zone may be this much longer than the shortest one.
DRY_RUN_LOG_S = 1.0  # A dry run logs PX4's stream of setpoints only this often.

HOME_MOVED = BridgeWarning("home_moved", HOME_MOVED_TEXT)
FAILSAFE = BridgeWarning("failsafe", "autopilot failsafe")
READING_FENCE = BridgeWarning("fence_reading", "still reading the fence")
GPS_GLITCH = BridgeWarning("gps_glitch", "GPS glitch")


class NextLeg(NamedTuple):
    goal: Point | None = None  # With no goal, the drone is to stop.
    min_leash_m: float = 0.0  # The setpoint must be this far ahead to lie outside a zone.
    braking: bool = False  # The drone stops only in order to turn, so it is not to fly back.


class Steering:
    """Steers one autopilot.

    After `tick`, `hold` is the reason why the drone may not move, if there is one, and `warnings`
    lists all that is wrong. `speed_m_s` and `climb_m_s` are the rates at which PX4 is led.
    """

    def __init__(
        self,
        autopilot: Autopilot,
        codec: Codec,
        guard: Guard,
        validator: PathValidator,
        *,
        speed_m_s: float,
        climb_m_s: float,
        dry_run: bool,
    ) -> None:
        self.autopilot, self.validator = autopilot, validator
        self._codec, self._guard, self._dry_run = codec, guard, dry_run
        self.leader: Leader = Px4Leader(self._send_setpoint, speed_m_s, climb_m_s)
        if autopilot.make == ARDUPILOT:
            self.leader = ArduPilotLeader(self._send_setpoint, dry_run=dry_run)
        self.failsafes = Failsafes(codec, autopilot, lambda: guard.keep_outs)
        self.verdict = Verdict()
        self.hold: BridgeWarning | None = None
        self.warnings: list[BridgeWarning] = []
        self.starting = True
        self._requests, self._legs = Requests(codec, autopilot), Legs()
        self._within_limits = True  # If it is not, flying back after a stop would lead farther out.
        self._before_glitch: Point | None = None  # The last position that can be trusted.
        self._glitched = False
        self._described_places = 0
        self._described_at = self._logged_at = -math.inf
        self._now = 0.0

    @property
    def fault(self) -> BridgeWarning | None:
        """Why a drone that has been handed over does not go where it is led."""
        return None if self._dry_run and self.autopilot.make != ARDUPILOT else self.leader.fault

    def receive(self, message: MavMessage, now: float) -> bool:
        """Take a message from the autopilot. Return whether it gave a new position."""
        located = self.autopilot.receive(message, now)
        self.leader.receive(message, self.autopilot, now)
        if message.get_type() in MISSION_REPLIES and not self.autopilot.shares_id(now):
            self.failsafes.download.receive(message, now)
        return located

    def tick(self, outputs: DaemonOutputs, now: float) -> None:
        autopilot, failsafes, self._now = self.autopilot, self.failsafes, now
        if not autopilot.lost(now):
            self._requests.tick(now)
        failsafes.tick(now)

        here, no_target = autopilot.position(now), outputs.warning(now)
        bad_reports = self._track_glitch(here, now) or autopilot.warning(now)
        self.starting = not self._finish_startup(outputs, now, has_target=not no_target)
        self.verdict = Verdict()
        if (outputs.status(now) or not no_target) and not autopilot.shares_id(now):
            self.verdict = self._guard.check(
                outputs, autopilot, failsafes, has_target=not no_target
            )
        flying = autopilot.handed_over and autopilot.in_air(now) and not self.starting
        fence_unread = READING_FENCE if flying and failsafes.fence.reading else None
        # A misplaced end is often the reason why the daemon has no target, so it is named first.
        self.hold = bad_reports or self.verdict.refusal or no_target or fence_unread

        leg = self._next_leg(here, outputs, may_move=flying and not self.hold)
        # A link without coordinates can only stop a flight. It must not start PX4's stream.
        if no_target != NO_COORDINATES or self.leader.engaged:
            turn_back = self._within_limits and not leg.braking
            self.leader.steer(
                autopilot, leg.goal, now, turn_back=turn_back, min_leash_m=leg.min_leash_m
            )

        self._refresh_map_details(outputs, now)
        checks_rtl = self._guard.has_map or self._guard.keep_outs or failsafes.zones
        found = [
            self.hold,
            no_target,
            self.verdict.refusal,
            self.fault,
            self.verdict.advisory,
            *failsafes.fence.warnings(),
            failsafes.rtl_reader.warning() if checks_rtl else None,
            *autopilot.batteries.warnings(now),
            MODE_UNCLEAR if autopilot.mode_unclear else None,
            HOME_MOVED if autopilot.home.at_arming.moved else None,
            FAILSAFE if autopilot.in_failsafe(now) else None,
        ]
        self.warnings = [] if self.starting else [warning for warning in found if warning]

    def halt(self, now: float) -> None:
        self.leader.steer(self.autopilot, None, now, turn_back=self._within_limits)

    def _finish_startup(self, outputs: DaemonOutputs, now: float, *, has_target: bool) -> bool:
        """Wait for the autopilot's first reports and the daemon's saved home. True means done."""
        autopilot, home = self.autopilot, self.autopilot.home
        if now - autopilot.found_at < (STARTUP_S if home.source == REPORTED else HOME_REPLY_S):
            return False
        if not home.resolved and (saved := outputs.saved_home(now)):
            home.restore(*(SavedHome() if autopilot.on_ground else saved))
        return home.resolved or not has_target

    def _track_glitch(self, here: Point | None, now: float) -> BridgeWarning | None:
        """Hold during a GPS glitch, and after one that has moved the position far.

        An estimator gives in to a lasting glitch, and then reports the false position as healthy.
        """
        if self.autopilot.gps.glitching(now):
            self._glitched = True
            return GPS_GLITCH
        if self._glitched and self._before_glitch and self.autopilot.handed_over:
            if here is None:
                return None
            if (jump_m := metres_between(self._before_glitch, here)) > GPS_JUMP_M:
                text = f"GPS jumped {length(jump_m)}: reselect the mode"
                return BridgeWarning(GPS_GLITCH.code, text)
        self._before_glitch, self._glitched = here or self._before_glitch, False
        return None

    def _next_leg(self, here: Point | None, outputs: DaemonOutputs, *, may_move: bool) -> NextLeg:
        """Choose a leg and validate it. What the validator finds updates `verdict` and `hold`."""
        waypoint, airspace, goal = self.verdict.waypoint, self.verdict.airspace, None
        if not (here and waypoint and airspace):
            self._legs.reset()
            return NextLeg()
        last = self.validator.last_result(here)
        if may_move and last and not last.refusal:
            self._within_limits = not (airspace.breach(here) or last.zone_depth_m)
            goal = self._goal(here, waypoint, airspace, outputs, last.floor_msl_m)
        else:
            self._legs.reset()

        home, velocity, stop = self.autopilot.home, self.autopilot.velocity, None
        if goal and airspace.zones:
            stop = stopping_point(here, goal, velocity.speed_m_s, velocity.bearing_deg)
        rtl_home = home.known and home.latest
        request = PathRequest(airspace, rtl_home, here, outputs.target, goal, stop)
        result = self.validator.validate(request, self._now)
        if result.refusal:
            self.verdict = self.verdict._replace(waypoint=None, refusal=result.refusal)
        if result.advisory:
            self.verdict = self.verdict._replace(advisory=result.advisory)
        self.hold = self.hold or result.refusal or (result.hazard if may_move else None)

        depth_m = result.zone_depth_m
        min_leash_m = KEPT_CLEARANCE_M + ZONE_EXIT_FACTOR * depth_m if depth_m else 0.0
        if self.hold or result.must_brake:
            return NextLeg(None, min_leash_m, braking=not self.hold)
        return NextLeg(result.request.goal if goal else None, min_leash_m)

    def _goal(
        self,
        here: Point,
        waypoint: Point,
        airspace: Airspace,
        outputs: DaemonOutputs,
        floor_msl_m: float,
    ) -> Point:
        """Return the end of the next straight leg towards the waypoint."""
        low_m, high_m = airspace.altitudes_msl_m(ALTITUDE_INSET_M)
        if not outputs.routed:  # The corners of a route must not be moved.
            waypoint = self._legs.inset(airspace, waypoint, here, self.autopilot.velocity.speed_m_s)
        flat = not (outputs.over_terrain or self._guard.has_map)
        departure_m = floor_msl_m
        if outputs.robot and flat:  # With no map, the ground may rise towards the robot unseen.
            above_robot_m = outputs.robot["alt_msl_m"] + self._guard.limits.min_clearance_m
            departure_m = min(above_robot_m, waypoint["alt_msl_m"] - 1)
        self._legs.keep_progress_into_range(here, airspace)
        altitudes = Altitudes(max(low_m, floor_msl_m - MAP_TOLERANCE_M), high_m, departure_m)
        direct = outputs.routed and not flat
        return self._legs.goal(here, waypoint, altitudes, self._now, direct=direct)

    def _refresh_map_details(self, outputs: DaemonOutputs, now: float) -> None:
        """After the handover only a new place is described: reading a tile would delay checks."""
        home = self.autopilot.home.point
        named = {HOME: home, "controller": outputs.controller, "robot": outputs.robot}
        places = {name: place for name, place in named.items() if place}
        stale = now - self._described_at >= MAP_DETAILS_S and not self.autopilot.handed_over
        due = stale or len(places) > self._described_places
        if home and due and self.validator.request_map_details(places):
            self._described_places, self._described_at = len(places), now

    def _send_setpoint(self, point: Point | None, type_mask: int) -> None:
        if not self._dry_run:
            self._codec.out.set_position_target_global_int_send(
                self.autopilot.boot_ms,
                *self.autopilot.ids,
                mavlink.MAV_FRAME_GLOBAL_INT,  # PX4 takes no other frame above mean sea level.
                type_mask,
                *((*degrees_e7(point), point["alt_msl_m"]) if point else (0, 0, 0)),
                *[0] * 8,
            )
        elif self.autopilot.make == ARDUPILOT or self._now - self._logged_at >= DRY_RUN_LOG_S:
            self._logged_at, sent = self._now, point or {"velocity_m_s": 0}
            log.info("dry run: would send target", **sent, on_the_way_to=self.verdict.waypoint)
