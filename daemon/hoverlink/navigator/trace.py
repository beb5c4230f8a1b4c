"""One turn of the control loop, as the daemon reports it and as a replay repeats it."""

from collections.abc import Sequence
from dataclasses import dataclass

from hoverlink.navigator.navigator import Navigator
from hoverlink.planner.messages import PlanResult
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.outputs import Output


@dataclass
class Step:
    seq: int  # counts up by one, so that a lost step shows
    now: float
    inputs: Sequence[Sequence[bytes]]
    repeat: bool
    outputs: Sequence[Output]
    reaction_us: float | None = None
    snapshot: Fields | None = None  # the state before this step
    survey: PlanResult | None = None  # from the guide, heard before the inputs


@dataclass(frozen=True)
class Gap:
    """Steps are missing here."""

    lost_steps: int | None  # None: how many is not known
    cause: str


def take_step(
    navigator: Navigator,
    now: float,
    inputs: Sequence[Sequence[bytes]],
    repeat: bool = False,
    survey: PlanResult | None = None,
) -> list[Output]:
    if survey:
        navigator.receive_plan(survey, now)
    for frames in inputs:
        navigator.receive(frames, now)
    return list(navigator.decide(now, repeat=repeat))


def step_from(trace: Fields) -> Step:
    """The step in a `trace` message."""
    return Step(**{name: trace[name] for name in Step.__dataclass_fields__ if name in trace})
