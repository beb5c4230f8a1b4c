"""Real systemd managers, each in namespaces of its own."""

import os
import re
import signal
import socket
import struct
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from tests.support import ROOT, until

# What a user manager can apply of the shipped unit: all but the account and the sandbox.
KEPT = r"\[|Type|Exec|Restart|Watchdog|Timeout|StartLimit|RuntimeDirectory"
# The shell stays PID 1: systemd in that place would begin to set the machine up, --user or not.
USER_MANAGER = """
mount -t tmpfs tmpfs /run && mkdir -p /run/systemd/system &&
mount -t cgroup2 cgroup2 /sys/fs/cgroup && /lib/systemd/systemd --user --unit=hoverlink.service
exit
"""


class Manager:
    def __init__(self, pid, systemctl, sockets, config):
        self._enter = ["nsenter", "--target", str(pid), "--all", "--root", "--wd"]
        self._systemctl, self.config = systemctl, config
        self._input = f"/proc/{pid}/root{sockets}/input"
        self.input, self.output = f"ipc://{self._input}", f"ipc:///proc/{pid}/root{sockets}/output"
        until(lambda: self.systemctl("is-active", "hoverlink").stdout == "active\n")

    def run(self, *command):
        env = {"PATH": "/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"}
        return subprocess.run([*self._enter, *command], capture_output=True, text=True, env=env)

    def systemctl(self, *words):
        return self.run(*self._systemctl, *words)

    def daemon_pid(self):
        """As this test's namespace numbers it."""
        with socket.socket(socket.AF_UNIX) as probe:
            probe.connect(self._input)
            return struct.unpack("3i", probe.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))[
                0
            ]


@contextmanager
def in_own_cgroup(command, init_name, env):
    """Run a command whose child is PID 1 of a namespace, and yield that child's id."""
    mounts = [line.split() for line in Path("/proc/mounts").read_text().splitlines()]
    roots = [
        Path(mount[1]) for mount in mounts if mount[2] == "cgroup2" and "rw" in mount[3].split(",")
    ]
    if (
        os.geteuid()
        or not roots
        or subprocess.run(["unshare", "--pid", "--net", "true"]).returncode
    ):
        pytest.skip("a manager in a namespace needs root, namespaces and a writable cgroup2")
    group = roots[0] / f"hoverlink-test-{os.getpid()}"
    group.mkdir()
    join = f'echo $$ > {group}/cgroup.procs && exec nice -n -10 "$@"'
    parent = subprocess.Popen(["sh", "-c", join, "sh", *command], env=env, stdin=subprocess.DEVNULL)

    def init():
        assert parent.poll() is None
        for pid in Path(f"/proc/{parent.pid}/task/{parent.pid}/children").read_text().split():
            with suppress(OSError):
                if Path(f"/proc/{pid}/comm").read_text() == f"{init_name}\n":
                    return int(pid)
        return None

    pid = None
    try:
        pid = until(init)
        yield pid
    finally:
        if parent.poll() is None:
            os.kill(pid or parent.pid, signal.SIGKILL)  # the namespace ends with its PID 1
        parent.wait()
        # On a hybrid hierarchy, systemd-nspawn mirrors the group.
        for top in (group, Path("/sys/fs/cgroup/systemd", group.name)):
            for directory, _, _ in os.walk(top, topdown=False):
                os.rmdir(directory)


@contextmanager
def user_manager(directory):
    config, runtime = directory / "hoverlink.toml", directory / "run"
    config.write_text("")
    runtime.mkdir(mode=0o700)
    unit = (ROOT / "systemd" / "hoverlink.service").read_text()
    unit = unit.replace("/opt/hoverlink/bin/hoverlink", f"{sys.executable} -m hoverlink")
    unit = unit.replace("/etc/hoverlink/hoverlink.toml", str(config))
    lines = [line for line in unit.splitlines() if re.match(KEPT, line)]
    lines.insert(1, "DefaultDependencies=no")
    (directory / "hoverlink.service").write_text("\n".join(lines))
    env = {
        "PATH": os.environ["PATH"],
        "XDG_RUNTIME_DIR": str(runtime),
        "SYSTEMD_UNIT_PATH": str(directory),
        "SYSTEMD_LOG_TARGET": "console",
    }
    unshare = ["unshare", "--pid", "--fork", "--kill-child", "--mount-proc", "--net", "--cgroup"]
    with in_own_cgroup([*unshare, "sh", "-c", USER_MANAGER], "sh", env) as pid:
        systemctl = ["env", f"XDG_RUNTIME_DIR={runtime}", "systemctl", "--user"]
        yield Manager(pid, systemctl, runtime / "hoverlink", config)


@contextmanager
def booted(root):
    """Boot a Debian root in which install.sh has been run. Changes to it are not kept."""
    nspawn = ["systemd-nspawn", "--quiet", "--boot", "--private-network", "--volatile=overlay"]
    alone = [
        "--capability=CAP_IPC_LOCK",
        "--register=no",
        "--keep-unit",
        "--console=passive",
        "--link-journal=no",
        "-D",
        root,
    ]
    with in_own_cgroup(
        [*nspawn, *alone], "systemd", os.environ | {"SYSTEMD_NSPAWN_UNIFIED_HIERARCHY": "1"}
    ) as pid:
        config = Path(f"/proc/{pid}/root/etc/hoverlink/hoverlink.toml")
        yield Manager(pid, ["systemctl"], "/run/hoverlink", config)
