"""How ArduCopter is led. It never drops a target, so each is only a short leash ahead of it.

If the bridge dies, the drone stops at the last one. A target with a velocity would also end, but
would first be carried past the point that the fence and the limits had checked.
"""

import math
from collections import deque

from hoverlink.base.geodesy import metres_between
from hoverlink.base.legs import between, ground_m, offset_m
from hoverlink.bridges.mavlink.concern import Concern
from hoverlink.bridges.mavlink.fly.leader import LEASH_S, NO_HEADWAY, Progress, Send
from hoverlink.bridges.mavlink.line.codec import (
    IGNORE_POSITION,
    IGNORE_VELOCITY,
    POSITION_AND_VELOCITY,
    POSITION_ONLY,
    VELOCITY_ONLY,
    MavMessage,
    sound_point,
)
from hoverlink.bridges.mavlink.vehicles.autopilot import Autopilot
from hoverlink_protocol.link import Point

GAP_S = 0.85  # between targets; waiting for a cue makes it about a second
CUE_S = 0.4
RETRY_S = 4.0  # between targets that it does not follow
LISTEN_S = 0.25  # after a handover, for a target that came with it
CHANGE_M = 0.5  # a smaller change is not worth a message
ECHO_M = 1.0  # the echo is not bit for bit
FOREIGN_M = 3.0
STOP_REPEATS = 3  # a stop has no echo
WAYPOINT_PLANNER = 64  # in GUID_OPTIONS. It restarts at each bare position, and so crawls
OVERRIDDEN = Concern("overridden", "other target set; reselect GUIDED")
SHORTEST_M, LONGEST_M = 7.0, 60.0
NEW_LEG_M = 3.0  # a goal that has moved this far is approached afresh
STEEPEST_LEAD_M = 3.0


def leash_m(speed_m_s: float) -> float:
    return min(max(SHORTEST_M, LEASH_S * speed_m_s), LONGEST_M)


class Leash:
    def __init__(self) -> None:
        self._leg: tuple[Point, Point] | None = None
        self._reached_m = 0.0

    def lead(self, here: Point, goal: Point, lead_m: float, *, straight: bool) -> Point:
        """`straight` is whether the autopilot keeps to a sloping line by itself."""
        if self._leg is None or metres_between(self._leg[1], goal) > NEW_LEG_M:
            self._leg, self._reached_m = (here, goal), 0.0
        start = self._leg[0]
        leg, span_m = offset_m(start, goal), metres_between(start, goal)
        if not span_m:
            return goal
        if not straight and leg[2] and ground_m(start, goal) > NEW_LEG_M:
            lead_m = min(lead_m, STEEPEST_LEAD_M * span_m / abs(leg[2]))
        done_m = sum(a * b for a, b in zip(leg, offset_m(start, here), strict=True)) / span_m
        # Never back: a drone that a fence has stopped would be drawn up to it in short steps.
        self._reached_m = min(max(self._reached_m, done_m + lead_m), done_m + LONGEST_M)
        return between(start, goal, max(0.0, self._reached_m) / span_m)


class ArduPilotLeader:
    def __init__(self, send: Send, *, obeyed: bool) -> None:
        """`obeyed` is false in a dry run, in which the drone is not expected to follow."""
        self._send, self._obeyed = send, obeyed
        self._sent: deque[Point] = deque(maxlen=8)
        self._foreign: Point | None = None  # the target for which we last stood down
        self._saw_handover = self._bare = self._cued = False
        self._echo_at = -math.inf
        self._forget()

    def _forget(self) -> None:
        self.fault: Concern | None = None
        self.engaged = self._holding = self._arrived = False
        self._leash, self._progress = Leash(), Progress()
        self._setpoint: Point | None = None  # in force; None after a stop with no position
        self._echo: Point | None = None
        self._waiting: tuple[Point, float] | None = None  # for a cue, and since when
        self._sent_at, self._ready_at = -math.inf, math.inf
        self._stops = self._stalls = 0

    def hear(self, message: MavMessage, autopilot: Autopilot, now: float) -> None:
        """A target goes out just after an echo, so as not to replace one that is yet to be seen."""
        kind = message.get_type()
        if kind in ("POSITION_TARGET_GLOBAL_INT", "POSITION_TARGET_LOCAL_NED"):
            # A target with a velocity has only the local echo. If that shows none, it is not ours.
            self._cued |= "GLOBAL" in kind or not message.type_mask & IGNORE_VELOCITY
            self._echo_at = now
        elif kind == "GLOBAL_POSITION_INT" and now - self._echo_at > 1:
            self._cued = True
        if kind == "POSITION_TARGET_GLOBAL_INT" and not message.type_mask & IGNORE_POSITION:
            echo = sound_point(message.lat_int, message.lon_int, message.alt)
            judged = self._setpoint or autopilot.position(now)  # or there is nothing to judge by
            if echo and judged and autopilot.handed_over and autopilot.in_air(now):
                if not autopilot.shares_id(now) and self._is_foreign(echo, autopilot, now):
                    self.fault, self._foreign, self._waiting = OVERRIDDEN, echo, None
                self._echo = echo

    def _is_foreign(self, echo: Point, autopilot: Autopilot, now: float) -> bool:
        if any(metres_between(sent, echo) <= ECHO_M for sent in self._sent):
            return False
        before = self._echo or (None if self._setpoint else self._foreign)
        if before and metres_between(before, echo) <= FOREIGN_M:
            return False
        if self._setpoint:
            return True
        # "Fly here" can itself select GUIDED. A point close by is where the drone means to stop,
        # or if the bridge has just started, the end of an earlier bridge's leash.
        here = autopilot.position(now)
        near_m = leash_m(autopilot.speed.m_s) if self._saw_handover else LONGEST_M
        return here is not None and metres_between(here, echo) > near_m + FOREIGN_M

    def caught_up(self, now: float) -> None:
        if self._cued and self._waiting:
            self._command(self._waiting[0], now)
        self._cued = False

    def steer(
        self,
        autopilot: Autopilot,
        goal: Point | None,
        now: float,
        *,
        turn_back: bool = True,
        lead_m: float = 0.0,
    ) -> None:
        unsure = autopilot.shares_id(now) or autopilot.lost(now)  # of its mode
        if not (autopilot.handed_over or unsure):
            self._forget()  # as the autopilot does
            self._saw_handover = True
            return
        self._ready_at = min(self._ready_at, now + LISTEN_S)
        here = autopilot.position(now)
        if self.fault == OVERRIDDEN or not (autopilot.in_air(now) or unsure):
            self._waiting = None
        elif goal is None or here is None:
            self._hold(here if turn_back else None, now)
        elif now >= self._ready_at:
            self._lead(autopilot, here, goal, lead_m, now)

    def _hold(self, here: Point | None, now: float) -> None:
        self._waiting = self.fault = None
        if self.engaged and not self._holding:
            self._holding, self._stops, self._setpoint = True, STOP_REPEATS, here
            self._leash, self._progress, self._sent_at = Leash(), Progress(), -math.inf
        if self._holding and self._stops and now - self._sent_at >= GAP_S:
            if self._stops == STOP_REPEATS or not self._confirmed():
                self._command(self._setpoint, now)
            self._stops -= 1

    def _lead(
        self, autopilot: Autopilot, here: Point, goal: Point, lead_m: float, now: float
    ) -> None:
        self._holding = False
        stalled_s = self._obeyed * self._progress.stalled_s(here, self._setpoint, now)
        self.fault = self._why_stalled(autopilot) if stalled_s else None
        if now - self._sent_at < (GAP_S if self.fault in (None, NO_HEADWAY) else RETRY_S):
            return
        # A position with zero velocity goes past the waypoint planner. It has no echo, and other
        # options make it void, so where they are unknown a stall is a reason to try the other form.
        options = autopilot.parameters.get("GUID_OPTIONS")
        if options is not None:
            self._bare = not int(options) & WAYPOINT_PLANNER
        elif (stalls := math.ceil(stalled_s / Progress.PATIENCE_S)) != self._stalls:
            self._bare, self._stalls = self._bare ^ (stalls > 0), stalls
        lead_m = max(lead_m, leash_m(autopilot.speed.m_s))
        point = self._leash.lead(here, goal, lead_m, straight=self._bare)
        if self._worth_sending(point, here, last=point == goal):
            since = self._waiting[1] if self._waiting else now
            self._waiting, self._arrived = (point, since), point == goal
            if now - since >= CUE_S:
                self._command(point, now)

    def _why_stalled(self, autopilot: Autopilot) -> Concern:
        """It echoes a bare target that it has taken. Of any other, nothing can be told."""
        if not self._bare:
            return Concern("target_refused", "drone does not follow: fence, or wind?")
        echo, latest = self._echo, list(self._sent)[-2:]
        if echo and any(metres_between(echo, sent) <= ECHO_M for sent in latest):
            return NO_HEADWAY
        hint = "outside fence?" if autopilot.answered else "fence, or signing?"
        return Concern("target_refused", f"target refused; {hint}")

    def _worth_sending(self, point: Point, here: Point, *, last: bool) -> bool:
        if self._waiting or self._setpoint is None or (last and not self._arrived):
            return True
        maybe_lost = self._obeyed and not self._confirmed() and metres_between(here, point) > 1.5
        return maybe_lost or metres_between(self._setpoint, point) > CHANGE_M

    def _confirmed(self) -> bool:
        return bool(
            self._echo and self._setpoint and metres_between(self._echo, self._setpoint) <= ECHO_M
        )

    def _command(self, point: Point | None, now: float) -> None:
        mask = POSITION_ONLY if self._bare else POSITION_AND_VELOCITY
        self._send(point, mask if point else VELOCITY_ONLY)
        self.engaged, self._setpoint, self._sent_at, self._waiting = True, point, now, None
        if point:
            self._sent.append(point)
