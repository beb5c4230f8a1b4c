"""A scenario in simulated time, through the daemon's own controller."""

import math
from collections.abc import Callable, Iterator, Sequence

from hoverlink.control import stored
from hoverlink.control.controller import Controller
from hoverlink.control.trace import Step, take_step
from hoverlink.hil.closed_loop import Mocks
from hoverlink.hil.scenario import Scenario
from hoverlink.planner.messages import ASK_S, Answer
from hoverlink.solver.methods import EVALUATIONS_PER_US


def fly_simulated(scenario: Scenario, mocks: Mocks) -> Iterator[Step]:
    allowance = int(scenario.daemon.solver.budget_us * EVALUATIONS_PER_US)
    controller = Controller(scenario.daemon, allowance)
    survey_at = _surveyor(scenario.daemon.terrain.files, controller)
    seq, now = 0, 0.0
    while now <= scenario.duration_s:
        survey, inputs = survey_at(now), mocks.advance(now)
        if inputs or survey or controller.time_to_tick(now) == 0:
            seq += 1
            snapshot = stored.snapshot(controller) if seq == 1 else None
            outputs = take_step(controller, now, inputs, survey=survey)
            for output in outputs:
                mocks.hear(output)
            yield Step(seq, now, inputs, False, outputs, snapshot=snapshot, survey=survey)
        # The nudge carries the clock past a deadline that rounding would leave it just short of.
        now = min(mocks.next_at(), now + controller.time_to_tick(now) + 1e-6)


def _surveyor(files: Sequence[str], controller: Controller) -> Callable[[float], Answer | None]:
    """Answers the controller's questions about terrain, as the daemon's second process would."""
    if not files:
        return lambda now: None
    from hoverlink.planner.guide import Guide

    guide, asked_at = Guide(files), -math.inf

    def survey_at(now: float) -> Answer | None:
        nonlocal asked_at
        if now >= asked_at + ASK_S - 1e-6 and (question := controller.question(now)):
            asked_at = now
            return guide.answer(question)
        return None

    return survey_at
