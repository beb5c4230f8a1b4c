"""Ten million mixed messages through the real daemon: `make soak`. Its memory must stay flat."""

import random
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from hoverlink.base.geodesy import Line
from hoverlink.sim.faults import MALFORMED
from hoverlink_protocol import encode
from tests.support import HOME, Rig, expect, memory_kb

TOTAL = int(sys.argv[1]) if sys.argv[1:] else 10_000_000
LIMIT_KB = 1000


def mixed(rng):
    draw = rng.random()
    if draw < 0.4:
        return encode("snr", {"hop": rng.choice((1, 2)), "snr_db": rng.gauss(9, 3)})
    if draw < 0.65:
        return encode("vehicle", {"x_m": rng.uniform(0, 200), "altitude_m": 120})
    if draw < 0.95:
        return encode(
            "link", {"distance_m": rng.uniform(100, 400), "x_max_m": rng.uniform(30, 400)}
        )
    if draw < 0.96:
        return encode(
            "link", {"controller": HOME, "robot": Line(HOME, 0).point_at(200 + 9 * draw, 0)}
        )
    if draw < 0.98:
        return [b"link", rng.randbytes(rng.randrange(200))]
    return rng.choice(MALFORMED)


with tempfile.TemporaryDirectory() as directory, ExitStack() as stack:
    rig, rng = Rig(Path(directory), stack), random.Random(0)
    daemon = rig.daemon("", env={"RUNTIME_DIRECTORY": directory})
    inputs, outputs = rig.publisher(), rig.subscriber("ack", "hover", "split", "reject")
    sent, sizes_kb = 0, []
    while sent < TOTAL:
        burst = rng.choice((1, 10, 1000))
        for _ in range(burst):
            inputs.send_frames(mixed(rng))
        expect(outputs, "ack", input_seq=inputs.send("link", ack=True))
        sent += burst + 1
        if sent >= (len(sizes_kb) + 1) * TOTAL / 10:
            sizes_kb.append(memory_kb(daemon.pid))
            print(f"{sent:>10} messages, {sizes_kb[-1]} kB", flush=True)
    counters = expect(outputs, "status", counters=lambda c: c["accepted"] + c["rejected"] == sent)

growth_kb = max(sizes_kb) - sizes_kb[0]
print(f"{counters['counters']}; grew {growth_kb} kB after the first tenth")
sys.exit(growth_kb >= LIMIT_KB)
