"""What a run came to, and whether that is what its scenario expects."""

import math
import statistics
from array import array
from collections.abc import Iterator
from typing import NamedTuple

from hoverlink.base.checked import dump
from hoverlink.base.geodesy import Place
from hoverlink.control import stored
from hoverlink.control.settings import Hover
from hoverlink.control.tally import Tally
from hoverlink.control.trace import Step
from hoverlink.hil.closed_loop import Mocks
from hoverlink.hil.scenario import Expect
from hoverlink.solver.margin import margin_db
from hoverlink.solver.methods import optimise
from hoverlink_protocol.fields import Fields


class Check(NamedTuple):
    name: str
    expected: object
    measured: object
    passed: bool


class Outcome:
    """Watches a run's steps."""

    def __init__(self) -> None:
        self._states: list[str] = []
        self._tally = Tally()
        self._target_error = Hover().target_error
        self._rejected: list[int] = []  # the daemon's counter, first and last
        self._reactions_us = array("f")

    def watch(self, step: Step) -> None:
        if step.reaction_us is not None:
            self._reactions_us.append(step.reaction_us)
        if step.snapshot and not self._rejected:
            self._rejected = [stored.restore(step.snapshot).outbox.rejected] * 2
        for output in step.outputs:
            match output:
                case "hover", hover if hover["valid"]:
                    self._tally.add(output)
                case "status", status:
                    self._target_error = status["target_error"]
                    self._rejected[1:] = [status["counters"]["rejected"]]
                    # A run starts at its first input, whatever a running daemon was doing before.
                    state = status["state"]
                    if (self._states or state == "active") and self._states[-1:] != [state]:
                        self._states.append(state)

    def results(self, mocks: Mocks) -> Fields:
        """Figures that a run did not produce are None."""
        world, radio, hover = mocks.world, mocks.radio, self._tally.hover
        return {
            "states": self._states,
            "target_x_m": hover and hover["x_m"],
            "moves": self._tally.moves,
            "flown_m": mocks.airframe.flown_m,
            "off_target_m": hover and math.dist(world.drone, world.place_in(hover)),
            "margin_gap_db": self._margin_gap_db(mocks),
            "mean_error": radio.error_seconds / radio.seconds if radio.seconds else None,
            "packets": radio.packets if radio.seconds else None,
            "packets_lost": radio.packets_lost if radio.seconds else None,
            "rejects": self._rejected[-1] - self._rejected[0] if self._rejected else None,
            "reaction_us": statistics.median(self._reactions_us) if self._reactions_us else None,
        }

    def _margin_gap_db(self, mocks: Mocks) -> float:
        """How much margin the drone's last place gives away to the true optimum's."""
        world, link, target = mocks.world, mocks.world.link, math.log10(self._target_error)
        on_line = world.relay(Place(0.0, link.altitude_m), shadowed=False)
        best_db = margin_db(on_line, optimise(on_line, link.x_min_m, link.x_max_m).x_m, target)
        place = world.drone_on_line()
        return best_db - margin_db(world.relay(place, shadowed=False), place.x_m, target)


def checks(expect: Expect, results: Fields) -> Iterator[Check]:
    for name, expected in dump(expect).items():
        if name == "states":
            yield Check(name, list(expected), results[name], results[name] == list(expected))
            continue
        side, _, result = name.partition("_")
        value = results[result]
        passed = value is not None and (value <= expected if side == "max" else value >= expected)
        yield Check(name, expected, value, passed)
