"""Runs whole scenarios for the tests."""

from dataclasses import dataclass, field

from hoverlink.sim.closed_loop import Mocks
from hoverlink.sim.outcome import Outcome
from hoverlink.sim.runner import fly_simulated
from hoverlink.sim.scenario import parse_scenario
from hoverlink.sim.world.ground import laid_out
from hoverlink_protocol.inputs import check_input
from hoverlink_protocol.wire import decode_input


@dataclass
class ScenarioRun:
    """What a scenario did. `inputs` and `outputs` hold (time, topic, fields) for each message."""

    mocks: Mocks
    inputs: list = field(default_factory=list)
    outputs: list = field(default_factory=list)
    steps: list = field(default_factory=list)
    results: dict = field(default_factory=dict)


def run_scenario(**table):
    """Run a scenario with the daemon, in simulated time."""
    with laid_out(parse_scenario(table)) as scenario:
        run, outcome = ScenarioRun(Mocks(scenario)), Outcome()
        for step in fly_simulated(scenario, run.mocks):
            outcome.watch(step)
            run.steps.append(step)
            run.inputs += _checked(step.now, step.inputs)
            run.outputs += [(step.now, *output) for output in step.outputs]
        run.results = outcome.results(run.mocks)
    return run


def run_without_daemon(goal=None, **table):
    """Run only the mocks, so that the drone flies to `goal` whether or not that is safe."""
    with laid_out(parse_scenario(table)) as scenario:
        run = ScenarioRun(mocks := Mocks(scenario))
        mocks.vehicle.airframe.goal = goal or mocks.world.drone
        while (now := mocks.next_at()) <= scenario.duration_s and not mocks.over:
            run.inputs += _checked(now, mocks.advance(now))
        run.results = Outcome().results(mocks)
    return run


def _checked(now, inputs):
    return [(now, topic, check_input(topic, fields)) for topic, fields in map(decode_input, inputs)]


def values_of(messages, topic, name, **where):
    """Return the values of one field, keyed by time."""
    return {
        now: fields[name]
        for now, heard, fields in messages
        if heard == topic and name in fields and where.items() <= fields.items()
    }
