"""Binding a ZeroMQ socket safely, for the daemon and the bridges."""

import errno
import fcntl
import os
import socket as unix
from pathlib import Path

import zmq

from hoverlink_protocol.fields import Invalid
from hoverlink_protocol.transport import SERVICE_DIRECTORY, Socket, prepare, runtime_directory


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
