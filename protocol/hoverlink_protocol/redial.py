"""Dialling a TCP peer again after it vanished without closing, as it does on a radio link.

ZMTP heartbeats would notice that, but libzmq aborts the process if they meet a full receive queue
(libzmq issues 3937, 4364 and 4767). So they run on a second connection, which carries no messages.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

import zmq

from hoverlink_protocol.transport import Socket

HEARTBEAT_MS = 1000  # between heartbeats
PATIENCE_MS = 3000  # a peer that is silent for this long is lost
TOGETHER_S = 2.0  # two connections that end within this time had one cause


class _Events:
    """A socket's connections and disconnections, each with the peer's address."""

    def __init__(self, socket: Socket, wanted: int) -> None:
        self._source, address = socket, f"inproc://events-{id(self)}"
        socket.monitor(address, wanted)
        self.socket: Socket = socket.context.socket(zmq.PAIR)
        self.socket.rcvhwm = 0  # a full queue would block libzmq's I/O thread
        self.socket.connect(address)

    def __iter__(self) -> Iterator[tuple[int, bytes]]:
        from zmq.utils.monitor import parse_monitor_message  # it brings asyncio; only TCP needs it

        while self.socket.poll(0):
            event = parse_monitor_message(self.socket.recv_multipart())
            yield event["event"], event["endpoint"]

    def close(self) -> None:
        self._source.monitor(None, 0)
        self.socket.close(0)


class _Heartbeat:
    """The second connection to a peer, which carries only heartbeats."""

    def __init__(
        self, endpoint: str, dial: Callable[[Socket, str], None], socket: Socket, events: _Events
    ) -> None:
        self.endpoint, self.dial, self.socket, self.events = endpoint, dial, socket, events
        self.lost: bytes | None = None  # the peer's address, while it is lost
        self.lost_at = 0.0

    def returned(self, now: float) -> bytes | None:
        """The peer's address, if it was lost and has been reached again since the last call."""
        peer = None
        for event, address in self.events:
            if event == zmq.EVENT_DISCONNECTED:
                self.lost, self.lost_at = address, now
            else:
                peer, self.lost = self.lost, None
        return peer


class Dialler:
    """Connects a SUB or an XPUB. Call `tend` often, or when one of `alarms` is readable."""

    def __init__(self, socket: Socket) -> None:
        self.alarms: list[Socket] = []  # none without TCP, and then `tend` has nothing to do
        self._socket = socket
        self._heartbeats: list[_Heartbeat] = []
        self._events: _Events | None = None
        self._closed_at: dict[bytes, float] = {}

    def connect(self, endpoint: str, dial: Callable[[Socket, str], None]) -> None:
        """`dial` sets a socket's keys and connects it."""
        if endpoint.startswith("tcp://"):
            if not self._events:
                self._events = _Events(self._socket, zmq.EVENT_DISCONNECTED)
                self.alarms.append(self._events.socket)
            idle = self._socket.context.socket(zmq.SUB if self._socket.type == zmq.SUB else zmq.PUB)
            idle.heartbeat_ivl, idle.heartbeat_timeout = HEARTBEAT_MS, PATIENCE_MS
            events = _Events(idle, zmq.EVENT_CONNECTED | zmq.EVENT_DISCONNECTED)
            self._heartbeats.append(_Heartbeat(endpoint, dial, idle, events))
            self.alarms.append(events.socket)
            dial(idle, endpoint)
        dial(self._socket, endpoint)

    def tend(self) -> None:
        """Replace each connection that still seems open although its heartbeat had to reconnect."""
        now = time.monotonic()
        self._closed_at.update((peer, now) for _, peer in self._events or ())
        for heartbeat in self._heartbeats:
            peer = heartbeat.returned(now)
            # If libzmq saw the main connection close, it dials again by itself.
            if peer and self._closed_at.pop(peer, -math.inf) < heartbeat.lost_at - TOGETHER_S:
                with suppress(zmq.ZMQError):  # libzmq forgets an endpoint that it gave up on
                    self._socket.disconnect(heartbeat.endpoint)
                heartbeat.dial(self._socket, heartbeat.endpoint)

    def close(self) -> None:
        """Call this before closing the socket."""
        for heartbeat in self._heartbeats:
            heartbeat.events.close()
            heartbeat.socket.close(0)
        if self._events:
            self._events.close()
        self.alarms, self._heartbeats, self._events = [], [], None
