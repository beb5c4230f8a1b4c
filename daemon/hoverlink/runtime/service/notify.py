"""systemd's notification protocol, sd_notify(3): datagrams to $NOTIFY_SOCKET."""

import contextlib
import math
import os
import socket


class Notifier:
    """Does nothing outside systemd, and never blocks within it."""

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
