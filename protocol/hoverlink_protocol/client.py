"""A publisher of inputs and a subscriber to outputs. Both reconnect by themselves."""

import math
import time
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple, Self

import zmq

from hoverlink_protocol.fields import Fields, Invalid
from hoverlink_protocol.outputs import OUTPUT_TOPICS, Output, as_output
from hoverlink_protocol.redial import Dialler
from hoverlink_protocol.transport import Keys, Socket, connect, default_input, default_output
from hoverlink_protocol.wire import decode, encode

TEND_S = 0.25  # how often a client on TCP looks whether its daemon must be dialled again


class Message(NamedTuple):
    topic: str
    fields: Fields


class NoDaemon(TimeoutError):
    """No daemon could be reached at an endpoint, or it did not accept our key."""

    def __init__(self, endpoint: str) -> None:
        if endpoint.startswith("tcp://"):
            hint = "is it running, and are the keys right?"
        else:
            hint = "is it running, and may this user open the socket?"
        super().__init__(f"no daemon answers at {endpoint}: {hint}")


class _Client:
    def __init__(self, kind: int, endpoint: str, keys: Keys | None, linger_ms: int) -> None:
        self.endpoint = endpoint
        # A context of its own, so that closing flushes what was sent.
        self.socket: Socket = zmq.Context().socket(kind)
        self.socket.linger = linger_ms
        # Queue nothing for an absent daemon: it would mistake old messages for fresh input.
        self.socket.immediate = kind == zmq.XPUB
        self.socket.sndhwm = 100_000
        self._dialler = Dialler(self.socket)
        try:
            self._dialler.connect(endpoint, partial(connect, keys=keys))
        except Invalid:
            self.close()
            raise

    def close(self) -> None:
        self._dialler.close()
        self.socket.close()
        self.socket.context.term()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Publisher(_Client):
    """Sends inputs. It never blocks: what is sent while the daemon is away is dropped.

    ZeroMQ also drops what is sent before the daemon's subscription arrives, so the constructor
    waits for that, and raises `NoDaemon` after `wait_s`. With `wait_s=0` it does neither.
    """

    def __init__(
        self, endpoint: str | None = None, *, keys: Keys | None = None, wait_s: float = 2.0
    ) -> None:
        super().__init__(zmq.XPUB, endpoint or default_input(), keys, linger_ms=500)
        self._seq, self._tend_at = 0, 0.0
        if wait_s and not self.socket.poll(round(wait_s * 1000)):
            self.close()
            raise NoDaemon(self.endpoint)

    def send(self, topic: str, /, **fields: Any) -> int:
        """Send one input and return its `seq`, which counts up unless it is given."""
        self._seq += 1
        seq: int = fields.setdefault("seq", self._seq)
        self.send_frames(encode(topic, fields))
        return seq

    def send_frames(self, frames: list[bytes]) -> None:
        if self._dialler.alarms and (now := time.monotonic()) >= self._tend_at:
            self._tend_at = now + TEND_S
            self._dialler.tend()
        while self.socket.poll(0):  # a notice arrives at each reconnection
            self.socket.recv()
        self.socket.send_multipart(frames)


class Subscriber(_Client):
    """Receives outputs: the given topics, or `hover`, `split`, `status` and `reject`."""

    def __init__(self, *topics: str, endpoint: str | None = None, keys: Keys | None = None) -> None:
        super().__init__(zmq.SUB, endpoint or default_output(), keys, linger_ms=0)
        for topic in topics or OUTPUT_TOPICS:
            self.socket.subscribe(topic)

    def receive(self, timeout_s: float | None = None) -> Message | None:
        """Return the next message, or None if none came in time."""
        if self._dialler.alarms:
            if not self._await_tcp(math.inf if timeout_s is None else timeout_s):
                return None
        elif timeout_s is not None and not self.socket.poll(max(0, round(timeout_s * 1000))):
            return None
        return Message(*decode(self.socket.recv_multipart()))

    def _await_tcp(self, timeout_s: float) -> bool:
        deadline = time.monotonic() + timeout_s
        while not self.socket.poll(round(1000 * max(0, min(deadline - time.monotonic(), TEND_S)))):
            self._dialler.tend()
            if time.monotonic() >= deadline:
                return False
        return True

    def drain(self) -> Iterator[Message]:
        """Yield the messages that are waiting, oldest first."""
        while message := self.receive(0):
            yield message

    def outputs(self) -> Iterator[Output]:
        """As `drain`, with the types of `hoverlink_protocol.outputs` for a type checker."""
        return map(as_output, self.drain())

    def __iter__(self) -> Iterator[Message]:
        while message := self.receive():
            yield message
