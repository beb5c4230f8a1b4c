"""Reloading the real daemon, and what `hoverlink reload` says of it."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from structlog.testing import capture_logs

from hoverlink.cli import main
from hoverlink.runtime import reloading
from hoverlink.runtime.config import Source
from tests.support import DEADLINE_S, children, cli, expect, until

STEADY = "timing = { stale_s = 0, repeat_s = 0.05 }\n"


@pytest.fixture
def reload(capsys):
    def run(pid, *flags):
        code = main(["reload", "--pid", str(pid), *map(str, flags)])
        return code, "".join(capsys.readouterr())

    return run


class Blocked:
    """A `hoverlink reload` whose reader waits for a path file that is a FIFO."""

    def __init__(self, rig, daemon):
        fifo = rig.directory / "path.csv"
        os.mkfifo(fifo)
        rig.configure(STEADY + 'robot.path_file = "path.csv"', power2_w=2)
        self.command = rig.start("reload", "--pid", daemon.pid, endpoints=False)
        self.pipe = until(lambda: self._open(fifo))
        [self.reader] = children(daemon.pid)

    @staticmethod
    def _open(fifo):
        try:
            return open(os.open(fifo, os.O_WRONLY | os.O_NONBLOCK), "w")
        except OSError:  # Nobody reads it yet.
            return None

    def outcome(self):
        code = self.command.popen.wait(DEADLINE_S)
        self.pipe.close()
        return code, self.command.log_path.read_text()

    def await_reader_gone(self):
        until(lambda: not Path(f"/proc/{self.reader}").exists())


def power2_w(rig):
    return expect(rig.subscriber("status"), "status")["link"]["power2_w"]


def test_the_command_succeeds_only_if_the_daemon_took_the_file(rig, reload):
    daemon = rig.daemon(STEADY)
    rig.publisher().send("link", altitude_m=100)
    for bad, cause in [
        ("[broken", "not valid TOML"),
        ('robot.path_file = "absent.gpx"', "absent.gpx: No such file"),
        (f'sockets.connect = "ipc://{rig.directory}/x"', "[sockets] changed"),
        ("security.trusted_network = true", "[security] changed"),
        ("limits.min_altitude_m = 110", "floor"),  # Only the link in force breaks this.
    ]:
        rig.configure(bad, power2_w=2)
        code, text = reload(daemon.pid, "--config", rig.config)
        assert (code, cause in text) == (1, True), text
    assert power2_w(rig) == 1
    rig.configure(STEADY, power2_w=2)
    assert reload(daemon.pid, "--config", rig.config) == (0, f"reloaded {rig.config}\n")
    assert power2_w(rig) == 2
    code, text = reload(daemon.pid, "--config", "other.toml")
    assert (code, "and not other.toml" in text) == (1, True)


def test_split_goes_on_while_a_file_blocks(rig):
    daemon = rig.daemon(STEADY)
    rig.publisher().send("link")
    blocked = Blocked(rig, daemon)
    outputs = rig.subscriber("split", "mission")
    for _ in range(5):
        expect(outputs, "split", valid=True)
    assert blocked.command.popen.poll() is None
    assert os.getpriority(os.PRIO_PROCESS, blocked.reader) > os.getpriority(os.PRIO_PROCESS, 0)
    blocked.pipe.write("lat,lon\n47.1,8.5\n47.2,8.5\n")
    blocked.pipe.close()
    assert blocked.outcome() == (0, "")
    assert len(expect(outputs, "mission")["path"]) == 2
    assert children(daemon.pid) == []


def test_the_reader_does_not_share_the_daemons_real_time_priority(rig):
    if os.geteuid() or subprocess.run(["chrt", "--fifo", "1", "true"]).returncode:
        pytest.skip("real-time scheduling is not permitted")
    daemon = rig.daemon("process.priority = 1")
    blocked = Blocked(rig, daemon)
    with blocked.pipe:
        assert os.sched_getscheduler(blocked.reader) == os.SCHED_BATCH
    assert os.sched_getscheduler(daemon.pid) == os.SCHED_FIFO


def test_a_reader_that_dies_is_a_refusal(rig):
    blocked = Blocked(rig, rig.daemon(STEADY))
    os.kill(blocked.reader, signal.SIGKILL)
    code, text = blocked.outcome()
    assert (code, "killed by signal 9" in text) == (1, True)
    assert power2_w(rig) == 1


def test_a_later_reload_takes_the_place_of_one_that_blocks(rig, reload):
    daemon = rig.daemon(STEADY)
    blocked = Blocked(rig, daemon)
    rig.configure(STEADY, power2_w=3)
    assert reload(daemon.pid)[0] == 0
    blocked.await_reader_gone()
    code, text = blocked.outcome()
    assert (code, "a later reload" in text) == (1, True)
    assert power2_w(rig) == 3


def test_a_stop_ends_a_reload_and_its_reader(rig):
    daemon = rig.daemon(STEADY)
    blocked = Blocked(rig, daemon)
    assert daemon.stop() == 0
    blocked.await_reader_gone()
    code, text = blocked.outcome()
    assert (code, "stopping" in text) == (1, True)


def test_a_daemon_that_hangs_or_dies_gives_no_answer(rig, reload):
    daemon = rig.daemon(STEADY)
    blocked = Blocked(rig, daemon)
    daemon.popen.send_signal(signal.SIGSTOP)
    code, text = reload(daemon.pid, "--timeout", 0.2)
    assert (code, "no answer" in text) == (3, True)
    daemon.kill()
    code, text = blocked.outcome()
    assert (code, "ended during the reload" in text) == (3, True)
    assert reload(daemon.pid)[0] == 3


def test_another_program_is_not_signalled():
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as other:
        result = cli("reload", "--pid", other.pid)
    assert (result.returncode, other.returncode) == (3, 0)
    assert "is not `hoverlink run`" in result.stderr


def refusal_of(source, times):
    """Tend a reload at these times, and then at the last of them until it ends."""
    taken = []
    reloader = reloading.Reloader(source, taken.append)
    with capture_logs() as lines:
        reloader.begin()
        for now in times:
            reloader.tend(now)
        until(lambda: not reloader.requester or reloader.tend(times[-1]))
    assert not taken
    return lines[-1]["cause"]


def test_a_file_that_blocks_for_ever_is_given_up(tmp_path):
    os.mkfifo(fifo := tmp_path / "hoverlink.toml")
    assert "not read within 80 s" in refusal_of(Source(str(fifo)), [0.0, 81.0])


def test_a_reader_that_cannot_start_is_a_refusal(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "uninstalled"))
    assert "could not start" in refusal_of(Source(), [0.0])
