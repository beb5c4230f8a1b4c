"""The wfb-ng bridge's process: one connection, dialled again whenever it fails or falls silent."""

import math
import select
import socket
import time

import structlog

from hoverlink.bridges.health import Health
from hoverlink.bridges.wfb_ng.api import Framer
from hoverlink.bridges.wfb_ng.meter import Meter
from hoverlink.runtime.config import WfbNg
from hoverlink.runtime.service import Signals
from hoverlink_protocol import Invalid, Publisher

log = structlog.get_logger()

TICK_S, RETRY_S, SILENCE_S = 0.25, 0.5, 5.0


class Feed:
    """wfb-ng's messages. While there can be none, `trouble` says why."""

    def __init__(self, address: str) -> None:
        host, _, port = address.rpartition(":")
        self._address = host.strip("[]"), int(port)
        self._socket: socket.socket | None = None
        self._framer = Framer()
        self._active_at = -math.inf
        self.trouble: str | None = None

    def read(self, wake_fd: int) -> list[bytes]:
        """Wait a moment for messages, or until `wake_fd` is readable."""
        try:
            if not self._socket and time.monotonic() - self._active_at >= RETRY_S:
                self._active_at, self._framer = time.monotonic(), Framer()
                self._socket = socket.create_connection(self._address, timeout=1)
            ready, _, _ = select.select([wake_fd, self._socket or wake_fd], [], [], TICK_S)
            return self._receive(self._socket, self._socket in ready) if self._socket else []
        except (OSError, Invalid) as error:
            self.trouble = getattr(error, "strerror", None) or str(error)
            self.close()
            return []

    def _receive(self, line: socket.socket, readable: bool) -> list[bytes]:
        # Before reading: if it was this process that stood still, what waits is old news.
        if time.monotonic() - self._active_at > SILENCE_S:
            raise TimeoutError(f"it sent nothing for {SILENCE_S:g} s")
        if not readable:
            return []
        if not (data := line.recv(1 << 16)):
            raise ConnectionError("it closed the connection")
        self._active_at = time.monotonic()
        if messages := list(self._framer.feed(data)):
            self.trouble = None
        return messages

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None


def serve(settings: WfbNg, inputs: Publisher, signals: Signals) -> None:
    feed, meter = Feed(settings.connect), Meter(settings, time.monotonic())
    health = Health(f"wfb-ng, hop {settings.hop}", inputs)
    log.info("ready", address=settings.connect, hop=settings.hop)
    while not signals.stopping:
        messages, now = feed.read(signals.fd), time.monotonic()
        for message in messages:
            for topic, fields in meter.read(message, now):
                inputs.send(topic, **fields)
        warnings = dict(meter.warnings(now))
        if feed.trouble:
            warnings = {"wfb_ng_unreachable": f"no wfb-ng at {settings.connect}: {feed.trouble}"}
        named = {code: f"hop {settings.hop}: {text}" for code, text in warnings.items()}
        health.report(now, named, meter.counters)
    feed.close()
    log.info("stopped", **meter.counters)
