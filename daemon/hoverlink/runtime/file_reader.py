"""A child process that reads files, so that neither a disk nor a parser can delay a loop.

The child sends back one pickle: what it read, or the text of a refusal.
"""

import math
import pickle
import signal
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from hoverlink.runtime.child import Child, from_daemon
from hoverlink.runtime.reload_request import ANSWER_S, READ_S
from hoverlink_protocol.fields import Invalid

POLL_S = 0.05  # between looks at the child, while there is one
CHUNK_BYTES = 1 << 18  # read in one turn; the largest path and zones take less

Read = TypeVar("Read")


class FileReader:
    """The loop's end. It runs a module that calls `answer`. Any call may raise `OSError`."""

    def __init__(self, module: str, argument: str, now: float) -> None:
        self._child = Child(module, argument, socket.SOCK_STREAM)
        self._started_at = now
        self._received = bytearray()

    def collect(self, kind: type[Read], now: float) -> Read | None:
        """Return what the child has read, or None if it is too soon. A refusal raises `Invalid`."""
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
                return self._outcome(kind)
        return None

    def kill(self, wait_s: float = 0.0) -> None:
        self._child.kill(wait_s)

    def _outcome(self, kind: type[Read]) -> Read:
        if self._child.failure:
            raise Invalid(f"the process that reads the files {self._child.failure}")
        try:
            outcome = pickle.loads(self._received)
        except Exception as error:  # Unpickling may raise anything, as after an upgrade.
            outcome = f"the process that reads the files was not understood: {error!r}"
        if not isinstance(outcome, kind):
            raise Invalid(str(outcome))
        return outcome


def answer(read: Callable[[str], object]) -> None:
    """In the child, send back what `read` makes of the argument."""
    signal.alarm(math.ceil(ANSWER_S))  # A file that blocks must not keep an orphan for ever.
    argument, connection = from_daemon()
    try:
        outcome = read(argument)
    except (Invalid, UnicodeEncodeError, ModuleNotFoundError) as error:
        outcome = str(error)
    with suppress(ConnectionError), connection:  # The loop's process may have gone.
        connection.sendall(pickle.dumps(outcome))
