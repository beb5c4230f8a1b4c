"""Runs the planner afresh during a replay, in place of the plan results that were recorded.

A recording holds each plan result at the step where it arrived, and the result's `asked_at` says
when its request was made. The replay makes a new request at that same moment, and hands the new
result over at that same step. So a planner that has not changed gives the same decisions.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgpack

from hoverlink.maps.terrain.settings import Terrain
from hoverlink.navigator.navigator import Navigator
from hoverlink.navigator.trace import Gap, Step
from hoverlink.planner.messages import PlanRequest, PlanResult, load_planner
from hoverlink.runtime.planner_process import HUNG_S
from hoverlink_protocol.fields import Invalid
from hoverlink_protocol.link import Point

if TYPE_CHECKING:
    from hoverlink.maps.terrain.ground import Ground


def with_request_times(items: Iterable[Step | Gap]) -> Iterator[tuple[Step | Gap, float | None]]:
    """Pair each item with the time of the plan request that was made just before it, if any.

    A request shows only in its result, so steps are held back for as long as a result can take.
    """
    held: deque[Step] = deque()
    for item in items:
        if isinstance(item, Gap):
            while held:
                yield held.popleft(), None
            yield item, None
        elif item.survey:
            asked_at = item.survey.get("asked_at", item.now)  # release 0.2.0 did not record it
            while held and held[0].now <= asked_at:
                yield held.popleft(), None
            held.append(item)
            yield held.popleft(), asked_at
            while held:
                yield held.popleft(), None
        else:
            held.append(item)
            while item.now - held[0].now > HUNG_S:
                yield held.popleft(), None
    while held:
        yield held.popleft(), None


class Replanner:
    """Stands in for the planner's process. `files`, if given, replace the recorded map's."""

    def __init__(self, files: Sequence[Path] = ()) -> None:
        self.plans = 0  # the results handed over so far
        self._files = tuple(map(str, files))
        self._terrain: Terrain | None = None  # the map that `_planner` was loaded for
        self._planner: Callable[[PlanRequest], PlanResult] | None = None
        self._pending: PlanResult | None = None
        self._ground: Ground | None = None  # None while the flight is over flat ground
        self._on_map = False  # some position of the flight has been found on the map
        self._first_position: Point | None = None

    def restart(self) -> None:
        """Forget the planner's memory and its pending result, after a break in the recording."""
        self._planner = self._pending = None

    def request(self, navigator: Navigator, now: float) -> None:
        """Plan for the navigator as it is now, and keep the result for `result_for`."""
        self._pending = None
        if navigator.needs_planner and (request := navigator.plan_request(now)):
            terrain = self._map_for(navigator.settings.terrain)
            if self._planner is None or terrain != self._terrain:
                self._planner = self._load(terrain)
            self._pending = _as_sent(self._planner(_as_sent(request)))

    def result_for(self, step: Step) -> PlanResult | None:
        """The new result, if this is a step at which a recorded one arrived."""
        self._look_for_flight(step)
        if not (step.survey and self._pending):
            return None
        result, self._pending = self._pending, None
        self.plans += 1
        return result

    def check_map_was_right(self) -> None:
        """Call this at the end. Raises `Invalid` if the map had no part in the flight."""
        if self._files and self._ground is None:
            raise Invalid("nothing in this flight was planned over a map: leave out --terrain")
        if self._terrain and (position := self._first_position) and not self._on_map:
            place = f"{position['lat_deg']:.4f}, {position['lon_deg']:.4f}"
            raise Invalid(
                f"{', '.join(self._terrain.files)} has no heights where this flight was, "
                f"near {place}: give the flight's map with --terrain"
            )

    def _load(self, terrain: Terrain) -> Callable[[PlanRequest], PlanResult]:
        """Open the map here too, so that a fault in it is an error and not a failed plan."""
        from hoverlink.maps.terrain.ground import Ground  # a plain replay needs no NumPy

        self._terrain = terrain
        self._ground = Ground.of(terrain) if terrain.files else None
        return load_planner(terrain)

    def _map_for(self, recorded: Terrain) -> Terrain:
        if recorded.files and self._files:
            return replace(recorded.map, files=self._files)
        for file in recorded.files:
            if not os.path.exists(file):
                raise Invalid(
                    f"the flight's map is no longer at {file}: say where it is with --terrain"
                )
        return recorded.map

    def _look_for_flight(self, step: Step) -> None:
        """Note whether the drone or a ground node was on the map at this step."""
        if self._ground is None or self._on_map:
            return
        for output in step.outputs:
            if output[0] == "status":
                status, link = output[1], output[1]["link"]
                points = link.get("controller"), link.get("robot"), status.get("drone")
                for point in filter(None, points):
                    if self._ground.height_m(point["lat_deg"], point["lon_deg"]) is not None:
                        self._on_map = True
                    self._first_position = self._first_position or point


def _as_sent(message: Any) -> Any:
    """A copy of a request or result, as it would arrive from the other process."""
    return msgpack.unpackb(msgpack.packb(message))
