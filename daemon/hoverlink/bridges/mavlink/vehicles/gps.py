"""Whether a vehicle's GPS is good enough to follow. One that never says is taken to be."""

import math

from hoverlink.bridges.mavlink.line.codec import MavMessage, mavlink

GPS_REPORTS = ("GPS_RAW_INT", "GPS2_RAW")
SETTLE_S = 5.0  # a receiver's first fixes can be hundreds of metres out
WORST_HDOP, WORST_ACROSS_M, WORST_UP_M = 10.0, 20.0, 30.0
UNKNOWN_HDOP, UNKNOWN_ACCURACY = 2**16 - 1, 2**32 - 1
FRESH_S = 5.0


class Gps:
    def __init__(self) -> None:
        self.fix_type: int | None = None
        self.flaw: str | None = None  # of the best receiver, as it last reported
        self._good_at = dict.fromkeys(GPS_REPORTS, -math.inf)
        self._settled_at = -math.inf

    def hear(self, report: MavMessage, now: float) -> None:
        flaw = _flaw_in(report)
        self._good_at[report.get_type()] = -math.inf if flaw else now
        if flaw and now - max(self._good_at.values()) < FRESH_S:
            return  # the other receiver is good
        if self.flaw and not flaw:
            self._settled_at = now + SETTLE_S
        self.fix_type, self.flaw = report.fix_type, flaw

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
