"""Whether a vehicle's GPS is good enough to follow. One that never says is taken to be."""

import math

from hoverlink.base.legs import ground_m
from hoverlink.bridges.mavlink.line.codec import MavMessage, mavlink, sound_point
from hoverlink_protocol.link import Point

GPS_REPORTS = ("GPS_RAW_INT", "GPS2_RAW")
ESTIMATES = ("EKF_STATUS_REPORT", "ESTIMATOR_STATUS")  # ArduPilot's, and PX4's
EKF_GLITCH = 1 << 15
ASTRAY_M, ASTRAY_S = 50.0, 1.4  # between a receiver and the estimate
SETTLE_S = 5.0  # a receiver's first fixes can be hundreds of metres out
WORST_HDOP, WORST_ACROSS_M, WORST_UP_M = 10.0, 20.0, 30.0
UNKNOWN_HDOP, UNKNOWN_ACCURACY = 2**16 - 1, 2**32 - 1
FRESH_S = 5.0


class Gps:
    def __init__(self) -> None:
        self.fix_type: int | None = None
        self.flaw: str | None = None  # of the best receiver, as it last reported
        self._good_at = dict.fromkeys(GPS_REPORTS, -math.inf)
        self._settled_at = self._glitch_at = -math.inf
        self._astray_since = math.inf

    def hear(self, report: MavMessage, now: float) -> None:
        flaw = _flaw_in(report)
        self._good_at[report.get_type()] = -math.inf if flaw else now
        if flaw and now - max(self._good_at.values()) < FRESH_S:
            return  # the other receiver is good
        if self.flaw and not flaw:
            self._settled_at = now + SETTLE_S
        self.fix_type, self.flaw = report.fix_type, flaw

    def hear_estimate(self, report: MavMessage, now: float) -> None:
        """Take one of ESTIMATES. Past a ratio of 1, the estimator refuses the receiver's fixes."""
        if report.get_type() == "EKF_STATUS_REPORT":
            glitch = report.flags & EKF_GLITCH or report.pos_horiz_variance > 1
        else:
            glitch = report.flags & mavlink.ESTIMATOR_GPS_GLITCH or report.pos_horiz_ratio > 1
        if glitch:
            self._glitch_at = now

    def compare(self, report: MavMessage, estimate: Point, now: float) -> None:
        """Take one of GPS_REPORTS. Of two receivers, the one that strays may not be in use."""
        fix = sound_point(report.lat, report.lon, 0.0)
        alone = sum(now - at < FRESH_S for at in self._good_at.values()) == 1
        astray = fix and alone and not _flaw_in(report) and ground_m(fix, estimate) > ASTRAY_M
        self._astray_since = min(self._astray_since, now) if astray else math.inf
        if now - self._astray_since >= ASTRAY_S:  # a late copy comes between good reports
            self._glitch_at = now

    def glitching(self, now: float) -> bool:
        return now - self._glitch_at < SETTLE_S

    def doubt(self, now: float) -> str | None:
        """The end of a sentence that starts with the vehicle's name."""
        return self.flaw or ("has a GPS fix that is settling" if now < self._settled_at else None)


def _flaw_in(report: MavMessage) -> str | None:
    if report.fix_type < mavlink.GPS_FIX_TYPE_3D_FIX:
        return "has no GPS fix" if report.fix_type < 2 else "has no GPS fix in 3D"
    if report.eph != UNKNOWN_HDOP and report.eph / 100 > WORST_HDOP:
        return f"has a poor GPS fix: HDOP {report.eph / 100:.0f}"
    for error_mm, worst_m in ((report.h_acc, WORST_ACROSS_M), (report.v_acc, WORST_UP_M)):
        if error_mm != UNKNOWN_ACCURACY and error_mm / 1000 > worst_m:
            return f"has a poor GPS fix: {error_mm / 1000:.0f} m of error"
    return None
