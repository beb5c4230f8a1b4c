"""Against wfb-ng itself. HOVERLINK_WFB_NG names a checkout with its programs built.

It needs no Wi-Fi card: the server runs in cluster mode, where frames reach it over UDP, and
wfb_tx's debug mode sends them so. The test stands between the two, as the air.
"""

import hashlib
import os
import random
import signal
import socket
import struct
import subprocess
import threading
from contextlib import ExitStack, contextmanager, suppress

import pytest

from tests.bridges.support import bridged, has
from tests.support import expect, free_port

CHECKOUT = os.environ.get("HOVERLINK_WFB_NG")
pytestmark = pytest.mark.skipif(not CHECKOUT, reason="HOVERLINK_WFB_NG names no built wfb-ng")

CONFIG = """
[path]
bin_dir = '{checkout}'
[common]
version = 'test'
commit = 'test'
log_interval = 500
[cluster]
nodes = {{'127.0.0.1': {{'wlans': ['none']}}}}
server_address = '127.0.0.1'
base_port_server = {frames}
[relay]
streams = [{{'name': 'video', 'stream_rx': 0, 'stream_tx': None, 'service_type': 'udp_direct_rx',
            'profiles': ['base', 'video'], 'keypair': '{directory}/gs.key',
            'peer': 'connect://127.0.0.1:{sink}'}}]
stats_port = {stats_port}
api_port = {api_port}
link_domain = 'test'
"""
NO_NOISE = 127


class Air(threading.Thread):
    """Feeds wfb_tx, loses a share of its frames, and stamps two antennas' levels on the rest."""

    def __init__(self, ports):
        super().__init__()
        self.ports, self.loss, self.noise_dbm, self.running = ports, 0.0, -90, True

    def run(self):
        chance = random.Random(1)
        with socket.socket(type=socket.SOCK_DGRAM) as air:
            air.bind(("127.0.0.1", self.ports["air"]))
            air.settimeout(0.002)
            while self.running:
                try:
                    frame = air.recv(4096)
                except TimeoutError:
                    air.sendto(bytes(100), ("127.0.0.1", self.ports["source"]))
                    continue
                if chance.random() >= self.loss:
                    levels = (-78, -72, 0, 0, self.noise_dbm, self.noise_dbm, 0, 0)
                    header = struct.pack("5B8b", 0, 0, 1, 255, 255, *levels)
                    air.sendto(header + frame[len(header) :], ("127.0.0.1", self.ports["frames"]))


@contextmanager
def running(*command, **options):
    process = subprocess.Popen(list(map(str, command)), start_new_session=True, **options)
    try:
        yield
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def counted_loss(inputs):
    expect(inputs, "packets")  # may straddle a change
    reports = [expect(inputs, "packets") for _ in range(10)]
    return sum(r["lost"] for r in reports) / sum(r["sent"] for r in reports)


@pytest.mark.parametrize("api", ["stats_port", "api_port"])
def test_the_bridge_reads_what_the_air_did(rig, api):
    ports = {name: free_port(socket.SOCK_DGRAM) for name in ("source", "air", "frames", "sink")}
    ports |= {"stats_port": free_port(), "api_port": free_port()}
    config = rig.directory / "wifibroadcast.cfg"
    config.write_text(CONFIG.format(directory=rig.directory, checkout=CHECKOUT, **ports))
    subprocess.run([f"{CHECKOUT}/wfb_keygen"], cwd=rig.directory, check=True)
    link_id = int.from_bytes(hashlib.sha1(b"test").digest()[:3])
    sender = [f"{CHECKOUT}/wfb_tx", "-K", rig.directory / "drone.key", "-i", link_id, "-p", 0]
    sender += ["-k", 8, "-n", 12, "-u", ports["source"], "-D", ports["air"], "none"]

    def server():
        words = ["-m", "wfb_ng.server", "--profiles", "relay", "--cluster", "manual"]
        env = {"WIFIBROADCAST_CFG": str(config)}
        return running("/usr/bin/python3", *words, cwd=CHECKOUT, env=env)

    def warned(code):
        expect(inputs, "health", warnings=has(code))

    air = Air(ports)
    with ExitStack() as stack:
        inputs = stack.enter_context(bridged(rig))
        stack.enter_context(running(*sender))
        air.start()
        stack.callback(setattr, air, "running", False)
        rig.start("bridge", "wfb-ng", "--connect", ports[api])
        with server():
            expect(inputs, "snr", hop=1, snr_db=18)
            assert counted_loss(inputs) == 0
            for air.loss in (0.1, 0.4):
                loss = counted_loss(inputs)
                print(f"the air lost {air.loss:.0%}; the bridge counted {loss:.1%}")
                assert loss == pytest.approx(air.loss, abs=0.04)
            air.loss = 1
            warned("wfb_ng_no_traffic")
        warned("wfb_ng_unreachable")
        air.loss, air.noise_dbm = 0, NO_NOISE
        with server():
            expect(inputs, "snr", snr_db=23)
            warned("wfb_ng_no_noise")
