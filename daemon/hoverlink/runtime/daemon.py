"""The daemon: start-up, the loop, and reloading."""

import gc
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import structlog

from hoverlink import __version__
from hoverlink.navigator import stored
from hoverlink.navigator.navigator import Navigator
from hoverlink.navigator.settings import Loaded
from hoverlink.navigator.trace import Step
from hoverlink.runtime.config import Config, load_files
from hoverlink.runtime.logs import Journal
from hoverlink.runtime.service import Notifier, Signals, lock_memory, schedule
from hoverlink.runtime.sockets import Ports
from hoverlink.runtime.state_file import StateFile
from hoverlink.solver.methods import Solution, allowance_for, optimise
from hoverlink.solver.model import COMPILED, Relay
from hoverlink_protocol.fields import Invalid
from hoverlink_protocol.inputs import VERSION
from hoverlink_protocol.outputs import Output, Status

if TYPE_CHECKING:
    from hoverlink.runtime.planner_process import PlannerProcess

log = structlog.get_logger()
clock = time.monotonic  # the wall clock jumps at the first GPS fix

BATCH_S = 0.02  # a flood is cut into batches, so that outputs keep their rhythm
BATCH_BYTES = 1 << 16  # and so that the traces queued for a stalled recorder stay small


class Stopwatch:
    latest_us: float | None = None
    longest_us = 0.0

    def stop(self, began: float) -> float:
        elapsed_us = self.latest_us = (clock() - began) * 1e6
        if elapsed_us > self.longest_us:
            self.longest_us = elapsed_us
        return elapsed_us


class Daemon:
    """`load` reads the configuration: once now, and again at each SIGHUP."""

    def __init__(self, load: Callable[[], Config], signals: Signals) -> None:
        self._load, self._signals = load, signals
        self._config = config = load()
        if config.terrain.files:
            from hoverlink.maps.terrain.check import check_map

            for warning in check_map(config.terrain):
                log.warning("terrain", text=warning)
        loaded = _load_files(config)
        schedule(config.process)
        allowance = allowance_for(config.solver.budget_us)
        self._ports = Ports(config, signals.fd)
        # Only now: a second daemon has been turned away before it touches the first one's state.
        self._state_file = StateFile(path) if (path := _state_path(config)) else None
        build = self._state_file.open if self._state_file else Navigator
        self._navigator = build(config, allowance, loaded)
        self._navigator.use_solver(self._timed_optimise)
        self._journal, self._notifier = Journal(), Notifier()
        self._solving, self._reacting = Stopwatch(), Stopwatch()
        self._guide: PlannerProcess | None = None
        self._start_guide()
        self._steps = 0
        self._reconfigured = False

    def run(self) -> None:
        signals, ports, navigator = self._signals, self._ports, self._navigator
        try:
            self._announce()
            while not signals.stopping:
                timeout_s = min(navigator.time_to_tick(clock()), self._notifier.period_s)
                if guide := self._guide or self._start_guide():
                    guide.ask(navigator.plan_request, clock())
                    timeout_s = min(timeout_s, guide.time_to_ask(clock()))
                self._step(ports.wait(timeout_s))
                self._notifier.feed(clock())
                if signals.reloading:
                    self._reload()
            self._notifier.send("STOPPING=1")
            if self._state_file:
                self._state_file.close(stored.snapshot(navigator))
            log.info("stopped")
        finally:
            if self._guide:
                self._guide.close()
            ports.close()

    def _start_guide(self) -> "PlannerProcess | None":
        """On flat ground it is not needed until there are zones."""
        if self._navigator.needs_planner:
            from hoverlink.runtime.planner_process import PlannerProcess

            self._guide = PlannerProcess(self._config.terrain, self._ports.watch)
        return self._guide

    def _announce(self) -> None:
        gc.freeze()  # what start-up made need never be scanned again
        if self._config.process.lock_memory:
            lock_memory()
        if not COMPILED:
            log.warning("the solver is interpreted and slow: install again with a C compiler")
        log.info(
            "ready",
            version=__version__,
            input=self._ports.inputs,
            output=self._ports.outputs,
            compiled=COMPILED,
            allowance=self._navigator.allowance,
        )
        self._notifier.send("READY=1")

    def _step(self, waiting: bool) -> None:
        ports, navigator, now = self._ports, self._navigator, clock()
        snapshot = stored.snapshot(navigator) if ports.trace_joined or self._reconfigured else None
        survey = self._guide.read(now) if ports.answered and self._guide else None
        if survey:
            navigator.receive_plan(survey, now)
        inputs, size = [], 0
        if waiting:
            for frames in ports.drain():
                navigator.receive(frames, now)
                inputs.append(frames)
                size += len(frames[0]) + len(frames[-1])
                if size > BATCH_BYTES or clock() - now > BATCH_S:
                    break

        outputs: list[Output] = []
        reaction_us = None
        for output in navigator.decide(now, repeat=ports.joined):
            if output[0] == "status":
                self._add_timings(output[1])
            ports.publish(*output)
            if inputs and not outputs and output[0] == "split":
                reaction_us = self._reacting.stop(now)
            outputs.append(output)

        # The reaction is over.
        self._steps += 1
        self._reconfigured = False
        if ports.traced:
            step = Step(
                self._steps, now, inputs, ports.joined, outputs, reaction_us, snapshot, survey
            )
            ports.publish("trace", {"v": VERSION, **vars(step)})
        for output in outputs:
            self._journal.note(output)
            if output[0] == "status":
                self._notifier.status(self._journal.summary)
                if self._state_file:
                    self._state_file.save(stored.snapshot(navigator))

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

    def _reload(self) -> None:
        self._signals.clear_reload()
        try:
            config = self._load()
            for name in ("sockets", "security", "process"):
                if getattr(config, name) != getattr(self._config, name):
                    raise Invalid(f"[{name}] changed, which takes a restart")
            if config.terrain.map != self._config.terrain.map:
                raise Invalid("terrain.files changed, or how they are read, which takes a restart")
            allowance = allowance_for(config.solver.budget_us)
            self._navigator.reconfigure(config, allowance, _load_files(config))
        except Invalid as error:
            log.error("reload refused; the old configuration stays", cause=str(error))
            return
        self._config, self._reconfigured = config, True
        log.info("configuration reloaded")


def _load_files(config: Config) -> Loaded:
    loaded, notes = load_files(config)
    for note in notes:
        log.warning("path", text=note)
    return loaded


def _state_path(config: Config) -> Path | None:
    """Run by hand, a daemon starts afresh; only a service resumes unasked."""
    if config.process.state_file:
        return Path(config.process.state_file)
    directory = os.environ.get("RUNTIME_DIRECTORY")
    return Path(directory.split(":")[0], "state") if directory else None
