"""Flies a scenario for the tests."""

from hoverlink.sim.closed_loop import Mocks
from hoverlink.sim.outcome import Outcome
from hoverlink.sim.runner import fly_simulated
from hoverlink.sim.scenario import parse_scenario
from hoverlink.sim.world.ground import laid_out
from hoverlink_protocol.inputs import check_input
from hoverlink_protocol.wire import decode_input


class Flight:
    """With the daemon. `inputs` and `outputs` hold a time, a topic and fields for each message."""

    def __init__(self, **table):
        self.inputs, self.outputs, self.steps = [], [], []
        with laid_out(parse_scenario(table)) as scenario:
            self.mocks, outcome = Mocks(scenario), Outcome()
            for step in fly_simulated(scenario, self.mocks):
                outcome.watch(step)
                self.steps.append(step)
                self.inputs += _checked(step.now, step.inputs)
                self.outputs += [(step.now, *output) for output in step.outputs]
            self.results = outcome.results(self.mocks)


class Unguided:
    """With no daemon, so that the drone goes where the test sends it, however unwise."""

    def __init__(self, goal=None, **table):
        self.inputs = []
        with laid_out(parse_scenario(table)) as scenario:
            self.mocks = mocks = Mocks(scenario)
            mocks.vehicle.airframe.goal = goal or mocks.world.drone
            while (now := mocks.next_at()) <= scenario.duration_s and not mocks.over:
                self.inputs += _checked(now, mocks.advance(now))
            self.results = Outcome().results(mocks)


def _checked(now, inputs):
    return [(now, topic, check_input(topic, fields)) for topic, fields in map(decode_input, inputs)]


def told(messages, topic, name, **where):
    """The values of one field, by their time."""
    return {
        now: fields[name]
        for now, heard, fields in messages
        if heard == topic and name in fields and where.items() <= fields.items()
    }
