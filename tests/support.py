"""Helpers for all the tests."""

import csv
import json
import os
import socket
import subprocess
import sys
import time
from contextlib import suppress
from itertools import count
from pathlib import Path

import msgpack
import pytest

from hoverlink.navigator import stored
from hoverlink.navigator.navigator import Navigator
from hoverlink.navigator.trace import take_step
from hoverlink.runtime.config import parse_config
from hoverlink.solver.link import PAPER
from hoverlink_protocol import Publisher, Subscriber, encode
from tests.places import away

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
HOVERLINK = [sys.executable, "-m", "hoverlink"]
DEADLINE_S = 20
OPTIMA = [json.loads(line) for line in (DATA / "optima.jsonl").read_text().splitlines()]
HOME = {"lat_deg": 47.3977, "lon_deg": 8.5456, "alt_msl_m": 488.0}
ROBOT = away(HOME, 90, 200)  # as far away as the paper has it
NO_ENDS = {name: value for name, value in PAPER.items() if name != "distance_m"}


def long(*values):
    """A case that `make test` leaves to `make long`."""
    return pytest.param(*values, marks=pytest.mark.long)


def field_file(name):
    """Other people's measurements, which are not ours to keep in the repository."""
    path = Path(os.environ.get("HOVERLINK_FIELD_DATA", ROOT.parent / "shared" / "field"), name)
    if not path.exists():
        pytest.skip(f"the field data {name} is absent; HOVERLINK_FIELD_DATA names its folder")
    return path


def field_rows(name):
    with field_file(name).open() as file:
        return list(csv.DictReader(file))


def until(condition, timeout_s=DEADLINE_S):
    """Wait for `condition` to return something true, and return that."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)
    return result


def expect(subscriber, topic, timeout_s=DEADLINE_S, **wanted):
    """The next message on `topic` whose fields equal, or satisfy, those wanted."""
    deadline = time.monotonic() + timeout_s
    last = None
    while message := subscriber.receive(max(0, deadline - time.monotonic())):
        if message.topic == topic:
            last = message.fields
            if all(v(last[k]) if callable(v) else last[k] == v for k, v in wanted.items()):
                return last
        if time.monotonic() > deadline:
            break
    raise AssertionError(f"no {topic} with {wanted}; the last was {last}")


# Below the range that the kernel hands out, and apart from the other test workers'.
_ports = count(20_000 + int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % 40 * 300)


def free_port(kind=socket.SOCK_STREAM):
    while True:
        with socket.socket(type=kind) as probe, suppress(OSError):
            probe.bind(("127.0.0.1", next(_ports)))
            return probe.getsockname()[1]


def cli(*words, **options):
    command = [*HOVERLINK, *map(str, words)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
    assert "Traceback" not in result.stderr, result.stderr
    return result


def children(pid):
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    return [int(child) for path in lists for child in path.read_text().split()]


def memory_kb(pid, name="VmRSS"):
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.split(f"{name}:")[1].split()[0])


class Process:
    """A hoverlink command that keeps running, with its log in a file."""

    def __init__(self, log_path, words, prefix=(), env=None, **options):
        self.log_path = log_path
        with log_path.open("w") as log:
            self.popen = subprocess.Popen(
                [*prefix, *HOVERLINK, *map(str, words)],
                env=os.environ | (env or {}),
                **{"stderr": log} | options,
            )
        self.pid = self.popen.pid

    def logged(self, text=""):
        lines = self.log_path.read_text().split("\n")[:-1]
        return [e for e in map(json.loads, lines) if text in e["event"]]

    def await_log(self, text):
        def found():
            assert self.popen.poll() is None, self.log_path.read_text()
            return self.logged(text)

        return until(found)[-1]

    def stop(self):
        self.popen.terminate()
        return self.popen.wait(DEADLINE_S)

    def kill(self):
        self.popen.kill()
        self.popen.wait()


class Rig:
    """Real processes and clients around one pair of endpoints. It ends all that it starts."""

    def __init__(self, directory, stack):
        self.directory, self._stack = directory, stack
        self.input, self.output = f"ipc://{directory}/in", f"ipc://{directory}/out"
        self.config = directory / "hoverlink.toml"
        self._count = 0

    def use_tcp(self):
        self.input, self.output = (f"tcp://127.0.0.1:{free_port()}" for _ in range(2))

    @property
    def flags(self):
        return ["--input", self.input, "--output", self.output]

    def start(self, *words, endpoints=True, **options):
        self._count += 1
        words = [*words, *(self.flags if endpoints else [])]
        process = Process(self.directory / f"{self._count}.log", words, **options)
        self._stack.callback(process.kill)
        return process

    def configure(self, text, **link):
        """Write a configuration: the paper's link with these changes, then `text`."""
        lines = [f"link.{name} = {value}" for name, value in (PAPER | link).items()]
        self.config.write_text("\n".join([*lines, text]))

    def daemon(self, config=None, **options):
        if config is not None:
            self.configure(config)
        flags = ["--config", self.config] if self.config.exists() else []
        process = self.start("run", *flags, **options)
        if "stderr" not in options:
            process.await_log("ready")
        return process

    def publisher(self, **options):
        options.setdefault("wait_s", DEADLINE_S)
        return self._stack.enter_context(Publisher(self.input, **options))

    def subscriber(self, *topics, **options):
        """A subscriber that has joined, and so misses nothing."""
        topics = (*topics, "status") if topics else ()
        subscriber = self._stack.enter_context(Subscriber(*topics, endpoint=self.output, **options))
        expect(subscriber, "status")
        return subscriber


class Desk:
    """A navigator under a clock that the test sets, for tests of single messages.

    `last` holds each topic's latest output. For a drone that flies, see `tests/flight.py`.
    """

    def __init__(self, allowance=2**30, link=PAPER, **sections):
        self.navigator = Navigator(parse_config({"link": link, **sections}), allowance)
        self.now = 0.0
        self.last = {}
        self.history = []

    def step(self, *inputs, repeat=False, survey=None):
        outputs = take_step(self.navigator, self.now, inputs, repeat, survey)
        self.history += outputs
        self.last |= dict(outputs)
        return outputs

    def send(self, topic, /, **fields):
        return dict(self.step(encode(topic, fields)))

    def refusal(self, topic, /, **fields):
        return self.send(topic, **fields)["reject"]["reason"]

    def status(self):
        return dict(self.step(repeat=True))["status"]

    def codes(self):
        return [warning["code"] for warning in self.status()["warnings"]]

    def reload(self, link=PAPER, **sections):
        settings = parse_config({"link": link, **sections})
        self.navigator.reconfigure(settings, self.navigator.allowance)

    def snapshot(self):
        return msgpack.unpackb(msgpack.packb(stored.snapshot(self.navigator)))

    def restore(self, snapshot):
        self.navigator = stored.restore(snapshot)

    def restart(self):
        """Resume as the service does after a crash: from the saved state, and then the file."""
        old = self.navigator
        self.restore(self.snapshot())
        self.navigator.resume()
        self.navigator.reconfigure(old.settings, old.allowance)

    def wait(self, seconds, each=None, period_s=0.2):
        for _ in range(round(seconds / period_s)):
            self.now += period_s
            each() if each else self.step()


def linked(robot=ROBOT, **sections):
    """A desk that has been told where both ends are."""
    desk = Desk(**sections)
    desk.send("link", controller=HOME, robot=robot)
    return desk
