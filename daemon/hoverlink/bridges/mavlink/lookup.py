"""Finds a host's addresses on a thread: a name server can take many seconds to fail."""

import socket
import threading
from concurrent.futures import Future
from typing import Any

from hoverlink.bridges.mavlink.address import is_numeric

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
