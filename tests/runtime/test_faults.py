"""What happens in the air. After each, the daemon must still answer."""

import fcntl
import glob
import os
import socket
from contextlib import suppress
from itertools import pairwise

import pytest
import zmq

from hoverlink_protocol import Subscriber, encode
from tests.support import expect, free_port, memory_kb, until


def answers(rig):
    outputs = rig.subscriber("hover")
    rig.publisher().send("link", altitude_m=111, seq=123_456)
    return expect(outputs, "hover", input_seq=123_456)["altitude_m"] == 111


def exchange(rig, count, **fields):
    """Send inputs one at a time, so that each gets outputs of its own."""
    outputs, inputs = rig.subscriber("split", "reject"), rig.publisher()
    for _ in range(count):
        expect(outputs, "split", input_seq=inputs.send("link", **fields))


@pytest.mark.parametrize("transport", ["ipc", "tcp"])
def test_a_subscriber_that_never_reads(rig, transport):
    if transport == "tcp":
        rig.use_tcp()
    daemon = rig.daemon()
    with Subscriber("", "trace", endpoint=rig.output) as deaf:
        assert deaf.receive(20)
        exchange(rig, 6000)
        assert answers(rig)
        assert daemon.stop() == 0


def test_a_log_reader_that_never_reads(rig):
    unread, log = os.pipe()
    fcntl.fcntl(log, fcntl.F_SETPIPE_SZ, 4096)
    daemon = rig.daemon(stderr=log)
    inputs, outputs = rig.publisher(), rig.subscriber("reject")
    for _ in range(45):  # over 200 bytes of log each
        expect(outputs, "reject", input_seq=inputs.send("link", **{"x" * 80: 1}))
    assert answers(rig)
    assert daemon.stop() == 0
    assert b"stopped" not in os.read(unread, 1 << 20)


def test_a_publisher_that_restarts_with_seq_at_0(rig):
    rig.daemon()
    outputs = rig.subscriber("hover")
    for seq, altitude_m in ((5000, 100), (0, 110)):
        rig.publisher().send("link", seq=seq, altitude_m=altitude_m)
        assert expect(outputs, "hover", input_seq=seq)["altitude_m"] == altitude_m


def test_a_wall_clock_that_jumps(rig):
    libraries = glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")
    if not libraries:
        pytest.skip("libfaketime is not installed")
    clock = rig.directory / "clock"
    clock.write_text("+0")
    faked = {"FAKETIME_TIMESTAMP_FILE": str(clock), "FAKETIME_NO_CACHE": "1"}
    faked |= {"LD_PRELOAD": libraries[0], "FAKETIME_DONT_FAKE_MONOTONIC": "1"}
    daemon = rig.daemon("timing.stale_s = 600", env=faked)
    outputs, inputs = rig.subscriber("hover"), rig.publisher()
    inputs.send("link")
    for count, jump in enumerate(("+3650d", "-3650d"), start=1):
        (rig.directory / "next").write_text(jump)
        (rig.directory / "next").replace(clock)
        inputs.send("link", v=9)
        until(lambda count=count: len(daemon.logged("rejected")) == count)
        list(outputs.drain())
        assert all(expect(outputs, "hover")["valid"] for _ in range(2))
    first, second = (int(line["timestamp"][:4]) for line in daemon.logged("rejected"))
    assert first - second >= 19


@pytest.mark.parametrize(
    ("side", "megabytes"), [("bound", 20), ("connected", 20), ("connected", 40)]
)
def test_a_huge_frame_is_rejected_and_its_neighbours_are_not(rig, side, megabytes):
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    rig.daemon(f'sockets.connect = "{endpoint}"')
    outputs = rig.subscriber("reject")
    with zmq.Context() as context, context.socket(zmq.XPUB) as pub:
        pub.bind(endpoint) if side == "connected" else pub.connect(rig.input)
        assert pub.poll(20_000)
        for frames in [
            encode("link", {}),
            [b"link", bytes(megabytes * 10**6)],
            *[encode("link", {})] * 30,
        ]:
            pub.send_multipart(frames)
        assert "too large" in expect(outputs, "reject")["reason"]
        expect(outputs, "status", counters=lambda counters: counters["accepted"] == 31)


def test_a_frame_past_the_transport_limit_costs_only_its_connection(rig):
    rig.daemon()
    outputs, inputs = rig.subscriber("hover"), rig.publisher()
    inputs.send_frames([b"link", bytes(40 * 10**6)])

    def heard():
        inputs.send("link")
        return any(topic == "hover" for topic, _ in outputs.drain())

    assert until(heard)


def test_a_flood_is_decided_by_its_last_message_with_the_rhythm_kept(rig):
    flood = [encode("link", {"distance_m": 150 + i % 100, "seq": i}) for i in range(99_999)]
    flood.append(encode("link", {"distance_m": 200, "altitude_m": 100, "seq": 99_999}))
    with (
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager,
        zmq.Context() as context,
        context.socket(zmq.XPUB) as pub,
    ):
        manager.bind(str(rig.directory / "notify"))
        manager.setblocking(False)
        daemon = rig.daemon(env={"NOTIFY_SOCKET": manager.getsockname(), "WATCHDOG_USEC": "200000"})
        outputs = rig.subscriber("hover")
        pub.sndhwm = 0
        pub.connect(rig.input)
        assert pub.poll(20_000)
        seen, fed_at = [], []

        def listen():
            for topic, fields in outputs.drain():
                seen.extend([fields] * (topic == "hover"))
            with suppress(BlockingIOError):
                while manager.recv(256) != b"WATCHDOG=1":
                    pass
                fed_at.append(seen[-1]["input_seq"] if seen else 0)
            return seen and seen[-1]["input_seq"] == 99_999

        for count, frames in enumerate(flood):
            pub.send_multipart(frames)
            if count % 1000 == 0:
                listen()
        until(listen, timeout_s=60)
    assert (seen[-1]["x_m"], seen[-1]["m1"]) == (130, 44)
    assert max(b["input_seq"] - a["input_seq"] for a, b in pairwise(seen)) < 5000
    assert len({seq for seq in fed_at if 0 < seq < 99_999}) >= 5
    assert expect(outputs, "status", input_seq=99_999)["counters"]["accepted"] == 100_000
    assert memory_kb(daemon.pid, "VmHWM") < 80_000
