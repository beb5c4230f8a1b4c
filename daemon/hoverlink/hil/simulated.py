"""A scenario in simulated time, through the daemon's own controller."""

from collections.abc import Iterator

from hoverlink.control.controller import Controller
from hoverlink.control.trace import Step, take_step
from hoverlink.hil.mocks import Mocks
from hoverlink.hil.scenario import Scenario

# A nominal machine's pace, so that the same seed gives the same flight on every machine.
EVALUATIONS_PER_US = 5


def fly_simulated(scenario: Scenario, mocks: Mocks) -> Iterator[Step]:
    allowance = int(scenario.daemon.solver.budget_us * EVALUATIONS_PER_US)
    controller = Controller(scenario.daemon, allowance)
    seq, now = 0, 0.0
    while now <= scenario.duration_s:
        inputs = mocks.advance(now)
        if inputs or controller.time_to_tick(now) == 0:
            seq += 1
            snapshot = controller.snapshot() if seq == 1 else None
            outputs = take_step(controller, now, inputs)
            for topic, fields in outputs:
                mocks.hear(topic, fields)
            yield Step(seq, now, inputs, False, outputs, snapshot=snapshot)
        # The nudge carries the clock past a deadline that rounding would leave it just short of.
        now = min(mocks.next_at(), now + controller.time_to_tick(now) + 1e-6)
