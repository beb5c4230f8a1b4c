"""Judges a vehicle's GPS. A vehicle that never reports on its GPS is assumed to have a good one."""

import math

from hoverlink.base.legs import ground_m
from hoverlink.bridges.mavlink.codec import MavMessage, mavlink, valid_point
from hoverlink_protocol.link import Point

GPS_REPORTS = ("GPS_RAW_INT", "GPS2_RAW")
ESTIMATOR_REPORTS = ("EKF_STATUS_REPORT", "ESTIMATOR_STATUS")  # ArduPilot's and PX4's.
EKF_GPS_GLITCHING = 1 << 15  # This is a flag in EKF_STATUS_REPORT.
UNKNOWN_HDOP = 2**16 - 1
UNKNOWN_ACCURACY = 2**32 - 1

MAX_HDOP = 10.0  # A fix is too poor to follow beyond any of these three.
MAX_HORIZONTAL_ERROR_M = 20.0
MAX_VERTICAL_ERROR_M = 30.0
DIVERGED_M = 50.0  # A receiver that is this far from the estimator's position has glitched,
DIVERGED_S = 1.4  # if that lasts this long. A single late copy of a report does not.
SETTLE_S = 5.0  # A receiver's first fixes can be hundreds of metres out.
FRESH_S = 5.0  # A receiver's good report counts for this long.


class Gps:
    def __init__(self) -> None:
        self.fix_type: int | None = None
        self.fix_problem: str | None = None  # What is wrong with the better receiver's last fix.
        self._good_at = dict.fromkeys(GPS_REPORTS, -math.inf)
        self._settled_at = self._glitch_at = -math.inf
        self._diverged_since = math.inf

    def receive(self, report: MavMessage, now: float) -> None:
        """Take one of GPS_REPORTS."""
        problem = _problem_in(report)
        self._good_at[report.get_type()] = -math.inf if problem else now
        if problem and now - max(self._good_at.values()) < FRESH_S:
            return  # The other receiver is good.
        if self.fix_problem and not problem:
            self._settled_at = now + SETTLE_S
        self.fix_type, self.fix_problem = report.fix_type, problem

    def receive_estimator_status(self, report: MavMessage, now: float) -> None:
        """Take one of ESTIMATOR_REPORTS. Above an innovation ratio of 1, fixes are rejected."""
        if report.get_type() == "EKF_STATUS_REPORT":
            glitch = report.flags & EKF_GPS_GLITCHING or report.pos_horiz_variance > 1
        else:
            glitch = report.flags & mavlink.ESTIMATOR_GPS_GLITCH or report.pos_horiz_ratio > 1
        if glitch:
            self._glitch_at = now

    def compare_with_estimate(self, report: MavMessage, estimate: Point, now: float) -> None:
        """Only a sole receiver is compared. Of two, the one that strays may not be in use."""
        fix = valid_point(report.lat, report.lon, 0.0)
        sole = sum(now - at < FRESH_S for at in self._good_at.values()) == 1
        diverged = fix and sole and not _problem_in(report) and ground_m(fix, estimate) > DIVERGED_M
        self._diverged_since = min(self._diverged_since, now) if diverged else math.inf
        if now - self._diverged_since >= DIVERGED_S:
            self._glitch_at = now

    def glitching(self, now: float) -> bool:
        return now - self._glitch_at < SETTLE_S

    def problem(self, now: float) -> str | None:
        """Return why the fix is not to be used, worded to follow "drone" or "robot"."""
        settling = "has a GPS fix that is settling" if now < self._settled_at else None
        return self.fix_problem or settling


def _problem_in(report: MavMessage) -> str | None:
    if report.fix_type < mavlink.GPS_FIX_TYPE_3D_FIX:
        return "has no GPS fix" if report.fix_type < 2 else "has no GPS fix in 3D"
    if report.eph != UNKNOWN_HDOP and report.eph / 100 > MAX_HDOP:
        return f"has a poor GPS fix: HDOP {report.eph / 100:.0f}"
    errors = (report.h_acc, MAX_HORIZONTAL_ERROR_M), (report.v_acc, MAX_VERTICAL_ERROR_M)
    for error_mm, limit_m in errors:
        if error_mm != UNKNOWN_ACCURACY and error_mm / 1000 > limit_m:
            return f"has a poor GPS fix: {error_mm / 1000:.0f} m of error"
    return None
