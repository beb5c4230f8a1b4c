"""The real process, over real sockets."""

import os
import pty
import select
import signal
import socket
import stat
import subprocess
from pathlib import Path

import msgpack
import pytest
import zmq

from tests.support import cli, expect, free_port, memory_kb, until

PAPERS_LINK = {
    "distance_m": 200,
    "altitude_m": 120,
    "x_min_m": 30,
    "x_max_m": 130,
    "packet_bits": 100,
    "blocklength": 100,
    "power1_w": 3,
    "power2_w": 1,
    "ref_gain_db": 50,
}


@pytest.mark.parametrize("transport", ["ipc", "tcp"])
def test_a_client_with_only_pyzmq_and_msgpack_gets_the_papers_answer(rig, transport):
    if transport == "tcp":
        rig.use_tcp()
    rig.config.write_text("")  # no defaults
    rig.daemon()
    with zmq.Context() as context, context.socket(zmq.XPUB) as pub, context.socket(zmq.SUB) as sub:
        pub.rcvtimeo = sub.rcvtimeo = 20_000
        pub.connect(rig.input)
        pub.recv()
        sub.subscribe(b"hover")
        sub.connect(rig.output)
        pub.send_multipart([b"link", msgpack.packb(PAPERS_LINK | {"seq": 9})])
        hover = msgpack.unpackb(sub.recv_multipart()[1])
    assert [hover[k] for k in ("v", "input_seq", "x_m", "m1", "m2")] == [1, 9, 130, 43, 57]
    assert 10 ** hover["log10_error"] == pytest.approx(2.233e-6, rel=3e-4)


def test_goes_stale_and_logs_changes_but_not_messages(rig):
    daemon = rig.daemon("timing.stale_s = 1")
    outputs, inputs = rig.subscriber("hover"), rig.publisher()
    for _ in range(100):
        inputs.send("link", margin_db=1)
    assert expect(outputs, "hover", valid=False, input_seq=100)["m1"] < 50
    assert daemon.stop() == 0
    assert [line.get("state", line["event"]) for line in daemon.logged()] == [
        *("ready", "waiting", "active", "new target", "error target missed", "stale", "stopped")
    ]


def test_each_new_subscriber_is_served_without_waiting_for_a_repeat(rig):
    rig.daemon("timing = { stale_s = 0, repeat_s = 1 }")
    rig.publisher().send("link")
    trace = rig.subscriber("trace", "hover")
    expect(trace, "hover")
    for _ in range(2):
        rig.subscriber("hover")
        step = expect(trace, "trace", repeat=True)
        assert [topic for topic, _ in step["outputs"]] == ["split", "hover", "status"]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_ends_it_cleanly_even_with_unsent_output(rig, number):
    daemon = rig.daemon()
    rig.subscriber("hover")
    rig.publisher().send("link")
    daemon.popen.send_signal(number)
    assert daemon.popen.wait(5) == 0
    assert [path for path in rig.directory.iterdir() if path.is_socket()] == []


def test_a_terminal_gets_readable_lines(rig):
    terminal, line = pty.openpty()
    rig.daemon(stderr=line)
    assert select.select([terminal], [], [], 20)[0]
    text = os.read(terminal, 4096).decode()
    assert "ready" in text
    assert '"event"' not in text


def test_it_can_connect_to_a_publisher_that_binds(rig):
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    rig.daemon(f'sockets.connect = "{endpoint}"')
    with zmq.Context() as context, context.socket(zmq.XPUB) as pub:
        pub.bind(endpoint)
        assert pub.poll(20_000)
        pub.send_multipart([b"link", b"\x80"])
        assert expect(rig.subscriber("hover"), "hover")["m1"] == 43


@pytest.mark.parametrize("transport", ["ipc", "tcp"])
def test_a_second_daemon_is_turned_away_and_the_first_works_on(rig, transport):
    if transport == "tcp":
        rig.use_tcp()
    rig.daemon()
    for flags in (rig.flags, ["--input", f"ipc://{rig.directory}/other", "--output", rig.output]):
        second = cli("run", *flags)
        assert second.returncode == 2
        assert "already in use" in second.stderr
    assert cli("send", "link", *rig.flags).stdout == "accepted\n"


def test_sockets_left_by_a_crash_are_no_obstacle_and_are_open_to_the_group(rig):
    rig.daemon().kill()
    path = Path(rig.input.removeprefix("ipc://"))
    assert path.is_socket()
    rig.daemon()
    assert stat.S_IMODE(path.stat().st_mode) == 0o660
    assert cli("send", "link", *rig.flags).returncode == 0


def test_a_file_at_an_endpoint_is_not_replaced(rig):
    (rig.directory / "in").write_text("precious")
    assert "no socket" in cli("run", *rig.flags).stderr
    assert (rig.directory / "in").read_text() == "precious"


def test_systemd_hears_ready_then_the_watchdog_and_a_status_line(rig):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(rig.directory / "notify"))
        manager.settimeout(20)
        rig.start("run", env={"NOTIFY_SOCKET": manager.getsockname(), "WATCHDOG_USEC": "400000"})
        assert manager.recv(256) == b"READY=1"
        assert (rig.directory / "out").is_socket()
        rig.publisher().send("link")
        until(lambda: manager.recv(256).startswith(b"STATUS=active: target x 130 m"))
        for _ in range(3):
            until(lambda: manager.recv(256) == b"WATCHDOG=1")


def test_reload_applies_a_good_file_and_refuses_a_bad_one(rig):
    daemon = rig.daemon("timing.stale_s = 0")
    outputs = rig.subscriber("hover")
    rig.publisher().send("link", altitude_m=100)
    seqs = [expect(outputs, "hover")["seq"]]
    for bad, cause in [
        ("limits.max_rang_m = 5", "max_range_m"),
        ("process.cpus = [0]", "restart"),
        ("limits.min_altitude_m = 110", "floor"),  # the file's own link fits; the one in force not
    ]:
        rig.configure(bad)
        daemon.popen.send_signal(signal.SIGHUP)
        until(lambda cause=cause: any(cause in line["cause"] for line in daemon.logged("refused")))
    rig.configure("timing.stale_s = 0\nlimits.max_range_m = 90", power2_w=2)
    daemon.popen.send_signal(signal.SIGHUP)
    hover = {"x_m": 130}
    while hover["x_m"] > 90:
        hover = expect(outputs, "hover")
        assert hover["valid"]
        seqs.append(hover["seq"])
    assert seqs == list(range(seqs[0], seqs[0] + len(seqs)))
    link = expect(outputs, "status", link=lambda link: link["power2_w"] == 2)["link"]
    assert link["altitude_m"] == 100


def test_scheduling_that_is_not_permitted_is_a_warning(rig):
    drop = ["setpriv", "--bounding-set=-sys_nice,-ipc_lock"] if os.geteuid() == 0 else []
    prefix = ["prlimit", "--rtprio=0", "--memlock=0", *drop]
    daemon = rig.daemon(
        "process = { priority = 50, cpus = 4000, lock_memory = true }", prefix=prefix
    )
    assert len(daemon.logged("running on")) == 3
    assert cli("send", "link", *rig.flags).returncode == 0


def test_priority_and_locked_memory_apply_where_permitted(rig):
    if os.geteuid() or subprocess.run(["chrt", "--fifo", "1", "true"]).returncode:
        pytest.skip("real-time scheduling is not permitted")
    daemon = rig.daemon("process = { priority = 1, lock_memory = true }")
    assert os.sched_getscheduler(daemon.pid) == os.SCHED_FIFO
    assert memory_kb(daemon.pid, "VmLck") > 10_000
    assert cli("send", "link", *rig.flags).returncode == 0


def test_affinity_reaches_the_loop(rig):
    cpu = min(os.sched_getaffinity(0))
    assert os.sched_getaffinity(rig.daemon(f"process.cpus = [{cpu}]").pid) == {cpu}


def test_the_daemon_loads_neither_numpy_nor_scipy(rig):
    daemon = rig.daemon()
    cli("send", "link", *rig.flags)
    mapped = Path(f"/proc/{daemon.pid}/maps").read_text()
    assert "zmq" in mapped
    assert "numpy" not in mapped
