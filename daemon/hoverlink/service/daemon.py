"""The daemon: start-up, the loop, and reloading."""

import gc
import os
import time
from collections.abc import Callable
from pathlib import Path

import structlog

from hoverlink import __version__
from hoverlink.control.controller import Controller, Output
from hoverlink.control.trace import Step
from hoverlink.service import realtime
from hoverlink.service.config import Config
from hoverlink.service.journal import Journal
from hoverlink.service.notify import Notifier
from hoverlink.service.sockets import Ports
from hoverlink.service.store import Store
from hoverlink.signals import Signals
from hoverlink.solver.methods import Solution, allowance_for, optimise
from hoverlink.solver.model import COMPILED, Relay
from hoverlink_protocol.fields import Fields, Invalid
from hoverlink_protocol.messages import VERSION

log = structlog.get_logger()
clock = time.monotonic  # the wall clock jumps at the first GPS fix

BATCH_S = 0.02  # a flood is cut into batches, so that outputs keep their rhythm
BATCH_BYTES = 1 << 16  # and so that the traces queued for a stalled recorder stay small


class Daemon:
    """`load` reads the configuration: once now, and again at each SIGHUP."""

    def __init__(self, load: Callable[[], Config], signals: Signals) -> None:
        self._load, self._signals = load, signals
        self._config = config = load()
        realtime.schedule(config.process)
        allowance = allowance_for(config.solver.budget_us)
        self._ports = Ports(config, signals.fd)
        # Only now: a second daemon has been turned away before it touches the first one's state.
        self._store = Store(path) if (path := _state_path(config)) else None
        build = self._store.open if self._store else Controller
        self._controller = build(config, allowance)
        self._controller.optimise = self._timed_optimise
        self._journal, self._notifier = Journal(), Notifier()
        self._times: Fields = dict.fromkeys(("solve_us", "reaction_us"))
        self._times |= {"solve_max_us": 0.0, "reaction_max_us": 0.0}
        self._steps = 0
        self._reconfigured = False

    def run(self) -> None:
        signals, ports, controller = self._signals, self._ports, self._controller
        try:
            self._announce()
            while not signals.stopping:
                waiting = ports.wait(min(controller.time_to_tick(clock()), self._notifier.period_s))
                self._step(waiting)
                self._notifier.feed(clock())
                if signals.reloading:
                    self._reload()
            self._notifier.send("STOPPING=1")
            if self._store:
                self._store.close(controller.snapshot())
            log.info("stopped")
        finally:
            ports.close()

    def _announce(self) -> None:
        gc.freeze()  # what start-up made need never be scanned again
        if self._config.process.lock_memory:
            realtime.lock_memory()
        if not COMPILED:
            log.warning("the solver is interpreted and slow: install again with a C compiler")
        log.info(
            "ready",
            version=__version__,
            input=self._ports.inputs,
            output=self._ports.outputs,
            compiled=COMPILED,
            allowance=self._controller.allowance,
        )
        self._notifier.send("READY=1")

    def _step(self, waiting: bool) -> None:
        ports, controller, now = self._ports, self._controller, clock()
        snapshot = controller.snapshot() if ports.trace_joined or self._reconfigured else None
        inputs, size = [], 0
        if waiting:
            for frames in ports.drain():
                controller.receive(frames, now)
                inputs.append(frames)
                size += len(frames[0]) + len(frames[-1])
                if size > BATCH_BYTES or clock() - now > BATCH_S:
                    break

        outputs: list[Output] = []
        reaction_us = None
        for topic, fields in controller.decide(now, repeat=ports.joined):
            if topic == "status":
                fields.update(self._times, compiled=COMPILED)
            ports.publish(topic, fields)
            if inputs and not outputs and topic == "split":
                reaction_us = self._note_time("reaction_us", "reaction_max_us", now)
            outputs.append((topic, fields))

        # The reaction is over.
        self._steps += 1
        self._reconfigured = False
        if ports.traced:
            step = Step(self._steps, now, inputs, ports.joined, outputs, reaction_us, snapshot)
            ports.publish("trace", {"v": VERSION, **vars(step)})
        for topic, fields in outputs:
            self._journal.note(topic, fields)
            if topic == "status":
                self._notifier.status(self._journal.summary)
                if self._store:
                    self._store.save(controller.snapshot())

    def _timed_optimise(
        self, relay: Relay, low_m: float, high_m: float, start: Solution | None, allowance: int
    ) -> Solution:
        began = clock()
        solution = optimise(relay, low_m, high_m, start, allowance)
        self._note_time("solve_us", "solve_max_us", began)
        return solution

    def _note_time(self, latest: str, longest: str, began: float) -> float:
        elapsed_us = self._times[latest] = (clock() - began) * 1e6
        if elapsed_us > self._times[longest]:
            self._times[longest] = elapsed_us
        return elapsed_us

    def _reload(self) -> None:
        self._signals.clear_reload()
        try:
            config = self._load()
            for name in ("sockets", "security", "process"):
                if getattr(config, name) != getattr(self._config, name):
                    raise Invalid(f"[{name}] changed, which takes a restart")
            self._controller.reconfigure(config, allowance_for(config.solver.budget_us))
        except Invalid as error:
            log.error("reload refused; the old configuration stays", cause=str(error))
            return
        self._config, self._reconfigured = config, True
        log.info("configuration reloaded")


def _state_path(config: Config) -> Path | None:
    """Run by hand, a daemon starts afresh; only a service resumes unasked."""
    if config.process.state_file:
        return Path(config.process.state_file)
    directory = os.environ.get("RUNTIME_DIRECTORY")
    return Path(directory.split(":")[0], "state") if directory else None
