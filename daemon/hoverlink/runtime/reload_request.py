"""How `hoverlink reload` asks a daemon to reload, and learns whether it did.

The command listens on an abstract Unix socket that is named after the daemon's process, and sends
SIGHUP. At each SIGHUP the daemon connects there, if it can, before it reads anything, and later
sends its verdict. So whoever may signal the daemon may ask, and the answer does not depend on the
file that is in question, on the daemon's endpoints or on its keys.
"""

import errno
import json
import os
import signal
import socket
import struct
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

READ_S = 80.0  # allowed for reading the files; systemd gives up on a reload after 90 s
ANSWER_S = READ_S + 5  # allowed for the verdict, so that the daemon gives up before the command
RETRY_S = 0.1  # between the command's checks that the daemon is still there
MAX_CAUSE_CHARACTERS = 2000  # so that a verdict fits in one packet
MAX_VERDICT_BYTES = 1 << 16  # enough for the longest cause and file name, however they are escaped

_CREDENTIALS = struct.Struct("iII")  # the process, user and group of SO_PEERCRED in unix(7)


class Verdict(NamedTuple):
    file: str | None  # The daemon's configuration file, if it has one.
    refusal: str | None  # It is None if the reload was taken.


class NoVerdict(Exception):
    """The daemon did not say whether it reloaded."""


class Requester:
    """The daemon's end. It never blocks, and does nothing after a plain SIGHUP."""

    def __init__(self) -> None:
        self._connection: socket.socket | None = None
        with suppress(OSError), _socket() as connection:
            connection.setblocking(False)
            connection.connect(_address(os.getpid()))
            # Anyone can listen at an abstract address, and a refusal may quote the file.
            if _peer(connection)[1] in (0, os.getuid()):
                self._connection = connection.dup()

    def answer(self, file: str | None, refusal: str | None) -> None:
        if self._connection:
            verdict = Verdict(file, refusal and refusal[:MAX_CAUSE_CHARACTERS])
            with suppress(OSError), self._connection:
                self._connection.send(json.dumps(verdict).encode())


def request_reload(pid: int, timeout_s: float) -> Verdict:
    """The command's end. Raises `NoVerdict`."""
    deadline = time.monotonic() + timeout_s
    try:
        _check_daemon(pid)
        with _call(pid, deadline) as connection:
            connection.settimeout(max(deadline - time.monotonic(), RETRY_S))
            if data := connection.recv(MAX_VERDICT_BYTES):
                return Verdict(*json.loads(data))
    except TimeoutError:
        raise NoVerdict(
            f"no answer from process {pid} within {timeout_s:g} s: "
            "it may yet reload, and its log will say"
        ) from None
    except ProcessLookupError:
        raise NoVerdict(f"no answer: process {pid} is not running") from None
    except PermissionError:
        raise NoVerdict(f"process {pid} is another user's: ask as that user, or as root") from None
    raise NoVerdict(f"no answer: process {pid} ended during the reload")


def _check_daemon(pid: int) -> None:
    """SIGHUP ends most programs, so a mistyped number must not get one."""
    try:
        words = Path(f"/proc/{pid}/cmdline").read_bytes().split(b"\0")
        caught = Path(f"/proc/{pid}/status").read_bytes().split(b"SigCgt:")[1].split()[0]
    except OSError:  # It has gone, which the signal will show, or a sandbox hides it.
        return
    if b"run" not in words or not any(b"hoverlink" in word for word in words):
        raise NoVerdict(f"process {pid} is not `hoverlink run`")
    if not int(caught, 16) & 1 << signal.SIGHUP - 1:
        raise NoVerdict(f"process {pid} is still starting")


def _call(pid: int, deadline: float) -> socket.socket:
    """Signal the daemon, and return the connection that it makes."""
    with _socket() as listener:
        for _ in _while_running(pid, deadline):
            try:
                listener.bind(_address(pid))
                break
            except OSError as error:
                if error.errno != errno.EADDRINUSE:
                    raise
                time.sleep(RETRY_S)  # Another command is calling the same daemon.
        listener.listen()
        listener.settimeout(RETRY_S)
        os.kill(pid, signal.SIGHUP)
        for _ in _while_running(pid, deadline):
            with suppress(TimeoutError):
                connection = listener.accept()[0]
                if _peer(connection)[0] == pid:
                    break
                connection.close()
        return connection


def _while_running(pid: int, deadline: float) -> Iterator[None]:
    """Yield until the process ends or the time is up, and then raise an error that says which."""
    while time.monotonic() < deadline:
        os.kill(pid, 0)
        yield
    raise TimeoutError


def _socket() -> socket.socket:
    return socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)


def _address(pid: int) -> str:
    return f"\0hoverlink/reload/{pid}"


def _peer(connection: socket.socket) -> tuple[int, ...]:
    data = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
    return _CREDENTIALS.unpack(data)
