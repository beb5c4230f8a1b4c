"""The whole installation, on Debian roots that systemd boots. Run it with `make installation`.

One root gets today's `install.sh` alone, and there each unit does its work as shipped. The other
gets the last release, and goes through an upgrade, reloads and a power cut. Both are uninstalled.
It needs root, and Debian's git, iproute2, mmdebstrap, openssl and systemd-container.
The bare root, the wheels and the compiler's output are kept in ~/.cache/hoverlink-installation.
"""

import json
import os
import re
import shutil
import time
import zipfile
from contextlib import closing, contextmanager

import numpy as np
import pytest

from hoverlink.navigator.trace import Step
from hoverlink.runtime.recording.mcap_file import is_finished, read_recording
from hoverlink_protocol import Keys, Publisher, Subscriber
from tests.bridges.mock_doodle import certificates, radio  # noqa: F401
from tests.flight import toml
from tests.long.installation.board import isolate, powered
from tests.long.installation.debian import base_root, fetch_wheels, quietly
from tests.places import apart_m, away
from tests.support import DATA, DEADLINE_S, HOME, ROOT, expect, free_port, memory_kb, until
from tests.systemd.cases import BASE, CASES, SLOW_S, Site
from tests.systemd.managers import UNITS

RELEASE = "672ef79"
RELEASED_FILES = DATA / "released" / "0.3.0"  # a configuration with terrain, zones and a path
NAMES = [unit.stem for unit in UNITS]
RECORDINGS = "var/lib/private/hoverlink"
AIRBORNE = {"lat_deg": 49.77, "lon_deg": 11.34, "alt_msl_m": 521}  # above its controller
# Run when apt has installed Debian's packages, which is before install.sh adds anything else.
LIST_FILES = 'DPkg::Post-Invoke { "find / -xdev >/var/log/files-of-debian"; };\n'
# The system writes these by itself.
SYSTEMS_OWN = r"/var/(log|cache|lib/apt|lib/systemd|tmp/systemd-private-\w+-systemd)\b"


@contextmanager
def step(text):
    print(f"{text} ...", end=" ", flush=True)
    began = time.monotonic()
    yield
    print(f"ok ({time.monotonic() - began:.0f} s)")


@pytest.fixture(scope="module")
def parts(tmp_path_factory):
    """The bare Debian root, and a folder with both versions' sources."""
    tools = ("git", "ip", "mmdebstrap", "openssl", "systemd-nspawn")
    assert os.geteuid() == 0, "this needs root"
    assert all(map(shutil.which, tools)), f"this needs {', '.join(tools)}"
    assert set(NAMES) == set(CASES), "each unit needs a case"
    sources = tmp_path_factory.mktemp("sources")
    release, today = sources / "release", sources / "today"
    with step("Fetch Debian and the wheels"):
        quietly("git", "-C", ROOT, "archive", f"--output={release}.tar", RELEASE)
        shutil.unpack_archive(f"{release}.tar", release)
        # With what was built in it, as a user's checkout is.
        shutil.copytree(ROOT, today, ignore=shutil.ignore_patterns(".*", "tests"))
        debian = base_root([release, today])
        for checkout in (release, today):
            fetch_wheels(checkout)
    isolate()
    return debian, sources


@pytest.fixture
def root(parts, tmp_path, monkeypatch):
    """A fresh root, with the sources in /srv and an account for the user. It takes 1 GB of RAM."""
    monkeypatch.setenv("CI", "true")  # What this machine cannot run must fail, and not be skipped.
    debian, sources = parts
    quietly("mount", "-t", "tmpfs", "-", tmp_path)
    root = tmp_path / "root"
    quietly("cp", "-aT", debian, root)
    shutil.copytree(sources, root / "srv", dirs_exist_ok=True)
    quietly("chroot", root, "/usr/sbin/useradd", "pilot")
    (root / "etc/apt/apt.conf.d/list-files").write_text(LIST_FILES)
    (root / "srv").chmod(0o755)
    print()
    yield root
    quietly("umount", tmp_path)


def test_a_new_installation(root, request):
    with powered(root) as board:
        with step("Install on a root with no Python and no compiler"):
            install(board, "today")
            off = dict.fromkeys(NAMES, ("disabled", "inactive"))
            assert states(board) == off | {"hoverlink": ("enabled", "active")}
            assert status(board)["compiled"]
            refused = board.attempt("runuser -u nobody -- hoverlink send link altitude_m=90")
            assert refused.returncode != 0
            assert "altitude_m" not in status(board)["link"]
        for unit in NAMES:
            with step(f"{unit} works in its sandbox, and again after kill -9"):
                work(board, unit, request.getfixturevalue)
        with step("Uninstall"):
            uninstall(board)


def test_an_upgrade(root):
    with powered(root) as board:
        with step(f"Install the release {RELEASE}"):
            install(board, "release")
        with step("Configure it, and record a flight over terrain"):
            use_the_release(board)
        with step("Upgrade: the configuration, the saved state and each unit's state are kept"):
            upgrade(board)
        with step("The release's recording opens"):
            old = f"/{RECORDINGS}/flight.mcap"
            replay = json.loads(board.attempt(f"hoverlink replay --json {old}").stdout)
            assert replay["other_version"]
            assert replay["decisions"] > 0
            board.run(f"HOME=/tmp hoverlink report {old}")
            assert "<svg" in (root / RECORDINGS / "flight.html").read_text()
        with step("A reload is taken"):
            take_a_reload(board)
        with step("Reloads are refused, and the old configuration stays"):
            refuse_reloads(board)
        with step("Cut the power during a recording"):
            cut_off = record(board, power1_w=0.3)
    with powered(root) as board:
        with step("It boots, finishes that recording, which replays, and records again"):
            recover(board, cut_off)
        with step("Uninstall, with units running and one failed"):
            leave_failed(board, "hoverlink-gnuradio")
            board.run("systemctl stop hoverlink-record")  # so that the recordings can be compared
            uninstall(board)


def install(board, version):
    board.run(f"SUDO_USER=pilot /srv/{version}/systemd/install.sh")


def status(board):
    """As the user who installed it sees it."""
    return json.loads(board.run("runuser -u pilot -- hoverlink status --json --timeout 20"))


def states(board):
    return {n: (board.show(n, "UnitFileState"), board.show(n, "ActiveState")) for n in NAMES}


def work(board, unit, fixture):
    """Run the unit's case from `tests/systemd`, here with its account and its whole sandbox."""
    board.config.write_text(toml(BASE))
    board.run("systemctl stop hoverlink; systemctl start hoverlink")
    folder, manager = board.config.parent, board.manager()
    if not (folder / "lib").is_symlink():
        (folder / "lib").symlink_to("../../var/lib")  # where the cases look for it

    def proceed():
        result = next(case, "judged")
        # Keys and passwords get the owner that the manual asks for.
        board.run("find /etc/hoverlink -type f -exec chown hoverlink: {} + -exec chmod 640 {} +")
        return result

    with (
        Publisher(manager.input, wait_s=DEADLINE_S) as inputs,
        Subscriber("status", endpoint=manager.output) as outputs,
        closing(
            (CASES | {"hoverlink": daemon})[unit](Site(manager, inputs, outputs, fixture))
        ) as case,
    ):
        proceed()
        board.run(f"systemctl restart {unit}")
        proceed()
        assert board.show(unit, "NRestarts") == "0"
        check_sandbox(board, unit)
        board.run(f"kill -9 {board.show(unit, 'MainPID')}")
        until(lambda: board.show(unit, "NRestarts") != "0")
        assert proceed() == "judged"
        assert board.show(unit, "NRestarts") == "1"
        board.run(f"systemctl stop {unit}")
        assert board.show(unit, "Result") == "success"


def daemon(site):
    """The case in `tests/systemd` runs as root. Here the account has only its unit's limits."""
    assert site.manager.run("hoverlink", "keygen", "/etc/hoverlink/drone").returncode == 0
    keys = Keys(site.folder / "drone.key_secret", site.folder / "drone.key")
    tcp, cpu = f"tcp://127.0.0.1:{free_port()}", min(os.sched_getaffinity(0))
    site.configure(
        terrain=site.terrain(),
        limits=site.limits(),
        sockets={"output": ["ipc:///run/hoverlink/output", tcp]},
        security={"key_file": "drone.key_secret", "allowed_key_files": ["drone.key"]},
        process={"priority": 1, "cpus": [cpu], "lock_memory": True},
    )
    limits = "prlimit", "--rtprio=99", "--memlock=unlimited", "chrt", "1", "true"
    if not (may_raise_limits := site.manager.run(*limits).returncode == 0):
        print("(this machine denies it real-time priority and locked memory)", end=" ")
    for range_m in (200, 210):
        yield
        with (
            Publisher(site.manager.input, wait_s=SLOW_S) as inputs,
            Subscriber("hover", endpoint=tcp, keys=keys) as outputs,
        ):
            inputs.send("vehicle", position=away(HOME, 0, 0, up_m=40))
            inputs.send("link", controller=HOME, robot=away(HOME, 90, range_m))
            hover = expect(outputs, "hover", SLOW_S, valid=True)
        assert 30 <= apart_m(hover["route"][-1], HOME) <= 131
        pid = site.manager.daemon_pid()
        assert os.sched_getaffinity(pid) == {cpu}
        if may_raise_limits:
            assert os.sched_getscheduler(pid) == os.SCHED_FIFO
            assert memory_kb(pid, "VmLck") > 0


def check_sandbox(board, unit):
    """In a container systemd may leave an option out, and the case would then prove too little."""
    process = f"/proc/{board.show(unit, 'MainPID')}"
    facts = dict(line.split(":", 1) for line in board.run(f"cat {process}/status").splitlines())
    assert int(facts["Uid"].split()[0]) != 0
    assert int(facts["CapBnd"], 16) == 0
    container = board.run("grep Seccomp_filters /proc/1/status").split()[1]
    assert int(facts["Seccomp_filters"]) > int(container)
    assert board.run(f"findmnt -N {process[6:]} -no VFS-OPTIONS /").startswith("ro,")
    read = "systemd-run --wait --pipe -p DevicePolicy={} head -c1 /dev/zero"
    assert board.run(read.format("closed"))
    assert "not permitted" in board.attempt(read.format("strict")).stderr
    assert not board.run(f"journalctl -q -o cat -p warning UNIT={unit}.service")


def use_the_release(board):
    shutil.copytree(RELEASED_FILES, board.config.parent, dirs_exist_ok=True)
    text = (RELEASED_FILES / "config.toml").read_text()
    board.config.write_text(text.replace("../../terrain", "terrain"))
    (board.config.parent / "terrain").mkdir()
    with zipfile.ZipFile(board.config.parent / "terrain/N49E011.hgt.zip", "w") as tile:
        tile.writestr("N49E011.hgt", np.full((1201, 1201), 440, ">i2").tobytes())
    # Among them, the units are enabled or not and running or not in all four ways.
    board.run("""
        chmod -R a+rX /etc/hoverlink
        systemctl restart hoverlink
        systemctl enable --now hoverlink-record
        systemctl enable hoverlink-view
        systemctl start hoverlink-mavlink
        systemctl disable hoverlink
    """)
    record(board, power1_w=0.2)


def record(board, power1_w):
    """Fly until the newest recording holds a valid target at this power, and return that file."""
    manager = board.manager()

    def recorded():
        inputs.send("vehicle", position=AIRBORNE)
        inputs.send("link", power1_w=power1_w)
        expect(outputs, "status", link=lambda link: link["power1_w"] == power1_w)
        path = max((board.root / RECORDINGS).glob("*.mcap"), default=None)
        if not path or not path.stat().st_size:
            return None
        in_force = False
        for item in read_recording(path):
            for topic, fields in item.outputs if isinstance(item, Step) else ():
                in_force |= topic == "status" and fields["link"]["power1_w"] == power1_w
                if in_force and topic == "hover" and fields["valid"] and "route" in fields:
                    return path
        return None

    with (
        Publisher(manager.input, wait_s=DEADLINE_S) as inputs,
        Subscriber("status", endpoint=manager.output) as outputs,
    ):
        return until(recorded, SLOW_S)


def upgrade(board):
    before, settings = states(board), contents(board.config.parent)
    running = {n: board.show(n, "MainPID") for n in NAMES if before[n][1] == "active"}
    install(board, "today")
    assert states(board) == before
    assert all(board.show(unit, "MainPID") != pid for unit, pid in running.items())
    assert contents(board.config.parent) == settings
    for unit in UNITS:
        assert (board.root / "etc/systemd/system" / unit.name).read_text() == unit.read_text()
    # A module that today's version has dropped must not stay behind.
    package = next(board.root.glob("opt/hoverlink/lib/*/site-packages/hoverlink"))
    assert modules(package) == modules(board.root / "srv/today/daemon/hoverlink")
    assert "resumed saved state" in board.log("hoverlink")
    now = status(board)
    assert now["compiled"]
    assert now["link"]["power1_w"] == 0.2  # The file says 0.1.


def modules(package):
    return {path.relative_to(package) for path in package.rglob("*.py")}


def take_a_reload(board):
    pid = board.show("hoverlink", "MainPID")
    text = board.config.read_text()
    board.config.write_text(text.replace("target_error = 1e-2", "target_error = 1e-3"))
    board.run("systemctl reload hoverlink")
    assert status(board)["target_error"] == 1e-3
    assert board.show("hoverlink", "MainPID") == pid


def refuse_reloads(board):
    """One file is wrong. The other is sound, and only the running daemon knows to refuse it."""
    pid, good = board.show("hoverlink", "MainPID"), board.config.read_text()
    changed = good.replace("target_error = 1e-3", "target_error = 1e-4")
    for addition, cause in (("[solvr]", "solvr"), ("[process]\nlock_memory = true", "a restart")):
        board.config.write_text(f"{changed}\n{addition}\n")
        assert board.attempt("systemctl reload hoverlink").returncode != 0
        until(lambda cause=cause: cause in board.log("hoverlink"))
    board.config.write_text(good)
    assert status(board)["target_error"] == 1e-3
    assert board.show("hoverlink", "MainPID") == pid


def recover(board, cut_off):
    assert status(board)["link"]["power1_w"] == 0.1  # A new boot is a new flight.
    assert record(board, power1_w=0.4) != cut_off
    until(lambda: cut_off.name in board.log("hoverlink-record"))
    assert "cut-off file finished" in board.log("hoverlink-record")
    with cut_off.open("rb") as file:
        assert is_finished(file)
    replay = json.loads(board.run(f"hoverlink replay --json /{RECORDINGS}/{cut_off.name}"))
    assert replay["identical"]
    assert replay["decisions"] > 0
    for unit in ("hoverlink", "hoverlink-record", "hoverlink-view"):
        assert (board.show(unit, "ActiveState"), board.show(unit, "NRestarts")) == ("active", "0")


def leave_failed(board, bridge):
    """A bridge exits if it has no section. For once, systemd is told not to try it again."""
    drop_in = f"/run/systemd/system/{bridge}.service.d"
    board.run(f"""
        mkdir {drop_in} && printf '[Service]\\nRestart=no\\n' >{drop_in}/once.conf
        systemctl daemon-reload && systemctl start {bridge}
    """)
    until(lambda: board.show(bridge, "ActiveState") == "failed", SLOW_S)
    board.run(f"rm -r {drop_in} && systemctl daemon-reload")


def uninstall(board):
    """Only Debian's files and the user's may stay."""
    own = ["etc/hoverlink", RECORDINGS]
    data = [contents(board.root / folder) for folder in own]
    assert all(data)
    board.run("/srv/today/systemd/uninstall.sh")
    assert [contents(board.root / folder) for folder in own] == data
    assert board.run("ls /var/lib/hoverlink/*.mcap")
    assert "hoverlink" not in board.run("systemctl list-units --all; systemctl list-unit-files")
    assert not board.attempt("grep -l /opt/hover[l]ink /proc/[0-9]*/cmdline").stdout
    assert not board.run("find /run -name '*hoverlink*'")
    debians = (board.root / "var/log/files-of-debian").read_text().splitlines()
    new = set(board.run("find / -xdev").splitlines()) - set(debians)
    kept = "|".join([SYSTEMS_OWN, "/var/lib/hoverlink$", *(f"/{folder}" for folder in own)])
    left = sorted(path for path in new if not re.match(kept, path))
    assert not left, left


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
