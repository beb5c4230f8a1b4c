"""Peak memory of `record`, `replay` and `report` on six minutes and on an hour at 100 Hz.

Run it with `make hour`. The recorder is fed a simulated flight's trace, faster than real time
but no faster than it writes: a backlog holds up to 8 MB in ZeroMQ's queue, which would hide a leak.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import zmq

from hoverlink.sim.closed_loop import Mocks
from hoverlink.sim.runner import fly_simulated
from hoverlink.sim.scenario import parse_scenario
from hoverlink_protocol import encode
from tests.support import HOVERLINK, memory_kb, until

RATES = {"link_hz": 100, "snr_hz": 100, "vehicle_hz": 100}


def is_idle(pid):
    """Neither running nor waiting for the disk."""
    return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] not in "RD"


def record(directory, duration_s):
    scenario = parse_scenario(
        {"duration_s": duration_s, "rates": RATES, "channel": {"noise_db": 1}}
    )
    endpoint = f"ipc://{directory}/out"
    with zmq.Context() as context, context.socket(zmq.XPUB) as daemon:
        daemon.xpub_nodrop = True
        daemon.bind(endpoint)
        command = [*HOVERLINK, "record", directory, "--output", endpoint, "--max-file-mb", "1000"]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as recorder:
            daemon.recv()
            for step in fly_simulated(scenario, Mocks(scenario)):
                daemon.send_multipart(encode("trace", vars(step)))
                if step.seq % 50 == 0:
                    until(lambda: is_idle(recorder.pid))
            sizes = [0]
            until(
                lambda: (
                    sizes.append(Path(directory, "flight.mcap").stat().st_size)
                    or sizes[-100:] == sizes[-1:] * 100
                )
            )
            peak_kb = memory_kb(recorder.pid, "VmHWM")
            recorder.terminate()
    return peak_kb / 1000


def peak_mb(*words):
    process = subprocess.Popen([*HOVERLINK, *words])
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return usage.ru_maxrss / 1000


peaks = []
for duration_s in (360, 3600):
    with tempfile.TemporaryDirectory() as directory:
        file = f"{directory}/flight.mcap"
        peaks.append(
            (record(directory, duration_s), peak_mb("replay", file), peak_mb("report", file))
        )
        print(f"{duration_s} s: file {os.path.getsize(file) / 1e6:.0f} MB;", end=" ")
        print("record {:.0f} MB, replay {:.0f} MB, report {:.0f} MB".format(*peaks[-1]))
short, hour = peaks
sys.exit(hour[0] > 1.1 * short[0] or hour[1] > 1.1 * short[1] or hour[2] >= 500)
