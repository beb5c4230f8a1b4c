"""Logging that cannot hold its caller up, however slowly standard error is read."""

import atexit
import os
import queue
import sys
import threading

import structlog
from structlog.typing import Processor

BACKLOG = 2000  # lines; more are dropped and counted
FLUSH_S = 0.3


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
