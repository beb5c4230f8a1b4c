"""Running as a Linux service: signals, scheduling, and the dealings with systemd."""

import contextlib
import math
import os
import resource
import signal
import socket
from collections.abc import Iterator
from pathlib import Path
from types import FrameType

import structlog

from hoverlink.base.checked import dump
from hoverlink.runtime.config import Config, Process

log = structlog.get_logger()


class Signals:
    """SIGTERM and SIGINT set `stopping`, SIGHUP sets `reloading`, and each makes `fd` readable."""

    def __init__(self, *, reloads: bool = False) -> None:
        self.stopping = self.reloading = False
        self.fd, wake_fd = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        signal.set_wakeup_fd(wake_fd, warn_on_full_buffer=False)
        signal.signal(signal.SIGTERM, self._stop)
        signal.signal(signal.SIGINT, self._stop)
        signal.signal(signal.SIGHUP, self._reload if reloads else self._stop)

    def _stop(self, number: int, frame: FrameType | None) -> None:
        self.stopping = True

    def _reload(self, number: int, frame: FrameType | None) -> None:
        self.reloading = True

    def clear_reload(self) -> None:
        self.reloading = False
        try:
            os.read(self.fd, 65536)
        except BlockingIOError:  # an earlier call took this signal's byte too
            return


# The flags of mlockall(2).
MCL_CURRENT = 1
MCL_FUTURE = 2
MCL_ONFAULT = 4


def schedule(process: Process) -> None:
    """Set the CPU affinity and real-time priority, or warn that it is not permitted.

    Call this before ZeroMQ starts its threads, so that they inherit both.
    """
    try:
        if process.cpus:
            os.sched_setaffinity(0, process.cpus)
    except OSError as error:
        log.warning("cannot set CPU affinity; running on", cpus=process.cpus, cause=error.strerror)
    try:
        if process.priority:
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(process.priority))
    except OSError as error:
        log.warning("cannot set real-time priority; running on", cause=error.strerror)


def lock_memory() -> None:
    """Keep the process in RAM, or warn that it is not permitted."""
    import ctypes

    # Under a finite limit, locking future pages would turn a later allocation into a crash.
    unlimited = resource.getrlimit(resource.RLIMIT_MEMLOCK)[0] == resource.RLIM_INFINITY
    flags = MCL_CURRENT | MCL_ONFAULT | (MCL_FUTURE if unlimited else 0)
    if ctypes.CDLL(None, use_errno=True).mlockall(flags) != 0:
        log.warning("cannot lock memory; running on", cause=os.strerror(ctypes.get_errno()))


class Notifier:
    """Reports to systemd, as in sd_notify(3). It never blocks, and does nothing outside systemd."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        watchdog_us = os.environ.get("WATCHDOG_USEC", "")
        ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        watched = ours and watchdog_us.isdigit() and int(watchdog_us) > 0
        self.period_s = int(watchdog_us) / 4e6 if watched else math.inf
        self._feed_at = -math.inf if watched else math.inf
        self._status = ""

    def send(self, text: str) -> None:
        if self._address:
            with contextlib.suppress(OSError):
                self._socket.sendto(text.encode(), socket.MSG_DONTWAIT, self._address)

    def status(self, line: str) -> None:
        if line != self._status:
            self._status = line
            self.send(f"STATUS={line}")

    def feed(self, now: float) -> None:
        """Feed the watchdog. Call it at least every `period_s`."""
        if now >= self._feed_at:
            self._feed_at = now + self.period_s / 2
            self.send("WATCHDOG=1")


# The folders that the shipped systemd units cannot see, and the setting that hides each.
HIDDEN_BY = {
    "/tmp": "PrivateTmp",
    "/var/tmp": "PrivateTmp",
    "/home": "ProtectHome",
    "/root": "ProtectHome",
    "/run/user": "ProtectHome",
    "/var/lib/hoverlink": "the recorder's StateDirectory",
    "/var/lib/private": "the recorder's StateDirectory",  # the link above points here
}


def hidden_paths(config: Config) -> Iterator[str]:
    """Yield a warning for each socket or file that lies in a folder which the units hide."""
    for section, table in dump(config).items():
        for key, value in table.items():
            for text in value if isinstance(value, tuple) else (value,):
                if key.endswith(("_file", "files")):
                    path, advice = text, "keep files in /etc/hoverlink"
                elif isinstance(text, str) and text.startswith("ipc://"):
                    path, advice = text[6:], "use a socket in /run/hoverlink, or TCP on 127.0.0.1"
                else:
                    continue
                for folder, setting in HIDDEN_BY.items():
                    if Path(os.path.realpath(Path("/", path))).is_relative_to(folder):
                        yield (
                            f"{section}.{key} is {text}, but hoverlink's systemd units do not "
                            f"share {folder} with other programs ({setting}): {advice}"
                        )


def warn_if_service(config: Config) -> None:
    """Log hidden paths. A socket in a private /tmp binds without error, but nobody reaches it."""
    if os.environ.get("SYSTEMD_EXEC_PID") == str(os.getpid()):
        for warning in hidden_paths(config):
            log.warning(warning)
