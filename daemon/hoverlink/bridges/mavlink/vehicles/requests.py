"""What the bridge asks of the autopilot: streams, its home and parameters. None is a command."""

import math

from hoverlink.bridges.mavlink.line.codec import Codec, mavlink
from hoverlink.bridges.mavlink.vehicles.autopilot import Autopilot
from hoverlink.bridges.mavlink.vehicles.home import REPORTED
from hoverlink.bridges.mavlink.vehicles.parameters import ARDUPILOT, PX4, WANTED

RETRY_S, TRIES = 2.0, 3
REFRESH_S = 15.0  # the pilot may edit a parameter, and a ground station may change a rate
STREAMS_S = {
    mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: 0.2,
    mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: 0.2,
    mavlink.MAVLINK_MSG_ID_GPS_RAW_INT: 0.5,
    mavlink.MAVLINK_MSG_ID_GPS2_RAW: 0.5,
    mavlink.MAVLINK_MSG_ID_HOME_POSITION: 1.0,
    mavlink.MAVLINK_MSG_ID_SYS_STATUS: 1.0,
    mavlink.MAVLINK_MSG_ID_FLIGHT_INFORMATION: 2.0,
}
OWN_STREAMS_S = {
    ARDUPILOT: {
        # Quick, so that a target from the pilot is seen before ours replaces it.
        mavlink.MAVLINK_MSG_ID_POSITION_TARGET_GLOBAL_INT: 0.1,
        mavlink.MAVLINK_MSG_ID_POSITION_TARGET_LOCAL_NED: 0.2,
        mavlink.MAVLINK_MSG_ID_EKF_STATUS_REPORT: 1.0,
    },
    PX4: {mavlink.MAVLINK_MSG_ID_ESTIMATOR_STATUS: 1.0},
}
READS = 2  # of parameters in one tick, for a slow line's sake


class Requests:
    def __init__(self, codec: Codec, autopilot: Autopilot) -> None:
        self._codec, self._autopilot = codec, autopilot
        self._asked_at = -math.inf
        self._tries, self._was_armed = 0, autopilot.armed
        self._unread: list[str] = []

    def tick(self, now: float) -> None:
        autopilot, codec = self._autopilot, self._codec
        wanted, homeless = WANTED[autopilot.make], autopilot.home.source != REPORTED
        if autopilot.armed and not self._was_armed:  # which has set home anew
            codec.ask_once(autopilot.ids, mavlink.MAVLINK_MSG_ID_HOME_POSITION)
        self._was_armed = autopilot.armed
        lacking = homeless or len(autopilot.parameters) < len(wanted)
        urgent = not autopilot.streaming(now) or (lacking and self._tries < TRIES)
        if now - self._asked_at >= (RETRY_S if urgent else REFRESH_S):
            self._asked_at, self._tries = now, self._tries + 1
            for stream, period_s in (STREAMS_S | OWN_STREAMS_S[autopilot.make]).items():
                codec.ask_for_stream(autopilot.ids, stream, period_s)
            if homeless:
                codec.ask_once(autopilot.ids, mavlink.MAVLINK_MSG_ID_HOME_POSITION)
            self._unread = [
                name for name in wanted if not (urgent and name in autopilot.parameters)
            ]
        for name in self._unread[:READS]:
            codec.out.param_request_read_send(*autopilot.ids, name.encode(), -1)
        del self._unread[:READS]
