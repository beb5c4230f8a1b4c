"""How PX4 is led. It needs a stream, and lunges at a distant setpoint, so ours creeps."""

import math

from hoverlink.base.geodesy import metres_between
from hoverlink.base.legs import between, climb_m
from hoverlink.bridges.mavlink.concern import Concern
from hoverlink.bridges.mavlink.fly.leader import LEASH_S, NO_HEADWAY, Progress, Send
from hoverlink.bridges.mavlink.line.codec import POSITION_ONLY, VELOCITY_ONLY, MavMessage
from hoverlink.bridges.mavlink.vehicles.autopilot import Autopilot
from hoverlink_protocol.link import Point

SINK_M_S = 1.5
SHORTEST_LEASH_M = 3.0
LONGEST_STEP_S = 0.25


class Px4Leader:
    def __init__(self, send: Send, speed_m_s: float, climb_m_s: float) -> None:
        self._send, self._speed_m_s, self._climb_m_s = send, speed_m_s, climb_m_s
        self.fault: Concern | None = None
        self._setpoint: Point | None = None  # None while the pilot flies
        self._moving = False
        self._stepped_at = -math.inf
        self._progress = Progress()

    @property
    def engaged(self) -> bool:
        return self._setpoint is not None

    def hear(self, message: MavMessage, autopilot: Autopilot, now: float) -> None:
        """A ground station's target takes PX4 out of OFFBOARD, so there is nothing to watch for."""

    def caught_up(self, now: float) -> None:
        """The stream keeps its own time."""

    def steer(
        self,
        autopilot: Autopilot,
        goal: Point | None,
        now: float,
        *,
        turn_back: bool = True,
        lead_m: float = 0.0,
    ) -> None:
        elapsed_s, self._stepped_at = min(now - self._stepped_at, LONGEST_STEP_S), now
        here = autopilot.position(now)
        if autopilot.lost(now):  # its own failsafe knows more than we do
            self._setpoint = here = None
        elif autopilot.gps.glitching(now):  # it would fly to a setpoint from its new, false place
            self._setpoint = None
            self._send(None, VELOCITY_ONLY)
        elif autopilot.shares_id(now):
            goal = None  # its mode and its landed state may be the other vehicle's
        elif not (autopilot.handed_over and autopilot.in_air(now)):
            # Stay latched if only the reports are late: following the drone would let it drift.
            if not autopilot.handed_over or autopilot.streaming(now):
                self._setpoint = None
        elif here and (self._setpoint is None or (self._moving and goal is None and turn_back)):
            self._setpoint = here
        elif here and goal and self._setpoint:
            step = self._step(self._setpoint, goal, elapsed_s)
            leash_m = max(SHORTEST_LEASH_M, LEASH_S * self._speed_m_s)
            if metres_between(here, step) <= max(leash_m, metres_between(here, self._setpoint)):
                self._setpoint = step
        self._moving = goal is not None
        stalled_s = self._progress.stalled_s(here, goal and self._setpoint, now)
        self.fault = NO_HEADWAY if stalled_s else None
        if point := self._setpoint or here:
            self._send(point, POSITION_ONLY)

    def _step(self, start: Point, goal: Point, elapsed_s: float) -> Point:
        rise_m = climb_m(start, goal)
        climb_s = max(abs(rise_m) / self._climb_m_s, -rise_m / SINK_M_S)
        needed_s = max(metres_between(start, goal) / self._speed_m_s, climb_s)
        return between(start, goal, elapsed_s / needed_s) if needed_s else goal
