"""Asks the autopilot for streams, and remembers those that it refuses.

ArduCopter before 4.6 puts a text on the pilot's screen for each request that it refuses.
"""

from collections.abc import Mapping

from hoverlink.bridges.mavlink.codec import Codec, Ids, MavMessage, mavlink

REFUSALS = mavlink.MAV_RESULT_DENIED, mavlink.MAV_RESULT_UNSUPPORTED, mavlink.MAV_RESULT_FAILED
# Every version has these, and nothing flies without them, so they are never given up.
ESSENTIAL = mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT, mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE


class Streams:
    """An answer does not name its stream, so answers count only if a whole round has come."""

    def __init__(self) -> None:
        self._refused: set[int] = set()
        self._offered = set(ESSENTIAL)  # A stream that has arrived was not refused.
        self._asked: list[int] = []
        self._results: list[int] = []

    def receive(self, message: MavMessage) -> None:
        """Take any message from the autopilot."""
        self._offered.add(message.get_msgId())
        if (
            message.get_type() == "COMMAND_ACK"
            and message.command == mavlink.MAV_CMD_SET_MESSAGE_INTERVAL
            and message.target_component in (0, mavlink.MAV_COMP_ID_ONBOARD_COMPUTER)
        ):
            self._results.append(message.result)

    def request(self, codec: Codec, ids: Ids, periods_s: Mapping[int, float]) -> None:
        if len(self._results) == len(self._asked):
            answers = zip(self._asked, self._results, strict=True)
            self._refused |= {stream for stream, result in answers if result in REFUSALS}
        self._refused -= self._offered
        self._asked, self._results = [s for s in periods_s if s not in self._refused], []
        for stream in self._asked:
            codec.request_stream(ids, stream, periods_s[stream])
