"""Reloading in flight. A child process reads the files, so that they cannot delay the loop.

The daemon holds a `Reloader`, which runs this module as the child.
"""

import json
import math
from collections.abc import Callable

import structlog

from hoverlink.runtime.child import CLOSE_S
from hoverlink.runtime.config import Reading, Source
from hoverlink.runtime.file_reader import FileReader, answer
from hoverlink.runtime.reload_request import Requester
from hoverlink_protocol.fields import Invalid
from hoverlink_protocol.link import Point

log = structlog.get_logger()

PAUSE_S = 0.2  # the least time between two children, so that a flood of signals stays cheap


class Reloader:
    """The daemon's end. `apply` takes what was read, or refuses it whole with `Invalid`."""

    def __init__(self, source: Source, apply: Callable[[Reading], None]) -> None:
        self._source, self._apply = source, apply
        self._file = source.absolute_file()
        self.requester: Requester | None = None  # There is one for as long as a reload lasts.
        self._child: FileReader | None = None
        self._started_at = -math.inf

    def begin(self) -> None:
        """The latest request wins, so that a mended file need not wait for one that blocks."""
        if self.requester:
            self._end("a later reload took its place")
        self.requester = Requester()

    def tend(self, now: float, home: Point | None = None) -> None:
        """Call this often while there is a `requester`. The zones are read for this home."""
        try:
            if reading := self._collect(now, home):
                self._apply(reading)
                self._end(None)
        except Invalid as error:
            self._end(str(error))
        except OSError as error:
            self._end(f"the files cannot be read: {error}")

    def close(self) -> None:
        if self.requester:
            self._end("the daemon is stopping", CLOSE_S)

    def _collect(self, now: float, home: Point | None) -> Reading | None:
        """Return what the child has read, or None if it is too soon."""
        if self._child:
            return self._child.collect(Reading, now)
        if now >= self._started_at + PAUSE_S:
            self._child = FileReader(__name__, json.dumps([self._source, home]), now)
            self._started_at = now
        return None

    def _end(self, refusal: str | None, wait_s: float = 0.0) -> None:
        if refusal is None:
            log.info("configuration reloaded")
        else:
            log.error("reload refused; the old configuration stays", cause=refusal)
        if self.requester:
            self.requester.answer(self._file, refusal)
        if self._child:
            self._child.kill(wait_s)
        self.requester = self._child = None


def _read(argument: str) -> Reading:
    source, home = json.loads(argument)
    return Source(*source).read(home)


if __name__ == "__main__":
    answer(_read)
