"""The real daemon over ipc: its reaction beside an echo, its memory, idle CPU and start-up."""

import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import msgpack

from hoverlink.bench.stats import spread_us
from hoverlink.control.settings import Settings
from hoverlink.hil.processes import START_S, child, child_environment, own_daemon, short_temp
from hoverlink.solver.link import PAPER
from hoverlink_protocol import NoDaemon, Publisher, Subscriber, encode
from hoverlink_protocol.fields import Fields

# The gap between messages, and how many make one turn.
PACES = {"back to back": (0.0, 200), "at 100 Hz": (0.01, 10)}


class Peer:
    """Times `link` in to `split` out. The robot is somewhere else in every message."""

    def __init__(self, stack: ExitStack, input: str, output: str) -> None:
        self._out = stack.enter_context(Publisher(input, wait_s=START_S)).socket
        self._in = stack.enter_context(Subscriber("split", endpoint=output)).socket
        self._in.rcvtimeo = 5000
        self._random, self._seq = random.Random(0), 0
        for _ in range(100):  # until the subscription has arrived
            self._out.send_multipart(encode("link", PAPER | {"seq": 0}))
            if self._in.poll(100):
                return
        raise NoDaemon(output)

    def react_us(self) -> float:
        self._seq += 1
        distance_m = self._random.uniform(170, 230)
        frames = encode("link", PAPER | {"distance_m": distance_m, "seq": self._seq})
        began = time.perf_counter_ns()
        self._out.send_multipart(frames)
        while msgpack.unpackb(self._in.recv_multipart()[1])["input_seq"] != self._seq:
            pass  # a periodic repeat
        return (time.perf_counter_ns() - began) / 1000


def measure_daemon(turns: int, idle_s: float, advance: Callable[[], object]) -> Fields:
    times_us: dict[str, list[float]] = {f"{n}, {p}": [] for p in PACES for n in ("daemon", "echo")}
    with ExitStack() as stack:
        directory = stack.enter_context(tempfile.TemporaryDirectory(dir=short_temp()))
        ends = f"ipc://{directory}/input", f"ipc://{directory}/output"
        stack.enter_context(child("hoverlink.bench.echo", *ends))
        daemon = stack.enter_context(own_daemon(Settings()))
        peers = {"daemon": Peer(stack, daemon.input, daemon.output), "echo": Peer(stack, *ends)}
        for _ in range(turns):
            for pace, (gap_s, count) in PACES.items():
                for name, peer in peers.items():
                    for _ in range(count):
                        if gap_s:
                            time.sleep(gap_s)
                        times_us[f"{name}, {pace}"].append(peer.react_us())
            advance()
        began_s = _cpu_s(daemon.pid)
        time.sleep(idle_s)
        idle_percent = 100 * (_cpu_s(daemon.pid) - began_s) / idle_s
        status = Path(f"/proc/{daemon.pid}/status").read_text()
        ready_ms, import_ms = _start_times_ms(ends[0] + "2", ends[1] + "2", max(1, turns // 5))

    reactions = {name: spread_us(times) for name, times in times_us.items()}
    ours, floor = reactions["daemon, back to back"], reactions["echo, back to back"]
    return {
        "reactions": reactions,
        "ready_ms": ready_ms,
        "import_ms": import_ms,
        "ratios": {
            "reaction_median": ours["median_us"] / floor["median_us"],
            "reaction_p99": ours["p99_us"] / floor["p99_us"],
            "memory_mb": int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6,
            "idle_cpu_percent": idle_percent,
            "start_to_ready": ready_ms / import_ms,
        },
    }


def _cpu_s(pid: int) -> float:
    """Of all its threads, from the process's CPU-time clock (see clock_getcpuclockid(3))."""
    return time.clock_gettime(~pid << 3 | 2)


def _start_times_ms(input: str, output: str, turns: int) -> tuple[float, float]:
    """From starting Python to the daemon's `ready`, and to having imported its three libraries."""
    imports = "import zmq, msgpack, structlog, sys; print('\"ready\"', file=sys.stderr)"
    commands = ["-m", "hoverlink", "run", "--input", input, "--output", output], ["-c", imports]
    times_ms: tuple[list[float], ...] = [], []
    for _ in range(turns):
        for command, times in zip(commands, times_ms, strict=True):
            began = time.perf_counter()
            with subprocess.Popen(
                [sys.executable, *command], stderr=subprocess.PIPE, env=child_environment()
            ) as process:
                try:
                    if not any(b'"ready"' in line for line in process.stderr or ()):
                        raise NoDaemon(output)
                    times.append(1000 * (time.perf_counter() - began))
                finally:
                    process.terminate()
    return statistics.median(times_ms[0]), statistics.median(times_ms[1])
