"""How each make of autopilot is led to a target, and how it is stopped."""

import math
from collections import deque
from collections.abc import Callable

from hoverlink.base.geodesy import Line, course, metres_between
from hoverlink.bridges.mavlink.autopilot import Autopilot
from hoverlink_protocol.link import Point

Send = Callable[[Point | None], None]  # None: stop, wherever the drone is


class Guided:
    """ArduCopter keeps a target, and can stall if it is streamed. So send each once, and check."""

    CHANGE_M = 0.5  # a smaller change is not worth restarting the flight for
    ECHO_M = 1.0  # the echo is not bit for bit
    FOREIGN_M = 5.0
    GAP_S = 1.0
    ATTEMPTS = 4

    def __init__(self, send: Send, *, expect_echo: bool) -> None:
        self._send, self._expect_echo = send, expect_echo
        self._forget()

    def _forget(self) -> None:
        self.fault: str | None = None
        self.engaged = self.holding = False
        self._sent: deque[Point] = deque(maxlen=self.ATTEMPTS)  # the last one is in force
        self._sent_at = -math.inf
        self._unconfirmed = 0  # targets sent since the last one that was echoed
        self._echo: Point | None = None
        self._overridden = False

    def echoed(self, point: Point, hover: Point | None) -> None:
        """Note the autopilot's target. `hover` is the daemon's last, valid or not."""
        if not self.engaged and hover and metres_between(hover, point) <= self.ECHO_M:
            self.engaged = True  # an earlier bridge began this flight, so it is ours to stop
        if self._overridden or not self._sent:
            return
        before, self._echo = self._echo, point
        ours = [metres_between(sent, point) <= self.ECHO_M for sent in self._sent]
        if ours[-1]:
            self._unconfirmed, self.fault = 0, None
        elif not any(ours) and before and metres_between(before, point) > self.FOREIGN_M:
            # The pilot has sent a target from the ground station. Stand down until the next mode.
            self._overridden, self.holding = True, False
            self.fault = "other target set; reselect GUIDED"

    def steer(self, autopilot: Autopilot, target: Point | None, now: float) -> None:
        """Lead to `target`, or hold if it is None."""
        if not autopilot.handed_over:
            self._forget()  # as the autopilot does
        elif self._overridden or not autopilot.in_air(now):
            return
        elif target is None and self.engaged and not self.holding:
            # Left alone it would fly on, so stopping is a command too. It does not wait its turn.
            self.holding, self._unconfirmed, self.fault = True, 0, None
            self._command(autopilot.position(now), now)
        elif now - self._sent_at >= self.GAP_S:
            last = self._sent[-1] if self._sent else None
            if last and self._unconfirmed >= self.ATTEMPTS:
                self.fault = "target refused; outside fence?"
            if target and (last is None or metres_between(last, target) > self.CHANGE_M):
                self._command(target, now)
            elif 0 < self._unconfirmed < self.ATTEMPTS:
                self._command(last, now)
        if target:
            self.holding = False

    def _command(self, point: Point | None, now: float) -> None:
        self._send(point)
        self.engaged, self._sent_at = True, now
        if point and not self._sent:
            self._unconfirmed = 0
        self._unconfirmed += self._expect_echo
        if point:
            self._sent.append(point)
        else:  # a stop with no position has no echo, so it is sent ATTEMPTS times
            self._sent.clear()
            self._echo = None


class Offboard:
    """PX4 needs a stream, and lunges at a distant setpoint. So stream one that creeps."""

    CLIMB_M_S = 1.5
    LEASH_S = 3.0  # the setpoint waits for a drone that lags by this much flying
    LONGEST_STEP_S = 0.25

    fault = None

    def __init__(self, send: Send, speed_m_s: float) -> None:
        self._send, self._speed_m_s = send, speed_m_s
        self._setpoint: Point | None = None  # None while the pilot flies
        self._moving = False
        self._stepped_at = -math.inf

    @property
    def engaged(self) -> bool:
        return self._setpoint is not None

    @property
    def holding(self) -> bool:
        return self.engaged and not self._moving

    def echoed(self, point: Point, hover: Point | None) -> None:
        """PX4 does not echo targets."""

    def steer(self, autopilot: Autopilot, target: Point | None, now: float) -> None:
        """Lead to `target`, or hold if it is None. Call this about ten times a second."""
        elapsed_s, self._stepped_at = min(now - self._stepped_at, self.LONGEST_STEP_S), now
        here = autopilot.position(now)
        if not (autopilot.handed_over and autopilot.in_air(now)):
            # Stay latched if only the reports are late: following the drone would let it drift.
            if not autopilot.handed_over or autopilot.streaming(now):
                self._setpoint = None
        elif here and (self._setpoint is None or (self._moving and target is None)):
            self._setpoint = here
        elif here and target and self._setpoint:
            step = self._step(self._setpoint, target, elapsed_s)
            lead_m = metres_between(here, step)
            leash_m = max(3.0, self.LEASH_S * self._speed_m_s)
            if lead_m <= max(leash_m, metres_between(here, self._setpoint)):
                self._setpoint = step
        self._moving = target is not None
        if point := self._setpoint or here:
            self._send(point)

    def _step(self, start: Point, target: Point, elapsed_s: float) -> Point:
        ground_m, bearing_deg = course(start, target)
        climb_m = target["alt_msl_m"] - start["alt_msl_m"]
        needed_s = max(
            math.hypot(ground_m, climb_m) / self._speed_m_s, abs(climb_m) / self.CLIMB_M_S
        )
        if needed_s <= elapsed_s:
            return target
        share = elapsed_s / needed_s
        return Line(start, bearing_deg).point_at(share * ground_m, share * climb_m)
