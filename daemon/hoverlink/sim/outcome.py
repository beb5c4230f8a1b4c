"""Collects a run's results, and checks them against its scenario's `[expect]`."""

import math
import re
import statistics
from array import array
from collections.abc import Iterator
from typing import NamedTuple

from hoverlink.base.checked import dump
from hoverlink.navigator import stored
from hoverlink.navigator.settings import Hover
from hoverlink.navigator.trace import Step, Tally
from hoverlink.sim.closed_loop import Mocks
from hoverlink.sim.judge.midway import fly_midway
from hoverlink.sim.judge.optimum import margin_gap_db
from hoverlink.sim.scenario.schema import Expect
from hoverlink_protocol.fields import Fields

MAX_REASONS = 5  # More kinds of reject than this would bury the results.


class Check(NamedTuple):
    name: str
    expected: object
    measured: object
    passed: bool


class Outcome:
    """Gathers figures from the daemon's steps."""

    def __init__(self) -> None:
        self._states: list[str] = []
        self._modes: list[str] = []
        self._warnings: set[str] = set()
        self._tally = Tally()
        self._target_error = Hover().target_error
        self._rejected: list[int] = []  # This holds the first and last values of the counter.
        self._reasons: dict[str, str] = {}  # The first of each kind, by its text without figures.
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
                case "split", _:
                    self._tally.add(output)
                case "reject", reject if len(self._reasons) < MAX_REASONS:
                    reason = reject["reason"]
                    self._reasons.setdefault(re.sub(r"-?\d[\d.e+-]*", "", reason), reason)
                case "status", status:
                    self._target_error = status["target_error"]
                    self._rejected[1:] = [status["counters"]["rejected"]]
                    self._warnings.update(warning["code"] for warning in status.get("warnings", ()))
                    if (mode := status.get("mode")) and mode not in self._modes:
                        self._modes.append(mode)
                    # Skip the states that an attached daemon had before the run's first input.
                    state = status["state"]
                    if (self._states or state == "active") and self._states[-1:] != [state]:
                        self._states.append(state)

    def results(self, mocks: Mocks) -> Fields:
        """Return the results by name. One that does not apply to this run is None."""
        world, score, hover = mocks.world, mocks.radio.score, self._tally.hover
        counted = score.mean_error is not None
        breaks = score.breaks if score.breaks.watched_s else None
        safety, arrived = mocks.safety, world.drive.arrived if world.drive else None
        compared = breaks and world.ground and arrived is not None
        midway = fly_midway(mocks.scenario) if compared else None
        return {
            "down_s": breaks and breaks.down_s,
            "down_percent": breaks and 100 * breaks.down_s / breaks.watched_s,
            "breaks": breaks and len(breaks.times_s),
            "longest_break_s": breaks and breaks.longest_s,
            "break_times_s": breaks and breaks.times_s,
            "arrived": arrived,
            "least_margin_db": min(mocks.margins_db, default=None),
            "median_margin_db": statistics.median(mocks.margins_db) if mocks.margins_db else None,
            "midway_down_s": midway and midway.breaks.down_s,
            "midway_longest_break_s": midway and midway.breaks.longest_s,
            "midway_break_times_s": midway and midway.breaks.times_s,
            "midway_packets_lost": midway and midway.packets_lost,
            "midway_arrived": midway and midway.arrived,
            "duration_s": world.now,
            "states": self._states,
            "modes": self._modes,
            "warnings": sorted(self._warnings),
            "target_x_m": hover and hover["x_m"],
            "moves": self._tally.moves,
            "epochs_per_minute": _ratio(60 * self._tally.split_changes, world.now),
            "flown_m": mocks.flown_m,
            "clearance_m": safety.clearance_m,
            "return_clearance_m": safety.return_clearance_m,
            "outside_limits_m": safety.outside_limits_m,
            "intrusion_m": safety.intrusion_m,
            "battery_at_home_percent": safety.battery_at_home_percent,
            "battery_if_turned_percent": safety.battery_if_turned_percent,
            "off_target_m": hover and math.dist(world.drone, world.place_in(hover)),
            "margin_gap_db": margin_gap_db(world, self._target_error),
            "mean_error": score.mean_error,
            "packets": score.packets if counted else None,
            "packets_lost": score.lost if counted else None,
            "hop1_lost": mocks.radio.reported_lost.get(1),
            "hop2_lost": mocks.radio.reported_lost.get(2),
            "packets_lost_without": score.lost_without if counted else None,
            "loss_ratio": _ratio(score.lost, score.lost_without),
            "prediction_ratio": _ratio(score.lost_predicted, score.lost),
            "out_of_step_s": score.out_of_step_s if counted else None,
            "rejects": self._rejected[-1] - self._rejected[0] if self._rejected else None,
            "reject_reasons": list(self._reasons.values()),
            "reaction_us": statistics.median(self._reactions_us) if self._reactions_us else None,
        }


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def checks(expect: Expect, results: Fields) -> Iterator[Check]:
    for name, expected in dump(expect).items():
        if name == "states":
            yield Check(name, list(expected), results[name], results[name] == list(expected))
        elif name == "arrived":
            yield Check(name, expected, results[name], results[name] is expected)
        elif name in ("modes", "warnings", "only_warnings"):
            seen = results[name.removeprefix("only_")]
            some, among = (seen, expected) if name == "only_warnings" else (expected, seen)
            yield Check(name, list(expected), seen, set(some) <= set(among))
        else:
            side, _, result = name.partition("_")
            value = results[result]
            within = value is not None and (
                value <= expected if side == "max" else value >= expected
            )
            yield Check(name, expected, value, within)
