"""Logging that never blocks its caller, and the daemon's log of what has changed."""

import atexit
import os
import queue
import sys
import threading

import structlog
from structlog.typing import Processor

from hoverlink.navigator.reasons import TARGET_KEPT
from hoverlink_protocol.outputs import Hover, Mission, Reject, Status, StatusWarning

log = structlog.get_logger()

BACKLOG = 2000  # lines that may wait for a slow reader; further ones are dropped and counted
FLUSH_S = 0.3  # the longest that an exiting process waits for its last lines to be written


class _Writer:
    """A structlog logger that hands lines to a thread."""

    def __init__(self, fd: int) -> None:
        self.dropped = 0
        self._fd = fd
        self._lines: queue.Queue[str | None] = queue.Queue()
        self._thread = threading.Thread(target=self._write, name="log", daemon=True)
        self._thread.start()

    def msg(self, line: str) -> None:
        if self._lines.qsize() < BACKLOG:
            self._lines.put(line)
        else:
            self.dropped += 1

    debug = info = warning = error = critical = msg

    def _write(self) -> None:
        reported = 0
        while (line := self._lines.get()) is not None:
            data = (line + "\n").encode(errors="backslashreplace")
            try:
                while data:  # not through sys.stderr: its lock would hang the interpreter's exit
                    data = data[os.write(self._fd, data) :]
            except OSError:
                continue
            if self.dropped > reported and self._lines.empty():
                lost, reported = self.dropped - reported, self.dropped
                structlog.get_logger().warning("log lines dropped", count=lost)

    def flush(self) -> None:
        self._lines.put(None)
        self._thread.join(FLUSH_S)


def start_logging() -> None:
    """Log readable lines to a terminal, and JSON lines to anything else."""
    writer = _Writer(sys.stderr.fileno())
    atexit.register(writer.flush)
    render: Processor
    if sys.stderr.isatty():
        stamp = structlog.processors.TimeStamper("%H:%M:%S", utc=False)
        colours = not os.environ.get("NO_COLOR")
        render = structlog.dev.ConsoleRenderer(
            colors=colours, repr_native_str=True, sort_keys=False
        )
    else:
        stamp = structlog.processors.TimeStamper("iso")
        render = structlog.processors.JSONRenderer()
    structlog.configure(
        processors=[structlog.processors.add_log_level, stamp, render],
        logger_factory=lambda *_: writer,
    )


# These warnings are left out, because other lines of the log report them in more detail.
LOGGED_ELSEWHERE = ("waiting", "stale", "input_refused", "target_missed")


class ChangeLog:
    """Logs what has changed in the daemon's outputs, and sums them up in a line for systemd.

    It looks for changes at each `status`, so at most ten times a second.
    """

    def __init__(self) -> None:
        self.summary = "starting"
        self._hover: Hover | None = None
        self._move_reason = ""  # of the latest move; a later hold does not replace it
        self._state: object = None
        self._target: object = None
        self._alarm = False
        self._warnings: list[StatusWarning] = []
        self._zone_notes: list[str] = []

    def note_hover(self, hover: Hover) -> None:
        self._hover = hover
        if not self._move_reason or (hover["valid"] and hover["reason"] not in TARGET_KEPT):
            self._move_reason = hover["reason"]

    def note_reject(self, reject: Reject) -> None:
        log.warning("rejected", reason=reject["reason"], input_seq=reject["input_seq"])

    def note_mission(self, mission: Mission) -> None:
        before, self._zone_notes = self._zone_notes, mission.get("notes", [])
        for note in self._zone_notes:
            if note not in before:
                log.warning("zones", text=note)

    def note_status(self, status: Status) -> None:
        self._compare_status(status)
        self._compare_warnings(status["warnings"])

    def _compare_warnings(self, warnings: list[StatusWarning]) -> None:
        before, self._warnings = self._warnings, warnings
        codes = {warning["code"] for warning in warnings}
        for warning in warnings:
            if warning not in before and warning["code"] not in LOGGED_ELSEWHERE:
                log.warning("warning", **warning)
        for warning in before:
            if warning["code"] not in codes and warning["code"] not in LOGGED_ELSEWHERE:
                log.info("warning cleared", **warning)

    def _compare_status(self, status: Status) -> None:
        state, missing, hover = status["state"], status["missing"], self._hover
        if (state, missing) != self._state:
            self._state = state, missing
            write = log.warning if state == "stale" else log.info
            write("state changed", state=state, **({"missing": missing} if missing else {}))
        if state == "waiting" or hover is None:
            self.summary = f"waiting for {', '.join(missing) or 'input'}"
            return

        x_m, altitude_m = round(hover["x_m"], 1), round(hover["altitude_m"], 1)
        if (x_m, altitude_m) != self._target:
            self._target = x_m, altitude_m
            log.info("new target", x_m=x_m, altitude_m=altitude_m, reason=self._move_reason)
        self.summary = f"{state}: target x {x_m:g} m, altitude {altitude_m:g} m"
        if status["margin_db"] is None:
            return
        margin_db = round(status["margin_db"], 1)
        self.summary += f", margin {margin_db:+g} dB"
        if status["alarm"] != self._alarm:
            self._alarm = status["alarm"]
            if self._alarm:
                log.warning("error target missed", code="target_missed", margin_db=margin_db)
            else:
                log.info("error target met again", margin_db=margin_db)
