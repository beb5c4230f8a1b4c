"""The planner's process, which plans over terrain and round zones without delaying the daemon.

The daemon holds a `PlannerProcess`, which runs this module as the child. Plan requests and plan
results travel between them as msgpack, one to a packet.
"""

import json
import os
import socket
import subprocess
import sys
from collections.abc import Callable
from typing import cast

import msgpack
import structlog

from hoverlink.base.checked import Struct, dump
from hoverlink.maps.terrain.settings import Terrain
from hoverlink.planner.messages import ASK_S, PlanRequest, PlanResult, load_planner

log = structlog.get_logger()

MAX_BYTES = 1 << 18  # of a packed request or result
HUNG_S = 60.0  # with no result by then the child is replaced; a small board reads tiles slowly
RESTART_S = 2.0  # the pause before a failed child is replaced, so that a crash loop stays cheap


class PlannerProcess:
    """The daemon's end. One request is pending at a time, and a failed child is replaced."""

    def __init__(self, terrain: Terrain, watch: Callable[[int | None], None]) -> None:
        """`watch` is given the descriptor on which results arrive, or None when that closes."""
        self._map, self._watch = json.dumps(dump(terrain.map)), watch
        self.child: tuple[subprocess.Popen[bytes], socket.socket] | None = None
        self._asked_at: float | None = None
        self._next_at, self._coarseness = 0.0, 1
        self._start()

    def _start(self) -> None:
        ours, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        with theirs:
            command = [sys.executable, "-P", "-m", __name__, self._map]
            one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
            process = subprocess.Popen(
                command, stdin=theirs.fileno(), env=one_thread, start_new_session=True
            )
        ours.setblocking(False)
        self.child = process, ours
        self._watch(ours.fileno())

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
                    self.child[1].send(msgpack.packb(request))
                    self._asked_at = now
            except OSError as error:
                self._fail(str(error), now)

    def read(self, now: float) -> PlanResult | None:
        """Return the result, or None if the child has died. Call this when it is readable."""
        try:
            data = self.child[1].recv(MAX_BYTES) if self.child else b""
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
        self.close()
        self._asked_at, self._next_at = None, now + RESTART_S

    def close(self) -> None:
        if self.child:
            (process, connection), self.child = self.child, None
            self._watch(None)
            connection.close()
            process.kill()
            process.wait()


def _serve(terrain: Terrain) -> None:
    # The child inherits the daemon's priority, with which it could starve the daemon's loop.
    os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    os.nice(10)
    plan, connection = load_planner(terrain), socket.socket(fileno=0)
    try:
        while data := connection.recv(MAX_BYTES):
            connection.send(msgpack.packb(plan(msgpack.unpackb(data))))
    except ConnectionError:  # the daemon has gone
        return


if __name__ == "__main__":
    _serve(Struct(Terrain).check("terrain", json.loads(sys.argv[1])))
