"""The line to the autopilot, which is a socket or a serial port.

pymavlink's own connections block while they dial, spin when a TCP peer closes, and run an address
that names a program. These only move bytes, and reopen at a slow pace.
"""

import contextlib
import os
import socket
import threading
from concurrent.futures import Future
from typing import Any

import serial
import structlog

from hoverlink.bridges.mavlink.line.address import is_numeric, parse_address

log = structlog.get_logger()

RETRY_S = 1.0
SILENCE_S = 5.0  # after which a stream is reopened, and a UDP peer forgotten
MAX_PEERS = 8
MAX_DATAGRAMS = 64  # in one read
Found = tuple[socket.AddressFamily, Any]


class Lookup:
    def __init__(self, host: str, port: int, *, by_turns: bool) -> None:
        """A name may have several addresses. Unless they are tried `by_turns`, IPv4's is used."""
        self._where, self._by_turns = (host, port), by_turns
        self._answer: Future[list[Found]] | None = None
        self._turn = 0

    def poll(self) -> Found | None:
        """An address, or None while the answer is awaited. Raises `OSError` if there is none."""
        if self._answer is None:
            self._answer = Future()
            if is_numeric(self._where[0]):
                self._ask(self._answer)
            else:  # not an executor's thread, for which the process would wait at its exit
                threading.Thread(target=self._ask, args=(self._answer,), daemon=True).start()
        if not self._answer.done():
            return None
        answer, self._answer = self._answer, None
        found = answer.result()
        turn, self._turn = self._turn, self._turn + self._by_turns
        return found[turn % len(found)]

    def _ask(self, answer: Future[list[Found]]) -> None:
        try:
            records = socket.getaddrinfo(*self._where, type=socket.SOCK_STREAM)
            answer.set_result(sorted((record[0], record[4]) for record in records))
        except (OSError, ValueError) as error:
            answer.set_exception(error)


class Port:
    def __init__(self, address: str, baud: int) -> None:
        self.address = address
        self._kind, host, number = parse_address(address, baud)
        self._device = host, number
        self._lookup = Lookup(host, number, by_turns=self._kind == "tcp")  # only a call can fail
        self._line: Any = None  # a socket or a serial port
        self._listening = False  # for tcpin, until a peer arrives
        self._peers: dict[Any, float] = {}  # for UDP: when each was last heard
        self._open_at = self._heard_at = 0.0
        self._fault = ""

    def fileno(self) -> int | None:
        return None if self._line is None else int(self._line.fileno())

    def maintain(self, now: float) -> None:
        """Open the line if it is closed, and drop a connection that has gone silent."""
        if self._line is None and now >= self._open_at:
            try:
                self._open()
                self._heard_at = now
            except (OSError, ValueError) as error:
                self._fail(error, now)
        stream = self._kind in ("tcp", "tcpin") and not self._listening
        if self._line is not None and stream and now - self._heard_at > SILENCE_S:
            self._fail(TimeoutError("the peer is silent"), now)

    def _open(self) -> None:
        if self._kind == "serial":
            self._line = serial.Serial(*self._device, timeout=0, exclusive=True)
            return
        if (found := self._lookup.poll()) is None:
            return
        (family, where), udp = found, self._kind.startswith("udp")
        line = self._line = socket.socket(family, socket.SOCK_DGRAM if udp else socket.SOCK_STREAM)
        line.setblocking(False)
        if self._kind == "udpin":
            line.bind(where)
        elif self._kind == "tcpin":
            line.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            line.bind(where)
            line.listen(1)
            self._listening = True
        else:
            with contextlib.suppress(BlockingIOError):  # the outcome shows at the first read
                line.connect(where)
        if not udp:
            line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def read(self, now: float) -> bytes:
        """Call this when `fileno` is readable."""
        try:
            data = self._read(now)
        except BlockingIOError:
            return b""
        except OSError as error:
            self._fail(error, now)
            return b""
        if data:
            self._heard_at, self._fault = now, ""
        return data

    def _read(self, now: float) -> bytes:
        if self._listening:
            with self._line as listener:
                self._line, _ = listener.accept()
            self._line.setblocking(False)
            self._listening, self._heard_at = False, now
            return b""
        if self._kind.startswith("udp"):
            return self._read_datagrams(now)
        if data := os.read(self._line.fileno(), 4096):
            return data
        raise ConnectionError("the other end closed")

    def _read_datagrams(self, now: float) -> bytes:
        """All that are waiting, so that the bridge does not answer old news."""
        self._peers = {p: at for p, at in self._peers.items() if now - at < SILENCE_S}
        datagrams = []
        with contextlib.suppress(BlockingIOError):
            for _ in range(MAX_DATAGRAMS):
                data, peer = self._line.recvfrom(65536)
                datagrams.append(data)
                if peer in self._peers or len(self._peers) < MAX_PEERS:
                    self._peers[peer] = now
        return b"".join(datagrams)

    def write(self, data: bytes) -> None:
        """Send without waiting. What does not fit is lost, as on any MAVLink link."""
        if self._line is None or self._listening:
            return
        with contextlib.suppress(OSError):  # a broken line shows at the next read
            if self._kind == "udpin":
                for peer in self._peers:
                    self._line.sendto(data, peer)
            else:
                os.write(self._line.fileno(), data)

    def _fail(self, error: Exception, now: float) -> None:
        if str(error) != self._fault:
            self._fault = str(error)
            log.warning("no MAVLink line; retrying", address=self.address, cause=self._fault)
        self.close()
        self._open_at = now + RETRY_S

    def close(self) -> None:
        if self._line is not None:
            self._line.close()
        self._line, self._listening = None, False
