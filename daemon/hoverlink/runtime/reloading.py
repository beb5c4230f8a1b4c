"""Reloading in flight. A child process reads the files, so that they cannot delay the loop.

The daemon holds a `Reloader`, which runs this module as the child. The child sends back one
pickle: what it read, or the text of a refusal.
"""

import json
import math
import pickle
import signal
import socket
from collections.abc import Callable
from contextlib import suppress

import structlog

from hoverlink.runtime.child import CLOSE_S, Child, from_daemon
from hoverlink.runtime.config import Reading, Source
from hoverlink.runtime.reload_request import ANSWER_S, READ_S, Requester
from hoverlink_protocol.fields import Invalid

log = structlog.get_logger()

POLL_S = 0.05  # between looks at the child, while there is one
PAUSE_S = 0.2  # the least time between two children, so that a flood of signals stays cheap
CHUNK_BYTES = 1 << 18  # read in one turn; the largest path and zones take less


class Reloader:
    """The daemon's end. `apply` takes what was read, or refuses it whole with `Invalid`."""

    def __init__(self, source: Source, apply: Callable[[Reading], None]) -> None:
        self._argument, self._apply = json.dumps(source), apply
        self._file = source.absolute_file()
        self.requester: Requester | None = None  # There is one for as long as a reload lasts.
        self._child: Child | None = None
        self._started_at = -math.inf
        self._received = bytearray()

    def begin(self) -> None:
        """The latest request wins, so that a mended file need not wait for one that blocks."""
        if self.requester:
            self._end("a later reload took its place")
        self.requester = Requester()

    def tend(self, now: float) -> None:
        """Call this every `POLL_S` while there is a `requester`."""
        try:
            if reading := self._collect(now):
                self._apply(reading)
                self._end(None)
        except Invalid as error:
            self._end(str(error))
        except OSError as error:
            self._end(f"the files cannot be read: {error}")

    def close(self) -> None:
        if self.requester:
            self._end("the daemon is stopping", CLOSE_S)

    def _collect(self, now: float) -> Reading | None:
        """Return what the child has read, or None if it is too soon."""
        if self._child is None:
            if now >= self._started_at + PAUSE_S:
                self._child = Child(__name__, self._argument, socket.SOCK_STREAM)
                self._started_at = now
            return None
        if now - self._started_at > READ_S:
            raise Invalid(
                f"the files were not read within {READ_S:g} s: "
                "is one of them a pipe, or on a disk that does not answer?"
            )
        ended = self._child.ended  # This is asked first, so that nothing can follow the last read.
        with suppress(BlockingIOError):
            chunk = self._child.connection.recv(CHUNK_BYTES)
            self._received += chunk
            if ended and not chunk:
                return self._outcome(self._child)
        return None

    def _outcome(self, child: Child) -> Reading:
        if child.failure:
            raise Invalid(f"the process that reads the files {child.failure}")
        try:
            outcome = pickle.loads(self._received)
        except Exception as error:  # Unpickling may raise anything, as after an upgrade.
            outcome = f"the process that reads the files was not understood: {error!r}"
        if not isinstance(outcome, Reading):
            raise Invalid(str(outcome))
        return outcome

    def _end(self, refusal: str | None, wait_s: float = 0.0) -> None:
        if refusal is None:
            log.info("configuration reloaded")
        else:
            log.error("reload refused; the old configuration stays", cause=refusal)
        if self.requester:
            self.requester.answer(self._file, refusal)
        if self._child:
            self._child.kill(wait_s)
        self.requester, self._child, self._received = None, None, bytearray()


def _read(source: Source) -> Reading | str:
    try:
        return source.read()
    except (Invalid, UnicodeEncodeError, ModuleNotFoundError) as error:
        return str(error)


if __name__ == "__main__":
    signal.alarm(math.ceil(ANSWER_S))  # A file that blocks must not keep an orphan for ever.
    argument, connection = from_daemon()
    with suppress(ConnectionError), connection:  # The daemon may have gone.
        connection.sendall(pickle.dumps(_read(Source(*json.loads(argument)))))
