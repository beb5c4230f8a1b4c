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
from hoverlink.solver.methods import EVALUATIONS_PER_US
from hoverlink_protocol.fields import Fields, wrong
from hoverlink_protocol.wire import decode, encode

NUDGE_S = 1e-6  # carries the clock past a deadline that rounding would leave it just short of
IDLE_ASK_S = 1.0  # with no input since the last question, another has little to add


class Stepper:
    """`planner_delay_s` is how long each answer of the guide takes. It may be changed."""

    def __init__(self, settings: Settings, planner_delay_s: float = 0.0) -> None:
        allowance = int(settings.solver.budget_us * EVALUATIONS_PER_US)
        self.navigator = Navigator(settings, allowance, load_files(settings)[0])
        self.planner_delay_s = planner_delay_s
        self._answerer = cache(lambda: load_planner(settings.terrain))
        if settings.terrain.files:
            from hoverlink.maps.terrain.check import check_map

            check_map(settings.terrain)
        self._now = self._asked_at = -math.inf
        self._news = False  # since the last question
        self._answer: tuple[float, PlanResult] | None = None  # and when it will come
        self._seq = 0

    def next_at(self) -> float:
        """When there is next something to do without more input."""
        due = self._now + self.navigator.time_to_tick(self._now)
        if self._answer:
            due = min(due, self._answer[0])
        elif self.navigator.needs_planner:
            due = min(due, self._asked_at + IDLE_ASK_S)
        return max(due, self._now) + NUDGE_S

    def advance(self, now: float, inputs: Sequence[Sequence[bytes]]) -> Iterator[Step]:
        """Do what fell due before `now`, and then take the inputs."""
        while self._seq and (due := self.next_at()) < now - 2 * NUDGE_S:
            yield from self._turn(due, [])
        yield from self._turn(now, inputs)

    def _turn(self, now: float, inputs: Sequence[Sequence[bytes]]) -> Iterator[Step]:
        self._now, self._news = now, self._news or bool(inputs)
        if inputs or self.navigator.time_to_tick(now) == 0:
            yield self._step(now, inputs, None)
        gap_s = ASK_S if self._news else IDLE_ASK_S
        free = self.navigator.needs_planner and not self._answer
        if free and now >= self._asked_at + gap_s - NUDGE_S:
            self._asked_at, self._news = now, False
            if question := self.navigator.plan_request(now):
                self._answer = now + self.planner_delay_s, self._answerer()(question)
        if self._answer and now >= self._answer[0]:
            (_, answer), self._answer = self._answer, None
            yield self._step(now, [], answer)

    def _step(
        self, now: float, inputs: Sequence[Sequence[bytes]], answer: PlanResult | None
    ) -> Step:
        self._seq += 1
        snapshot = stored.snapshot(self.navigator) if self._seq == 1 else None
        outputs = take_step(self.navigator, now, inputs, survey=answer)
        return Step(self._seq, now, inputs, False, outputs, snapshot=snapshot, survey=answer)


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
