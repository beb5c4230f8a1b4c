"""The daemon's input and output sockets: binding them, securing them and using them."""

import errno
import fcntl
import importlib
import math
import os
import socket as unix
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgpack
import zmq

from hoverlink.runtime.config import Config, Security
from hoverlink.runtime.service import warn_if_service
from hoverlink_protocol.fields import Invalid
from hoverlink_protocol.redial import Dialler
from hoverlink_protocol.transport import (
    SERVICE_DIRECTORY,
    Socket,
    connect,
    default_input,
    default_output,
    is_loopback,
    prepare,
    read_key,
    runtime_directory,
)
from hoverlink_protocol.wire import MAX_MESSAGE_BYTES

if TYPE_CHECKING:
    from zmq.auth.thread import ThreadAuthenticator

# A frame up to this size is read and rejected. A larger one costs its sender the connection.
MAX_FRAME_BYTES = 32 << 20
MAX_FRAMES = 3  # kept of one message: one more than a valid input has, so that it is rejected
MAX_DISCARDS = 1000  # further frames dropped at a time, since a message may have millions
MAX_SUBSCRIPTIONS = 100  # read in one turn, so that a flood of them cannot stall the loop

# pyzmq's enums cost more than the calls that take them, so these are plain integers.
_POLLIN = int(zmq.POLLIN)
_NOBLOCK = int(zmq.NOBLOCK)
_SNDMORE = int(zmq.SNDMORE)
# `zmq.Socket.send` wraps this in Python, for options that the daemon does not use.
_send = zmq.backend.Socket.send


class DaemonSockets:
    """A SUB socket for inputs and an XPUB socket for outputs. Only `wait` ever blocks."""

    def __init__(self, config: Config, signal_fd: int) -> None:
        self.inputs = config.sockets.input or (default_input(),)
        self.outputs = config.sockets.output or (default_output(),)
        self.input_waiting = False  # `receive` has a message
        self.traced = False  # someone subscribes to `trace` by name
        # These three say what happened during the last `wait`.
        self.joined = False  # someone subscribed
        self.trace_joined = False  # someone subscribed to `trace`
        self.planner_readable = False

        warn_if_service(config)
        endpoints = *self.inputs, *self.outputs, *config.sockets.connect
        self._access = AccessControl(config.security, endpoints)
        self._context: zmq.Context[Socket] = zmq.Context()
        self._inbox = self._context.socket(zmq.SUB)
        self._outbox = self._context.socket(zmq.XPUB)
        self._inbox.linger = self._outbox.linger = 0
        self._poll_inbox = [(self._inbox, _POLLIN)]
        self._poll_all: list[Any] = [
            (self._inbox, _POLLIN),
            (self._outbox, _POLLIN),
            (signal_fd, _POLLIN),
        ]
        self._planner_fd: int | None = None
        self._discarding = False  # the inbox is part of the way through a rejected message
        self._dialler = Dialler(self._inbox)
        self._bound: list[str] = []
        self._pack = msgpack.Packer().pack
        try:
            self._access.start(self._context)
            self._open(config.sockets.connect)
        except BaseException:
            self.close()
            raise
        self._poll_all += [(alarm, _POLLIN) for alarm in self._dialler.alarms]
        if self._dialler.alarms:  # the dialler would import this in the loop
            importlib.import_module("zmq.utils.monitor")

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
                self._access.secure(socket, endpoint)
                bind(socket, endpoint)
                self._bound.append(endpoint)
        # libzmq never redials a connection that it dropped for size, so these have no such limit.
        inbox.maxmsgsize = -1
        for endpoint in publishers:
            self._dialler.connect(endpoint, self._dial)

    def _dial(self, socket: Socket, endpoint: str) -> None:
        self._access.secure(socket, endpoint)
        connect(socket, endpoint)

    def watch_planner(self, fd: int | None) -> None:
        """Make `wait` wake for the planner's descriptor too, in place of its previous one."""
        if self._planner_fd is not None:
            self._poll_all.remove((self._planner_fd, _POLLIN))
        if fd is not None:
            self._poll_all.append((fd, _POLLIN))
        self._planner_fd = fd

    def wait(self, timeout_s: float) -> None:
        """Sleep until input, a subscriber, a plan result, a signal or the timeout."""
        self.input_waiting = self.joined = self.trace_joined = self.planner_readable = False
        for ready, _ in zmq.zmq_poll(self._poll_all, math.ceil(timeout_s * 1000)):
            if ready is self._inbox:
                self.input_waiting = not self._discarding or self._discard()
            elif ready is self._outbox:
                self._read_subscriptions()
            elif ready == self._planner_fd:
                self.planner_readable = True
            else:
                self._dialler.tend()

    def _read_subscriptions(self) -> None:
        for _ in range(MAX_SUBSCRIPTIONS):
            if not self._outbox.poll(0):
                return
            notice = self._outbox.recv()
            subscribed = notice[:1] == b"\x01"
            self.joined |= subscribed
            if notice[1:] == b"trace":
                self.traced = subscribed
                self.trace_joined |= subscribed

    def receive(self) -> list[bytes]:
        """Return the next input's frames. Call this only while `input_waiting` is set.

        An oversized message is cut down to just enough for the navigator to reject it.
        """
        frames: list[bytes] = []
        more = True
        while more and len(frames) < MAX_FRAMES:
            frame = self._inbox.recv(_NOBLOCK, False)
            more, fits = frame.more, len(frame) <= MAX_MESSAGE_BYTES
            frames.append(frame.bytes if fits else bytes(MAX_MESSAGE_BYTES + 1))
        # Polling is cheaper than catching zmq.Again.
        self.input_waiting = self._discard() if more else bool(zmq.zmq_poll(self._poll_inbox, 0))
        return frames

    def _discard(self) -> bool:
        """Drop some of what is left of a message. Return whether the next one can be received."""
        for _ in range(MAX_DISCARDS):
            self._discarding = self._inbox.recv(_NOBLOCK, False).more
            if not self._discarding:
                return bool(zmq.zmq_poll(self._poll_inbox, 0))
        return False

    def publish(self, topic: str, fields: Mapping[str, object]) -> None:
        body = self._pack(fields)
        _send(self._outbox, topic.encode(), _SNDMORE)
        _send(self._outbox, body)

    def close(self) -> None:
        for endpoint in self._bound:
            if endpoint.startswith("ipc://"):
                Path(endpoint.removeprefix("ipc://")).unlink(missing_ok=True)
        self._dialler.close()
        self._inbox.close()
        self._outbox.close()
        self._access.stop()
        self._context.term()


class AccessControl:
    """Decides who may steer the drone: file permissions guard ipc, and CURVE guards TCP.

    The constructor reads the keys, and refuses an endpoint that would let a whole network in.
    """

    def __init__(self, security: Security, endpoints: Iterable[str]) -> None:
        self._pair = read_key(security.key_file, secret=True) if security.key_file else None
        self._allowed = {read_key(path, secret=False)[0] for path in security.allowed_key_files}
        self._authenticator: ThreadAuthenticator | None = None
        for endpoint in endpoints:
            if not (is_loopback(endpoint) or self._pair or security.trusted_network):
                raise Invalid(
                    f"{endpoint} reaches beyond loopback, and whoever can publish there can move "
                    "the drone: set security.key_file and security.allowed_key_files for CURVE "
                    "(`hoverlink keygen` makes keys), or security.trusted_network = true"
                )

    def start(self, context: zmq.Context[Socket]) -> None:
        """Call this before binding, because without an authenticator libzmq lets any key in."""
        if self._pair:
            from zmq.auth.thread import ThreadAuthenticator

            self._authenticator = ThreadAuthenticator(context)
            self._authenticator.configure_curve_callback(credentials_provider=self)
            self._authenticator.start()

    def callback(self, domain: str, key: bytes) -> bool:
        """pyzmq calls this to learn whether a client's key is allowed."""
        return key in self._allowed

    def secure(self, socket: Socket, endpoint: str) -> None:
        """Set the CURVE options for the socket's next bind or connect."""
        if self._pair:
            socket.curve_publickey, socket.curve_secretkey = self._pair
            # This comes last, because setting the keys switches CURVE on.
            socket.curve_server = endpoint.startswith("tcp://")

    def stop(self) -> None:
        if self._authenticator:
            self._authenticator.stop()


def bind(socket: Socket, endpoint: str) -> None:
    """Bind a socket. Unlike libzmq, never replace a file or a live socket at an ipc path."""
    prepare(socket, endpoint)
    try:
        if endpoint.startswith("ipc://"):
            _bind_ipc(socket, Path(endpoint.removeprefix("ipc://")))
        else:
            socket.bind(endpoint.replace("//localhost:", "//127.0.0.1:"))
    except (OSError, zmq.ZMQError) as error:
        cause = os.strerror(error.errno or 0)
        if error.errno == errno.EADDRINUSE:
            cause = "it is already in use; is another hoverlink running?"
        raise Invalid(f"cannot bind {endpoint}: {cause}") from None


def _bind_ipc(socket: Socket, path: Path) -> None:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    directory = os.open(path.parent, os.O_RDONLY)
    try:
        private = path.parent == runtime_directory() != SERVICE_DIRECTORY
        if private and os.fstat(directory).st_uid != os.getuid():  # anyone can make one in /tmp
            raise Invalid(f"{path.parent} belongs to another user")
        fcntl.flock(directory, fcntl.LOCK_EX)  # daemons that start together take turns
        if path.exists() and not path.is_socket():
            raise Invalid(f"cannot bind ipc://{path}: a file that is no socket is there")
        with unix.socket(unix.AF_UNIX) as probe:
            probe.setblocking(False)
            if probe.connect_ex(str(path)) not in (errno.ENOENT, errno.ECONNREFUSED):
                code = errno.EADDRINUSE if os.access(path, os.W_OK) else errno.EACCES
                raise OSError(code, os.strerror(code))
        socket.bind(f"ipc://{path}")
        path.chmod(0o660)  # connecting needs write permission, and the group may connect
    finally:
        os.close(directory)
