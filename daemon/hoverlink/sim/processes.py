"""Starts real hoverlink processes for the simulator and the benchmarks, and always ends them."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from hoverlink.base.checked import dump
from hoverlink.navigator.settings import Settings
from hoverlink_protocol.fields import Fields, Invalid

START_S = 30.0  # This is generous, to allow for a small board with a cold cache.
# This wrapper ends the child when its stdin closes, which happens even if the parent is killed.
_EXIT_WITH_PARENT = (
    "import os, runpy, signal, sys, threading\n"
    "def tether(): os.read(0, 1); os.kill(os.getpid(), signal.SIGTERM)\n"
    "threading.Thread(target=tether, daemon=True).start()\n"
    "runpy.run_module(sys.argv.pop(1), run_name='__main__', alter_sys=True)"
)


class Child(NamedTuple):
    pid: int
    input: str
    output: str
    config: Path | None = None


def child_environment() -> dict[str, str]:
    """Return the environment without the variables of any systemd service that we run in."""
    of_service = ("RUNTIME_DIRECTORY", "NOTIFY_SOCKET", "WATCHDOG_USEC")
    return {name: value for name, value in os.environ.items() if name not in of_service}


@contextmanager
def child(
    module: str, *arguments: str, stdout: int | None = None
) -> Iterator[subprocess.Popen[bytes]]:
    """Run a Python module. Its log is shown only if it fails."""
    command = [sys.executable, "-P", "-c", _EXIT_WITH_PARENT, module, *arguments]
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=stdout,
            stderr=log,
            env=child_environment(),
            start_new_session=True,
        ) as process,
    ):
        try:
            yield process
        finally:
            if process.poll():
                log.seek(0)
                sys.stderr.buffer.write(log.read()[-4000:])
            process.terminate()
            try:
                process.wait(3)
            except subprocess.TimeoutExpired:
                process.kill()


@contextmanager
def own_daemon(settings: Settings) -> Iterator[Child]:
    """Run a daemon on private sockets."""
    with tempfile.TemporaryDirectory(prefix="hoverlink-", dir=short_temp()) as directory:
        config = Path(directory, "hoverlink.toml")
        config.write_text("".join(_toml_lines(dump(settings))), "utf-8")
        ends = f"ipc://{directory}/input", f"ipc://{directory}/output"
        flags = "--config", str(config), "--input", ends[0], "--output", ends[1]
        with child("hoverlink", "run", *flags) as process:
            yield Child(process.pid, *ends, config)


@contextmanager
def live_page(*flags: str) -> Iterator[str]:
    """Run `hoverlink view` on a free loopback port, and yield its address."""
    words = "view", "--json", "--listen", "127.0.0.1:0", *flags
    with child("hoverlink", *words, stdout=subprocess.PIPE) as process:
        assert process.stdout
        if not (line := process.stdout.readline()):
            process.wait()  # Its log is shown only once it has exited.
            raise Invalid("the live page did not start")
        yield json.loads(line)["url"]


def short_temp() -> str:
    """Return a temporary directory whose path is short enough to hold a Unix socket."""
    return tempfile.gettempdir() if len(tempfile.gettempdir().encode()) < 70 else "/tmp"


def _toml_lines(table: Fields, prefix: str = "") -> Iterator[str]:
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _toml_lines(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name} = {json.dumps(value, ensure_ascii=False)}\n"
