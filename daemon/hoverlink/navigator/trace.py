"""One turn of the control loop, as the daemon reports it and as a replay repeats it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from hoverlink.navigator.navigator import Navigator
from hoverlink.planner.messages import PlanResult, upgraded_result
from hoverlink_protocol.fields import Fields
from hoverlink_protocol.outputs import Hover, Output, target_changed


@dataclass
class Step:
    seq: int  # It counts up by one, so that a lost step shows.
    now: float
    inputs: Sequence[Sequence[bytes]]
    repeat: bool
    outputs: Sequence[Output]
    reaction_us: float | None = None
    snapshot: Fields | None = None  # The state before this step.
    survey: PlanResult | None = None  # The planner's result, which comes before the inputs.


@dataclass(frozen=True)
class Gap:
    """Steps are missing here."""

    lost_steps: int | None  # It is None if the number is not known.
    cause: str


def take_step(
    navigator: Navigator,
    now: float,
    inputs: Sequence[Sequence[bytes]],
    repeat: bool = False,
    survey: PlanResult | None = None,
) -> list[Output]:
    if survey:
        navigator.receive_plan(upgraded_result(survey), now)
    for frames in inputs:
        navigator.receive(frames, now)
    return list(navigator.decide(now, repeat=repeat))


def step_from(trace: Fields) -> Step:
    """The step in a `trace` message."""
    return Step(**{name: trace[name] for name in Step.__dataclass_fields__ if name in trace})


class Tally:
    """A run's decisions in a few figures, for the test bench, the report and the replay."""

    def __init__(self) -> None:
        self.hover: Hover | None = None  # This is the latest.
        self.moves = self.split_changes = self.rejects = 0
        self.moved_m = 0.0
        self._epoch: int | None = None

    def add(self, output: Output) -> bool:
        """Returns whether the output names a new target, as the first `hover` does."""
        match output:
            case "hover", hover:
                before, self.hover = self.hover, hover
                if before is None:
                    return True
                if target_changed(before, hover):
                    self.moves += 1
                    self.moved_m += math.dist(
                        *((h["x_m"], h["altitude_m"]) for h in (before, hover))
                    )
                    return True
            case "split", split:
                self.split_changes += self._epoch not in (None, split["epoch"])
                self._epoch = split["epoch"]
            case "reject", _:
                self.rejects += 1
        return False

    def figures(self) -> dict[str, float | None]:
        return {
            "moves": self.moves,
            "moved_m": self.moved_m,
            "last_x_m": self.hover["x_m"] if self.hover else None,
            "split_changes": self.split_changes,
            "rejects": self.rejects,
        }
