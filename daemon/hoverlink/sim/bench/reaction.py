"""Times the reaction from an input to its `split`, as a client sees it over ipc."""

import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager

import msgpack

from hoverlink.sim.bench.mix import Mix
from hoverlink.sim.bench.stats import spread_us
from hoverlink.sim.processes import START_S, Child
from hoverlink_protocol import NoDaemon, Publisher, Subscriber, encode


class Peer:
    def __init__(self, stack: ExitStack, process: Child, mix: Mix) -> None:
        self.pid, self._mix, self._seq = process.pid, mix, 0
        self._out = stack.enter_context(Publisher(process.input, wait_s=START_S)).socket
        self._in = stack.enter_context(Subscriber("split", endpoint=process.output)).socket
        self._in.rcvtimeo = 5000
        for _ in range(round(START_S * 10)):  # until the subscription has arrived
            self._out.send_multipart(encode("link", mix.link()[1] | {"seq": 0}))
            if self._in.poll(100):
                return
        raise NoDaemon(process.output)

    def fly(self, rounds: int, gap_s: float = 0.0) -> list[tuple[str, float]]:
        """Send each input once the last has its `split`. Return their kinds and times in µs."""
        inputs, times_us = [], []
        # The inputs are all made first, because making them would give the daemon a rest.
        for _ in range(rounds):
            for kind, (topic, fields) in self._mix.round():
                self._seq += 1
                inputs.append((kind, self._seq, encode(topic, fields | {"seq": self._seq})))
        for kind, seq, frames in inputs:
            if gap_s:
                time.sleep(gap_s)
            began = time.perf_counter_ns()
            self._out.send_multipart(frames)
            while msgpack.unpackb(self._in.recv_multipart()[1])["input_seq"] != seq:
                pass  # a periodic repeat
            times_us.append((kind, (time.perf_counter_ns() - began) / 1000))
        return times_us


def race(
    peers: dict[str, Peer], turns: int, advance: Callable[[], object]
) -> dict[str, dict[str, float]]:
    times_us = defaultdict(list)
    for _ in range(turns):
        for name, peer in peers.items():
            for kind, time_us in peer.fly(50):
                times_us["back to back", name].append(time_us)
                times_us[kind, name].append(time_us)
        for name, peer in peers.items():
            times_us["at 100 Hz", name] += [time_us for _, time_us in peer.fly(2, 0.01)]
        with _on_one_core([os.getpid(), *(peer.pid for peer in peers.values())]):
            for name, peer in peers.items():
                times_us["on one core", name] += [time_us for _, time_us in peer.fly(25)]
        advance()
    rows = dict.fromkeys(row for row, _ in times_us)
    return {f"{name}, {row}": spread_us(times_us[row, name]) for row in rows for name in peers}


@contextmanager
def _on_one_core(pids: Iterable[int]) -> Iterator[None]:
    """Pin the processes to one core, where slow wake-ups cannot hide the daemon's own work."""
    threads = [int(thread) for pid in pids for thread in os.listdir(f"/proc/{pid}/task")]
    allowed = os.sched_getaffinity(0)
    try:
        for thread in threads:
            os.sched_setaffinity(thread, {min(allowed)})
        yield
    finally:
        for thread in threads:
            os.sched_setaffinity(thread, allowed)
