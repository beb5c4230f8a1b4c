"""Real-time priority, CPU affinity and locked memory: each a warning where it is not permitted."""

import os
import resource

import structlog

from hoverlink.runtime.config.process import Process

log = structlog.get_logger()

MCL_CURRENT, MCL_FUTURE, MCL_ONFAULT = 1, 2, 4


def schedule(process: Process) -> None:
    """Call this before ZeroMQ starts its threads, so that they inherit it."""
    try:
        if process.cpus:
            os.sched_setaffinity(0, process.cpus)
    except OSError as error:
        log.warning("cannot set CPU affinity; running on", cpus=process.cpus, cause=error.strerror)
    try:
        if process.priority:
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(process.priority))
    except OSError as error:
        log.warning("cannot set real-time priority; running on", cause=error.strerror)


def lock_memory() -> None:
    import ctypes

    # Under a finite limit, locking future pages would turn a later allocation into a crash.
    unlimited = resource.getrlimit(resource.RLIMIT_MEMLOCK)[0] == resource.RLIM_INFINITY
    flags = MCL_CURRENT | MCL_ONFAULT | (MCL_FUTURE if unlimited else 0)
    if ctypes.CDLL(None, use_errno=True).mlockall(flags) != 0:
        log.warning("cannot lock memory; running on", cause=os.strerror(ctypes.get_errno()))
