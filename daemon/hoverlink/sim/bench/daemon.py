"""The real daemon over ipc: its reaction beside an echo, its memory, idle CPU and start-up."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from hoverlink.base.geodesy import Line, metres_between
from hoverlink.maps.terrain.settings import Terrain
from hoverlink.navigator.settings import Settings
from hoverlink.sim.bench.mix import KINDS, Mix
from hoverlink.sim.bench.reaction import Peer, race
from hoverlink.sim.bench.terrain import CONTROLLER, RADIOS, hilly_link
from hoverlink.sim.processes import Child, child, child_environment, own_daemon, short_temp
from hoverlink_protocol import NoDaemon
from hoverlink_protocol.fields import Fields


def measure_daemon(turns: int, idle_s: float, advance: Callable[[], object]) -> Fields:
    with ExitStack() as stack:
        directory = stack.enter_context(tempfile.TemporaryDirectory(dir=short_temp()))
        ends = f"ipc://{directory}/input", f"ipc://{directory}/output"
        echo = Child(stack.enter_context(child("hoverlink.sim.bench.echo", *ends)).pid, *ends)
        daemon = stack.enter_context(own_daemon(Settings()))
        peers = {"daemon": Peer(stack, daemon, Mix()), "echo": Peer(stack, echo, Mix())}
        reactions = race(peers, turns, advance)
        began_s = _cpu_s(daemon.pid)
        time.sleep(idle_s)
        idle_percent = 100 * (_cpu_s(daemon.pid) - began_s) / idle_s
        status = Path(f"/proc/{daemon.pid}/status").read_text()
        ready_ms, import_ms = _start_times_ms(ends[0] + "2", ends[1] + "2", max(1, turns // 5))
        over_terrain = _terrain_ratio(stack, peers["daemon"], Path(directory), turns)

    def ratio(row: str, figure: str) -> float:
        return reactions[f"daemon, {row}"][figure] / reactions[f"echo, {row}"][figure]

    return {
        "reactions": reactions,
        "ready_ms": ready_ms,
        "import_ms": import_ms,
        "ratios": {
            "reaction_median": ratio("back to back", "median_us"),
            "reaction_p99": ratio("back to back", "p99_us"),
            **{f"{kind}_median": ratio(kind, "median_us") for kind in KINDS},
            **{f"{kind}_p99": ratio(kind, "p99_us") for kind in KINDS},
            "one_core_median": ratio("on one core", "median_us"),
            "reaction_over_terrain": over_terrain,
            "memory_mb": int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6,
            "idle_cpu_percent": idle_percent,
            "start_to_ready": ready_ms / import_ms,
        },
    }


def _terrain_ratio(stack: ExitStack, flat: Peer, directory: Path, turns: int) -> float:
    """The reaction to `snr` while the planner is busy, divided by that on flat ground."""
    landscape, link = hilly_link(0)
    settings = Settings(terrain=Terrain(tuple(map(str, landscape.write(directory)))))
    ground_m = landscape.ground().height_m(CONTROLLER["lat_deg"], CONTROLLER["lon_deg"]) or 0.0
    mix = Mix(
        Line(CONTROLLER | {"alt_msl_m": ground_m}, 0),
        RADIOS,
        metres_between(CONTROLLER, link["robot"]),
    )
    hilly = Peer(stack, stack.enter_context(own_daemon(settings)), mix)
    times_us: tuple[list[float], ...] = [], []
    for _ in range(turns):
        for peer, times in zip((hilly, flat), times_us, strict=True):
            times += [time_us for kind, time_us in peer.fly(50) if kind == "snr"]
    return statistics.median(times_us[0]) / statistics.median(times_us[1])


def _cpu_s(pid: int) -> float:
    """The CPU time of all of a process's threads. See clock_getcpuclockid(3)."""
    return time.clock_gettime(~pid << 3 | 2)


def _start_times_ms(input: str, output: str, turns: int) -> tuple[float, float]:
    """Time Python from its start to the daemon's `ready`, and to importing three libraries."""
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
