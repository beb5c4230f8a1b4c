"""A Debian root, booted in a container with systemd as PID 1."""

import ctypes
import os
import subprocess
from contextlib import contextmanager

from tests.long.installation.debian import CACHE, OFFLINE, quietly
from tests.support import until
from tests.systemd.managers import Manager, in_own_cgroup

PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
BOOT_S = 120  # generous, for a loaded machine
CLONE_NEWNS = 0x00020000
CLONE_NEWNET = 0x40000000
DIALOUT = 20  # Debian's group for serial ports


def isolate():
    """Give this thread a loopback and terminals of its own, which it will share with the board.

    The mock radios listen on that loopback, and the terminals stand for serial ports.
    """
    assert ctypes.CDLL(None).unshare(CLONE_NEWNS | CLONE_NEWNET) == 0, "no namespaces here"
    quietly("ip", "link", "set", "lo", "up")
    quietly("mount", "--make-rprivate", "/")
    quietly("mount", "-t", "tmpfs", "-", "/run")  # A container that is killed leaves files there.
    quietly("mount", "-t", "devpts", "-o", f"gid={DIALOUT},mode=660,ptmxmode=666", "-", "/dev/pts")


class Board:
    def __init__(self, root, pid):
        self.root, self._pid = root, pid
        self.config = root / "etc/hoverlink/hoverlink.toml"

    def attempt(self, script):
        enter = ["nsenter", "--target", str(self._pid), "--all", "--root", "--wd"]
        shell = ["env", "-i", f"PATH={PATH}", "HOME=/root", *OFFLINE, "sh", "-ec", script]
        return subprocess.run([*enter, *shell], input="", capture_output=True, text=True)

    def run(self, script):
        result = self.attempt(script)
        assert result.returncode == 0, f"{script}\n{result.stdout}{result.stderr}"
        return result.stdout.strip()

    def show(self, unit, name):
        return self.run(f"systemctl show --value --property={name} {unit}")

    def log(self, unit):
        """What the unit's present process, and systemd about it, have logged."""
        run = self.show(unit, "InvocationID")
        return self.run(f"journalctl -o cat _SYSTEMD_INVOCATION_ID={run} + INVOCATION_ID={run}")

    def manager(self):
        """Wait for the daemon."""
        return Manager(self._pid, ["systemctl"], "/run/hoverlink", self.config)


@contextmanager
def powered(root):
    """Boot the root. At the end, kill all its processes at once, as a power cut would."""
    nspawn = [
        *("sh", "-c", 'exec "$@" >/run/console 2>&1', "sh"),
        *("systemd-nspawn", "--quiet", "--boot", f"--directory={root}", "--machine=drone"),
        *("--register=no", "--keep-unit", "--console=passive", "--link-journal=no"),
        f"--network-namespace-path=/proc/{os.getpid()}/ns/net",
        "--bind=/dev/pts",
        f"--bind={CACHE}/ccache:/mnt/ccache",
        f"--bind-ro={CACHE}/wheels:/mnt/wheels",
        # A real board has these. Without bpf, systemd skips the units' device and address rules.
        "--capability=CAP_IPC_LOCK",
        "--system-call-filter=bpf",
    ]
    (CACHE / "ccache").mkdir(exist_ok=True)
    env = os.environ | {"SYSTEMD_NSPAWN_UNIFIED_HIERARCHY": "1"}
    try:
        with in_own_cgroup(nspawn, "systemd", env) as pid:
            board = Board(root, pid)
            up = ("running\n", "degraded\n")
            until(lambda: board.attempt("systemctl is-system-running --wait").stdout in up, BOOT_S)
            yield board
    except Exception:
        print("FAILED. The ends of the console and the journal:", flush=True)
        subprocess.run(["tail", "--lines=5", "/run/console"])
        subprocess.run(["journalctl", f"--root={root}", "--lines=40", "--no-pager", "--output=cat"])
        raise
