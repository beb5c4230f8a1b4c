"""The planner's process, which plans over terrain and round zones without delaying the daemon.

The daemon holds a `PlannerProcess`, which runs this module as the child. Plan requests and plan
results travel between them as msgpack, one to a packet.
"""

import json
import socket
from collections.abc import Callable
from typing import cast

import msgpack
import structlog

from hoverlink.base.checked import Struct, dump
from hoverlink.maps.terrain.settings import Terrain
from hoverlink.planner.messages import ASK_S, PlanRequest, PlanResult, load_planner
from hoverlink.runtime.child import CLOSE_S, Child, from_daemon

log = structlog.get_logger()

MAX_BYTES = 1 << 18  # of a packed request or result
HUNG_S = 60.0  # with no result by then the child is replaced; a small board reads tiles slowly
RESTART_S = 2.0  # the pause before a failed child is replaced, so that a crash loop stays cheap


class PlannerProcess:
    """The daemon's end. One request is pending at a time, and a failed child is replaced."""

    def __init__(self, terrain: Terrain, watch: Callable[[int | None], None]) -> None:
        """`watch` is given the descriptor on which results arrive, or None when that closes."""
        self._map, self._watch = json.dumps(dump(terrain.map)), watch
        self.child: Child | None = None
        self._asked_at: float | None = None
        self._next_at, self._coarseness = 0.0, 1
        self._start()

    def _start(self) -> None:
        self.child = Child(__name__, self._map, socket.SOCK_SEQPACKET)
        self._watch(self.child.connection.fileno())

    def time_to_ask(self, now: float) -> float:
        return HUNG_S if self._asked_at is not None else max(self._next_at - now, 0.0)

    def ask(self, make_request: Callable[[float], PlanRequest | None], now: float) -> None:
        """Call this at every turn of the loop. It sends a request if one is due."""
        if self._asked_at is not None:
            if now - self._asked_at > HUNG_S:
                self._fail("it hangs", now)
        elif now >= self._next_at:
            self._next_at = now + ASK_S
            try:
                if self.child is None:
                    self._start()
                if self.child and (request := make_request(now)):
                    self.child.connection.send(msgpack.packb(request))
                    self._asked_at = now
            except OSError as error:
                self._fail(str(error), now)

    def read(self, now: float) -> PlanResult | None:
        """Return the result, or None if the child has died. Call this when it is readable."""
        try:
            data = self.child.connection.recv(MAX_BYTES) if self.child else b""
            result = cast(PlanResult, msgpack.unpackb(data))
        except (OSError, ValueError):
            self._fail("it has ended", now)
            return None
        self._asked_at = None
        if result["coarseness"] != self._coarseness:
            self._coarseness = result["coarseness"]
            log.info("the planner fits its work to the time it has", coarseness=self._coarseness)
        return result

    def _fail(self, cause: str, now: float) -> None:
        log.error("the terrain process failed; starting another", cause=cause)
        self.close(wait_s=0.0)
        self._asked_at, self._next_at = None, now + RESTART_S

    def close(self, wait_s: float = CLOSE_S) -> None:
        if self.child:
            child, self.child = self.child, None
            self._watch(None)
            child.kill(wait_s)


def _serve(terrain: Terrain, connection: socket.socket) -> None:
    plan = load_planner(terrain)
    try:
        while data := connection.recv(MAX_BYTES):
            connection.send(msgpack.packb(plan(msgpack.unpackb(data))))
    except ConnectionError:  # the daemon has gone
        return


if __name__ == "__main__":
    argument, connection = from_daemon()
    _serve(Struct(Terrain).check("terrain", json.loads(argument)), connection)
