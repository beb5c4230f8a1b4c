"""Endpoints, keys and socket options that the daemon and its clients share."""

import ipaddress
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import zmq
from zmq.utils import z85

from hoverlink_protocol.fields import Invalid, wrong

Socket = zmq.Socket[bytes]

SERVICE_DIRECTORY = Path("/run/hoverlink")


def runtime_directory() -> Path:
    """Where the default sockets are: the service's directory if it exists, else the user's."""
    if SERVICE_DIRECTORY.is_dir():
        return SERVICE_DIRECTORY
    if base := os.environ.get("XDG_RUNTIME_DIR"):
        return Path(base, "hoverlink")
    return Path(f"/tmp/hoverlink-{os.getuid()}")


def default_input() -> str:
    return f"ipc://{runtime_directory()}/input"


def default_output() -> str:
    return f"ipc://{runtime_directory()}/output"


@dataclass(frozen=True, slots=True)
class Endpoint:
    """The kind of field that holds `ipc://PATH` or `tcp://HOST:PORT`."""

    def check(self, name: str, value: Any) -> str:
        if isinstance(value, str) and value.isprintable():
            scheme, _, address = value.partition("://")
            host, _, port = address.rpartition(":")
            # Abstract sockets (@) have no permissions, and * is a path that no client can know.
            if scheme == "ipc" and address and address[0] not in "@*":
                if len(address.encode()) > zmq.IPC_PATH_MAX_LEN:
                    raise wrong(name, value, f"a path of at most {zmq.IPC_PATH_MAX_LEN} bytes")
                return value
            numbered = port.isascii() and port.isdigit() and len(port) < 6 and 0 < int(port) < 2**16
            if scheme == "tcp" and host and numbered and ";" not in host:
                return value
        raise wrong(name, value, "ipc://PATH or tcp://HOST:PORT")


def is_loopback(endpoint: str) -> bool:
    """Whether only this machine can reach an endpoint."""
    if endpoint.startswith("ipc://"):
        return True
    host = endpoint.removeprefix("tcp://").rpartition(":")[0].strip("[]")
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host in ("localhost", "lo")


def read_key(path: str | Path, *, secret: bool) -> tuple[bytes, bytes]:
    """Return the public and secret key of a ZeroMQ certificate; the secret may be empty."""
    from zmq.auth.certs import load_certificate

    try:
        public, private = load_certificate(path)
        valid = all(len(z85.decode(key)) == 32 for key in (public, private or public))
    except OSError as error:
        raise Invalid(f"{path}: cannot read the key: {error.strerror or 'no such file'}") from None
    except Exception:  # the Z85 decoder lets KeyError and struct.error through
        valid = False
    if not valid:
        raise Invalid(f"{path}: not a key file; make one with `hoverlink keygen`")
    if secret and not private:
        raise Invalid(f"{path}: holds no secret key; expected the .key_secret file")
    return public, private or b""


@dataclass(frozen=True)
class Keys:
    """What a client needs for CURVE: its own `.key_secret` file and the daemon's `.key` file."""

    key_file: str | Path
    server_key_file: str | Path


def prepare(socket: Socket, endpoint: str) -> None:
    """Set the options for the next bind or connect, which takes its own copy of them."""
    tcp = endpoint.startswith("tcp://")
    socket.ipv6 = tcp and "[" in endpoint
    # The kernel drops a peer that vanished. Not ZMTP heartbeats: redial.py says why.
    socket.tcp_keepalive = 1
    socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl, socket.tcp_keepalive_cnt = 1, 1, 3


def connect(socket: Socket, endpoint: str, keys: Keys | None = None) -> None:
    """Connect a client's socket. Keys apply to TCP; file permissions guard ipc."""
    prepare(socket, Endpoint().check("the endpoint", endpoint))
    socket.tcp_maxrt = 4000  # ms; keepalive does not run while sent data is unacknowledged
    if keys and endpoint.startswith("tcp://"):
        socket.curve_publickey, socket.curve_secretkey = read_key(keys.key_file, secret=True)
        socket.curve_serverkey, _ = read_key(keys.server_key_file, secret=False)
    try:
        socket.connect(endpoint)
    except zmq.ZMQError as error:
        raise Invalid(f"cannot connect to {endpoint}: {zmq.strerror(error.errno or 0)}") from None
