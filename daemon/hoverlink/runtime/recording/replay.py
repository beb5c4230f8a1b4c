"""Feeds recorded inputs through the navigator again, and compares what it decides."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest
from typing import Any

from hoverlink.navigator import stored
from hoverlink.navigator.navigator import Navigator
from hoverlink.navigator.settings import Settings
from hoverlink.navigator.trace import Gap, Step, Tally, take_step
from hoverlink.runtime.config import load_files
from hoverlink.runtime.recording.replan import Replanner, with_request_times
from hoverlink.runtime.zone_reading import ZoneReader, follow_home
from hoverlink.solver.methods import EVALUATIONS_PER_US, UNLIMITED
from hoverlink_protocol.fields import Invalid
from hoverlink_protocol.inputs import VERSION
from hoverlink_protocol.outputs import Output, Timings

# These fields say how a decision was reached, not what it was.
INCIDENTAL = (*Timings.__annotations__, "log10_bound")
TOLERANCE = 1e-12  # another machine's maths library may differ in the last bits


class Replay:
    """Replays steps, and keeps count of what was recorded and what is decided now.

    With `settings`, it shows what those would have decided on the same inputs. With a
    `replanner`, plan results come from that and not from the recording.
    """

    def __init__(
        self, settings: Settings | None = None, replanner: Replanner | None = None
    ) -> None:
        self._settings, self._replanner = settings, replanner
        self._navigator: Navigator | None = None
        self._zone_reader = ZoneReader()
        self._seq = 0
        self._began: float | None = None
        self.steps = self.skipped = self.gaps = self.decisions = 0
        self.difference: str | None = None  # the first
        self.recorded, self.replayed = Tally(), Tally()

    def run(self, items: Iterable[Step | Gap]) -> Iterator[tuple[float, Sequence[Output]]]:
        """Yield the seconds since the start, and what was decided then."""
        replanner = self._replanner
        timed = with_request_times(items) if replanner else ((item, None) for item in items)
        for step, asked_at in timed:
            if isinstance(step, Gap):
                self.gaps += 1
                continue
            self._began = step.now if self._began is None else self._began
            navigator = self._navigator_for(step)
            if navigator is None:
                self.skipped += 1
                continue
            if self._settings:  # The recording has only the zones of its own settings.
                follow_home(navigator, self._zone_reader, step.now)
            if replanner and asked_at is not None:
                replanner.request(navigator, asked_at)
            plan = replanner.result_for(step) if replanner else step.survey
            outputs = take_step(navigator, step.now, step.inputs, step.repeat, plan)
            self.steps += 1
            self.decisions += sum(topic != "status" for topic, _ in step.outputs)
            for tally, published in ((self.recorded, step.outputs), (self.replayed, outputs)):
                for output in published:
                    tally.add(output)
            elapsed_s = step.now - self._began
            if not self.difference and (what := _compare(step.outputs, outputs, self._settings)):
                self.difference = f"step {step.seq}, {elapsed_s:.3f} s in: {what}"
            yield elapsed_s, outputs
        if replanner and self.steps:
            replanner.check_map_was_right()

    def _navigator_for(self, step: Step) -> Navigator | None:
        """The navigator as it was before this step, or None between a gap and a snapshot."""
        if step.seq != self._seq + 1:  # what was lost may have changed anything
            self._navigator = None
            if self._replanner:
                self._replanner.restart()
        self._seq = step.seq
        if step.snapshot and self._settings is None:
            self._navigator = stored.restore(step.snapshot)
            _queue_waiting_mission(self._navigator, step)
        elif step.snapshot and self._settings and self._navigator is None:
            navigator = stored.restore(step.snapshot)
            before_us = navigator.settings.solver.budget_us
            per_us = navigator.allowance / before_us if before_us else EVALUATIONS_PER_US
            allowance = min(UNLIMITED, round(per_us * self._settings.solver.budget_us))
            airspace = navigator.world.airspace
            try:
                loaded, _ = load_files(self._settings, airspace.home if airspace else None)
                navigator.reconfigure(self._settings, allowance, loaded)
            except Invalid as error:
                raise Invalid(
                    f"the recorded link does not fit that configuration: {error}"
                ) from None
            self._navigator = navigator
        return self._navigator


def _queue_waiting_mission(navigator: Navigator, step: Step) -> None:
    """Files are taken between steps, so a snapshot may count a `mission` that is yet to go out."""
    outbox = navigator.outbox
    seq = outbox.sent.get("mission")
    if seq and any(topic == "mission" and fields["seq"] == seq for topic, fields in step.outputs):
        outbox.queue_mission({"v": VERSION, "seq": seq, "input_seq": outbox.input_seq})


def _compare(
    recorded: Sequence[Output], replayed: Sequence[Output], settings: Settings | None
) -> str | None:
    pairs: list[tuple[tuple[str, object], tuple[str, object]]]
    if settings:  # other settings shift the repeats and the counts; only decisions matter
        old, new = ({t: f for t, f in outputs if t != "status"} for outputs in (recorded, replayed))
        pairs = [((t, old[t]), (t, {**new[t], "seq": old[t]["seq"]})) for t in old if t in new]
    else:
        pairs = list(zip_longest(recorded, replayed, fillvalue=("nothing", {})))
    for (topic, was), (other, now) in pairs:
        if topic != other:
            return f"{topic} was published, but the replay gives {other}"
        if what := _differs(topic, was, now):
            return what
    return None


def _differs(name: str, was: Any, now: Any) -> str | None:
    """Describe the first difference. Fields that a later release has added do not count."""
    if was == now:
        return None
    if isinstance(was, list) and isinstance(now, list) and len(was) == len(now):
        was, now = dict(enumerate(was)), dict(enumerate(now))
    if isinstance(was, dict) and isinstance(now, dict):
        found = (_differs(f"{name}.{k}", was[k], now.get(k)) for k in was if k not in INCIDENTAL)
        return next(filter(None, found), None)
    floats = isinstance(was, float) and isinstance(now, float)
    if floats and math.isclose(was, now, rel_tol=TOLERANCE, abs_tol=TOLERANCE):
        return None
    return f"{name} was {was!r}, but the replay gives {now!r}"
