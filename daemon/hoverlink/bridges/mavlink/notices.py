"""What the pilot is told in the ground station: briefly, and seldom."""

from collections.abc import Callable

import structlog

log = structlog.get_logger()

BURST = 4
REFILL_S = 10.0


class Notices:
    """Each subject has one current text. A change that must wait may be overtaken by the next."""

    def __init__(self, send: Callable[[str, bool], None]) -> None:
        self._send = send
        self._current: dict[str, tuple[str, bool]] = {}
        self._told: dict[str, str] = {}
        self._credit, self._credit_at = float(BURST), 0.0

    def set(self, subject: str, text: str, *, warning: bool = False) -> None:
        if self._current.get(subject) != (text, warning):
            self._current[subject] = text, warning
            (log.warning if warning else log.info)(text)

    def __contains__(self, subject: str) -> bool:
        return subject in self._current

    def flush(self, now: float) -> None:
        self._credit = min(BURST, self._credit + (now - self._credit_at) / REFILL_S)
        self._credit_at = now
        for subject, (text, warning) in self._current.items():
            if self._told.get(subject) != text and self._credit >= 1:
                self._credit -= 1
                self._told[subject] = text
                self._send(f"hoverlink: {text}", warning)
