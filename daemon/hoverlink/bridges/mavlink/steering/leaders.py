"""Turns a straight leg into the setpoints that each make of autopilot needs.

Both makes are led on a leash: the setpoint is never more than a few seconds of flight ahead of the
drone, so the drone stops soon if the bridge dies.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import Protocol

from hoverlink.base.geodesy import metres_between
from hoverlink.base.legs import between, climb_m, ground_m, offset_m
from hoverlink.bridges.mavlink.codec import (
    IGNORE_POSITION,
    IGNORE_VELOCITY,
    POSITION_AND_VELOCITY,
    POSITION_ONLY,
    VELOCITY_ONLY,
    MavMessage,
    valid_point,
)
from hoverlink.bridges.mavlink.vehicles.autopilot import Autopilot
from hoverlink.bridges.mavlink.warning import BridgeWarning
from hoverlink_protocol.link import Point

Send = Callable[[Point | None, int], None]  # It takes a point and a type mask. Velocities are zero.

LEASH_S = 3.3  # The setpoint is at most this much flight time ahead of the drone.
STALL_S = 5.0  # A drone that makes no progress for this long has stalled.
PROGRESS_M = 1.0  # A smaller gain may be GPS noise.
ARRIVED_M = 2.5  # This near its setpoint, a drone need make no progress.
NO_HEADWAY = BridgeWarning("no_headway", "drone makes no headway: wind?")

# These are for ArduCopter.
SEND_PERIOD_S = 0.85  # With the wait for an echo, setpoints go out about once a second.
ECHO_WAIT_S = 0.4  # A setpoint waits at most this long for an echo.
ECHO_TIMEOUT_S = 1.0  # With no echo for this long, a position report releases the setpoint.
RETRY_S = 4.0  # Setpoints that the autopilot refuses are sent only this often.
HANDOVER_WAIT_S = 0.25  # A ground station's target that came with the handover shows by then.
MIN_CHANGE_M = 0.5  # A smaller change of setpoint is not worth a message.
RESEND_BEYOND_M = 1.5  # An unconfirmed setpoint is sent again if the drone is this far from it.
ECHO_TOLERANCE_M = 1.0  # The autopilot's echo of a setpoint is not exact.
FOREIGN_M = 3.0  # An echo that moves this far by itself is somebody else's target.
STOP_REPEATS = 3  # A stop by zero velocity has no echo, so it is repeated.
MIN_LEASH_M = 7.0  # A drone at rest needs this much to get going.
MAX_LEASH_M = 60.0  # The path validator looks farther ahead than this.
NEW_LEG_M = 3.0  # A goal that has moved this far starts a new leg.
MAX_VERTICAL_LEAD_M = 3.0  # This keeps the drone near a sloping leg that it would not follow.
WAYPOINT_PLANNER = 64  # With this bit of GUID_OPTIONS, each new position restarts the flight.
OVERRIDDEN = BridgeWarning("overridden", "other target set; reselect GUIDED")

# These are for PX4.
PX4_DESCENT_M_S = 1.5  # This is PX4's default top rate of descent.
PX4_MIN_LEASH_M = 3.0  # The leash is longer than ARRIVED_M, so that a stall can be seen.
PX4_MAX_STEP_S = 0.25  # A late tick must not make the setpoint jump.


class Leader(Protocol):
    @property
    def engaged(self) -> bool:
        """Whether the bridge has sent the drone a setpoint since it was handed over."""

    @property
    def fault(self) -> BridgeWarning | None:
        """Why the drone does not follow its setpoints."""

    def receive(self, message: MavMessage, autopilot: Autopilot, now: float) -> None:
        """Take a message from the autopilot."""

    def flush(self, now: float) -> None:
        """Send any setpoint that was waiting, now that all pending messages have been received."""

    def steer(
        self,
        autopilot: Autopilot,
        goal: Point | None,
        now: float,
        *,
        turn_back: bool = True,
        min_leash_m: float = 0.0,
    ) -> None:
        """Lead straight to `goal`, or hold if it is None. Call this about ten times a second.

        To hold, the drone brakes, and with `turn_back` it then returns to where it began to brake.
        `min_leash_m` lets the setpoint reach out of a zone, since ArduCopter drops one inside it.
        """


class StallDetector:
    """Notices a drone that does not follow. Neither make reports that it has dropped a setpoint."""

    def __init__(self) -> None:
        self._last_progress: tuple[Point, float] | None = None  # Where and when.

    def update(self, here: Point | None, setpoint: Point | None, now: float) -> float:
        """Return the seconds beyond STALL_S for which the drone has made no progress."""
        if here is None or setpoint is None or metres_between(here, setpoint) < ARRIVED_M:
            self._last_progress = None
            return 0.0
        mark, since = self._last_progress or (here, now)
        gained_m = metres_between(mark, setpoint) - metres_between(here, setpoint)
        if gained_m > PROGRESS_M:
            mark, since = here, now
        elif gained_m < 0:  # Wind has pushed it back, so progress counts from here.
            mark = here
        self._last_progress = mark, since
        return max(0.0, now - since - STALL_S)


def leash_m(speed_m_s: float) -> float:
    return min(max(MIN_LEASH_M, LEASH_S * speed_m_s), MAX_LEASH_M)


class Leash:
    """Places ArduCopter's setpoint on the current leg, a given distance ahead of the drone."""

    def __init__(self) -> None:
        self._leg: tuple[Point, Point] | None = None
        self._along_m = 0.0  # The setpoint's distance from the start of the leg.

    def advance(self, here: Point, goal: Point, lead_m: float, *, follows_slope: bool) -> Point:
        """`follows_slope` is whether the autopilot keeps to a sloping line by itself."""
        if self._leg is None or metres_between(self._leg[1], goal) > NEW_LEG_M:
            self._leg, self._along_m = (here, goal), 0.0
        start = self._leg[0]
        leg, span_m = offset_m(start, goal), metres_between(start, goal)
        if not span_m:
            return goal
        if not follows_slope and leg[2] and ground_m(start, goal) > NEW_LEG_M:
            lead_m = min(lead_m, MAX_VERTICAL_LEAD_M * span_m / abs(leg[2]))
        flown_m = sum(a * b for a, b in zip(leg, offset_m(start, here), strict=True)) / span_m
        # The setpoint does not retreat as the drone slows. If it did, a drone that a fence has
        # stopped would be drawn up to that fence in short steps.
        self._along_m = min(max(self._along_m, flown_m + lead_m), flown_m + MAX_LEASH_M)
        return between(start, goal, max(0.0, self._along_m) / span_m)


class ArduPilotLeader:
    """Leads ArduCopter in GUIDED, with a setpoint about once a second.

    A position setpoint never times out, so if the bridge dies the drone stops at the last one. A
    setpoint with a velocity would time out, but would first carry the drone past the point that
    the fence and the limits were checked for.

    ArduCopter echoes the target in force. The echo shows whether it took our setpoint, and whether
    a ground station has set another, which then wins. Each setpoint is sent just after an echo, so
    that it does not overwrite a ground station's target before that has been seen.
    """

    def __init__(self, send: Send, *, dry_run: bool) -> None:
        self._send = send
        self._dry_run = dry_run  # The drone is then not expected to follow.
        self._sent: deque[Point] = deque(maxlen=8)
        self._foreign: Point | None = None  # The ground station's target that last overrode ours.
        self._saw_handover = False
        self._position_only = False  # Setpoints have no velocity, rather than a zero one.
        self._may_send = False
        self._echo_at = -math.inf
        self._reset()

    def _reset(self) -> None:
        self.fault: BridgeWarning | None = None
        self.engaged = False
        self._holding = False
        self._goal_sent = False
        self._leash, self._stall = Leash(), StallDetector()
        self._setpoint: Point | None = None  # It is also None after a stop by zero velocity.
        self._echo: Point | None = None
        self._pending: tuple[Point, float] | None = None  # A setpoint, and since when it waits.
        self._sent_at, self._ready_at = -math.inf, math.inf
        self._stops_left = self._stall_count = 0

    def receive(self, message: MavMessage, autopilot: Autopilot, now: float) -> None:
        kind = message.get_type()
        if kind in ("POSITION_TARGET_GLOBAL_INT", "POSITION_TARGET_LOCAL_NED"):
            # A setpoint with a velocity has only the local echo. A local echo without a velocity
            # may be of somebody else's target, so the global echo is awaited.
            self._may_send |= "GLOBAL" in kind or not message.type_mask & IGNORE_VELOCITY
            self._echo_at = now
        elif kind == "GLOBAL_POSITION_INT" and now - self._echo_at > ECHO_TIMEOUT_S:
            self._may_send = True
        if kind == "POSITION_TARGET_GLOBAL_INT" and not message.type_mask & IGNORE_POSITION:
            echo = valid_point(message.lat_int, message.lon_int, message.alt)
            comparable = self._setpoint or autopilot.position(now)
            if echo and comparable and autopilot.handed_over and autopilot.in_air(now):
                if not autopilot.shares_id(now) and self._is_foreign(echo, autopilot, now):
                    self.fault, self._foreign, self._pending = OVERRIDDEN, echo, None
                self._echo = echo

    def _is_foreign(self, echo: Point, autopilot: Autopilot, now: float) -> bool:
        """Whether an echo shows a new target that somebody else has set."""
        if any(metres_between(sent, echo) <= ECHO_TOLERANCE_M for sent in self._sent):
            return False
        before = self._echo or (None if self._setpoint else self._foreign)
        if before and metres_between(before, echo) <= FOREIGN_M:
            return False
        if self._setpoint:
            return True
        # A ground station's "fly here" can itself select GUIDED. But a point close by is only where
        # the drone means to stop or, after a restart, the end of the last bridge's leash.
        here = autopilot.position(now)
        near_m = leash_m(autopilot.velocity.speed_m_s) if self._saw_handover else MAX_LEASH_M
        return here is not None and metres_between(here, echo) > near_m + FOREIGN_M

    def flush(self, now: float) -> None:
        if self._may_send and self._pending:
            self._command(self._pending[0], now)
        self._may_send = False

    def steer(
        self,
        autopilot: Autopilot,
        goal: Point | None,
        now: float,
        *,
        turn_back: bool = True,
        min_leash_m: float = 0.0,
    ) -> None:
        mode_unknown = autopilot.shares_id(now) or autopilot.lost(now)
        if not (autopilot.handed_over or mode_unknown):
            self._reset()  # The autopilot also forgets its target when it leaves GUIDED.
            self._saw_handover = True
            return
        self._ready_at = min(self._ready_at, now + HANDOVER_WAIT_S)
        here = autopilot.position(now)
        if self.fault == OVERRIDDEN or not (autopilot.in_air(now) or mode_unknown):
            self._pending = None
        elif goal is None or here is None:
            self._hold(here if turn_back else None, now)
        elif now >= self._ready_at:
            self._lead(autopilot, here, goal, min_leash_m, now)

    def _hold(self, point: Point | None, now: float) -> None:
        """Stop at a point or, without one, wherever braking ends."""
        self._pending = self.fault = None
        if self.engaged and not self._holding:
            self._holding, self._stops_left, self._setpoint = True, STOP_REPEATS, point
            self._leash, self._stall, self._sent_at = Leash(), StallDetector(), -math.inf
        if self._holding and self._stops_left and now - self._sent_at >= SEND_PERIOD_S:
            if self._stops_left == STOP_REPEATS or not self._confirmed():
                self._command(self._setpoint, now)
            self._stops_left -= 1

    def _lead(
        self, autopilot: Autopilot, here: Point, goal: Point, min_leash_m: float, now: float
    ) -> None:
        self._holding = False
        stalled_s = 0.0 if self._dry_run else self._stall.update(here, self._setpoint, now)
        self.fault = self._why_stalled(autopilot) if stalled_s else None
        if now - self._sent_at < (SEND_PERIOD_S if self.fault in (None, NO_HEADWAY) else RETRY_S):
            return
        self._choose_form(autopilot, stalled_s)
        lead_m = max(min_leash_m, leash_m(autopilot.velocity.speed_m_s))
        point = self._leash.advance(here, goal, lead_m, follows_slope=self._position_only)
        if self._worth_sending(point, here, is_goal=point == goal):
            since = self._pending[1] if self._pending else now
            self._pending, self._goal_sent = (point, since), point == goal
            if now - since >= ECHO_WAIT_S:
                self._command(point, now)

    def _choose_form(self, autopilot: Autopilot, stalled_s: float) -> None:
        """Choose between a position alone and a position with zero velocity.

        The second form bypasses the waypoint planner, under which the drone would crawl. But it has
        no global echo, and other options void it. If GUID_OPTIONS is unknown, each stall is a
        reason to try the other form.
        """
        options = autopilot.parameters.get("GUID_OPTIONS")
        if options is not None:
            self._position_only = not int(options) & WAYPOINT_PLANNER
        elif (stall_count := math.ceil(stalled_s / STALL_S)) != self._stall_count:
            self._position_only ^= stall_count > 0
            self._stall_count = stall_count

    def _why_stalled(self, autopilot: Autopilot) -> BridgeWarning:
        """Only a position alone is echoed, so only then can a refusal be told from a headwind."""
        if not self._position_only:
            return BridgeWarning("target_refused", "drone does not follow: fence, or wind?")
        echo, latest = self._echo, list(self._sent)[-2:]
        if echo and any(metres_between(echo, sent) <= ECHO_TOLERANCE_M for sent in latest):
            return NO_HEADWAY
        hint = "outside fence?" if autopilot.acknowledged else "fence, or signing?"
        return BridgeWarning("target_refused", f"target refused; {hint}")

    def _worth_sending(self, point: Point, here: Point, *, is_goal: bool) -> bool:
        if self._pending or self._setpoint is None or (is_goal and not self._goal_sent):
            return True
        unconfirmed = not (self._dry_run or self._confirmed())
        if unconfirmed and metres_between(here, point) > RESEND_BEYOND_M:
            return True
        return metres_between(self._setpoint, point) > MIN_CHANGE_M

    def _confirmed(self) -> bool:
        """Whether the autopilot has echoed the setpoint in force."""
        echo, setpoint = self._echo, self._setpoint
        return bool(echo and setpoint and metres_between(echo, setpoint) <= ECHO_TOLERANCE_M)

    def _command(self, point: Point | None, now: float) -> None:
        mask = POSITION_ONLY if self._position_only else POSITION_AND_VELOCITY
        self._send(point, mask if point else VELOCITY_ONLY)
        self.engaged, self._setpoint, self._sent_at, self._pending = True, point, now, None
        if point:
            self._sent.append(point)


class Px4Leader:
    """Leads PX4 in OFFBOARD, which needs a steady stream of setpoints.

    PX4 flies at a distant setpoint as fast as it can, so this one moves at the wanted speed.
    """

    def __init__(self, send: Send, speed_m_s: float, climb_m_s: float) -> None:
        self._send, self._speed_m_s, self._climb_m_s = send, speed_m_s, climb_m_s
        self.fault: BridgeWarning | None = None
        self._setpoint: Point | None = None  # It is None while the pilot flies.
        self._moving = False
        self._stepped_at = -math.inf
        self._stall = StallDetector()

    @property
    def engaged(self) -> bool:
        return self._setpoint is not None

    def receive(self, message: MavMessage, autopilot: Autopilot, now: float) -> None:
        """A ground station's target takes PX4 out of OFFBOARD, so there is nothing to watch for."""

    def flush(self, now: float) -> None:
        """No setpoint ever waits: `steer` sends one at each tick."""

    def steer(
        self,
        autopilot: Autopilot,
        goal: Point | None,
        now: float,
        *,
        turn_back: bool = True,
        min_leash_m: float = 0.0,
    ) -> None:
        elapsed_s, self._stepped_at = min(now - self._stepped_at, PX4_MAX_STEP_S), now
        here = autopilot.position(now)
        if autopilot.lost(now):  # Stop the stream, and leave the drone to its own failsafe.
            self._setpoint = here = None
        elif autopilot.gps.glitching(now):  # From a false position, any setpoint would move it.
            self._setpoint = None
            self._send(None, VELOCITY_ONLY)
        elif autopilot.shares_id(now):
            goal = None  # The mode and the landed state may be the other vehicle's.
        elif not (autopilot.handed_over and autopilot.in_air(now)):
            # Keep the setpoint if the reports are merely late: one that followed would drift.
            if not autopilot.handed_over or autopilot.streaming(now):
                self._setpoint = None
        elif here and (self._setpoint is None or (self._moving and goal is None and turn_back)):
            self._setpoint = here
        elif here and goal and self._setpoint:
            step = self._step(self._setpoint, goal, elapsed_s)
            lead_m = max(PX4_MIN_LEASH_M, LEASH_S * self._speed_m_s)
            if metres_between(here, step) <= max(lead_m, metres_between(here, self._setpoint)):
                self._setpoint = step
        self._moving = goal is not None
        stalled_s = self._stall.update(here, goal and self._setpoint, now)
        self.fault = NO_HEADWAY if stalled_s else None
        if point := self._setpoint or here:
            self._send(point, POSITION_ONLY)

    def _step(self, start: Point, goal: Point, elapsed_s: float) -> Point:
        rise_m = climb_m(start, goal)
        climb_s = max(abs(rise_m) / self._climb_m_s, -rise_m / PX4_DESCENT_M_S)
        needed_s = max(metres_between(start, goal) / self._speed_m_s, climb_s)
        return between(start, goal, elapsed_s / needed_s) if needed_s else goal
