"""Real systemd managers, each in namespaces of its own."""

import os
import re
import shutil
import signal
import socket
import struct
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from tests.support import ROOT, until

UNITS = sorted((ROOT / "systemd").glob("*.service"))
# A user manager has no accounts to give, and the checkout or Python may be in /tmp or a home.
LEFT_OUT = r"(User|Group|DynamicUser|SupplementaryGroups|PrivateTmp|ProtectHome)="
# A refused call would pass unseen, so here it kills. Only OpenBLAS's mbind fails as shipped.
STRICT = "SystemCallErrorNumber=kill\nSystemCallFilter=~mbind:EPERM"
# Root in a container may not raise these limits. Each capability permits what its limit would.
IN_PLACE_OF_LIMITS = {"LimitRTPRIO=99": "CAP_SYS_NICE", "LimitMEMLOCK=infinity": "CAP_IPC_LOCK"}
# The shell stays PID 1: systemd in that place would begin to set the machine up, --user or not.
USER_MANAGER = """
mount -t tmpfs tmpfs /run && mkdir -p /run/systemd/system &&
mount -t cgroup2 cgroup2 /sys/fs/cgroup && /lib/systemd/systemd --user --unit=hoverlink.service
exit
"""


def require(condition, reason):
    """Skip a test that this machine cannot run. In CI, which must run them all, fail it."""
    if not condition:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


class Manager:
    def __init__(self, pid, systemctl, sockets, config):
        self._enter = ["nsenter", "--target", str(pid), "--all", "--root", "--wd"]
        self._systemctl, self.config = systemctl, config
        self._input = f"/proc/{pid}/root{sockets}/input"
        self.state_file = Path(f"/proc/{pid}/root{sockets}/state")
        self.input, self.output = f"ipc://{self._input}", f"ipc:///proc/{pid}/root{sockets}/output"
        until(lambda: self.systemctl("is-active", "hoverlink").stdout == "active\n")

    def run(self, *command):
        env = {"PATH": "/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"}
        return subprocess.run([*self._enter, *command], capture_output=True, text=True, env=env)

    def systemctl(self, *words):
        return self.run(*self._systemctl, *words)

    def show(self, unit, name):
        return self.systemctl("show", "--value", "--property", name, unit).stdout.strip()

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
    require(
        os.geteuid() == 0
        and roots
        and subprocess.run(["unshare", "--pid", "--net", "true"]).returncode == 0,
        "a manager in a namespace needs root, namespaces and a writable cgroup2",
    )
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


def for_user_manager(unit, directory):
    """The text of a shipped unit, with its program in this checkout and its files in a folder."""
    text = unit.read_text()
    for shipped, here in {
        "/opt/hoverlink/bin/hoverlink": f"{sys.executable} -m hoverlink",
        "/etc/hoverlink": str(directory),
        "/var/lib": str(directory / "lib"),
        "[Unit]": "[Unit]\nDefaultDependencies=no",
        "[Service]": f"[Service]\nStandardOutput=append:{directory / unit.stem}.log",
        "SystemCallErrorNumber=EPERM": STRICT,
    }.items():
        text = text.replace(shipped, here)
    capabilities = " ".join(name for limit, name in IN_PLACE_OF_LIMITS.items() if limit in text)
    text = text.replace("CapabilityBoundingSet=", f"CapabilityBoundingSet={capabilities}")
    return "\n".join(line for line in text.splitlines() if not re.match(LEFT_OUT, line))


@contextmanager
def user_manager(directory):
    """Start the daemon's unit. The others can be started, and share the test's loopback.

    `directory` stands for /etc/hoverlink, and its `lib` for /var/lib.
    """
    require(shutil.which("systemctl"), "systemd is not installed")
    config, units = directory / "hoverlink.toml", directory / "units"
    config.touch()
    units.mkdir()
    for unit in UNITS:
        (units / unit.name).write_text(for_user_manager(unit, directory))
    env = {name: os.environ[name] for name in ("PATH", "PYTHONPATH") if name in os.environ} | {
        "XDG_RUNTIME_DIR": "/run",
        "XDG_CONFIG_HOME": str(directory / "lib"),  # StateDirectory is here before systemd 254,
        "XDG_STATE_HOME": str(directory / "lib"),  # and here from then on.
        "SYSTEMD_UNIT_PATH": str(units),
        "SYSTEMD_LOG_TARGET": "console",
    }
    unshare = ["unshare", "--pid", "--fork", "--kill-child", "--mount-proc", "--cgroup"]
    try:
        with in_own_cgroup([*unshare, "sh", "-c", USER_MANAGER], "sh", env) as pid:
            systemctl = ["env", "XDG_RUNTIME_DIR=/run", "systemctl", "--user"]
            yield Manager(pid, systemctl, "/run/hoverlink", config)
    finally:
        for log in sorted(directory.glob("hoverlink*.log")):  # pytest shows them after a failure
            print(f"{log.name}:\n{log.read_text()}")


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
