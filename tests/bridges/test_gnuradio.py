import json
import math
import queue
import struct
import subprocess
import threading

import pytest
import zmq

from hoverlink.bridges.gnuradio import encode_pmt_dict
from tests.bridges.support import bridged, has
from tests.support import ROOT, cli, expect, free_port, until

DEBIANS_PYTHON = "/usr/bin/python3"


def has_gnuradio():
    try:
        return not subprocess.run(
            [DEBIANS_PYTHON, "-c", "import pmt"], capture_output=True
        ).returncode
    except FileNotFoundError:
        return False


needs_gnuradio = pytest.mark.skipif(not has_gnuradio(), reason="GNU Radio is not installed")


def endpoints():
    return {name: f"tcp://127.0.0.1:{free_port()}" for name in ("hop1", "hop2", "split")}


def flags(ends):
    return [f"--{name}={endpoint}" for name, endpoint in ends.items()]


def test_a_dict_is_laid_out_as_gnu_radio_does():
    assert encode_pmt_dict({"m1": 43}).hex(" ") == "09 07 02 00 02 6d 31 03 00 00 00 2b 06"


@needs_gnuradio
def test_gnu_radio_reads_what_is_encoded():
    fields = {"m1": 43, "epoch": 2**40, "valid": False, "fresh": True, "log10_error": -5.5}
    message = "pmt.deserialize_str(sys.stdin.buffer.read())"
    code = f"import json, pmt, sys; print(json.dumps(pmt.to_python({message})))"
    assert (
        json.loads(
            subprocess.check_output([DEBIANS_PYTHON, "-c", code], input=encode_pmt_dict(fields))
        )
        == fields
    )


def test_malformed_pmt_is_counted_and_a_dead_daemon_marks_the_split(rig):
    daemon, ends = rig.daemon("timing.stale_s = 0"), endpoints()
    bridge = rig.start("bridge", "gnuradio", *flags(ends))
    outputs = rig.subscriber("split")
    with (
        zmq.Context() as context,
        context.socket(zmq.XPUB) as probe,
        context.socket(zmq.SUB) as radio,
    ):
        radio.rcvtimeo = 20_000
        radio.subscribe(b"")
        radio.connect(ends["split"])
        probe.bind(ends["hop2"])
        assert probe.poll(20_000)
        for bad in (b"", b"\x04\x00", b"\x06", b"\x81\xa1a\x01", struct.pack(">Bd", 4, math.nan)):
            probe.send(bad)
        probe.send_multipart([b"\x04", bytes(8)])

        def heard():
            probe.send(struct.pack(">Bd", 4, 4.0))
            return any(topic == "split" for topic, _ in outputs.drain())

        until(heard)
        assert expect(outputs, "split")["m1"] < 40
        assert b"valid\x00" in radio.recv()
        daemon.kill()
        until(lambda: b"valid\x01" in radio.recv())
    assert bridge.stop() == 0
    assert bridge.logged("stopped")[0]["refused"] == 6


def test_a_probe_that_is_silent_or_unreadable_is_a_warning(rig):
    ends = endpoints()
    rig.start("bridge", "gnuradio", *flags(ends))
    with bridged(rig) as inputs, inputs.socket.context.socket(zmq.XPUB) as probe:
        probe.bind(ends["hop1"])
        assert probe.poll(20_000)
        expect(inputs, "health")
        probe.send(struct.pack(">Bd", 4, math.nan))
        expect(inputs, "health", warnings=has("gnuradio_unreadable"))
        (warning, *_) = expect(inputs, "health", warnings=has("gnuradio_silent"))["warnings"]
        assert "hop 2" in warning["text"]


def test_an_open_network_must_be_declared_trusted(rig):
    result = cli("bridge", "gnuradio", "--split", "tcp://*:5563", *rig.flags)
    assert (result.returncode, "trusted_network" in result.stderr) == (2, True)


@needs_gnuradio
def test_weakening_a_hop_moves_the_split_that_the_flowgraph_receives(rig):
    ends, splits = endpoints(), queue.SimpleQueue()
    rig.daemon()
    rig.start("bridge", "gnuradio", *flags(ends))
    command = [DEBIANS_PYTHON, ROOT / "docs" / "examples" / "two_hops.py", *flags(ends)]
    options = {"text": True, "env": {"HOME": str(rig.directory)}}
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, **options
    ) as graph:
        try:
            threading.Thread(target=lambda: [*map(splits.put, graph.stdout)], daemon=True).start()
            until(lambda: 41 <= json.loads(splits.get(timeout=60))["m1"] <= 45)
            print("1 4", file=graph.stdin, flush=True)
            assert until(lambda: json.loads(splits.get(timeout=20))["m1"] >= 55)
        finally:
            graph.kill()
