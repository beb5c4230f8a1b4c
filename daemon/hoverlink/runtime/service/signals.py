"""Signals as flags that a loop can poll for."""

import os
import signal
from types import FrameType


class Signals:
    """SIGTERM and SIGINT set `stopping`, SIGHUP sets `reloading`, and each makes `fd` readable."""

    def __init__(self, *, reloads: bool = False) -> None:
        self.stopping = self.reloading = False
        self.fd, wake_fd = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        signal.set_wakeup_fd(wake_fd, warn_on_full_buffer=False)
        signal.signal(signal.SIGTERM, self._stop)
        signal.signal(signal.SIGINT, self._stop)
        signal.signal(signal.SIGHUP, self._reload if reloads else self._stop)

    def _stop(self, number: int, frame: FrameType | None) -> None:
        self.stopping = True

    def _reload(self, number: int, frame: FrameType | None) -> None:
        self.reloading = True

    def clear_reload(self) -> None:
        self.reloading = False
        try:
            os.read(self.fd, 65536)
        except BlockingIOError:  # an earlier call took this signal's byte too
            return
