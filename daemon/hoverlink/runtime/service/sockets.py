"""The daemon's input and output sockets."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import msgpack
import zmq

from hoverlink.runtime.config.file import Config
from hoverlink.runtime.service.binding import bind
from hoverlink.runtime.service.sandbox import warn_if_service
from hoverlink.runtime.service.security import Gate
from hoverlink_protocol.redial import Dialler
from hoverlink_protocol.transport import Socket, connect, default_input, default_output
from hoverlink_protocol.wire import MAX_MESSAGE_BYTES

# A frame up to this size is read and rejected; a larger one costs its sender the connection.
MAX_FRAME_BYTES = 32 << 20
# Plain integers: arithmetic on pyzmq's enums costs more than the calls themselves.
_POLLIN, _NOBLOCK, _SNDMORE = int(zmq.POLLIN), int(zmq.NOBLOCK), int(zmq.SNDMORE)


class Ports:
    """A SUB for inputs and an XPUB for outputs. Nothing here ever blocks, except `wait`."""

    def __init__(self, config: Config, wake_fd: int) -> None:
        self.inputs = config.sockets.input or (default_input(),)
        self.outputs = config.sockets.output or (default_output(),)
        warn_if_service(config)
        self._gate = Gate(config.security, (*self.inputs, *self.outputs, *config.sockets.connect))
        self._context: zmq.Context[Socket] = zmq.Context()
        self._inbox = self._context.socket(zmq.SUB)
        self._outbox = self._context.socket(zmq.XPUB)
        self._inbox.linger = self._outbox.linger = 0
        self._dialler = Dialler(self._inbox)
        self._bound: list[str] = []
        self._pack = msgpack.Packer().pack
        self._watched: list[Any] = [
            (self._inbox, _POLLIN),
            (self._outbox, _POLLIN),
            (wake_fd, _POLLIN),
        ]
        self.joined = False  # someone subscribed during the last `wait`
        self.traced = False  # someone subscribes to `trace` by name
        self.trace_joined = False
        self.answered = False  # the descriptor given to `watch` is readable
        self._also: int | None = None
        try:
            self._gate.start(self._context)
            self._open(config.sockets.connect)
        except BaseException:
            self.close()
            raise

    def _open(self, publishers: tuple[str, ...]) -> None:
        inbox, outbox = self._inbox, self._outbox
        inbox.subscribe(b"")  # to everything, so that a misspelt topic gets its reject
        inbox.maxmsgsize = MAX_FRAME_BYTES
        # Each queued message can pin a buffer of 8 KiB. The rest wait in the kernel, packed tight.
        inbox.rcvhwm = 100
        outbox.xpub_verbose = True  # report every new subscriber, not just the first
        outbox.maxmsgsize = 4096  # only subscriptions and handshakes come this way
        for socket, endpoints in ((inbox, self.inputs), (outbox, self.outputs)):
            for endpoint in endpoints:
                self._gate.guard(socket, endpoint)
                bind(socket, endpoint)
                self._bound.append(endpoint)
        # libzmq never redials a connection that it dropped for size, so these have no such limit.
        inbox.maxmsgsize = -1
        for endpoint in publishers:
            self._dialler.connect(endpoint, self._dial)
        self._watched += [(alarm, _POLLIN) for alarm in self._dialler.alarms]

    def _dial(self, socket: Socket, endpoint: str) -> None:
        self._gate.guard(socket, endpoint)
        connect(socket, endpoint)

    def watch(self, fd: int | None) -> None:
        """Let `wait` wake for this descriptor too, in place of the last."""
        self._watched = [item for item in self._watched if item[0] != self._also]
        self._watched += [] if fd is None else [(fd, _POLLIN)]
        self._also = fd

    def wait(self, timeout_s: float) -> bool:
        """Sleep until input, a subscriber, a signal or the timeout. Returns whether input waits."""
        self.joined = self.trace_joined = self.answered = waiting = False
        for socket, _ in zmq.zmq_poll(self._watched, math.ceil(timeout_s * 1000)):
            if socket is self._inbox:
                waiting = True
            elif socket is self._outbox:
                self._read_subscriptions()
            elif socket == self._also:
                self.answered = True
            else:
                self._dialler.tend()
        return waiting

    def _read_subscriptions(self) -> None:
        for _ in range(100):
            if not self._outbox.poll(0):
                return
            notice = self._outbox.recv()
            subscribed = notice[:1] == b"\x01"
            self.joined |= subscribed
            if notice[1:] == b"trace":
                self.traced = subscribed
                self.trace_joined |= subscribed

    def drain(self) -> Iterator[list[bytes]]:
        """Once `wait` has found input, yield it, cut down to what it takes to reject a monster."""
        inbox = self._inbox
        waiting = True
        while waiting:
            frames: list[bytes] = []
            more = True
            while more:
                frame = inbox.recv(_NOBLOCK, copy=False)
                more = frame.more
                if len(frames) < 3:
                    fits = len(frame) <= MAX_MESSAGE_BYTES
                    frames.append(frame.bytes if fits else bytes(MAX_MESSAGE_BYTES + 1))
            yield frames
            waiting = bool(zmq.zmq_poll(self._watched[:1], 0))  # cheaper than catching zmq.Again

    def publish(self, topic: str, fields: Mapping[str, object]) -> None:
        body = self._pack(fields)
        self._outbox.send(topic.encode(), _SNDMORE)
        self._outbox.send(body)

    def close(self) -> None:
        for endpoint in self._bound:
            if endpoint.startswith("ipc://"):
                Path(endpoint.removeprefix("ipc://")).unlink(missing_ok=True)
        self._dialler.close()
        self._inbox.close()
        self._outbox.close()
        self._gate.stop()
        self._context.term()
