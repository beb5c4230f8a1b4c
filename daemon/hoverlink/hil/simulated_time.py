"""A scenario in simulated time, through the daemon's own controller."""

from collections.abc import Iterator

from hoverlink.control import stored
from hoverlink.control.controller import Controller
from hoverlink.control.trace import Step, take_step
from hoverlink.hil.closed_loop import Mocks
from hoverlink.hil.scenario import Scenario
from hoverlink.solver.methods import EVALUATIONS_PER_US


def fly_simulated(scenario: Scenario, mocks: Mocks) -> Iterator[Step]:
    allowance = int(scenario.daemon.solver.budget_us * EVALUATIONS_PER_US)
    controller = Controller(scenario.daemon, allowance)
    seq, now = 0, 0.0
    while now <= scenario.duration_s:
        inputs = mocks.advance(now)
        if inputs or controller.time_to_tick(now) == 0:
            seq += 1
            snapshot = stored.snapshot(controller) if seq == 1 else None
            outputs = take_step(controller, now, inputs)
            for output in outputs:
                mocks.hear(output)
            yield Step(seq, now, inputs, False, outputs, snapshot=snapshot)
        # The nudge carries the clock past a deadline that rounding would leave it just short of.
        now = min(mocks.next_at(), now + controller.time_to_tick(now) + 1e-6)
