"""The whole daemon with no sockets, on the caller's clock."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from hoverlink.navigator import stored
from hoverlink.navigator.navigator import Navigator
from hoverlink.navigator.settings import Settings
from hoverlink.navigator.trace import Step, take_step
from hoverlink.planner.messages import ASK_S, PlanResult, load_planner
from hoverlink.runtime.config import load_config, load_files
from hoverlink.runtime.zone_reading import ZoneReader, follow_home
from hoverlink.solver.methods import EVALUATIONS_PER_US
from hoverlink_protocol.fields import Fields, wrong
from hoverlink_protocol.wire import decode, encode

NUDGE_S = 1e-6  # carries the clock past a deadline that rounding would leave it just short of
IDLE_ASK_S = 1.0  # between plan requests while no input arrives, when they have little to add


class Stepper:
    """The daemon's loop in simulated time, with the planner in the same process.

    `planner_delay_s` is the simulated time from a plan request to its result. It may be changed.
    """

    def __init__(self, settings: Settings, planner_delay_s: float = 0.0) -> None:
        allowance = int(settings.solver.budget_us * EVALUATIONS_PER_US)
        self.navigator = Navigator(settings, allowance, load_files(settings)[0])
        self.planner_delay_s = planner_delay_s
        self._planner = cache(lambda: load_planner(settings.terrain))
        if settings.terrain.files:
            from hoverlink.maps.terrain.check import check_map

            check_map(settings.terrain)
        self._now = self._asked_at = -math.inf
        self._new_input = False  # since the last plan request
        self._pending: tuple[float, PlanResult] | None = None  # a result, and when it is due
        self._seq = 0
        self._zone_reader = ZoneReader()
        self._snapshot_due = True  # The next step does not follow from the last one.

    def next_at(self) -> float:
        """The time at which there is next something to do, if no more input arrives."""
        due = self._now + self.navigator.time_to_tick(self._now)
        if self._pending:
            due = min(due, self._pending[0])
        elif self.navigator.needs_planner:
            due = min(due, self._asked_at + IDLE_ASK_S)
        return max(due, self._now) + NUDGE_S

    def advance(self, now: float, inputs: Sequence[Sequence[bytes]]) -> Iterator[Step]:
        """Do what fell due before `now`, and then take the inputs."""
        while self._seq and (due := self.next_at()) < now - 2 * NUDGE_S:
            yield from self._turn(due, [])
        yield from self._turn(now, inputs)

    def _turn(self, now: float, inputs: Sequence[Sequence[bytes]]) -> Iterator[Step]:
        self._now, self._new_input = now, self._new_input or bool(inputs)
        if inputs or self.navigator.time_to_tick(now) == 0:
            yield self._step(now, inputs, None)
        gap_s = ASK_S if self._new_input else IDLE_ASK_S
        may_ask = self.navigator.needs_planner and not self._pending
        if may_ask and now >= self._asked_at + gap_s - NUDGE_S:
            self._asked_at, self._new_input = now, False
            if request := self.navigator.plan_request(now):
                result = self._planner()(request)
                self._pending = now + self.planner_delay_s, result
        if self._pending and now >= self._pending[0]:
            (_, plan), self._pending = self._pending, None
            yield self._step(now, [], plan)

    def _step(self, now: float, inputs: Sequence[Sequence[bytes]], plan: PlanResult | None) -> Step:
        self._seq += 1
        snapshot = stored.snapshot(self.navigator) if self._snapshot_due else None
        outputs = take_step(self.navigator, now, inputs, survey=plan)
        self._snapshot_due = follow_home(self.navigator, self._zone_reader, now)
        return Step(self._seq, now, inputs, False, outputs, snapshot=snapshot, survey=plan)


class Lockstep:
    """Runs the daemon inside your own simulator. The same calls give the same outputs.

    `path` is a configuration file. A fault in it, or in a file that it names, raises ValueError.
    Nothing needs closing.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._stepper = Stepper(load_config(Path(path)))
        self._now = -math.inf

    def step(
        self, now: float, inputs: Iterable[tuple[str, Mapping[str, Any]]] = ()
    ) -> list[tuple[str, Fields]]:
        """Take the inputs that arrive at `now`, in seconds, each as a topic and its fields.

        Returns, in order, all that the daemon would have published since the last call. A wrong
        input gets a `reject`, as on the wire. A time that goes back raises ValueError.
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
        # Encoding and decoding gives the caller copies, exactly as a client would receive them.
        return [decode(encode(*output)) for step in steps for output in step.outputs]
