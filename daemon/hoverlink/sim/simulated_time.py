"""A scenario in simulated time, through the loop that `hoverlink.Lockstep` runs."""

from collections.abc import Iterator

from hoverlink.navigator.trace import Step
from hoverlink.runtime.lockstep import Stepper
from hoverlink.sim.closed_loop import Mocks
from hoverlink.sim.scenario import Scenario


def fly_simulated(scenario: Scenario, mocks: Mocks) -> Iterator[Step]:
    stepper, now = Stepper(scenario.daemon), 0.0
    while now <= scenario.duration_s and not mocks.over:
        slow = mocks.world.faults.latest("slow_planner", now)
        stepper.planner_delay_s = slow.delay_s if slow else 0.0
        for step in stepper.advance(now, mocks.advance(now)):
            for output in step.outputs:
                mocks.hear(output)
            yield step
        now = min(mocks.next_at(), stepper.next_at())
