"""TCP peers that vanish, restart or lag."""

import socket
import struct
import subprocess
import sys
import threading
import time

import pytest
import zmq

from hoverlink_protocol import Publisher, Subscriber, encode
from hoverlink_protocol.redial import HEARTBEAT_MS
from tests.support import expect, free_port, until

pytestmark = pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")


class Cable:
    """A TCP relay. `cut` makes its connections fall silent without closing, as a radio's do."""

    def __init__(self, endpoint):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.endpoint = f"tcp://127.0.0.1:{self._listener.getsockname()[1]}"
        self._port, self._live, self._ends = int(endpoint.rpartition(":")[2]), [], []
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        while True:
            near, _ = self._listener.accept()
            far = socket.create_connection(("127.0.0.1", self._port))
            self._ends += [near, far]
            self._live += [near, far]
            for ends in ((near, far), (far, near)):
                threading.Thread(target=self._pump, args=ends, daemon=True).start()

    def _pump(self, source, sink):
        while (data := source.recv(65536)) and source in self._live:
            sink.sendall(data)

    def cut(self):
        self._live = []


@pytest.fixture
def context():
    context = zmq.Context()
    yield context
    context.destroy(linger=0)


def bound(context, kind):
    peer = context.socket(kind)
    peer.bind(f"tcp://127.0.0.1:{free_port()}")
    return peer, peer.last_endpoint.decode()


def test_the_daemon_the_clients_and_a_bridge_dial_a_vanished_peer_again(rig, context):
    (links, links_at), (probe, probe_at) = bound(context, zmq.PUB), bound(context, zmq.PUB)
    tcp_in, tcp_out = (f"tcp://127.0.0.1:{free_port()}" for _ in range(2))
    cables = [Cable(endpoint) for endpoint in (links_at, probe_at, tcp_in, tcp_out)]
    rig.daemon(
        f"""
        sockets.connect = "{cables[0].endpoint}"
        sockets.input = ["{rig.input}", "{tcp_in}"]
        sockets.output = "{tcp_out}"
        """,
        endpoints=False,
    )
    rig.output = tcp_out
    rig.start("bridge", "gnuradio", "--hop1", cables[1].endpoint)
    with (
        Publisher(cables[2].endpoint, wait_s=20) as inputs,
        Subscriber("status", endpoint=cables[3].endpoint) as outputs,
    ):

        def all_heard(value):
            links.send_multipart(encode("link", {"power1_w": value}))
            probe.send(struct.pack(">Bd", 4, value))
            inputs.send("link", power2_w=value)
            message = outputs.receive(0.1)
            if not message:
                return False
            link, age_s = message.fields["link"], message.fields["hops"][0]["age_s"]
            return link["power1_w"] == link["power2_w"] == value and age_s is not None and age_s < 1

        until(lambda: all_heard(7))
        for cable in cables:
            cable.cut()
        until(lambda: all_heard(8))


def test_a_peer_that_restarts_loses_no_message_to_a_needless_redial(rig, context):
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    rig.daemon(f'sockets.connect = "{endpoint}"')
    outputs = rig.subscriber("split")
    for seq in range(5):
        with zmq.Context() as own, own.socket(zmq.XPUB) as once:
            once.bind(endpoint)
            assert once.poll(20_000)
            once.send_multipart(encode("link", {"seq": seq}))
        expect(outputs, "split", input_seq=seq)


LAGGARD = """
import sys
from hoverlink_protocol import Subscriber
with Subscriber("split", endpoint=sys.argv[1]) as outputs:
    print(outputs.receive().topic, flush=True)
    input()
    print(len(list(outputs.drain())))
"""


def test_a_lagging_subscriber_survives_the_loss_of_its_publisher():
    with zmq.Context() as context, context.socket(zmq.XPUB) as daemon:
        daemon.sndhwm = daemon.linger = 0
        port = daemon.bind_to_random_port("tcp://127.0.0.1")
        command = [sys.executable, "-c", LAGGARD, f"tcp://127.0.0.1:{port}"]
        laggard = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert daemon.poll(20_000)
        for _ in range(3000):
            daemon.send_multipart(encode("split", {}))
        assert laggard.stdout.readline() == b"split\n"
    # One heartbeat would draw a reset from the closed port, and the next would abort libzmq.
    time.sleep(2.5 * HEARTBEAT_MS / 1000)
    received, _ = laggard.communicate(b"\n", timeout=20)
    assert laggard.returncode == 0
    assert int(received) >= 900
