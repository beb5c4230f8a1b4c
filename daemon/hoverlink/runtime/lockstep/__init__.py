"""The whole daemon with no sockets, on the caller's clock."""

import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from hoverlink.runtime.config.file import load_config
from hoverlink.runtime.lockstep.stepper import Stepper
from hoverlink_protocol.fields import Fields, wrong
from hoverlink_protocol.wire import decode, encode


class Lockstep:
    """For a simulator of your own. The same calls give the same outputs, and nothing needs closing.

    `path` is a configuration file. A fault in it, or in a file that it names, raises ValueError.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._stepper = Stepper(load_config(Path(path)))
        self._now = -math.inf

    def step(
        self, now: float, inputs: Iterable[tuple[str, Mapping[str, Any]]] = ()
    ) -> list[tuple[str, Fields]]:
        """Take the inputs that arrive at `now`, in seconds, each as a topic and its fields.

        Returns, in order, all that the daemon would have published since the last call. A wrong
        input is answered with a `reject`, as on the wire. A time that goes back raises ValueError.
        """
        if not (math.isfinite(now) and now >= self._now):
            raise wrong("the time", now, f"seconds that never go back; the last were {self._now:g}")
        try:
            pairs = [(topic, dict(fields)) for topic, fields in inputs]
        except (TypeError, ValueError) as error:
            raise wrong("the inputs", inputs, "a list of (topic, fields) pairs") from error
        frames = [encode(*pair) for pair in pairs]
        self._now = float(now)
        steps = self._stepper.advance(self._now, frames)
        # By way of the wire, so that the caller gets copies, and just what a client would.
        return [decode(encode(*output)) for step in steps for output in step.outputs]
