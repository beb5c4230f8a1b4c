"""Sends a radio bridge's warnings to the daemon, for `status.warnings`, and logs them."""

import math
from collections.abc import Mapping

import structlog

from hoverlink_protocol import Publisher

log = structlog.get_logger()

PERIOD_S = 1.0  # The daemon warns of a bridge whose `health` stops coming.


class Health:
    def __init__(self, source: str, inputs: Publisher) -> None:
        self._source, self._inputs = source, inputs
        self._codes: set[str] = set()
        self._sent_at = -math.inf

    def report(self, now: float, warnings: Mapping[str, str], details: Mapping[str, int]) -> None:
        """`warnings` maps each code to its text. Call this often: it sends once a second."""
        if now - self._sent_at < PERIOD_S:
            return
        for code in warnings.keys() - self._codes:
            log.warning(warnings[code], code=code)
        for code in self._codes - warnings.keys():
            log.info("warning cleared", code=code)
        self._codes, self._sent_at = set(warnings), now
        listed = [{"code": code, "text": text} for code, text in warnings.items()]
        self._inputs.send("health", source=self._source, warnings=listed, details=details)
