"""Runs a mock autopilot in real time on a thread, connected through a file descriptor."""

import os
import select
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from hoverlink.base.geodesy import Line
from hoverlink.sim.mocks.airframe import Airframe
from hoverlink.sim.mocks.autopilot import MAKES, MockAutopilot
from hoverlink.sim.processes import child

TICK_S = 0.02


class AutopilotThread:
    """Hold `lock` to use `autopilot`. The connection, `fd`, may be replaced or set to None."""

    def __init__(self, make: str, ground: Line, airframe: Airframe, fd: int | None) -> None:
        self.fd = fd
        self.lock = threading.Lock()
        self.autopilot = MAKES[make](self.write, ground, airframe)
        self.pilot: Callable[[MockAutopilot], None] | None = None  # It is called at each tick.
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="autopilot", daemon=True)
        self._thread.start()

    def write(self, data: bytes) -> None:
        with suppress(OSError):  # The bridge may not be listening yet.
            if self.fd is not None:
                os.write(self.fd, data)

    def _run(self) -> None:
        began = time.monotonic()
        while not self._stopping.wait(TICK_S):
            with self.lock:
                with suppress(OSError):
                    while self.fd is not None and select.select([self.fd], [], [], 0)[0]:
                        if not (data := os.read(self.fd, 65536)):
                            break
                        self.autopilot.feed(data)
                if self.pilot:
                    self.pilot(self.autopilot)
                self.autopilot.tick(time.monotonic() - began)

    def close(self) -> None:
        self._stopping.set()
        self._thread.join()


def hand_over(autopilot: MockAutopilot) -> None:
    """Act as an airborne pilot who selects GUIDED or OFFBOARD as soon as that is allowed."""
    if autopilot.mode != autopilot.STEERED:
        autopilot.arm(airborne=True)
        autopilot.select(autopilot.STEERED)


@contextmanager
def bridged_autopilot(make: str, ground: Line, airframe: Airframe, *flags: str) -> Iterator[None]:
    """Run a mock autopilot behind the real MAVLink bridge, over UDP on loopback."""
    with socket.socket(type=socket.SOCK_DGRAM) as line:
        line.bind(("127.0.0.1", 0))
        address = f"udpout:127.0.0.1:{line.getsockname()[1]}"
        speed = "--speed-m-s", str(airframe.speed_m_s)
        with child("hoverlink", "bridge", "mavlink", "--connect", address, *speed, *flags):
            line.settimeout(30)
            line.connect(line.recvfrom(1024)[1])  # Wait for the bridge's first heartbeat.
            thread = AutopilotThread(make, ground, airframe, line.fileno())
            thread.pilot = hand_over
            try:
                yield
            finally:
                thread.close()
