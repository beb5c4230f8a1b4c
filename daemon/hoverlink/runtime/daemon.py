"""The daemon: start-up, the loop, and reloading.

The loop opens no file, because a disk can stall it for longer than the watchdog allows. An import
opens files too, so whatever the loop may come to need is imported before it starts.
"""

import gc
import importlib
import os
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import structlog

from hoverlink import __version__
from hoverlink.navigator.navigator import Navigator
from hoverlink.navigator.stored import snapshot
from hoverlink.navigator.trace import Step
from hoverlink.runtime.child import CLOSE_S
from hoverlink.runtime.config import Config, Reading, Source
from hoverlink.runtime.file_reader import POLL_S
from hoverlink.runtime.logs import ChangeLog
from hoverlink.runtime.planner_process import PlannerProcess
from hoverlink.runtime.reloading import Reloader
from hoverlink.runtime.service import Notifier, Signals, lock_memory, schedule
from hoverlink.runtime.sockets import DaemonSockets
from hoverlink.runtime.zone_reading import BackgroundZoneReader, follow_home
from hoverlink.solver.methods import Solution, allowance_for, optimise
from hoverlink.solver.model import COMPILED, Relay
from hoverlink_protocol.fields import Invalid
from hoverlink_protocol.inputs import VERSION
from hoverlink_protocol.outputs import Output, Status

if TYPE_CHECKING:
    from hoverlink.runtime.state_file import StateFile

log = structlog.get_logger()
clock = time.monotonic  # the wall clock jumps at the first GPS fix

BATCH_S = 0.02  # the longest that one turn reads input, so that a flood cannot hold up the outputs
BATCH_BYTES = 1 << 16  # the most that it reads, so that traces queued for a recorder stay small

# Other modules import these on first use, which could be in the loop.
NEEDED_LATER = (
    "difflib",  # to reject a misspelt field
    "geographiclib.geodesic",  # for points that are far apart
    "hoverlink.navigator.request",  # once there is a zone
)


class Stopwatch:
    """The latest and the longest duration of something that happens repeatedly."""

    def __init__(self) -> None:
        self.latest_us: float | None = None
        self.longest_us = 0.0

    def stop(self, began: float) -> float:
        elapsed_us = self.latest_us = (clock() - began) * 1e6
        if elapsed_us > self.longest_us:
            self.longest_us = elapsed_us
        return elapsed_us


class Daemon:
    """Runs the navigator on sockets. It reads its `source` now, and again at each SIGHUP."""

    def __init__(self, source: Source, signals: Signals) -> None:
        config, loaded, notes = source.read()
        self._config, self._signals = config, signals
        self._reloader = Reloader(source, self._reconfigure)
        self._zone_reader = BackgroundZoneReader()
        if config.terrain.files:
            from hoverlink.maps.terrain.check import check_map

            for warning in check_map(config.terrain):
                log.warning("terrain", text=warning)
        _log_notes(notes)
        schedule(config.process)
        allowance = allowance_for(config.solver.budget_us)
        # Binding comes first, so that a second daemon fails before it touches the first's state.
        self._sockets = DaemonSockets(config, signals.fd)
        self._state_file = _state_file(config)
        build = self._state_file.open if self._state_file else Navigator
        self._navigator = build(config, allowance, loaded)
        self._navigator.use_solver(self._timed_optimise)
        self._changes, self._notifier = ChangeLog(), Notifier()
        self._solving, self._reacting = Stopwatch(), Stopwatch()
        self._planner: PlannerProcess | None = None
        if self._navigator.needs_planner:
            self._start_planner()
        self._steps = 0
        self._reconfigured = False

    def run(self) -> None:
        signals, navigator, notifier = self._signals, self._navigator, self._notifier
        reloader, zone_reader = self._reloader, self._zone_reader
        try:
            self._announce()
            while not signals.stopping:
                now = clock()
                notifier.feed(now)
                timeout_s = min(navigator.time_to_tick(now), notifier.period_s)
                if self._planner:
                    self._planner.ask(navigator.plan_request, now)
                    timeout_s = min(timeout_s, self._planner.time_to_ask(now))
                elif navigator.needs_planner:  # a flat flight has just been given zones
                    self._start_planner()
                    continue
                if reloader.requester or zone_reader.child:
                    timeout_s = min(timeout_s, POLL_S)
                self._sockets.wait(timeout_s)
                self._step(clock())
                if signals.reloading:
                    signals.clear_reload()
                    reloader.begin()
                if reloader.requester:
                    airspace = navigator.world.airspace
                    reloader.tend(clock(), airspace.home if airspace else None)
                if not self._reconfigured:  # A replay can follow one change between two steps.
                    self._reconfigured = follow_home(navigator, zone_reader, clock())
            notifier.send("STOPPING=1")
            reloader.close()
            if self._state_file:
                self._state_file.close(snapshot(navigator))
            log.info("stopped")
        finally:
            zone_reader.cancel(CLOSE_S)
            if self._planner:
                self._planner.close()
            self._sockets.close()

    def _step(self, now: float) -> None:
        """One turn of the loop: take what has arrived, publish what is due, and report on it."""
        sockets, navigator = self._sockets, self._navigator
        before = plan = reaction_us = None
        if sockets.trace_joined or (self._reconfigured and sockets.traced):
            before = snapshot(navigator)
        if sockets.planner_readable and self._planner and (plan := self._planner.read(now)):
            navigator.receive_plan(plan, now)
        inputs = self._receive(now)

        outputs: list[Output] = []
        for output in navigator.decide(now, repeat=sockets.joined):
            if output[0] == "status":
                self._add_timings(output[1])
            sockets.publish(output[0], output[1])
            if inputs and not outputs and output[0] == "split":
                reaction_us = self._reacting.stop(now)
            outputs.append(output)

        self._steps += 1
        self._reconfigured = False
        if sockets.traced:
            repeat = sockets.joined
            step = Step(self._steps, now, inputs, repeat, outputs, reaction_us, before, plan)
            sockets.publish("trace", {"v": VERSION, **vars(step)})
        self._report(outputs)

    def _receive(self, now: float) -> list[list[bytes]]:
        """Hand the navigator one batch of the waiting inputs, and return them."""
        sockets, size = self._sockets, 0
        inputs: list[list[bytes]] = []
        while sockets.input_waiting:
            frames = sockets.receive()
            self._navigator.receive(frames, now)
            inputs.append(frames)
            if sockets.input_waiting:
                size += len(frames[0]) + len(frames[-1])
                if size > BATCH_BYTES or clock() - now > BATCH_S:
                    break
        return inputs

    def _report(self, outputs: Sequence[Output]) -> None:
        """Keep the log, systemd and the state file up to date with what was published."""
        for output in outputs:
            if output[0] == "hover":
                self._changes.note_hover(output[1])
            elif output[0] == "reject":
                self._changes.note_reject(output[1])
            elif output[0] == "mission":
                self._changes.note_mission(output[1])
            elif output[0] == "status":
                self._changes.note_status(output[1])
                self._notifier.status(self._changes.summary)
                if self._state_file:
                    self._state_file.save(snapshot(self._navigator))

    def _start_planner(self) -> None:
        self._planner = PlannerProcess(self._config.terrain, self._sockets.watch_planner)

    def _announce(self) -> None:
        for module in NEEDED_LATER:
            importlib.import_module(module)
        gc.freeze()  # the garbage collector need never scan what start-up made
        gc.enable()  # `hoverlink run` starts with it off
        if self._config.process.lock_memory:
            lock_memory()
        if not COMPILED:
            log.warning("the solver is interpreted and slow: install again with a C compiler")
        log.info(
            "ready",
            version=__version__,
            input=self._sockets.inputs,
            output=self._sockets.outputs,
            compiled=COMPILED,
            allowance=self._navigator.allowance,
        )
        self._notifier.send("READY=1")

    def _timed_optimise(
        self, relay: Relay, low_m: float, high_m: float, start: Solution | None, allowance: int
    ) -> Solution:
        began = clock()
        solution = optimise(relay, low_m, high_m, start, allowance)
        self._solving.stop(began)
        return solution

    def _add_timings(self, status: Status) -> None:
        solving, reacting = self._solving, self._reacting
        status["solve_us"], status["solve_max_us"] = solving.latest_us, solving.longest_us
        status["reaction_us"], status["reaction_max_us"] = reacting.latest_us, reacting.longest_us
        status["compiled"] = COMPILED

    def _reconfigure(self, reading: Reading) -> None:
        """Take what a reload has read, or refuse it whole with `Invalid`."""
        config, loaded, notes = reading
        for name in ("sockets", "security", "process"):
            if getattr(config, name) != getattr(self._config, name):
                raise Invalid(f"[{name}] changed, which takes a restart")
        if config.terrain.map != self._config.terrain.map:
            raise Invalid("terrain.files changed, or how they are read, which takes a restart")
        self._navigator.reconfigure(config, allowance_for(config.solver.budget_us), loaded)
        self._config, self._reconfigured = config, True
        self._zone_reader.cancel()  # It may be reading the old files.
        _log_notes(notes)


def _log_notes(notes: list[str]) -> None:
    for note in notes:
        log.warning("path", text=note)


def _state_file(config: Config) -> "StateFile | None":
    """A service resumes its flight by default. A daemon run by hand needs `process.state_file`."""
    service_directory = os.environ.get("RUNTIME_DIRECTORY", "").split(":")[0]
    if not (config.process.state_file or service_directory):
        return None
    from hoverlink.runtime.state_file import StateFile

    return StateFile(Path(config.process.state_file or Path(service_directory, "state")))
