"""The daemon's input and output sockets: binding them, securing them and using them."""

import errno
import fcntl
import math
import os
import socket as unix
from collections.abc import Iterable, Iterator, Mapping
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


def bind(socket: Socket, endpoint: str) -> None:
    """Bind without what libzmq does to an ipc path: replace whatever is there, even a peer."""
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
        fcntl.flock(directory, fcntl.LOCK_EX)  # two that start together look one at a time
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


class Gate:
    """Reads the keys, and refuses endpoints that would let a whole network in."""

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
        """Call this before binding: with nobody to ask, libzmq lets any key in."""
        if self._pair:
            from zmq.auth.thread import ThreadAuthenticator

            self._authenticator = ThreadAuthenticator(context)
            self._authenticator.configure_curve_callback(credentials_provider=self)
            self._authenticator.start()

    def callback(self, domain: str, key: bytes) -> bool:
        """pyzmq asks this about each client."""
        return key in self._allowed

    def guard(self, socket: Socket, endpoint: str) -> None:
        """Set the options for the next bind or connect."""
        if self._pair:
            socket.curve_publickey, socket.curve_secretkey = self._pair
            socket.curve_server = endpoint.startswith("tcp://")  # last: the keys switch CURVE on

    def stop(self) -> None:
        if self._authenticator:
            self._authenticator.stop()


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
