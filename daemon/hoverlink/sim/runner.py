"""Runs a scenario, either in simulated time or in real time against a daemon on its sockets."""

import math
import time
from collections.abc import Iterator

import zmq

from hoverlink.navigator.trace import Step, step_from
from hoverlink.runtime.lockstep import Stepper
from hoverlink.sim.closed_loop import Mocks
from hoverlink.sim.scenario import Scenario
from hoverlink_protocol import Invalid, NoDaemon, Publisher, Subscriber
from hoverlink_protocol.inputs import check_input
from hoverlink_protocol.wire import decode_input

SILENCE_S = 5.0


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


def fly_real_time(
    scenario: Scenario, mocks: Mocks, inputs: Publisher, outputs: Subscriber, trace: Subscriber
) -> Iterator[Step]:
    """Yield the daemon's steps from `trace`, while the mocks act on `outputs` like real parts."""
    first = trace.receive(SILENCE_S)
    if first is None:
        raise NoDaemon(trace.endpoint)
    yield step_from(first.fields)
    poller = zmq.Poller()
    poller.register(outputs.socket, zmq.POLLIN)
    poller.register(trace.socket, zmq.POLLIN)
    began = heard_at = time.monotonic()
    while (now := time.monotonic() - began) <= scenario.duration_s and not mocks.over:
        if now >= mocks.next_at():
            for frames in mocks.advance(now):
                inputs.send_frames(frames)
        poller.poll(max(0, math.ceil((began + mocks.next_at() - time.monotonic()) * 1000)))
        for output in outputs.outputs():
            mocks.hear(output)
        for _, fields in trace.drain():
            step, heard_at = step_from(fields), time.monotonic()
            _watch_vehicle(step, mocks)
            yield step
        if time.monotonic() - heard_at > SILENCE_S:
            raise NoDaemon(trace.endpoint)
    if not mocks.over:
        mocks.advance(scenario.duration_s)  # The robot may be due to arrive at the very end.


def _watch_vehicle(step: Step, mocks: Mocks) -> None:
    """Pass on a real vehicle's reports. They go to the daemon, so they are read from the trace."""
    for frames in step.inputs:
        if frames[0] == b"vehicle":
            try:
                mocks.watch_vehicle(check_input(*decode_input(frames)))
            except Invalid:
                continue
