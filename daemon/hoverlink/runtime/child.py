"""A process that works for the daemon at low priority, and that the loop never waits for."""

import os
import socket
import subprocess
import sys
import threading
from contextlib import suppress

NICENESS = 10  # how far below the daemon a child runs: it gets a tenth of a contested core
CLOSE_S = 0.3  # the longest that a stopping daemon waits for a killed child to end


class Child:
    """Runs a module, which calls `from_daemon` for its argument and its end of `connection`.

    A thread starts it and waits for it, because either can take as long as a disk likes.
    `connection` never blocks, and reads as closed once the child has ended or has failed to start.
    """

    def __init__(self, module: str, argument: str, kind: socket.SocketKind) -> None:
        """Raises `OSError` if the daemon has no descriptor or thread to spare."""
        self.connection, theirs = socket.socketpair(socket.AF_UNIX, kind)
        self.connection.setblocking(False)
        self.process: subprocess.Popen[bytes] | None = None  # It is None until it has started.
        self.failure: str | None = None  # How it ended, unless that was with success.
        self._killed = False
        command = [sys.executable, "-P", "-m", module, argument, str(theirs.fileno())]
        self._thread = threading.Thread(
            target=self._run, args=(command, theirs), name="child", daemon=True
        )
        try:
            self._thread.start()
        except RuntimeError as error:
            self.connection.close()
            theirs.close()
            raise OSError(str(error)) from None

    @property
    def ended(self) -> bool:
        return not self._thread.is_alive()

    def kill(self, wait_s: float = 0.0) -> None:
        self._killed = True
        self.connection.close()
        if self.process:
            self.process.kill()
        self._thread.join(wait_s)

    def _run(self, command: list[str], theirs: socket.socket) -> None:
        # At the daemon's real-time priority, even Python's start-up would starve the loop.
        with suppress(OSError):
            policy = os.sched_getscheduler(0) | os.SCHED_RESET_ON_FORK
            os.sched_setscheduler(0, policy, os.sched_getparam(0))
        one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        try:
            with theirs:
                process = self.process = subprocess.Popen(
                    command, pass_fds=[theirs.fileno()], env=one_thread, start_new_session=True
                )
        except OSError as error:
            self.failure = f"could not start: {error}"
            return
        if self._killed:
            process.kill()
        with suppress(OSError):
            os.sched_setscheduler(process.pid, os.SCHED_BATCH, os.sched_param(0))
            niceness = os.getpriority(os.PRIO_PROCESS, 0) + NICENESS
            os.setpriority(os.PRIO_PROCESS, process.pid, niceness)
        if code := process.wait():
            self.failure = f"was killed by signal {-code}" if code < 0 else f"exited with {code}"


def from_daemon() -> tuple[str, socket.socket]:
    """In the child, return its argument and its connection."""
    return sys.argv[1], socket.socket(fileno=int(sys.argv[2]))
