"""How each make of autopilot is led to a target, and how it is stopped."""

import math
from collections.abc import Callable

from hoverlink.bridges.mavlink.autopilot import Autopilot
from hoverlink.control.geometry import Line, metres_between
from hoverlink.solver.link import course
from hoverlink_protocol.fields import Fields

Send = Callable[[Fields], None]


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
        self._sent: Fields | None = None
        self._sent_at = -math.inf
        self._unconfirmed = 0  # targets sent since the last one that was echoed
        self._holding = self._overridden = False

    @property
    def engaged(self) -> bool:
        return self._sent is not None

    def echoed(self, point: Fields) -> None:
        if self._sent is None or self._overridden:
            return
        off_m = metres_between(self._sent, point)  # NaN for nonsense, which then counts for nothing
        if off_m <= self.ECHO_M:
            self._unconfirmed, self.fault = 0, None
        elif not self._unconfirmed and off_m > self.FOREIGN_M:
            # The pilot has sent a target from the ground station. Stand down until the next mode.
            self._overridden, self.fault = True, "other target set; reselect GUIDED"

    def steer(self, autopilot: Autopilot, target: Fields | None, now: float) -> None:
        """Lead to `target`, or hold if it is None."""
        if not autopilot.handed_over:
            self._forget()  # as the autopilot does
            return
        if self._overridden or not autopilot.in_air(now):
            return
        if target:
            self._holding = False
        if target is None and self._sent and not self._holding:
            # Left alone it would fly on, so stopping is a target too. It does not wait its turn.
            if here := autopilot.position(now):
                self._holding, self._unconfirmed, self.fault = True, 0, None
                self._command(here, now)
        elif now - self._sent_at >= self.GAP_S:
            if self._unconfirmed >= self.ATTEMPTS:
                self.fault = "target refused; outside fence?"
            if target and (not self._sent or metres_between(self._sent, target) > self.CHANGE_M):
                self._command(target, now)
            elif self._sent and 0 < self._unconfirmed < self.ATTEMPTS:
                self._command(self._sent, now)

    def _command(self, point: Fields, now: float) -> None:
        self._send(point)
        self._sent, self._sent_at = point, now
        self._unconfirmed += self._expect_echo


class Offboard:
    """PX4 needs a stream, and lunges at a distant setpoint. So stream one that creeps."""

    CLIMB_M_S = 1.5
    LEASH_S = 3.0  # the setpoint waits for a drone that lags by this much flying
    LONGEST_STEP_S = 0.25

    fault = None

    def __init__(self, send: Send, speed_m_s: float) -> None:
        self._send, self._speed_m_s = send, speed_m_s
        self._setpoint: Fields | None = None  # None while the pilot flies
        self._moving = False
        self._stepped_at = -math.inf

    @property
    def engaged(self) -> bool:
        return self._setpoint is not None

    def echoed(self, point: Fields) -> None:
        """PX4 does not echo targets."""

    def steer(self, autopilot: Autopilot, target: Fields | None, now: float) -> None:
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

    def _step(self, start: Fields, target: Fields, elapsed_s: float) -> Fields:
        ground_m, bearing_deg = course(start, target)
        climb_m = target["alt_msl_m"] - start["alt_msl_m"]
        needed_s = max(
            math.hypot(ground_m, climb_m) / self._speed_m_s, abs(climb_m) / self.CLIMB_M_S
        )
        if needed_s <= elapsed_s:
            return target
        share = elapsed_s / needed_s
        return Line(start, bearing_deg).point_at(share * ground_m, share * climb_m)
